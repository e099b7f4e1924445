//! DINOv2-small (Oquab et al. 2024), frozen, as far as its tenth block.

use std::collections::HashMap;

use candle_core::{Device, Result, Tensor};

use crate::network::{ROUNDING, TOKEN_CHANNELS, vectorised};

/// The side of a token in the transformer's pixels, and of a window in tokens.
pub(super) const TOKEN: usize = 14;
pub(super) const GRID: usize = 20;

const WIDTH: usize = 384;
const HEADS: usize = 6;

/// The side of the grid that its positions were learnt on.
const LEARNT_GRID: usize = 37;

/// The head reads the tokens after these blocks.
const READ_AFTER: [usize; TOKEN_CHANNELS / WIDTH] = [4, 7, 10];

struct Linear {
    /// Outputs by inputs.
    weights: Tensor,
    bias: Vec<f32>,
}

impl Linear {
    fn apply(&self, rows: Vec<f32>) -> Result<Vec<f32>> {
        let inputs = self.weights.dim(1)?;
        let shape = (rows.len() / inputs, inputs);
        let mut sums = flat(&Tensor::from_vec(rows, shape, &Device::Cpu)?.matmul(&self.weights.t()?)?)?;
        for row in sums.chunks_exact_mut(self.bias.len()) {
            row.iter_mut().zip(&self.bias).for_each(|(sum, bias)| *sum += bias);
        }
        Ok(sums)
    }
}

/// One of a block's two branches: a normalisation, a layer on each side of its work, and a gain.
struct Branch {
    norm: (Vec<f32>, Vec<f32>),
    before: Linear,
    after: Linear,
    gains: Vec<f32>,
}

impl Branch {
    fn add_to(&self, tokens: &mut [f32], work: impl FnOnce(Vec<f32>) -> Result<Vec<f32>>) -> Result<()> {
        let mut normal = tokens.to_vec();
        for row in normal.chunks_exact_mut(WIDTH) {
            standardise(row);
            row.iter_mut()
                .zip(self.norm.0.iter().zip(&self.norm.1))
                .for_each(|(x, (gain, shift))| *x = *x * gain + shift);
        }
        let change = self.after.apply(work(self.before.apply(normal)?)?)?;
        for (row, change) in tokens.chunks_exact_mut(WIDTH).zip(change.chunks_exact(WIDTH)) {
            row.iter_mut().zip(change.iter().zip(&self.gains)).for_each(|(x, (change, gain))| *x += change * gain);
        }
        Ok(())
    }
}

fn flat(tensor: &Tensor) -> Result<Vec<f32>> {
    tensor.flatten_all()?.to_vec1()
}

/// Folds a row in eight lanes, so that the loop is vectorised.
#[inline(always)]
fn reduced(row: &[f32], start: f32, term: impl Fn(f32) -> f32, join: impl Fn(f32, f32) -> f32) -> f32 {
    let ((chunks, rest), mut lanes) = (row.as_chunks::<8>(), [start; 8]);
    for chunk in chunks {
        lanes = std::array::from_fn(|lane| join(lanes[lane], term(chunk[lane])));
    }
    lanes.into_iter().chain(rest.iter().map(|value| term(*value))).fold(start, join)
}

fn standardise(row: &mut [f32]) {
    let mean = reduced(row, 0.0, |x| x, |a, b| a + b) / row.len() as f32;
    let gain = 1.0 / (reduced(row, 0.0, |x| (x - mean) * (x - mean), |a, b| a + b) / row.len() as f32 + 1e-6).sqrt();
    row.iter_mut().for_each(|x| *x = (*x - mean) * gain);
}

/// The exponential to five digits, in steps that vectorise. With the library's, a window takes half as long again.
#[inline(always)]
fn exp(x: f32) -> f32 {
    let twos = (x * std::f32::consts::LOG2_E).clamp(-60.0, 60.0);
    let whole = twos + ROUNDING;
    let rest = (twos - (whole - ROUNDING)) * std::f32::consts::LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0 + rest / 120.0))));
    f32::from_bits(series.to_bits().wrapping_add(whole.to_bits() << 23))
}

/// From each token's query, key and value to what it takes from the others.
fn attend(rows: Vec<f32>) -> Result<Vec<f32>> {
    let count = rows.len() / (3 * WIDTH);
    let all =
        Tensor::from_vec(rows, (count, 3, HEADS, WIDTH / HEADS), &Device::Cpu)?.permute((1, 2, 0, 3))?.contiguous()?;
    let (mut scores, sharpness) =
        (flat(&all.get(0)?.matmul(&all.get(1)?.t()?)?)?, ((HEADS as f32) / WIDTH as f32).sqrt());
    vectorised(
        #[inline(always)]
        || {
            for row in scores.chunks_exact_mut(count) {
                let most = reduced(row, f32::MIN, |x| x, |a, b| if a > b { a } else { b });
                for score in row.iter_mut() {
                    *score = exp(sharpness * (*score - most));
                }
                let gain = 1.0 / reduced(row, 0.0, |x| x, |a, b| a + b);
                for score in row {
                    *score *= gain;
                }
            }
        },
    );
    flat(
        &Tensor::from_vec(scores, (HEADS, count, count), &Device::Cpu)?
            .matmul(&all.get(2)?)?
            .transpose(0, 1)?
            .contiguous()?,
    )
}

/// In the form that Hendrycks and Gimpel (2016) give with a hyperbolic tangent.
fn gelu(mut values: Vec<f32>) -> Result<Vec<f32>> {
    vectorised(
        #[inline(always)]
        || {
            for x in &mut values {
                *x /= 1.0 + exp(-1.595_769 * (*x + 0.044_715 * *x * *x * *x));
            }
        },
    );
    Ok(values)
}

/// The learnt positions that one of the window's mixes along an axis, by the cubic of Keys (1981) with a = -0.75.
fn cubic(place: usize) -> [(usize, f32); 4] {
    let at = (place as f32 + 0.5) * LEARNT_GRID as f32 / GRID as f32 - 0.5;
    std::array::from_fn(|tap| {
        let source = at.floor() + tap as f32 - 1.0;
        let d = (at - source).abs();
        let weight = if d <= 1.0 { (1.25 * d - 2.25) * d * d + 1.0 } else { -0.75 * (((d - 5.0) * d + 8.0) * d - 4.0) };
        ((source.max(0.0) as usize).min(LEARNT_GRID - 1), weight)
    })
}

pub(super) struct Transformer {
    embedding: Linear,
    /// The token that stands for the whole window, with its position.
    summary: Vec<f32>,
    /// Of each token of a window.
    positions: Vec<f32>,
    /// Attention and then a perceptron, in each block.
    blocks: Vec<[Branch; 2]>,
}

impl Transformer {
    pub(super) fn new(safetensors: &[u8]) -> Result<Self> {
        let tensors: HashMap<_, _> = candle_core::safetensors::load_buffer(safetensors, &Device::Cpu)?;
        let tensor = |name: &str| {
            tensors.get(name).ok_or_else(|| candle_core::Error::CannotFindTensor { path: name.to_owned() })
        };
        let values = |name: &str| flat(tensor(name)?);
        let linear = |names: &[String]| {
            let part =
                |part: &str| names.iter().map(|name| tensor(&format!("{name}.{part}"))).collect::<Result<Vec<_>>>();
            let weights = Tensor::cat(&part("weight")?, 0)?.flatten_from(1)?;
            Ok::<_, candle_core::Error>(Linear { weights, bias: flat(&Tensor::cat(&part("bias")?, 0)?)? })
        };
        let block = |rank: usize| {
            let name = |part: &str| format!("encoder.layer.{rank}.{part}");
            let branch = |rank: usize, before: &[&str], after: &str| {
                Ok::<_, candle_core::Error>(Branch {
                    norm: (values(&name(&format!("norm{rank}.weight")))?, values(&name(&format!("norm{rank}.bias")))?),
                    before: linear(&before.iter().map(|part| name(part)).collect::<Vec<_>>())?,
                    after: linear(&[name(after)])?,
                    gains: values(&name(&format!("layer_scale{rank}.lambda1")))?,
                })
            };
            let attention = ["attention.attention.query", "attention.attention.key", "attention.attention.value"];
            Ok([branch(1, &attention, "attention.output.dense")?, branch(2, &["mlp.fc1"], "mlp.fc2")?])
        };
        let (learnt, mut positions) = (values("embeddings.position_embeddings")?, vec![0.0; GRID * GRID * WIDTH]);
        for (token, position) in positions.chunks_exact_mut(WIDTH).enumerate() {
            for (row, down) in cubic(token / GRID) {
                for (column, across) in cubic(token % GRID) {
                    let learnt = &learnt[(1 + row * LEARNT_GRID + column) * WIDTH..];
                    position.iter_mut().zip(learnt).for_each(|(sum, learnt)| *sum += down * across * learnt);
                }
            }
        }
        Ok(Self {
            embedding: linear(&["embeddings.patch_embeddings.projection".to_owned()])?,
            summary: values("embeddings.cls_token")?
                .iter()
                .zip(&learnt)
                .map(|(token, position)| token + position)
                .collect(),
            positions,
            blocks: (0..READ_AFTER[READ_AFTER.len() - 1]).map(block).collect::<Result<_>>()?,
        })
    }

    /// The features of the tokens at these `places` of a window, given the pixels of each by colour, row and column.
    pub(super) fn features(&self, places: &[usize], pixels: Vec<f32>) -> Result<Vec<f32>> {
        let mut tokens = self.embedding.apply(pixels)?;
        for (token, place) in tokens.chunks_exact_mut(WIDTH).zip(places) {
            token.iter_mut().zip(&self.positions[place * WIDTH..]).for_each(|(value, position)| *value += position);
        }
        tokens.extend(&self.summary);
        let mut features = vec![0.0; places.len() * TOKEN_CHANNELS];
        for (done, [attention, perceptron]) in (1..).zip(&self.blocks) {
            attention.add_to(&mut tokens, attend)?;
            perceptron.add_to(&mut tokens, gelu)?;
            let Some(part) = READ_AFTER.iter().position(|&after| after == done) else { continue };
            for (features, token) in features.chunks_exact_mut(TOKEN_CHANNELS).zip(tokens.chunks_exact(WIDTH)) {
                let features = &mut features[part * WIDTH..][..WIDTH];
                features.copy_from_slice(token);
                standardise(features);
            }
        }
        Ok(features)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_exponential_and_the_cubic_are_right() {
        assert!((-400..400).map(|x| x as f32 / 10.0).all(|x| (exp(x) / x.exp() - 1.0).abs() < 2e-5));
        assert!((0..GRID).all(|place| (cubic(place).iter().map(|(_, weight)| weight).sum::<f32>() - 1.0).abs() < 1e-5));
    }
}
