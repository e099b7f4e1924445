//! The trees of one stand: how tall and wide they are, where they stand, and the form of their crowns.

use std::f32::consts::{PI, TAU};

use super::canopy::Dome;
use super::draws::Draws;
use super::square::Square;
use crate::configuration::Configuration;
use crate::keyed::Key;
use crate::synth::canvas::relief;
use crate::{Object, Shape};

/// Bounds on a crown's radius, and on a tree's height, in metres.
const RADII: (f32, f32) = (0.45, 15.0);
const HEIGHTS: (f32, f32) = (1.2, 70.0);

/// Crown width grows as this power of height, and is given for a tree of this height.
const ALLOMETRY: f32 = 0.7;
const REFERENCE_HEIGHT: f32 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum StandType {
    Conifers,
    Broadleaves,
    Mixture,
    Plantation,
    Young,
    /// Wide crowns that grew in the open.
    Woodland,
    Town,
    Pasture,
}

pub(super) struct Tree {
    /// The whole crown, and then its lobes.
    pub(super) domes: Vec<Dome>,
    pub(super) radius: f32,
    /// The low branches and overtopped trees that fill the gaps around it in a closed stand.
    pub(super) understorey: Option<Dome>,
    pub(super) is_conifer: bool,
}

impl Tree {
    /// Draws of its own, whatever else is drawn with it.
    pub(super) fn key(&self, key: Key) -> Key {
        let (x, y) = self.domes[0].centre;
        key.with(x.to_bits()).with(y.to_bits())
    }
}

/// What the conifers, or the broadleaves, of a stand have in common.
struct Species {
    is_conifer: bool,
    /// The crown radius at the reference height.
    radius: f32,
    /// A crown's depth over its radius.
    depth: f32,
    bluntness: f32,
    raggedness: f32,
    grain: f32,
    porosity: f32,
    /// How far lobes stand out, over their radius; 0 for none.
    lobes: f32,
}

impl Species {
    fn random(is_conifer: bool, stand: StandType, draws: &mut Draws) -> Self {
        let open = matches!(stand, StandType::Woodland | StandType::Town);
        // Height models that were drawn or heavily filtered have crowns with no texture at all.
        let texture = if draws.happens(0.06) { 0.0 } else { 1.0 };
        if is_conifer {
            return Self {
                is_conifer,
                radius: if open { 2.8 } else { 2.15 } * draws.factor(0.22),
                depth: draws.scale_between(1.3, 7.0),
                bluntness: draws.between(0.0, 1.1),
                raggedness: texture * draws.between(0.12, 0.55),
                grain: texture * draws.between(0.1, 0.9),
                porosity: draws.between(0.03, 0.6),
                lobes: if draws.happens(0.25) { texture * draws.between(0.1, 0.6) } else { 0.0 },
            };
        }
        Self {
            is_conifer,
            radius: if open { 6.0 } else { 3.2 } * draws.factor(0.27),
            depth: draws.scale_between(0.5, 1.8),
            bluntness: draws.between(0.5, 1.6),
            raggedness: texture * draws.between(0.1, 0.45),
            grain: texture * draws.between(0.05, 0.6),
            porosity: draws.scale_between(0.02, 0.45),
            lobes: texture * draws.between(0.1, 0.8),
        }
    }

    fn radius_at(&self, height: f32) -> f32 {
        self.radius * libm::powf(height / REFERENCE_HEIGHT, ALLOMETRY)
    }

    fn tree(&self, centre: (f64, f64), height: f32, radius: f32, draws: &mut Draws) -> Tree {
        let crown = Dome {
            centre,
            radius,
            stretch: draws.between(1.0, if self.is_conifer { 1.12 } else { 1.25 }),
            angle: draws.between(0.0, PI),
            top: height,
            depth: (radius * self.depth * draws.factor(0.2)).min(0.85 * height),
            bluntness: (self.bluntness + draws.between(-0.25, 0.25)).clamp(0.0, 2.0),
            raggedness: self.raggedness,
            grain: self.grain * (radius / 2.0).min(1.0),
            porosity: (self.porosity * draws.factor(0.35)).min(0.7),
        };
        let mut domes = vec![crown];
        let count = if self.lobes > 0.0 { (radius * draws.between(0.8, 2.2)) as usize } else { 0 };
        for _ in 0..count {
            // A lobe is a main branch with its foliage, and grows more slowly than the crown.
            let own = draws.between(0.45, 0.85) * radius.sqrt().min(radius * 0.7);
            let (out, (sin, cos)) = (draws.between(0.05, 0.75).sqrt(), libm::sincosf(draws.between(0.0, TAU)));
            let fall = libm::powf(out, 1.0 + crown.bluntness);
            domes.push(Dome {
                centre: (centre.0 + f64::from(out * radius * cos), centre.1 + f64::from(out * radius * sin)),
                radius: own,
                angle: draws.between(0.0, PI),
                top: height - crown.depth * fall + self.lobes * own * draws.between(0.3, 1.3),
                depth: own * draws.between(0.8, 1.3) * self.depth.max(1.0),
                bluntness: 1.0,
                ..crown
            });
        }
        Tree { domes, radius, understorey: None, is_conifer: self.is_conifer }
    }
}

/// The mean height, the deviation of its log, and the share of conifers.
fn structure(stand: StandType, draws: &mut Draws) -> (f32, f32, f32) {
    let pure = f32::from(u8::from(draws.happens(0.65)));
    match stand {
        StandType::Conifers => (draws.between(7.0, 36.0), draws.between(0.06, 0.55), 1.0),
        StandType::Broadleaves => (draws.between(9.0, 34.0), draws.scale_between(0.04, 0.25), 0.0),
        StandType::Mixture => (draws.between(9.0, 34.0), draws.scale_between(0.06, 0.4), draws.between(0.15, 0.85)),
        StandType::Plantation => (draws.scale_between(3.0, 28.0), draws.between(0.03, 0.15), pure),
        StandType::Young => (draws.between(2.0, 8.0), draws.between(0.15, 0.5), pure.max(0.3)),
        StandType::Woodland => (draws.scale_between(4.0, 28.0), draws.between(0.15, 0.45), draws.between(0.0, 0.25)),
        StandType::Town | StandType::Pasture => (draws.between(5.0, 18.0), 0.4, draws.between(0.0, 0.4)),
    }
}

/// Rows, with the gaps that deaths and thinning leave.
fn planted(square: Square, radius: f32, draws: &mut Draws) -> Vec<(f64, f64)> {
    let along = (radius * draws.between(1.3, 2.6)).max(1.4);
    let (across, (sin, cos)) = (along * draws.between(1.0, 1.7), libm::sincosf(draws.between(0.0, PI)));
    let (survival, jitter) = (draws.between(0.7, 1.0), along * draws.between(0.02, 0.2));
    let (half, mut places) = ((0.75 * square.side / along) as i32, Vec::new());
    for (i, j) in (-half..=half).flat_map(|i| (-half..=half).map(move |j| (i, j))) {
        let u = i as f32 * along + draws.between(-jitter, jitter);
        let v = j as f32 * across + draws.between(-jitter, jitter);
        let (x, y) = (0.5 * square.side + u * cos - v * sin, 0.5 * square.side + u * sin + v * cos);
        if (0.0..square.side).contains(&x) && (0.0..square.side).contains(&y) && draws.happens(survival) {
            places.push(square.point(x, y));
        }
    }
    places
}

/// The trees of a stand that fills a square, but for the ground that is not `free`.
pub(super) fn grow(
    stand: StandType,
    square: Square,
    free: impl Fn((f64, f64)) -> bool,
    draws: &mut Draws,
) -> Vec<Tree> {
    let (mean_height, spread, conifers) = structure(stand, draws);
    let species = [false, true].map(|is_conifer| Species::random(is_conifer, stand, draws));
    let usual = (species[usize::from(conifers > 0.5)].radius_at(mean_height)).clamp(RADII.0, RADII.1);
    // Seedlings tried for each crown's worth of ground. From about 3 the canopy closes.
    let stocking = match stand {
        StandType::Pasture => 0.0,
        StandType::Town if draws.happens(0.3) => 0.0,
        StandType::Town | StandType::Woodland => draws.scale_between(0.08, 1.5),
        StandType::Broadleaves if draws.happens(0.85) => draws.between(3.0, 9.0),
        _ if draws.happens(0.5) => draws.between(2.0, 7.0),
        _ => draws.scale_between(0.25, 2.5),
    };
    let places = match stand {
        StandType::Plantation => planted(square, usual, draws),
        _ => {
            let count = stocking * square.side * square.side / (PI * usual * usual);
            (0..count as usize).map(|_| square.random_point(draws)).collect()
        }
    };
    let (site, gaps, gap_scale) = (draws.key(), draws.key(), f64::from(draws.between(8.0, 35.0)));
    let gap_level = if draws.happens(0.45) { 0.0 } else { draws.between(0.1, 0.5) };
    let (fertility, scatter) = (draws.between(0.0, 0.5), draws.between(0.1, 0.3));
    let mut seedlings = Vec::new();
    for (x, y) in places.into_iter().filter(|&place| free(place)) {
        let is_in_gap = relief(gaps, gap_scale, x, y) < gap_level;
        if is_in_gap && draws.happens(0.9) {
            continue;
        }
        let vigour = (1.0 + fertility * (relief(site, 25.0, x, y) - 0.5)) * if is_in_gap { 0.4 } else { 1.0 };
        // Few trees stand far above the canopy, and many far below it.
        let height = mean_height * vigour * draws.factor(spread).min(draws.between(1.3, 1.8));
        let (height, own) = (height.clamp(HEIGHTS.0, HEIGHTS.1), &species[usize::from(draws.happens(conifers))]);
        let radius = (own.radius_at(height) * draws.factor(scatter)).clamp(RADII.0, RADII.1);
        seedlings.push((height * draws.factor(0.3), (x, y), height, radius, own));
    }
    // The strong tend to take their places first.
    seedlings.sort_by(|a, b| b.0.total_cmp(&a.0));
    let room = if stand == StandType::Plantation { 0.3 } else { draws.between(0.5, 0.85) };
    let (is_filled, sinking) = (stocking > 2.0 && draws.happens(0.7), draws.scale_between(0.08, 0.6));
    let (mut stems, mut trees) = (Configuration::new(RADII.1.min(3.0 * usual)), Vec::new());
    for (_, centre, height, radius, species) in seedlings {
        let space = Shape::disc(centre.0, centre.1, (room * radius).min(RADII.1.min(3.0 * usual)));
        if !stems
            .any_touching(&space, |_, other| space.distance_to(&other.shape) < space.radius() + other.shape.radius())
        {
            stems.insert(Object::new(space, 0.0));
            let tree = species.tree(centre, height, radius, draws);
            let crown = tree.domes[0];
            let top = crown.top - crown.depth * draws.between(0.75, 1.1);
            let under = Dome { top, radius: 1.15 * radius + 1.0, depth: sinking * top, bluntness: 1.3, ..crown };
            trees.push(Tree { understorey: is_filled.then_some(under), ..tree });
        }
    }
    trees
}
