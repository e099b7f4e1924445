//! The model-assisted total (Särndal, Swensson and Wretman 1992): the layer's count over all the ground,
//! corrected by how the layer errs on a sample of plots.

use serde::Serialize;

use crate::{ratio, rounded};

/// With fewer plots a fitted slope adds more error than it takes away.
const FEWEST_FOR_REGRESSION: usize = 5;

/// A plot with more leverage decides the slope alone, and shows no residual.
const MOST_LEVERAGE: f64 = 0.9;

#[derive(Debug, Clone, Copy)]
pub(super) struct Plot {
    pub(super) truth: f64,
    /// The layer's count or sum.
    pub(super) found: f64,
    pub(super) area: f64,
}

/// How much there really is: of objects, or of a variable that they have.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Total {
    /// The estimate.
    pub total: f64,
    /// The lower end of its 95 % interval.
    #[serde(rename = "total_low")]
    pub low: f64,
    /// The upper end.
    #[serde(rename = "total_high")]
    pub high: f64,
    /// Of the estimate.
    pub standard_error: f64,
    /// How many plots it rests on.
    pub plots: usize,
    /// `regression`; `difference`, where the slope is taken to be 1; or `stratified`, a sum of those.
    pub estimator: &'static str,
    /// How many plots would give the same standard error without the layer; `None` if there is no error.
    pub equivalent_plots: Option<u64>,
    /// The variance that these plots would give without the layer.
    #[serde(skip)]
    variance_alone: f64,
    #[serde(skip)]
    freedom: usize,
}

impl Total {
    fn new(
        total: f64,
        [variance, variance_alone]: [f64; 2],
        plots: usize,
        freedom: usize,
        estimator: &'static str,
    ) -> Self {
        let (standard_error, equivalent) = (variance.sqrt(), ratio(plots as f64 * variance_alone, variance));
        let margin = standard_error * student_quantile(freedom);
        let equivalent_plots = equivalent.filter(|count| *count < 1e9).map(|count| count.round() as u64);
        let (low, high) = (total - margin, total + margin);
        Self { total, low, high, standard_error, plots, estimator, equivalent_plots, variance_alone, freedom }
    }

    /// Over strata that were sampled apart, with Satterthwaite's degrees of freedom.
    pub(super) fn sum(strata: &[Self]) -> Self {
        let sum = |value: &dyn Fn(&Self) -> f64| strata.iter().map(value).sum::<f64>();
        let variance = sum(&|stratum| stratum.standard_error.powi(2));
        let freedom =
            ratio(variance * variance, sum(&|stratum| stratum.standard_error.powi(4) / stratum.freedom as f64));
        let (plots, freedom) =
            (strata.iter().map(|stratum| stratum.plots).sum(), (freedom.unwrap_or(1.0) + 1e-9) as usize);
        Self::new(
            sum(&|stratum| stratum.total),
            [variance, sum(&|stratum| stratum.variance_alone)],
            plots,
            freedom.max(1),
            "stratified",
        )
    }

    /// As users see it: to so many decimal places, and never below nothing.
    pub(super) fn rounded(self, places: i32) -> Self {
        let [total, low, high, standard_error] =
            [self.total, self.low, self.high, self.standard_error].map(|value| rounded(value.max(0.0), places));
        Self { total, low, high, standard_error, ..self }
    }
}

/// For ground of this `area`, on which the layer counts `found`. `None` with under two plots.
pub(super) fn estimate(plots: &[Plot], found: f64, area: f64, are_apart: bool) -> Option<Total> {
    if plots.len() < 2 || area <= 0.0 {
        return None;
    }
    // Each plot is scaled up to the whole ground: x by the layer's count and y by the true one.
    let scaled: Vec<_> =
        plots.iter().map(|plot| (plot.found * area / plot.area, plot.truth * area / plot.area)).collect();
    let count = plots.len() as f64;
    let mean = scaled.iter().fold((0.0, 0.0), |mean, (x, y)| (mean.0 + x / count, mean.1 + y / count));
    let centred = || scaled.iter().map(|(x, y)| (x - mean.0, y - mean.1));
    let spread: f64 = centred().map(|(x, _)| x * x).sum();
    let is_fitted = plots.len() >= FEWEST_FOR_REGRESSION
        && spread > 1e-9 * mean.0 * mean.0
        && centred().all(|(x, _)| 1.0 / count + x * x / spread < MOST_LEVERAGE);
    let slope = if is_fitted { centred().map(|(x, y)| x * y).sum::<f64>() / spread } else { 1.0 };
    let total = mean.1 + slope * (found - mean.0);

    // The jackknife, which allows for errors that grow with density. Leaving a plot out moves the total by its
    // residual, times its weight in the total, over one less its leverage.
    let weight = |x: f64, at: f64| 1.0 / count + if is_fitted { x * at / spread } else { 0.0 };
    let moves = centred().map(|(x, y)| (y - slope * x) * weight(x, found - mean.0) / (1.0 - weight(x, x)));
    let variance = moves.map(|by| by * by).sum::<f64>() * (count - 1.0) / count;
    let unsampled =
        if are_apart { (1.0 - plots.iter().map(|plot| plot.area).sum::<f64>() / area).max(0.0) } else { 1.0 };
    let alone = centred().map(|(_, y)| y * y).sum::<f64>() / (count * (count - 1.0));
    let (freedom, estimator) =
        if is_fitted { (plots.len() - 2, "regression") } else { (plots.len() - 1, "difference") };
    Some(Total::new(total, [variance * unsampled, alone * unsampled], plots.len(), freedom, estimator))
}

/// The t within which 95 % of Student's distribution lies, by bisection on its finite series in
/// the angle whose tangent is t over the root of the degrees of freedom.
fn student_quantile(freedom: usize) -> f64 {
    let within = |angle: f64| {
        let ((sin, cos), odd) = (angle.sin_cos(), freedom % 2);
        let (mut term, mut sum) = (if odd == 1 { cos } else { 1.0 }, 0.0);
        for power in (odd..freedom - 1).step_by(2) {
            sum += term;
            term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
        }
        if odd == 1 { (angle + sin * sum) * std::f64::consts::FRAC_2_PI } else { sin * sum }
    };
    let halve = |(low, high): (f64, f64), _| match (low + high) / 2.0 {
        middle if within(middle) < 0.95 => (middle, high),
        middle => (low, middle),
    };
    (0..40).fold((0.0, std::f64::consts::FRAC_PI_2), halve).0.tan() * (freedom as f64).sqrt()
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::allometry::basal_area;
    use crate::regression::chance;

    #[test]
    fn quantiles_are_those_of_the_tables() {
        let quantiles = [1, 2, 3, 10, 29, 1000].map(|freedom| rounded(student_quantile(freedom), 3));
        assert_eq!(quantiles, [12.706, 4.303, 3.182, 2.228, 2.045, 1.962]);
    }

    /// A forest of 2,000 plots of uneven density, where denser plots hide more of their trees.
    fn forest(random: &mut SmallRng) -> Vec<Plot> {
        let plot = |_| {
            let density = 0.05 + 0.5 * random.random::<f64>().powi(2);
            let mut draw = |trials: usize, chance: f64| (0..trials).filter(|_| random.random_bool(chance)).count();
            let truth = draw(100, density);
            Plot { truth: truth as f64, found: (draw(truth, 0.9 - 0.4 * density) + draw(20, 0.05)) as f64, area: 1.0 }
        };
        (0..2000).map(plot).collect()
    }

    #[test]
    fn the_interval_covers_the_true_total_95_times_in_100() {
        let mut random = SmallRng::seed_from_u64(9);
        let mut forest = forest(&mut random);
        let (truth, found) = forest.iter().fold((0.0, 0.0), |sums, plot| (sums.0 + plot.truth, sums.1 + plot.found));
        for size in [15, 30, 100, 600] {
            let covers = |_: &usize| {
                (0..size).for_each(|rank| forest.swap(rank, random.random_range(rank..2000)));
                estimate(&forest[..size], found, 2000.0, true)
                    .is_some_and(|total| (total.low..=total.high).contains(&truth))
            };
            let percent = (0..4000).filter(covers).count() as f64 / 40.0;
            println!("{size} plots: {percent} %");
            assert!((93.0..=97.0).contains(&percent), "{size} plots: {percent} %");
        }
    }

    /// The basal areas and the biomasses on 3,000 plots of stands of uneven age. Thin stems are often hidden, and the
    /// layer has the others with a biased and scattered diameter.
    fn stands(random: &mut SmallRng) -> [Vec<Plot>; 2] {
        let mut variables = [Vec::new(), Vec::new()];
        for _ in 0..3000 {
            let (usual, mut sums) = (random.random_range(14.0..38.0), [[0.0; 2]; 2]);
            for _ in 0..random.random_range(12..36) {
                let mut scatter =
                    |spread: f64| (spread * (0..3).map(|_| random.random_range(-1.0..1.0)).sum::<f64>()).exp();
                let (dbh, error) = (usual * scatter(0.35), 0.85 * scatter(0.18));
                let seen = if random.random_bool(chance(4.0 * (dbh / usual - 0.7))) { dbh * error } else { 0.0 };
                for (side, dbh) in [dbh, seen].into_iter().enumerate() {
                    sums[0][side] += basal_area(dbh);
                    sums[1][side] += 0.1 * dbh.powf(2.4);
                }
            }
            variables
                .iter_mut()
                .zip(sums)
                .for_each(|(plots, [truth, found])| plots.push(Plot { truth, found, area: 1.0 }));
        }
        variables
    }

    #[test]
    fn the_interval_covers_basal_area_and_biomass_from_30_plots() {
        let mut random = SmallRng::seed_from_u64(4);
        for (name, mut forest) in ["basal area", "biomass"].into_iter().zip(stands(&mut random)) {
            let (truth, found) =
                forest.iter().fold((0.0, 0.0), |sums, plot| (sums.0 + plot.truth, sums.1 + plot.found));
            let covers = |_: &usize| {
                (0..30).for_each(|rank| forest.swap(rank, random.random_range(rank..3000)));
                estimate(&forest[..30], found, 3000.0, true)
                    .is_some_and(|total| (total.low..=total.high).contains(&truth))
            };
            let percent = (0..4000).filter(covers).count() as f64 / 40.0;
            println!("{name}: {percent} %");
            assert!((93.0..=97.0).contains(&percent) && found < 0.7 * truth, "{name}: {percent} %");
        }
    }
}
