//! Tables whose columns give positions: CSV files and the sheets of a workbook.

use std::path::Path;

use super::{Feature, Geometry, LARGEST_TEXT, Value, Vectors, number, unreadable};
use crate::{Error, Presence, read_text, without_secrets};

/// A title and notes may stand above the header.
const LAST_HEADER_ROW: usize = 20;

/// A row's line in the file, and its cells.
pub(super) type Row = (u64, Vec<String>);

/// The columns that give a row's position.
enum Position {
    Wkt(usize),
    /// x and y, or the least and greatest of each.
    Numbers(Vec<usize>),
    Degrees(Vec<usize>),
}

impl Position {
    fn of(header: &[String]) -> Option<Self> {
        // `X (m)`, `Point_X` and `# x` are x, pointx and x.
        let bare = |name: &String| {
            let name = name.split(['(', '[']).next().unwrap_or_default().to_lowercase();
            name.chars().filter(|c| c.is_alphanumeric()).collect::<String>()
        };
        let names: Vec<_> = header.iter().map(bare).collect();
        let column = |known: &[&str]| known.iter().find_map(|known| names.iter().position(|name| name == known));
        let all = |columns: &[&[&str]]| columns.iter().map(|known| column(known)).collect::<Option<Vec<_>>>();
        let x = ["x", "easting", "east", "pointx", "xcoord", "coordx", "xm", "utmx", "utme"];
        let y = ["y", "northing", "north", "pointy", "ycoord", "coordy", "ym", "utmy", "utmn"];
        (column(&["wkt", "geometry", "geom", "thegeom", "wktgeom"]).map(Self::Wkt))
            .or_else(|| all(&[&x, &y]).map(Self::Numbers))
            .or_else(|| all(&[&["longitude", "lon", "long", "lng"], &["latitude", "lat"]]).map(Self::Degrees))
            .or_else(|| all(&[&["xmin"], &["ymin"], &["xmax"], &["ymax"]]).map(Self::Numbers))
    }

    fn columns(&self) -> &[usize] {
        match self {
            Self::Wkt(column) => std::slice::from_ref(column),
            Self::Numbers(columns) | Self::Degrees(columns) => columns,
        }
    }

    /// The error is the column that cannot be read.
    fn geometry(&self, cells: &[String], decimal: char) -> Result<Geometry, usize> {
        if self.columns().iter().all(|&column| cell(cells, column).is_empty()) {
            return Ok(Geometry::default());
        }
        if let Self::Wkt(column) = *self {
            let parsed = gdal::vector::Geometry::from_wkt(cell(cells, column));
            return parsed.map(|parsed| Geometry::from_ogr(&parsed)).map_err(|_| column);
        }
        let read = |&column: &usize| number_in(cell(cells, column), decimal).ok_or(column);
        Ok(match self.columns().iter().map(read).collect::<Result<Vec<_>, _>>()?[..] {
            [left, low, right, high] => {
                let ring = vec![(left, low), (right, low), (right, high), (left, high), (left, low)];
                Geometry { polygons: vec![vec![ring]], ..Geometry::default() }
            }
            [x, y] => Geometry { points: vec![(x, y)], ..Geometry::default() },
            _ => Geometry::default(),
        })
    }
}

fn cell(cells: &[String], column: usize) -> &str {
    cells.get(column).map_or("", |cell| cell.trim())
}

/// A cell typed by hand may have the other mark than the rest.
fn number_in(cell: &str, decimal: char) -> Option<f64> {
    number::parse(cell, decimal).or_else(|| number::parse(cell, number::decimal_mark([cell])?))
}

pub(super) fn read(path: &str) -> Result<Vectors, Error> {
    let text = read_text(path, LARGEST_TEXT)?;
    let rows = |delimiter: u8| {
        let mut format = csv::ReaderBuilder::new();
        format.delimiter(delimiter).has_headers(false).flexible(true);
        // Text in memory, in rows of any length, cannot fail to be read.
        format.from_reader(text.as_bytes()).into_records().flatten().map(|record| {
            // The reader counts the blank lines before a row as part of it.
            let start = record.position().map_or((0, 0), |start| (start.line(), start.byte() as usize));
            let blank = text.bytes().skip(start.1).take_while(|&byte| byte == b'\n').count();
            let unquoted = |cell: &str| {
                // Quotes after a space are not the format's own.
                let padded = cell.starts_with(' ').then(|| cell.trim().strip_prefix('"')?.strip_suffix('"'));
                padded.flatten().unwrap_or(cell).to_owned()
            };
            (start.0 + blank as u64, record.iter().map(unquoted).collect::<Vec<_>>())
        })
    };
    // Under the wrong delimiter `,geometry` is a header too, but of fewer cells. Names may hold spaces.
    let header_cells = |delimiter: u8| {
        rows(delimiter).take(LAST_HEADER_ROW).find(|row| Position::of(&row.1).is_some()).map(|row| row.1.len())
    };
    let fitting = b"|,\t;".iter().filter_map(|&delimiter| Some((delimiter, header_cells(delimiter)?)));
    let delimiter = match fitting.max_by_key(|(_, cells)| *cells) {
        Some((delimiter, _)) => delimiter,
        None => header_cells(b' ').map_or(b',', |_| b' '),
    };
    let mut vectors = from_rows(path, rows(delimiter).collect(), if delimiter == b';' { ',' } else { '.' })?;
    let beside = Path::new(path).with_extension("prj").to_string_lossy().into_owned();
    if Presence::of(&beside)?.status().is_some() {
        // Longitudes and latitudes may be on another datum, but not in a projection.
        let named = read_text(&beside, 1 << 20)?;
        if vectors.system.is_none() || crate::crs::parse(&named).is_ok_and(|system| system.is_geographic()) {
            vectors.system = Some(named);
        }
    }
    Ok(vectors)
}

/// `usual` is the decimal mark if no cell shows which it is.
pub(super) fn from_rows(path: &str, mut rows: Vec<Row>, usual: char) -> Result<Vectors, Error> {
    rows.retain(|(_, cells)| cells.iter().any(|cell| !cell.trim().is_empty()));
    if rows.is_empty() {
        return Err(unreadable(path, "it is empty"));
    }
    let mut headers = rows.iter().take(LAST_HEADER_ROW).enumerate();
    let Some((top, position)) = headers.find_map(|(rank, row)| Some((rank, Position::of(&row.1)?))) else {
        return Err(unreadable(path, "it has no columns named x and y, longitude and latitude, or WKT"));
    };
    let header = &rows[top].1;
    // Files that were joined end to end repeat the header.
    let body: Vec<_> = rows[top..].iter().filter(|(_, cells)| cells != header).collect();
    let cells_of = |column: usize| body.iter().map(move |(_, cells)| cell(cells, column));
    let positions = || position.columns().iter().flat_map(|&column| cells_of(column));
    let is_degrees = matches!(position, Position::Degrees(_));
    let decimal = number::decimal_mark(positions())
        // No thousands are grouped in degrees.
        .or_else(|| positions().filter(|_| is_degrees).find_map(|cell| cell.chars().find(|c| ".,".contains(*c))))
        .or_else(|| number::decimal_mark((0..header.len()).flat_map(cells_of)))
        .unwrap_or(usual);

    let is_attribute =
        |&column: &usize| !cell(header, column).is_empty() && !matches!(position, Position::Wkt(wkt) if wkt == column);
    let columns: Vec<_> = (0..header.len()).filter(is_attribute).collect();
    let kinds: Vec<_> = columns.iter().map(|&column| Kind::of(cells_of(column), decimal)).collect();
    let feature = |(line, cells): &&Row| {
        let wrong = |cause: String| Error::Input(format!("line {line} of {} {cause}", without_secrets(path)));
        if (header.len()..cells.len()).any(|column| !cell(cells, column).is_empty()) {
            return Err(wrong("has more cells than the header; put quotes around cells that hold a comma".to_owned()));
        }
        let geometry = position.geometry(cells, decimal).map_err(|column| {
            let value: String = cell(cells, column).chars().take(40).collect();
            wrong(format!("has `{value}` for {}, which is no position; mend or delete the row", cell(header, column)))
        })?;
        let values = columns.iter().zip(&kinds).map(|(&column, kind)| kind.value(cell(cells, column), decimal));
        Ok(Feature { geometry, values: values.collect() })
    };
    Ok(Vectors {
        system: is_degrees.then(super::system::wgs84).transpose()?,
        fields: columns.iter().map(|&column| cell(header, column).to_owned()).collect(),
        features: body.iter().map(feature).collect::<Result<_, _>>()?,
    })
}

/// What all the cells of a column can be read as.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Integer,
    Real,
    Text,
}

impl Kind {
    fn of<'a>(cells: impl Iterator<Item = &'a str>, decimal: char) -> Self {
        let kind = |cell: &str| match (number_in(cell, decimal), cell.as_bytes()) {
            // Codes such as 007 or 12E3, and those too long for a number to hold.
            (None, _) | (_, [b'0', b'0'..=b'9', ..]) => Self::Text,
            (Some(number), _) if cell.contains(decimal) || number.fract() != 0.0 => Self::Real,
            (Some(number), _) if number.abs() > 1e15 || cell.contains(['e', 'E']) => Self::Text,
            (Some(_), _) => Self::Integer,
        };
        cells.filter(|cell| !cell.is_empty()).map(kind).max().unwrap_or(Self::Text)
    }

    fn value(self, cell: &str, decimal: char) -> Value {
        match (self, number_in(cell, decimal)) {
            _ if cell.is_empty() => Value::Null,
            (Self::Integer, Some(number)) => Value::Integer(number as i64),
            (Self::Real, Some(number)) => Value::Real(number),
            _ => Value::Text(cell.to_owned()),
        }
    }
}
