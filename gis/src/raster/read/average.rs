//! Reading where each working pixel is a whole block of a raster's pixels.

use stipple_engine::Window;

use super::decode::Source;
use crate::Error;
use crate::geometry::affine::Affine;

/// A working pixel needs data on this share of its area.
pub(super) const LEAST_COVER: f32 = 0.499;

/// Far past any real use, and small enough that no position overflows.
pub(super) const LARGEST_FACTOR: f64 = 1e7;
pub(super) const FARTHEST: f64 = 1e13;

/// Pixels on their way to a patch.
pub(super) struct Planes {
    pub(super) window: Window,
    /// The share of each pixel that has data.
    pub(super) cover: Vec<f32>,
    /// Each band's mean over that share, times the share.
    pub(super) bands: Vec<Vec<f32>>,
}

impl Planes {
    pub(super) fn empty(window: Window, bands: usize) -> Self {
        Self { window, cover: vec![0.0; window.area()], bands: (0..bands).map(|_| vec![0.0; window.area()]).collect() }
    }

    /// Takes from `other`, which lies within this window, as much as each pixel still lacks.
    pub(super) fn fill_gaps_from(&mut self, other: &Self) {
        let width = other.window.width;
        let mut shares = vec![0.0; width];
        for y in other.window.y..other.window.bottom() {
            let (from, to) = (other.window.offset(other.window.x, y), self.window.offset(other.window.x, y));
            for ((share, held), offered) in shares.iter_mut().zip(&mut self.cover[to..]).zip(&other.cover[from..]) {
                *share = ((1.0 - *held) / offered.max(1e-6)).clamp(0.0, 1.0);
                *held += *share * offered;
            }
            for (band, offered) in self.bands.iter_mut().zip(&other.bands) {
                for ((value, offered), share) in band[to..].iter_mut().zip(&offered[from..]).zip(&shares) {
                    *value += share * offered;
                }
            }
        }
    }

    /// Planes whose pixel (x, y) is the one of these that `source` names.
    pub(super) fn rearranged(&self, window: Window, source: impl Fn(i64, i64) -> (i64, i64)) -> Self {
        let pixels = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
        let places: Vec<_> = pixels.map(|(x, y)| source(x, y)).map(|(x, y)| self.window.offset(x, y)).collect();
        let plane = |values: &Vec<f32>| places.iter().map(|&at| values[at]).collect();
        Self { window, cover: plane(&self.cover), bands: self.bands.iter().map(plane).collect() }
    }

    /// Makes missing all that is in none of these parts of the window.
    pub(super) fn keep_only(&mut self, parts: impl Iterator<Item = Window>) {
        let mut kept = vec![0.0; self.window.area()];
        for part in parts {
            (part.y..part.bottom()).for_each(|y| kept[self.window.offset(part.x, y)..][..part.width].fill(1.0));
        }
        for plane in self.bands.iter_mut().chain([&mut self.cover]) {
            plane.iter_mut().zip(&kept).for_each(|(value, kept)| *value *= kept);
        }
    }

    /// Each band's means, and whether each pixel holds data.
    pub(super) fn into_means(mut self) -> (Vec<Vec<f32>>, Vec<bool>) {
        if !self.cover.iter().fold(true, |whole, &cover| whole & (cover == 1.0)) {
            for band in &mut self.bands {
                band.iter_mut().zip(&self.cover).for_each(|(value, cover)| *value /= cover.max(LEAST_COVER));
            }
        }
        (self.bands, self.cover.iter().map(|&cover| cover >= LEAST_COVER).collect())
    }
}

/// Pixel (x, y) is the block of `factor` source pixels from (x, y) times `factor`, plus `origin`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lattice {
    pub(super) factor: (i64, i64),
    pub(super) origin: (i64, i64),
}

impl Lattice {
    /// The lattice that the map from working to source pixels follows over `within`, if there is one.
    pub(super) fn of(map: &Affine, within: Window) -> Option<Self> {
        /// In source pixels.
        const MISFIT: f64 = 0.02;
        let factor = (map.0[1].round(), map.0[5].round());
        let (left, top, right, bottom) =
            (within.x as f64, within.y as f64, within.right() as f64, within.bottom() as f64);
        let start = map.apply((left, top));
        let origin = ((start.0 - factor.0 * left).round(), (start.1 - factor.1 * top).round());
        let fits = |(x, y)| {
            let (column, row) = map.apply((x, y));
            (column - factor.0 * x - origin.0).abs() < MISFIT && (row - factor.1 * y - origin.1).abs() < MISFIT
        };
        let is_bounded = [factor.0, factor.1].iter().all(|factor| (1.0..=LARGEST_FACTOR).contains(factor))
            && origin.0.abs().max(origin.1.abs()) < FARTHEST;
        (is_bounded && [(left, top), (right, top), (left, bottom)].into_iter().all(fits))
            .then_some(Self { factor: (factor.0 as i64, factor.1 as i64), origin: (origin.0 as i64, origin.1 as i64) })
    }
}

/// Averages the source's pixels over each pixel of `window`.
pub(super) fn read(source: &Source, Lattice { factor, origin }: Lattice, window: Window) -> Result<Planes, Error> {
    let (side, tall) = (factor.0 as usize, factor.1 as usize);
    let fine = Window::new(
        window.x * factor.0 + origin.0,
        window.y * factor.1 + origin.1,
        window.width * side,
        window.height * tall,
    );
    let plane = || Vec::with_capacity(window.area());
    let mut planes = Planes { window, cover: plane(), bands: source.bands.iter().map(|_| plane()).collect() };
    source.for_each_piece(fine, |place, piece| {
        let (column, top) = ((place.x - fine.x) as usize, (place.y - fine.y) as usize);
        let outputs = planes.bands.iter_mut().chain([&mut planes.cover]);
        for (input, output) in piece.bands.iter().chain([&piece.valid]).zip(outputs) {
            // Rows are cleared just before they are filled, while they are in the cache.
            output.resize(output.len().max((top + place.height).div_ceil(tall) * window.width), 0.0);
            for (y, row) in (top..).zip(input.chunks_exact(place.width)) {
                let sums = &mut output[y / tall * window.width + column / side..];
                if side * tall == 1 {
                    sums[..row.len()].copy_from_slice(row);
                    continue;
                }
                let (head, rest) = row.split_at((side - column % side).min(row.len()));
                for (sum, run) in sums.iter_mut().zip([head].into_iter().chain(rest.chunks(side))) {
                    *sum += run.iter().sum::<f32>();
                }
            }
        }
    })?;
    for plane in planes.bands.iter_mut().chain([&mut planes.cover]) {
        plane.resize(window.area(), 0.0);
        if side * tall > 1 {
            plane.iter_mut().for_each(|sum| *sum /= (side * tall) as f32);
        }
    }
    Ok(planes)
}
