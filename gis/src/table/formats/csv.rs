//! CSV as spreadsheets save it, and the sheets of a workbook: cells of text, some of which give a position.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;

use geo_types::{Coord, Geometry, LineString, Point, Polygon};

use super::text_file::{self, LARGEST_TEXT, Notation, Out, type_name};
use crate::geometry::{binary, parts};
use crate::store::object_store::VirtualFile;
use crate::table::format::{Format, Header, NewFile, Opened, ReadFailure, Sink, Source, Take, text};
use crate::table::number;
use crate::table::row::{Row, Value};
use crate::table::schema::{Column, ColumnKind, Schema};
use crate::{Error, Presence, read_text, without_secrets};

pub(super) const FORMAT: Format = Format::plain("csv", open, create);

/// A title and notes may stand above the header.
const LAST_HEADER_ROW: usize = 20;

/// In bytes. A longer file is streamed if Stipple wrote it.
const LARGEST_HELD: u64 = 16 << 20;

/// A row's line in the file, and its cells.
type Line = (u64, Vec<String>);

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
            return Ok(parts::nothing());
        }
        if let Self::Wkt(column) = *self {
            let parsed = gdal::vector::Geometry::from_wkt(cell(cells, column));
            return parsed.ok().as_ref().and_then(binary::from_gdal).ok_or(column);
        }
        let read = |&column: &usize| number_in(cell(cells, column), decimal).ok_or(column);
        Ok(match self.columns().iter().map(read).collect::<Result<Vec<_>, _>>()?[..] {
            [left, low, right, high] => {
                let ring = vec![(left, low), (right, low), (right, high), (left, high), (left, low)];
                Polygon::new(LineString::from(ring), Vec::new()).into()
            }
            [x, y] => Point::new(x, y).into(),
            _ => parts::nothing(),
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

/// Where the cells come from.
enum Cells {
    /// Decoded, with its delimiter.
    Text(String, u8),
    /// A path to UTF-8 with commas.
    Streamed(String),
    Sheet(Vec<Vec<String>>),
}

type Lines<'a> = Box<dyn Iterator<Item = Result<Line, String>> + 'a>;

/// `content` is the text that `bytes` reads, if that is at hand.
fn split<'a>(bytes: impl Read + 'a, content: &'a str, delimiter: u8) -> Lines<'a> {
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(delimiter).has_headers(false).flexible(true);
    Box::new(format.from_reader(bytes).into_records().map(|record| {
        let record = record.map_err(text)?;
        // The reader counts the blank lines before a row as part of it.
        let start = record.position().map_or((0, 0), |start| (start.line(), start.byte() as usize));
        let blank = content.bytes().skip(start.1).take_while(|&byte| byte == b'\n').count();
        let unquoted = |cell: &str| {
            // Quotes after a space are not the format's own.
            let padded = cell.starts_with(' ').then(|| cell.trim().strip_prefix('"')?.strip_suffix('"'));
            padded.flatten().unwrap_or(cell).to_owned()
        };
        Ok((start.0 + blank as u64, record.iter().map(unquoted).collect()))
    }))
}

impl Cells {
    fn of_file(path: &str) -> Result<Self, Error> {
        let is_own = || {
            let mut header = String::new();
            BufReader::new(VirtualFile::open(path, c"rb").ok()?.take(1 << 16)).read_line(&mut header).ok()?;
            Some(header.starts_with("id,") && header.ends_with(",WKT\n"))
        };
        if crate::file_status(path).is_some_and(|status| status.length > LARGEST_HELD) && is_own() == Some(true) {
            return Ok(Self::Streamed(path.to_owned()));
        }
        let content = read_text(path, LARGEST_TEXT)?;
        // Under the wrong delimiter `,geometry` is a header too, but of fewer cells. Names may hold spaces.
        let header_cells = |delimiter: u8| {
            let mut top = split(content.as_bytes(), &content, delimiter).flatten().take(LAST_HEADER_ROW);
            top.find(|line| Position::of(&line.1).is_some()).map(|line| line.1.len())
        };
        let fitting = b"|,\t;".iter().filter_map(|&delimiter| Some((delimiter, header_cells(delimiter)?)));
        let delimiter = match fitting.max_by_key(|(_, cells)| *cells) {
            Some((delimiter, _)) => delimiter,
            None => header_cells(b' ').map_or(b',', |_| b' '),
        };
        Ok(Self::Text(content, delimiter))
    }

    /// Those that are not blank.
    fn lines(&self) -> Result<impl Iterator<Item = Result<Line, String>>, String> {
        let all: Lines = match self {
            Self::Text(content, delimiter) => split(content.as_bytes(), content, *delimiter),
            Self::Streamed(path) => split(VirtualFile::open(path, c"rb").map_err(text)?, "", b','),
            Self::Sheet(rows) => Box::new((1..).zip(rows.iter().cloned()).map(Ok)),
        };
        Ok(all.filter(|line| !line.as_ref().is_ok_and(|(_, cells)| cells.iter().all(|cell| cell.trim().is_empty()))))
    }
}

struct Reader {
    shown: String,
    cells: Cells,
    header: Line,
    position: Position,
    decimal: char,
    /// Each column's place among the cells, and its kind.
    columns: Vec<(usize, ColumnKind)>,
}

fn open(path: &str) -> Result<Opened, ReadFailure> {
    let (mut header, source) = Reader::open(path, Cells::of_file(path)?)?;
    let beside = Path::new(path).with_extension("prj").to_string_lossy().into_owned();
    if Presence::of(&beside)?.status().is_some() {
        // Longitudes and latitudes may be on another datum, but not in a projection.
        let named = read_text(&beside, 1 << 20)?;
        if header.schema.system.is_none()
            || crate::geometry::crs::parse(&named).is_ok_and(|system| system.is_geographic())
        {
            header.schema.system = Some(named);
        }
    }
    Ok((header, source))
}

pub(super) fn open_sheet(path: &str, rows: Vec<Vec<String>>) -> Result<Opened, ReadFailure> {
    Reader::open(path, Cells::Sheet(rows))
}

impl Reader {
    /// Reads the cells once for their decimal mark, and once for the kinds of the columns.
    fn open(path: &str, cells: Cells) -> Result<Opened, ReadFailure> {
        let top = cells.lines()?.take(LAST_HEADER_ROW).collect::<Result<Vec<_>, _>>()?;
        let lacking = match top.is_empty() {
            true => "it is empty",
            false => "it has no columns named x and y, longitude and latitude, or WKT",
        };
        let (position, header) =
            top.into_iter().find_map(|line| Some((Position::of(&line.1)?, line))).ok_or(lacking)?;
        let is_wkt = |place: usize| matches!(position, Position::Wkt(wkt) if wkt == place);
        let places = (0..header.1.len()).filter(|&place| !cell(&header.1, place).is_empty() && !is_wkt(place));
        let mut kinds: Vec<_> = places.map(|place| (place, None)).collect();
        let mut reader =
            Self { shown: without_secrets(path), cells, header, position, decimal: '.', columns: Vec::new() };
        reader.decimal = reader.decimal_mark()?;
        let mut count = 0;
        for line in reader.body()? {
            let cells = line?.1;
            kinds.iter_mut().for_each(|(place, kind)| *kind = kind_of(cell(&cells, *place), reader.decimal).max(*kind));
            count += 1;
        }
        reader.columns = kinds.into_iter().map(|(place, kind)| (place, kind.unwrap_or(ColumnKind::Text))).collect();
        let columns =
            reader.columns.iter().map(|&(place, kind)| Column::new(cell(&reader.header.1, place), kind)).collect();
        let system = matches!(reader.position, Position::Degrees(_)).then(crate::geometry::crs::wgs84).transpose()?;
        Ok((
            Header { schema: Schema { system, columns, ..Schema::default() }, count, ..Header::default() },
            Box::new(reader),
        ))
    }

    /// The lines below the header. Files that were joined end to end repeat it.
    fn body(&self) -> Result<impl Iterator<Item = Result<Line, String>>, String> {
        let is_above = |(line, cells): &Line| *line < self.header.0 || *cells == self.header.1;
        Ok(self.cells.lines()?.filter(move |line| !line.as_ref().is_ok_and(is_above)))
    }

    /// That of the first cell that shows which it is, by column, and the positions before the others.
    fn decimal_mark(&self) -> Result<char, String> {
        let (mut marks, mut in_degrees) = (vec![None; self.header.1.len()], None);
        for line in self.body()?.take_while(|_| !matches!(self.cells, Cells::Streamed(_))) {
            let cells = line?.1;
            for (place, mark) in marks.iter_mut().enumerate() {
                *mark = mark.or_else(|| number::decimal_mark([cell(&cells, place)]));
            }
            if let Position::Degrees(places) = &self.position {
                // No thousands are grouped in degrees.
                let mut signs = places.iter().flat_map(|&place| cell(&cells, place).chars());
                in_degrees = in_degrees.or(signs.find(|sign| ".,".contains(*sign)));
            }
        }
        let usual = if matches!(self.cells, Cells::Text(_, b';')) { ',' } else { '.' };
        let of_positions = self.position.columns().iter().find_map(|&place| marks[place]);
        Ok(of_positions.or(in_degrees).or(marks.into_iter().flatten().next()).unwrap_or(usual))
    }
}

impl Source for Reader {
    fn scan(&mut self, _: &[bool], take: Take) -> Result<(), ReadFailure> {
        let header = &self.header.1;
        for line in self.body()? {
            let (line, cells) = line?;
            let wrong = |cause: &str| Error::Input(format!("line {line} of {} {cause}", self.shown));
            if (header.len()..cells.len()).any(|column| !cell(&cells, column).is_empty()) {
                return Err(wrong("has more cells than the header; put quotes around cells that hold a comma").into());
            }
            let geometry = self.position.geometry(&cells, self.decimal).map_err(|column| {
                let (value, name) = (cell(&cells, column), cell(header, column));
                wrong(&format!("has `{value:.40}` for {name}, which is no position; mend or delete the row"))
            })?;
            let values = self.columns.iter().map(|&(place, kind)| value(cell(&cells, place), kind, self.decimal));
            if !take(&mut Row::new(geometry, values.collect())) {
                break;
            }
        }
        Ok(())
    }
}

/// The narrowest kind of column that holds the cell; `None` if it is empty.
fn kind_of(cell: &str, decimal: char) -> Option<ColumnKind> {
    Some(match (number_in(cell, decimal), cell.as_bytes()) {
        (_, []) => return None,
        // Codes such as 007 or 12E3, and those too long for a number to hold.
        (None, _) | (_, [b'0', b'0'..=b'9', ..]) => ColumnKind::Text,
        (Some(number), _) if cell.contains(decimal) || number.fract() != 0.0 => ColumnKind::Real,
        (Some(number), _) if number.abs() > 1e15 || cell.contains(['e', 'E']) => ColumnKind::Text,
        (Some(_), _) => ColumnKind::Integer,
    })
}

fn value(cell: &str, kind: ColumnKind, decimal: char) -> Value {
    match kind {
        _ if cell.is_empty() => Value::Null,
        ColumnKind::Integer if let Some(number) = number_in(cell, decimal) => Value::Integer(number as i64),
        ColumnKind::Real if let Some(number) = number_in(cell, decimal) => Value::Real(number),
        _ => Value::Text(cell.to_owned()),
    }
}

fn create(file: &NewFile) -> Result<Box<dyn Sink>, String> {
    const WKT: Notation = Notation {
        brackets: ["(", ")"],
        point: |out, Coord { x, y }| write!(out, "({x} {y})"),
        vertex: |out, Coord { x, y }| write!(out, "{x} {y}"),
    };
    let (columns, has_geometry) = (&file.schemas[0].columns, file.schemas[0].kind.is_some());
    let names = columns.iter().map(|column| as_text(&column.name)).chain(has_geometry.then(|| "WKT".to_owned()));
    let write_row = move |out: &mut Out, row: &Row| {
        for (rank, value) in row.values.iter().enumerate() {
            match value {
                Value::Text(text) => write!(out, "{}", as_text(text)),
                other => write!(out, "{other}"),
            }?;
            out.write_all(if has_geometry || rank + 1 < row.values.len() { b"," } else { b"" })?;
        }
        if let Some(name) = type_name(&row.geometry) {
            write!(out, "\"{} ", name.to_uppercase())?;
            WKT.write(out, &row.geometry)?;
            write!(out, "\"")?;
        }
        writeln!(out)
    };
    text_file::create(file.path, &(names.collect::<Vec<_>>().join(",") + "\n"), write_row, "")
}

/// A spreadsheet takes a cell that starts with an apostrophe for text, and not for a formula.
fn as_text(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let text = if is_formula { format!("'{text}") } else { text.to_owned() };
    if text.contains([',', ';', '"', '\t', '\r', '\n']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
