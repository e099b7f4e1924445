//! The Green ratios, held against laws that are known.

use rand::prelude::*;

use super::cell::Cell;
use super::chain::Chain;
use super::guide::Point;
use super::moves::{Move, SPLIT_JACOBIAN};
use crate::ShapeKind;
use crate::energy::State;
use crate::energy::{Energy, Prior, PriorParameters, Repulsion};
use crate::geometry::MarkSpace;
use crate::keyed::Key;
use crate::keyed::Stream;
use crate::{Object, Shape, Window};

const AREA: Window = Window { x: 64, y: 32, width: 12, height: 12 };
const RUNS: usize = 3000;

fn spaces() -> [MarkSpace; 3] {
    [
        MarkSpace::by_radius(ShapeKind::Disc, (2.0, 5.0), (1.0, 1.0)),
        MarkSpace::by_radius(ShapeKind::Ellipse, (2.0, 5.0), (1.1, 2.0)),
        MarkSpace::by_axes(ShapeKind::Rectangle, (3.0, 8.0), (1.5, 4.0), (1.0, 4.0)).unwrap(),
    ]
}

fn empty(window: Window, marks: &MarkSpace, prior: &PriorParameters) -> State<'static> {
    let prior = Prior::new(prior, 1.0, marks);
    State::new(Energy { window, reach: marks.reach(), data_weight: 1.0, likelihood: None, prior, mooring: None })
}

/// An energy of each object alone, from 0 up, that makes the process uneven in position and marks.
fn tilted(marks: &MarkSpace, shape: Shape) -> Object {
    let [size, form, direction] = marks.marks(&shape).map(|mark| mark.unwrap_or(0.0));
    let across = ((shape.x - AREA.x as f64) / AREA.width as f64) as f32;
    Object::new(shape, 0.6 * (size + form + across + libm::sinf(std::f32::consts::PI * direction).abs()))
}

/// An exact draw from the Poisson process of intensity `activity` exp(-energy), by thinning.
fn poisson(chain: &Chain, random: &mut Stream) -> Vec<Object> {
    let (mut objects, mut time) = (Vec::new(), 0.0);
    loop {
        time -= (1.0 - random.random::<f64>()).ln();
        if time > chain.activity * AREA.area() as f64 {
            return objects;
        }
        let (x, y) = (random.random_range(64.0..76.0), random.random_range(32.0..44.0));
        let object = tilted(chain.marks, chain.marks.shape(x, y, random.random()));
        objects.extend((random.random::<f32>() < (-object.energy).exp()).then_some(object));
    }
}

/// The count and its square, and sums over the objects of each coordinate and of its square.
fn statistics(points: impl Iterator<Item = Point>) -> [f64; 12] {
    let mut sums = [0.0; 12];
    for Point { x, y, marks: [size, form, direction] } in points {
        let centred = [
            (x - 70.0) / 12.0,
            (y - 38.0) / 12.0,
            f64::from(size) - 0.5,
            f64::from(form) - 0.5,
            f64::from(direction) - 0.5,
        ];
        sums[0] += 1.0;
        for (rank, value) in centred.into_iter().enumerate() {
            (sums[2 + rank], sums[7 + rank]) = (sums[2 + rank] + value, sums[7 + rank] + value * value);
        }
    }
    sums[1] = sums[0] * sums[0];
    sums
}

/// Runs `moves` from exact draws, with the log ratio of each move that adds an object off by `error`
/// and of its reverse by the opposite. Returns the largest drift of a statistic, in standard errors.
fn drift(marks: &MarkSpace, moves: &[Move], error: f64) -> f64 {
    let object_of = |shape| Some(tilted(marks, shape));
    let mut random = Key::new(9).stream();
    // Enough sites for their boxes to overlap each other, the cell's border and the ends of the marks' ranges.
    let site = |_| {
        let (x, y) = (random.random_range(64.0..66.0), random.random_range(32.0..34.0));
        Object::new(marks.shape(x, y, [(); 3].map(|()| random.random_range(0.01..0.1))), -random.random::<f32>())
    };
    let sites: Vec<_> = (0..12).map(site).collect();
    let guided = moves.contains(&Move::GuidedBirth);
    let mut chain = Chain { activity: if guided { 0.2 } else { 0.08 }, ..Chain::new(marks, &sites, &object_of) };
    // Wider boxes hold more of the process, and so more guided births are accepted.
    chain.guides.iter_mut().flat_map(|guide| &mut guide.marks).for_each(|(_, high)| *high = (*high + 0.45).min(1.0));
    let guides: Vec<_> = chain.guides.iter().collect();
    let (mut sums, mut squares, mut accepted) = ([0.0; 12], [0.0; 12], 0);
    // The boxes hold little of the process, so a drift in them takes more runs to show.
    let runs = if guided { 4 * RUNS } else { RUNS };
    for run in 0..runs {
        let mut state = empty(AREA, marks, &PriorParameters::hard_core(1.0));
        poisson(&chain, &mut random).into_iter().for_each(|object| _ = state.insert(object));
        let mut cell = Cell::new(chain.target(), &state, AREA, &guides, Key::new(run as u64).stream());
        let before = statistics(cell.members.iter().map(|member| member.1));
        for _ in 0..60 {
            let Some(mut proposal) = cell.propose(*moves.choose(&mut random).unwrap()) else { continue };
            proposal.log_ratio += error * (proposal.added.len() as f64 - proposal.removed.len() as f64);
            accepted += usize::from(cell.decide(&mut state, proposal, 1.0));
        }
        for (rank, after) in statistics(cell.members.iter().map(|member| member.1)).into_iter().enumerate() {
            sums[rank] += after - before[rank];
            squares[rank] += (after - before[rank]).powi(2);
        }
    }
    assert!(accepted > 100, "{moves:?} were accepted {accepted} times");
    sums.iter().zip(squares).map(|(sum, squares)| sum.abs() / (squares + 1e-9).sqrt()).fold(0.0, f64::max)
}

const JUMPS: [[Move; 2]; 3] =
    [[Move::Birth, Move::Death], [Move::GuidedBirth, Move::GuidedDeath], [Move::Split, Move::Merge]];

#[test]
fn each_move_keeps_the_count_and_mark_laws_of_a_poisson_process() {
    let steps = [Move::Translate, Move::Dilate, Move::Rotate].map(|step| [step; 2]);
    for (marks, moves) in spaces().iter().flat_map(|marks| JUMPS.iter().chain(&steps).map(move |moves| (marks, moves)))
    {
        let drift = drift(marks, moves, 0.0);
        assert!(drift < 4.0, "{moves:?} on {}s drift by {drift} standard errors", marks.kind);
    }
}

#[test]
fn a_wrong_ratio_or_jacobian_is_noticed() {
    let [discs, _, rectangles] = spaces();
    for moves in &JUMPS {
        assert!(drift(&discs, moves, 2f64.ln()) > 6.0, "{moves:?}");
    }
    assert!(drift(&rectangles, &JUMPS[2], -SPLIT_JACOBIAN.ln()) > 20.0);
    assert!(drift(&rectangles, &JUMPS[2], 0.2) > 6.0);
}

#[test]
fn split_and_merge_leave_the_count_law_of_birth_and_death_unchanged() {
    const PASSES: u64 = 60_000;
    let (window, marks) = (Window::new(0, 0, 20, 20), spaces()[0]);
    let object_of = |shape: Shape| window.contains(shape.x, shape.y).then(|| Object::new(shape, 0.0));
    let soft = PriorParameters {
        repulsion: Repulsion::SoftOverlap,
        repulsion_weight: Some(2.0),
        ..PriorParameters::hard_core(0.3)
    };
    for prior in [soft, PriorParameters::hard_core(0.4)] {
        let count_law = |mixture| {
            let chain = Chain { activity: 0.012, mixture, ..Chain::new(&marks, &[], &object_of) };
            let (mut state, mut law) = (empty(window, &marks, &prior), [0.0; 20]);
            for pass in 0..PASSES {
                chain.pass(&mut state, 1.0, Key::new(pass));
                law[state.configuration().ranked().len()] += 1.0 / PASSES as f64;
            }
            law
        };
        let alone = count_law(&JUMPS[0]);
        let mixed = count_law(&[Move::Birth, Move::Death, Move::Split, Move::Merge, Move::Split, Move::Merge]);
        let distance: f64 = alone.iter().zip(mixed).map(|(a, b)| (a - b).abs() / 2.0).sum();
        assert!(distance < 0.025 && alone[0] < 0.1, "{distance}: {alone:?} against {mixed:?}");
    }
}
