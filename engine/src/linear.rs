//! Small systems of linear equations.

/// Each row ends with its right-hand side. Gauss-Jordan elimination needs no pivoting on a positive definite matrix.
pub(crate) fn solve(mut system: Vec<Vec<f64>>) -> Vec<f64> {
    for pivot in 0..system.len() {
        let unit: Vec<_> = system[pivot].iter().map(|value| value / system[pivot][pivot]).collect();
        for row in &mut system {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= factor * unit);
        }
        system[pivot] = unit;
    }
    system.iter().map(|row| row[system.len()]).collect()
}
