//! Births where the rows of a plantation lack a tree (Perrin et al. 2003, section 8).

use crate::configuration::Configuration;
use crate::geometry::MarkSpace;
use crate::hard_core::HardCore;
use crate::rows::Lattice;
use crate::search::Site;
use crate::search::climb;
use crate::terms::Term;
use crate::{Object, Shape};

/// A tree stands at a place of the lattice if it is within this share of a step.
const TOLERANCE: f32 = 0.3;

/// A gap is tried with trees of these shares of its neighbour's radius: the missed ones are small.
const SIZES: [f32; 3] = [0.5, 0.7, 1.0];

/// Offers a tree at each `wanted` empty place that has at least half its neighbours. It stays if its
/// energy is under the lattice's reward, in proportion to those neighbours.
pub(crate) fn fill_gaps(
    objects: &mut Vec<Object>,
    lattice: &Lattice,
    (marks, hard_core): (&MarkSpace, HardCore),
    data: &dyn Term,
    wanted: impl Fn(&Shape) -> bool,
) {
    let mut found = Configuration::new(marks.reach());
    objects.iter().for_each(|&object| _ = found.insert(object));
    let mut all = found.clone();
    let tolerance = TOLERANCE * lattice.shortest_step();
    let stepped =
        |from: &Shape, (dx, dy): (f32, f32)| Shape::disc(from.x + f64::from(dx), from.y + f64::from(dy), tolerance);
    let taken = |among: &Configuration, place: &Shape| {
        among.any_touching(place, |_, tree| tree.shape.distance_to(place) < tolerance)
    };
    objects.sort_unstable_by(Object::rank);
    for (index, &step) in (0..objects.len()).flat_map(|index| lattice.steps.iter().map(move |step| (index, step))) {
        let neighbour = objects[index].shape;
        let place = stepped(&neighbour, step);
        if !wanted(&place) || taken(&all, &place) {
            continue;
        }
        let neighbours = lattice.steps.iter().filter(|&&step| taken(&found, &stepped(&place, step))).count();
        if neighbours < (lattice.steps.len() / 2).max(2) {
            continue;
        }
        let contrast = |shape: &Shape| {
            if shape.distance_to(&place) < tolerance && hard_core.admits(&all, shape) {
                data.strength(shape)
            } else {
                0.0
            }
        };
        let starts = SIZES.map(|size| {
            let shape = marks.nearest(place.x, place.y, (size * neighbour.radius(), size * neighbour.radius()), 0.0);
            Site { shape, contrast: contrast(&shape) }
        });
        let start =
            starts.into_iter().max_by(|a, b| a.contrast.total_cmp(&b.contrast)).filter(|site| site.contrast > 0.0);
        let Some(best) = start.map(|start| climb(start, marks, contrast)) else { continue };
        let tree = Object::new(best.shape, data.energy(best.contrast));
        if tree.energy < lattice.reward * neighbours as f32 / lattice.steps.len() as f32 {
            all.insert(tree);
            objects.push(tree);
        }
    }
}
