//! The first three stages of ResNet-18 (He et al. 2016), as the start of a network for fine imagery.

use candle_core::Device;

use crate::Error;
use crate::network::{Features, Filter, LANES, Network, OUTPUT, Step};
use crate::training::Random;

/// The steps that come from ResNet.
pub(crate) const PRETRAINED_STEPS: usize = 20;

/// Its activations are brought down by this factor, to the size that new layers expect.
const DAMPING: f32 = 0.4;

/// The means and deviations of the colours that it was trained on.
const MEANS: [f32; 3] = [0.485, 0.456, 0.406];
const DEVIATIONS: [f32; 3] = [0.229, 0.224, 0.225];

/// Each step, with the names of its convolution and normalisation if it has pretrained ones.
fn steps() -> Vec<(Step, Option<(String, String)>)> {
    let named = |block: &str, rank: usize| Some((format!("{block}.conv{rank}"), format!("{block}.bn{rank}")));
    let mut steps = vec![(Step::convolve(3, 64), Some(("conv1".to_owned(), "bn1".to_owned()))), (Step::Pool, None)];
    let mut ends = Vec::new();
    for (stage, channels) in [(1, 64), (2, 128), (3, 256)] {
        for rank in 0..2 {
            let (block, from) = (format!("layer{stage}.{rank}"), steps.len());
            if stage == 1 || rank == 1 {
                steps.extend([
                    (Step::convolve(3, channels), named(&block, 1)),
                    (Step::residual(3, channels, from), named(&block, 2)),
                ]);
                continue;
            }
            let shortcut = (format!("{block}.downsample.0"), format!("{block}.downsample.1"));
            steps.extend([
                (Step::Gather { side: 3, from }, None),
                (Step::convolve(1, channels), named(&block, 1)),
                (Step::linear(3, channels), named(&block, 2)),
                (Step::Gather { side: 1, from }, None),
                (Step::residual(1, channels, from + 3), Some(shortcut)),
            ]);
        }
        ends.push(steps.len());
    }
    let decoder = [
        Step::linear(1, 128),
        Step::Merge { into: ends[1] },
        Step::convolve(3, 96),
        Step::linear(1, 64),
        Step::Merge { into: ends[0] },
        Step::convolve(3, 48),
        Step::convolve(3, 48),
        OUTPUT,
    ];
    steps.into_iter().chain(decoder.map(|step| (step, None))).collect()
}

/// The whole network, with random weights.
pub(crate) fn untrained(features: &Features, random: &mut Random) -> Network {
    let steps = steps().into_iter().map(|(step, _)| step).collect();
    Network::random(features.architecture(steps).expect("these steps fit together"), random)
}

/// The row of the first step's weights for a colour at a tap of ResNet's 7 x 7 kernel. Cells of 2 x 2 pixels
/// leave room for 6 x 6, so its first row and column are added to the second.
fn first_row(colour: usize, tap: usize) -> usize {
    let (x, y) = ((tap % 7).max(1) - 1, (tap / 7).max(1) - 1);
    (y / 2 * 3 + x / 2) * LANES + 4 * colour + y % 2 * 2 + x % 2
}

/// The network with ResNet's weights from a safetensors file, each normalisation folded into its convolution.
pub(crate) fn pretrained(safetensors: &[u8], features: &Features, random: &mut Random) -> Result<Network, Error> {
    let tensors = candle_core::safetensors::load_buffer(safetensors, &Device::Cpu)?;
    let values = |name: String| match tensors.get(&name) {
        Some(tensor) => Ok(tensor.flatten_all()?.to_vec1::<f32>()?),
        None => Err(Error::File(format!("the pretrained weights lack `{name}`; give those of ResNet-18"))),
    };
    let mut network = untrained(features, random);
    for (index, (_, names)) in steps().into_iter().enumerate() {
        let (Some((convolution, norm)), Filter { weights, bias }) = (names, &mut network.filters[index]) else {
            continue;
        };
        let [gains, shifts, means, variances] =
            ["weight", "bias", "running_mean", "running_var"].map(|part| values(format!("{norm}.{part}")));
        let (gains, shifts, means, variances) = (gains?, shifts?, means?, variances?);
        let (kernels, rows) = (values(format!("{convolution}.weight"))?, weights.len() / bias.len());
        let taps = if index == 0 {
            49
        } else if convolution.contains("downsample") {
            1
        } else {
            9
        };
        weights.iter_mut().for_each(|block| block.0.fill(0.0));
        for (output, kernel) in kernels.chunks_exact(kernels.len() / gains.len()).enumerate() {
            let gain = gains[output] / (variances[output] + 1e-5).sqrt();
            let mut shift = shifts[output] - gain * means[output];
            for (at, weight) in kernel.iter().enumerate() {
                let (input, tap, mut weight) = (at / taps, at % taps, gain * weight);
                let row = if index == 0 { first_row(input, tap) } else { tap * (rows / taps) + input };
                if index == 0 {
                    // A feature is 3 (colour - 0.45).
                    shift += weight * (0.45 - MEANS[input]) / DEVIATIONS[input];
                    weight *= DAMPING / (3.0 * DEVIATIONS[input]);
                }
                weights[row * bias.len() + output / LANES].0[output % LANES] += weight;
            }
            bias[output / LANES].0[output % LANES] = DAMPING * shift;
        }
    }
    Ok(network)
}
