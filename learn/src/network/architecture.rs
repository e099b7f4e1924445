//! What a network reads, and the steps that make each layer from those before it.

use serde::{Deserialize, Serialize};

use super::LANES;

/// The lattices, from cells of 2 pixels to cells of 16.
pub(super) const LEVELS: usize = 4;

/// The level of the output, whose cells have 4 pixels.
const OUTPUT_LEVEL: usize = 1;

/// The level at which the teacher's tokens lie.
pub(crate) const TOKEN_LEVEL: usize = 2;

/// Bounds that keep the network of a damaged file within memory, and its reach within a tile's halo.
const MOST_STEPS: usize = 64;
const MOST_CHANNELS: usize = 2304;
const MOST_REACH: usize = 256;

/// What the first layer is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Input {
    /// The very bands that it was trained on.
    Bands,
    /// Whatever bands of light a scene has.
    Colours,
    /// Heights, and their relief at two scales.
    Heights,
    /// What the teacher's transformer says of each cell of 8 pixels.
    Tokens,
}

/// What makes a layer from the one before it. Step n makes layer n + 1; layer 0 is the input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Step {
    /// `skip` is an earlier layer that is added before the result is rectified.
    Convolve { side: usize, channels: usize, rectify: bool, skip: Option<usize> },
    /// 2 x 2 cells become the channels of one.
    Fold,
    /// The channels of one cell become 2 x 2 cells.
    Unfold,
    /// Each cell is added to the four under it in an earlier layer, and the sums are rectified.
    Merge { into: usize },
    /// The greatest of the 3 x 3 cells around every other cell.
    Pool,
    /// The square around every other cell of the layer `from` becomes the channels of one cell. With a
    /// 1 x 1 convolution after it, this is a convolution of stride 2.
    Gather { side: usize, from: usize },
}

impl Step {
    pub(crate) const fn convolve(side: usize, channels: usize) -> Self {
        Self::Convolve { side, channels, rectify: true, skip: None }
    }

    /// A convolution that is not rectified.
    pub(crate) const fn linear(side: usize, channels: usize) -> Self {
        Self::Convolve { side, channels, rectify: false, skip: None }
    }

    pub(crate) const fn residual(side: usize, channels: usize, skip: usize) -> Self {
        Self::Convolve { side, channels, rectify: true, skip: Some(skip) }
    }

    /// The layer that it reads beside, or in place of, the one before it.
    pub(super) fn earlier(self) -> Option<usize> {
        match self {
            Self::Convolve { skip, .. } => skip,
            Self::Merge { into: layer } | Self::Gather { from: layer, .. } => Some(layer),
            Self::Fold | Self::Unfold | Self::Pool => None,
        }
    }
}

/// The last step of every network: a block of log-odds and a block of marks.
pub(crate) const OUTPUT: Step = Step::linear(1, 2 * LANES);

/// The steps down to cells of 8 pixels that the small networks share.
const SMALL_ENCODER: [Step; 10] = [
    Step::convolve(3, 16),
    Step::convolve(3, 32),
    Step::Fold,
    Step::convolve(1, 48),
    Step::convolve(3, 48),
    Step::residual(3, 48, 4),
    Step::Fold,
    Step::convolve(1, 64),
    Step::convolve(3, 64),
    Step::residual(3, 64, 8),
];
const SMALL_DECODER: [Step; 4] = [Step::linear(1, 48), Step::Merge { into: 6 }, Step::convolve(3, 48), OUTPUT];

/// A detour through cells of 16 pixels, for crowns too wide for the finer cells to see whole.
const WIDE_VIEW: [Step; 7] = [
    Step::Fold,
    Step::convolve(1, 80),
    Step::convolve(3, 80),
    Step::residual(3, 80, 12),
    Step::linear(1, 64),
    Step::Merge { into: 10 },
    Step::convolve(3, 64),
];

/// Version 1 of the model file means these steps.
pub(crate) fn small_steps() -> Vec<Step> {
    [&SMALL_ENCODER[..], &SMALL_DECODER].concat()
}

pub(crate) fn wide_steps() -> Vec<Step> {
    [&SMALL_ENCODER[..], &WIDE_VIEW, &SMALL_DECODER].concat()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct LayerShape {
    pub(crate) level: usize,
    pub(crate) channels: usize,
    /// How far beyond its cell the pixels that it depends on can lie.
    pub(super) reach: usize,
}

impl LayerShape {
    /// The side of a cell in pixels.
    pub(super) fn cell(self) -> usize {
        2 << self.level
    }
}

/// Steps that fit together.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Architecture {
    pub(crate) input: Input,
    pub(crate) steps: Vec<Step>,
    pub(crate) layers: Vec<LayerShape>,
}

impl Architecture {
    /// `None` unless the steps lead from the input to an output. The input has so many channels, which
    /// depend on pixels up to `reach` away.
    pub(crate) fn new(input: Input, (channels, reach): (usize, usize), steps: Vec<Step>) -> Option<Self> {
        let level = if input == Input::Tokens { TOKEN_LEVEL } else { 0 };
        let mut layers = vec![LayerShape { level, channels, reach }];
        for (index, step) in steps.iter().enumerate().take(MOST_STEPS) {
            let last = layers[index];
            let other = match step.earlier() {
                Some(earlier) => *layers.get(earlier).filter(|_| earlier > 0)?,
                None => last,
            };
            let (fits, level, channels, reach) = match *step {
                Step::Convolve { side: side @ (1 | 3), channels, skip, .. } => (
                    skip.is_none() || (other.level, other.channels) == (last.level, channels),
                    last.level,
                    channels,
                    other.reach.max(last.reach + side / 2 * last.cell()),
                ),
                Step::Fold => {
                    let is_mixed = matches!(steps.get(index + 1), Some(Step::Convolve { side: 1, .. }));
                    (is_mixed, last.level + 1, 4 * last.channels, last.reach)
                }
                Step::Unfold => (true, last.level.checked_sub(1)?, last.channels / 4, last.reach),
                Step::Merge { .. } => (
                    (other.level + 1, other.channels) == (last.level, last.channels),
                    other.level,
                    other.channels,
                    other.reach.max(last.reach),
                ),
                Step::Pool => (true, last.level + 1, last.channels, last.reach + last.cell()),
                Step::Gather { side: side @ (1 | 3), .. } => {
                    (true, other.level + 1, side * side * other.channels, other.reach + side / 2 * other.cell())
                }
                Step::Convolve { .. } | Step::Gather { .. } => return None,
            };
            let is_whole = (LANES..=MOST_CHANNELS).contains(&channels) && channels.is_multiple_of(LANES);
            let starts_well = index > 0 || matches!(step, Step::Convolve { .. });
            (fits && is_whole && starts_well && level < LEVELS)
                .then(|| layers.push(LayerShape { level, channels, reach }))?;
        }
        let architecture = Self { input, steps, layers };
        let is_sound = architecture.steps.len() <= MOST_STEPS
            && architecture.steps.last() == Some(&OUTPUT)
            && architecture.layers.last()?.level == OUTPUT_LEVEL
            && architecture.reach() <= MOST_REACH
            && (input == Input::Tokens || architecture.is_fine_at_first_only());
        is_sound.then_some(architecture)
    }

    /// The number of steps up to the first whole layer on the lattice of the output.
    pub(super) fn fine_steps(&self) -> usize {
        let is_whole = |(step, layer): (&Step, &LayerShape)| layer.level == OUTPUT_LEVEL && *step != Step::Fold;
        self.steps.iter().zip(&self.layers[1..]).position(is_whole).map_or(0, |index| index + 1)
    }

    /// Whether the finest layers can go by strips and then be forgotten.
    fn is_fine_at_first_only(&self) -> bool {
        let fine = self.fine_steps();
        self.layers[..fine].iter().all(|layer| layer.level <= OUTPUT_LEVEL)
            && self.layers[fine..].iter().all(|layer| layer.level >= OUTPUT_LEVEL)
            && self.steps[fine..].iter().filter_map(|step| step.earlier()).all(|layer| layer >= fine)
    }

    /// The side in pixels of the coarsest cell.
    pub(crate) fn coarsest(&self) -> usize {
        self.layers.iter().map(|layer| layer.cell()).max().unwrap_or_default()
    }

    /// How far the pixels that an output depends on can lie from it, wherever the lattice falls.
    pub(crate) fn reach(&self) -> usize {
        self.layers.last().map_or(0, |layer| layer.reach) + self.coarsest()
    }

    /// The rows of a step's weights, and the blocks in each.
    pub(crate) fn filter_shape(&self, step: usize) -> (usize, usize) {
        match self.steps[step] {
            Step::Convolve { side, channels, .. } => (side * side * self.layers[step].channels, channels / LANES),
            _ => (0, 0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_version_keeps_its_reach_and_steps_that_do_not_fit_are_refused() {
        let of = |steps| Architecture::new(Input::Bands, (20, 0), steps);
        assert_eq!(of(small_steps()).map(|small| (small.reach(), small.fine_steps())), Some((40, 4)));
        for (index, wrong) in [
            (1, Step::convolve(5, 32)),
            (1, Step::convolve(3, 24)),
            (3, Step::convolve(3, 48)),
            (5, Step::residual(3, 48, 2)),
            (5, Step::residual(3, 48, 9)),
            (11, Step::Merge { into: 10 }),
            (12, Step::Gather { side: 1, from: 2 }),
            (13, Step::linear(1, 16)),
        ] {
            let mut steps = small_steps();
            steps[index] = wrong;
            assert_eq!(of(steps), None, "{wrong:?}");
        }
    }
}
