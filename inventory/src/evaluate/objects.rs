//! Objects matched to labels one to one: as many pairs as there can be, and of those the closest.

use std::collections::BTreeMap;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{ColumnKind, Row, Value};

use super::matcher::{Candidate, Label, Matcher, Test};
use super::output::Output;
use super::{Accuracy, HeightClass, Trial};
use crate::assignment::{Offer, assign};
use crate::division::Regions;
use crate::plane::{self, Bounds, Point};
use crate::stems::farthest_stem;

use crate::{Error, ratio, real, rounded};

/// Over all the labels: about 1 GB.
const MOST_CANDIDATES: usize = 20_000_000;

fn is_scored(aoi: &Option<Regions>, centre: Point) -> bool {
    aoi.as_ref().is_none_or(|aoi| aoi.holding(centre).next().is_some())
}

impl Trial<'_> {
    /// The labels on the scene and in the area of interest.
    fn scored_labels(&mut self) -> Result<Vec<Label>, Error> {
        let label = |(rank, figure): (i64, Figure)| {
            let (x, y) = plane::centre_and_area(&figure).0;
            let height = self.heights.get(&rank).copied();
            Label { rank, height, centre: (rounded(x, 6), rounded(y, 6)), bounds: Bounds::of(&figure.points), figure }
        };
        let has_labels = !self.labels.is_empty();
        let labels = std::mem::take(&mut self.labels).into_iter().map(label);
        let (observed, notes) = (&self.layer.observed, &mut self.layer.notes);
        let is_on_scene =
            |label: &Label| observed.scene.is_none_or(|scene| scene.grown(observed.pixel).meets(&label.bounds));
        let (labels, beyond): (Vec<_>, Vec<_>) =
            labels.filter(|label| is_scored(&self.aoi, label.centre)).partition(is_on_scene);
        if !beyond.is_empty() {
            notes.push(format!("{} labels lie beyond the scene, and are left out", beyond.len()));
        }
        match labels.iter().filter(|label| !observed.holds(label.centre)).count() {
            unobserved if unobserved == labels.len() && has_labels => return Err(self.nothing_to_score()),
            0 => {}
            unobserved => notes.push(format!(
                "{unobserved} labels are centred on ground that was not observed; they count, unless --aoi leaves them out"
            )),
        }
        Ok(labels)
    }

    pub(super) fn score_objects(mut self, test: Test, are_polygons: bool) -> Result<Accuracy, Error> {
        let unit = self.layer.frame.unit();
        let (reach, words) = match test {
            Test::Within(reach) => (reach, format!("centres within {reach} {unit}")),
            Test::Stems => (farthest_stem(None), "stems, by position and height".to_owned()),
            Test::Boxes(least) => (0.0, format!("IoU of boxes above {least}")),
            Test::Outlines(least) => (0.0, format!("IoU of outlines above {least}")),
        };
        if self.task.rule.is_none()
            && matches!(test, Test::Within(_))
            && self.layer.typical > 0.0
            && reach > 3.0 * self.layer.typical
        {
            self.layer.notes.push(format!("{reach} {unit} is far for objects so small; give a shorter --within"));
        }
        let heights = self.layer.objects.column("height_m");
        let (labels, matcher) = (self.scored_labels()?, Matcher { test, heights, scene: self.layer.observed.scene });
        let entry = |(label, rank): (&Label, usize)| {
            GeomWithData::new(Rectangle::from(label.bounds.grown(reach).envelope()), rank)
        };
        let index = RTree::bulk_load(labels.iter().zip(0..).map(entry).collect());

        // Only objects near a label are kept, and numbered anew, so that memory goes by the labels.
        let mut candidates: Vec<Vec<Candidate>> = labels.iter().map(|_| Vec::new()).collect();
        let (mut found, mut places, mut pairs, mut multi) = (0u64, Vec::new(), 0, false);
        self.layer.objects.for_each(&[heights], |object| {
            if !is_scored(&self.aoi, object.centre) {
                return Ok(());
            }
            let before = pairs;
            for near in index.locate_in_envelope_intersecting(&Bounds::of(&object.figure.points).envelope()) {
                let candidate = matcher.compare(&object, places.len() as u32, &labels[near.data]);
                pairs += usize::from(candidate.is_some());
                candidates[near.data].extend(candidate);
            }
            places.extend((pairs > before).then_some(found));
            (found, multi) = (found + 1, multi || object.figure.ends.len() > 1);
            if pairs > MOST_CANDIDATES {
                return Err(Error::Input(
                    "each label has too many objects near it; give a shorter --within".to_owned(),
                ));
            }
            Ok(())
        })?;
        let offers = |label: usize, offers: &mut Vec<Offer>| {
            offers.extend(candidates[label].iter().map(|candidate| (candidate.object, candidate.cost)));
        };
        // One more pair is worth more than all the others' costs.
        // But a hidden stem must not push the others onto their neighbours' crowns.
        let alone = if matches!(test, Test::Stems) { 1.0 } else { labels.len() as f64 + 1.0 };
        let chosen = assign(labels.len(), places.len(), alone, offers);
        let matches: Vec<_> =
            candidates.iter().zip(chosen).map(|(all, chosen)| all.iter().find(|one| one.object == chosen)).collect();
        let multi = are_polygons && (multi || labels.iter().any(|label| label.figure.ends.len() > 1));
        self.write_objects(&labels, &matches, &places, (are_polygons, multi))?;

        let mean = |value: &dyn Fn(&Candidate) -> Option<f64>| {
            let values = || matches.iter().flatten().filter_map(|pair| value(pair));
            ratio(values().sum(), values().count() as f64)
        };
        let (hits, tidy) = (matches.iter().flatten().count() as f64, |value: f64| rounded(value, 4));
        Ok(Accuracy {
            rule: words,
            unit,
            position_error: mean(&|pair| Some(pair.distance)).map(tidy),
            position_rmse: mean(&|pair| Some(pair.distance.powi(2))).map(f64::sqrt).map(tidy),
            size_bias: mean(&|pair| pair.size_error).map(tidy),
            size_rmse: mean(&|pair| Some(pair.size_error?.powi(2))).map(f64::sqrt).map(tidy),
            mean_iou: mean(&|pair| pair.iou).map(tidy),
            by_height: HeightClass::of(
                labels.iter().zip(&matches).filter_map(|(label, pair)| Some((label.height?, pair.is_some()))),
            ),
            notes: self.layer.notes,
            ..Accuracy::new(hits, found as f64, hits, labels.len() as f64)
        })
    }

    /// Outlines where both sides have them, and else centres.
    fn write_objects(
        &mut self,
        labels: &[Label],
        matches: &[Option<&Candidate>],
        places: &[u64],
        (are_polygons, multi): (bool, bool),
    ) -> Result<(), Error> {
        use ColumnKind::{Integer, Real};
        let columns = [("label", Integer), ("distance", Real), ("iou", Real), ("size_error", Real)];
        let kind = if are_polygons { Kind::Polygons } else { Kind::Points };
        let Some(mut table) = Output::create(self, kind, multi, &columns)? else { return Ok(()) };
        let frame = &self.layer.frame;
        let mut write =
            |figure: &Figure, centre: Point, found: Option<&Row>, label: Option<i64>, pair: Option<&Candidate>| {
                let figure = if are_polygons { figure.clone() } else { Figure::new(Kind::Points, vec![centre]) };
                let errors = pair.map_or([None; 3], |pair| [Some(pair.distance), pair.iou, pair.size_error]);
                let values =
                    [label.map_or(Value::Null, Value::Integer)].into_iter().chain(errors.map(|error| real(error, 4)));
                table.write(&frame.restore(figure)?, found, pair.is_some(), values)
            };
        let pairs = labels.iter().zip(matches).filter_map(|(label, pair)| Some((label.rank, (*pair)?)));
        let (pairs, mut place) =
            (pairs.map(|pair| (places[pair.1.object as usize], pair)).collect::<BTreeMap<_, _>>(), 0);
        self.layer.objects.for_each(&self.layer.objects.all_columns(), |object| {
            if !is_scored(&self.aoi, object.centre) {
                return Ok(());
            }
            let (label, pair) = pairs.get(&place).copied().unzip();
            place += 1;
            write(object.figure, object.centre, Some(object.row), label, pair)
        })?;
        for (label, _) in labels.iter().zip(matches).filter(|(_, pair)| pair.is_none()) {
            write(&label.figure, label.centre, None, Some(label.rank), None)?;
        }
        table.finish()
    }
}
