//! Laser returns from the stand, and files of them.

use std::io::Cursor;

use las::point::{Classification, Format};
use las::{Point, Vlr};

use crate::common::Workspace;
use crate::stand::{CORNER, EPSG, canopy, scatter, terrain};

pub(crate) fn point(x: f64, y: f64, height: f64, class: u8) -> Point {
    let centimetres = |metres: f64| (100.0 * metres).round() / 100.0;
    Point {
        x: CORNER.0 + centimetres(x),
        y: CORNER.1 - centimetres(y),
        z: centimetres(terrain(x, y) + height),
        classification: Classification::new(class).unwrap(),
        return_number: 1,
        number_of_returns: 2,
        ..Point::default()
    }
}

/// In metres east and south of the corner.
pub(crate) fn place(point: &Point) -> (f64, f64) {
    (point.x - CORNER.0, CORNER.1 - point.y)
}

/// So many pulses a square metre over a square of this side. One in ten through a crown also reaches the ground.
pub(crate) fn returns(side: f64, density: f64) -> Vec<Point> {
    let mut points = Vec::new();
    for pulse in 0..(side * side * density) as i64 {
        let [x, y] = [0, 1].map(|axis| 0.01 + (side - 0.02) * scatter(pulse, axis, 5));
        let height = canopy(x, y);
        points.push(point(x, y, height, if height > 0.0 { 5 } else { 2 }));
        if height > 0.0 && scatter(pulse, 2, 5) < 0.1 {
            points.push(Point { return_number: 2, ..point(x, y, 0.0, 2) });
        }
    }
    points
}

pub(crate) fn keys(keys: &[(u16, u16)]) -> Vlr {
    let entries = keys.iter().flat_map(|&(key, value)| [key, 0, 1, value]);
    let data = [1, 1, 0, keys.len() as u16].into_iter().chain(entries).flat_map(u16::to_le_bytes).collect();
    Vlr { user_id: "LASF_Projection".to_owned(), record_id: 34735, data, ..Vlr::default() }
}

pub(crate) fn wkt(text: &str) -> Vlr {
    Vlr { record_id: 2112, data: format!("{text}\0").into_bytes(), ..keys(&[]) }
}

/// How a file is written.
#[derive(Clone)]
pub(crate) struct Layout {
    /// Of LAS 1.x.
    pub(crate) version: u8,
    pub(crate) format: u8,
    pub(crate) records: Vec<Vlr>,
    pub(crate) extended_records: Vec<Vlr>,
}

impl Default for Layout {
    fn default() -> Self {
        Self { version: 2, format: 1, records: vec![keys(&[(3072, EPSG as u16)])], extended_records: Vec::new() }
    }
}

impl Layout {
    /// Compressed if the name ends in `z`.
    pub(crate) fn write(&self, workspace: &Workspace, name: &str, points: &[Point]) {
        let mut builder = las::Builder::from((1, self.version));
        let mut format = Format::new(self.format).unwrap();
        format.is_compressed = name.to_lowercase().ends_with('z');
        (builder.point_format, builder.vlrs, builder.evlrs) =
            (format, self.records.clone(), self.extended_records.clone());
        let first = points.first().cloned().unwrap_or_default();
        let [x, y, z] = [first.x, first.y, 0.0].map(|at| las::Transform { scale: 0.01, offset: at.floor() });
        builder.transforms = las::Vector { x, y, z };
        let mut writer = las::Writer::new(Cursor::new(Vec::new()), builder.into_header().unwrap()).unwrap();
        for point in points {
            let (gps_time, color) = (format.has_gps_time.then_some(1.0), format.has_color.then(las::Color::default));
            writer.write_point(Point { gps_time, color, ..point.clone() }).unwrap();
        }
        workspace.write(name, writer.into_inner().unwrap().into_inner());
    }
}

/// Compresses a plain LAS 1.4 file in chunks of uneven sizes, as COPC has them.
pub(crate) fn in_uneven_chunks(plain: &[u8]) -> Vec<u8> {
    let mut header = las::raw::Header::read_from(plain).unwrap();
    let (start, record) = (header.offset_to_point_data as usize, usize::from(header.point_data_record_length));
    let builder = laz::LazVlrBuilder::default().with_point_format(header.point_data_record_format, 0).unwrap();
    let (compression, mut data) = (builder.with_variable_chunk_size().build(), Vec::new());
    compression.write_to(&mut data).unwrap();
    let described = Vlr { user_id: "laszip encoded".to_owned(), record_id: 22204, data, ..Vlr::default() };
    header.point_data_record_format |= 0x80;
    header.number_of_variable_length_records += 1;
    header.offset_to_point_data += described.len(false) as u32;
    let mut file = Cursor::new(Vec::new());
    header.write_to(&mut file).unwrap();
    std::io::Write::write_all(&mut file, &plain[header.header_size.into()..start]).unwrap();
    described.into_raw(false).unwrap().write_to(&mut file).unwrap();
    let mut compressor = laz::LasZipCompressor::new(&mut file, compression).unwrap();
    let (first, rest) = plain[start..].split_at(777 * record);
    compressor.compress_chunks([first].into_iter().chain(rest.chunks(20_011 * record))).unwrap();
    compressor.done().unwrap();
    drop(compressor);
    file.into_inner()
}
