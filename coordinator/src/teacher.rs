//! Getting the teacher, from a folder or from Hugging Face.

use std::path::PathBuf;

use stipple_engine::Model;
use stipple_learn::Teacher;

use crate::{Error, hub};

/// The path of the teacher's file in the cache, which is filled first if it lacks the file.
fn cached() -> Result<PathBuf, Error> {
    let (name, file) = (Teacher::REPOSITORY, Teacher::FILE);
    let remedy = format!("put its {file} in a folder and give that to --teacher");
    let no_cache =
        || Error::Input(format!("there is no folder to keep the teacher {name} in; set HF_HOME, or {remedy}"));
    let cache = hub::cache().ok_or_else(no_cache)?;
    if let Some(path) = cache.model(name.to_owned()).get(file) {
        return Ok(path);
    }
    if hub::is_offline() {
        return Err(Error::Input(format!(
            "the teacher {name} is not in {}, and HF_HUB_OFFLINE forbids a download; unset that, or {remedy}",
            cache.path().display()
        )));
    }
    tracing::info!("downloading the teacher {name}, 88 MB, into {}", cache.path().display());
    hub::fetch(&cache, name, file).map_err(|error| {
        let cause = stipple_gis::without_secrets(&error.to_string());
        Error::Failure(format!(
            "cannot download the teacher {name}: {cause}; run again when the hub can be reached, or {remedy}"
        ))
    })
}

/// The file that the teacher is read from, if `model` names a folder for it.
pub(crate) fn local_file(model: &Model) -> Option<String> {
    let folder = model.teacher.as_deref()?.trim_end_matches('/');
    Some(if folder.ends_with(".safetensors") { folder.to_owned() } else { format!("{folder}/{}", Teacher::FILE) })
}

/// The teacher that `model` asks for.
pub(crate) fn open(model: &Model) -> Result<Teacher, Error> {
    let path = match local_file(model) {
        Some(path) if stipple_gis::file_status(&path).is_none() => {
            return Err(Error::Input(format!(
                "there is no {}; give --teacher the folder with the {} of {}",
                stipple_gis::without_secrets(&path),
                Teacher::FILE,
                Teacher::REPOSITORY
            )));
        }
        Some(path) => path,
        None => stipple_gis::absolute(&cached()?.to_string_lossy())?,
    };
    Ok(Teacher::new(&stipple_gis::without_secrets(&path), &stipple_gis::read_file(&path, Teacher::LARGEST_FILE)?)?)
}
