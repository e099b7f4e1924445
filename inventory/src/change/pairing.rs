//! Which object of one date is which of the other.

use super::moved;
use super::spots::{Spot, Spots};
use crate::assignment::{NONE, Offer, assign};
use crate::plane::{Point, distance};
use crate::ratio;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fate {
    /// With the object at this place in the other layer.
    Paired(u32),
    /// On the other date a neighbour's outline takes it in: two crowns were seen as one.
    Absorbed,
    Alone,
}

/// The fates of the earlier objects and of the later, each in its layer's order.
pub(super) fn pair(before: Spots, after: Spots, shift: Point, within: Option<f64>) -> [Vec<Fate>; 2] {
    let offers = |row: usize, offers: &mut Vec<Offer>| {
        let (centre, radius) = (moved(before.all[row].centre(), shift), f64::from(before.all[row].radius));
        for (column, other) in after.near(centre, within.unwrap_or(radius.max(after.largest_radius))) {
            let (smaller, larger) = (radius.min(other.radius.into()), radius.max(other.radius.into()));
            let (gap, reach) = (distance(centre, other.centre()), within.unwrap_or(larger));
            // Each term is at most 1, so that a pair in reach is always better than none.
            let unlike =
                ratio(gap, reach).unwrap_or(0.0).powi(2) + (1.0 - ratio(smaller, larger).unwrap_or(1.0)).powi(2);
            offers.extend((gap <= reach).then_some((column as u32, unlike)));
        }
    };
    let (later, mut earlier) = (assign(before.all.len(), after.all.len(), 2.0, offers), vec![NONE; after.all.len()]);
    (0..).zip(&later).filter(|(_, column)| **column != NONE).for_each(|(row, &column)| earlier[column as usize] = row);
    [
        fates((&before, &later), (&after, &earlier), shift),
        fates((&after, &earlier), (&before, &later), (-shift.0, -shift.1)),
    ]
}

/// Each date comes with the partners of its spots among the other's.
fn fates((own, partners): (&Spots, &[u32]), (other, back): (&Spots, &[u32]), shift: Point) -> Vec<Fate> {
    let covers = |spot: &Spot, point: Point| distance(spot.centre(), point) < f64::from(spot.radius);
    let is_absorbed = |spot: &Spot| {
        let there = moved(spot.centre(), shift);
        other.near(there, other.largest_radius).any(|(rank, neighbour)| {
            // One that covered it on both dates had left room for it to be found.
            let was_apart = own.all.get(back[rank] as usize).is_some_and(|same| !covers(same, spot.centre()));
            was_apart && neighbour.radius > spot.radius && covers(neighbour, there)
        })
    };
    let mut fates = vec![Fate::Alone; own.all.len()];
    for (spot, &partner) in own.all.iter().zip(partners) {
        fates[spot.place as usize] = match other.all.get(partner as usize) {
            Some(partner) => Fate::Paired(partner.place),
            None if is_absorbed(spot) => Fate::Absorbed,
            None => Fate::Alone,
        };
    }
    fates
}
