//! The items of the first release that the `table` module replaced, as wrappers over it.
//! Their re-exports are hidden from the docs. Hiding the types too would hide their auto traits from `cargo semver-checks`.
#![allow(deprecated, missing_docs)]

use crate::geometry::affine::Point;
use crate::geometry::parts::{Parts, Role, for_each_path, points_of};
use crate::table::Table;
use crate::{Error, Value};

#[deprecated(note = "use `table::Geometry`")]
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    pub points: Vec<Point>,
    pub lines: Vec<Vec<Point>>,
    pub polygons: Vec<Vec<Vec<Point>>>,
}

impl Geometry {
    fn of(geometry: &geo_types::Geometry) -> Self {
        let mut old = Self::default();
        for_each_path(geometry, &mut |role, path| match role {
            Role::Point => old.points.extend(points_of(path)),
            Role::Line => old.lines.push(points_of(path).collect()),
            Role::Outer => old.polygons.push(vec![points_of(path).collect()]),
            Role::Hole => old.polygons.last_mut().into_iter().for_each(|rings| rings.push(points_of(path).collect())),
        });
        old
    }
}

impl From<&Geometry> for results::Figure {
    fn from(old: &Geometry) -> Self {
        let mut parts = Parts::default();
        old.points.iter().for_each(|&point| parts.push(Role::Point, &[point]));
        old.lines.iter().for_each(|line| parts.push(Role::Line, line));
        for (rank, ring) in old.polygons.iter().flat_map(|rings| rings.iter().enumerate()) {
            parts.push(if rank == 0 { Role::Outer } else { Role::Hole }, ring);
        }
        Self::from(&parts.join(false))
    }
}

#[deprecated(note = "use `table::Row`")]
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Feature {
    pub geometry: Geometry,
    pub values: Vec<Value>,
}

#[deprecated(note = "use `table::Table`")]
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Vectors {
    pub system: Option<String>,
    pub fields: Vec<String>,
    pub features: Vec<Feature>,
}

impl Vectors {
    pub fn read(path: &str, system: Option<&str>) -> Result<Self, Error> {
        Table::read(path, system).map(Self::of)
    }

    pub fn read_labels(path: &str, rasters: &[String], system: Option<&str>) -> Result<Self, Error> {
        Table::read_labels(path, rasters, system).map(Self::of)
    }

    pub fn field(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.trim().to_lowercase() == name.to_lowercase())
    }

    fn of(Table { schema, rows }: Table) -> Self {
        let features =
            rows.into_iter().map(|row| Feature { geometry: Geometry::of(&row.geometry), values: row.values });
        let fields = schema.columns.into_iter().map(|column| column.name).collect();
        Self { system: schema.system, fields, features: features.collect() }
    }
}

#[doc(hidden)]
#[deprecated(note = "use the modules `table` and `geometry`")]
pub mod results {
    use std::collections::BTreeMap;

    use crate::geometry::affine::Point;
    pub use crate::geometry::{Figure, Kind, Mapping, Space, clip_ring, signed_area};
    pub use crate::photograph;
    use crate::table::{self, Row, Schema, TableReader};
    pub use crate::table::{DensityGrid, Ground, GroundRecorder, Strip};
    use crate::{Error, Value};

    #[derive(Debug, Clone, Copy, PartialEq, Eq)]
    #[non_exhaustive]
    #[rustfmt::skip]
    pub enum Field { X, Y, Diameter, Length, Width, Azimuth, Area, Score, Height, DiameterPx, LengthPx, WidthPx }

    #[rustfmt::skip]
    const FIELDS: [(Field, &str); 12] = [
        (Field::X, "x"), (Field::Y, "y"), (Field::Diameter, "diameter_m"), (Field::Length, "length_m"),
        (Field::Width, "width_m"), (Field::Azimuth, "azimuth"), (Field::Area, "area_m2"), (Field::Score, "score"),
        (Field::Height, "height_m"), (Field::DiameterPx, "diam_px"), (Field::LengthPx, "length_px"),
        (Field::WidthPx, "width_px"),
    ];

    impl Field {
        pub fn name(self) -> &'static str {
            FIELDS[self as usize].1
        }
    }

    #[derive(Debug, Clone, Default)]
    pub struct Record {
        pub id: i64,
        pub figure: Figure,
        values: [Option<f64>; FIELDS.len()],
    }

    impl Record {
        pub fn get(&self, field: Field) -> Option<f64> {
            self.values[field as usize]
        }

        fn assign(&mut self, row: &Row, positions: [Option<usize>; FIELDS.len()]) -> &mut Self {
            (self.id, self.values) = (row.id, positions.map(|position| row.number(position)));
            self.figure.assign(&row.geometry);
            self
        }
    }

    #[derive(Debug, Clone, Default)]
    #[non_exhaustive]
    pub struct Header {
        pub system: Option<String>,
        pub fields: Vec<Field>,
        pub count: u64,
        pub bounds: Option<[Point; 2]>,
        pub provenance: BTreeMap<String, String>,
        pub kind: Option<Kind>,
    }

    pub struct Layer {
        reader: TableReader,
        header: Header,
        positions: [Option<usize>; FIELDS.len()],
    }

    impl Layer {
        pub fn open(path: &str) -> Result<Self, Error> {
            let reader = TableReader::open(path)?;
            let positions = FIELDS.map(|(_, name)| reader.schema().position(name));
            let mut layer = Self { reader, header: Header::default(), positions };
            layer.copy_header();
            Ok(layer)
        }

        fn copy_header(&mut self) {
            let table::Header { schema, count, bounds, provenance, .. } = self.reader.header().clone();
            let fields = FIELDS.iter().zip(self.positions).filter_map(|((field, _), at)| at.map(|_| *field)).collect();
            self.header = Header { system: schema.system, fields, count, bounds, provenance, kind: schema.kind };
        }

        pub fn header(&self) -> &Header {
            &self.header
        }

        pub fn take_ground(&mut self) -> Result<Option<Ground>, Error> {
            self.reader.take_ground().inspect(|_| self.copy_header())
        }

        pub fn ground_of(&mut self, rasters: &[String]) -> Result<Ground, Error> {
            self.reader.ground_of(rasters).inspect(|_| self.copy_header())
        }

        pub fn head(&mut self) -> Result<Vec<Record>, Error> {
            Ok(self.reader.head()?.iter().map(|row| Record::default().assign(row, self.positions).clone()).collect())
        }

        pub fn for_each(
            &mut self,
            wanted: &[Field],
            mut take: impl FnMut(&mut Record) -> Result<(), Error>,
        ) -> Result<(), Error> {
            let wanted: Vec<_> = wanted.iter().filter_map(|&field| self.positions[field as usize]).collect();
            let mut record = Record::default();
            self.reader.for_each(&wanted, |row| take(record.assign(row, self.positions)))
        }
    }

    #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub enum ColumnKind {
        Integer,
        Real,
        Text,
    }

    #[derive(Debug, Clone)]
    pub struct Layout {
        pub name: &'static str,
        pub system: Option<String>,
        pub kind: Option<Kind>,
        pub multi: bool,
        pub columns: Vec<(String, ColumnKind)>,
    }

    pub struct TableWriter(table::TableWriter, usize);

    impl TableWriter {
        pub fn check(path: &str, overwrite: bool) -> Result<(), Error> {
            table::TableWriter::check(path, overwrite)
        }

        pub fn create(path: &str, overwrite: bool, layout: &Layout) -> Result<Self, Error> {
            let kinds = [table::ColumnKind::Integer, table::ColumnKind::Real, table::ColumnKind::Text];
            let schema = Schema::new(layout.name, layout.system.clone(), layout.kind, layout.multi);
            let schema =
                layout.columns.iter().fold(schema, |schema, (name, kind)| schema.with(name, kinds[*kind as usize]));
            Ok(Self(table::TableWriter::create(path, overwrite, &schema)?, layout.columns.len()))
        }

        pub fn write(&mut self, figure: &Figure, mut values: Vec<Value>) -> Result<(), Error> {
            values.resize(self.1, Value::Null);
            self.0.write(Row::new(figure, values))
        }

        pub fn finish(self) -> Result<(), Error> {
            self.0.finish()
        }
    }
}
