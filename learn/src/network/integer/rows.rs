//! The few rows of a layer that later layers still need.

use std::collections::VecDeque;

use bytemuck::{Pod, Zeroable};

use crate::network::LANES;

/// The greatest value of a layer. Winograd's transform adds four, which must fit in 16 bits.
pub(super) const LARGEST: i32 = 8191;

/// The cells, or the squares of 2 x 2 cells, that are multiplied at once.
pub(super) const RUN: usize = 12;

/// The values of sixteen channels at one cell.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(32))]
pub(super) struct Group(pub(super) [i16; LANES]);

/// Sixteen sums of products.
#[derive(Debug, Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Sums(pub(super) [i32; LANES]);

/// One row of cells, as a plane for each group of channels. A plane has one cell of zeros before the row, and enough
/// after it to fill a run. So cell x is at x + 1.
pub(super) struct Row {
    pub(super) cells: Vec<Group>,
    pub(super) stride: usize,
}

impl Row {
    pub(super) fn zeros(width: usize, groups: usize) -> Self {
        let stride = width + 2 + 2 * RUN;
        Self { cells: vec![Group::default(); stride * groups], stride }
    }

    pub(super) fn groups(&self) -> usize {
        self.cells.len() / self.stride
    }

    #[inline(always)]
    pub(super) fn plane(&self, group: usize) -> &[Group] {
        &self.cells[group * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn plane_mut(&mut self, group: usize) -> &mut [Group] {
        &mut self.cells[group * self.stride..][..self.stride]
    }

    /// Missing ground holds 0 in every layer, just like that beyond the scene's edge.
    #[inline(always)]
    pub(super) fn clear_dead(&mut self, live: &[bool]) {
        if live.iter().fold(true, |all, live| all & live) {
            return;
        }
        for plane in self.cells.chunks_exact_mut(self.stride) {
            for (cell, _) in plane[1..].iter_mut().zip(live).filter(|(_, live)| !**live) {
                *cell = Group::default();
            }
        }
    }
}

/// Successive rows of one layer. Any other reads as zeros.
pub(super) struct Rows {
    first: i64,
    held: VecDeque<Row>,
    unused: Vec<Row>,
    zeros: Row,
    width: usize,
}

impl Rows {
    pub(super) fn new(first: i64, width: usize, groups: usize) -> Self {
        Self { first, held: VecDeque::new(), unused: Vec::new(), zeros: Row::zeros(width, groups), width }
    }

    /// The row that is made next.
    pub(super) fn next(&self) -> i64 {
        self.first + self.held.len() as i64
    }

    pub(super) fn row(&self, y: i64) -> &Row {
        usize::try_from(y - self.first).ok().and_then(|rank| self.held.get(rank)).unwrap_or(&self.zeros)
    }

    /// Memory for the next row, which may still hold an earlier one.
    pub(super) fn spare(&mut self) -> Row {
        self.unused.pop().unwrap_or_else(|| Row::zeros(self.width, self.zeros.groups()))
    }

    pub(super) fn push(&mut self, row: Row) {
        self.held.push_back(row);
    }

    pub(super) fn forget_above(&mut self, y: i64) {
        let count = (y - self.first).clamp(0, self.held.len() as i64);
        self.unused.extend(self.held.drain(..count as usize));
        self.first += count;
    }
}
