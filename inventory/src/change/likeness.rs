//! How alike the surroundings of two points are, each on its own date.

/// Cells from the middle of a chip to the edge of what is compared, and how far the other date may be off besides.
const HALF: i32 = 6;
const SLACK: i32 = 2;
const SIDE: i32 = 2 * (HALF + SLACK) + 1;

/// Cells to an object's radius, where the pixels are that fine.
const CELLS_PER_RADIUS: f64 = 4.0;

/// In radii: the object with its shadow and ground, and its middle.
const OUTER: f64 = 1.5;
const INNER: f64 = 0.8;

/// The correlation that a move of one cell must win, so that chance matches count for less.
const MOVE_COST: f64 = 0.02;

/// In standard deviations of the scene: less texture than this is noise.
const NOISE: f64 = 0.05;

/// Brightness, greenness and near infrared over red; or the height alone. One that is missing is 0.
pub(super) const CHANNELS: usize = 3;
pub(super) type Cell = [f32; CHANNELS];

/// The side of a cell for an object of this radius, and how far from its centre a chip reaches.
pub(super) fn cell_and_reach(radius: f64, pixel: f64) -> (f64, f64) {
    let cell = (radius / CELLS_PER_RADIUS).max(pixel);
    (cell, cell * f64::from(HALF + SLACK + 1))
}

/// A small square picture whose cells go by the object's size. A missing cell is NaN.
pub(super) struct Chip(Vec<Cell>);

impl Chip {
    /// `value` gives the channels at so many cells east and north of the centre.
    pub(super) fn new(value: impl Fn(f64, f64) -> Cell) -> Self {
        let cell = |at: i32| {
            let (x, y) = (f64::from(at % SIDE - SIDE / 2), f64::from(at / SIDE - SIDE / 2));
            let parts = [(-0.25, -0.25), (0.25, -0.25), (-0.25, 0.25), (0.25, 0.25)].map(|(a, b)| value(x + a, y + b));
            std::array::from_fn(|channel| parts.iter().map(|part| part[channel]).sum::<f32>() / 4.0)
        };
        Self((0..SIDE * SIDE).map(cell).collect())
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Likeness {
    /// Of the patterns, where they fit best.
    pub(super) correlation: f64,
    /// The other date less the object's own: in the log of the texture, and in the mean of each channel.
    pub(super) differences: [f64; 1 + CHANNELS],
    /// The median of the first channel in the middle: on its own date, and on the other.
    pub(super) levels: [f64; 2],
}

/// Sums over the cells that both chips have.
#[derive(Default)]
struct Moments {
    count: f64,
    sums: [[f64; CHANNELS]; 2],
    squares: [f64; 2],
    products: f64,
}

impl Moments {
    fn of(cells: impl Iterator<Item = [Cell; 2]>) -> Self {
        let mut moments = Self::default();
        for [own, other] in cells {
            moments.count += 1.0;
            for channel in 0..CHANNELS {
                let (a, b) = (f64::from(own[channel]), f64::from(other[channel]));
                moments.sums[0][channel] += a;
                moments.sums[1][channel] += b;
                moments.squares = [moments.squares[0] + a * a, moments.squares[1] + b * b];
                moments.products += a * b;
            }
        }
        moments
    }

    fn cross(&self, one: usize, other: usize) -> f64 {
        self.sums[one].iter().zip(self.sums[other]).map(|(a, b)| a * b).sum::<f64>() / self.count
    }

    fn variation(&self, date: usize) -> f64 {
        (self.squares[date] - self.cross(date, date)).max(0.0)
    }

    fn correlation(&self) -> f64 {
        (self.products - self.cross(0, 1)) / (self.variation(0) * self.variation(1) + 1e-9).sqrt()
    }
}

/// The object is at the centre of its `own` chip, with this radius in cells. `None` if too little is seen on both.
pub(super) fn compare(own: &Chip, other: &Chip, radius: f64) -> Option<Likeness> {
    let disc = |radius: f64| -> Vec<i32> {
        let square = (-HALF..=HALF).flat_map(|y| (-HALF..=HALF).map(move |x| (x, y)));
        let inside = square.filter(|&(x, y)| f64::from(x * x + y * y) <= radius * radius);
        inside.map(|(x, y)| (y + SIDE / 2) * SIDE + x + SIDE / 2).collect()
    };
    let (outer, inner) = (disc((OUTER * radius).max(3.0)), disc((INNER * radius).max(1.5)));
    let both = |at: i32, by: i32| {
        Some([own.0[at as usize], other.0[(at + by) as usize]]).filter(|[a, b]| !(a[0] + b[0]).is_nan())
    };
    let moments = |disc: &[i32], by: i32| Moments::of(disc.iter().filter_map(|&at| both(at, by)));
    let moves = (-SLACK..=SLACK).flat_map(|y| (-SLACK..=SLACK).map(move |x| (x, y)));
    let fits = moves.filter_map(|(x, y)| {
        let around = Some(moments(&outer, y * SIDE + x)).filter(|around| around.count >= 10.0)?;
        Some((around.correlation() - MOVE_COST * f64::from(x * x + y * y), y * SIDE + x, around))
    });
    let (correlation, by, around) = fits.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let middle = Some(moments(&inner, by)).filter(|middle| middle.count >= 3.0)?;
    let texture = |date: usize| ((around.variation(date) / around.count / CHANNELS as f64).sqrt() + NOISE).ln();
    let differences = std::array::from_fn(|rank| match rank.checked_sub(1) {
        None => texture(1) - texture(0),
        Some(channel) => (middle.sums[1][channel] - middle.sums[0][channel]) / middle.count,
    });
    // Heights do not lean, and the best fit would slide onto a neighbour that still stands.
    let level =
        |date: usize| crate::median(inner.iter().filter_map(|&at| Some(both(at, 0)?[date][0].into())).collect());
    Some(Likeness { correlation, differences, levels: [level(0)?, level(1)?] })
}
