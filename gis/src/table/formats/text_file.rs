//! What CSV and GeoJSON share. GDAL's drivers for them report no failed write, so a full disk would leave a cut file
//! that passes for a whole one.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use geo_types::{Coord, Geometry, LineString, Polygon};

use crate::table::format::{Sink, text};
use crate::table::row::Row;

/// In bytes, of a text file that is held in memory whole.
pub(crate) const LARGEST_TEXT: u64 = 1 << 30;

pub(super) type Out = BufWriter<File>;

struct TextFile<F> {
    out: Out,
    write_row: F,
    footer: &'static str,
}

pub(super) fn create(
    path: &Path,
    header: &str,
    write_row: impl FnMut(&mut Out, &Row) -> io::Result<()> + 'static,
    footer: &'static str,
) -> Result<Box<dyn Sink>, String> {
    let mut out = BufWriter::with_capacity(1 << 16, File::create(path).map_err(text)?);
    out.write_all(header.as_bytes()).map_err(text)?;
    Ok(Box::new(TextFile { out, write_row, footer }))
}

impl<F: FnMut(&mut Out, &Row) -> io::Result<()>> Sink for TextFile<F> {
    fn write(&mut self, _: usize, rows: &[Row]) -> Result<(), String> {
        rows.iter().try_for_each(|row| (self.write_row)(&mut self.out, row)).map_err(text)
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        self.out.write_all(self.footer.as_bytes()).and_then(|()| self.out.flush()).map_err(text)
    }
}

/// As GeoJSON and GeoParquet spell it; `None` for what a writer is never given but as an empty geometry.
pub(super) fn type_name(geometry: &Geometry) -> Option<&'static str> {
    Some(match geometry {
        Geometry::Point(_) => "Point",
        Geometry::LineString(_) => "LineString",
        Geometry::Polygon(_) => "Polygon",
        Geometry::MultiPoint(_) => "MultiPoint",
        Geometry::MultiLineString(_) => "MultiLineString",
        Geometry::MultiPolygon(_) => "MultiPolygon",
        _ => return None,
    })
}

/// How a format writes nested lists of coordinates.
pub(super) struct Notation {
    pub(super) brackets: [&'static str; 2],
    pub(super) point: fn(&mut Out, Coord) -> io::Result<()>,
    pub(super) vertex: fn(&mut Out, Coord) -> io::Result<()>,
}

impl Notation {
    pub(super) fn write(&self, out: &mut Out, geometry: &Geometry) -> io::Result<()> {
        let line = |out: &mut Out, line: &LineString| self.list(out, line.0.iter().copied(), self.vertex);
        let polygon = |out: &mut Out, polygon: &Polygon| {
            self.list(out, [polygon.exterior()].into_iter().chain(polygon.interiors()), line)
        };
        match geometry {
            Geometry::Point(point) => (self.point)(out, point.0),
            Geometry::LineString(one) => line(out, one),
            Geometry::Polygon(one) => polygon(out, one),
            Geometry::MultiPoint(points) => self.list(out, points.iter().map(|point| point.0), self.point),
            Geometry::MultiLineString(lines) => self.list(out, lines.iter(), line),
            Geometry::MultiPolygon(polygons) => self.list(out, polygons.iter(), polygon),
            _ => Ok(()),
        }
    }

    fn list<T>(
        &self,
        out: &mut Out,
        items: impl Iterator<Item = T>,
        write: impl Fn(&mut Out, T) -> io::Result<()>,
    ) -> io::Result<()> {
        out.write_all(self.brackets[0].as_bytes())?;
        for (rank, item) in items.enumerate() {
            out.write_all(if rank == 0 { b"" } else { b"," })?;
            write(out, item)?;
        }
        out.write_all(self.brackets[1].as_bytes())
    }
}
