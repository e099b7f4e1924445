//! Decoding chunks into the returns that matter for heights.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};
use laz::{DecompressionSelection, LazItemType, LazVlr};

use super::bytes::{damaged, read_range};
use super::chunks::Chunk;
use super::file::CloudFile;
use crate::Error;

/// Records are decoded about this many bytes at a time.
const BATCH: usize = 1 << 18;

/// What a return hit, by its ASPRS class.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Ground,
    Water,
    Vegetation,
    /// A building or a bridge.
    Structure,
    Unknown,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Return {
    /// In the file's units.
    pub(super) position: [f64; 3],
    pub(super) class: Class,
    pub(super) is_first: bool,
}

impl CloudFile {
    /// Hands over the returns of consecutive chunks, a batch at a time, without noise, wires and withheld points.
    pub(super) fn decode(
        &self,
        chunks: &[Chunk],
        mut take: impl FnMut(&[Return]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(first) = chunks.first() else { return Ok(()) };
        let all = read_range(&self.path, first.start, chunks.iter().map(|chunk| chunk.bytes).sum())?;
        let record = usize::from(self.header.point_data_record_length);
        let (mut rest, mut returns, mut records) = (&all[..], Vec::new(), Vec::new());
        let mut hand_over = |records: &[u8]| {
            returns.clear();
            returns.extend(records.chunks_exact(record).filter_map(|record| self.parse(record)));
            take(&returns)
        };
        let corrupt = || damaged(&self.path, "its compressed points are corrupt");
        for chunk in chunks {
            let bytes = rest.split_off(..chunk.bytes as usize).ok_or_else(corrupt)?;
            let Some(compression) = &self.compression else {
                bytes.chunks(BATCH / record * record).try_for_each(&mut hand_over)?;
                continue;
            };
            let mut decompressor = decompressor(compression, bytes, record).ok_or_else(corrupt)?;
            for done in (0..chunk.points as usize).step_by(BATCH / record) {
                records.resize((BATCH / record).min(chunk.points as usize - done) * record, 0);
                // The decoder indexes its tables by what it reads.
                let decoded = catch_unwind(AssertUnwindSafe(|| decompressor.decompress_many(&mut records)));
                decoded.ok().and_then(Result::ok).ok_or_else(corrupt)?;
                hand_over(&records)?;
            }
        }
        Ok(())
    }

    fn parse(&self, record: &[u8]) -> Option<Return> {
        let header = &self.header;
        let (number, class, is_withheld) = match header.point_data_record_format & 0x3f {
            ..6 => (record[14] & 0x07, record[15] & 0x1f, record[15] & 0x80 != 0),
            6.. => (record[14] & 0x0f, record[16], record[15] & 0x04 != 0),
        };
        let class = match class {
            _ if is_withheld => return None,
            // Low noise; wires, pylons and insulators; high noise.
            7 | 13..=16 | 18 => return None,
            2 => Class::Ground,
            3..=5 => Class::Vegetation,
            6 | 17 => Class::Structure,
            9 => Class::Water,
            _ => Class::Unknown,
        };
        let whole = |at: usize| f64::from(i32::from_le_bytes(std::array::from_fn(|byte| record[at + byte])));
        let position = [
            whole(0) * header.x_scale_factor + header.x_offset,
            whole(4) * header.y_scale_factor + header.y_offset,
            whole(8) * header.z_scale_factor + header.z_offset,
        ];
        Some(Return { position, class, is_first: number <= 1 })
    }
}

type Decompressor<'a> = Box<dyn RecordDecompressor<Cursor<&'a [u8]>> + 'a>;

fn decompressor<'a>(compression: &LazVlr, chunk: &'a [u8], record: usize) -> Option<Decompressor<'a>> {
    let mut decompressor: Decompressor = match compression.items().first()?.item_type() {
        LazItemType::Point14 if !layers_fit(compression, chunk, record) => return None,
        LazItemType::Point14 => Box::new(LayeredPointRecordDecompressor::new(Cursor::new(chunk))),
        _ => Box::new(SequentialPointRecordDecompressor::new(Cursor::new(chunk))),
    };
    decompressor.set_fields_from(compression.items()).ok()?;
    // From LAS 1.4 on, time, intensity and colour can be passed over.
    let needed = DecompressionSelection::Z | DecompressionSelection::CLASSIFICATION | DecompressionSelection::FLAGS;
    decompressor.set_selection(DecompressionSelection(needed));
    Some(decompressor)
}

/// A chunk starts with a whole point, a count and the size of each layer, which the decoder allocates unchecked.
fn layers_fit(compression: &LazVlr, chunk: &[u8], record: usize) -> bool {
    let layers = compression.items().iter().map(|item| match item.item_type() {
        LazItemType::Point14 => 9,
        LazItemType::RGBNIR14 => 2,
        LazItemType::Byte14(count) => usize::from(count),
        _ => 1,
    });
    let Some(sizes) = chunk.get(record + 4..record + 4 + 4 * layers.sum::<usize>()) else { return false };
    let sizes = sizes.as_chunks().0.iter().map(|size| u32::from_le_bytes(*size) as usize);
    sizes.sum::<usize>() <= chunk.len()
}
