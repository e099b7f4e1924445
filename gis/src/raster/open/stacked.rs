//! A stack of files, whose bands have the roles that `extract` would assume unless others are stated.

use stipple_engine::Band;

use crate::{CloudMask, Error, Inputs, OtherMaskBands, Stack, StackBand, StackFile};

impl Stack {
    /// `roles` run through all the files' bands in order. They and `overrides` win over all else.
    pub fn open(
        files: &[StackFile],
        mask: Option<&CloudMask>,
        roles: Option<&[Band]>,
        overrides: &StackBand,
    ) -> Result<Self, Error> {
        Self::open_masked(files, mask.map(|mask| (mask, &OtherMaskBands::Ignored)), roles, overrides)
    }

    /// The same, for a mask whose file may have several bands.
    pub fn open_masked(
        files: &[StackFile],
        mask: Option<(&CloudMask, &OtherMaskBands)>,
        roles: Option<&[Band]>,
        overrides: &StackBand,
    ) -> Result<Self, Error> {
        Self::join(files, mask, roles, overrides, guessed_roles)
    }
}

fn guessed_roles(path: &str) -> Result<Vec<Band>, Error> {
    let scene = Inputs::open(&[path.to_owned()], None)?.scene("3..3px".parse()?)?;
    Ok(scene.rasters.iter().flat_map(|placed| &placed.raster.bands).map(|band| band.role).collect())
}
