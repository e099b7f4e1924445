//! From normalised bands to the first layer.

use stipple_engine::{Band, Patch, Window};

use super::kernels::vectorised;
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
        vectorised(
            #[inline(always)]
            || self.fill_cells(layers, patch, window),
        );
    }

    #[inline(always)]
    fn fill_cells(&self, layers: &mut Layers, patch: &Patch, window: Window) {
        let (mut lattice, input) = (Lattice::new(window.width / 2, window.height / 2), &mut layers.planes[0]);
        input.reshape(&lattice, 4 * self.count());
        input.clear_gaps(&lattice);
        // The two rows of pixels under a row of cells, for as many features as fill the blocks.
        let mut rows = [(); 2].map(|()| vec![vec![0.0; window.width]; input.count() * LANES / 4]);
        for y in 0..lattice.height {
            let cells = lattice.at(0, y)..lattice.at(lattice.width, y);
            for (y, features) in (window.y + 2 * y as i64..).zip(&mut rows) {
                let (row, live) = (Window { y, height: 1, ..window }, &mut lattice.live[cells.clone()]);
                self.read_row(patch, row, &mut features[..self.count()], live);
            }
            for (feature, (upper, lower)) in rows[0].iter().zip(&rows[1]).enumerate() {
                let pairs = upper.as_chunks::<2>().0.iter().zip(lower.as_chunks::<2>().0);
                for (cell, (&[a, b], &[c, d])) in
                    input.plane_mut(4 * feature / LANES)[cells.clone()].iter_mut().zip(pairs)
                {
                    cell.0.as_chunks_mut::<4>().0[feature % (LANES / 4)] = [a, b, c, d];
                }
            }
        }
        layers.lay_on(lattice);
    }

    /// Missing pixels get features of 0, and the cells over the others become `live`.
    #[inline(always)]
    fn read_row(&self, patch: &Patch, row: Window, features: &mut [Vec<f32>], live: &mut [bool]) {
        let held = row.intersection(&patch.window());
        if held.area() == 0 {
            return features.iter_mut().for_each(|feature| feature.fill(0.0));
        }
        let (first, left) = (patch.window().offset(held.x, held.y), (held.x - row.x) as usize);
        let bands: Vec<_> =
            self.bands.iter().filter_map(|&role| Some(&patch.band(role)?[first..][..held.width])).collect();
        let mut features: Vec<_> = features.iter_mut().map(|feature| &mut feature[left..][..held.width]).collect();
        self.of_row(&bands, &mut features);
        let valid = &patch.validity()[first..][..held.width];
        if valid.iter().fold(true, |all, valid| all & valid) {
            return live[left / 2..(left + held.width).div_ceil(2)].fill(true);
        }
        for feature in features {
            feature.iter_mut().zip(valid).for_each(|(value, valid)| *value = if *valid { *value } else { 0.0 });
        }
        (left..).zip(valid).for_each(|(x, valid)| live[x / 2] |= valid);
    }

    /// Each feature is about 0 on average, and spreads by about 1.
    #[inline(always)]
    fn of_row(&self, bands: &[&[f32]], features: &mut [&mut [f32]]) {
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
