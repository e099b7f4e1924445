//! A part of a raster, as it is decoded.

/// Decoded pixels, row by row. Missing ones are 0 in every band.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) bands: Vec<Vec<f32>>,
    /// 1 or 0.
    pub(super) valid: Vec<f32>,
    pub(super) spare: Vec<f32>,
}
