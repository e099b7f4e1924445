//! Blocks of tiles, and the seam rule of version 2, which settles each block without the others.
//!
//! A core owns the objects centred in it. Objects of two tiles that break the hard core are rivals. In each of two
//! rounds, an object with no better rival left is kept, and its rivals are dropped. So an object's fate depends
//! only on what lies within a few diameters of it, and not on the order of tiles or blocks.

use crate::configuration::Configuration;
use crate::hard_core::HardCore;
use crate::seam::GUEST_MARGIN;
use crate::{Extractor, Object, Tile, Tiling, Window};

/// A block is as many tiles across as make this many pixels, up to the most.
const SIDE: usize = 4096;
const MOST_TILES_ACROSS: usize = 8;

/// The second round keeps an object whose only better rival lost in the first.
const ROUNDS: usize = 2;

/// The steps from rival to rival over which one object can decide another's fate: one to pair guests, one for
/// the first round and two for each later one.
const STEPS: usize = 2 * ROUNDS;

/// A square of whole tiles.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// Its row and column among the blocks.
    pub place: (usize, usize),
    /// The cores of its tiles.
    pub core: Window,
}

/// A scene's tiles, gathered into blocks.
#[derive(Debug, Clone, Copy)]
pub struct Blocks {
    tiling: Tiling,
    scene: Window,
    /// In pixels.
    side: usize,
    hard_core: HardCore,
    reach: f32,
}

/// An object near the border of its tile's core.
#[derive(Clone, Copy)]
struct Candidate {
    object: Object,
    tile: u64,
    /// The tile in whose core it is centred. Where that is another, the object is a guest.
    host: u64,
}

impl Candidate {
    fn is_guest(&self) -> bool {
        self.tile != self.host
    }

    /// Owned objects come before guests, and then the lower energy.
    fn beats(&self, other: &Self) -> bool {
        let order = self.is_guest().cmp(&other.is_guest()).then_with(|| self.object.rank(&other.object));
        order.then(self.tile.cmp(&other.tile)).is_lt()
    }
}

impl Blocks {
    /// `None` for a network, whose lines run on through any number of tiles.
    pub fn new(extractor: &Extractor, tiling: Tiling) -> Option<Self> {
        let seams = extractor.radii().map(|_| extractor.seam_merge(tiling))?;
        Some(Self::of(tiling, seams.hard_core, seams.reach))
    }

    fn of(tiling: Tiling, hard_core: HardCore, reach: f32) -> Self {
        let last = tiling.tile(tiling.count().saturating_sub(1)).map_or(Window::new(0, 0, 0, 0), |tile| tile.core);
        let side = tiling.size() * SIDE.div_ceil(tiling.size()).min(MOST_TILES_ACROSS);
        Self { tiling, scene: Window::between(0, 0, last.right(), last.bottom()), side, hard_core, reach }
    }

    /// The number of blocks.
    pub fn count(&self) -> u64 {
        self.scene.width.div_ceil(self.side) as u64 * self.scene.height.div_ceil(self.side) as u64
    }

    /// The block of this rank, which counts row by row and is below [`Self::count`].
    pub fn block(&self, rank: u64) -> Block {
        let columns = self.scene.width.div_ceil(self.side).max(1) as u64;
        let (row, column) = ((rank / columns) as usize, (rank % columns) as usize);
        let square = Window::new((column * self.side) as i64, (row * self.side) as i64, self.side, self.side);
        Block { place: (row, column), core: square.intersection(&self.scene) }
    }

    /// Where an object may be centred and still decide the fate of one in the block.
    fn surroundings(&self, block: Block) -> Window {
        block.core.grown(STEPS as i64 * (2.0 * self.reach).ceil() as i64)
    }

    /// The block's own tiles, and those around it that [`Self::settle`] reads too, by rank.
    pub fn tiles(&self, block: Block) -> impl Iterator<Item = Tile> + use<> {
        let (tiling, area) = (self.tiling, self.surroundings(block).grown(GUEST_MARGIN).intersection(&self.scene));
        let ranks =
            move |from: i64, to: i64| from as u64 / tiling.size() as u64..(to as u64).div_ceil(tiling.size() as u64);
        let row = move |row: u64| ranks(area.x, area.right()).map(move |column| row * tiling.columns() + column);
        ranks(area.y, area.bottom()).flat_map(row).filter_map(move |index| tiling.tile(index))
    }

    /// Hands `take` the objects centred in the block, each once. `read` gives the objects of a tile.
    /// Those far from any seam are handed over before the next tile is read.
    pub fn settle<E>(
        &self,
        block: Block,
        mut read: impl FnMut(Tile) -> Result<Vec<Object>, E>,
        mut take: impl FnMut(&[Object]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (surroundings, mut settled, mut candidates) = (self.surroundings(block), Vec::new(), Vec::new());
        for tile in self.tiles(block) {
            for object in read(tile)? {
                let (shape, x, y) = (&object.shape, object.shape.x, object.shape.y);
                if !surroundings.contains(x, y) || !self.scene.contains(x, y) {
                    continue;
                }
                let interior = tile.core.grown(-((shape.reach() + self.reach).ceil() as i64 + 2 * GUEST_MARGIN));
                if !interior.contains(x, y) {
                    candidates.push(Candidate { object, tile: tile.index, host: self.tiling.index_at(x, y) });
                } else if block.core.contains(x, y) {
                    settled.push(object);
                }
            }
            take(&settled)?;
            settled.clear();
        }
        let kept = candidates.iter().zip(self.kept(&candidates)).filter(|(_, is_kept)| *is_kept);
        let kept = kept.map(|(candidate, _)| candidate.object);
        settled.extend(kept.filter(|object| block.core.contains(object.shape.x, object.shape.y)));
        take(&settled)
    }

    /// Each pair of rivals, the better first.
    fn rivals(&self, candidates: &[Candidate]) -> Vec<(usize, usize)> {
        let (mut earlier, mut pairs) = (Configuration::new(self.reach), Vec::new());
        for (own, candidate) in candidates.iter().enumerate() {
            // Nothing is removed, so a slot's index is its candidate's.
            earlier.any_touching(&candidate.object.shape, |slot, _| {
                let other = &candidates[slot.index()];
                let is_settled = other.tile == candidate.tile && !other.is_guest() && !candidate.is_guest();
                if !is_settled && self.hard_core.forbids(&candidate.object.shape, &other.object.shape) {
                    pairs.push(if candidate.beats(other) { (own, slot.index()) } else { (slot.index(), own) });
                }
                false
            });
            earlier.insert(candidate.object);
        }
        pairs
    }

    fn kept(&self, candidates: &[Candidate]) -> Vec<bool> {
        let rivals = self.rivals(candidates);
        // A guest counts only if two tiles each placed the object in the other's core, and then the better one does.
        let mut is_open: Vec<_> = candidates.iter().map(|candidate| !candidate.is_guest()).collect();
        for &(better, worse) in &rivals {
            let (one, other) = (&candidates[better], &candidates[worse]);
            is_open[better] |= (one.tile, one.host) == (other.host, other.tile);
        }
        let mut is_kept = vec![false; candidates.len()];
        for _ in 0..ROUNDS {
            let mut wins = is_open.clone();
            for &(better, worse) in &rivals {
                wins[worse] &= !is_open[better];
            }
            for &(better, worse) in &rivals {
                is_open[worse] &= !wins[better];
            }
            for winner in (0..wins.len()).filter(|&index| wins[index]) {
                (is_kept[winner], is_open[winner]) = (true, false);
            }
        }
        is_kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Shape;

    const HARD_CORE: HardCore = HardCore { max_overlap: 0.3 };

    /// (x, y, energy).
    type Disc = (f64, f64, f32);

    fn settled(blocks: Blocks, tiles: &[Vec<Object>]) -> Vec<Object> {
        let mut objects = Vec::new();
        for rank in 0..blocks.count() {
            let take = |some: &[Object]| {
                objects.extend(some);
                Ok::<_, ()>(())
            };
            blocks.settle(blocks.block(rank), |tile| Ok(tiles[tile.index as usize].clone()), take).unwrap();
        }
        objects.sort_by(Object::rank);
        objects
    }

    /// Of 2 x 2 tiles of 100 px, as one block and as four.
    #[track_caller]
    fn check(tiles: [&[Disc]; 4], expected: &[Disc]) {
        let objects = |discs: &[Disc]| -> Vec<_> {
            discs.iter().map(|&(x, y, energy)| Object::new(Shape::disc(x, y, 5.0), energy)).collect()
        };
        for side in [100, 200] {
            let blocks = Blocks { side, ..Blocks::of(Tiling::new(200, 200, 100, 30), HARD_CORE, 5.0) };
            assert_eq!(settled(blocks, &tiles.map(objects)), objects(expected));
        }
    }

    #[test]
    fn an_object_on_a_seam_is_kept_once() {
        let corner = [(100.0, 100.0, -0.5)];
        check([&corner; 4], &corner);
        check([&[(98.0, 50.0, -0.5)], &[(101.0, 50.0, -0.6)], &[], &[]], &[(101.0, 50.0, -0.6)]);
        check([&[(99.0, 99.0, -0.7)], &[], &[], &[(101.0, 101.0, -0.6)]], &[(99.0, 99.0, -0.7)]);
        check([&[(100.4, 50.0, -0.5)], &[(99.7, 50.0, -0.6)], &[], &[]], &[(99.7, 50.0, -0.6)]);
    }

    #[test]
    fn a_guest_that_its_owner_did_not_find_is_dropped() {
        check([&[(101.0, 50.0, -0.5)], &[], &[], &[]], &[]);
    }

    #[test]
    fn an_object_stays_if_its_better_rival_has_lost() {
        let ends = [(99.0, 46.0, -0.9), (99.0, 54.0, -0.5)];
        check([&ends, &[(101.0, 50.0, -0.7)], &[], &[]], &ends);
    }

    #[test]
    fn tiles_that_disagree_everywhere_settle_alike_in_blocks_of_any_size() {
        let (tiling, mut draws) = (Tiling::new(190, 150, 16, 10), 0);
        let mut uniform = || {
            draws += 1;
            (libm::sin(f64::from(draws)) * 1e5).rem_euclid(1.0)
        };
        let mut fill = |tile: Tile| {
            let (area, mut objects) = (tile.core.grown(GUEST_MARGIN).intersection(&tile.window), Vec::<Object>::new());
            for _ in 0..12 {
                let (x, y) =
                    (area.x as f64 + uniform() * area.width as f64, area.y as f64 + uniform() * area.height as f64);
                let shape = Shape::disc(x, y, 3.0 + 2.0 * uniform() as f32);
                if objects.iter().all(|other| !HARD_CORE.forbids(&shape, &other.shape)) {
                    objects.push(Object::new(shape, -uniform() as f32));
                }
            }
            objects
        };
        let tiles: Vec<_> = (0..).map_while(|index| tiling.tile(index)).map(&mut fill).collect();
        let [whole, cut @ ..] =
            [192, 16, 48].map(|side| settled(Blocks { side, ..Blocks::of(tiling, HARD_CORE, 5.0) }, &tiles));
        assert!(whole.len() > 250 && cut.iter().all(|objects| *objects == whole));
        for (rank, object) in whole.iter().enumerate() {
            assert!(whole[..rank].iter().all(|other| !HARD_CORE.forbids(&object.shape, &other.shape)));
        }
    }
}
