//! A set of objects with a spatial index.

use crate::{Object, Shape};

/// An object's handle in a [`Configuration`], good until it is removed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(u32);

impl Slot {
    /// A small number that no other living object has, for tables kept beside the configuration.
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

const END: u32 = u32::MAX;

#[derive(Debug, Clone)]
struct Entry {
    object: Object,
    cell: (i32, i32),
    /// The next entry of the same bucket.
    next: u32,
}

/// Objects hashed by square cell. It needs no bounds, and allocates only when it outgrows itself.
#[derive(Debug, Clone)]
pub(crate) struct Configuration {
    cells_per_pixel: f64,
    largest_reach: f32,
    buckets: Vec<u32>,
    entries: Vec<Entry>,
    free: Vec<u32>,
}

impl Configuration {
    /// An empty configuration for objects that reach at most `largest_reach` from their centres.
    pub(crate) fn new(largest_reach: f32) -> Self {
        Self {
            cells_per_pixel: 1.0 / f64::from(1.5 * largest_reach),
            largest_reach,
            buckets: vec![END; 1024],
            entries: Vec::new(),
            free: Vec::new(),
        }
    }

    pub(crate) fn get(&self, slot: Slot) -> &Object {
        &self.entries[slot.index()].object
    }

    pub(crate) fn insert(&mut self, object: Object) -> Slot {
        if self.free.is_empty() && 2 * self.entries.len() >= self.buckets.len() {
            // With no slot free, every entry is alive.
            self.buckets = vec![END; 4 * self.buckets.len()];
            (0..self.entries.len() as u32).for_each(|index| self.link(index));
        }
        let entry = Entry { object, cell: self.cell(object.shape.x, object.shape.y), next: END };
        let index = match self.free.pop() {
            Some(index) => {
                self.entries[index as usize] = entry;
                index
            }
            None => {
                self.entries.push(entry);
                self.entries.len() as u32 - 1
            }
        };
        self.link(index);
        Slot(index)
    }

    pub(crate) fn remove(&mut self, slot: Slot) -> Object {
        let Entry { object, cell, next } = self.entries[slot.index()];
        let bucket = self.bucket(cell);
        if self.buckets[bucket] == slot.0 {
            self.buckets[bucket] = next;
        } else {
            let mut before = self.buckets[bucket] as usize;
            while self.entries[before].next != slot.0 {
                before = self.entries[before].next as usize;
            }
            self.entries[before].next = next;
        }
        self.free.push(slot.0);
        object
    }

    /// Every object, best first.
    pub(crate) fn ranked(&self) -> Vec<(Slot, Object)> {
        let living = |&index: &u32| (index != END).then_some(index);
        let chain = |first| std::iter::successors(living(first), |&index| living(&self.entries[index as usize].next));
        let slots = self.buckets.iter().flat_map(chain).map(Slot);
        let mut objects: Vec<_> = slots.map(|slot| (slot, *self.get(slot))).collect();
        objects.sort_unstable_by(|a, b| a.1.rank(&b.1));
        objects
    }

    /// Visits the objects that may come within `gap` of `shape`.
    pub(crate) fn for_each_near(&self, shape: &Shape, gap: f32, mut visit: impl FnMut(Slot, &Object)) {
        self.any_touching(&Shape::disc(shape.x, shape.y, shape.reach() + gap), |slot, object| {
            visit(slot, object);
            false
        });
    }

    /// Whether `test` holds for any object close enough to touch `shape`. It stops at the first.
    pub(crate) fn any_touching(&self, shape: &Shape, mut test: impl FnMut(Slot, &Object) -> bool) -> bool {
        let range = f64::from(shape.reach() + self.largest_reach);
        let (first, last) = (self.cell(shape.x - range, shape.y - range), self.cell(shape.x + range, shape.y + range));
        for row in first.1..=last.1 {
            for column in first.0..=last.0 {
                let mut index = self.buckets[self.bucket((column, row))];
                while let Some(entry) = self.entries.get(index as usize) {
                    let other = &entry.object.shape;
                    let (dx, dy, touch) = (other.x - shape.x, other.y - shape.y, shape.reach() + other.reach());
                    let close = dx * dx + dy * dy < f64::from(touch * touch);
                    if close && entry.cell == (column, row) && test(Slot(index), &entry.object) {
                        return true;
                    }
                    index = entry.next;
                }
            }
        }
        false
    }

    fn cell(&self, x: f64, y: f64) -> (i32, i32) {
        // Truncation doubles the cells that touch 0, which harms nothing.
        ((x * self.cells_per_pixel) as i32, (y * self.cells_per_pixel) as i32)
    }

    fn bucket(&self, (column, row): (i32, i32)) -> usize {
        (row as u32).wrapping_mul(0x9e37_79b1).wrapping_add(column as u32) as usize & (self.buckets.len() - 1)
    }

    fn link(&mut self, index: u32) {
        let bucket = self.bucket(self.entries[index as usize].cell);
        self.entries[index as usize].next = std::mem::replace(&mut self.buckets[bucket], index);
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_index_agrees_with_a_scan_through_growth_and_removal() {
        let mut random = SmallRng::seed_from_u64(2);
        let mut configuration = Configuration::new(9.0);
        let mut alive: Vec<(Slot, Shape)> = Vec::new();
        for step in 0..4000 {
            let (x, y) = (random.random_range(-50.0..400.0), random.random_range(-50.0..400.0));
            let shape = Shape::disc(x, y, random.random_range(1.0..9.0));
            let touches = |other: &Shape| (other.x - x).hypot(other.y - y) < f64::from(other.reach() + shape.reach());
            let mut scanned: Vec<_> =
                alive.iter().filter(|(_, other)| touches(other)).map(|(slot, _)| slot.0).collect();
            let mut indexed = Vec::new();
            configuration.any_touching(&shape, |slot, _| {
                indexed.push(slot.0);
                false
            });
            scanned.sort_unstable();
            indexed.sort_unstable();
            assert_eq!(indexed, scanned);
            alive.push((configuration.insert(Object::new(shape, 0.0)), shape));
            if step % 3 == 0 {
                let (slot, shape) = alive.swap_remove(random.random_range(0..alive.len()));
                assert_eq!(configuration.remove(slot).shape, shape);
            }
        }
    }
}
