//! The verdicts on the objects of one block.

use std::sync::Arc;

use stipple_gis::geometry::Space;
use stipple_gis::table::Ground;

use super::appearance::{Appearance, fall_evidence};
use super::chance::{Case, NEIGHBOURHOOD, chances};
use super::imagery::{Imagery, Query};
use super::pairing::{Fate, fates, pair};
use super::shift::ShiftField;
use super::spots::{AFTER, BEFORE, Key, Spot, SpotFile, Spots};
use super::verdict::{Partner, Status, Verdict};
use crate::Error;
use crate::observed::Observed;
use crate::plane::{Point, distance, moved};

/// An object is lost or new from this chance of absence, and may be kept up to 1 less that.
const SURE: f64 = 0.8;

/// A log of the likelihood ratio under this shows an object on the other date.
const SHOWN: f64 = -0.5;

/// With fewer pairs in a block, its shift is not refined.
const FEWEST_PAIRS: usize = 8;

/// The standing objects that teach a block what change looks like, and the places of open ground tried for each.
const MOST_EXAMPLES: usize = 200;
const GROUND_TRIALS: usize = 6;

/// What all blocks share.
pub(super) struct Comparison<'a> {
    pub(super) files: &'a [SpotFile; 2],
    pub(super) imagery: Option<&'a Imagery>,
    pub(super) grounds: [Option<Arc<Ground>>; 2],
    pub(super) frame: Space,
    /// The objects' diameter.
    pub(super) typical: f64,
    pub(super) within: Option<f64>,
    pub(super) overall_shift: Point,
    pub(super) largest_shift: f64,
}

/// What a block hands back.
pub(super) struct Findings {
    pub(super) verdicts: [Vec<Verdict>; 2],
    /// The earlier and the later place of each pair of which only one is in this block.
    pub(super) crossing: Vec<[u64; 2]>,
    pub(super) has_shift: bool,
}

/// A block with its margin, once it is aligned and paired.
struct Aligned {
    spots: [Spots; 2],
    shifts: [Vec<Point>; 2],
    fates: [Vec<Fate>; 2],
}

impl Aligned {
    fn there(&self, date: usize, rank: usize) -> Point {
        moved(self.spots[date].all[rank].centre, self.shifts[date][rank])
    }

    /// A place near `around` on the other date that neither date has an object on.
    fn open_ground(&self, date: usize, rank: usize, typical: f64) -> Option<Point> {
        let (spot, shift) = (&self.spots[date].all[rank], self.shifts[date][rank]);
        let is_open = |spots: &Spots, at: Point| {
            let mut near = spots.near(at, spots.largest_radius + spot.radius);
            near.all(|(_, other)| distance(other.centre, at) >= other.radius + spot.radius / 2.0)
        };
        // A spiral by the golden angle, turned differently for each object.
        let places = (0..GROUND_TRIALS).map(|trial| {
            let (sin, cos) = (2.399_963 * (trial + rank) as f64).sin_cos();
            let far = typical * (2.0 + trial as f64 / 2.0);
            moved(spot.centre, (far * cos, far * sin))
        });
        let mut open = places.filter(|&at| is_open(&self.spots[date], at)).map(|at| moved(at, shift));
        open.find(|&at| is_open(&self.spots[1 - date], at))
    }

    /// From the layers alone: the fall to the tallest object that the other date has on this one's ground.
    fn stored_evidence(&self, date: usize, rank: usize) -> Option<f64> {
        let (spot, there, others) = (&self.spots[date].all[rank], self.there(date, rank), &self.spots[1 - date]);
        let near = others.near(there, others.largest_radius.max(spot.radius));
        let covering = near.filter(|(_, other)| distance(other.centre, there) < other.radius.max(spot.radius));
        let lower = spot.height - covering.map(|(_, other)| other.height).reduce(f64::max)?;
        (!lower.is_nan()).then(|| fall_evidence(spot.height, lower))
    }
}

impl Comparison<'_> {
    pub(super) fn judge(&self, key: Key) -> Result<Findings, Error> {
        let file = &self.files[BEFORE];
        let reach = self.within.unwrap_or(file.largest_radius.max(self.files[AFTER].largest_radius));
        let margin = (self.largest_shift + 2.0 * reach + 2.0 * NEIGHBOURHOOD * self.typical).min(file.side);
        let spots = [file.around(key, margin)?, self.files[AFTER].around(key, margin)?];
        let bounds = file.bounds(key).grown(margin);
        let mut field = ShiftField::vote(&spots, bounds, self.typical, self.overall_shift, self.largest_shift);
        let shifts_of = |field: &ShiftField, date: usize| -> Vec<Point> {
            let sign = if date == BEFORE { 1.0 } else { -1.0 };
            spots[date].all.iter().map(|spot| field.of(spot)).map(|(x, y)| (sign * x, sign * y)).collect()
        };
        let first = pair(&spots, &shifts_of(&field, BEFORE), self.within);
        let pairs = spots[BEFORE]
            .all
            .iter()
            .zip(first)
            .filter_map(|(spot, rank)| Some((spot, spots[AFTER].all.get(rank as usize)?)));
        if pairs.clone().count() >= FEWEST_PAIRS {
            pairs.for_each(|(before, after)| field.refine(before, after));
        }
        let shifts = [BEFORE, AFTER].map(|date| shifts_of(&field, date));
        let fates = fates(&spots, &shifts, pair(&spots, &shifts[BEFORE], self.within));
        let aligned = Aligned { spots, shifts, fates };

        let evidence = self.evidence(&aligned)?;
        let mut findings = Findings { verdicts: Default::default(), crossing: Vec::new(), has_shift: field.is_found };
        for date in [BEFORE, AFTER] {
            let (spots, others) = (&aligned.spots[date].all, &aligned.spots[1 - date].all);
            let chances = self.chances(&aligned, date, &evidence[date])?;
            for (rank, spot) in spots.iter().enumerate().filter(|(_, spot)| file.key(spot.centre) == key) {
                let (fate, chance) = (aligned.fates[date][rank], chances[rank]);
                let status = match chance {
                    _ if fate != Fate::Alone => Status::Kept,
                    None => Status::Unseen,
                    Some(SURE..) => [Status::Lost, Status::New][date],
                    // That few trees go is no reason to call one kept: something must show it.
                    Some(chance) if chance <= 1.0 - SURE && evidence[date][rank].is_some_and(|log| log < SHOWN) => {
                        Status::Kept
                    }
                    Some(_) => Status::Unsure,
                };
                let partner: Option<&Spot> = if let Fate::Paired(other) = fate { Some(&others[other]) } else { None };
                if let Some(other) = partner.filter(|other| file.key(other.centre) != key) {
                    findings.crossing.push(if date == BEFORE {
                        [spot.place, other.place]
                    } else {
                        [other.place, spot.place]
                    });
                }
                findings.verdicts[date].push(Verdict {
                    place: spot.place,
                    status,
                    chance: chance.unwrap_or(f64::NAN),
                    shift: aligned.shifts[date][rank],
                    is_alone: fate == Fate::Alone,
                    partner: partner.map(|&Spot { place, id, radius, height, .. }| Partner {
                        place,
                        id,
                        diameter: 2.0 * radius,
                        height,
                    }),
                });
            }
        }
        Ok(findings)
    }

    /// For each object that is alone, the log of the likelihood ratio for its absence on the other date.
    fn evidence(&self, aligned: &Aligned) -> Result<[Vec<Option<f64>>; 2], Error> {
        let ranks = |date: usize, is_alone: bool| {
            (0..aligned.fates[date].len()).filter(move |&rank| (aligned.fates[date][rank] == Fate::Alone) == is_alone)
        };
        let mut evidence = aligned.fates.each_ref().map(|fates| vec![None; fates.len()]);
        // Each date has three lists of queries: the objects that are alone, standing ones, and those on open ground.
        let (mut queries, mut lists) = (Vec::new(), Vec::new());
        for date in [BEFORE, AFTER] {
            ranks(date, true).for_each(|rank| evidence[date][rank] = aligned.stored_evidence(date, rank));
            let is_needed = self.imagery.is_some() && ranks(date, true).next().is_some();
            let step = ranks(date, false).count().div_ceil(MOST_EXAMPLES).max(1);
            let examples = || ranks(date, false).step_by(step).filter(move |_| is_needed);
            let at_own_place = |rank: usize| (rank, aligned.there(date, rank));
            let on_ground = |rank: usize| Some((rank, aligned.open_ground(date, rank, self.typical)?));
            let places: [Vec<_>; 3] = [
                ranks(date, true).filter(|_| is_needed).map(at_own_place).collect(),
                examples().map(at_own_place).collect(),
                examples().filter_map(on_ground).collect(),
            ];
            lists.push(places.map(|places| {
                let start = queries.len();
                for (rank, other) in places {
                    let spot = &aligned.spots[date].all[rank];
                    let radius = if spot.radius > 0.0 { spot.radius } else { self.typical / 2.0 };
                    queries.push(Query { date, own: spot.centre, other, radius });
                }
                start..queries.len()
            }));
        }
        let Some(imagery) = self.imagery.filter(|_| !queries.is_empty()) else { return Ok(evidence) };
        let answers = imagery.compare(&queries)?;
        for (date, [alone, standing, ground]) in lists.into_iter().enumerate() {
            let [standing, ground] =
                [standing, ground].map(|list| answers[list].iter().flatten().copied().collect::<Vec<_>>());
            let appearance = Appearance::learn(&standing, &ground, imagery.has_heights);
            for (rank, answer) in ranks(date, true).zip(&answers[alone]) {
                let seen = answer.map(|likeness| appearance.evidence(&likeness)).filter(|log| log.is_finite());
                evidence[date][rank] = seen.or(evidence[date][rank]);
            }
        }
        Ok(evidence)
    }

    /// For each object of a date; `None` where the other date did not observe its ground.
    fn chances(&self, aligned: &Aligned, date: usize, evidence: &[Option<f64>]) -> Result<Vec<Option<f64>>, Error> {
        let (observed, fates) = (Observed::new(self.grounds[1 - date].clone(), &self.frame)?, &aligned.fates[date]);
        let is_seen = |&rank: &usize| fates[rank] != Fate::Alone || observed.holds(aligned.there(date, rank));
        let seen: Vec<_> = (0..fates.len()).filter(is_seen).collect();
        let case =
            |&rank: &usize| Case { spot: &aligned.spots[date].all[rank], fate: fates[rank], evidence: evidence[rank] };
        let cases: Vec<_> = seen.iter().map(case).collect();
        // A layer without scores is no detector's, and is taken to miss nothing.
        let other = &self.files[1 - date];
        let is_complete =
            self.imagery.is_none() && !if other.count > 0 { other.has_scores } else { self.files[date].has_scores };
        let found = match is_complete {
            true => cases.iter().map(|case| f64::from(case.fate == Fate::Alone)).collect(),
            false => chances(&cases, self.typical),
        };
        let mut all = vec![None; fates.len()];
        seen.into_iter().zip(found).for_each(|(rank, chance)| all[rank] = Some(chance));
        Ok(all)
    }
}
