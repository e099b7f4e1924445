//! A local equation from crowns to what was measured on their stems, and its error on plots that it has not seen.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::allometry::{Equation, Tree};
use crate::regression::linear;
use crate::{ratio, rounded};

/// With fewer, the equation errs more than a global one.
pub(super) const FEWEST_PAIRS: usize = 10;

/// With fewer plots, stems are left out in turn, and not plots.
const FEWEST_PLOTS: usize = 3;
const STEM_FOLDS: usize = 10;

/// Plots beyond so many are left out several at a time.
const MOST_FOLDS: usize = 100;

/// Draws the powers of height and crown together: the variance of a residual over that of half their difference.
const EQUAL_POWERS: f64 = 2.0;

/// A crown, and the value that was measured on its stem.
#[derive(Debug, Clone, Copy)]
pub(super) struct Case {
    pub(super) tree: Tree,
    pub(super) value: f64,
    pub(super) plot: usize,
}

/// How well a fitted equation does on stems that it was not fitted to.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The column that it gives, whose unit the errors have.
    pub column: &'static str,
    /// How many stems it rests on.
    pub stems: usize,
    /// What was left out in turn: `plot`, or `stem` if there are under three plots.
    pub left_out: &'static str,
    /// The mean that was measured.
    pub mean: f64,
    /// The mean of the equation's values less the measured ones.
    pub bias: f64,
    /// The root of the mean square of that.
    pub rmse: f64,
    /// The bias of the global equation on the same stems, where it applies.
    pub global_bias: Option<f64>,
    /// Its root mean square error.
    pub global_rmse: Option<f64>,
}

/// Least squares in logs. The factor then makes the sums agree (Snowdon 1991), which undoes the bias of logs.
fn fit_powers(cases: &[Case], with_height: bool) -> Option<Equation> {
    let features = |tree: Tree| {
        let log = |value: Option<f64>| value.filter(|value| *value > 0.0).map(f64::ln);
        let (height, crown) = (if with_height { log(tree.height)? } else { 0.0 }, log(tree.crown)?);
        Some([1.0, height + crown, if with_height { height - crown } else { 0.0 }])
    };
    let usable: Vec<_> = cases.iter().filter_map(|case| Some((features(case.tree)?, case))).collect();
    if 2 * usable.len() < FEWEST_PAIRS.max(cases.len()) {
        return None;
    }
    let logs = usable.iter().map(|(features, case)| (*features, case.value.ln(), 1.0));
    let [_, both, apart] = linear(logs, [0.0; 3], [1e-9, 1e-3, EQUAL_POWERS]);
    let height_m = if with_height { rounded(both + apart, 4) } else { 0.0 };
    let shape = Equation { factor: 1.0, height_m, diameter_m: rounded(both - apart, 4), ..Equation::default() };
    let (measured, shaped) = usable.iter().fold((0.0, 0.0), |(measured, shaped), (_, case)| {
        (measured + case.value, shaped + shape.apply(case.tree).unwrap_or(0.0))
    });
    let factor = ratio(measured, shaped).filter(|factor| factor.is_normal())?;
    Some(Equation { factor: rounded(factor, 5 - factor.log10().floor() as i32), ..shape })
}

/// From height and crown where most cases have both, and else from the crown alone.
fn equation(cases: &[Case]) -> Option<Equation> {
    let alone = fit_powers(cases, false)?;
    Some(match fit_powers(cases, true) {
        Some(both) => Equation { without_height: Some(Box::new(alone)), ..both },
        None => alone,
    })
}

fn bias_and_rmse(errors: &[f64]) -> Option<(f64, f64)> {
    let mean = |power| ratio(errors.iter().map(|error| error.powi(power)).sum(), errors.len() as f64);
    Some((rounded(mean(1)?, 4), rounded(mean(2)?.sqrt(), 4)))
}

/// `None` with too few cases.
pub(super) fn fit(column: &'static str, cases: &[Case], global: Option<&Equation>) -> Option<(Equation, Fit)> {
    let fitted = equation(cases).filter(|_| cases.len() >= FEWEST_PAIRS)?;
    let by_plot = cases.iter().map(|case| case.plot).collect::<BTreeSet<_>>().len() >= FEWEST_PLOTS;
    let fold = |rank: usize| if by_plot { cases[rank].plot % MOST_FOLDS } else { rank % STEM_FOLDS };
    let error = |equation: &Equation, case: &Case| Some(equation.apply(case.tree)? - case.value);
    let mut errors = Vec::new();
    for left_out in (0..cases.len()).map(fold).collect::<BTreeSet<_>>() {
        let part = |is_tested| (0..cases.len()).filter(move |&rank| (fold(rank) == left_out) == is_tested);
        if let Some(equation) = equation(&part(false).map(|rank| cases[rank]).collect::<Vec<_>>()) {
            errors.extend(part(true).filter_map(|rank| error(&equation, &cases[rank])));
        }
    }
    let (bias, rmse) = bias_and_rmse(&errors)?;
    let global_errors: Vec<_> = cases.iter().filter_map(|case| error(global?, case)).collect();
    let (global_bias, global_rmse) = bias_and_rmse(&global_errors).unzip();
    let mean = rounded(cases.iter().map(|case| case.value).sum::<f64>() / cases.len() as f64, 4);
    let left_out = if by_plot { "plot" } else { "stem" };
    Some((fitted, Fit { column, stems: cases.len(), left_out, mean, bias, rmse, global_bias, global_rmse }))
}
