//! The inflow of a level: its grey is smoothed, the uphill direction taken, and then that field's divergence.

use super::level::{Level, MARGIN};

/// A slope of this many grey levels a pixel counts as half a direction, so flat ground has none.
const HALF_SLOPE: f32 = 2.0;

/// The last three rows of each stage.
pub(super) struct Slopes {
    smooth: [Vec<f32>; 3],
    east: [Vec<f32>; 3],
    south: [Vec<f32>; 3],
    /// The grey and the weight, smoothed down the columns.
    columns: [Vec<f32>; 2],
    /// The row of the planes that is to be smoothed next.
    next: usize,
}

impl Slopes {
    pub(super) fn new(level: &Level) -> Self {
        let row = |_| vec![0.0; level.padded.width];
        let rows = || [(); 3].map(row);
        Self { smooth: rows(), east: rows(), south: rows(), columns: [(); 2].map(row), next: MARGIN - 2 }
    }

    /// Fills all of the inflow that follows from the rows down to `last`.
    #[inline(always)]
    pub(super) fn catch_up(&mut self, level: &mut Level, last: i64) {
        while (self.next as i64) < last - level.padded.y {
            self.step(level, self.next);
            self.next += 1;
        }
    }

    #[inline(always)]
    fn step(&mut self, level: &mut Level, y: usize) {
        let Self { smooth, east, south, columns: [grey, weight], .. } = self;
        let (stride, inner) = (level.padded.width, level.padded.width - 2);
        for stage in [&mut *smooth, east, south] {
            stage.rotate_left(1);
        }
        // Row y of the binomial mean of the valid pixels.
        for (plane, column) in [(&level.grey, &mut *grey), (&level.weight, &mut *weight)] {
            let row = |y: usize| &plane[y * stride..][..stride];
            for (((out, above), here), below) in column.iter_mut().zip(row(y - 1)).zip(row(y)).zip(row(y + 1)) {
                *out = above + 2.0 * here + below;
            }
        }
        for ((out, g), w) in smooth[2][1..].iter_mut().zip(grey.windows(3)).zip(weight.windows(3)) {
            *out = (g[0] + 2.0 * g[1] + g[2]) / (w[0] + 2.0 * w[1] + w[2] + 1e-6);
        }
        // Row y - 1 of the direction.
        let valid = &level.weight[(y - 1) * stride + 1..][..inner];
        let (left, right) = (&smooth[1][..inner], &smooth[1][2..][..inner]);
        let (above, below) = (&smooth[0][1..][..inner], &smooth[2][1..][..inner]);
        let (to_east, to_south) = (&mut east[2][1..][..inner], &mut south[2][1..][..inner]);
        for x in 0..inner {
            let (dx, dy) = (0.5 * (right[x] - left[x]), 0.5 * (below[x] - above[x]));
            let scale = valid[x] / ((dx * dx + dy * dy).sqrt() + HALF_SLOPE);
            (to_east[x], to_south[x]) = (dx * scale, dy * scale);
        }
        // Row y - 2 of the inflow.
        let out = &mut level.inflow[(y - 2) * stride + 1..][..inner];
        let (left, right) = (&east[1][..inner], &east[1][2..][..inner]);
        let (above, below) = (&south[0][1..][..inner], &south[2][1..][..inner]);
        for x in 0..inner {
            out[x] = 0.5 * ((left[x] - right[x]) + (above[x] - below[x]));
        }
    }
}
