//! All that is kept of the points: the highest in each cell, and the lowest in each ground cell.

use super::grid::FINE_BITS;

/// The cells along the side of a block, and of a ground cell.
pub(super) const BLOCK: usize = 64;
pub(super) const GROUND_CELL: usize = 4;
pub(super) const GROUND_BLOCK: usize = BLOCK / GROUND_CELL;

/// The top of a cell without returns, and of one whose returns all count as bare ground, such as those of a roof.
pub(super) const EMPTY: f32 = f32::NEG_INFINITY;
pub(super) const BARE: f32 = f32::MIN;

/// A block's column and row on the lattice.
pub(super) type BlockKey = (i64, i64);

/// The order of the fields makes the least the best guess of the ground, with no ties.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Lowest {
    pub(super) is_unclassified: bool,
    /// In metres.
    pub(super) elevation: f32,
    /// East and south within the ground cell, in 256ths.
    pub(super) place: [u8; 2],
}

impl Lowest {
    pub(super) const NONE: Self = Self { is_unclassified: true, elevation: f32::INFINITY, place: [0; 2] };
}

pub(super) struct Block {
    /// Elevations in metres, row by row.
    pub(super) tops: Vec<f32>,
    pub(super) lowest: Vec<Lowest>,
}

impl Default for Block {
    fn default() -> Self {
        Self { tops: vec![EMPTY; BLOCK * BLOCK], lowest: vec![Lowest::NONE; GROUND_BLOCK * GROUND_BLOCK] }
    }
}

impl Block {
    pub(super) const BYTES: usize = 4 * BLOCK * BLOCK + 8 * GROUND_BLOCK * GROUND_BLOCK;

    /// Positions are in fractions of a cell, here and below.
    pub(super) fn key((x, y): (i64, i64)) -> BlockKey {
        (x >> (FINE_BITS + BLOCK.ilog2()), y >> (FINE_BITS + BLOCK.ilog2()))
    }

    pub(super) fn raise(&mut self, (x, y): (i64, i64), elevation: f32) {
        let [column, row] = [x, y].map(|at| (at >> FINE_BITS) as usize % BLOCK);
        let top = &mut self.tops[row * BLOCK + column];
        *top = top.max(elevation);
    }

    pub(super) fn lower(&mut self, (x, y): (i64, i64), elevation: f32, is_unclassified: bool) {
        const { assert!(GROUND_CELL << FINE_BITS == 256) };
        let [column, row] = [x, y].map(|at| (at >> 8) as usize % GROUND_BLOCK);
        self.keep_lowest(row * GROUND_BLOCK + column, Lowest { is_unclassified, elevation, place: [x as u8, y as u8] });
    }

    fn keep_lowest(&mut self, at: usize, offered: Lowest) {
        if offered < self.lowest[at] {
            self.lowest[at] = offered;
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(Self::BYTES);
        bytes.extend(self.tops.iter().flat_map(|top| top.to_le_bytes()));
        for lowest in &self.lowest {
            bytes.extend(lowest.elevation.to_le_bytes());
            bytes.extend([lowest.place[0], lowest.place[1], lowest.is_unclassified.into(), 0]);
        }
        bytes
    }

    /// Takes in what `to_bytes` wrote of the same block in another file.
    pub(super) fn merge(&mut self, bytes: &[u8]) {
        let (tops, lowest) = bytes.split_at(4 * BLOCK * BLOCK);
        for (top, offered) in self.tops.iter_mut().zip(tops.as_chunks().0) {
            *top = top.max(f32::from_le_bytes(*offered));
        }
        for (at, &[a, b, c, d, x, y, unclassified, _]) in lowest.as_chunks().0.iter().enumerate() {
            let elevation = f32::from_le_bytes([a, b, c, d]);
            self.keep_lowest(at, Lowest { is_unclassified: unclassified != 0, elevation, place: [x, y] });
        }
    }
}
