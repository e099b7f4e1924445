//! What stands above the ground and is no tree: buildings, vehicles, power lines and shrubs.

use std::f32::consts::{FRAC_PI_2, PI};

use super::canopy::{Dome, Prism};
use super::draws::Draws;
use super::square::Square;

impl Prism {
    fn flat(centre: (f64, f64), half_sides: (f32, f32), angle: f32, eaves: f32) -> Self {
        Self { centre, half_sides, angle, eaves, pitch: 0.0, hipped: false, roughness: 0.0, porosity: 0.0 }
    }

    /// The point so far along and across it.
    fn point(&self, along: f32, across: f32) -> (f64, f64) {
        let (sin, cos) = libm::sincosf(self.angle);
        (self.centre.0 + f64::from(along * cos - across * sin), self.centre.1 + f64::from(along * sin + across * cos))
    }

    fn random_point(&self, draws: &mut Draws) -> (f64, f64) {
        self.point(self.half_sides.0 * draws.between(-0.9, 0.9), self.half_sides.1 * draws.between(-0.9, 0.9))
    }

    /// Whether a point is under it, or within a metre of it.
    pub(super) fn shelters(&self, (x, y): (f64, f64)) -> bool {
        let ((sin, cos), dx, dy) = (libm::sincosf(self.angle), (x - self.centre.0) as f32, (y - self.centre.1) as f32);
        (dx * cos + dy * sin).abs() < self.half_sides.0 + 1.0 && (dy * cos - dx * sin).abs() < self.half_sides.1 + 1.0
    }
}

/// A row of narrow blocks end to end, which may bend and step up or down.
fn terrace(first: Prism, draws: &mut Draws) -> Vec<Prism> {
    let (width, bend) = (draws.between(3.5, 7.5), if draws.happens(0.5) { 0.0 } else { draws.between(-0.7, 0.7) });
    let mut parts = vec![Prism { half_sides: (width * draws.between(1.0, 2.2), width), ..first }];
    for rank in 0..draws.between(1.0, 6.0) as usize {
        let last = parts[rank];
        let joint = Prism { centre: last.point(0.85 * last.half_sides.0, 0.0), angle: last.angle + bend, ..last };
        let eaves = last.eaves * if draws.happens(0.3) { draws.factor(0.2) } else { 1.0 };
        parts.push(Prism { centre: joint.point(0.85 * last.half_sides.0, 0.0), eaves, ..joint });
    }
    parts
}

/// A house, a hall or a city block, with its wings, chimneys and turrets.
fn building(centre: (f64, f64), lot: f32, angle: f32, storeys: f32, draws: &mut Draws) -> Vec<Prism> {
    let length = lot * draws.between(0.18, 0.48);
    let main = Prism {
        pitch: if draws.happens(0.35) { 0.0 } else { draws.between(0.15, 1.1) * (6.0 / length).min(1.0).sqrt() },
        hipped: draws.happens(0.4),
        roughness: draws.between(-0.4, 1.0).max(0.0),
        ..Prism::flat(centre, (length, length * draws.between(0.35, 1.0)), angle, 2.8 * storeys * draws.factor(0.25))
    };
    let mut parts = if draws.happens(0.3) { terrace(main, draws) } else { vec![main] };
    let (main, length) = (parts[0], parts[0].half_sides.0);
    for _ in 0..draws.between(0.0, 4.0) as usize {
        parts.push(Prism {
            centre: main.random_point(draws),
            half_sides: (length * draws.between(0.4, 1.0), length * draws.between(0.2, 0.45)),
            angle: angle + if draws.happens(0.6) { FRAC_PI_2 } else { 0.0 },
            eaves: main.eaves * draws.between(0.4, 1.25),
            ..main
        });
    }
    for _ in 0..(length * draws.between(0.0, 0.7)) as usize {
        let (side, ridge) = (draws.scale_between(0.4, 2.5), main.pitch * main.half_sides.1);
        let eaves = main.eaves + ridge * draws.between(0.3, 1.0) + draws.scale_between(0.5, 4.0);
        let top = Prism::flat(main.random_point(draws), (side * draws.between(1.0, 2.0), side), angle, eaves);
        parts.push(if draws.happens(0.15) {
            Prism { pitch: draws.between(0.5, 3.0), hipped: true, ..top }
        } else {
            top
        });
    }
    parts
}

/// Streets of buildings, with sheds and vehicles between them.
pub(super) fn town(square: Square, draws: &mut Draws) -> Vec<Prism> {
    let (lot, built) = (draws.scale_between(14.0, 50.0), draws.between(0.4, 1.0));
    let storeys = draws.scale_between(1.0, lot / 6.0);
    let streets =
        Prism::flat(square.point(0.5 * square.side, 0.5 * square.side), (0.0, 0.0), draws.between(0.0, PI), 0.0);
    let (half, mut parts) = ((0.75 * square.side / lot) as i32 + 1, Vec::new());
    let shift = (draws.between(0.0, 1.0), draws.between(0.0, 1.0));
    for (i, j) in (-half..=half).flat_map(|i| (-half..=half).map(move |j| (i, j))) {
        let centre = streets.point((i as f32 + shift.0) * lot, (j as f32 + shift.1) * lot);
        if square.contains(centre) && draws.happens(built) {
            let angle = streets.angle + draws.choose([(0.0, 3.0), (FRAC_PI_2, 3.0), (0.4, 1.0)]);
            parts.extend(building(centre, lot, angle, storeys, draws));
        }
    }
    for _ in 0..(square.side * square.side * draws.between(0.0, 0.004)) as usize {
        // Cars, lorries, sheds and walls.
        let kinds = [((2.2, 0.9), 1.5), ((5.0, 1.3), 3.2), ((2.0, 1.6), 2.6), ((9.0, 0.2), 2.0)];
        let (half_sides, height) = draws.choose(kinds.map(|kind| (kind, 1.0)));
        parts.push(Prism::flat(square.random_point(draws), half_sides, streets.angle, height * draws.factor(0.15)));
    }
    parts
}

/// The ground that is kept clear under a power line, and the line's wires and pylon.
pub(super) fn power_line(square: Square, draws: &mut Draws) -> (Prism, Vec<Prism>) {
    let (height, angle) = (draws.between(7.0, 35.0), draws.between(0.0, PI));
    let corridor = Prism::flat(square.random_point(draws), (0.5 * square.side, 0.35 * height), angle, 0.0);
    let (count, porosity, mut parts) = (draws.between(1.0, 5.0) as usize, draws.between(0.1, 0.85), Vec::new());
    let (spacing, half_width) = (draws.scale_between(0.08, 0.4) * height, draws.between(0.1, 0.3));
    for wire in 0..count {
        let across = spacing * (wire as f32 - 0.5 * (count - 1) as f32);
        let eaves = height * draws.between(0.75, 1.0);
        parts.push(Prism {
            porosity,
            ..Prism::flat(corridor.point(0.0, across), (0.5 * square.side, half_width), angle, eaves)
        });
    }
    let arm = Prism::flat(corridor.centre, (0.02 * height + 0.2, 0.25 * height), angle, 1.05 * height);
    let mast = Prism::flat(corridor.centre, (0.06 * height, 0.06 * height), angle, 0.3 * height);
    parts.extend([Prism { porosity: 0.4, ..arm }, Prism { pitch: 14.0, hipped: true, porosity: 0.6, ..mast }]);
    (corridor, parts)
}

/// Thickets of low, flat shrubs.
pub(super) fn shrubs(square: Square, draws: &mut Draws) -> Vec<Dome> {
    let (thickets, height) = (square.side * square.side * draws.scale_between(0.0005, 0.02), draws.between(0.4, 2.0));
    let mut domes = Vec::new();
    for _ in 0..thickets as usize {
        let (mut centre, top) = (square.random_point(draws), height * draws.between(0.6, 1.3));
        for _ in 0..draws.between(1.0, 8.0) as usize {
            centre = (centre.0 + f64::from(draws.between(-1.5, 1.5)), centre.1 + f64::from(draws.between(-1.5, 1.5)));
            domes.push(Dome {
                centre,
                radius: draws.between(0.8, 2.2),
                stretch: draws.between(1.0, 1.5),
                angle: draws.between(0.0, PI),
                top: top * draws.between(0.85, 1.1),
                depth: 0.6 * top,
                bluntness: 2.0,
                raggedness: 0.35,
                grain: 0.15 * top,
                porosity: 0.2,
            });
        }
    }
    domes
}
