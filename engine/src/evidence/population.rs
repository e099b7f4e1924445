//! SEM over the sites that a network gives: how many are objects, their law of sizes, and how closely they pack.
//!
//! Each step draws a configuration in which a site has the odds that the network gives it, under the present hard
//! core. The number of objects sets the threshold, but never those odds: a network is unsure on new ground, and
//! few objects would then argue for fewer still.

use rand::RngExt;

use crate::Estimator;
use crate::keyed::{Key, Stream};
use crate::sem::Fit;

/// The start counts as much as this many objects: in the threshold, the usual size, the spread, the power of the
/// height, and the packing.
const PRIOR_OBJECTS: Strengths = Strengths { threshold: 5.0, size: 2.0, spread: 8.0, power: 3.0, packing: 30.0 };

struct Strengths {
    threshold: f64,
    size: f64,
    spread: f64,
    power: f64,
    packing: f64,
}

/// The variance of the log of the heights in a usual stand, which weighs the start's power of the height.
const HEIGHT_VARIANCE: f64 = 0.1;

/// The threshold stays within these shares of the start's.
const THRESHOLDS: (f64, f64) = (0.6, 1.35);

/// The hard core lies this far above the mean overlap of the neighbours that share most, so that it can widen as well as
/// narrow. It stays within the bounds.
const PACKING_MARGIN: f64 = 0.2;
const OVERLAPS: (f64, f64) = (0.35, 0.7);

/// A site as SEM sees it.
#[derive(Debug, Clone)]
pub(super) struct Site {
    pub(super) chance: f64,
    pub(super) log_diameter: f64,
    pub(super) log_height: Option<f64>,
    /// The earlier sites that it overlaps, each with the share of the smaller one.
    pub(super) overlaps: Vec<(usize, f32)>,
}

/// What SEM estimates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Population {
    pub(super) objects: f64,
    /// The chance from which a site is kept.
    pub(super) threshold: f64,
    /// The mean log of the diameter at the mean log of the height, and the deviation about that line.
    pub(super) log_diameter: f64,
    pub(super) log_height: Option<f64>,
    pub(super) height_power: f64,
    pub(super) spread: f64,
    pub(super) max_overlap: f64,
    /// The share of the trees that the draws account for, which is not estimated.
    pub(super) drawn_share: f64,
}

impl Population {
    /// How far a site's log diameter lies above the law.
    fn excess(&self, site: &Site) -> f64 {
        let taller = site.log_height.zip(self.log_height).map_or(0.0, |(own, usual)| own - usual);
        site.log_diameter - self.log_diameter - self.height_power * taller
    }

    /// The estimate at each step, from this start. The sites of each window come best first. If the `law_is_known`, only
    /// the threshold and the usual size are fitted, and each is held as firmly as by so many objects.
    pub(super) fn fit(self, windows: &[Vec<Site>], estimator: Estimator, law_is_known: Option<f64>) -> Vec<Self> {
        Sample { windows, start: self, law_is_known }.iterate(self, estimator, Key::new(0))
    }
}

struct Sample<'a> {
    windows: &'a [Vec<Site>],
    start: Population,
    law_is_known: Option<f64>,
}

impl Fit<13> for Sample<'_> {
    type Parameters = Population;
    const STEPS: usize = 6;

    fn sites(&self) -> usize {
        self.windows.iter().map(Vec::len).sum()
    }

    /// Each site is born with its chance, and dies if a better one that lives is its rival.
    fn simulate(&mut self, population: &Population, random: &mut Stream) -> [f64; 13] {
        let (mut sums, hard_core) = ([0.0; 13], population.max_overlap as f32);
        for sites in self.windows {
            let (mut drawn, mut kept) = (vec![false; sites.len()], vec![false; sites.len()]);
            for (rank, site) in sites.iter().enumerate() {
                let overlap = |living: &[bool]| {
                    site.overlaps
                        .iter()
                        .filter(|(other, _)| living[*other])
                        .map(|(_, share)| *share)
                        .fold(0.0, f32::max)
                };
                let shared = overlap(&drawn);
                kept[rank] = site.chance > population.threshold && overlap(&kept) <= hard_core;
                drawn[rank] = random.random::<f64>() < site.chance && shared <= hard_core;
                sums[0] += f64::from(kept[rank]);
                if drawn[rank] {
                    let (size, shared) = (site.log_diameter, f64::from(shared));
                    let (tall, height) = site.log_height.map_or((0.0, 0.0), |height| (1.0, height));
                    let terms = [
                        f64::from(kept[rank]),
                        1.0,
                        size,
                        population.excess(site),
                        population.excess(site).powi(2),
                        tall,
                        height,
                        height * height,
                        tall * size,
                        height * size,
                        shared.powi(2),
                        shared.powi(3),
                    ];
                    sums[1..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
                }
            }
        }
        sums
    }

    fn refit(&self, sums: [f64; 13], last: &Population) -> Population {
        let [kept, right, objects, size, excess, square, tall, height, height_square, tall_size, product, shared, cube] =
            sums;
        let start = &self.start;
        let shrunk = |sum: f64, prior: f64, strength: f64| {
            let strength = self.law_is_known.unwrap_or(strength);
            (sum + strength * prior) / (objects + strength)
        };
        // F1 is greatest at a threshold of half its own value (Lipton et al. 2014).
        let best = (right / (objects / start.drawn_share + kept).max(1e-9))
            .clamp(THRESHOLDS.0 * start.threshold, THRESHOLDS.1 * start.threshold);
        let threshold = shrunk(objects * best, start.threshold, PRIOR_OBJECTS.threshold);
        if self.law_is_known.is_some() {
            let log_diameter = shrunk(excess + objects * last.log_diameter, start.log_diameter, 0.0);
            return Population { objects, threshold, log_diameter, ..*start };
        }
        let (log_height, firmness) = ((tall > 0.0).then(|| height / tall), PRIOR_OBJECTS.power * HEIGHT_VARIANCE);
        let mean_height = log_height.unwrap_or(0.0);
        let height_power = (product - mean_height * tall_size + firmness * start.height_power)
            / (height_square - mean_height * height + firmness);
        let scatter = (square - excess * excess / objects.max(1e-9)).max(0.0);
        let packing = (cube / shared.max(1e-9) + PACKING_MARGIN).clamp(OVERLAPS.0, OVERLAPS.1);
        Population {
            objects,
            threshold,
            log_diameter: shrunk(size, start.log_diameter, PRIOR_OBJECTS.size),
            log_height,
            height_power: height_power.clamp(0.0, 1.5),
            spread: shrunk(scatter, start.spread.powi(2), PRIOR_OBJECTS.spread).sqrt(),
            max_overlap: shrunk(objects * packing, start.max_overlap, PRIOR_OBJECTS.packing),
            drawn_share: start.drawn_share,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Population = Population {
        objects: 0.0,
        threshold: 0.35,
        log_diameter: 1.7,
        log_height: None,
        height_power: 0.6,
        spread: 0.35,
        max_overlap: 0.6,
        drawn_share: 1.0,
    };

    /// Trees whose log diameter is 2.2 at a log height of 3, with a power of 0.9 and a spread of 0.15, and which share
    /// 0.25 with a neighbour. Each has this chance, and a false site beside it has the rest.
    fn stand(trees: usize, chance: f64) -> Vec<Vec<Site>> {
        let site = |rank: usize| {
            let draw = |part| f64::from(Key::new(rank as u64).with(part).normal());
            let is_tree = rank < trees;
            Site {
                chance: if is_tree { chance } else { 1.0 - chance },
                log_diameter: 2.2 + 0.9 * 0.3 * draw(0) + 0.15 * draw(1),
                log_height: Some(3.0 + 0.3 * draw(0)),
                overlaps: rank.checked_sub(1).filter(|_| is_tree).map(|other| (other, 0.25)).into_iter().collect(),
            }
        };
        vec![(0..2 * trees).map(site).collect()]
    }

    fn fitted(windows: &[Vec<Site>], estimator: Estimator) -> Population {
        *START.fit(windows, estimator, None).last().unwrap()
    }

    #[test]
    fn sem_recovers_the_number_the_law_of_sizes_and_the_packing_of_a_known_stand() {
        let errors = |found: Population| {
            [
                found.objects / 3000.0 - 1.0,
                found.log_diameter - 2.2,
                found.log_height.unwrap_or(0.0) - 3.0,
                found.height_power - 0.9,
                found.spread - 0.15,
                found.max_overlap - 0.25 - PACKING_MARGIN,
            ]
        };
        let sites = stand(3000, 0.95);
        for estimator in [Estimator::Sem, Estimator::Saem] {
            let errors = errors(fitted(&sites, estimator));
            assert!(errors.iter().all(|error| error.abs() < 0.025), "{errors:?}");
        }
        assert!(errors(fitted(&sites, Estimator::None)).iter().all(|error| error.abs() > 0.1));
    }

    #[test]
    fn a_small_plot_stays_near_the_start() {
        let found = fitted(&stand(2, 0.95), Estimator::Sem);
        assert!((found.spread - 0.35).abs() < 0.05 && (found.max_overlap - 0.6).abs() < 0.03, "{found:?}");
        assert_eq!(fitted(&[Vec::new()], Estimator::Sem).threshold, START.threshold);
    }

    #[test]
    fn an_unsure_network_lowers_the_threshold_and_the_objects_do_not_dwindle() {
        let mut sites = stand(500, 0.3);
        sites[0].truncate(500);
        let steps = START.fit(&sites, Estimator::Sem, None);
        assert!(steps[6].threshold < 0.25 && steps[6].objects > 0.95 * steps[1].objects, "{steps:?}");
    }
}
