//! The pseudo-likelihood of a configuration, in Besag's form for a finite set of atoms. Eq. 18 of
//! Ben Hadj et al. (2010) is its limit as the atoms become many and light.

/// Outside these data weights the process is free of the data, or frozen on them.
pub(super) const WEIGHT_RANGE: (f64, f64) = (0.5, 100.0);

/// Of the data term and of alignment.
pub(super) type Weights = [f64; 2];

/// An atom that the rest of the configuration allows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Case {
    pub(super) present: bool,
    /// Beta times the reference measure that the atom stands for.
    pub(super) activity: f64,
    /// What it adds to each term, given the rest.
    pub(super) terms: Weights,
    /// Its share in a mean over configurations.
    pub(super) share: f64,
}

impl Case {
    /// The Papangelou intensity (eqs. 27 and 41): the odds of being present.
    pub(super) fn odds(&self, weights: Weights) -> f64 {
        self.activity * libm::exp((-weights[0] * self.terms[0] - weights[1] * self.terms[1]).min(300.0))
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct PseudoLikelihood(pub(super) Vec<Case>);

impl PseudoLikelihood {
    pub(super) fn log(&self, weights: Weights) -> f64 {
        let term = |case: &Case| {
            let odds = case.odds(weights);
            case.share * ((if case.present { libm::log(odds) } else { 0.0 }) - libm::log1p(odds))
        };
        self.0.iter().map(term).sum()
    }

    /// The weights that maximise it, with alignment between these shares of the data weight. Its
    /// logarithm is concave, so the weights can take turns.
    pub(super) fn maximum(&self, start: Weights, (least, most): (f64, f64)) -> Weights {
        let mut weights = start;
        let aligned = self.0.iter().any(|case| case.terms[1] != 0.0);
        for _ in 0..if aligned { 40 } else { 1 } {
            let before = weights;
            weights[0] = self.best_along(0, weights, WEIGHT_RANGE);
            let range = (least * weights[0], most * weights[0]);
            weights[1] = if aligned { self.best_along(1, weights, range) } else { range.0 };
            if (weights[0] - before[0]).abs() + (weights[1] - before[1]).abs() < 1e-3 * weights[0] {
                break;
            }
        }
        weights
    }

    fn best_along(&self, term: usize, weights: Weights, range: (f64, f64)) -> f64 {
        newton(weights[term], range, |weight| {
            let mut weights = weights;
            weights[term] = weight;
            self.0.iter().filter(|case| case.terms[term] != 0.0).fold((0.0, 0.0), |(slope, bend), case| {
                let (odds, energy) = (case.odds(weights), case.terms[term]);
                let chance = odds / (1.0 + odds);
                (
                    slope + case.share * energy * (f64::from(u8::from(case.present)) - chance),
                    bend + case.share * energy * energy * chance * (1.0 - chance),
                )
            })
        })
    }
}

/// The root within a range of a function that is negative below it and positive above, given with
/// its derivative. Bisection takes over when Newton's step leaves the bracket.
pub(super) fn newton(start: f64, (mut low, mut high): (f64, f64), function: impl Fn(f64) -> (f64, f64)) -> f64 {
    let mut at = start.clamp(low, high);
    for _ in 0..60 {
        let (value, slope) = function(at);
        if value > 0.0 {
            high = at
        } else {
            low = at
        }
        let step = at - value / slope;
        let next = if (low..=high).contains(&step) { step } else { 0.5 * (low + high) };
        if (next - at).abs() < 1e-4 * at.max(0.1) {
            return next;
        }
        at = next;
    }
    at
}
