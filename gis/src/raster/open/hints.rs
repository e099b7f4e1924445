//! What is known of a raster's bands before it is opened.

use gdal::raster::RasterBand;
use stipple_engine::Band;

use crate::raster::file::Raster;

#[derive(Clone, Copy, Default)]
pub(super) struct Hints<'a> {
    /// The user's roles.
    pub(super) given: Option<&'a [Band]>,
    /// The mosaic's first raster that shows anything, whose guesses hold for the others.
    pub(super) first: Option<&'a Raster>,
    /// Whether a single band holds heights, unless `given` says otherwise.
    pub(super) heights: bool,
}

impl<'a> Hints<'a> {
    /// The user's roles, less a last one for the heights that come with a picture.
    pub(super) fn of_picture(self) -> Option<&'a [Band]> {
        self.given.map(|given| given.strip_suffix(&[Band::Height]).filter(|rest| !rest.is_empty()).unwrap_or(given))
    }

    pub(super) fn for_bands(mut self, bands: &[RasterBand]) -> Self {
        let implied: Option<&[Band]> = match bands {
            [_] => Some(&[Band::Height]),
            [_, last] if super::colour_tag::is_alpha(last) => Some(&[Band::Height, Band::Alpha]),
            _ => None,
        };
        self.given = self.given.or(implied.filter(|_| self.heights));
        // Of two single bands of different depths, one may be a picture and the other its heights.
        if let [band] = bands {
            let depth = usize::from(band.band_type().bytes());
            let are_heights = |first: &Raster| first.band(Band::Height).is_some() && depth > 1;
            self.first = self.first.filter(|first| first.bytes_per_pixel == depth || are_heights(first));
        }
        self
    }
}
