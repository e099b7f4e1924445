//! Plots for stems that name none.

use std::collections::BTreeMap;

use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::plane::{Bounds, Point};

/// In metres. Stems further apart than this are in different plots.
const WIDEST_GAP: f64 = 20.0;

/// In metres. A group of twice this width is cut into squares of about this side.
const SIDE: f64 = 40.0;

/// The plot of each point, numbered from 0 in the order of their first points.
pub(super) fn group(points: &[Point]) -> Vec<usize> {
    let mut left = RTree::bulk_load(points.iter().zip(0..).map(|(&at, rank)| GeomWithData::new(at, rank)).collect());
    let mut keys = vec![None; points.len()];
    for first in 0..points.len() {
        if keys[first].is_some() {
            continue;
        }
        let (mut members, mut queue): (Vec<usize>, _) = (Vec::new(), vec![first]);
        while let Some(rank) = queue.pop() {
            let near: Vec<usize> =
                left.drain_within_distance(points[rank], WIDEST_GAP.powi(2)).map(|other| other.data).collect();
            members.extend(&near);
            queue.extend(near);
        }
        let bounds = Bounds::of(&members.iter().map(|&rank| points[rank]).collect::<Vec<_>>());
        let square = |offset: f64, length: f64| (offset / (length + 1e-6) * (length / SIDE).floor()) as u32;
        for rank in members {
            let (x, y) = (points[rank].0 - bounds.low.0, points[rank].1 - bounds.low.1);
            keys[rank] = Some((first, square(x, bounds.size().0), square(y, bounds.size().1)));
        }
    }
    let mut numbers = BTreeMap::new();
    let number = |key| {
        let next = numbers.len();
        *numbers.entry(key).or_insert(next)
    };
    keys.into_iter().map(number).collect()
}
