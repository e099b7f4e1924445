//! From normalised bands to the first layer.

use stipple_engine::{Band, Patch, Window};

use super::kernels::vectorised;
use super::{Architecture, Input, LANES, Lattice, Layers, Step, relief};

/// The numbers that the teacher's transformer gives for each cell.
pub(crate) const TOKEN_CHANNELS: usize = 1152;

/// Glints and roofs far past the stretch say no more than this.
const LIMITS: (f32, f32) = (-0.5, 2.0);

/// In metres.
const TALL: f32 = 15.0;

/// Added to the sum under an index, so that deep shadow has no colour.
const DIMMEST: f32 = 0.15;

/// What the network reads at a pixel.
#[derive(Debug, Clone)]
pub(crate) struct Features {
    pub(crate) input: Input,
    /// The bands that it was trained on.
    pub(crate) bands: Vec<Band>,
    /// An index of vegetation, (a - (b + c) / 2) / (a + (b + c) / 2) of these bands, follows them.
    index: Option<[usize; 3]>,
}

/// The red, green and blue of a row, from whatever bands of light it has. Blue is as dark as the darker of
/// the other two, as it is in leaves, and any other missing colour is the nearest band.
#[inline(always)]
pub(crate) fn colours<'a>(band: impl Fn(Band) -> Option<&'a [f32]>, [red, green, blue]: [&mut [f32]; 3]) {
    use Band::{Blue, Green, Grey, Nir, Red};
    for (colour, choices) in [(&mut *red, [Red, Green, Grey, Blue, Nir]), (&mut *green, [Green, Red, Grey, Blue, Nir])]
    {
        match choices.into_iter().find_map(&band) {
            Some(values) => colour.copy_from_slice(values),
            None => colour.fill(0.0),
        }
    }
    match band(Blue) {
        Some(values) => blue.copy_from_slice(values),
        None => blue.iter_mut().zip(red.iter().zip(&*green)).for_each(|(blue, (red, green))| *blue = red.min(*green)),
    }
    for colour in [red, green, blue] {
        colour.iter_mut().for_each(|value| *value = centred(*value));
    }
}

/// About 0 on average, with a spread of about 1.
#[inline(always)]
fn centred(light: f32) -> f32 {
    3.0 * (light.clamp(LIMITS.0, LIMITS.1) - 0.45)
}

impl Features {
    pub(crate) fn new(input: Input, bands: &[Band]) -> Self {
        let places = |roles: [Band; 3]| {
            let [a, b, c] = roles.map(|role| bands.iter().position(|&band| band == role));
            Some([a?, b?, c?])
        };
        let index = places([Band::Nir, Band::Red, Band::Red]).or_else(|| places([Band::Green, Band::Red, Band::Blue]));
        Self { input, bands: bands.to_vec(), index }
    }

    fn count(&self) -> usize {
        if self.input == Input::Bands { self.bands.len() + usize::from(self.index.is_some()) } else { 4 }
    }

    /// The network of these steps over these features; `None` if they do not fit together.
    pub(crate) fn architecture(&self, steps: Vec<Step>) -> Option<Architecture> {
        let first = match self.input {
            Input::Bands | Input::Colours => (4 * self.count(), 0),
            Input::Heights => (4 * self.count(), relief::REACH),
            Input::Tokens => (TOKEN_CHANNELS, 0),
        };
        Architecture::new(self.input, first, steps)
    }

    /// Row by row, whether each pixel of a window has features.
    pub(super) fn known(&self, patch: &Patch, window: Window) -> Vec<bool> {
        let (mut known, held) = (vec![false; window.area()], window.intersection(&patch.window()));
        let heights = patch.band(Band::Height).filter(|_| self.input == Input::Heights);
        for y in (held.y..held.bottom()).filter(|_| held.width > 0) {
            let (from, row) = (patch.window().offset(held.x, y), &mut known[window.offset(held.x, y)..][..held.width]);
            row.copy_from_slice(&patch.validity()[from..][..held.width]);
            if let Some(heights) = heights {
                row.iter_mut().zip(&heights[from..]).for_each(|(known, height)| *known &= !height.is_nan());
            }
        }
        known
    }

    /// Makes the first layer from a window of the patch, whose sides are whole cells. All that
    /// the patch lacks is missing.
    pub(crate) fn fill(&self, layers: &mut Layers, patch: &Patch, window: Window) {
        vectorised(
            #[inline(always)]
            || self.fill_cells(layers, patch, window),
        );
    }

    #[inline(always)]
    fn fill_cells(&self, layers: &mut Layers, patch: &Patch, window: Window) {
        let (mut lattice, input) = (Lattice::new(window.width / 2, window.height / 2), layers.input_mut());
        input.reshape(&lattice, 4 * self.count());
        input.clear_gaps(&lattice);
        self.for_each_row(
            patch,
            window,
            #[inline(always)]
            |y, rows| {
                for (plane, rows) in rows.as_chunks().0.iter().enumerate() {
                    let cells = &mut input.plane_mut(plane)[lattice.at(0, y)..lattice.at(lattice.width, y)];
                    interleave(rows, cells.iter_mut().map(|cell| &mut cell.0));
                }
            },
        );
        let (known, width) = (self.known(patch, window), window.width);
        for y in 0..lattice.height {
            let cells = lattice.at(0, y)..lattice.at(lattice.width, y);
            any_of_four(&known[2 * y * width..][..2 * width], &mut lattice.live[cells]);
        }
        layers.lay_on(0, lattice);
    }

    /// Gives `take` the rank of each row of cells in a window, and for each feature its two rows of pixels. Rows of zeros
    /// fill the last group of channels.
    #[inline(always)]
    pub(super) fn for_each_row(&self, patch: &Patch, window: Window, mut take: impl FnMut(usize, &[Vec<f32>])) {
        let around = window.grown(relief::REACH as i64);
        let relief = (self.input == Input::Heights).then(|| relief::features(patch, around));
        let mut rows = vec![vec![0.0; window.width]; (2 * self.count()).next_multiple_of(LANES / 2)];
        for y in window.y..window.bottom() {
            let lower = (y - window.y) as usize % 2;
            let features = rows.iter_mut().skip(lower).step_by(2).take(self.count());
            match &relief {
                Some(planes) => features
                    .zip(planes)
                    .for_each(|(row, plane)| row.copy_from_slice(&plane[around.offset(window.x, y)..][..window.width])),
                None => self.read_row(patch, Window { y, height: 1, ..window }, features),
            }
            if lower == 1 {
                take((y - window.y) as usize / 2, &rows);
            }
        }
    }

    /// Missing pixels get features of 0.
    #[inline(always)]
    fn read_row<'a>(&self, patch: &Patch, row: Window, features: impl Iterator<Item = &'a mut Vec<f32>>) {
        let held = row.intersection(&patch.window());
        if held.area() == 0 {
            return features.for_each(|feature| feature.fill(0.0));
        }
        let (first, left) = (patch.window().offset(held.x, held.y), (held.x - row.x) as usize);
        let band = |role: Band| Some(&patch.band(role)?[first..][..held.width]);
        let mut features: Vec<_> = features.map(|feature| &mut feature[left..][..held.width]).collect();
        match (self.input, &mut features[..]) {
            (Input::Colours, [red, green, blue, index]) => {
                colours(band, [red, green, blue]);
                vegetation(band(Band::Nir).zip(band(Band::Red).or(band(Band::Green))), index);
            }
            (_, features) => {
                self.of_row(&self.bands.iter().filter_map(|&role| band(role)).collect::<Vec<_>>(), features)
            }
        }
        let valid = &patch.validity()[first..][..held.width];
        if valid.iter().fold(true, |all, valid| all & valid) {
            return;
        }
        for feature in features {
            feature.iter_mut().zip(valid).for_each(|(value, valid)| *value = if *valid { *value } else { 0.0 });
        }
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

/// Each cell takes the next two values of every row.
#[inline(always)]
pub(super) fn interleave<'a, T: Copy + 'a>(
    rows: &[Vec<T>; LANES / 2],
    cells: impl Iterator<Item = &'a mut [T; LANES]>,
) {
    let rows = rows.each_ref().map(|row| row.as_chunks::<2>().0);
    // An index that the compiler cannot foresee keeps it from scattering single values, which is slower.
    for (x, cell) in cells.enumerate().map(|(x, cell)| (std::hint::black_box(x), cell)) {
        for (pair, row) in cell.as_chunks_mut::<2>().0.iter_mut().zip(rows) {
            *pair = row[x];
        }
    }
}

/// Whether any flag is set in each square of 2 x 2 of two rows.
#[inline(always)]
pub(super) fn any_of_four(rows: &[bool], squares: &mut [bool]) {
    let (upper, lower) = rows.as_chunks::<2>().0.split_at(squares.len());
    for (square, ([a, b], [c, d])) in squares.iter_mut().zip(upper.iter().zip(lower)) {
        *square = a | b | c | d;
    }
}

/// The NDVI of a row, or 0 without near infrared.
#[inline(always)]
fn vegetation(bands: Option<(&[f32], &[f32])>, index: &mut [f32]) {
    let Some((infrared, red)) = bands else { return index.fill(0.0) };
    for (index, (infrared, red)) in index.iter_mut().zip(infrared.iter().zip(red)) {
        let (infrared, red) = (infrared.max(0.0), red.max(0.0));
        *index = 3.0 * (infrared - red) / (infrared + red + DIMMEST);
    }
}
