//! An estate of square stands, and the stems that a field crew would find in it.

use std::f32::consts::TAU;

use super::trees::{StandType, Tree};
use crate::keyed::Key;

/// The side of a stand, in pixels.
pub(super) const SIDE: i64 = 320;

/// The share of the trees in a closed stand that have a suppressed one beneath them.
const OVERTOPPED: f32 = 0.3;

/// One tree of a simulated estate, whether or not it shows from above.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Stem {
    /// The column, in pixels of the scene.
    pub x: f64,
    /// The row, in pixels of the scene.
    pub y: f64,
    /// The tree's height.
    pub height_m: f32,
    /// The stem's diameter at breast height.
    pub dbh_cm: f32,
}

/// The type and the name of the stand in a column and row.
pub(super) fn stand_type((column, row): (i64, i64)) -> (StandType, &'static str) {
    match (column.rem_euclid(2), row.rem_euclid(2)) {
        (0, 0) => (StandType::Conifers, "conifers"),
        (_, 0) => (StandType::Broadleaves, "broadleaves"),
        (0, _) => (StandType::Mixture, "mixed"),
        _ => (StandType::Plantation, "plantation"),
    }
}

/// The tree's own stem, and that of any suppressed tree beneath it, on pixels of `pixel_m`.
pub(super) fn stems(tree: &Tree, pixel_m: f64, key: Key) -> impl Iterator<Item = Stem> + use<> {
    let (key, crown) = (tree.key(key), tree.domes[0]);
    let stem = |(x, y): (f64, f64), share: f32, key: Key| {
        // Unlike the global equation on purpose, so that measured stems have something to correct.
        let usual = 1.1 * libm::powf(share * crown.top, 0.8) * libm::powf(2.0 * share * tree.radius, 0.45);
        let dbh_cm = usual * libm::expf(0.15 * key.normal());
        Stem { x: x / pixel_m, y: y / pixel_m, height_m: share * crown.top, dbh_cm }
    };
    let (sin, cos) = libm::sincosf(TAU * key.with(1).uniform());
    let beside =
        (crown.centre.0 + f64::from(0.6 * tree.radius * cos), crown.centre.1 + f64::from(0.6 * tree.radius * sin));
    let is_overtopping = tree.understorey.is_some() && key.with(2).uniform() < OVERTOPPED;
    let suppressed = is_overtopping.then(|| stem(beside, 0.35 + 0.3 * key.with(3).uniform(), key.with(4)));
    std::iter::once(stem(crown.centre, 1.0, key.with(5))).chain(suppressed)
}
