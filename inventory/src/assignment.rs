//! One-to-one matching of least cost on a sparse graph, by shortest augmenting paths (Jonker and Volgenant 1987).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

/// In place of a partner.
pub(crate) const NONE: u32 = u32::MAX;

/// A column that a row may take, and the cost of that, which is not negative.
pub(crate) type Offer = (u32, f64);

/// How a search reached a column.
struct Step {
    cost: f64,
    row: u32,
    is_settled: bool,
}

/// The column of each row. `offers` appends those of a row; a row left without one costs `alone`.
pub(crate) fn assign(rows: usize, columns: usize, alone: f64, offers: impl Fn(usize, &mut Vec<Offer>)) -> Vec<u32> {
    let (mut chosen, mut owners, mut prices) = (vec![NONE; rows], vec![NONE; columns], vec![0.0; columns]);
    let (mut steps, mut queue, mut offered) = (HashMap::<u32, Step>::new(), BinaryHeap::new(), Vec::new());
    for start in 0..rows as u32 {
        // The cheapest end so far: its cost, the row that moves last, and the free column that it takes.
        let mut end = (f64::INFINITY, start, NONE);
        let mut reached = Some((start, 0.0));
        while let Some((row, cost)) = reached.take() {
            offered.clear();
            offers(row as usize, &mut offered);
            let held = offered.iter().find(|(column, _)| *column == chosen[row as usize]);
            let base = cost - held.map_or(0.0, |&(column, cost)| cost + prices[column as usize]);
            if base + alone < end.0 {
                end = (base + alone, row, NONE);
            }
            for &(column, offer) in &offered {
                // Rounding must not lead back before the row itself.
                let cost = (base + offer + prices[column as usize]).max(cost);
                if cost >= end.0 {
                    continue;
                }
                if owners[column as usize] == NONE {
                    end = (cost, row, column);
                } else if steps.get(&column).is_none_or(|step| cost < step.cost) {
                    steps.insert(column, Step { cost, row, is_settled: false });
                    // The bits of numbers that are not negative sort as the numbers do.
                    queue.push(Reverse((cost.to_bits(), column)));
                }
            }
            while let Some(Reverse((_, column))) = queue.pop() {
                if let Some(step) = steps.get_mut(&column).filter(|step| !step.is_settled && step.cost < end.0) {
                    (step.is_settled, reached) = (true, Some((owners[column as usize], step.cost)));
                    break;
                }
            }
        }
        let (total, mut row, mut column) = end;
        loop {
            owners.get_mut(column as usize).into_iter().for_each(|owner| *owner = row);
            column = std::mem::replace(&mut chosen[row as usize], column);
            let Some(step) = steps.get(&column) else { break };
            row = step.row;
        }
        for (column, step) in steps.drain().filter(|(_, step)| step.is_settled) {
            prices[column as usize] += total - step.cost;
        }
        // One long search must not make every later one slow to clear.
        steps.shrink_to(64);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn least_cost(rows: &[Vec<Offer>], taken: u32, alone: f64) -> f64 {
        let Some((first, rest)) = rows.split_first() else { return 0.0 };
        let free = first.iter().filter(|(column, _)| taken & (1 << column) == 0);
        let costs = free.map(|(column, cost)| cost + least_cost(rest, taken | (1 << column), alone));
        costs.fold(alone + least_cost(rest, taken, alone), f64::min)
    }

    #[test]
    fn no_matching_is_cheaper() {
        let mut random = SmallRng::seed_from_u64(1);
        for alone in [0.7, 100.0].into_iter().cycle().take(600) {
            let mut offer =
                |column| random.random_bool(0.35).then(|| (column, f64::from(random.random_range(0..9)) / 8.0));
            let rows: Vec<Vec<Offer>> = (0..7).map(|_| (0..6).filter_map(&mut offer).collect()).collect();
            let chosen = assign(7, 6, alone, |row, offers| offers.extend(&rows[row]));
            let cost = |(offers, column): (&Vec<Offer>, &u32)| {
                offers.iter().find(|offer| offer.0 == *column).map_or(alone, |offer| offer.1)
            };
            assert!((rows.iter().zip(&chosen).map(cost).sum::<f64>() - least_cost(&rows, 0, alone)).abs() < 1e-9);
            assert!((0..6).all(|column| chosen.iter().filter(|&&taken| taken == column).count() < 2));
        }
    }
}
