//! The steps that move a layer from one lattice to another, each with its gradient.

use super::{Block, LANES, Lattice, Planes};

/// A lattice, and the one whose cells are twice as large.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    pub(super) fine: &'a Lattice,
    pub(super) coarse: &'a Lattice,
}

impl Pair<'_> {
    /// Each live coarse cell's place, with that of the first fine cell under it.
    #[inline(always)]
    fn for_each_corner(self, mut visit: impl FnMut(usize, usize)) {
        for y in 0..self.coarse.height {
            let (row, fine_row) = (self.coarse.at(0, y), self.fine.at(0, 2 * y));
            for x in (0..self.coarse.width).filter(|x| self.coarse.live[row + x]) {
                visit(row + x, fine_row + 2 * x);
            }
        }
    }

    /// Dead cells are left as they were: only a 1 x 1 layer follows, which drops them.
    #[inline(always)]
    pub(super) fn fold(self, input: &Planes, output: &mut Planes) {
        output.reshape(self.coarse, 4 * input.channels);
        for plane in 0..input.count() {
            let input = input.plane(plane);
            self.fine.for_each_under(self.coarse, |place, over, corner| {
                output.plane_mut(4 * plane + corner)[over] = input[place];
            });
        }
    }

    /// Adds each coarse cell's channels to the live cells under it. It is also the gradient of a fold.
    #[inline(always)]
    pub(super) fn add_unfolded(self, coarse: &Planes, fine: &mut Planes) {
        for plane in 0..fine.count() {
            let total = fine.plane_mut(plane);
            self.fine.for_each_under(self.coarse, |place, over, corner| {
                if self.fine.live[place] {
                    total[place].add_scaled(&coarse.plane(4 * plane + corner)[over], 1.0);
                }
            });
        }
    }

    #[inline(always)]
    pub(super) fn unfold_back(self, error: &Planes, total: &mut Planes) {
        for plane in 0..error.count() {
            let error = error.plane(plane);
            self.fine.for_each_under(self.coarse, |place, over, corner| {
                total.plane_mut(4 * plane + corner)[over].add_scaled(&error[place], 1.0);
            });
        }
    }

    #[inline(always)]
    pub(super) fn merge(self, coarse: &Planes, fine: &Planes, output: &mut Planes) {
        output.reshape(self.fine, coarse.channels);
        output.clear_gaps(self.fine);
        for plane in 0..coarse.count() {
            let (coarse, fine, output) = (coarse.plane(plane), fine.plane(plane), output.plane_mut(plane));
            self.fine.for_each_under(self.coarse, |place, over, _| {
                let sum = std::array::from_fn(|lane| (fine[place].0[lane] + coarse[over].0[lane]).max(0.0));
                output[place] = if self.fine.live[place] { Block(sum) } else { Block::default() };
            });
        }
    }

    /// The part of a merge's gradient that goes to the coarse layer.
    #[inline(always)]
    pub(super) fn merge_back(self, error: &Planes, total: &mut Planes) {
        for plane in 0..error.count() {
            let (total, error) = (total.plane_mut(plane), error.plane(plane));
            self.fine.for_each_under(self.coarse, |place, over, _| total[over].add_scaled(&error[place], 1.0));
        }
    }

    #[inline(always)]
    pub(super) fn pool(self, input: &Planes, output: &mut Planes) {
        output.clear(self.coarse, input.channels);
        let taps = self.fine.taps(3);
        for plane in 0..input.count() {
            let (input, output) = (input.plane(plane), output.plane_mut(plane));
            self.for_each_corner(|over, place| {
                let mut most = input[place].0;
                for tap in &taps {
                    let cell = input[place.wrapping_add_signed(*tap)].0;
                    for lane in 0..LANES {
                        most[lane] = if cell[lane] > most[lane] { cell[lane] } else { most[lane] };
                    }
                }
                output[over] = Block(most);
            });
        }
    }

    /// The error goes to the first cell that holds the greatest value.
    #[inline(always)]
    pub(super) fn pool_back(self, (input, output): (&Planes, &Planes), error: &Planes, total: &mut Planes) {
        let taps = self.fine.taps(3);
        for plane in 0..input.count() {
            let (input, output, error) = (input.plane(plane), output.plane(plane), error.plane(plane));
            let total = total.plane_mut(plane);
            self.for_each_corner(|over, place| {
                let (most, mut left) = (output[over].0, error[over].0);
                for at in taps.iter().map(|tap| place.wrapping_add_signed(*tap)) {
                    let (cell, mut sum) = (input[at].0, total[at].0);
                    for lane in 0..LANES {
                        let share = if cell[lane] == most[lane] { left[lane] } else { 0.0 };
                        (sum[lane], left[lane]) = (sum[lane] + share, left[lane] - share);
                    }
                    total[at] = Block(sum);
                }
            });
        }
    }

    #[inline(always)]
    pub(super) fn gather(self, side: usize, input: &Planes, output: &mut Planes) {
        output.clear(self.coarse, side * side * input.channels);
        for (rank, tap) in self.fine.taps(side).into_iter().enumerate() {
            for plane in 0..input.count() {
                let (output, input) = (output.plane_mut(rank * input.count() + plane), input.plane(plane));
                self.for_each_corner(|over, place| output[over] = input[place.wrapping_add_signed(tap)]);
            }
        }
    }

    #[inline(always)]
    pub(super) fn gather_back(self, side: usize, error: &Planes, total: &mut Planes) {
        for (rank, tap) in self.fine.taps(side).into_iter().enumerate() {
            for plane in 0..total.count() {
                let (error, total) = (error.plane(rank * total.count() + plane), total.plane_mut(plane));
                self.for_each_corner(|over, place| {
                    let place = place.wrapping_add_signed(tap);
                    if self.fine.live[place] {
                        total[place].add_scaled(&error[over], 1.0);
                    }
                });
            }
        }
    }
}
