//! Giving empty cells the mean of their neighbours.

/// Fills the cells at `empty`, which are NaN, from their rim inward, for at most `passes` cells.
pub(super) fn fill(values: &mut [f32], width: usize, mut empty: Vec<usize>, passes: usize) {
    let height = values.len() / width;
    for _ in 0..passes {
        let mean = |&at: &usize| {
            let (x, y, mut sum, mut weights) = (at % width, at / width, 0.0, 0.0);
            for row in y.saturating_sub(1)..(y + 2).min(height) {
                for column in x.saturating_sub(1)..(x + 2).min(width) {
                    let (value, weight) =
                        (values[row * width + column], if row == y || column == x { 1.0 } else { 0.5 });
                    if !value.is_nan() {
                        (sum, weights) = (sum + weight * value, weights + weight);
                    }
                }
            }
            sum / weights
        };
        let means: Vec<f32> = empty.iter().map(mean).collect();
        empty.iter().zip(means).for_each(|(&at, mean)| values[at] = mean);
        let before = empty.len();
        empty.retain(|&at| values[at].is_nan());
        if empty.len() == before {
            break;
        }
    }
}
