//! Checks on the files that a task will write, made before it starts.

use crate::Error;

/// Fails if `output` is one of the files that are read, which `--overwrite` must not cost.
pub(crate) fn check_apart<'a>(output: &str, inputs: impl IntoIterator<Item = &'a str>) -> Result<(), Error> {
    let place =
        |path: &str| std::fs::canonicalize(path).ok().or_else(|| Some(stipple_gis::absolute(path).ok()?.into()));
    if inputs.into_iter().any(|input| place(input) == place(output)) {
        return Err(Error::Input(format!("{output} is named twice; give each output a name of its own")));
    }
    Ok(())
}

/// For a file that is not a table.
pub(crate) fn check_file(output: &str, overwrite: bool) -> Result<(), Error> {
    stipple_gis::check_destination(&stipple_gis::absolute(output)?, overwrite)
}
