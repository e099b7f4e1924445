//! From normalised bands to the first layer.

use stipple_engine::{Band, Patch, Window};

use super::{LANES, Lattice, Layers};

/// Glints and roofs far past the stretch say no more than this.
const LIMITS: (f32, f32) = (-0.5, 2.0);

/// In metres.
const TALL: f32 = 15.0;

/// Added to the sum under an index, so that deep shadow has no colour.
const DIMMEST: f32 = 0.15;

/// What the network reads at a pixel: each band, and an index of vegetation where the bands give one.
#[derive(Debug, Clone)]
pub(crate) struct Features {
    pub(crate) bands: Vec<Band>,
    /// The index is (a - (b + c) / 2) / (a + (b + c) / 2) of these bands.
    index: Option<[usize; 3]>,
}

impl Features {
    pub(crate) fn new(bands: &[Band]) -> Self {
        let places = |roles: [Band; 3]| {
            let [a, b, c] = roles.map(|role| bands.iter().position(|&band| band == role));
            Some([a?, b?, c?])
        };
        let index = places([Band::Nir, Band::Red, Band::Red]).or_else(|| places([Band::Green, Band::Red, Band::Blue]));
        Self { bands: bands.to_vec(), index }
    }

    pub(crate) fn count(&self) -> usize {
        self.bands.len() + usize::from(self.index.is_some())
    }

    /// Makes the first layer from a window of the patch, whose sides are whole coarsest cells. All that
    /// the patch lacks is missing.
    pub(crate) fn fill(&self, layers: &mut Layers, patch: &Patch, window: Window) {
        let mut lattice = Lattice::new(window.width / 2, window.height / 2);
        let (input, held) = (&mut layers.planes[0], window.intersection(&patch.window()));
        input.clear(&lattice, 4 * self.count());
        let bands: Vec<_> = self.bands.iter().filter_map(|&role| patch.band(role)).collect();
        let mut features = vec![vec![0.0; held.width]; self.count()];
        for y in (held.y..held.bottom()).filter(|_| held.width > 0) {
            let row = patch.window().offset(held.x, y)..patch.window().offset(held.x, y) + held.width;
            self.of_row(&bands.iter().map(|band| &band[row.clone()]).collect::<Vec<_>>(), &mut features);
            let (left, y) = ((held.x - window.x) as usize, (y - window.y) as usize);
            let (first, valid) = (lattice.at(0, y / 2), &patch.validity()[row]);
            for (feature, values) in features.iter().enumerate() {
                let (cells, lane) = (&mut input.plane_mut(4 * feature / LANES)[first..], 4 * feature + 2 * (y % 2));
                for ((x, value), valid) in (left..).zip(values).zip(valid) {
                    cells[x / 2].0[(lane + x % 2) % LANES] = if *valid { *value } else { 0.0 };
                }
            }
            (left..).zip(valid).for_each(|(x, valid)| lattice.live[first + x / 2] |= valid);
        }
        layers.lay_on(lattice);
    }

    /// Each feature is about 0 on average, and spreads by about 1.
    fn of_row(&self, bands: &[&[f32]], features: &mut [Vec<f32>]) {
        for ((role, band), feature) in self.bands.iter().zip(bands).zip(features.iter_mut()) {
            let scale = if *role == Band::Height { 1.0 / TALL } else { 1.0 };
            for (feature, value) in feature.iter_mut().zip(*band) {
                *feature = 3.0 * ((value * scale).clamp(LIMITS.0, LIMITS.1 / scale.sqrt()) - 0.45);
            }
        }
        if let (Some([a, b, c]), Some(feature)) = (self.index, features.last_mut()) {
            // Greenness varies far less than NDVI does.
            let gain = if b == c { 3.0 } else { 8.0 };
            for (((feature, a), b), c) in feature.iter_mut().zip(bands[a]).zip(bands[b]).zip(bands[c]) {
                let (a, other) = (a.clamp(0.0, LIMITS.1), (0.5 * (b + c)).clamp(0.0, LIMITS.1));
                *feature = gain * (a - other) / (a + other + DIMMEST);
            }
        }
    }
}

impl Layers {
    fn lay_on(&mut self, finest: Lattice) {
        let middle = finest.halved();
        let coarsest = middle.halved();
        self.lattices = [finest, middle, coarsest];
    }
}
