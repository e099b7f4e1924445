//! Whether one object may be one label's, and how well they fit.

use stipple_gis::geometry::Figure;

use crate::allometry::Tree;
use crate::objects::Object;
use crate::plane::{self, Bounds, Point};
use crate::ratio;
use crate::stems::{MOST_COST, pair_cost};

/// A rule that pairs objects, in the units of the frame.
#[derive(Clone, Copy)]
pub(super) enum Test {
    Within(f64),
    Boxes(f64),
    Outlines(f64),
    Stems,
}

pub(super) struct Label {
    pub(super) height: Option<f64>,
    pub(super) rank: i64,
    pub(super) figure: Figure,
    pub(super) centre: Point,
    pub(super) bounds: Bounds,
}

/// An object that may be a label's.
pub(super) struct Candidate {
    /// Its place in the layer.
    pub(super) object: u32,
    pub(super) distance: f64,
    pub(super) iou: Option<f64>,
    pub(super) size_error: Option<f64>,
    /// From 0 to 1.
    pub(super) cost: f64,
}

pub(super) struct Matcher {
    pub(super) test: Test,
    /// The layer's column of heights.
    pub(super) heights: Option<usize>,
    /// Labels are drawn up to the scene's edge, so boxes are cut there.
    pub(super) scene: Option<Bounds>,
}

impl Matcher {
    fn cut(&self, bounds: Bounds) -> Bounds {
        self.scene.map_or(bounds, |scene| scene.intersection(&bounds))
    }

    pub(super) fn compare(&self, object: &Object, place: u32, label: &Label) -> Option<Candidate> {
        let (distance, bounds) = (plane::distance(object.centre, label.centre), Bounds::of(&object.figure.points));
        let iou = |common: f64, one: f64, other: f64, least: f64| {
            ratio(common, one + other - common).filter(|&iou| iou > least)
        };
        let crown = Tree { height: object.row.number(self.heights), crown: object.diameter, dbh: None };
        let stem_cost = pair_cost(distance, label.height, crown) / MOST_COST;
        let iou = match self.test {
            Test::Stems => (stem_cost < 1.0).then_some(None)?,
            Test::Within(reach) => (distance <= reach).then_some(None)?,
            Test::Boxes(least) => {
                let (one, other) = (self.cut(bounds), self.cut(label.bounds));
                Some(iou(one.intersection(&other).area(), one.area(), other.area(), least)?)
            }
            Test::Outlines(least) => {
                let common = plane::common_area(object.figure, &label.figure);
                Some(iou(common, plane::area(object.figure), plane::area(&label.figure), least)?)
            }
        };
        // A box stands for the ellipse within it, unless the object is a rectangle too.
        let (area, is_rectangle) = (plane::area(&label.figure), object.figure.points.len() == 5);
        let is_box = area > 0.999 * label.bounds.area() && !is_rectangle;
        let labelled = (area > 0.0).then(|| if is_box { area.sqrt() } else { plane::diameter(area) });
        let cost = match self.test {
            Test::Within(reach) => ratio(distance, reach).unwrap_or(0.0),
            Test::Boxes(_) | Test::Outlines(_) => (1.0 - iou.unwrap_or(0.0)).max(0.0),
            Test::Stems => stem_cost,
        };
        Some(Candidate {
            object: place,
            distance,
            iou,
            cost,
            size_error: object.diameter.zip(labelled).map(|(a, b)| a - b),
        })
    }
}
