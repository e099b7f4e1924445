//! The columns and the geometry of a table.

use crate::geometry::Kind;

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ColumnKind {
    /// Whole numbers.
    Integer,
    /// Any numbers.
    Real,
    /// Anything, as text.
    Text,
    /// The integers 0 and 1.
    Boolean,
    /// Text such as `2024-05-31`.
    Date,
    /// Text such as `2024-05-31T12:30:00`, perhaps with a time zone.
    DateTime,
}

/// One column of a table.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its heading.
    pub name: String,
    /// What it holds.
    pub kind: ColumnKind,
}

impl Column {
    /// One of this name and kind.
    pub fn new(name: impl Into<String>, kind: ColumnKind) -> Self {
        Self { name: name.into(), kind }
    }
}

/// The columns and the geometry of a table.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schema {
    /// The layer's name.
    pub name: String,
    /// The coordinate system of the geometries, in WKT.
    pub system: Option<String>,
    /// What the geometries are. `None` writes a table without any, and is read from a file that does not say.
    pub kind: Option<Kind>,
    /// Whether the geometries are of a type that has several parts.
    pub multi: bool,
    /// All but the geometry's.
    pub columns: Vec<Column>,
}

/// Formats keep these names for a row's key and its geometry.
const RESERVED: [&str; 5] = ["", "fid", "geom", "geometry", "wkt"];

impl Schema {
    /// With no columns yet.
    pub fn new(name: &str, system: Option<String>, kind: Option<Kind>, multi: bool) -> Self {
        Self { name: name.to_owned(), system, kind, multi, columns: Vec::new() }
    }

    /// With one more column.
    pub fn with(mut self, name: &str, kind: ColumnKind) -> Self {
        self.columns.push(Column::new(name, kind));
        self
    }

    /// Adds a column of another table. Its name gets the `prefix`, or an underscore, for as long as it is taken.
    pub fn append(&mut self, column: &Column, prefix: &str) {
        let mut name = column.name.replace(char::is_control, " ");
        while RESERVED.iter().any(|taken| taken.eq_ignore_ascii_case(&name)) || self.position(name.trim()).is_some() {
            name.insert_str(0, if prefix.trim().is_empty() { "_" } else { prefix });
        }
        self.columns.push(Column { name, kind: column.kind });
    }

    /// The place of the column with this name, in any letter case.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name.trim().to_lowercase() == name.to_lowercase())
    }
}
