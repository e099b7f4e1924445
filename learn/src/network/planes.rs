//! An image of many channels, laid out so that a convolution reads whole vectors and meets no edge.

/// The channels that lie side by side in memory.
pub(crate) const LANES: usize = 16;

/// Kernels take the cells in runs whose length divides this.
pub(super) const RUN: usize = 24;

/// The values of sixteen channels at one cell.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Block(pub(crate) [f32; LANES]);

impl Block {
    #[inline(always)]
    pub(crate) fn add_scaled(&mut self, other: &Self, factor: f32) {
        let (own, other) = (self.0, other.0);
        for lane in 0..LANES {
            self.0[lane] = own[lane] + factor * other[lane];
        }
    }
}

/// The cells of one resolution. Rows follow each other with one dead cell between, and a dead row lies
/// above and below, so a neighbour is always a fixed step away. Dead cells hold 0 in every layer.
#[derive(Debug, Clone, Default)]
pub(crate) struct Lattice {
    pub(crate) width: usize,
    pub(crate) height: usize,
    /// Whether each place covers a valid pixel. Missing ground is then just like the scene's edge.
    pub(crate) live: Vec<bool>,
}

impl Lattice {
    /// With every cell dead.
    pub(crate) fn new(width: usize, height: usize) -> Self {
        let mut lattice = Self { width, height, live: Vec::new() };
        lattice.live = vec![false; lattice.places().end + width + 2];
        lattice
    }

    /// The place of a cell in a plane.
    #[inline(always)]
    pub(crate) fn at(&self, x: usize, y: usize) -> usize {
        (y + 1) * (self.width + 1) + 1 + x
    }

    /// The places that kernels compute: all cells, and a few dead ones to fill the last run.
    pub(super) fn places(&self) -> std::ops::Range<usize> {
        self.at(0, 0)..self.at(0, 0) + (self.height * (self.width + 1)).next_multiple_of(RUN)
    }

    /// The steps to the cells of a square kernel, row by row.
    pub(super) fn taps(&self, side: usize) -> Vec<isize> {
        let reach = (side / 2) as isize;
        (-reach..=reach).flat_map(|dy| (-reach..=reach).map(move |dx| dy * (self.width as isize + 1) + dx)).collect()
    }

    /// Each cell's place with that of the `coarse` cell over it, and which of its four it is.
    #[inline(always)]
    pub(super) fn for_each_under(&self, coarse: &Self, mut visit: impl FnMut(usize, usize, usize)) {
        for y in 0..self.height {
            let (row, coarse_row) = (self.at(0, y), coarse.at(0, y / 2));
            (0..self.width).for_each(|x| visit(row + x, coarse_row + x / 2, 2 * (y % 2) + x % 2));
        }
    }

    /// Whether its cells make whole squares of 2 x 2.
    pub(super) fn is_even(&self) -> bool {
        self.width.is_multiple_of(2) && self.height.is_multiple_of(2)
    }

    /// The place of the first cell of each such square.
    pub(super) fn squares(&self) -> impl Iterator<Item = usize> {
        (0..self.height).step_by(2).flat_map(|y| (self.at(0, y)..self.at(self.width, y)).step_by(2))
    }

    /// The places of the square with this first cell.
    pub(super) fn square(&self, first: usize) -> [usize; 4] {
        [first, first + 1, first + self.width + 1, first + self.width + 2]
    }

    pub(super) fn halved(&self) -> Self {
        let mut coarse = Self::new(self.width.div_ceil(2), self.height.div_ceil(2));
        let mut live = std::mem::take(&mut coarse.live);
        self.for_each_under(&coarse, |place, over, _| live[over] |= self.live[place]);
        Self { live, ..coarse }
    }
}

/// One plane of blocks for every sixteen channels.
#[derive(Debug, Clone, Default)]
pub(crate) struct Planes {
    blocks: Vec<Block>,
    length: usize,
    pub(super) channels: usize,
}

impl Planes {
    /// Takes a new size in the same memory. Only the places that no kernel writes are cleared.
    pub(super) fn reshape(&mut self, lattice: &Lattice, channels: usize) {
        (self.length, self.channels) = (lattice.live.len(), channels);
        let needed = self.length * self.count();
        self.blocks.resize(needed.max(self.blocks.len()), Block::default());
        let places = lattice.places();
        for plane in self.blocks[..needed].chunks_exact_mut(self.length) {
            plane[..places.start].fill(Block::default());
            plane[places.end..].fill(Block::default());
        }
    }

    /// The same, with zeros everywhere.
    pub(crate) fn clear(&mut self, lattice: &Lattice, channels: usize) {
        self.reshape(lattice, channels);
        self.all_mut().fill(Block::default());
    }

    /// Clears the dead cells between the rows and after the last.
    pub(super) fn clear_gaps(&mut self, lattice: &Lattice) {
        for index in 0..self.count() {
            let plane = self.plane_mut(index);
            (0..lattice.height).for_each(|y| plane[lattice.at(lattice.width, y)] = Block::default());
            plane[lattice.at(0, lattice.height)..].fill(Block::default());
        }
    }

    pub(super) fn count(&self) -> usize {
        self.channels.div_ceil(LANES)
    }

    #[inline(always)]
    pub(crate) fn plane(&self, index: usize) -> &[Block] {
        &self.blocks[index * self.length..][..self.length]
    }

    #[inline(always)]
    pub(crate) fn plane_mut(&mut self, index: usize) -> &mut [Block] {
        &mut self.blocks[index * self.length..][..self.length]
    }

    #[inline(always)]
    pub(super) fn add(&mut self, other: &Self) {
        for (own, other) in self.all_mut().iter_mut().zip(other.all()) {
            own.add_scaled(other, 1.0);
        }
    }

    pub(super) fn all(&self) -> &[Block] {
        &self.blocks[..self.length * self.count()]
    }

    pub(super) fn all_mut(&mut self) -> &mut [Block] {
        let needed = self.length * self.count();
        &mut self.blocks[..needed]
    }
}
