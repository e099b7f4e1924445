//! `stipple ingest`, against real servers on loopback.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod api;
mod assets;
mod catalogues;
#[path = "../common/mod.rs"]
mod common;
mod folder;
mod outages;
mod soak;

use common::{Process, Workspace, python};
use serde_json::{Value, json};

/// Fixed parameters spare each scene its estimation.
const INGEST: &str = "ingest --state ledger --out out --threads 1 --params trees.toml";

/// A workspace with scene.tif, trees.toml estimated on it, and its objects in expected.gpkg.
fn forest() -> Workspace {
    let workspace = Workspace::with_forest("256x256");
    workspace.run("estimate scene.tif -o trees.toml --data-term contrast").ok();
    workspace.run("extract scene.tif -o expected.gpkg --params trees.toml").ok();
    assert!(workspace.layer("expected.gpkg").len() > 20);
    workspace
}

/// An item where the synthetic scenes lie.
fn item(id: &str, href: &str) -> Value {
    json!({
        "type": "Feature", "stac_version": "1.0.0", "id": id, "collection": "aerial", "links": [],
        "bbox": [3.0, 46.9, 3.1, 47.0],
        "geometry": {"type": "Polygon", "coordinates": [[[3.0, 46.9], [3.1, 46.9], [3.1, 47.0], [3.0, 47.0], [3.0, 46.9]]]},
        "properties": {"datetime": "2025-06-15T10:00:00Z", "eo:cloud_cover": 5},
        "assets": {"image": {"href": href, "type": "image/tiff; application=geotiff", "roles": ["data"]}},
    })
}

fn page(items: &[Value], links: Value) -> Value {
    json!({"type": "FeatureCollection", "features": items, "links": links})
}

#[track_caller]
fn assert_tally(stdout: &str, expected: &str) {
    assert_eq!(stdout.lines().last().and_then(|line| line.strip_prefix("scenes: ")), Some(expected), "{stdout}");
}

/// The sources that the catalogue in out/ links to, once pystac has found it valid.
fn catalogued(workspace: &Workspace) -> Vec<String> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/ingest/validate.py");
    let listed = Process::start(python().arg(script).arg(workspace.path("out/catalog.json"))).finish().ok();
    listed.lines().map(str::to_owned).collect()
}
