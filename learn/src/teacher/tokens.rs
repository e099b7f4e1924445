//! From a window of imagery to the first layer of the teacher's head.

use half::f16;
use half::slice::HalfFloatSliceExt;
use stipple_engine::{Band, Patch, Window};

use super::transformer::{GRID, TOKEN, Transformer};
use crate::Error;
use crate::network::{LANES, Lattice, Layers, TOKEN_CHANNELS, TOKEN_LEVEL, colours};
use crate::resample::{resampled, scaled};

/// The side of a token, and of a window, in working pixels.
pub(super) const CELL: usize = 2 << TOKEN_LEVEL;
pub(super) const SIDE: usize = GRID * CELL;

/// A network's colours are 3 (value - 0.45), and the transformer's are standardised as on ImageNet.
const TO_STANDARD: [(f32, f32); 3] = [(1.456, -0.153), (1.488, -0.027), (1.481, 0.196)];

/// What the transformer says of the cells of one window that hold data.
pub(super) struct Tokens {
    places: Vec<usize>,
    features: Vec<f16>,
}

impl Tokens {
    /// The window has the side [`SIDE`], and starts at a whole cell.
    pub(super) fn of(transformer: &Transformer, patch: &Patch, window: Window) -> Result<Self, Error> {
        let scales = (TOKEN as f64 / CELL as f64, TOKEN as f64 / CELL as f64);
        let picture = resampled(patch, &Band::LIGHT, scales, scaled(window, scales));
        let [mut red, mut green, mut blue] = [(); 3].map(|()| vec![0.0; picture.window().area()]);
        colours(|role| picture.band(role), [&mut red, &mut green, &mut blue]);
        let under = |place: usize| {
            let first = (place / GRID * GRID * TOKEN + place % GRID) * TOKEN;
            (0..TOKEN * TOKEN).map(move |pixel| first + pixel / TOKEN * GRID * TOKEN + pixel % TOKEN)
        };
        let valid = picture.validity();
        let places: Vec<_> = (0..GRID * GRID).filter(|&place| under(place).any(|at| valid[at])).collect();
        let mut pixels = Vec::with_capacity(places.len() * 3 * TOKEN * TOKEN);
        for &place in &places {
            for (colour, (gain, shift)) in [&red, &green, &blue].into_iter().zip(TO_STANDARD) {
                pixels.extend(under(place).map(|at| if valid[at] { gain * colour[at] + shift } else { 0.0 }));
            }
        }
        let mut features = vec![f16::ZERO; places.len() * TOKEN_CHANNELS];
        if !places.is_empty() {
            features.convert_from_f32_slice(&transformer.features(&places, pixels)?);
        }
        Ok(Self { places, features })
    }

    /// Makes the first layer. `gains` are those of the channels, which training sets to 0 at random.
    pub(super) fn fill(&self, layers: &mut Layers, gains: &[f32; TOKEN_CHANNELS]) {
        let (cells, mut output) = (Lattice::new(GRID, GRID), Lattice::new(2 * GRID, 2 * GRID));
        let (input, mut row) = (layers.input_mut(), [0.0; TOKEN_CHANNELS]);
        input.clear(&cells, TOKEN_CHANNELS);
        for (place, features) in self.places.iter().zip(self.features.chunks_exact(TOKEN_CHANNELS)) {
            let (x, y) = (place % GRID, place / GRID);
            for corner in 0..4 {
                let under = output.at(2 * x + corner % 2, 2 * y + corner / 2);
                output.live[under] = true;
            }
            features.convert_to_f32_slice(&mut row);
            row.iter_mut().zip(gains).for_each(|(value, gain)| *value *= gain);
            for (plane, values) in row.as_chunks::<LANES>().0.iter().enumerate() {
                input.plane_mut(plane)[cells.at(x, y)].0 = *values;
            }
        }
        layers.lay_on(TOKEN_LEVEL - 1, output);
    }
}
