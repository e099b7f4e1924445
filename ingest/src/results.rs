//! The folder of results: a folder for each scene, and a static STAC catalogue over them.

use serde_json::{Value, json};
use stipple_coordinator::{Error, Output, Summary};
use stipple_gis::Presence;
use stipple_inventory::Changes;

use crate::digest::digest;
use crate::filter::timestamp;
use crate::folder_names::{CATALOGUE, folder_name};
use crate::ledger::Acquisition;
use crate::scene::{Name, Scene};
use crate::{Area, Ingest, Period};

const STAC_VERSION: &str = "1.1.0";
const SUMMARY: &str = "summary.json";
const REPORT: &str = "report.html";
const ITEM: &str = "item.json";
const STACK: &str = "scene.vrt";

const LARGEST_FILE: u64 = 1 << 30;

const MEDIA_TYPES: [(&str, &str); 7] = [
    ("gpkg", "application/geopackage+sqlite3"),
    ("fgb", "application/vnd.flatgeobuf"),
    // The type of GeoJSON before RFC 7946, which may be in any coordinate system.
    ("geojson", "application/vnd.geo+json"),
    ("wgs84.geojson", "application/geo+json"),
    ("shp", "application/vnd.shp"),
    ("csv", "text/csv"),
    ("parquet", "application/vnd.apache.parquet"),
];

/// A file that would be the same is left alone, with its time of change.
fn write_if_changed(path: &str, text: &str) -> Result<(), Error> {
    if stipple_gis::read_file(path, LARGEST_FILE).is_ok_and(|held| held == text.as_bytes()) {
        return Ok(());
    }
    Ok(stipple_gis::write_file(path, text.as_bytes(), true)?)
}

/// `None` if it is not there. An outage is an error.
fn read_if_there(path: &str) -> Result<Option<Vec<u8>>, Error> {
    match stipple_gis::read_file(path, LARGEST_FILE) {
        Err(stipple_gis::Error::Input(_)) => Ok(None),
        read => Ok(Some(read?)),
    }
}

fn make_folder(path: &str) -> Result<(), Error> {
    if path.starts_with("/vsi") {
        return Ok(());
    }
    std::fs::create_dir_all(path).map_err(|error| {
        Error::Failure(format!("cannot make {path}: {error}; check the free space and permissions of --out"))
    })
}

/// What changed since an earlier scene.
pub(crate) struct Comparison {
    pub(crate) since: Name,
    pub(crate) changes: Changes,
}

pub(crate) struct Results {
    pub(crate) root: String,
    layer: String,
    /// The name of a scene's layer of change.
    pub(crate) change: String,
    has_reports: bool,
    media_type: &'static str,
}

impl Results {
    pub(crate) fn new(ingest: &Ingest) -> Result<Self, Error> {
        let Ingest { out, format, report, .. } = ingest;
        let Some((_, media_type)) = MEDIA_TYPES.iter().find(|(ending, _)| *ending == format) else {
            let known = MEDIA_TYPES.map(|(ending, _)| ending).join(", ");
            return Err(Error::Input(format!("unknown format `{format}`; use one of: {known}")));
        };
        let root = stipple_gis::absolute(out)?.trim_end_matches('/').to_owned();
        let (layer, change) = (format!("objects.{format}"), format!("change.{format}"));
        Ok(Self { root, layer, change, has_reports: *report, media_type })
    }

    pub(crate) fn path(&self, name: &Name, file: &str) -> String {
        format!("{}/{}/{file}", self.root, folder_name(name))
    }

    pub(crate) fn has_catalogue(&self) -> Result<bool, Error> {
        Ok(Presence::of(&format!("{}/{CATALOGUE}", self.root))?.status().is_some())
    }

    pub(crate) fn output(&self, name: &Name) -> Result<Output, Error> {
        let mut output = Output::new(&self.path(name, &self.layer), Some(&self.path(name, SUMMARY)), true)?;
        output.report = self.has_reports.then(|| self.path(name, REPORT));
        Ok(output)
    }

    /// That of the results that this run makes of a scene; `None` if it has no place on the globe.
    pub(crate) fn acquisition_of(&self, scene: &Scene, area: Option<Area>, summary: &Summary) -> Option<Acquisition> {
        let time = scene.taken.and_then(|taken| taken.start).unwrap_or_else(chrono::Utc::now).timestamp();
        Some(Acquisition { bbox: area?.0, time, preset: summary.preset.clone(), layer: self.layer.clone() })
    }

    /// That of the results that are there, from their item.
    pub(crate) fn acquisition(&self, name: &Name) -> Result<Option<Acquisition>, Error> {
        let of_item = |item: Value| {
            Some(Acquisition {
                bbox: Area::of_item(&item)?.0,
                time: Period::of_item(&item)?.start?.timestamp(),
                preset: item["properties"]["stipple:preset"].as_str()?.to_owned(),
                layer: item["assets"]["objects"]["href"].as_str()?.rsplit('/').next()?.to_owned(),
            })
        };
        Ok(read_if_there(&self.path(name, ITEM))?.and_then(|bytes| of_item(serde_json::from_slice(&bytes).ok()?)))
    }

    /// The summary that is there now, with a digest of its text.
    pub(crate) fn summary(&self, name: &Name) -> Result<Option<(Summary, String)>, Error> {
        let bytes = read_if_there(&self.path(name, SUMMARY))?;
        Ok(bytes.and_then(|bytes| Some((serde_json::from_slice(&bytes).ok()?, digest(bytes)))))
    }

    /// Makes a scene's folder, and puts its VRT where workers can read it. Returns the path of that.
    pub(crate) fn prepare(&self, name: &Name, vrt: Option<&str>) -> Result<Option<String>, Error> {
        make_folder(&self.path(name, ""))?;
        let path = self.path(name, STACK);
        vrt.map(|text| write_if_changed(&path, text).map(|()| path)).transpose()
    }

    /// Removes a VRT that holds signed addresses, and a folder that holds nothing.
    pub(crate) fn tidy(&self, scene: &Scene) {
        if scene.paths().any(|path| stipple_gis::without_secrets(path) != path) {
            stipple_gis::remove_file(&self.path(&scene.name, STACK));
        }
        let _ = std::fs::remove_dir(self.path(&scene.name, ""));
    }

    pub(crate) fn write_item(
        &self,
        scene: &Scene,
        area: Option<Area>,
        summary: &Summary,
        comparison: Option<Comparison>,
    ) -> Result<(), Error> {
        let now = chrono::Utc::now();
        let (start, end) = scene.taken.and_then(|taken| taken.start.zip(taken.end)).unwrap_or((now, now));
        let catalogue =
            |rel: &str| json!({"rel": rel, "href": format!("../../{CATALOGUE}"), "type": "application/json"});
        let mut item = json!({
            "type": "Feature",
            "stac_version": STAC_VERSION,
            "id": folder_name(&scene.name).replace('/', ":"),
            "geometry": area.map(outline),
            "properties": {
                "title": scene.name.to_string(),
                "datetime": (start == end).then(|| timestamp(start)),
                "created": timestamp(now),
                "stipple:version": env!("CARGO_PKG_VERSION"),
                "stipple:source_collection": scene.name.collection,
                "stipple:source_id": scene.name.id,
                "stipple:preset": summary.preset,
                "stipple:count": summary.count,
                "stipple:area_ha": summary.area_ha,
                "stipple:per_ha": summary.per_ha,
                "stipple:mean_diameter_m": summary.mean_diameter_m,
                "stipple:cover": summary.cover,
            },
            "links": [catalogue("root"), catalogue("parent"), {"rel": "derived_from", "href": scene.origin.to_string()}],
            "assets": {
                "objects": {"href": format!("./{}", self.layer), "type": self.media_type, "roles": ["data"]},
                "summary": {"href": format!("./{SUMMARY}"), "type": "application/json", "roles": ["metadata"]},
            },
        });
        if let Some(area) = area {
            item["bbox"] = json!(area.0);
        }
        if self.has_reports {
            item["assets"]["report"] =
                json!({"href": format!("./{REPORT}"), "type": "text/html", "roles": ["overview"]});
        }
        if let Some(Comparison { since, changes }) = comparison {
            item["assets"]["change"] =
                json!({"href": format!("./{}", self.change), "type": self.media_type, "roles": ["data"]});
            // A GeoPackage holds them as its second layer.
            let patches = if self.change.ends_with(".gpkg") {
                self.change.clone()
            } else {
                self.change.replacen('.', ".patches.", 1)
            };
            if !changes.are_lengths {
                item["assets"]["patches"] =
                    json!({"href": format!("./{patches}"), "type": self.media_type, "roles": ["data"]});
            }
            item["properties"]["stipple:change"] = json!(changes);
            item["properties"]["stipple:change_since"] = json!(folder_name(&since).replace('/', ":"));
        }
        if start != end {
            item["properties"]["start_datetime"] = json!(timestamp(start));
            item["properties"]["end_datetime"] = json!(timestamp(end));
        }
        write_if_changed(&self.path(&scene.name, ITEM), &format!("{item:#}\n"))
    }

    pub(crate) fn write_catalogue<'a>(&self, scenes: impl Iterator<Item = &'a Name>) -> Result<(), Error> {
        let item = |name| json!({"rel": "item", "href": format!("./{}/{ITEM}", folder_name(name)), "type": "application/geo+json"});
        let root = json!({"rel": "root", "href": format!("./{CATALOGUE}"), "type": "application/json"});
        let catalogue = json!({
            "type": "Catalog",
            "stac_version": STAC_VERSION,
            "id": "stipple",
            "description": "The objects that Stipple found, with an item for each scene.",
            "links": std::iter::once(root).chain(scenes.map(item)).collect::<Vec<_>>(),
        });
        make_folder(&self.root)?;
        write_if_changed(&format!("{}/{CATALOGUE}", self.root), &format!("{catalogue:#}\n"))
    }
}

/// GeoJSON cuts a shape at the antimeridian.
fn outline(area: Area) -> Value {
    let [_, south, _, north] = area.0;
    let polygon = |&(west, east): &(f64, f64)| {
        json!([[[west, south], [east, south], [east, north], [west, north], [west, south]]])
    };
    match &area.spans()[..] {
        [span] => json!({"type": "Polygon", "coordinates": polygon(span)}),
        spans => json!({"type": "MultiPolygon", "coordinates": spans.iter().map(polygon).collect::<Vec<_>>()}),
    }
}
