//! `measure`, `stats`, `evaluate`, `change` and the report, as a user runs them.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod change;
#[path = "../common/mod.rs"]
mod common;
mod evaluate;
mod ground;
mod labels;
mod losses;
mod measure;
mod places;
mod report;
mod stats;

use std::collections::BTreeMap;

use common::Workspace;
use gdal::vector::LayerAccess;
use serde_json::{Value, json};

/// The north-west corner of the synthetic scenes. The tests' own coordinates are metres east and north of it.
const ORIGIN: (f64, f64) = (500_000.0, 5_200_000.0);

/// Seeded random numbers.
struct Draws(u64);

impl Draws {
    fn within(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        low + (high - low) * (self.0 >> 40) as f64 / f64::from(1 << 24)
    }
}

fn positions(points: &[(f64, f64)]) -> Vec<[f64; 2]> {
    points.iter().map(|(x, y)| [ORIGIN.0 + x, ORIGIN.1 + y]).collect()
}

fn point(x: f64, y: f64) -> Value {
    json!({"type": "Point", "coordinates": positions(&[(x, y)])[0]})
}

fn line(points: &[(f64, f64)]) -> Value {
    json!({"type": "LineString", "coordinates": positions(points)})
}

fn polygon(corners: &[(f64, f64)]) -> Value {
    json!({"type": "Polygon", "coordinates": [positions(&[corners, &corners[..1]].concat())]})
}

fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Value {
    polygon(&[(west, south), (east, south), (east, north), (west, north)])
}

fn square(x: f64, y: f64, side: f64) -> Value {
    rectangle(x - side / 2.0, y - side / 2.0, x + side / 2.0, y + side / 2.0)
}

fn bare(geometry: Value) -> (Value, Value) {
    (geometry, json!({}))
}

/// Each feature is a geometry and its properties.
fn write_features(workspace: &Workspace, name: &str, features: impl IntoIterator<Item = (Value, Value)>) {
    let feature = |(geometry, properties)| json!({"type": "Feature", "geometry": geometry, "properties": properties});
    let features: Vec<Value> = features.into_iter().map(feature).collect();
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32631"}});
    workspace.write(name, json!({"type": "FeatureCollection", "crs": crs, "features": features}).to_string());
}

/// A row of a table, as GDAL reads it.
#[derive(Debug, PartialEq)]
struct Row(BTreeMap<String, String>);

impl Row {
    #[track_caller]
    fn numbers<const N: usize>(&self, names: [&str; N]) -> [f64; N] {
        names.map(|name| self.0[name].parse().unwrap_or_else(|_| panic!("no number in {name}: {self:?}")))
    }

    #[track_caller]
    fn number(&self, name: &str) -> f64 {
        self.numbers([name])[0]
    }

    fn text(&self, name: &str) -> &str {
        &self.0[name]
    }
}

fn table(workspace: &Workspace, name: &str) -> Vec<Row> {
    let dataset = gdal::Dataset::open(workspace.path(name)).unwrap();
    let row = |feature: gdal::vector::Feature| {
        let cell = |(place, (name, _)): (usize, (String, _))| {
            (name, feature.field_as_string(place).unwrap().unwrap_or_default())
        };
        Row(feature.fields().enumerate().map(cell).collect())
    };
    dataset.layer(0).unwrap().features().map(row).collect()
}

/// The figures of these names that a command prints with `--json`.
#[track_caller]
fn figures<const N: usize>(workspace: &Workspace, line: &str, names: [&str; N]) -> [f64; N] {
    let printed: Value = serde_json::from_str(&workspace.run(&format!("{line} --json")).ok()).unwrap();
    names.map(|name| printed[name].as_f64().unwrap_or_else(|| panic!("no number in {name}: {printed}")))
}

/// Gives the parts of a raster under `shapes` these values in its four bands.
fn burn(workspace: &Workspace, raster: &str, shapes: impl IntoIterator<Item = Value>, values: [u8; 4]) {
    write_features(workspace, "burn.geojson", shapes.into_iter().map(bare));
    let bands: String = (1..).zip(values).map(|(band, value)| format!("-b {band} -burn {value} ")).collect();
    workspace.tool(&format!("gdal_rasterize -q {bands} burn.geojson {raster}"));
}
