//! The header of a LAS, LAZ or COPC file. Every number in it is checked before it sizes anything.

use las::raw;
use laz::LazVlr;

use super::bytes::{damaged, read_range};
use super::chunks::{self, Chunk};
use super::system::{Records, System};
use crate::Error;
use crate::geometry::affine::Point;
use crate::store::{object_store, vsi};

const MOST_POINTS: u64 = 10_000_000_000;

/// In map units.
const LONGEST_SIDE: f64 = 1e6;
const FARTHEST: f64 = 1e9;

/// In bytes: the header and its records, and one extended record that is read.
const LARGEST_HEADER: u32 = 64 << 20;
const LARGEST_RECORD: u64 = 1 << 20;
const MOST_EXTENDED_RECORDS: u32 = 64;

/// By its name alone, so that nothing is opened before `Confinement` has seen it.
pub(crate) fn is_cloud(path: &str) -> bool {
    crate::CLOUD_ENDINGS.contains(&vsi::ending(path).as_str())
}

pub(crate) struct CloudFile {
    pub(crate) path: String,
    pub(crate) points: u64,
    /// The first returns.
    pub(crate) pulses: u64,
    /// The least and the greatest corner, in map units.
    pub(crate) bounds: (Point, Point),
    pub(crate) system: System,
    pub(super) header: raw::Header,
    pub(super) compression: Option<LazVlr>,
    pub(super) chunks: Vec<Chunk>,
}

impl CloudFile {
    pub(crate) fn open(path: &str) -> Result<Self, Error> {
        let length = match object_store::stat(path) {
            Some((length, _)) => length as u64,
            None => crate::Presence::of(path)?.needed(path)?.length,
        };
        let start = read_range(path, 0, length.min(1 << 16))?;
        if !start.starts_with(b"LASF") {
            return Err(damaged(path, "it does not start as a LAS or LAZ file does"));
        }
        let header = raw::Header::read_from(&start[..]).map_err(|_| damaged(path, "it ends within its header"))?;
        let large = header.large_file.unwrap_or_default();
        let either = |legacy: u32, large: u64| if legacy > 0 { legacy.into() } else { large };
        let points = either(header.number_of_point_records, large.number_of_point_records);
        let first = either(header.number_of_points_by_return[0], large.number_of_points_by_return[0]);
        check_numbers(&header, points, length).map_err(|why| damaged(path, why))?;

        let records = records(path, &header, &start, length)?;
        let compression = match records.get(LazVlr::USER_ID, LazVlr::RECORD_ID) {
            _ if header.point_data_record_format < 64 => None,
            Some(record) => Some(chunks::compression(record, &header).map_err(|why| damaged(path, why))?),
            None => return Err(damaged(path, "it does not say how it is compressed")),
        };
        Ok(Self {
            path: path.to_owned(),
            points,
            pulses: if (1..=points).contains(&first) { first } else { points },
            bounds: ((header.min_x, header.min_y), (header.max_x, header.max_y)),
            system: System::of(&records, header.global_encoding),
            chunks: chunks::of(path, &header, compression.as_ref(), points, length)?,
            header,
            compression,
        })
    }
}

fn check_numbers(header: &raw::Header, points: u64, length: u64) -> Result<(), String> {
    let format = las::point::Format::new(header.point_data_record_format & 0x3f).map_err(|error| error.to_string())?;
    let scales = [header.x_scale_factor, header.y_scale_factor, header.z_scale_factor];
    let offsets = [header.x_offset, header.y_offset, header.z_offset];
    let is_span = |low: f64, high: f64| low.abs() < FARTHEST && (0.0..=LONGEST_SIDE).contains(&(high - low));
    let first_point = header.offset_to_point_data;
    if header.point_data_record_length < format.len() {
        Err("its records are too short for their format".to_owned())
    } else if !(u32::from(header.header_size)..=LARGEST_HEADER).contains(&first_point) {
        Err(format!("its header claims that the points start at byte {first_point}"))
    } else if u64::from(first_point) > length {
        Err("it is truncated before its first point".to_owned())
    } else if points > MOST_POINTS {
        Err(format!("its header claims {points} points, past the limit of {MOST_POINTS} in a file"))
    } else if !scales.iter().all(|scale| (1e-15..1e3).contains(scale)) || !offsets.iter().all(|at| at.abs() < FARTHEST)
    {
        Err("its header has an impossible scale or offset".to_owned())
    } else if points > 0 && !(is_span(header.min_x, header.max_x) && is_span(header.min_y, header.max_y)) {
        Err(format!(
            "its header claims bounds from ({:.6e}, {:.6e}) to ({:.6e}, {:.6e}), which are reversed or past the limit \
             of {LONGEST_SIDE} map units a side",
            header.min_x, header.min_y, header.max_x, header.max_y
        ))
    } else {
        Ok(())
    }
}

/// The variable-length records, and those of the extended ones that name the coordinate system.
fn records(path: &str, header: &raw::Header, start: &[u8], length: u64) -> Result<Records, Error> {
    const EXTENDED_HEADER: u64 = 60;
    let bytes = match start.get(..header.offset_to_point_data as usize) {
        Some(bytes) => bytes.to_vec(),
        None => read_range(path, 0, header.offset_to_point_data.into())?,
    };
    let (mut rest, mut records) = (&bytes[header.header_size.into()..], Records::default());
    for _ in 0..header.number_of_variable_length_records {
        let record = raw::Vlr::read_from(&mut rest, false);
        records.0.push(las::Vlr::new(record.map_err(|_| damaged(path, "its records overrun its header"))?));
    }
    let extended = header.evlr.unwrap_or_default();
    let mut at = extended.start_of_first_evlr;
    for _ in 0..extended.number_of_evlrs.min(MOST_EXTENDED_RECORDS) {
        let Some(room) = length.checked_sub(at.saturating_add(EXTENDED_HEADER)) else {
            return Err(damaged(path, "it is truncated before its last records"));
        };
        let head = read_range(path, at, EXTENDED_HEADER)?;
        let size = u64::from_le_bytes(std::array::from_fn(|byte| head[20 + byte]));
        if size > room {
            return Err(damaged(path, "it is truncated within its last records"));
        }
        if head[2..].starts_with(Records::PROJECTION.as_bytes()) && size <= LARGEST_RECORD {
            let record = raw::Vlr::read_from(&read_range(path, at, EXTENDED_HEADER + size)?[..], true);
            records.0.extend(record.map(las::Vlr::new));
        }
        at += EXTENDED_HEADER + size;
    }
    Ok(records)
}
