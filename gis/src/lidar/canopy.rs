//! Heights above the ground, a square at a time, from all the files that reach into it.

use std::sync::{Arc, Mutex, PoisonError};

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use stipple_engine::Window;

use super::cache::blocks_of;
use super::cells::{BARE, BLOCK, Block, GROUND_BLOCK, GROUND_CELL};
use super::fill::fill;
use super::grid::{CloudGrid, CloudSource, GroundSource};
use super::ground_filter::filter;
use super::ground_points::GroundPoints;
use super::terrain::Terrain;
use crate::Error;
use crate::geometry::mask::Mask;

/// In cells. A square's terrain also rests on the ground points of one block all around it.
pub(crate) const SQUARE: usize = 4 * BLOCK;
const BLOCKS: usize = SQUARE / BLOCK + 2;

/// Empty cells are filled unless a square of this side fits among them, as on water or outside the survey.
const WIDEST_HOLE: usize = 8;

/// In metres. A return this far above the ground is from a bird or a cloud.
const TALLEST_TREE: f32 = 120.0;
const TALLEST_BUILDING: f32 = 900.0;

/// A tile has some 36 squares, and shares a third of them with the next.
const KEPT_PER_THREAD: usize = 24;

/// Row by row, with NaN where there are none; `None` if no file has points there.
type Heights = Option<Arc<[f32]>>;

pub(crate) struct Canopy {
    grid: CloudGrid,
    sources: RTree<GeomWithData<Rectangle<[f64; 2]>, CloudSource>>,
    /// The last made comes last.
    recent: Mutex<Vec<(Window, Heights)>>,
    kept: usize,
}

fn envelope(cells: Window) -> AABB<[f64; 2]> {
    AABB::from_corners([cells.x as f64, cells.y as f64], [cells.right() as f64 - 1.0, cells.bottom() as f64 - 1.0])
}

impl Canopy {
    pub(crate) fn new(grid: CloudGrid, sources: impl Iterator<Item = CloudSource>, threads: usize) -> Self {
        let entry = |source: CloudSource| GeomWithData::new(Rectangle::from_aabb(envelope(source.cells)), source);
        let sources = RTree::bulk_load(sources.map(entry).collect());
        Self { grid, sources, recent: Mutex::default(), kept: KEPT_PER_THREAD * (threads + 1) }
    }

    /// The heights of a square whose corner is a multiple of `SQUARE`. `given` reads the terrain model, if there is one.
    pub(crate) fn square(
        &self,
        square: Window,
        given: impl FnOnce(Window) -> Result<Vec<f32>, Error>,
    ) -> Result<Heights, Error> {
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, heights)) = recent().iter().find(|(known, _)| *known == square) {
            return Ok(heights.clone());
        }
        let heights = self.make(square, given)?;
        let mut recent = recent();
        if recent.len() >= self.kept {
            recent.remove(0);
        }
        recent.push((square, heights.clone()));
        Ok(heights)
    }

    fn make(&self, square: Window, given: impl FnOnce(Window) -> Result<Vec<f32>, Error>) -> Result<Heights, Error> {
        let (around, near) = (square.grown(BLOCK as i64), square.grown(WIDEST_HOLE as i64));
        let blocks = self.blocks(around)?;
        if blocks.iter().all(Option::is_none) {
            return Ok(None);
        }
        let within = Window::new(near.x - around.x, near.y - around.y, near.width, near.height);
        let terrain = match self.grid.ground {
            GroundSource::Zero => vec![0.0; near.area()],
            GroundSource::Given => given(near)?,
            GroundSource::Classified | GroundSource::Found => Terrain::new(&self.ground_points(&blocks)).under(within),
        };
        // A terrain model that lies far too high must show as such.
        let lowest = if self.grid.ground == GroundSource::Given { f32::MIN } else { 0.0 };
        let tallest = if self.grid.buildings { TALLEST_BUILDING } else { TALLEST_TREE };
        let mut heights = terrain;
        for (y, row) in (within.y as usize..).zip(heights.chunks_exact_mut(near.width)) {
            for (x, value) in (within.x as usize..).zip(row) {
                let block = blocks[y / BLOCK * BLOCKS + x / BLOCK].as_ref();
                *value = match block.map(|block| block.tops[y % BLOCK * BLOCK + x % BLOCK]) {
                    Some(BARE) => 0.0,
                    Some(top) if top > BARE && top - *value <= tallest => (top - *value).max(lowest),
                    _ => f32::NAN,
                };
            }
        }
        let empty = Mask { set: heights.iter().map(|height| height.is_nan()).collect(), width: near.width };
        let gaps = empty.opened(WIDEST_HOLE).set;
        let holes = (0..near.area()).filter(|&at| heights[at].is_nan() && !gaps[at]).collect();
        fill(&mut heights, near.width, holes, WIDEST_HOLE / 2);
        let rows: Vec<_> =
            (square.y..square.bottom()).map(|y| &heights[near.offset(square.x, y)..][..SQUARE]).collect();
        Ok(Some(rows.concat().into()))
    }

    /// Row by row, merged over all files.
    fn blocks(&self, around: Window) -> Result<Vec<Option<Block>>, Error> {
        let mut blocks: Vec<_> = (0..BLOCKS * BLOCKS).map(|_| None).collect();
        for source in self.sources.locate_in_envelope_intersecting(&envelope(around)) {
            let spooled = blocks_of(&source.data, &self.grid)?;
            for (at, block) in blocks.iter_mut().enumerate() {
                let key =
                    (around.x / BLOCK as i64 + (at % BLOCKS) as i64, around.y / BLOCK as i64 + (at / BLOCKS) as i64);
                spooled.merge_into(key, block)?;
            }
        }
        Ok(blocks)
    }

    fn ground_points(&self, blocks: &[Option<Block>]) -> GroundPoints {
        /// In ground cells: nearer to classified ground, nothing else is taken for ground.
        const TRUSTED: usize = 4;
        let side = BLOCKS * GROUND_BLOCK;
        let [mut classified, mut all] = [side; 2].map(GroundPoints::empty);
        for (x, y) in (0..side).flat_map(|y| (0..side).map(move |x| (x, y))) {
            let Some(block) = &blocks[y / GROUND_BLOCK * BLOCKS + x / GROUND_BLOCK] else { continue };
            let lowest = block.lowest[y % GROUND_BLOCK * GROUND_BLOCK + x % GROUND_BLOCK];
            let [east, south] = lowest.place.map(|part| (f32::from(part) + 0.5) / 256.0);
            let point =
                Some([x as f32 + east, y as f32 + south, lowest.elevation]).filter(|point| point[2].is_finite());
            all.cells[y * side + x] = point;
            classified.cells[y * side + x] = point.filter(|_| !lowest.is_unclassified);
        }
        // Only a file with no ground class keeps its other points.
        if all.cells != classified.cells {
            let found = filter(&all, self.grid.metres as f32 * GROUND_CELL as f32);
            let known =
                Mask { set: classified.cells.iter().map(Option::is_some).collect(), width: side }.grown(TRUSTED);
            for ((point, found), is_known) in classified.cells.iter_mut().zip(found.cells).zip(known.set) {
                *point = if is_known { *point } else { found };
            }
        }
        classified
    }
}
