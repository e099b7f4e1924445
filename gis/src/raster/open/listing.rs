//! From what a user names to rasters: folders, zips and lists in text files.

use std::path::Path;

use crate::raster::vrt;
use crate::store::files::{is_visible_raster, list_objects};
use crate::store::vsi::{self, ending};
use crate::{Error, absolute, list_rasters, read_text, without_secrets};

/// A plan carries a header of about 700 bytes for each.
const MOST_RASTERS: usize = 200_000;
const LARGEST_LIST: u64 = 256 << 20;

pub(super) fn list(paths: &[String]) -> Result<Vec<String>, Error> {
    crate::setup::ensure();
    crate::store::object_store::forget();
    let mut listed = Vec::new();
    for path in paths {
        let path = absolute(path)?;
        let is_folder = Path::new(&path).is_dir() || (path.starts_with("/vsis3/") && path.ends_with('/'));
        listed.extend(match ending(&path).as_str() {
            _ if is_folder => in_folder(&path)?,
            "zip" if !path.starts_with("/vsizip/") => in_zip(path),
            "txt" | "lst" | "list" if !is_ascii_grid(&path) => in_list(&path)?,
            _ => vec![path],
        });
        if listed.len() > MOST_RASTERS {
            return Err(Error::Input(format!(
                "the scene is past the limit of {MOST_RASTERS} rasters; run it in parts, or join them with gdalbuildvrt"
            )));
        }
    }
    Ok(listed)
}

/// The rasters that GDAL lists in a place, in order of name.
fn found_in(place: &str, at_any_depth: bool) -> Vec<String> {
    let entries = gdal::vsi::read_dir(place, at_any_depth).unwrap_or_default();
    rasters_among(place, entries.iter().filter_map(|name| name.to_str()))
}

fn rasters_among<'a>(place: &str, names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let names = names.filter(|name| is_visible_raster(name));
    let mut paths: Vec<_> = names.map(|name| format!("{}/{name}", place.trim_end_matches('/'))).collect();
    paths.sort();
    paths
}

/// Subfolders count only if the folder itself has no raster, since they often hold previews and results.
fn in_folder(folder: &str) -> Result<Vec<String>, Error> {
    let mut paths = match vsi::is_virtual(folder) {
        true => rasters_among(folder, list_objects(folder, false)?.iter().map(|(name, _)| name.as_str())),
        false => found_in(folder, false),
    };
    if paths.is_empty() {
        let below = |(name, _)| format!("{}/{name}", folder.trim_end_matches('/'));
        paths = list_rasters(folder)?.into_iter().map(|entry| entry.map(below)).collect::<Result<_, _>>()?;
    }
    if paths.is_empty() {
        return Err(Error::Input(format!("the folder {folder} holds no rasters; name the files themselves")));
    }
    Ok(paths)
}

fn in_zip(path: String) -> Vec<String> {
    let paths = found_in(&format!("/vsizip/{path}"), true);
    // GDAL may yet know its one file, and will otherwise say what is wrong.
    if paths.is_empty() { vec![path] } else { paths }
}

fn is_ascii_grid(path: &str) -> bool {
    vrt::header(path).get(..6).is_some_and(|start| start[..5].eq_ignore_ascii_case(b"ncols") && start[5] <= b' ')
}

/// A line names one raster and is never opened here, so that `Confinement` sees it first.
fn in_list(list: &str) -> Result<Vec<String>, Error> {
    let (text, folder) = (read_text(list, LARGEST_LIST)?, Path::new(list).parent().unwrap_or(Path::new("/")));
    let lines = text.lines().map(|line| line.trim().trim_matches('"'));
    let place = |line: &str| {
        if line.starts_with('/') || line.contains("://") {
            return absolute(line);
        }
        let beside = folder.join(line.replace('\\', "/").trim_start_matches("./"));
        // `ls tiles/* > lists/a.txt` names them from where it ran.
        let is_from_here = !vsi::is_virtual(list) && !beside.exists() && Path::new(line).exists();
        if is_from_here { absolute(line) } else { Ok(beside.to_string_lossy().into_owned()) }
    };
    let named = lines.filter(|line| !line.is_empty() && !line.starts_with('#')).take(MOST_RASTERS + 1);
    let paths = named.map(place).collect::<Result<Vec<_>, _>>()?;
    if paths.is_empty() {
        return Err(Error::Input(format!("the list {} is empty; name one raster a line", without_secrets(list))));
    }
    Ok(paths)
}
