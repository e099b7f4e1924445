//! The greedy choice: each site stands unless a better one that stands is its rival.

use crate::Object;
use crate::configuration::Configuration;
use crate::hard_core::HardCore;

/// The sites of negative energy that stand, best first.
pub(crate) fn greedy(sites: &mut [Object], hard_core: HardCore) -> Vec<Object> {
    sites.sort_unstable_by(Object::rank);
    let mut standing = Configuration::new(sites.iter().map(|site| site.shape.reach()).fold(1.0, f32::max));
    let stands = |site: &Object| {
        let is_free = site.energy < 0.0 && hard_core.admits(&standing, &site.shape);
        is_free.then(|| standing.insert(*site)).is_some()
    };
    sites.iter().copied().filter(stands).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Shape;

    #[test]
    fn the_loser_of_a_conflict_displaces_no_one() {
        let chain = [(0.0, -0.9), (5.0, -0.8), (10.0, -0.7), (40.0, 0.1)];
        let mut sites = chain.map(|(x, energy)| Object::new(Shape::disc(x, 0.0, 5.0), energy));
        let kept = greedy(&mut sites, HardCore { max_overlap: 0.2 });
        assert_eq!(kept.iter().map(|object| object.shape.x).collect::<Vec<_>>(), [0.0, 10.0]);
    }
}
