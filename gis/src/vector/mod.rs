//! The one place where users' vector files are opened: labels, areas, zones and plots.

mod geometry;
mod number;
mod ogr;
mod system;
mod table;

use crate::antimeridian::gather;
use crate::crs::{Projection, is_on_earth};
use crate::vsi::ending;
use crate::{Error, absolute, without_secrets};
pub use geometry::Geometry;
pub(crate) use ogr::{SELF_CONTAINED, with_finite_numbers};

/// A text file is held in memory whole.
pub(crate) const LARGEST_TEXT: u64 = 1 << 30;

/// One attribute of a feature.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// An empty cell.
    Null,
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Real(f64),
    /// Anything else, dates included.
    Text(String),
}

impl Value {
    /// The number that it is, or that it spells.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Null => None,
            Self::Integer(number) => Some(*number as f64),
            Self::Real(number) => Some(*number),
            Self::Text(text) => number::parse(text, number::decimal_mark([text.as_str()]).unwrap_or('.')),
        }
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Integer(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// One row of a vector file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Feature {
    /// Where it lies. It is never empty.
    pub geometry: Geometry,
    /// A value for each of the file's fields.
    pub values: Vec<Value>,
}

/// The features of a vector file's first layer, in the file's order.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Vectors {
    /// The coordinate system of the geometries, in WKT.
    pub system: Option<String>,
    /// The names of the attributes.
    pub fields: Vec<String>,
    /// Rows without a position are left out, and so are those too far away for the system to show.
    pub features: Vec<Feature>,
}

impl Vectors {
    /// Reads any format of GDAL's, or a table with positions. Geometries come out flat, valid and in
    /// `system` (WKT), which is also taken for that of a file that names none. With `None` they stay where they are.
    pub fn read(path: &str, system: Option<&str>) -> Result<Self, Error> {
        Self::as_drawn(path, system)?.repaired_in(system)
    }

    pub(crate) fn repaired_in(self, system: Option<&str>) -> Result<Self, Error> {
        let mut vectors = self.projected(system)?;
        vectors.features.iter_mut().for_each(|feature| feature.geometry.repair());
        vectors.features.retain(|feature| !feature.geometry.is_empty());
        Ok(vectors)
    }

    /// The place among the fields of the one with this name, in any letter case.
    pub fn field(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.trim().to_lowercase() == name.to_lowercase())
    }

    /// The features in the file's own system, or in the `usual` one if it names none, and not yet repaired.
    pub(crate) fn as_drawn(path: &str, usual: Option<&str>) -> Result<Self, Error> {
        Self::as_stored(path)?.with_usual_system(usual)
    }

    pub(crate) fn with_usual_system(mut self, usual: Option<&str>) -> Result<Self, Error> {
        self.system = system::settle(&self, usual)?;
        Ok(self)
    }

    /// The features with a position, and the system only if the file names one.
    pub(crate) fn as_stored(path: &str) -> Result<Self, Error> {
        crate::setup::ensure();
        let path = absolute(path)?;
        let mut vectors = if ["csv", "tsv", "txt"].contains(&ending(&path).as_str()) {
            table::read(&path)
        } else {
            ogr::read(&path)
        }?;
        let rows = vectors.features.len();
        vectors.features.retain(|feature| !feature.geometry.is_empty());
        match vectors.features.len() {
            kept if kept == rows => {}
            0 => return Err(unreadable(&path, "none of its rows has a position")),
            kept => tracing::warn!("{} rows of {} have no position", rows - kept, without_secrets(&path)),
        }
        Ok(vectors)
    }

    pub(crate) fn projected(mut self, system: Option<&str>) -> Result<Self, Error> {
        let (Some(from), Some(to)) = (self.system.as_deref(), system) else { return Ok(self) };
        let (own, wanted) = (crate::crs::parse(from)?, crate::crs::parse(to)?);
        if own != wanted && is_on_earth(&own) && is_on_earth(&wanted) {
            let projection = Projection::new(&own, &wanted)?;
            // About a kilometre, over which a straight edge bends by centimetres.
            let longest_edge = if own.is_geographic() { 0.01 } else { 1000.0 / own.linear_units() };
            self.features.retain_mut(|feature| feature.geometry.project(&projection, longest_edge).is_ok());
            crate::setup::take_failure();
            if !own.is_geographic() && crate::crs::is_in_degrees(&wanted) {
                // A ring that now crosses the antimeridian must not go round the globe.
                for path in self.features.iter_mut().flat_map(|feature| feature.geometry.polygons.iter_mut().flatten())
                {
                    let first = path.first().map_or(0.0, |point| point.0);
                    gather(path, first);
                }
            }
        }
        self.system = Some(to.to_owned());
        Ok(self)
    }
}

fn unreadable(path: &str, cause: impl std::fmt::Display) -> Error {
    let shown = without_secrets(path);
    let cause = cause.to_string().replace(path, &shown);
    Error::Input(format!(
        "cannot read {shown}: {cause}; give a whole vector file such as a GeoPackage, or a CSV with columns x and y"
    ))
}
