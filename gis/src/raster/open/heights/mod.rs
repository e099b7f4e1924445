//! Height models as people have them: telling them from pictures, and checking what their numbers mean.

mod check;
mod recognise;
mod sample;
mod terrain;

pub(super) use check::{settle, tallest};
pub(super) use recognise::looks_like_heights;
pub(super) use sample::LOWEST_CANOPY;
pub(super) use terrain::{check_difference, open_terrain};
