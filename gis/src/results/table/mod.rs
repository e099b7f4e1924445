//! Rows with any columns, and perhaps a geometry each, in every format of a single file.

mod geoparquet;
mod ogr;
mod text;

use gdal::spatial_ref::SpatialRef;

use super::{Figure, Kind, Mapping, Space};
use crate::staging::Staging;
use crate::{Error, LayerTarget, Value, crs};

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ColumnKind {
    /// Whole numbers.
    Integer,
    /// Any numbers.
    Real,
    /// Anything, as text.
    Text,
}

/// The columns and the geometry of a table.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The layer's name.
    pub name: &'static str,
    /// The coordinate system of the figures, in WKT.
    pub system: Option<String>,
    /// What the figures are; `None` if there are none.
    pub kind: Option<Kind>,
    /// Whether a figure may have several parts.
    pub multi: bool,
    /// The name and the kind of each column.
    pub columns: Vec<(String, ColumnKind)>,
}

/// An open file of one format. Its errors are causes, without the path.
trait Sink {
    fn write(&mut self, figure: &Figure, values: &[Value]) -> Result<(), String>;
    fn close(self: Box<Self>) -> Result<(), String>;
}

/// Writes rows as they come. Nothing shows at the path until it is finished.
pub struct TableWriter {
    sink: Box<dyn Sink>,
    /// Where the format cannot name the figures' system.
    to_degrees: Option<Mapping>,
    kinds: Vec<ColumnKind>,
    staging: Staging,
    target: LayerTarget,
    path: String,
}

impl TableWriter {
    /// Fails now if a table could not be written at `path` later.
    pub fn check(path: &str, overwrite: bool) -> Result<(), Error> {
        if path.ends_with('/') {
            return Err(Error::Input(format!("{path} is a folder; give the name of a file, such as a .gpkg")));
        }
        LayerTarget::new(&crate::absolute(path)?, overwrite)?.check_writable()
    }

    /// The ending of `path` gives the format.
    pub fn create(path: &str, overwrite: bool, layout: &Layout) -> Result<Self, Error> {
        crate::setup::ensure();
        Self::check(path, overwrite)?;
        let path = crate::absolute(path)?;
        let (target, staging) = (LayerTarget::new(&path, overwrite)?, Staging::new(&path, overwrite)?);
        let (file, system) = (staging.file(), layout.system.as_deref().map(crs::parse).transpose()?);
        let mut to_degrees = None;
        let sink = match crate::vsi::ending(&path).as_str() {
            "csv" => text::csv(&file, layout),
            "parquet" => geoparquet::create(&file, layout, system.as_ref()),
            "geojson" => {
                let written = target.geojson_system(system.clone())?;
                if written.is_some() && written != system {
                    let degrees = Space::of_system(crs::from_epsg(4326)?.to_wkt().ok().as_deref());
                    to_degrees = Some(Space::of_system(layout.system.as_deref()).to(&degrees)?);
                }
                text::geojson(&file, layout, written.as_ref().and_then(code_of))
            }
            ending => ogr::create(&file, ending, layout, system),
        };
        let sink = sink.map_err(|cause| Error::writing(&path, cause))?;
        let kinds = layout.columns.iter().map(|(_, kind)| *kind).collect();
        Ok(Self { sink, to_degrees, kinds, staging, target, path })
    }

    /// Appends a row, with a value for each column.
    pub fn write(&mut self, figure: &Figure, mut values: Vec<Value>) -> Result<(), Error> {
        for (value, kind) in values.iter_mut().zip(&self.kinds) {
            match (&*value, kind) {
                (Value::Real(number), _) if !number.is_finite() => *value = Value::Null,
                (Value::Integer(number), ColumnKind::Real) => *value = Value::Real(*number as f64),
                (Value::Integer(_) | Value::Real(_), ColumnKind::Text) => *value = Value::Text(value.to_string()),
                _ => {}
            }
        }
        let mut moved = None;
        if let Some(mapping) = &self.to_degrees {
            mapping.apply(&mut moved.insert(figure.clone()).points)?;
        }
        self.sink.write(moved.as_ref().unwrap_or(figure), &values).map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Closes the file and moves it into place.
    pub fn finish(self) -> Result<(), Error> {
        self.sink.close().map_err(|cause| Error::writing(&self.path, cause))?;
        self.staging.publish(&self.target.outdated())
    }
}

fn code_of(system: &SpatialRef) -> Option<String> {
    Some(format!("{}::{}", system.auth_name()?, system.auth_code().ok()?))
}
