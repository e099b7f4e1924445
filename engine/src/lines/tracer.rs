//! One tile in, its segments out.

use super::candy::{Candy, Sizes};
use super::guide::sites;
use super::parameters::{NetworkParameters, sizes_in_pixels};
use super::plane::{cell_side, cells_of};
use super::segment::{Point, Segment};
use super::state::Member;
use super::strips::{self, BEST_ENERGY};
use crate::keyed::Key;
use crate::tile_result::ground_cover;
use crate::{Band, Error, Object, Patch, PixelSize, TileResult, Window};

/// The halo, in segments: enough for a line that barely enters the core to pay for its ends.
const HALO: f64 = 3.5;

/// Sites guide births down to this share of the threshold.
const LEAST_SITE: f64 = 0.7;

/// The parameters brought to the pixels of one working grid.
#[derive(Debug, Clone)]
pub(crate) struct Tracer {
    parameters: NetworkParameters,
    /// In pixels.
    pub(super) sizes: Sizes,
}

/// Whether a tile reports a segment: it must come within its own width of the core. Neighbours then
/// overlap along every line that crosses their border, and the merge joins them there.
fn nears(segment: &Segment, core: Window) -> bool {
    let (around, steps) = (core.grown(segment.width.ceil() as i64), segment.length.ceil() as usize);
    (0..=steps).map(|step| segment.ends[0] + segment.direction * step as f64).any(|at| around.contains(at.x, at.y))
}

/// The parts of a segment that lie in the area of interest, to the pixel.
fn of_interest(patch: &Patch, segment: Segment) -> Vec<Segment> {
    let steps = segment.length.ceil() as usize;
    let at = |step: usize| segment.ends[0] + segment.direction * (segment.length * step as f64 / steps as f64);
    let points: Vec<_> = (0..=steps).map(at).map(|at| (at, patch.is_of_interest(at.x, at.y))).collect();
    let runs = points.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1 && run.len() > 1);
    runs.map(|run| Segment::between(run[0].0, run[run.len() - 1].0, segment.width)).collect()
}

impl Tracer {
    pub(crate) fn new(parameters: &NetworkParameters, pixel: PixelSize) -> Result<Self, Error> {
        Ok(Self { sizes: sizes_in_pixels(parameters.width, parameters.length, pixel)?, parameters: parameters.clone() })
    }

    pub(crate) fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        self.parameters.channel.bands(held)
    }

    /// How far a segment extends from its centre, in pixels.
    pub(crate) fn reach(&self) -> f32 {
        (libm::hypot(self.sizes.lengths.1, self.sizes.widths.1) / 2.0) as f32
    }

    pub(crate) fn halo(&self) -> usize {
        (HALO * self.sizes.lengths.1).ceil() as usize
    }

    pub(crate) fn extract(&self, patch: &Patch, core: Window, seed: u64) -> Result<TileResult, Error> {
        let NetworkParameters { channel, threshold, scale, prior, annealing, .. } = &self.parameters;
        let side = cell_side(self.sizes.widths.0);
        let plane = channel.plane(&channel.inputs(patch, side)?);
        let (cells, sizes) = (cells_of(patch.window, side), self.sizes.times(1.0 / side as f64));
        let mut sites = sites(&plane, &sizes);
        sites.retain(|site| site.reading.strength > LEAST_SITE * threshold);
        let data = |segment: &Segment| {
            let excess = (strips::read(&plane, segment)?.strength - threshold) / scale;
            Some(strips::energy(excess) * segment.length / sizes.lengths.1)
        };
        let key = Key::new(seed).at(core.x, core.y);
        let state = annealing.run(Candy::new(*prior, sizes), (&sites, plane.corner()), &data, key);

        let mut objects = Vec::new();
        for &Member { segment, energy, .. } in state.slots().iter().map(|&slot| &state[slot]) {
            let width = strips::measured_width(&plane, &segment).unwrap_or(segment.width);
            let [first, second] =
                segment.ends.map(|end| (end + Point::new(cells.x as f64, cells.y as f64)) * side as f64);
            let placed = Segment::between(first, second, width.clamp(sizes.widths.0, sizes.widths.1) * side as f64);
            let energy = (energy * sizes.lengths.1 / segment.length / -BEST_ENERGY).clamp(-1.0, 1.0);
            let parts = of_interest(patch, placed).into_iter().filter(|part| nears(part, core));
            objects.extend(parts.map(|part| Object::new(part.shape(), energy as f32)));
        }
        objects.sort_unstable_by(Object::rank);
        let (valid_pixels, covered_pixels) = ground_cover(patch, core, &objects);
        Ok(TileResult { objects, valid_pixels, covered_pixels, ..TileResult::default() })
    }
}
