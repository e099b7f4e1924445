//! Small tools of estimation.

/// The value below which this share of `values` lie; `None` if there are none.
pub(crate) fn quantile(values: &mut [f32], share: f64) -> Option<f32> {
    let rank = (values.len().checked_sub(1)? as f64 * share) as usize;
    Some(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
}

/// 0 at the first bound and below, and 1 at the second and above.
pub(crate) fn ramp(value: f64, (low, high): (f64, f64)) -> f64 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}

pub(crate) fn logistic(log_odds: f64) -> f64 {
    1.0 / (1.0 + libm::exp(-log_odds))
}

pub(crate) fn logit(chance: f64) -> f64 {
    libm::log(chance / (1.0 - chance))
}
