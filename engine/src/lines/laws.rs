//! The chain against laws that are known, and the state against a full recount.

use super::births::Births;
use super::candy::{Candy, Contacts, Sizes, Weights};
use super::chain::Chain;
use super::guide::{Guide, Site};
use super::segment::{Point, Segment};
use super::state::{Change, State};
use super::strips::Reading;
use crate::keyed::Key;

/// Section 6.1 of Stoica et al. (2004), which gives no sizes.
const PAPER: Weights = Weights {
    free: 6.9,
    single: 0.69,
    turning: 0.0,
    shortness: 1.0,
    rejection: 4.6,
    misalignment: 2.3,
    bending: 0.0,
    max_curvature: 0.1,
    max_skew: 0.1,
};
const SIZES: Sizes = Sizes { lengths: (6.0, 12.0), widths: (0.5, 1.5), connection: 1.5 };
const CORNER: Point = Point { x: 20.0, y: 20.0 };

/// Free births and deaths alone, with no guide.
const UNIFORM: Births = Births { free: 0.5, single: 0.0, double: 0.0, corner: CORNER, guide: None };

/// A guide that prefers a few places for no reason, which the acceptance ratio must make up for.
fn crooked_guide() -> Guide {
    let site = |rank: i32| Site {
        segment: Segment::centred(
            Point::new(2.0 + 0.4 * f64::from(rank), 9.5),
            Point::heading(0.4 * f64::from(rank)),
            12.0,
            1.0,
        ),
        reading: Reading { strength: 1.0, ridge: 1.0 },
    };
    Guide::new(&(0..40).map(site).collect::<Vec<_>>())
}

fn special(guide: &Guide) -> Births<'_> {
    Births { free: 0.15, single: 0.15, double: 0.08, corner: CORNER, guide: Some(guide) }
}

/// The mean numbers of free, single and double segments, and their mean length, with the data term off.
fn means(weights: Weights, intensity: f64, births: Births, steps: usize) -> [f64; 4] {
    let mut state = State::new(Candy::new(weights, SIZES));
    let random = Key::new(1).stream();
    let mut chain = Chain { births, intensity, data: &|_| Some(0.0), random, change: Change::default() };
    let (mut sums, mut samples) = ([0.0; 4], 0.0);
    for round in 0..steps / 50 {
        (0..50).for_each(|_| chain.step(&mut state, 1.0));
        if round > steps / 1000 {
            samples += 1.0;
            for member in state.slots().iter().map(|&slot| &state[slot]) {
                sums[member.contacts.iter().filter(|end| end.all > 0).count()] += 1.0;
                sums[3] += member.segment.length;
            }
        }
    }
    [sums[0] / samples, sums[1] / samples, sums[2] / samples, sums[3] / (sums[0] + sums[1] + sums[2])]
}

#[test]
fn special_moves_give_the_counts_of_uniform_birth_and_death() {
    let guide = crooked_guide();
    for intensity in [0.25, 0.5] {
        let (uniform, special) = rayon::join(
            || means(PAPER, intensity, UNIFORM, 1_500_000),
            || means(PAPER, intensity, special(&guide), 1_000_000),
        );
        println!("beta {intensity}: uniform {uniform:.3?}, special {special:.3?}");
        for ((uniform, special), tolerance) in uniform.into_iter().zip(special).zip([0.2, 0.05, 0.05, 0.01]) {
            assert!(uniform > 0.0 && (special / uniform - 1.0).abs() < tolerance, "{uniform} and {special}");
        }
    }
}

#[test]
fn without_interactions_every_move_keeps_the_poisson_law() {
    let none = Weights { free: 0.0, single: 0.0, shortness: 0.0, rejection: 0.0, misalignment: 0.0, ..PAPER };
    let [free, single, double, length] = means(none, 10.0 / (20.0 * 20.0), special(&crooked_guide()), 1_000_000);
    println!("{free} {single} {double} {length}");
    assert!((free + single + double - 10.0).abs() < 0.2, "{free} + {single} + {double}");
    assert!((length - 9.0).abs() < 0.05, "{length}");
}

#[test]
fn prices_and_contacts_agree_with_a_full_recount() {
    let candy = Candy::new(Weights { bending: 0.5, turning: 0.3, ..PAPER }, SIZES);
    let recount = |state: &State| -> f64 {
        let of_one = |&slot| {
            let (own, mut contacts, mut pairs) = (state[slot].segment, [Contacts::default(); 2], 0.0);
            for other in state.slots().iter().filter(|&&other| other != slot).map(|&other| state[other].segment) {
                let (mine, theirs) = (candy.contacts(&own, &other), candy.contacts(&other, &own));
                contacts = [0, 1].map(|end| Contacts {
                    all: contacts[end].all + mine[end].all,
                    in_line: contacts[end].in_line + mine[end].in_line,
                });
                pairs += candy.of_pair(&own, &other, mine.iter().chain(&theirs).any(|end| end.all > 0)) / 2.0;
            }
            assert_eq!(contacts, state[slot].contacts);
            candy.of_length(&own) + candy.of_state(contacts) + pairs
        };
        state.slots().iter().map(of_one).sum()
    };
    let (mut state, guide, random) = (State::new(candy), crooked_guide(), Key::new(2).stream());
    let mut chain =
        Chain { births: special(&guide), intensity: 0.2, data: &|_| Some(0.0), random, change: Change::default() };
    for _ in 0..100 {
        (0..200).for_each(|_| chain.step(&mut state, 3.0));
        let (before, removed) = (recount(&state), &state.slots()[..state.slots().len().min(3)]);
        let turned: Vec<_> = removed
            .iter()
            .map(|&slot| state[slot].segment)
            .map(|old| Segment::leaving(old.ends[0], old.direction.normal(), old.length, 1.0))
            .collect();
        let mut change = Change::default();
        change.set(removed, &turned);
        let price = state.price(&mut change);
        state.commit(&change);
        assert!((recount(&state) - before - price).abs() < 1e-9);
    }
    assert!(state.slots().len() > 5);
}
