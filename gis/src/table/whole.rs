//! Small files that users bring, held whole: labels, areas, zones and plots.

use std::path::Path;

use super::formats::open_checked_json;
use super::reader::{id_in, open_file};
use super::row::Row;
use super::schema::Schema;
use super::system::true_system;
use crate::geometry::affine::Point;
use crate::geometry::antimeridian::gather;
use crate::geometry::crs::{self, Projection, is_on_earth};
use crate::geometry::parts::{self, Parts, Role};
use crate::geometry::repair::repaired;
use crate::store::staging::INDEX;
use crate::store::vsi;
use crate::{Error, absolute, without_secrets};

const REMEDY: &str = "give a whole vector file such as a GeoPackage, or a CSV with columns x and y";

/// The rows of a file's first layer, in the file's order.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// Its columns, and the coordinate system that the rows are now in.
    pub schema: Schema,
    /// Those without a position are left out, and so are those too far away for the system to show.
    pub rows: Vec<Row>,
}

impl Table {
    /// Reads any format, or a spreadsheet with positions. Geometries come out flat, valid and in `system` (WKT), which
    /// is also taken for that of a file that names none. With `None` they stay where they are.
    pub fn read(path: &str, system: Option<&str>) -> Result<Self, Error> {
        Self::as_stored(path)?.with_usual_system(system)?.repaired_in(system)
    }

    /// The rows with a position, and the system only if the file names one.
    pub(super) fn as_stored(path: &str) -> Result<Self, Error> {
        crate::setup::ensure();
        let path = absolute(path)?;
        let opened = match vsi::ending(&path).as_str() {
            ending @ ("geojson" | "json") => open_checked_json(&path, ending),
            _ => open_file(&path, Path::new(&path).join(INDEX).exists()),
        };
        let (header, mut source) = opened.map_err(|failure| failure.worded(&path, REMEDY))?;
        let (schema, shown) = (header.schema, without_secrets(&path));
        if header.has_other_layers {
            tracing::warn!("{shown} has several layers, and only `{}` is read", schema.name);
        }
        let (id, mut rows, mut count) = (schema.position("id"), Vec::new(), 0);
        let scanned = source.scan(&vec![true; schema.columns.len()], &mut |row| {
            count += 1;
            row.id = id_in(row, id).unwrap_or(count as i64);
            rows.extend(
                (!parts::is_empty(&row.geometry) && parts::is_finite(&row.geometry)).then(|| std::mem::take(row)),
            );
            true
        });
        let is_placed =
            if rows.is_empty() && count > 0 { Err("none of its rows has a position".into()) } else { Ok(()) };
        scanned.and(is_placed).map_err(|failure| failure.worded(&path, REMEDY))?;
        if rows.len() < count {
            tracing::warn!("{} rows of {shown} have no position", count - rows.len());
        }
        Ok(Self { schema, rows })
    }

    /// In the file's own system, or in the `usual` one if it names none.
    pub(super) fn with_usual_system(mut self, usual: Option<&str>) -> Result<Self, Error> {
        let corners = self.rows.iter().map(|row| &row.geometry).fold(parts::NO_CORNERS, parts::widen);
        self.schema.system = true_system(self.schema.system.as_deref(), corners, usual)?;
        Ok(self)
    }

    pub(super) fn repaired_in(self, system: Option<&str>) -> Result<Self, Error> {
        let mut table = self.projected(system)?;
        table.rows.iter_mut().for_each(|row| row.geometry = repaired(&row.geometry));
        table.rows.retain(|row| !parts::is_empty(&row.geometry));
        Ok(table)
    }

    pub(super) fn projected(mut self, system: Option<&str>) -> Result<Self, Error> {
        let (Some(from), Some(to)) = (self.schema.system.as_deref(), system) else { return Ok(self) };
        let (own, wanted) = (crs::parse(from)?, crs::parse(to)?);
        if own != wanted && is_on_earth(&own) && is_on_earth(&wanted) {
            let projection = Projection::new(&own, &wanted)?;
            // About a kilometre, over which a straight edge bends by centimetres.
            let longest_edge = if own.is_geographic() { 0.01 } else { 1000.0 / own.linear_units() };
            let becomes_degrees = !own.is_geographic() && crs::is_in_degrees(&wanted);
            let project = |role: Role, path: &mut Vec<Point>| {
                *path = densified(path, longest_edge);
                projection.apply(path)?;
                // A ring that now crosses the antimeridian must not go round the globe.
                if let (true, Role::Outer | Role::Hole, Some(&(first, _))) = (becomes_degrees, role, path.first()) {
                    gather(path, first);
                }
                Ok::<_, Error>(())
            };
            self.rows.retain_mut(|row| {
                Parts::try_mapped(&row.geometry, project).map(|parts| row.geometry = parts.join(false)).is_ok()
            });
            crate::setup::take_failure();
        }
        self.schema.system = Some(to.to_owned());
        Ok(self)
    }
}

/// With longer edges cut, so that they follow the curve that a projection makes of them.
fn densified(path: &[Point], longest_edge: f64) -> Vec<Point> {
    const MOST_PIECES: f64 = 1024.0;
    let pieces = path.array_windows().flat_map(|&[(x, y), next]| {
        let (dx, dy) = (next.0 - x, next.1 - y);
        let count = (dx.hypot(dy) / longest_edge).ceil().clamp(1.0, MOST_PIECES);
        (0..count as usize).map(move |step| (x + dx * step as f64 / count, y + dy * step as f64 / count))
    });
    pieces.chain(path.last().copied()).collect()
}
