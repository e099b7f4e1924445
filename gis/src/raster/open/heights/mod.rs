//! Height models as people have them: checking what their numbers mean, and subtracting the terrain.

mod check;
mod terrain;

pub(super) use check::{settle, tallest};
pub(super) use terrain::{check_difference, open_terrain};
