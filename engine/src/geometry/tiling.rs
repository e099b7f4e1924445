use super::Window;

/// One unit of work: the objects centred in `core`, found from the pixels of `window`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tile {
    /// The tile's rank, row by row from 0.
    pub index: u64,
    /// The pixels that this tile owns. Cores cover the scene without overlap.
    pub core: Window,
    /// The core and its halo, cut at the scene's edge.
    pub window: Window,
}

/// A scene cut into square cores. The last row and column take what is left over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tiling {
    scene: Window,
    size: usize,
    halo: usize,
}

impl Tiling {
    pub(crate) fn new(width: usize, height: usize, size: usize, halo: usize) -> Self {
        Self { scene: Window::new(0, 0, width, height), size, halo }
    }

    /// The side of a core, in pixels.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of tiles.
    pub fn count(&self) -> u64 {
        self.columns() * self.scene.height.div_ceil(self.size) as u64
    }

    pub(crate) fn columns(&self) -> u64 {
        self.scene.width.div_ceil(self.size) as u64
    }

    /// The rank of the tile whose core is nearest to the point.
    pub(crate) fn index_at(&self, x: f64, y: f64) -> u64 {
        let rank = |at: f64, side: usize| ((at as usize).min(side.saturating_sub(1)) / self.size) as u64;
        rank(y, self.scene.height) * self.columns() + rank(x, self.scene.width)
    }

    /// The tile of this rank, if there is one.
    pub fn tile(&self, index: u64) -> Option<Tile> {
        (index < self.count()).then(|| {
            let corner = |rank: u64| rank as i64 * self.size as i64;
            let (x, y) = (corner(index % self.columns()), corner(index / self.columns()));
            let core = Window::new(x, y, self.size, self.size).intersection(&self.scene);
            Tile { index, core, window: core.grown(self.halo as i64).intersection(&self.scene) }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_cover_every_pixel_once() {
        let tiling = Tiling::new(205, 101, 50, 7);
        let mut owners = vec![0; 205 * 101];
        for tile in (0..).map_while(|index| tiling.tile(index)) {
            assert_eq!(tile.window.intersection(&tile.core), tile.core);
            for y in tile.core.y..tile.core.bottom() {
                for x in tile.core.x..tile.core.right() {
                    owners[tiling.scene.offset(x, y)] += 1;
                }
            }
        }
        assert_eq!(tiling.count(), 15);
        assert!(owners.iter().all(|&count| count == 1));
    }
}
