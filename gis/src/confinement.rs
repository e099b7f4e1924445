//! Keeps what a submitted job reads and writes under given prefixes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gdal::Metadata;

use crate::raster::vrt::{self, Vrt, holds_its_pixels};
use crate::store::vsi;
use crate::{Error, Presence, table};

/// As in `a.tif.msk.ovr.ovr`. A server that has more answers to any name.
const DEEPEST_SIDE_FILE: usize = 3;

/// In bytes.
const LARGEST_SIDE_XML: u64 = 256 << 20;

/// The folders and URLs that may be touched. With none, all may.
#[derive(Debug, Clone, Default)]
pub struct Confinement {
    prefixes: Vec<PathBuf>,
}

impl Confinement {
    /// Each prefix is a folder that exists, or an `s3://` or `http(s)://` address.
    pub fn new(prefixes: &[String]) -> Result<Self, Error> {
        let resolve = |prefix: &String| {
            let path = crate::absolute(prefix)?;
            let real = if vsi::is_virtual(&path) { resolved(&path) } else { std::fs::canonicalize(&path).ok() };
            real.ok_or_else(|| {
                Error::Input(format!(
                    "--allow {prefix} is neither a folder that exists nor a plain URL; create it, or mend the prefix"
                ))
            })
        };
        Ok(Self { prefixes: prefixes.iter().map(resolve).collect::<Result<_, _>>()? })
    }

    /// Fails unless `path`, which need not exist yet, leads under a prefix once `..` and links are followed.
    pub fn check_path(&self, path: &str) -> Result<(), Error> {
        let inside = || resolved(path).is_some_and(|real| self.prefixes.iter().any(|prefix| real.starts_with(prefix)));
        if self.prefixes.is_empty() || inside() {
            Ok(())
        } else {
            Err(refusal(path, "is outside what this coordinator may touch"))
        }
    }

    /// Fails unless the raster is under a prefix, and so is every file that it makes GDAL read.
    pub fn check_raster(&self, raster: &str) -> Result<(), Error> {
        if self.prefixes.is_empty() {
            return Ok(());
        }
        let (mut queue, mut seen) = (vec![(raster.to_owned(), 0)], HashMap::new());
        while let Some((path, depth)) = queue.pop() {
            self.check_path(&path)?;
            if seen.insert(resolved(&path), path.clone()).is_some() {
                continue;
            }
            if depth > DEEPEST_SIDE_FILE {
                return Err(refusal(raster, "seems to have side files without end, which cannot be checked"));
            }
            Presence::of(&path)?.needed(&path)?;
            let header = vrt::header_of(&path)?;
            // A point cloud names no other file, and GDAL never opens it.
            if path == raster && crate::lidar::is_cloud(raster) && header.starts_with(b"LASF") {
                return Ok(());
            }
            if vrt::is_vrt(&header) {
                let plain = Vrt::read_whole(&path)?.filter(|vrt| vrt.is_plain);
                let plain = plain
                    .ok_or_else(|| refusal(&path, "is not a plain mosaic VRT, so what it reads cannot be checked"))?;
                queue.extend(plain.sources.into_iter().map(|source| (source, depth)));
            } else if !holds_its_pixels(&header) {
                return Err(refusal(
                    &path,
                    "is not a GeoTIFF, JPEG 2000, PNG, JPEG, VRT, LAS or LAZ file, so what it reads cannot be checked",
                ));
            }
            queue.extend(self.side_rasters(&path)?.into_iter().map(|side| (side, depth + 1)));
        }
        // Only now is it safe to open them, and their tags can name one more file.
        for path in seen.values() {
            let dataset = crate::raster::remote::read_whole(path, || crate::raster::file::open_dataset(path))?;
            if dataset.metadata_item("OVERVIEW_FILE", "OVERVIEWS").is_some() {
                return Err(refusal(path, "names an overview file of its own, which cannot be checked"));
            }
        }
        Ok(())
    }

    /// Fails unless the vector file is under a prefix, and of a format that makes GDAL read nothing elsewhere.
    pub fn check_vector(&self, path: &str) -> Result<(), Error> {
        if self.prefixes.is_empty() {
            return Ok(());
        }
        self.check_path(path)?;
        let ending = vsi::ending(path);
        let known = ["geojson", "gpkg", "fgb", "shp", "csv"].contains(&ending.as_str());
        if !known || Path::new(path).is_dir() {
            return Err(refusal(
                path,
                "is not a GeoJSON, GeoPackage, FlatGeobuf, Shapefile or CSV file, so what it reads cannot be checked",
            ));
        }
        let endings = ["shx", "dbf", "prj", "cpg", "qix", "sbn"].into_iter();
        let sides = endings.flat_map(|ending| [ending.to_owned(), ending.to_uppercase()]);
        let sides = sides.map(|ending| Path::new(path).with_extension(ending).to_string_lossy().into_owned());
        sides.into_iter().try_for_each(|side| self.check_path(&side))?;
        if ending == "geojson" && links_to_a_system(&crate::read_text(path, table::LARGEST_TEXT)?) {
            return Err(refusal(
                path,
                "does not name its coordinate system by a code, so what it reads cannot be checked",
            ));
        }
        Ok(())
    }

    /// GDAL reads overviews, masks and metadata beside a raster without being asked. Checks the metadata,
    /// and returns the others.
    fn side_rasters(&self, path: &str) -> Result<Vec<String>, Error> {
        // It looks for none where an ending would only lengthen a query.
        if (path.starts_with("/vsicurl/") && path.contains('?')) || vsi::is_signed_on_use(path) {
            return Ok(Vec::new());
        }
        let named = |endings: &[&str]| {
            let cases = endings.iter().flat_map(|ending| [(*ending).to_owned(), ending.to_uppercase()]);
            cases.map(|ending| format!("{path}.{ending}")).collect::<Vec<_>>()
        };
        let existing = |names: Vec<String>| {
            let exists = |side: String| Presence::of(&side).map(|found| found.status().map(|_| side)).transpose();
            names.into_iter().filter_map(exists).collect::<Result<Vec<_>, _>>()
        };
        let erdas = Path::new(path).with_extension("aux").to_string_lossy().into_owned();
        let rasters = existing([named(&["ovr", "msk", "aux"]), vec![erdas]].concat())?;
        for side in existing(named(&["aux.xml"]))? {
            self.check_path(&side)?;
            let text = crate::read_file(&side, LARGEST_SIDE_XML)?;
            if text.windows(13).any(|word| word.eq_ignore_ascii_case(b"OVERVIEW_FILE")) {
                return Err(refusal(&side, "names an overview file of its own, which cannot be checked"));
            }
        }
        Ok(rasters)
    }
}

/// Whether a `crs` member of GeoJSON may send GDAL to a file or a URL.
fn links_to_a_system(text: &str) -> bool {
    use serde_json::Value as Json;
    fn is_code(system: &Json) -> bool {
        let name = system.pointer("/properties/name").and_then(Json::as_str).unwrap_or_default();
        let only = |value: &Json, count: usize| value.as_object().is_some_and(|members| members.len() == count);
        only(system, 2)
            && only(&system["properties"], 1)
            && system["type"] == "name"
            && (name.starts_with("urn:ogc:def:crs") || name.starts_with("EPSG:"))
            && !name.contains('/')
    }
    fn links(value: &Json) -> bool {
        match value {
            Json::Array(items) => items.iter().any(links),
            Json::Object(members) => members.iter().any(|(key, member)| {
                let is_system = key.to_lowercase().split('\0').next() == Some("crs") && member.is_object();
                if is_system { !is_code(member) } else { links(member) }
            }),
            _ => false,
        }
    }
    serde_json::from_str(&table::with_finite_numbers(text)).map_or(true, |document| links(&document))
}

fn refusal(path: &str, reason: &str) -> Error {
    Error::Input(format!(
        "{} {reason}; use plain files under the coordinator's --allow prefixes",
        vsi::without_secrets(path)
    ))
}

/// Where a path really leads; `None` if that cannot be told.
fn resolved(path: &str) -> Option<PathBuf> {
    // GDAL would take such a name for the text of a VRT.
    if !path.starts_with('/') || path.contains('<') {
        return None;
    }
    if let Some(plain) = vsi::unsigned(path) {
        return resolved(&plain);
    }
    if vsi::is_virtual(path) {
        // A query names no folder, and a signature in it is full of escapes.
        let place = if path.starts_with("/vsicurl/") { path.split('?').next().unwrap_or(path) } else { path };
        // A server may undo any of these into a step upward.
        let lower = place.to_lowercase();
        let climbs = lower.split(['/', '?', '#']).any(|part| part == "..")
            || ["%2e", "%2f", "%5c", "%25", "\\"].iter().any(|sign| lower.contains(sign));
        return (!climbs && ["/vsis3/", "/vsicurl/http"].iter().any(|scheme| path.starts_with(scheme)))
            .then(|| path.into());
    }
    // A name that does not exist yet must be a plain one in a folder that does.
    let place = Path::new(path.trim_end_matches('/'));
    match place.symlink_metadata() {
        Ok(_) => place.canonicalize().ok(),
        Err(_) => Some(resolved(place.parent()?.to_str()?)?.join(place.file_name()?)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_hold_whole_names_and_nothing_climbs_out() {
        let root = tempfile::tempdir().unwrap();
        let at = |name: &str| format!("{}/{name}", root.path().display());
        ["data", "data-2"].iter().for_each(|name| std::fs::create_dir(at(name)).unwrap());
        std::os::unix::fs::symlink(at("data-2"), at("data/link")).unwrap();
        std::os::unix::fs::symlink(at("nowhere"), at("data/dangling")).unwrap();
        let confinement = Confinement::new(&[at("data"), "s3://bucket/scenes".to_owned()]).unwrap();
        for inside in [at("data/new.gpkg"), at("data/../data/blocks/"), "/vsis3/bucket/scenes/a.tif".to_owned()] {
            assert_eq!(confinement.check_path(&inside), Ok(()));
        }
        let local =
            ["data-2/a.tif", "data/../a.tif", "data/link/a.tif", "data/dangling", "data/new/../../a.tif"].map(at);
        let remote = [
            "/vsis3/bucket/scenes-2/a.tif",
            "/vsis3/bucket/scenes/../a.tif",
            "/vsis3/bucket/scenes/%2E%2E/a.tif",
            "/vsis3/bucket/scenes/a?/../../a.tif",
            "a.tif",
        ];
        for outside in local.iter().map(String::as_str).chain(remote) {
            assert!(confinement.check_path(outside).is_err(), "{outside}");
        }
    }

    #[test]
    fn a_query_or_a_signing_service_does_not_move_an_address() {
        let confinement = Confinement::new(&["http://127.0.0.1:9/scenes".to_owned()]).unwrap();
        let allows = |path: &str| confinement.check_path(path).is_ok();
        let [inside, outside] =
            ["scenes/a%20b+c.tif", "other/a.tif"].map(|name| format!("/vsicurl/http://127.0.0.1:9/{name}"));
        assert!(allows(&format!("{inside}?credential=a%2Fb%25")) && !allows(&format!("{outside}?/../../scenes/a")));
        let [inside, outside] = [inside, outside].map(|path| vsi::signed_by_planetary_computer(&path));
        assert!(allows(&inside) && !allows(&outside));
        assert!(
            !allows(&format!("{inside}&url=http://127.0.0.1:9/other/a.tif")) && !allows(&format!("{inside}/%2E%2E/a"))
        );
    }
}
