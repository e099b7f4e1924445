//! How many objects cover each pixel, for the terms that are sums over pixels.

use std::ops::Range;

use crate::{Shape, Window};

pub(super) struct Coverage {
    window: Window,
    counts: Vec<u16>,
}

impl Coverage {
    pub(super) fn new(window: Window) -> Self {
        Self { window, counts: vec![0; window.area()] }
    }

    pub(super) fn add(&mut self, shape: &Shape, change: i16) {
        for run in shape.spans(self.window) {
            self.counts[run].iter_mut().for_each(|count| *count = count.wrapping_add_signed(change));
        }
    }

    /// Visits the runs of pixels whose count these additions (1) and removals (-1) would change, with
    /// the count before and after.
    pub(super) fn changes<'a>(
        &self,
        shapes: impl Iterator<Item = (&'a Shape, i32)>,
        mut visit: impl FnMut(Range<usize>, i32, i32),
    ) {
        let mut steps = Vec::with_capacity(128);
        for (shape, sign) in shapes {
            steps.extend(shape.spans(self.window).flat_map(|run| [(run.start, sign), (run.end, -sign)]));
        }
        steps.sort_by_key(|step| step.0);
        let mut change = 0;
        for pair in steps.windows(2) {
            change += pair[0].1;
            let mut start = pair[0].0;
            for run in self.counts[start..pair[1].0].chunk_by(u16::eq).take_while(|_| change != 0) {
                visit(start..start + run.len(), run[0].into(), i32::from(run[0]) + change);
                start += run.len();
            }
        }
    }
}
