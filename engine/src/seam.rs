//! The seam rule of version 1 job folders, which takes tiles in order and holds only the open seams in memory.

use std::collections::VecDeque;

use crate::configuration::{Configuration, Slot};
use crate::hard_core::HardCore;
use crate::{Object, Tiling};

/// A tile also reports its guests: objects centred up to this many pixels outside its core.
pub(crate) const GUEST_MARGIN: i64 = 3;

/// Objects near a border, kept until every tile that could hold a rival has arrived.
struct Held {
    configuration: Configuration,
    /// For each slot, the tile whose object it holds, or `None` once that object is gone.
    tiles: Vec<Option<u64>>,
    /// The slots that were filled, in order, and the tile that filled each.
    queue: VecDeque<(u64, Slot)>,
}

impl Held {
    fn new(reach: f32) -> Self {
        Self { configuration: Configuration::new(reach), tiles: Vec::new(), queue: VecDeque::new() }
    }

    fn insert(&mut self, tile: u64, object: Object) {
        let slot = self.configuration.insert(object);
        self.tiles.resize(self.tiles.len().max(slot.index() + 1), None);
        self.tiles[slot.index()] = Some(tile);
        self.queue.push_back((tile, slot));
    }

    fn remove(&mut self, slot: Slot) -> Object {
        self.tiles[slot.index()] = None;
        self.configuration.remove(slot)
    }

    /// Lists the objects of other tiles that break the hard core with `object`.
    fn rivals(&self, hard_core: HardCore, tile: u64, object: &Object, rivals: &mut Vec<Slot>) {
        rivals.clear();
        self.configuration.any_touching(&object.shape, |slot, other| {
            if self.tiles[slot.index()] != Some(tile) && hard_core.forbids(&object.shape, &other.shape) {
                rivals.push(slot);
            }
            false
        });
    }

    /// Lets go of the objects of all tiles before `tile`.
    fn release_before(&mut self, tile: u64, mut released: impl FnMut(Object)) {
        while let Some((from, slot)) = self.queue.pop_front_if(|(from, _)| *from < tile) {
            if self.tiles[slot.index()] == Some(from) {
                released(self.remove(slot));
            }
        }
    }
}

/// Takes tile results in order and gives each object once.
///
/// A core owns the objects centred in it. Of two that break the hard core, the lower energy wins.
/// An object that each of two tiles placed in the other's core is kept once.
pub struct SeamMerge {
    tiling: Tiling,
    pub(crate) hard_core: HardCore,
    pub(crate) reach: f32,
    next: u64,
    owned: Held,
    guests: Held,
    rivals: Vec<Slot>,
}

impl SeamMerge {
    pub(crate) fn new(tiling: Tiling, hard_core: HardCore, reach: f32) -> Self {
        Self {
            tiling,
            hard_core,
            reach,
            next: 0,
            owned: Held::new(reach),
            guests: Held::new(reach),
            rivals: Vec::new(),
        }
    }

    /// Takes the objects of the next tile, and appends to `settled` those that are now final.
    /// After the last tile nothing is held back.
    pub fn push(&mut self, objects: &[Object], settled: &mut Vec<Object>) {
        let Some(tile) = self.tiling.tile(self.next) else { return };
        let is_owned = |object: &&Object| tile.core.contains(object.shape.x, object.shape.y);
        for object in objects.iter().filter(is_owned) {
            let shape = &object.shape;
            let interior = tile.core.grown(-((shape.reach() + self.reach).ceil() as i64 + 2 * GUEST_MARGIN));
            if interior.contains(shape.x, shape.y) {
                settled.push(*object);
            } else {
                self.contend(tile.index, *object);
            }
        }
        for guest in objects.iter().filter(|object| !is_owned(object)) {
            self.host(tile.index, *guest);
        }
        self.next += 1;
        // The last neighbour of a tile is one row down and one column on.
        let last = self.next == self.tiling.count();
        let open = if last { u64::MAX } else { self.next.saturating_sub(self.tiling.columns() + 1) };
        self.guests.release_before(open, drop);
        self.owned.release_before(open, |object| settled.push(object));
    }

    fn contend(&mut self, tile: u64, object: Object) {
        self.owned.rivals(self.hard_core, tile, &object, &mut self.rivals);
        if self.rivals.iter().all(|&rival| object.rank(self.owned.configuration.get(rival)).is_lt()) {
            for &rival in &self.rivals {
                self.owned.remove(rival);
            }
            self.owned.insert(tile, object);
        }
    }

    /// A guest counts only when another tile has the same object as a guest, and no owner has it.
    fn host(&mut self, tile: u64, guest: Object) {
        self.guests.rivals(self.hard_core, tile, &guest, &mut self.rivals);
        let crossed = |&slot: &Slot| {
            let (twin, from) = (self.guests.configuration.get(slot), self.guests.tiles[slot.index()]);
            let owns = |tile: Option<u64>, object: &Object| {
                tile.and_then(|tile| self.tiling.tile(tile))
                    .is_some_and(|tile| tile.core.contains(object.shape.x, object.shape.y))
            };
            owns(from, &guest) && owns(Some(tile), twin)
        };
        match self.rivals.iter().copied().find(crossed) {
            Some(twin) => {
                let better = std::cmp::min_by(self.guests.remove(twin), guest, Object::rank);
                if self.hard_core.admits(&self.owned.configuration, &better.shape) {
                    self.owned.insert(tile, better);
                }
            }
            None => self.guests.insert(tile, guest),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Shape;

    /// Merges 2 x 2 tiles of 100 px, each given as (x, y, energy) of its discs.
    fn merged(tiles: [&[(f64, f64, f32)]; 4]) -> Vec<(f64, f64, f32)> {
        let mut merge = SeamMerge::new(Tiling::new(200, 200, 100, 30), HardCore { max_overlap: 0.3 }, 5.0);
        let mut settled = Vec::new();
        for discs in tiles {
            let objects: Vec<_> =
                discs.iter().map(|&(x, y, energy)| Object::new(Shape::disc(x, y, 5.0), energy)).collect();
            merge.push(&objects, &mut settled);
        }
        settled.iter().map(|object| (object.shape.x, object.shape.y, object.energy)).collect()
    }

    #[test]
    fn an_object_seen_by_four_tiles_is_kept_once() {
        let corner = [(100.0, 100.0, -0.5)];
        assert_eq!(merged([&corner; 4]), corner);
    }

    #[test]
    fn the_lower_energy_wins_across_a_border_in_either_order() {
        assert_eq!(merged([&[(98.0, 50.0, -0.5)], &[(101.0, 50.0, -0.6)], &[], &[]]), [(101.0, 50.0, -0.6)]);
        assert_eq!(merged([&[(99.0, 99.0, -0.7)], &[], &[], &[(101.0, 101.0, -0.6)]]), [(99.0, 99.0, -0.7)]);
        assert_eq!(merged([&[], &[(101.0, 99.0, -0.5)], &[(99.0, 101.0, -0.6)], &[]]), [(99.0, 101.0, -0.6)]);
    }

    #[test]
    fn an_object_placed_by_each_tile_in_the_others_core_is_kept_once() {
        assert_eq!(merged([&[(100.4, 50.0, -0.5)], &[(99.7, 50.0, -0.6)], &[], &[]]), [(99.7, 50.0, -0.6)]);
    }

    #[test]
    fn a_guest_that_its_owner_did_not_find_is_dropped() {
        assert_eq!(merged([&[(101.0, 50.0, -0.5)], &[], &[], &[]]), []);
    }

    #[test]
    fn only_open_seams_are_held() {
        let tiling = Tiling::new(300, 5000, 100, 30);
        let mut merge = SeamMerge::new(tiling, HardCore { max_overlap: 0.3 }, 5.0);
        let mut settled = Vec::new();
        for tile in (0..).map_while(|index| tiling.tile(index)) {
            let on_border = Shape::disc(tile.core.x as f64 + 1.0, tile.core.y as f64 + 50.0, 5.0);
            merge.push(&[Object::new(on_border, -0.5)], &mut settled);
            assert!(merge.owned.queue.len() <= 4);
        }
        assert_eq!(settled.len(), 150);
    }
}
