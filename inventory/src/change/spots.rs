//! The centres and radii of a layer's objects, in 16 bytes each.

use crate::Error;
use crate::plane::Point;
use crate::survey::Survey;

/// Single precision resolves a centimetre at 100 km from the origin.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spot {
    x: f32,
    y: f32,
    pub(super) radius: f32,
    /// In the layer.
    pub(super) place: u32,
}

impl Spot {
    pub(super) fn centre(&self) -> Point {
        (self.x.into(), self.y.into())
    }
}

/// In horizontal strips, each from west to east, which is all the index that they need.
pub(super) struct Spots {
    pub(super) all: Vec<Spot>,
    strip: f32,
    pub(super) largest_radius: f64,
    /// Whether any object has several parts or holes.
    pub(super) multi: bool,
}

impl Spots {
    /// Their centres are measured from `origin`.
    pub(super) fn read(survey: &mut Survey, origin: Point) -> Result<Self, Error> {
        if survey.count >= u64::from(u32::MAX) {
            return Err(Error::Input(format!(
                "{} has over four billion objects; compare it block by block",
                survey.name
            )));
        }
        let (mut all, mut multi) = (Vec::new(), false);
        survey.objects.for_each(&[], |object| {
            let (x, y) = ((object.centre.0 - origin.0) as f32, (object.centre.1 - origin.1) as f32);
            all.push(Spot { x, y, radius: object.diameter.unwrap_or(0.0) as f32 / 2.0, place: all.len() as u32 });
            multi |= object.figure.ends.len() > 1;
            Ok(())
        })?;
        let largest_radius = all.iter().map(|spot| spot.radius).fold(0.0, f32::max);
        let strip = (2.0 * largest_radius).max(5.0);
        all.sort_unstable_by(|a, b| ((a.y / strip) as i32).cmp(&((b.y / strip) as i32)).then(a.x.total_cmp(&b.x)));
        Ok(Self { all, strip, largest_radius: largest_radius.into(), multi })
    }

    /// Those within `reach` of a point along both axes, and some more, each with its place in `all`.
    pub(super) fn near(&self, (x, y): Point, reach: f64) -> impl Iterator<Item = (usize, &Spot)> {
        let strip_at = |y: f32| (y / self.strip) as i32;
        let (west, east) = ((x - reach) as f32, (x + reach) as f32);
        (strip_at((y - reach) as f32)..=strip_at((y + reach) as f32)).flat_map(move |strip| {
            let first = self.all.partition_point(|spot| (strip_at(spot.y), spot.x) < (strip, west));
            (first..).zip(&self.all[first..]).take_while(move |(_, spot)| strip_at(spot.y) == strip && spot.x <= east)
        })
    }
}
