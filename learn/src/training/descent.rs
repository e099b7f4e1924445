//! The loop of training: patches, their gradients, and a step against them.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::optimizer::Optimizer;
use super::{Random, Sampler, TrainingPatch, Variation, consistency};
use crate::network::{Block, Features, Layers, Network, Reversed};

/// Under mild variation: the side of a view, and the views in a step, which are the most threads that it can use.
const MILD_SIDE: usize = 96;
const MILD_BATCH: usize = 8;

/// Under other variation: the columns of views in a step, and the rows of each.
const COLUMNS: usize = 2;
const ROWS: usize = 480;

/// Under other variation, the share of the budget after which the network learns to agree with itself.
const CONSISTENT_FROM: f32 = 0.75;

/// The share of the budget over which the rate rises. It then falls evenly to 0.
const WARM_UP: f32 = 0.03;

/// The weight decay times the number of steps, and the decay's bounds. A short run then forgets as much as a
/// long one, which keeps it from learning a few labels by heart.
const FORGETTING: f32 = 400.0;
const DECAYS: (f32, f32) = (0.05, 0.8);

/// The share of the rates at which a trained model is adapted. It gets the least decay, to keep what it knows.
const ADAPTING: f32 = 0.3;

/// While a network is steadied, agreement with itself weighs this many times as much as before.
const STEADYING: f32 = 3.0;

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

/// What a network knows when training starts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// So many first steps were trained on other pictures, and move gently. The others are random.
    Pretrained(usize),
    /// It was trained on this task, and so many first steps stay as they are.
    Trained(usize),
    /// It was trained on these examples, and now learns to agree with itself. So many first steps move gently.
    Unsteady(usize),
}

/// What one patch of a step is worked out in.
struct Workspace {
    random: Random,
    layers: Layers,
    /// The same over the shifted patch.
    shifted: Layers,
    errors: Layers,
    gradient: Network,
}

#[derive(Clone, Copy)]
pub(crate) struct Descent<'a> {
    pub(crate) budget: Budget,
    pub(crate) origin: Origin,
    pub(crate) progress: &'a dyn Fn(Progress),
}

impl Descent<'_> {
    fn first_step(&self) -> usize {
        if let Origin::Trained(fixed) = self.origin { fixed } else { 0 }
    }

    /// Trains on views of examples. Returns the number of steps.
    pub(crate) fn on_views(
        &self,
        network: &mut Network,
        features: &Features,
        sampler: &Sampler,
        random: &mut Random,
    ) -> u64 {
        let (first, is_mild) = (self.first_step(), sampler.variation == Variation::Mild);
        let is_steadied = matches!(self.origin, Origin::Unsteady(_));
        // A view is somewhat wider than what one output sees.
        let side = (network.architecture.reach() + network.architecture.coarsest()).next_multiple_of(32).max(MILD_SIDE);
        let batch = if is_mild { MILD_BATCH } else { COLUMNS };
        self.run(network, batch, random, |network, reversed, spent, space| {
            let Workspace { random, layers, shifted, errors, gradient } = space;
            let patch = if is_mild { sampler.view(side, random) } else { sampler.column(side, ROWS, random) };
            let blurred = is_steadied.then(|| consistency::with_blurred_colour(&patch.pixels, random)).flatten();
            let mut twins = [&patch.pixels, blurred.as_ref().unwrap_or(&patch.pixels)];
            if blurred.is_some() && random.random() {
                twins.reverse();
            }
            features.fill(layers, twins[0], patch.pixels.window());
            network.forward(layers);
            let error = network.clear_errors(first, layers, errors);
            let loss = patch.loss(layers.output(), error);
            if is_mild || is_steadied || (spent > CONSISTENT_FROM && first == 0) {
                let window =
                    consistency::shifted_window(patch.pixels.window(), network.architecture.coarsest(), random);
                features.fill(shifted, twins[1], window);
                network.forward(shifted);
                let weight = consistency::WEIGHT * if is_steadied { STEADYING } else { 1.0 };
                consistency::pull_together(layers, (shifted, window), weight, error);
            }
            reversed.backward(layers, errors, gradient);
            (loss, patch.pixels.valid_pixels())
        })
    }

    /// Trains on patches whose first layer `fill` makes, so many in each of two threads' share of a step.
    pub(crate) fn on_layers<'p>(
        &self,
        network: &mut Network,
        patches: usize,
        random: &mut Random,
        fill: impl Fn(&mut Layers, &mut Random) -> &'p TrainingPatch + Sync,
    ) -> u64 {
        self.run(
            network,
            COLUMNS,
            random,
            |network, reversed, _, Workspace { random, layers, errors, gradient, .. }| {
                let mut total = (0.0, 0);
                for _ in 0..patches {
                    let patch = fill(layers, random);
                    network.forward(layers);
                    total.0 += patch.loss(layers.output(), network.clear_errors(0, layers, errors));
                    total.1 += patch.pixels.valid_pixels();
                    reversed.backward(layers, errors, gradient);
                }
                total
            },
        )
    }

    /// `add_gradient` is given the share of the budget spent, and returns a loss and the pixels that it is summed over.
    fn run(
        &self,
        network: &mut Network,
        batch: usize,
        random: &mut Random,
        add_gradient: impl Fn(&Network, &Reversed, f32, &mut Workspace) -> (f64, usize) + Sync,
    ) -> u64 {
        let (started, first) = (Instant::now(), self.first_step());
        let gentle = if let Origin::Pretrained(steps) | Origin::Unsteady(steps) = self.origin { steps } else { 0 };
        let mut optimizer = Optimizer::new(network, first, gentle);
        let workspace = |_| Workspace {
            random: Random::seed_from_u64(random.random()),
            layers: Layers::default(),
            shifted: Layers::default(),
            errors: Layers::default(),
            gradient: Network::zeros(&network.architecture, first),
        };
        let mut spaces: Vec<_> = (0..batch).map(workspace).collect();
        let mut state = Progress { steps: 0, spent: 0.0, loss: 0.0 };
        loop {
            state.spent = match self.budget {
                Budget::Time(time) => started.elapsed().div_duration_f32(time.max(Duration::from_nanos(1))),
                Budget::Steps(steps) => (state.steps as f32 + 0.5) / steps as f32,
            };
            if state.spent >= 1.0 {
                return state.steps;
            }
            let reversed = network.reversed(first);
            let losses = spaces.par_iter_mut().map(|space| {
                space.gradient.blocks_mut().for_each(|block| *block = Block::default());
                add_gradient(network, &reversed, state.spent, space)
            });
            let (loss, pixels) = losses.reduce(|| (0.0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
            let (total, others) = spaces.split_at_mut(1);
            for other in others {
                let blocks = total[0].gradient.blocks_mut().zip(other.gradient.blocks());
                blocks.for_each(|(total, other)| total.add_scaled(other, 1.0));
            }
            let pace = (state.spent / WARM_UP).min((1.0 - state.spent) / (1.0 - WARM_UP));
            let decay = (FORGETTING * state.spent / (state.steps as f32 + 0.5)).clamp(DECAYS.0, DECAYS.1);
            let is_trained = !matches!(self.origin, Origin::Pretrained(_));
            let (pace, decay) = if is_trained { (ADAPTING * pace, DECAYS.0) } else { (pace, decay) };
            optimizer.step(network, &total[0].gradient, pace, decay);
            state.steps += 1;
            state.loss += (loss as f32 / pixels.max(1) as f32 - state.loss) / state.steps.min(100) as f32;
            (self.progress)(state);
        }
    }
}
