//! The parts of a file that can be decoded on their own, checked against its length and its count of points.

use std::io::Cursor;

use las::raw;
use laz::laszip::ChunkTable;
use laz::{LazItemType, LazVlr};

use super::bytes::{damaged, read_range};
use crate::Error;

/// An uncompressed file is read in chunks of about this many bytes.
const PLAIN_CHUNK: u64 = 2 << 20;

/// In bytes. A chunk is held in memory whole.
const LARGEST_CHUNK: u64 = 512 << 20;
const MOST_CHUNKS: u64 = 1 << 22;

#[derive(Debug, Clone, Copy)]
pub(super) struct Chunk {
    pub(super) start: u64,
    pub(super) bytes: u64,
    pub(super) points: u64,
}

/// Reads the record that describes the compression, which must match the header's format.
pub(super) fn compression(record: &[u8], header: &raw::Header) -> Result<LazVlr, String> {
    // 2 and 3 are the compressors that write chunks.
    if !matches!(record.first(), Some(2 | 3)) {
        return Err("it is not compressed in chunks, as `laszip` has done since 2011".to_owned());
    }
    let compression = LazVlr::from_buffer(record).map_err(|error| error.to_string())?;
    let is_extended = header.point_data_record_format & 0x3f >= 6;
    let point = if is_extended { LazItemType::Point14 } else { LazItemType::Point10 };
    let starts_with_point = compression.items().first().is_some_and(|item| item.item_type() == point);
    let sizes = compression.items().iter().map(|item| u64::from(item.size()));
    if !starts_with_point || sizes.sum::<u64>() != u64::from(header.point_data_record_length) {
        return Err("its compression does not match its point format".to_owned());
    }
    Ok(compression)
}

/// Those of a file of `length` bytes whose header claims so many `points`.
pub(super) fn of(
    path: &str,
    header: &raw::Header,
    compression: Option<&LazVlr>,
    points: u64,
    length: u64,
) -> Result<Vec<Chunk>, Error> {
    let (start, record) = (u64::from(header.offset_to_point_data), u64::from(header.point_data_record_length));
    let miscounted = |held: String| damaged(path, format!("its header claims {points} points, but it holds {held}"));
    let Some(compression) = compression else {
        let end = header.evlr.map_or(length, |extended| extended.start_of_first_evlr.clamp(start, length));
        let (held, step) = ((end - start) / record, PLAIN_CHUNK / record);
        if held < points || (points == 0 && held > 0) {
            return Err(miscounted(format!("{held}, so it is truncated or unfinished")));
        }
        let chunk = |first: u64| {
            let points = step.min(points - first);
            Chunk { start: start + first * record, bytes: points * record, points }
        };
        return Ok((0..points).step_by(step as usize).map(chunk).collect());
    };
    // The offset of the table, the table's own header, and at most an empty chunk.
    if points == 0 && length - start < 128 {
        return Ok(Vec::new());
    }
    let (table, end) = table(path, start, length, compression.uses_variable_size_chunks())?;
    let (mut chunks, mut at, mut left) = (Vec::new(), start + 8, points);
    for entry in table.as_ref() {
        let count = match compression.uses_variable_size_chunks() {
            true => entry.point_count,
            false => left.min(compression.chunk_size().into()),
        };
        if entry.byte_count > LARGEST_CHUNK.min(end - at) {
            return Err(damaged(path, "a chunk overruns the file, or the limit of 512 MiB"));
        }
        // Some writers end with an empty chunk, which is shorter than the whole point that starts any other.
        if count > left || (count == 0 && entry.byte_count > record + 64) {
            return Err(miscounted("more".to_owned()));
        }
        chunks.extend((count > 0).then_some(Chunk { start: at, bytes: entry.byte_count, points: count }));
        (at, left) = (at + entry.byte_count, left - count);
    }
    if left > 0 { Err(miscounted(format!("at most {}", points - left))) } else { Ok(chunks) }
}

/// The table of chunks, and where it starts. It is written last, so a truncated file has none.
fn table(path: &str, first_point: u64, length: u64, is_variable: bool) -> Result<(ChunkTable, u64), Error> {
    let truncated = || damaged(path, "it is truncated or unfinished");
    if length < first_point + 16 {
        return Err(truncated());
    }
    let number_at =
        |at: u64| read_range(path, at, 8).map(|bytes| u64::from_le_bytes(std::array::from_fn(|byte| bytes[byte])));
    // A writer that cannot seek leaves -1 here, and puts the offset at the end.
    let start = match number_at(first_point)? {
        u64::MAX => number_at(length - 8)?,
        start => start,
    };
    if !(first_point + 8..=length - 8).contains(&start) {
        return Err(truncated());
    }
    // After a version of four bytes.
    let count = number_at(start)? >> 32;
    if count > MOST_CHUNKS.min(start) {
        return Err(damaged(path, format!("it claims {count} chunks")));
    }
    let bytes = read_range(path, start, (length - start).min(64 + 12 * count))?;
    let table = std::panic::catch_unwind(|| ChunkTable::read(&mut Cursor::new(bytes), is_variable));
    Ok((table.ok().and_then(Result::ok).ok_or_else(truncated)?, start))
}
