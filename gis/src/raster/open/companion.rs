//! Another raster on a scene's grid, such as a map of evidence.

use stipple_engine::Band;

use super::header::Header;
use super::hints::Hints;
use super::mosaic::Mosaic;
use crate::{Error, Scene};

impl Scene {
    /// The first band of another raster, as grey on this scene's working grid. Only its tags mark pixels as missing.
    pub fn companion(&self, path: &str) -> Result<Self, Error> {
        let path = crate::absolute(path)?;
        // Read as heights are, since in those too black is data and a palette is for display.
        let open = || Header::read(&path, None, Hints { given: Some(&[Band::Height]), ..Hints::default() });
        let Header { mut raster, system, .. } = crate::raster::remote::read_whole(&path, open)?;
        let mut mosaic = Mosaic::default();
        mosaic.systems.clone_from(&self.systems);
        (raster.bands[0].role, raster.system) = (Band::Grey, system.map(|wkt| mosaic.system_index(wkt)).transpose()?);
        let comparable = raster.transform.is_some() == self.pixel().metres.is_some();
        let placed = Self::new(vec![raster], mosaic.systems, self.grid.clone()).ok();
        placed.filter(|scene| comparable && scene.footprints().any(|footprint| footprint.area() > 0)).ok_or_else(|| {
            Error::Input(format!(
                "{} does not overlap the scene; check that it is the right file, and its georeference",
                crate::without_secrets(&path)
            ))
        })
    }
}
