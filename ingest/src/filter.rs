//! Which scenes are wanted. A server is asked for these, and its answers are checked all the same.

use std::time::{Duration, SystemTime};

use chrono::{DateTime, NaiveDate, SecondsFormat, TimeDelta, Utc};
use serde_json::Value;
use stipple_coordinator::Error;

use crate::json::elements;

/// A box in degrees, written `WEST,SOUTH,EAST,NORTH`. West exceeds east across the antimeridian.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Area(pub(crate) [f64; 4]);

impl std::str::FromStr for Area {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let sides: Option<Vec<f64>> = text.split(',').map(|side| side.trim().parse().ok()).collect();
        match sides.as_deref() {
            Some(&[west, south, east, north])
                if west.abs() <= 180.0 && east.abs() <= 180.0 && -90.0 <= south && south <= north && north <= 90.0 =>
            {
                Ok(Self([west, south, east, north]))
            }
            _ => Err(Error::Input("write WEST,SOUTH,EAST,NORTH in degrees, such as 2.9,46.9,3.1,47".to_owned())),
        }
    }
}

impl Area {
    /// From a STAC `bbox`, which may have heights.
    pub(crate) fn of_item(item: &Value) -> Option<Self> {
        Self::of_box(&item["bbox"])
    }

    fn of_box(sides: &Value) -> Option<Self> {
        match elements(sides).iter().map(Value::as_f64).collect::<Option<Vec<_>>>()?[..] {
            [west, south, east, north] | [west, south, _, east, north, _] => Some(Self([west, south, east, north])),
            _ => None,
        }
    }

    /// Its one or two runs of longitude.
    pub(crate) fn spans(&self) -> Vec<(f64, f64)> {
        let [west, _, east, _] = self.0;
        if west <= east { vec![(west, east)] } else { vec![(west, 180.0), (-180.0, east)] }
    }

    /// The share of the smaller box that is also in the other.
    pub(crate) fn overlap(&self, other: &Self) -> f64 {
        let common = |one: &Self, other: &Self| {
            let length = |a: (f64, f64), b: (f64, f64)| (a.1.min(b.1) - a.0.max(b.0)).max(0.0);
            let across = |own| other.spans().into_iter().map(|theirs| length(own, theirs)).sum::<f64>();
            length((one.0[1], one.0[3]), (other.0[1], other.0[3])) * one.spans().into_iter().map(across).sum::<f64>()
        };
        common(self, other) / common(self, self).min(common(other, other))
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        let meet = |a: (f64, f64), b: (f64, f64)| a.0 <= b.1 && b.0 <= a.1;
        meet((self.0[1], self.0[3]), (other.0[1], other.0[3]))
            && self.spans().iter().any(|&own| other.spans().iter().any(|&theirs| meet(own, theirs)))
    }
}

/// A stretch of time, written as a date, an RFC 3339 time, or `FROM..TO` with either end left open.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Period {
    pub(crate) start: Option<DateTime<Utc>>,
    pub(crate) end: Option<DateTime<Utc>>,
}

/// A bare date is a whole day in UTC.
fn first_and_last(text: &str) -> Option<(DateTime<Utc>, DateTime<Utc>)> {
    let day = || {
        let date = NaiveDate::parse_from_str(text, "%Y-%m-%d").ok()?;
        Some((date.and_hms_opt(0, 0, 0)?.and_utc(), date.and_hms_micro_opt(23, 59, 59, 999_999)?.and_utc()))
    };
    let time = DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_rfc3339(&format!("{text}Z")));
    time.ok().map(|time| (time.to_utc(), time.to_utc())).or_else(day)
}

pub(crate) fn timestamp(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

impl std::str::FromStr for Period {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (from, to) = text.split_once("..").unwrap_or((text, text));
        let side = |text: &str| if text.is_empty() { Some(None) } else { first_and_last(text).map(Some) };
        let period =
            side(from).zip(side(to)).map(|(from, to)| Self { start: from.map(|day| day.0), end: to.map(|day| day.1) });
        period.filter(|period| period.start.or(period.end).is_some() && period.meets(period)).ok_or_else(|| {
            Error::Input("write a date or FROM..TO, the earlier first, such as 2025-06-01..2025-08-31".to_owned())
        })
    }
}

impl Period {
    /// From `span` ago onward.
    pub fn last(span: Duration) -> Self {
        let start = Utc::now().checked_sub_signed(TimeDelta::from_std(span).unwrap_or(TimeDelta::MAX));
        let start = start.and_then(|start| DateTime::from_timestamp(start.timestamp(), 0));
        Self { start, end: None }
    }

    pub(crate) fn at(time: SystemTime) -> Self {
        let seconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        let time = i64::try_from(seconds).ok().and_then(|seconds| DateTime::from_timestamp(seconds, 0));
        Self { start: time, end: time }
    }

    /// When an item was taken.
    pub(crate) fn of_item(item: &Value) -> Option<Self> {
        let time = |name: &str| item["properties"][name].as_str().and_then(first_and_last);
        let (start, end) =
            time("start_datetime").zip(time("end_datetime")).or(time("datetime").zip(time("datetime")))?;
        Some(Self { start: Some(start.0), end: Some(end.1) })
    }

    /// When an item last appeared or changed in its catalogue.
    pub(crate) fn of_publication(item: &Value) -> Option<Self> {
        let times = ["published", "created", "updated"]
            .iter()
            .filter_map(|name| first_and_last(item["properties"][name].as_str()?));
        times.max().map(|(start, end)| Self { start: Some(start), end: Some(end) })
    }

    /// From an `interval` of a collection's extent, either end of which may be null.
    fn of_interval(ends: &Value) -> Option<Self> {
        let end = |value: &Value| if value.is_null() { Some(None) } else { first_and_last(value.as_str()?).map(Some) };
        let [from, to] = elements(ends) else { return None };
        Some(Self { start: end(from)?.map(|day| day.0), end: end(to)?.map(|day| day.1) })
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        let in_order = |start: Option<_>, end: Option<_>| start.zip(end).is_none_or(|(start, end)| start <= end);
        in_order(self.start, other.end) && in_order(other.start, self.end)
    }

    /// As a STAC API takes it.
    pub(crate) fn interval(&self) -> String {
        [self.start, self.end].map(|time| time.map_or("..".to_owned(), timestamp)).join("/")
    }
}

/// A scene must pass all that are set.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// It is in or below one of these; in any if there are none.
    pub collections: Vec<String>,
    /// Its box meets this one.
    pub area: Option<Area>,
    /// It was taken then. A plain file goes by when it was written.
    pub period: Option<Period>,
    /// It states a cloud cover of at most this, in percent.
    pub max_cloud: Option<f64>,
    /// It was published or updated then, or does not say when. A plain file goes by when it was written.
    pub published: Option<Period>,
}

impl Filter {
    pub(crate) fn takes_collection(&self, collection: Option<&str>) -> bool {
        self.collections.is_empty() || self.collections.iter().any(|wanted| Some(wanted.as_str()) == collection)
    }

    pub(crate) fn takes_period(&self, taken: Option<Period>) -> bool {
        self.period.is_none_or(|wanted| taken.is_some_and(|taken| wanted.meets(&taken)))
    }

    pub(crate) fn takes_publication(&self, published: Option<Period>) -> bool {
        self.published.zip(published).is_none_or(|(wanted, published)| wanted.meets(&published))
    }

    /// Whether a collection may hold a wanted scene. An extent that is missing or malformed rules out nothing.
    pub(crate) fn meets_extent(&self, collection: &Value) -> bool {
        let extent = &collection["extent"];
        let (boxes, intervals) = (elements(&extent["spatial"]["bbox"]), elements(&extent["temporal"]["interval"]));
        let is_there = |sides| Area::of_box(sides).is_none_or(|area| self.takes_area(Some(area)));
        let is_then = |ends| Period::of_interval(ends).is_none_or(|period| self.takes_period(Some(period)));
        (boxes.is_empty() || boxes.iter().any(is_there)) && (intervals.is_empty() || intervals.iter().any(is_then))
    }

    pub(crate) fn takes_area(&self, covered: Option<Area>) -> bool {
        self.area.is_none_or(|wanted| covered.is_some_and(|covered| wanted.meets(&covered)))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn boxes_meet_across_the_antimeridian() {
        let meets = |a: &str, b: &str| a.parse::<Area>().unwrap().meets(&b.parse().unwrap());
        assert!(meets("179,-20,-179,-10", "-179.5,-15,-170,-14"));
        assert!(!meets("179,-20,-179,-10", "0,-15,1,-14"));
        assert!(!meets("0,0,1,1", "0,2,1,3"));
        assert!(["1,2,3", "0,5,1,4", "0,0,200,1", "nan,0,1,1"].iter().all(|text| text.parse::<Area>().is_err()));
    }

    #[test]
    fn a_date_is_a_whole_day_and_a_range_counts_if_it_overlaps() {
        let june: Period = "2025-06-01..2025-06-30".parse().unwrap();
        let meets = |properties| june.meets(&Period::of_item(&json!({"properties": properties})).unwrap());
        assert!(meets(json!({"datetime": "2025-06-30T23:10:00Z"})));
        assert!(!meets(json!({"datetime": "2025-06-30T23:10:00-02:00"})));
        assert!(meets(
            json!({"datetime": null, "start_datetime": "2025-01-01T00:00:00Z", "end_datetime": "2025-06-02T00:00:00Z"})
        ));
        assert_eq!("2025-06-01..".parse::<Period>().unwrap().interval(), "2025-06-01T00:00:00Z/..");
        assert!(["..", "June", "2025-07-01..2025-06-01"].iter().all(|text| text.parse::<Period>().is_err()));
    }
}
