//! The ground of one stand.

use super::draws::Draws;

/// In metres.
#[derive(Debug, Clone, Copy)]
pub(super) struct Square {
    pub(super) corner: (f64, f64),
    pub(super) side: f32,
}

impl Square {
    pub(super) fn point(&self, x: f32, y: f32) -> (f64, f64) {
        (self.corner.0 + f64::from(x), self.corner.1 + f64::from(y))
    }

    pub(super) fn random_point(&self, draws: &mut Draws) -> (f64, f64) {
        self.point(draws.between(0.0, self.side), draws.between(0.0, self.side))
    }

    pub(super) fn contains(&self, (x, y): (f64, f64)) -> bool {
        [x - self.corner.0, y - self.corner.1].iter().all(|at| (0.0..f64::from(self.side)).contains(at))
    }
}
