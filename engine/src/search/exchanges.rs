//! The least energy under a hard core alone: the heaviest set of sites of which no two are rivals.
//!
//! The greedy choice comes first. Then the objects around each one die, and the best of all the ways to fill their
//! place is born. So one object gives way to several, or several to one.

use crate::Object;
use crate::configuration::Configuration;
use crate::hard_core::HardCore;

/// An exchange is among this many sites, the nearest by rivalry. A problem of no more is solved exactly.
const GROUP: usize = 32;

/// One bit for each site of a group.
type Set = u32;

/// Objects that an exchange brings in start exchanges of their own, up to so many times over.
const PASSES: usize = 2;

/// An exchange must gain this share, so that rounding makes none.
const LEAST_GAIN: f32 = 1e-5;

/// For each site, its rivals in order of rank.
fn rivals(sites: &[Object], hard_core: HardCore) -> Vec<Vec<u32>> {
    let mut earlier = Configuration::new(sites.iter().map(|site| site.shape.reach()).fold(1.0, f32::max));
    let mut rivals = vec![Vec::new(); sites.len()];
    for (index, site) in sites.iter().enumerate() {
        let mut own = Vec::new();
        earlier.for_each_near(&site.shape, 0.0, |slot, other| {
            own.extend(hard_core.forbids(&site.shape, &other.shape).then_some(slot.index() as u32));
        });
        own.sort_unstable();
        for &other in &own {
            rivals[other as usize].push(index as u32);
        }
        rivals[index] = own;
        earlier.insert(*site);
    }
    rivals
}

/// Sites by falling gain, each with the set of its rivals among them.
struct Group(Vec<(f32, Set)>);

impl Group {
    /// No choice among `open` gains more: of sites that are all rivals of each other, only the best can count.
    fn bound(&self, mut open: Set) -> f32 {
        let mut bound = 0.0;
        while open != 0 {
            bound += self.0[open.trailing_zeros() as usize].0;
            let mut mutual = open;
            while mutual != 0 {
                let site = mutual.trailing_zeros();
                open &= !(1 << site);
                mutual &= self.0[site as usize].1;
            }
        }
        bound
    }

    /// Branch and bound: raises `best` to the best choice that adds some of `open` to `chosen`.
    fn search(&self, (gain, chosen): (f32, Set), open: Set, best: &mut (f32, Set)) {
        if gain + self.bound(open) <= best.0 * (1.0 + LEAST_GAIN) {
            return;
        }
        if open == 0 {
            *best = (gain, chosen);
            return;
        }
        let (site, (own, rivals)) = (1 << open.trailing_zeros(), self.0[open.trailing_zeros() as usize]);
        self.search((gain + own, chosen | site), open & !site & !rivals, best);
        if open & rivals != 0 {
            self.search((gain, chosen), open & !site, best);
        }
    }
}

struct Choice {
    gains: Vec<f32>,
    rivals: Vec<Vec<u32>>,
    chosen: Vec<bool>,
    /// Whether an exchange has taken in all the sites that it is linked to.
    solved: Vec<bool>,
    /// For each site, its place in the present group.
    places: Vec<Option<u8>>,
}

impl Choice {
    fn exchange_around(&mut self, seed: usize) {
        let (mut members, mut next) = (vec![seed], 0);
        self.places[seed] = Some(0);
        while let Some(&member) = members.get(next) {
            for rival in self.rivals[member].iter().map(|&rival| rival as usize) {
                if members.len() < GROUP && self.places[rival].replace(0).is_none() {
                    members.push(rival);
                }
            }
            next += 1;
        }
        members.sort_unstable_by(|&a, &b| self.gains[b].total_cmp(&self.gains[a]).then(a.cmp(&b)));
        for (place, &member) in (0..).zip(&members) {
            self.places[member] = Some(place);
        }
        let (mut group, mut open, mut best) = (Group(Vec::with_capacity(members.len())), 0, (0.0, 0));
        for (place, &member) in members.iter().enumerate() {
            let (mut inside, mut is_blocked) = (0, false);
            for &rival in &self.rivals[member] {
                match self.places[rival as usize] {
                    Some(other) => inside |= 1 << other,
                    None => is_blocked |= self.chosen[rival as usize],
                }
            }
            group.0.push((self.gains[member], inside));
            open |= Set::from(!is_blocked) << place;
            if self.chosen[member] {
                best = (best.0 + self.gains[member], best.1 | 1 << place);
            }
        }
        group.search((0.0, 0), open, &mut best);
        for (place, &member) in members.iter().enumerate() {
            (self.chosen[member], self.places[member]) = (best.1 >> place & 1 == 1, None);
            self.solved[member] = members.len() < GROUP;
        }
    }
}

/// The sites that together `gain` most, best first. Only those of negative energy count.
pub(crate) fn least_energy(mut sites: Vec<Object>, hard_core: HardCore, gain: impl Fn(&Object) -> f32) -> Vec<Object> {
    sites.retain(|site| site.energy < 0.0);
    sites.sort_unstable_by(Object::rank);
    let mut choice = Choice {
        gains: sites.iter().map(gain).collect(),
        rivals: rivals(&sites, hard_core),
        chosen: vec![false; sites.len()],
        solved: vec![false; sites.len()],
        places: vec![None; sites.len()],
    };
    for site in 0..sites.len() {
        choice.chosen[site] = !choice.rivals[site].iter().any(|&rival| choice.chosen[rival as usize]);
    }
    let mut tried = vec![false; sites.len()];
    for site in (0..PASSES).flat_map(|_| 0..sites.len()) {
        if choice.chosen[site] && !choice.solved[site] && !tried[site] && !choice.rivals[site].is_empty() {
            tried[site] = true;
            choice.exchange_around(site);
        }
    }
    sites.into_iter().zip(choice.chosen).filter_map(|(site, chosen)| chosen.then_some(site)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::greedy;
    use super::*;
    use crate::Shape;
    use crate::keyed::Key;

    const HARD_CORE: HardCore = HardCore { max_overlap: 0.2 };

    fn scattered(count: u64, side: f64, seed: u64) -> Vec<Object> {
        let site = |index| {
            let draw = |part| Key::new(seed).with(index).with(part).uniform();
            Object::new(
                Shape::disc(side * f64::from(draw(0)), side * f64::from(draw(1)), 2.0 + 6.0 * draw(2)),
                -draw(3),
            )
        };
        (0..count).map(site).collect()
    }

    fn energy(objects: &[Object]) -> f32 {
        objects.iter().map(|object| object.energy).sum()
    }

    /// The least energy of all the subsets that obey the hard core.
    fn exhaustive(sites: &[Object]) -> f32 {
        let Some((first, rest)) = sites.split_first() else { return 0.0 };
        let beside: Vec<_> =
            rest.iter().copied().filter(|site| !HARD_CORE.forbids(&site.shape, &first.shape)).collect();
        exhaustive(rest).min(first.energy + exhaustive(&beside))
    }

    #[test]
    fn two_crowns_beat_the_blob_over_them() {
        let sites = [(0.0, 9.0, -0.6), (-5.0, 4.0, -0.5), (5.0, 4.0, -0.5)]
            .map(|(x, radius, energy)| Object::new(Shape::disc(x, 0.0, radius), energy));
        assert_eq!(greedy(&mut sites.clone(), HARD_CORE), sites[..1]);
        assert_eq!(least_energy(sites.to_vec(), HARD_CORE, |site| -site.energy), sites[1..]);
    }

    #[test]
    fn small_problems_reach_the_energy_of_an_exhaustive_search_which_the_greedy_choice_misses() {
        let mut missed = 0;
        for seed in 0..100 {
            let mut sites = scattered(24, 28.0, seed);
            let least = exhaustive(&sites);
            assert!((energy(&least_energy(sites.clone(), HARD_CORE, |site| -site.energy)) - least).abs() < 1e-4);
            missed += usize::from(energy(&greedy(&mut sites, HARD_CORE)) > least + 1e-3);
        }
        assert!(missed > 40, "{missed}");
    }

    #[test]
    fn a_large_problem_obeys_the_hard_core_and_gains_on_the_greedy_choice() {
        let mut sites = scattered(2000, 200.0, 1);
        let kept = least_energy(sites.clone(), HARD_CORE, |site| -site.energy);
        for (rank, object) in kept.iter().enumerate() {
            assert!(!kept[..rank].iter().any(|other| HARD_CORE.forbids(&other.shape, &object.shape)));
        }
        assert!(energy(&kept) < 1.05 * energy(&greedy(&mut sites, HARD_CORE)));
    }
}
