//! The centres and sizes of a layer's objects, filed by square blocks.

use crate::Error;
use crate::layer::Layer;
use crate::plane::{Bounds, Point};
use crate::spool::Spool;

/// The ranks of the dates, in whatever comes in twos.
pub(super) const BEFORE: usize = 0;
pub(super) const AFTER: usize = 1;

/// A block's row and column.
pub(super) type Key = (i64, i64);

#[derive(Debug, Clone, Copy)]
pub(super) struct Spot {
    /// Its rank in the layer, from 0.
    pub(super) place: u64,
    pub(super) id: i64,
    pub(super) centre: Point,
    pub(super) radius: f64,
    /// NaN for none, as is the score.
    pub(super) height: f64,
    pub(super) score: f64,
}

impl Spot {
    fn pack(&self) -> [u64; 7] {
        let [x, y, radius, height, score] =
            [self.centre.0, self.centre.1, self.radius, self.height, self.score].map(f64::to_bits);
        [self.place, self.id as u64, x, y, radius, height, score]
    }

    fn unpack(&[place, id, x, y, radius, height, score]: &[u64; 7]) -> Self {
        let [x, y, radius, height, score] = [x, y, radius, height, score].map(f64::from_bits);
        Self { place, id: id as i64, centre: (x, y), radius, height, score }
    }
}

/// Spots of any number, by blocks whose corners are multiples of their side.
pub(super) struct SpotFile {
    spool: Spool<Key, [u64; 7]>,
    pub(super) side: f64,
    pub(super) count: u64,
    pub(super) largest_radius: f64,
    /// Whether any object has several parts or holes.
    pub(super) multi: bool,
    /// Whether any has a score, as a detector's objects do.
    pub(super) has_scores: bool,
}

impl SpotFile {
    pub(super) fn new(side: f64) -> Self {
        Self { spool: Spool::new(), side, count: 0, largest_radius: 0.0, multi: false, has_scores: false }
    }

    pub(super) fn read(layer: &mut Layer, side: f64) -> Result<Self, Error> {
        let (mut file, wanted @ [height, score]) =
            (Self::new(side), ["height_m", "score"].map(|name| layer.objects.column(name)));
        layer.objects.map_batches(
            &wanted,
            |batch| {
                let (mut spots, mut multi) = (Vec::new(), false);
                batch.for_each(|object| {
                    let [height, score] = [height, score].map(|column| object.row.number(column).unwrap_or(f64::NAN));
                    let radius = object.diameter.unwrap_or(0.0).max(0.0) / 2.0;
                    spots.push(Spot { place: 0, id: object.row.id, centre: object.centre, radius, height, score });
                    multi |= object.figure.ends.len() > 1;
                    Ok(())
                })?;
                Ok((spots, multi))
            },
            |(spots, multi)| {
                file.multi |= multi;
                spots.into_iter().try_for_each(|spot| file.push(Spot { place: file.count, ..spot }))
            },
        )?;
        Ok(file)
    }

    pub(super) fn push(&mut self, spot: Spot) -> Result<(), Error> {
        (self.count, self.largest_radius) = (self.count + 1, self.largest_radius.max(spot.radius));
        self.has_scores |= !spot.score.is_nan();
        self.spool.push(self.key(spot.centre), &[spot.pack()])
    }

    pub(super) fn key(&self, (x, y): Point) -> Key {
        // Far enough from the ends of the integers that every block has neighbours.
        let rank = |at: f64| (at / self.side).floor().clamp(-1e15, 1e15) as i64;
        (rank(y), rank(x))
    }

    /// Of the blocks that hold any spot, row by row.
    pub(super) fn keys(&self) -> impl Iterator<Item = Key> {
        self.spool.keys()
    }

    pub(super) fn bounds(&self, (row, column): Key) -> Bounds {
        let corner = |by: i64| ((column + by) as f64 * self.side, (row + by) as f64 * self.side);
        Bounds { low: corner(0), high: corner(1) }
    }

    /// Those of a block and within `margin` of it, which is at most a block's side.
    pub(super) fn around(&self, key: Key, margin: f64) -> Result<Spots, Error> {
        let (wanted, mut all) = (self.bounds(key).grown(margin), Vec::new());
        for other in neighbourhood(key) {
            self.spool.for_each(other, |packed| {
                let spots = packed.iter().map(Spot::unpack);
                all.extend(spots.filter(|spot| other == key || wanted.contains(spot.centre)));
            })?;
        }
        Ok(Spots::new(all))
    }
}

/// A block and the eight around it.
pub(super) fn neighbourhood((row, column): Key) -> impl Iterator<Item = Key> {
    (-1..=1).flat_map(move |down| (-1..=1).map(move |across| (row + down, column + across)))
}

/// In horizontal strips, each from west to east, which is all the index that they need.
pub(super) struct Spots {
    pub(super) all: Vec<Spot>,
    pub(super) largest_radius: f64,
    /// The south edge of the first strip, the height of each, and where each starts in `all`.
    south: f64,
    strip: f64,
    starts: Vec<usize>,
}

impl Spots {
    fn new(mut all: Vec<Spot>) -> Self {
        let largest_radius = all.iter().map(|spot| spot.radius).fold(0.0, f64::max);
        let (south, north) =
            all.iter().fold((f64::MAX, f64::MIN), |ends, spot| (ends.0.min(spot.centre.1), ends.1.max(spot.centre.1)));
        let strip = (2.0 * largest_radius).max((north - south) / 256.0).max(1e-6);
        let strip_of = |spot: &Spot| ((spot.centre.1 - south) / strip) as usize;
        all.sort_unstable_by(|a, b| {
            strip_of(a).cmp(&strip_of(b)).then(a.centre.0.total_cmp(&b.centre.0)).then(a.place.cmp(&b.place))
        });
        let strips = all.last().map_or(0, |last| strip_of(last) + 1);
        let starts = (0..=strips).map(|rank| all.partition_point(|spot| strip_of(spot) < rank)).collect();
        Self { all, largest_radius, south, strip, starts }
    }

    /// Those within `reach` of a point along both axes, and some more, each with its rank in `all`.
    pub(super) fn near(&self, (x, y): Point, reach: f64) -> impl Iterator<Item = (usize, &Spot)> {
        let strip_at = |y: f64| ((y - self.south) / self.strip) as usize;
        let strips = strip_at(y - reach)..strip_at(y + reach).saturating_add(1).min(self.starts.len() - 1);
        strips.flat_map(move |strip| {
            let (start, end) = (self.starts[strip], self.starts[strip + 1]);
            let first = start + self.all[start..end].partition_point(|spot| spot.centre.0 < x - reach);
            (first..).zip(&self.all[first..end]).take_while(move |(_, spot)| spot.centre.0 <= x + reach)
        })
    }
}
