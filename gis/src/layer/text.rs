//! GeoJSON and CSV. GDAL's drivers for them do not report a failed write, so a full disk would
//! leave a cut file that passes for a whole one.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde_json::json;

use super::Sink;
use super::feature::Feature;
use super::schema::{Field, Kind, Schema};
use crate::antimeridian::cut;

type Out = BufWriter<File>;

struct Text {
    out: Out,
    fields: Vec<Field>,
    row: fn(&mut Out, &[Field], &Feature, bool) -> io::Result<()>,
    footer: &'static str,
    empty: bool,
}

fn start(file: &Path, header: &str) -> Result<Out, String> {
    let mut out = BufWriter::with_capacity(1 << 16, File::create(file).map_err(|error| error.to_string())?);
    out.write_all(header.as_bytes()).map_err(|error| error.to_string())?;
    Ok(out)
}

pub(super) fn geojson(file: &Path, schema: &Schema) -> Result<Box<dyn Sink>, String> {
    let named = schema.authority().filter(|(register, code)| (register.as_str(), *code) != ("EPSG", 4326));
    let is_in_degrees = schema.crs.is_some() && named.is_none();
    let crs = named.map(|(register, code)| {
        let member = json!({"type": "name", "properties": {"name": format!("urn:ogc:def:crs:{register}::{code}")}});
        format!(r#""crs":{member},"#)
    });
    let name = serde_json::Value::from(schema.name.as_str());
    let header = format!(r#"{{"type":"FeatureCollection","name":{name},{}"features":["#, crs.unwrap_or_default());
    Ok(Box::new(Text {
        out: start(file, &header)?,
        fields: schema.fields.clone(),
        row: if is_in_degrees { standard_geojson_row } else { geojson_row },
        footer: "\n]}\n",
        empty: true,
    }))
}

/// Starts a feature, up to its geometry.
fn geojson_properties(out: &mut Out, fields: &[Field], feature: &Feature, first: bool) -> io::Result<()> {
    write!(out, "{}\n{{\"type\":\"Feature\",\"properties\":{{\"id\":{}", if first { "" } else { "," }, feature.id)?;
    for (field, value) in fields.iter().zip(&feature.values) {
        match value {
            Some(value) if field.whole => write!(out, r#","{}":{value}"#, field.name)?,
            // Debug keeps the decimal point, by which readers tell reals from integers.
            Some(value) => write!(out, r#","{}":{value:?}"#, field.name)?,
            None => write!(out, r#","{}":null"#, field.name)?,
        }
    }
    write!(out, r#"}},"geometry":"#)
}

/// RFC 7946 has a figure cut in two at the antimeridian.
fn standard_geojson_row(out: &mut Out, fields: &[Field], feature: &Feature, first: bool) -> io::Result<()> {
    let Some(parts) = cut(&feature.points, feature.kind == Kind::Object) else {
        return geojson_row(out, fields, feature, first);
    };
    let part = |points: &Vec<(f64, f64)>| match feature.kind {
        Kind::Junction => json!(points[0]),
        Kind::Line => json!(points),
        Kind::Object => json!([points]),
    };
    let geometry = match &parts[..] {
        [whole] => json!({"type": feature.kind.geometry(), "coordinates": part(whole)}),
        _ => json!({
            "type": format!("Multi{}", feature.kind.geometry()),
            "coordinates": parts.iter().map(part).collect::<Vec<_>>(),
        }),
    };
    geojson_properties(out, fields, feature, first)?;
    write!(out, "{geometry}}}")
}

fn geojson_row(out: &mut Out, fields: &[Field], feature: &Feature, first: bool) -> io::Result<()> {
    geojson_properties(out, fields, feature, first)?;
    let depth = feature.kind as usize - 1;
    write!(out, r#"{{"type":"{}","coordinates":{}"#, feature.kind.geometry(), &"[["[..depth])?;
    for (index, (x, y)) in feature.points.iter().enumerate() {
        write!(out, "{}[{x},{y}]", if index == 0 { "" } else { "," })?;
    }
    write!(out, "{}}}}}", &"]]"[..depth])
}

pub(super) fn csv(file: &Path, schema: &Schema) -> Result<Box<dyn Sink>, String> {
    let names: Vec<_> = schema.fields.iter().map(|field| field.name).collect();
    let out = start(file, &format!("id,{},WKT\n", names.join(",")))?;
    Ok(Box::new(Text { out, fields: schema.fields.clone(), row: csv_row, footer: "", empty: true }))
}

fn csv_row(out: &mut Out, _: &[Field], feature: &Feature, _: bool) -> io::Result<()> {
    write!(out, "{}", feature.id)?;
    for value in &feature.values {
        match value {
            Some(value) => write!(out, ",{value}")?,
            None => write!(out, ",")?,
        }
    }
    let (opening, closing) = match feature.kind {
        Kind::Junction => ("POINT (", ")"),
        Kind::Line => ("LINESTRING (", ")"),
        Kind::Object => ("POLYGON ((", "))"),
    };
    write!(out, ",\"{opening}")?;
    for (index, (x, y)) in feature.points.iter().enumerate() {
        write!(out, "{}{x} {y}", if index == 0 { "" } else { "," })?;
    }
    writeln!(out, "{closing}\"")
}

impl Sink for Text {
    fn write(&mut self, features: &[Feature]) -> Result<(), String> {
        for feature in features {
            (self.row)(&mut self.out, &self.fields, feature, std::mem::take(&mut self.empty))
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        self.out.write_all(self.footer.as_bytes()).and_then(|()| self.out.flush()).map_err(|error| error.to_string())
    }
}
