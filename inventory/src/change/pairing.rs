//! Which object of one date is which of the other.

use super::spots::{AFTER, BEFORE, Spot, Spots};
use crate::assignment::{NONE, Offer, assign};
use crate::plane::{Point, distance, moved};
use crate::ratio;

/// The cost of having no partner. Place and size each cost at most 1, so only a fall in height can outweigh it.
const ALONE: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Fate {
    /// With the spot of this rank on the other date.
    Paired(usize),
    /// On the other date a neighbour's outline takes it in: two crowns were seen as one.
    Absorbed,
    Alone,
}

/// Squared, over what two surveys of one tree may differ by. A tree may grow by any amount.
fn fall_cost(before: &Spot, after: &Spot) -> f64 {
    // The maximum also turns an unknown height into no fall.
    ((before.height - after.height).max(0.0) / (1.5 + 0.2 * before.height.max(0.0))).powi(2)
}

/// For each earlier spot, which lies at its `shifts` on the later date, the rank of its partner or `NONE`.
pub(super) fn pair([before, after]: &[Spots; 2], shifts: &[Point], within: Option<f64>) -> Vec<u32> {
    let offers = |row: usize, offers: &mut Vec<Offer>| {
        let spot = &before.all[row];
        let centre = moved(spot.centre, shifts[row]);
        for (column, other) in after.near(centre, within.unwrap_or(spot.radius.max(after.largest_radius))) {
            let (smaller, larger) = (spot.radius.min(other.radius), spot.radius.max(other.radius));
            let (gap, reach) = (distance(centre, other.centre), within.unwrap_or(larger));
            if gap <= reach {
                let (place, size) = (ratio(gap, reach).unwrap_or(0.0), 1.0 - ratio(smaller, larger).unwrap_or(1.0));
                offers.push((column as u32, place * place + size * size + fall_cost(spot, other)));
            }
        }
    };
    assign(before.all.len(), after.all.len(), ALONE, offers)
}

/// Of the spots of both dates, each of which lies at its `shifts` on the other.
pub(super) fn fates(spots: &[Spots; 2], shifts: &[Vec<Point>; 2], later: Vec<u32>) -> [Vec<Fate>; 2] {
    let mut earlier = vec![NONE; spots[AFTER].all.len()];
    (0..).zip(&later).filter(|(_, column)| **column != NONE).for_each(|(row, &column)| earlier[column as usize] = row);
    let partners = [later, earlier];
    let covers = |spot: &Spot, point: Point| distance(spot.centre, point) < spot.radius;
    [BEFORE, AFTER].map(|date| {
        let (own, other) = (&spots[date], &spots[1 - date]);
        let is_absorbed = |spot: &Spot, there: Point| {
            other.near(there, other.largest_radius).any(|(rank, neighbour)| {
                // One that covered it on both dates had left room for it to be found.
                let same = own.all.get(partners[1 - date][rank] as usize);
                let was_apart = same.is_some_and(|same| !covers(same, spot.centre));
                let fall = if date == BEFORE { fall_cost(spot, neighbour) } else { fall_cost(neighbour, spot) };
                was_apart && neighbour.radius > spot.radius && covers(neighbour, there) && fall < ALONE
            })
        };
        let fate = |(rank, spot): (usize, &Spot)| match partners[date][rank] {
            NONE if is_absorbed(spot, moved(spot.centre, shifts[date][rank])) => Fate::Absorbed,
            NONE => Fate::Alone,
            partner => Fate::Paired(partner as usize),
        };
        own.all.iter().enumerate().map(fate).collect()
    })
}
