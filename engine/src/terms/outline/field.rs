//! The colour and the edges of a patch, four numbers to a pixel.

use crate::Window;

pub(super) type Quad = [f32; 4];

/// Missing pixels around the window, on which reads outside it land.
const MARGIN: i64 = 3;

/// The border of the data counts as an edge of this strength, so an object that it cuts has four sides.
const BORDER_EDGE: f32 = 0.4;

/// Offsets are rounded to 1 / 2^this of a pixel, and positions are sums of whole numbers from there on.
const FRACTION_BITS: u32 = 8;
const PIXEL: i32 = 1 << FRACTION_BITS;

/// An offset in fractions of a pixel.
pub(super) type Fixed = (i32, i32);

#[inline(always)]
pub(super) fn fixed((x, y): (f32, f32)) -> Fixed {
    // Adding 1.5 x 2^23 leaves the nearest whole number in the low bits, without the checks of a cast.
    const SHIFT: f32 = 12_582_912.0;
    let round = |value: f32| (value * PIXEL as f32 + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits()).cast_signed();
    (round(x), round(y))
}

#[inline(always)]
pub(super) fn add(a: Quad, b: Quad) -> Quad {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]]
}

#[inline(always)]
pub(super) fn times(a: Quad, b: Quad) -> Quad {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}

#[inline(always)]
pub(super) fn dot(a: Quad, b: Quad) -> f32 {
    let product = times(a, b);
    (product[0] + product[2]) + (product[1] + product[3])
}

#[inline(always)]
fn mix(a: Quad, b: Quad, share: f32) -> Quad {
    add(a, times(add(b, times(a, [-1.0; 4])), [share; 4]))
}

pub(crate) struct Field {
    pub(super) window: Window,
    padded: Window,
    /// Grey, two planes of chroma, and 1; all 0 where there are no data.
    colour: Vec<Quad>,
    /// The edge's axis, as cosine and sine of twice the angle of its normal, and the uphill direction
    /// of grey. Both are scaled by the edge's strength, from 0 to 1.
    edges: Vec<Quad>,
}

impl Field {
    /// `planes` are grey and any chroma. A slope of `half_edge` grey levels a pixel has strength 1/2.
    pub(crate) fn new(window: Window, planes: &[Vec<f32>], valid: &[bool], half_edge: f32) -> Self {
        let padded = window.grown(MARGIN);
        let mut colour = vec![[0.0; 4]; padded.area()];
        for y in window.y..window.bottom() {
            let row = &mut colour[padded.offset(window.x, y)..][..window.width];
            for (pixel, at) in row.iter_mut().zip(window.offset(window.x, y)..).filter(|(_, at)| valid[*at]) {
                let value = |plane: usize| planes.get(plane).map_or(0.0, |values| values[at]);
                *pixel = [value(0), value(1), value(2), 1.0];
            }
        }
        let mut edges = vec![[0.0; 4]; padded.area()];
        let stride = padded.width;
        for (y, row) in edges.chunks_exact_mut(stride).enumerate().take(padded.height - 1).skip(1) {
            let rows = [y - 1, y, y + 1].map(|y| &colour[y * stride..][..stride]);
            for (x, edge) in row.iter_mut().enumerate().take(stride - 1).skip(1) {
                let dx = slope([0, 1, 2].map(|row| (rows[row][x - 1], rows[row][x + 1])));
                let dy = slope([x - 1, x, x + 1].map(|x| (rows[0][x], rows[2][x])));
                *edge = edge_of(dx, dy, half_edge);
            }
        }
        Self { window, padded, colour, edges }
    }

    /// Whether the point lies on a valid pixel.
    pub(crate) fn holds(&self, x: f64, y: f64) -> bool {
        self.window.contains(x, y) && self.colour[self.padded.offset(x as i64, y as i64)][3] > 0.0
    }

    pub(super) fn edge_row(&self, y: i64) -> &[Quad] {
        &self.edges[self.padded.offset(self.window.x, y)..][..self.window.width]
    }

    pub(super) fn around(&self, x: f64, y: f64) -> Probe<'_> {
        let place = |at: f64, first: i64| ((at * f64::from(PIXEL)) as i64 - first * i64::from(PIXEL)) as i32;
        let Window { width, height, .. } = self.padded;
        Probe {
            colour: &self.colour,
            edges: &self.edges,
            origin: (place(x, self.padded.x), place(y, self.padded.y)),
            last: (width as u32 - 2, height as u32 - 2),
            stride: width,
        }
    }
}

/// Scharr's derivative, whose direction is truer than Sobel's, from three pairs of opposite pixels.
#[inline(always)]
fn slope([first, middle, last]: [(Quad, Quad); 3]) -> Quad {
    let step = |(from, to): (Quad, Quad)| add(to, times(from, [-1.0; 4]));
    add(times(add(step(first), step(last)), [3.0 / 32.0; 4]), times(step(middle), [10.0 / 32.0; 4]))
}

#[inline(always)]
fn edge_of(dx: Quad, dy: Quad, half_edge: f32) -> Quad {
    if dx[3] != 0.0 || dy[3] != 0.0 {
        let length = (dx[3] * dx[3] + dy[3] * dy[3]).sqrt();
        let (x, y) = (dx[3] / length, dy[3] / length);
        return times([x * x - y * y, 2.0 * x * y, x, y], [BORDER_EDGE; 4]);
    }
    // The structure tensor of Di Zenzo (1986): edges of colour count as edges of grey do.
    let (xx, xy, yy) = (dot(dx, dx), dot(dx, dy), dot(dy, dy));
    let length = (xx + yy).sqrt() + 1e-6;
    let per_slope = 1.0 / (length + half_edge);
    times([(xx - yy) / length, 2.0 * xy / length, dx[0], dy[0]], [per_slope; 4])
}

/// Reads the field at offsets from one point. The arithmetic is in whole numbers, so every tile reads
/// the same values.
#[derive(Clone, Copy)]
pub(super) struct Probe<'a> {
    colour: &'a [Quad],
    edges: &'a [Quad],
    origin: Fixed,
    /// A column and a row of the margin, which stand for all that lies outside.
    last: (u32, u32),
    stride: usize,
}

impl Probe<'_> {
    /// The pixel at an offset, and how far into it the point lies.
    #[inline(always)]
    fn locate(&self, (dx, dy): Fixed) -> (usize, Fixed) {
        let (x, y) = (self.origin.0.wrapping_add(dx), self.origin.1.wrapping_add(dy));
        let pixel = |at: i32, last: u32| (at >> FRACTION_BITS).cast_unsigned().min(last) as usize;
        let index = pixel(y, self.last.1).wrapping_mul(self.stride).wrapping_add(pixel(x, self.last.0));
        (index, (x & (PIXEL - 1), y & (PIXEL - 1)))
    }

    #[inline(always)]
    fn bilinear(&self, plane: &[Quad], (dx, dy): (f32, f32)) -> Quad {
        let (at, (across, down)) = self.locate(fixed((dx - 0.5, dy - 0.5)));
        let (across, down) = (across as f32 / PIXEL as f32, down as f32 / PIXEL as f32);
        let row = |at: usize| mix(plane[at], plane[at.wrapping_add(1)], across);
        mix(row(at), row(at.wrapping_add(self.stride)), down)
    }

    #[inline(always)]
    pub(super) fn colour(&self, offset: (f32, f32)) -> Quad {
        self.bilinear(self.colour, offset)
    }

    #[inline(always)]
    pub(super) fn edge(&self, offset: (f32, f32)) -> Quad {
        self.bilinear(self.edges, offset)
    }

    /// The summed edges of the pixels at `points`, each shifted alike.
    #[inline(always)]
    pub(super) fn edges_along(&self, points: &[Fixed], (dx, dy): Fixed) -> Quad {
        let edge = |&(x, y): &Fixed| self.edges[self.locate((x.wrapping_add(dx), y.wrapping_add(dy))).0];
        points.iter().fold([0.0; 4], |sum, point| add(sum, edge(point)))
    }
}
