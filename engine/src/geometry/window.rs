/// A rectangle of whole pixels. It may reach outside the scene.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    /// The first column.
    pub x: i64,
    /// The first row.
    pub y: i64,
    /// The number of columns.
    pub width: usize,
    /// The number of rows.
    pub height: usize,
}

impl Window {
    /// The window of this size whose first pixel is (`x`, `y`).
    pub fn new(x: i64, y: i64, width: usize, height: usize) -> Self {
        Self { x, y, width, height }
    }

    /// The window from the first corner up to, but without, the second; empty if they are reversed.
    pub fn between(left: i64, top: i64, right: i64, bottom: i64) -> Self {
        Self::new(left, top, (right - left).max(0) as usize, (bottom - top).max(0) as usize)
    }

    /// The column after the last.
    pub fn right(&self) -> i64 {
        self.x + self.width as i64
    }

    /// The row after the last.
    pub fn bottom(&self) -> i64 {
        self.y + self.height as i64
    }

    /// The number of pixels.
    pub fn area(&self) -> usize {
        self.width * self.height
    }

    /// The point in its middle.
    pub fn centre(&self) -> (f64, f64) {
        (self.x as f64 + 0.5 * self.width as f64, self.y as f64 + 0.5 * self.height as f64)
    }

    /// The window with `margin` more pixels on every side.
    pub fn grown(&self, margin: i64) -> Self {
        Self::between(self.x - margin, self.y - margin, self.right() + margin, self.bottom() + margin)
    }

    /// The pixels in both windows.
    pub fn intersection(&self, other: &Self) -> Self {
        Self::between(
            self.x.max(other.x),
            self.y.max(other.y),
            self.right().min(other.right()),
            self.bottom().min(other.bottom()),
        )
    }

    /// The smallest window that holds both.
    pub fn union(&self, other: &Self) -> Self {
        Self::between(
            self.x.min(other.x),
            self.y.min(other.y),
            self.right().max(other.right()),
            self.bottom().max(other.bottom()),
        )
    }

    /// The pixels of twice the side that it touches.
    pub(crate) fn halved(&self) -> Self {
        Self::between(self.x >> 1, self.y >> 1, (self.right() + 1) >> 1, (self.bottom() + 1) >> 1)
    }

    /// Whether the point lies in one of the window's pixels.
    pub fn contains(&self, x: f64, y: f64) -> bool {
        x >= self.x as f64 && x < self.right() as f64 && y >= self.y as f64 && y < self.bottom() as f64
    }

    /// Where a pixel of the window stands when the window is stored row by row.
    pub fn offset(&self, x: i64, y: i64) -> usize {
        (y - self.y) as usize * self.width + (x - self.x) as usize
    }
}

impl std::fmt::Display for Window {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} x {} px at ({}, {})", self.width, self.height, self.x, self.y)
    }
}
