//! A parameters file, as an editor may have saved it.

use std::path::Path;

use stipple_engine::Parameters;

use crate::failure::Failure;

/// The weights of a model travel in it.
const LARGEST_FILE: u64 = 16 << 20;

pub(super) fn read_parameters(path: &Path) -> Result<Parameters, Failure> {
    let path = path.to_string_lossy();
    let text = stipple_gis::read_text(&path, LARGEST_FILE)?;
    Parameters::from_toml(&text)
        .map_err(|error| Failure::Input(format!("{}: {error}", stipple_gis::without_secrets(&path))))
}
