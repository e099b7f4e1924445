//! The chance that an object is absent on the other date, from its own evidence and from its neighbours'.

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::pairing::Fate;
use super::spots::Spot;
use crate::plane::Point;
use crate::regression::{chance, dot, log_odds, logistic};

/// The likelihood ratios for absence of an object that has a partner, and of one under a neighbour's outline.
const PAIRED: f64 = 0.03;
const ABSORBED: f64 = 0.1;

/// The share of objects that go singly, before a block shows its own; and the objects that this belief weighs as.
const USUAL_RATE: f64 = 0.02;
const PRIOR_OBJECTS: f64 = 50.0;

/// A neighbourhood is undisturbed, half cleared or cleared. These are the chances of each, and the rates of the last two.
const KINDS: [f64; 3] = [0.96, 0.02, 0.02];
const DISTURBED_RATES: [f64; 2] = [0.5, 0.95];

/// How many neighbours are heard, and the standard distance of their weights in typical diameters.
const NEIGHBOURS: usize = 12;
pub(super) const NEIGHBOURHOOD: f64 = 5.0;

/// Neighbours share their light and their lean, so each counts for less than an independent source.
const NEIGHBOUR_WEIGHT: f64 = 0.6;

/// The objects from which the detector's misses are estimated, and their log-odds before that, by 1 and by score.
const MOST_SAMPLED: usize = 1000;
const PRIOR_MISSES: [f64; 2] = [-1.0, -2.0];

/// An object whose ground was observed on both dates.
pub(super) struct Case<'a> {
    pub(super) spot: &'a Spot,
    pub(super) fate: Fate,
    /// The log of the likelihood ratio for absence that pixels or heights give.
    pub(super) evidence: Option<f64>,
}

type Index = RTree<GeomWithData<Point, usize>>;

fn score_features(spot: &Spot) -> [f64; 2] {
    [1.0, if spot.score.is_nan() { 0.0 } else { spot.score.clamp(0.0, 1.0) - 0.6 }]
}

/// How often the detector misses a standing object, by its score. Only objects among others that were found again
/// count, so that a felling is not taken for misses.
fn miss_weights(cases: &[Case], index: &Index) -> [f64; 2] {
    let is_undisturbed = |case: &&Case| {
        let nearest = index.nearest_neighbor_iter(&case.spot.centre).skip(1).take(3);
        nearest.filter(|other| cases[other.data].fate == Fate::Alone).count() <= 1
    };
    let sample = cases.iter().step_by(cases.len().div_ceil(MOST_SAMPLED)).filter(is_undisturbed);
    let sample: Vec<_> = sample.map(|case| (score_features(case.spot), case.fate == Fate::Alone, 1.0)).collect();
    logistic(&sample, PRIOR_MISSES, 1.0)
}

/// One for each case. `typical` is the objects' diameter.
pub(super) fn chances(cases: &[Case], typical: f64) -> Vec<f64> {
    let alone: Vec<_> = (0..cases.len()).filter(|&rank| cases[rank].fate == Fate::Alone).collect();
    let entries = cases.iter().zip(0..).map(|(case, rank)| GeomWithData::new(case.spot.centre, rank));
    let index = if alone.is_empty() { Index::new() } else { Index::bulk_load(entries.collect()) };
    let misses = if alone.is_empty() { PRIOR_MISSES } else { miss_weights(cases, &index) };
    let likelihood_ratio = |case: &Case| match case.fate {
        Fate::Paired(_) => PAIRED,
        Fate::Absorbed => ABSORBED,
        Fate::Alone => case.evidence.unwrap_or(0.0).exp() / chance(dot(&misses, &score_features(case.spot))),
    };
    let ratios: Vec<_> = cases.iter().map(likelihood_ratio).collect();

    // For each object that is alone, how likely each kind of neighbourhood is.
    let rates = [USUAL_RATE, DISTURBED_RATES[0], DISTURBED_RATES[1]];
    let kinds_around = |&rank: &usize| {
        let mut logs = KINDS.map(f64::ln);
        let nearest = index.nearest_neighbor_iter_with_distance_2(&cases[rank].spot.centre);
        for (other, squared) in nearest.filter(|(other, _)| other.data != rank).take(NEIGHBOURS) {
            let weight = NEIGHBOUR_WEIGHT * (-squared / (2.0 * (NEIGHBOURHOOD * typical).powi(2))).exp();
            for (log, rate) in logs.iter_mut().zip(rates) {
                *log += weight * (rate * ratios[other.data] + 1.0 - rate).ln();
            }
        }
        logs.map(|log| 1.0 / logs.iter().map(|other| (other - log).exp()).sum::<f64>())
    };
    let kinds: Vec<_> = alone.iter().map(kinds_around).collect();

    // The rate of single losses, by expectation and maximisation.
    let posterior = |prior: f64, ratio: f64| chance(log_odds(prior) + ratio.ln());
    let mut rate = USUAL_RATE;
    for _ in 0..10 {
        let (mut absent, mut all) = (USUAL_RATE * PRIOR_OBJECTS, PRIOR_OBJECTS + (cases.len() - alone.len()) as f64);
        for (&rank, kinds) in alone.iter().zip(&kinds) {
            // Without pixels, a loss cannot be told from a miss.
            let ratio = cases[rank].evidence.map_or(1.0, |_| ratios[rank]);
            (absent, all) = (absent + kinds[0] * posterior(rate, ratio), all + kinds[0]);
        }
        rate = absent / all;
    }
    let mut chances: Vec<_> = ratios.iter().map(|&ratio| posterior(rate, ratio)).collect();
    for (&rank, kinds) in alone.iter().zip(&kinds) {
        chances[rank] = posterior(dot(kinds, &[rate, rates[1], rates[2]]), ratios[rank]);
    }
    chances
}
