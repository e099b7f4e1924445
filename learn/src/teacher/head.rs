//! The transformer with its head: their evidence, and the training of the head.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use stipple_engine::evidence::Evidence;
use stipple_engine::{Patch, Window};

use super::tokens::{CELL, SIDE, Tokens};
use super::transformer::Transformer;
use crate::network::{Layers, Network, OUTPUT, Output, Step, TOKEN_CHANNELS, on_lattice};
use crate::training::{Descent, Random, Sampler};
use crate::{Error, Learned};

const HEAD: &[u8] = include_bytes!("../../models/teacher-head-1.model");

/// The SHA-256 of the one file that the head was trained on.
const CHECKSUM: &str = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1";

/// Windows overlap by twice this many pixels, and their edges are not used.
const MARGIN: usize = 2 * CELL;

/// In training: the views in each half of a step, and the share of the transformer's channels that each goes without.
const VIEWS: usize = 4;
const DROPPED: f32 = 0.2;

pub(crate) fn head_steps() -> Vec<Step> {
    vec![
        Step::convolve(1, 96),
        Step::convolve(3, 96),
        Step::residual(3, 96, 1),
        Step::convolve(1, 4 * 48),
        Step::Unfold,
        Step::convolve(3, 48),
        Step::convolve(3, 48),
        OUTPUT,
    ]
}

/// DINOv2-small, which `--adapt` learns from.
pub struct Teacher {
    transformer: Transformer,
}

// Its tensors are behind locks but never written. `Curriculum`, which refers to it, was released as unwind safe.
impl std::panic::RefUnwindSafe for Teacher {}

impl std::fmt::Debug for Teacher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(Self::REPOSITORY)
    }
}

impl Teacher {
    /// Its name on Hugging Face.
    pub const REPOSITORY: &str = "facebook/dinov2-small";
    /// The one file that is needed from there.
    pub const FILE: &str = "model.safetensors";
    /// In bytes: a little more than that file has.
    pub const LARGEST_FILE: u64 = 128 << 20;

    /// From the bytes of that file. Messages call it `name`.
    pub fn new(name: &str, safetensors: &[u8]) -> Result<Self, Error> {
        if format!("{:x}", Sha256::digest(safetensors)) != CHECKSUM {
            return Err(Error::File(format!(
                "{name} is not the {} of {}, since its SHA-256 is not {CHECKSUM}; delete it and fetch it again",
                Self::FILE,
                Self::REPOSITORY
            )));
        }
        Ok(Self { transformer: Transformer::new(safetensors)? })
    }

    /// The head that knows trees, with the parameters that go with it.
    pub(crate) fn built_in_head() -> Result<Learned, Error> {
        Learned::read("teacher-head-1", HEAD)
    }

    /// The evidence of a `head` over a normalised patch.
    pub(crate) fn evidence(&self, head: &Network, patch: &Patch) -> Result<Evidence, Error> {
        let whole = on_lattice(patch.window(), CELL);
        // The start of each window along an axis, and the part of it that is used.
        let spans = |start: i64, length: usize| {
            let (count, cells) = (length.saturating_sub(2 * MARGIN).div_ceil(SIDE - 2 * MARGIN).max(1), length / CELL);
            let first = move |rank: usize| length.saturating_sub(SIDE) / CELL * rank / (count - 1).max(1);
            let border = move |rank: usize| match rank {
                0 => 0,
                _ if rank == count => cells,
                _ => (first(rank - 1) + SIDE / CELL + first(rank)) / 2,
            };
            (0..count)
                .map(move |rank| [first(rank), border(rank), border(rank + 1)].map(|cell| start + (cell * CELL) as i64))
        };
        let row = |[y, top, bottom]: [i64; 3]| {
            let window = move |[x, left, right]: [i64; 3]| {
                (Window::new(x, y, SIDE, SIDE), Window::between(left, top, right, bottom))
            };
            spans(whole.x, whole.width).map(window)
        };
        let windows: Vec<_> = spans(whole.y, whole.height).flat_map(row).collect();
        let output = std::sync::Mutex::new(Output::new(whole));
        windows.into_par_iter().try_for_each(|(window, used)| {
            let mut layers = Layers::default();
            Tokens::of(&self.transformer, patch, window)?.fill(&mut layers, &[1.0; TOKEN_CHANNELS]);
            head.forward(&mut layers);
            output.lock().unwrap_or_else(std::sync::PoisonError::into_inner).copy(&layers, window, used);
            Ok::<_, Error>(())
        })?;
        Ok(output.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner).evidence())
    }

    /// Trains a `head` on so many views, whose tokens are computed once. Returns the number of steps.
    pub(crate) fn train(
        &self,
        head: &mut Network,
        (sampler, views): (&Sampler, usize),
        descent: Descent,
        random: &mut Random,
    ) -> Result<u64, Error> {
        let seeds: Vec<u64> = (0..views).map(|_| random.random()).collect();
        let view = |seed| {
            let patch = sampler.view(SIDE, &mut Random::seed_from_u64(seed));
            Ok((Tokens::of(&self.transformer, &patch.pixels, patch.pixels.window())?, patch))
        };
        let views = seeds.into_par_iter().map(view).collect::<Result<Vec<_>, Error>>()?;
        Ok(descent.on_layers(head, VIEWS, random, |layers, random| {
            let (tokens, patch) = &views[random.random_range(0..views.len())];
            tokens.fill(
                layers,
                &std::array::from_fn(|_| if random.random::<f32>() < DROPPED { 0.0 } else { 1.0 / (1.0 - DROPPED) }),
            );
            patch
        }))
    }
}
