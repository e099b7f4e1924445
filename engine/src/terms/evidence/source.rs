//! Where the evidence for a tile comes from.

use super::Evidence;
use crate::channel::Index;
use crate::{Band, Error, Patch, Window};

/// In metres: the height that counts as white under a map of cover.
const TALL: f32 = 30.0;

/// What gives the evidence for a tile.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum EvidenceSource<'a> {
    /// A network, which is given the normalised patch and the window in which its evidence is wanted.
    Network(&'a dyn Fn(&Patch, Window) -> Evidence),
    /// The user's probabilities, as the grey band of the same window; `None` where they do not reach.
    Map(Option<&'a Patch>),
}

/// The chance at each pixel of `window`.
pub(crate) fn chances(map: Option<&Patch>, window: Window, certain: f64) -> Vec<f32> {
    let values =
        map.filter(|map| map.window == window).and_then(|map| Some(map.band(Band::Grey)?.iter().zip(&map.valid)));
    let chance = |(value, valid): (&f32, &bool)| if *valid { (value / certain as f32).clamp(0.0, 1.0) } else { 0.0 };
    values.map_or_else(|| vec![0.0; window.area()], |values| values.map(chance).collect())
}

/// Leaves one grey band of light in a normalised patch: the chance of cover, shaded by the imagery so that
/// objects that touch still have a border.
pub(crate) fn shade_cover(patch: &mut Patch, chances: &[f32]) -> Result<(), Error> {
    let mut grey = match patch.band(Band::Height) {
        Some(heights) => heights.iter().map(|height| height / TALL).collect(),
        None => Index::Brightness.values(patch)?,
    };
    grey.iter_mut().zip(chances).for_each(|(grey, chance)| *grey = chance * (0.6 + 0.4 * grey.clamp(0.0, 1.0)));
    patch.bands.retain(|(role, _)| *role == Band::Height);
    patch.bands.push((Band::Grey, grey));
    Ok(())
}
