//! Opens a scene's headers, to learn whether it can run and on what.

use stipple_coordinator::{Error, Objects};
use stipple_engine::{Band, PixelSize};
use stipple_gis::{Confinement, Inputs, Stack, StackBand};

use crate::options::FINEST_PIXEL;
use crate::scene::{Scene, is_remote};
use crate::{Area, Ingest};

pub(super) enum Finding {
    Ready(Stack, Option<Area>),
    TooCoarse(String),
    OutsideArea,
}

impl Ingest {
    pub(super) fn inspect(&self, scene: &Scene, confinement: &Confinement) -> Result<Finding, Error> {
        let files = scene.files.as_ref().map_err(Error::clone)?;
        for path in files.paths() {
            if scene.is_foreign && !is_remote(path) && self.allow.is_empty() {
                return Err(Error::Input(format!(
                    "a remote catalogue names the local file {path}; if that is meant, give its folder with --allow"
                )));
            }
            confinement.check_raster(path)?;
        }
        let said = &self.overrides;
        let overrides =
            StackBand { scale: said.scale, offset: said.offset, nodata: said.nodata, ..StackBand::default() };
        // Roles that were saved with parameters are for files that have none of their own.
        let is_described = files.imagery.iter().flat_map(|file| &file.bands).any(|band| band.role.is_some());
        let saved = match &self.request.objects {
            Objects::Parameters(parameters) if !is_described => parameters.bands(),
            _ => None,
        };
        let mask = files.mask.as_ref().map(|mask| (mask, &files.other_mask_bands));
        let stack = Stack::open_masked(&files.imagery, mask, self.request.bands.as_deref().or(saved), &overrides)?;
        let area = stack.bounds.map(Area);
        if !scene.is_item && !self.filter.takes_area(area) {
            return Ok(Finding::OutsideArea);
        }
        let pixel = match Inputs::open(std::slice::from_ref(&stack.finest), Some(&[Band::Grey])) {
            // Its header has arrived, and the job may have more luck with its pixels.
            Err(stipple_gis::Error::Storage(_)) if !self.dry_run => return Ok(Finding::Ready(stack, area)),
            inputs => inputs?.pixel(),
        };
        let suits = |pixel| match &self.request.objects {
            Objects::Model(model) => model.size_range(pixel)?.coarsening(pixel),
            Objects::Parameters(parameters) => match parameters.model_pixel_ratio(pixel) {
                Some(ratio) if parameters.is_evidence_alone() => ratio.map(|_| 1),
                _ => parameters.size_range().coarsening(pixel),
            },
            _ => Ok(1),
        };
        match (suits(pixel), pixel.metres) {
            (Err(cause), Some(side)) if suits(PixelSize::of_input(Some(FINEST_PIXEL))).is_ok() => {
                Ok(Finding::TooCoarse(format!("its pixels of {side:.2} m are too coarse: {cause}")))
            }
            (suited, _) => Ok(suited.map(|_| Finding::Ready(stack, area))?),
        }
    }
}
