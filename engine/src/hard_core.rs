//! The prior: two objects may share only so much of the smaller one (Ben Hadj et al. 2010, eq. 25).

use crate::Shape;
use crate::configuration::Configuration;
use crate::geometry::{disc_overlap, overlap_area};

#[derive(Debug, Clone, Copy)]
pub(crate) struct HardCore {
    /// s, the largest share of the smaller object that another may cover. 0 forbids any overlap, and 1 none.
    pub(crate) max_overlap: f32,
}

impl HardCore {
    pub(crate) fn forbids(&self, a: &Shape, b: &Shape) -> bool {
        if self.max_overlap >= 1.0 {
            return false;
        }
        let distance = a.distance_to(b);
        let allowed = self.max_overlap * a.area().min(b.area());
        // The discs around and inside the two shapes settle most pairs, and all pairs of discs.
        if disc_overlap(a.reach(), b.reach(), distance) <= allowed {
            return false;
        }
        let round = a.reach() == a.half_width && b.reach() == b.half_width;
        round || disc_overlap(a.half_width, b.half_width, distance) > allowed || overlap_area(a, b) > allowed
    }

    /// Whether `shape` could join the configuration.
    pub(crate) fn admits(&self, configuration: &Configuration, shape: &Shape) -> bool {
        !configuration.any_touching(shape, |_, other| self.forbids(shape, &other.shape))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlap_up_to_the_limit_is_allowed_and_zero_forbids_any() {
        let at = |x| Shape::disc(x, 0.0, 5.0);
        // Equal discs one radius apart share 39.1 % of their area.
        assert!(HardCore { max_overlap: 0.38 }.forbids(&at(0.0), &at(5.0)));
        assert!(!HardCore { max_overlap: 0.40 }.forbids(&at(0.0), &at(5.0)));
        assert!(HardCore { max_overlap: 0.0 }.forbids(&at(0.0), &at(9.9)));
        assert!(!HardCore { max_overlap: 0.0 }.forbids(&at(0.0), &at(10.0)));
        assert!(HardCore { max_overlap: 0.9 }.forbids(&at(0.0), &Shape::disc(1.0, 1.0, 1.0)));
    }
}
