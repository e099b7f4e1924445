//! The sizes, as bars.

use std::collections::BTreeMap;

use minijinja::{Value, context};

use super::{label, round_step};

const MOST_BARS: f64 = 30.0;
const MOST_LABELS: usize = 8;

/// `sizes` has an amount for each hundredth. The heights are in per cent of the tallest bar's.
pub(super) fn draw(sizes: &BTreeMap<u32, f64>) -> Option<Value> {
    let (least, most) = (*sizes.first_key_value()?.0, *sizes.last_key_value()?.0);
    let step = round_step((f64::from(most - least) / MOST_BARS).max(1.0)) as u32;
    let mut amounts = vec![0.0; (most / step - least / step + 1) as usize];
    sizes.iter().for_each(|(size, amount)| amounts[(size / step - least / step) as usize] += amount);
    let tallest = amounts.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let every = round_step(amounts.len().div_ceil(MOST_LABELS) as f64) as u32;
    let bar = |(rank, amount): (u32, &f64)| {
        let [from, to] = [0.0, 1.0].map(|end| label((f64::from(rank) + end) * f64::from(step) / 100.0));
        context! { from, to, amount => label(amount.round()), height => label((1000.0 * amount / tallest).round() / 10.0), is_labelled => rank % every == 0 }
    };
    Some(
        context! { tallest => label(tallest.round()), bars => (least / step..).zip(&amounts).map(bar).collect::<Vec<_>>() },
    )
}
