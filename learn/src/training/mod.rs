//! Training by stochastic gradient descent, within a budget of time or of steps.

mod lesson;
mod optimizer;
mod steadiness;

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use stipple_engine::evidence::Example;
use stipple_engine::{ShapeKind, Window};

use crate::network::{Block, Features, Layers, Network};
pub(crate) use lesson::Lesson;
use lesson::SIDE;
use optimizer::Optimizer;

pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// Patches in a step, and so the most threads that it can use.
const BATCH: usize = 8;

/// The share of the budget over which the rate rises. It then falls evenly to 0.
const WARM_UP: f32 = 0.03;

/// The weight decay times the number of steps, and the decay's bounds. A short run then forgets as much as a
/// long one, which keeps it from learning a few labels by heart.
const FORGETTING: f32 = 400.0;
const DECAYS: (f32, f32) = (0.05, 0.8);

/// The share of the rates at which a trained model is adapted. It gets the least decay, to keep what it knows.
const ADAPTING: f32 = 0.3;

/// The share of patches that are put on a label, so that rare objects are seen often enough.
const ON_LABELS: f32 = 0.25;

/// A patch may reach this many pixels past an example, so that edges are seen as often as the middle.
const OVERHANG: i64 = 16;

/// When training stops.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// After this time.
    Time(Duration),
    /// After so many steps. The same examples and seed then give the same weights.
    Steps(u64),
}

/// How far training has come.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The steps taken.
    pub steps: u64,
    /// The share of the budget spent.
    pub spent: f32,
    /// The mean loss of a pixel, over the last steps.
    pub loss: f32,
}

/// The places that patches are drawn from.
struct Syllabus<'a> {
    examples: &'a [Example],
    /// The taught pixels in each example and all before it.
    areas: Vec<usize>,
    labels: Vec<(usize, (i64, i64))>,
}

impl<'a> Syllabus<'a> {
    fn new(examples: &'a [Example]) -> Self {
        let areas = examples.iter().scan(0, |before, example| {
            *before += example.taught.iter().filter(|&&taught| taught).count();
            Some(*before)
        });
        let labels = examples.iter().enumerate().flat_map(|(index, example)| {
            example.taught_labels().map(move |label| (index, (label.centre().0 as i64, label.centre().1 as i64)))
        });
        Self { examples, areas: areas.collect(), labels: labels.collect() }
    }

    /// An example, and the centre of a patch in it. There is at least one label.
    fn draw(&self, random: &mut Random) -> (&Example, (i64, i64)) {
        let half = SIDE as i64 / 2;
        if random.random::<f32>() < ON_LABELS {
            let (index, (x, y)) = self.labels[random.random_range(0..self.labels.len())];
            let mut near = |at: i64| at + random.random_range(-half / 2..=half / 2);
            return (&self.examples[index], (near(x), near(y)));
        }
        let pixel = random.random_range(0..self.areas[self.areas.len() - 1]);
        let example = &self.examples[self.areas.partition_point(|&before| before <= pixel)];
        let Window { x, y, width, height } = example.patch.window();
        let mut within = |start: i64, length: usize| {
            let slack = (length as i64 / 2 - half).max(0) + OVERHANG;
            start + length as i64 / 2 + random.random_range(-slack..=slack)
        };
        (example, (within(x, width), within(y, height)))
    }
}

/// What one patch of a step is worked out in.
struct Desk {
    random: Random,
    layers: Layers,
    /// The same over the shifted patch.
    shifted: Layers,
    errors: Layers,
    gradient: Network,
}

pub(crate) struct Course<'a> {
    pub(crate) examples: &'a [Example],
    pub(crate) features: &'a Features,
    pub(crate) kind: ShapeKind,
    /// Of the target of a label with no size, in pixels.
    pub(crate) spread: f32,
    pub(crate) budget: Budget,
    /// Whether the network has been trained before.
    pub(crate) adapts: bool,
}

impl Course<'_> {
    /// Returns the number of steps.
    pub(crate) fn teach(&self, network: &mut Network, random: &mut Random, progress: &dyn Fn(Progress)) -> u64 {
        let (started, syllabus, features) = (Instant::now(), Syllabus::new(self.examples), self.features.count());
        let mut optimizer = Optimizer::new(features);
        let desk = |_| Desk {
            random: Random::seed_from_u64(random.random()),
            layers: Layers::default(),
            shifted: Layers::default(),
            errors: Layers::default(),
            gradient: Network::zeros(features),
        };
        let mut desks: Vec<_> = (0..BATCH).map(desk).collect();
        let mut state = Progress { steps: 0, spent: 0.0, loss: 0.0 };
        loop {
            state.spent = match self.budget {
                Budget::Time(time) => started.elapsed().div_duration_f32(time.max(Duration::from_nanos(1))),
                Budget::Steps(steps) => (state.steps as f32 + 0.5) / steps as f32,
            };
            if state.spent >= 1.0 {
                return state.steps;
            }
            let reversed = network.reversed();
            let losses = desks.par_iter_mut().map(|Desk { random, layers, shifted, errors, gradient }| {
                let (example, centre) = syllabus.draw(random);
                let lesson = Lesson::draw(example, centre, (&self.features.bands, self.kind, self.spread), random);
                self.features.fill(layers, &lesson.patch, lesson.patch.window());
                network.forward(layers);
                let error = errors.clear_like(layers);
                let loss = lesson.loss(layers.output(), error);
                let window = steadiness::shifted_window(random);
                self.features.fill(shifted, &lesson.patch, window);
                network.forward(shifted);
                steadiness::pull_together(layers, (shifted, window), error);
                gradient.blocks_mut().for_each(|block| *block = Block::default());
                reversed.backward(layers, errors, gradient);
                loss
            });
            let loss = losses.sum::<f64>() as f32 / (desks.len() * SIDE * SIDE) as f32;
            let (total, others) = desks.split_at_mut(1);
            for other in others {
                let blocks = total[0].gradient.blocks_mut().zip(other.gradient.blocks());
                blocks.for_each(|(total, other)| total.add_scaled(other, 1.0));
            }
            let pace = (state.spent / WARM_UP).min((1.0 - state.spent) / (1.0 - WARM_UP));
            let decay = (FORGETTING * state.spent / (state.steps as f32 + 0.5)).clamp(DECAYS.0, DECAYS.1);
            let (pace, decay) = if self.adapts { (ADAPTING * pace, DECAYS.0) } else { (pace, decay) };
            optimizer.step(network, &total[0].gradient, pace, decay);
            state.steps += 1;
            state.loss += (loss - state.loss) / state.steps.min(100) as f32;
            progress(state);
        }
    }
}
