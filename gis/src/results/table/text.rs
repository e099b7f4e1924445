//! CSV and GeoJSON, written directly: GDAL's drivers report no failed write, and let text become a formula.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde_json::json;

use super::{Layout, Sink};
use crate::Value;
use crate::affine::Point;
use crate::antimeridian::cut;
use crate::results::{Figure, Kind, signed_area};

struct Text {
    out: BufWriter<File>,
    layout: Layout,
    row: fn(&Layout, &Figure, &[Value]) -> String,
    /// What comes before the next row, and before the later ones.
    separators: (&'static str, &'static str),
    footer: &'static str,
}

fn start(file: &Path, header: &str) -> Result<BufWriter<File>, String> {
    let started = File::create(file).map(BufWriter::new).and_then(|mut out| write!(out, "{header}").map(|()| out));
    started.map_err(|error| error.to_string())
}

pub(super) fn csv(file: &Path, layout: &Layout) -> Result<Box<dyn Sink>, String> {
    let names = layout.columns.iter().map(|(name, _)| cell(name)).chain(layout.kind.map(|_| "WKT".to_owned()));
    let out = start(file, &names.collect::<Vec<_>>().join(","))?;
    Ok(Box::new(Text { out, layout: layout.clone(), row: csv_row, separators: ("\n", "\n"), footer: "\n" }))
}

/// A spreadsheet takes a cell that starts with an apostrophe for text.
fn cell(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let text = if is_formula { format!("'{text}") } else { text.to_owned() };
    if text.contains([',', ';', '"', '\t', '\r', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn csv_row(layout: &Layout, figure: &Figure, values: &[Value]) -> String {
    let cells = values.iter().map(|value| if let Value::Text(text) = value { cell(text) } else { value.to_string() });
    let wkt = layout.kind.map(|_| {
        let points = coordinates(figure, layout.multi, ['(', ')'], |(x, y)| match figure.kind {
            Kind::Points => format!("({x} {y})"),
            _ => format!("{x} {y}"),
        });
        format!("\"{} {points}\"", layout.type_name().to_uppercase())
    });
    cells.chain(wkt).collect::<Vec<_>>().join(",")
}

/// `code` names the coordinate system.
pub(super) fn geojson(file: &Path, layout: &Layout, code: Option<String>) -> Result<Box<dyn Sink>, String> {
    let is_in_degrees = code.as_deref() == Some("EPSG::4326");
    let named = code
        .filter(|_| !is_in_degrees)
        .map(|code| json!({"type": "name", "properties": {"name": format!("urn:ogc:def:crs:{code}")}}));
    let crs = named.map(|member| format!(r#""crs":{member},"#)).unwrap_or_default();
    let out = start(file, &format!(r#"{{"type":"FeatureCollection","name":"{}",{crs}"features":["#, layout.name))?;
    let row = if is_in_degrees { standard_geojson_row } else { geojson_row };
    Ok(Box::new(Text { out, layout: layout.clone(), row, separators: ("\n", ",\n"), footer: "\n]}\n" }))
}

/// RFC 7946 has outer rings run anticlockwise, and a figure cut in two at the antimeridian.
fn standard_geojson_row(layout: &Layout, figure: &Figure, values: &[Value]) -> String {
    let is_ring = figure.kind == Kind::Polygons;
    let mut standard = Figure { kind: figure.kind, ..Figure::default() };
    for part in figure.parts() {
        let is_clockwise = is_ring && part.first().is_some_and(|outer| signed_area(outer) < 0.0);
        let mut pieces: Vec<_> =
            part.iter().flat_map(|path| cut(path, is_ring).unwrap_or(vec![path.to_vec()])).collect();
        if is_ring && pieces.len() > part.len() {
            // Each hole follows the outer ring of its own side.
            pieces.sort_by_key(|ring| ring[0].0 < 0.0);
        }
        for mut piece in pieces {
            if is_clockwise {
                piece.reverse();
            }
            standard.points.extend(piece);
            standard.ends.push(standard.points.len());
        }
    }
    match !layout.multi && standard.parts().len() > 1 {
        true => geojson_row(&Layout { multi: true, ..layout.clone() }, &standard, values),
        false => geojson_row(layout, &standard, values),
    }
}

fn geojson_row(layout: &Layout, figure: &Figure, values: &[Value]) -> String {
    let member = |((name, _), value): (&(String, _), &Value)| {
        let value = match value {
            Value::Null => json!(null),
            Value::Integer(number) => json!(number),
            Value::Real(number) => json!(number),
            Value::Text(text) => json!(text),
        };
        format!("{}:{value}", json!(name))
    };
    let properties = layout.columns.iter().zip(values).map(member).collect::<Vec<_>>().join(",");
    let geometry = layout.kind.map_or("null".to_owned(), |_| {
        let points = coordinates(figure, layout.multi, ['[', ']'], |(x, y)| format!("[{x},{y}]"));
        format!(r#"{{"type":"{}","coordinates":{points}}}"#, layout.type_name())
    });
    format!(r#"{{"type":"Feature","properties":{{{properties}}},"geometry":{geometry}}}"#)
}

/// The nested lists that both formats have.
fn coordinates(figure: &Figure, multi: bool, [open, close]: [char; 2], point: impl Fn(Point) -> String) -> String {
    let list = |is_nested: bool, items: Vec<String>| {
        if is_nested { format!("{open}{}{close}", items.join(",")) } else { items.concat() }
    };
    let path = |path: &&[Point]| list(figure.kind != Kind::Points, path.iter().copied().map(&point).collect());
    let part = |part: &Vec<&[Point]>| list(figure.kind == Kind::Polygons, part.iter().map(path).collect());
    list(multi, figure.parts().iter().map(part).collect())
}

impl Layout {
    /// As GeoJSON and GeoParquet spell it.
    pub(super) fn type_name(&self) -> String {
        let single = match self.kind.unwrap_or_default() {
            Kind::Points => "Point",
            Kind::Lines => "LineString",
            Kind::Polygons => "Polygon",
        };
        format!("{}{single}", if self.multi { "Multi" } else { "" })
    }
}

impl Sink for Text {
    fn write(&mut self, figure: &Figure, values: &[Value]) -> Result<(), String> {
        let separator = std::mem::replace(&mut self.separators.0, self.separators.1);
        write!(self.out, "{separator}{}", (self.row)(&self.layout, figure, values)).map_err(|error| error.to_string())
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        let closed: io::Result<()> = write!(self.out, "{}", self.footer).and_then(|()| self.out.flush());
        closed.map_err(|error| error.to_string())
    }
}
