//! A square of ground with all that stands on it, and the crowns that show from above.

use super::canopy::{Canopy, Cover, Dome, Prism};
use super::clutter;
use super::draws::Draws;
use super::square::Square;
use super::trees::{StandType, Tree, grow};

/// A tree counts if this share of its crown shows from above.
const VISIBLE_SHARE: f32 = 0.3;

#[derive(Default)]
pub(super) struct Stand {
    pub(super) trees: Vec<Tree>,
    shrubs: Vec<Dome>,
    buildings: Vec<Prism>,
    wires: Vec<Prism>,
}

impl Stand {
    pub(super) fn random(square: Square, draws: &mut Draws) -> Self {
        let kind = draws.choose([
            (StandType::Conifers, 0.24),
            (StandType::Broadleaves, 0.27),
            (StandType::Mixture, 0.15),
            (StandType::Plantation, 0.06),
            (StandType::Young, 0.08),
            (StandType::Woodland, 0.07),
            (StandType::Town, 0.17),
            (StandType::Pasture, 0.01),
        ]);
        let buildings = if kind == StandType::Town { clutter::town(square, draws) } else { Vec::new() };
        let (corridor, wires) = draws.happens(0.1).then(|| clutter::power_line(square, draws)).unzip();
        let shrubs = if draws.happens(0.5) { clutter::shrubs(square, draws) } else { Vec::new() };
        let free = |place| !buildings.iter().chain(&corridor).any(|prism| prism.shelters(place));
        Self { trees: grow(kind, square, free, draws), shrubs, buildings, wires: wires.unwrap_or_default() }
    }

    /// Trees of one type, and nothing else.
    pub(super) fn of_type(kind: StandType, square: Square, draws: &mut Draws) -> Self {
        Self { trees: grow(kind, square, |_| true, draws), ..Self::default() }
    }

    /// Adds another stand, whose trees are ranked after these.
    pub(super) fn extend(&mut self, other: Self) {
        self.trees.extend(other.trees);
        self.shrubs.extend(other.shrubs);
        self.buildings.extend(other.buildings);
        self.wires.extend(other.wires);
    }

    pub(super) fn draw(&self, canopy: &mut Canopy) {
        for (rank, tree) in (0..).zip(&self.trees) {
            tree.domes.iter().for_each(|dome| canopy.add_dome(dome, Cover::Tree(rank)));
            tree.understorey.iter().for_each(|dome| canopy.add_dome(dome, Cover::Shrub));
        }
        self.shrubs.iter().for_each(|dome| canopy.add_dome(dome, Cover::Shrub));
        self.buildings.iter().for_each(|prism| canopy.add_prism(prism, Cover::Building));
        self.wires.iter().for_each(|prism| canopy.add_prism(prism, Cover::Wire));
    }

    /// The rank of each tree that shows at least `least_area` on its canopy, with the left, top, right and bottom
    /// of what shows, in metres. The box is that of the ellipse of the same moments, which a stray twig hardly moves.
    pub(super) fn visible(&self, canopy: &Canopy, least_area: f32) -> Vec<(usize, [f64; 4])> {
        let (window, mut moments) = (canopy.window, vec![[0.0; 5]; self.trees.len()]);
        for (y, row) in (0..).zip(canopy.cells.chunks(window.width.max(1))) {
            for (x, cell) in (0..).zip(row) {
                if let Cover::Tree(rank) = cell.cover {
                    let (x, y) = (f64::from(x) + 0.5, f64::from(y) + 0.5);
                    moments[rank as usize]
                        .iter_mut()
                        .zip([1.0, x, x * x, y, y * y])
                        .for_each(|(sum, term)| *sum += term);
                }
            }
        }
        let shows = |(rank, [count, ..]): &(usize, [f64; 5])| {
            let whole = std::f32::consts::PI * self.trees[*rank].radius.powi(2);
            count * canopy.step.powi(2) >= f64::from(least_area.max(VISIBLE_SHARE * whole))
        };
        let boxed = |(rank, [count, x, xx, y, yy]): (usize, [f64; 5])| {
            let ends = |sum: f64, squares: f64, start: i64, length: usize| {
                let half = 2.0 * (squares / count - (sum / count).powi(2) + 1.0 / 12.0).sqrt();
                [-half, half].map(|side| (start as f64 + (sum / count + side).clamp(0.0, length as f64)) * canopy.step)
            };
            let ([left, right], [top, bottom]) =
                (ends(x, xx, window.x, window.width), ends(y, yy, window.y, window.height));
            (rank, [left, top, right, bottom])
        };
        moments.into_iter().enumerate().filter(shows).map(boxed).collect()
    }
}
