//! The parts of a mostly empty raster that hold anything, found without decoding the rest.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use gdal::Metadata;
use stipple_engine::Window;

use crate::raster::stored::Stored;
use crate::raster::vrt::Vrt;
use crate::setup::take_failure;
use crate::store::vsi;

/// In pixels: smaller rasters are soon read whole, and a remote one's index costs requests.
const SMALLEST_LOCAL: usize = 1 << 22;
const SMALLEST_REMOTE: usize = 1 << 28;
const MOST_BLOCKS: usize = 1 << 24;

/// The plan carries the boxes.
const MOST_BOXES: usize = 200_000;

/// A block of one value compresses at least this many times.
const BLANK_RATIO: usize = 50;

/// Small blocks are decoded until this many have turned out not to be blank.
const MOST_MISSES: usize = 32;

pub(super) struct DataBoxes {
    /// Left, top, right and bottom, in the raster's pixels.
    pub(super) boxes: Vec<[usize; 4]>,
    /// What each band stores elsewhere; `None` where nothing is stored at all.
    pub(super) fill: Option<Vec<f32>>,
}

impl DataBoxes {
    /// The places of a VRT's sources, if they leave gaps.
    pub(super) fn of_vrt(vrt: &Vrt, (width, height): (usize, usize)) -> Option<Self> {
        let whole = |&[x, y, across, down]: &[f64; 4]| {
            let ends = [(x + 0.01).floor(), (y + 0.01).floor(), (x + across - 0.01).ceil(), (y + down - 0.01).ceil()];
            std::array::from_fn(|side| (ends[side] as usize).min([width, height][side % 2]))
        };
        let mut boxes: Vec<[usize; 4]> = vrt.places.as_ref().filter(|_| vrt.is_plain)?.iter().map(whole).collect();
        boxes.retain(|[left, top, right, bottom]| left < right && top < bottom);
        boxes.sort_unstable();
        boxes.dedup();
        let area = boxes.iter().map(|[left, top, right, bottom]| (right - left) * (bottom - top));
        let has_gaps = area.fold(0, usize::saturating_add) < width * height;
        (has_gaps && (1..=MOST_BOXES).contains(&boxes.len())).then_some(Self { boxes, fill: None })
    }

    /// The blocks of a GeoTIFF, less those that it leaves out or that repeat a blank one byte for byte.
    pub(super) fn of_tiff(path: &str, stored: Stored) -> Option<Self> {
        let (dataset, (width, height)) = (stored.dataset, stored.dataset.raster_size());
        let smallest = if vsi::is_remote(path) { SMALLEST_REMOTE } else { SMALLEST_LOCAL };
        let lead = dataset.rasterband(1).ok()?;
        let (across, down) = lead.block_size();
        let (columns, rows) = (width.div_ceil(across.max(1)), height.div_ceil(down.max(1)));
        if dataset.driver().short_name() != "GTiff" || width * height < smallest || columns * rows > MOST_BLOCKS {
            return None;
        }
        let by_band = dataset.metadata_item("INTERLEAVE", "IMAGE_STRUCTURE").is_some_and(|order| order == "BAND");
        let planes: Vec<_> = dataset.rasterbands().take(if by_band { usize::MAX } else { 1 }).flatten().collect();
        let largest = across * down * dataset.raster_count() * usize::from(lead.band_type().bytes()) / BLANK_RATIO;
        let mut blanks = Blanks { stored, file: File::open(path).ok(), known: HashMap::new(), misses: 0, fill: None };
        let (mut boxes, mut above, mut any_blank) = (Vec::<[usize; 4]>::new(), Vec::<usize>::new(), false);
        take_failure();
        for row in 0..rows {
            let block = |column: usize| {
                let whole = Window::new((column * across) as i64, (row * down) as i64, across, down);
                whole.intersection(&Window::new(0, 0, width, height))
            };
            let is_blank = |column: usize| {
                let numbers = |key: &str| {
                    let said = planes.iter().map(|plane| plane.metadata_item(&format!("{key}_{column}_{row}"), "TIFF"));
                    said.map(|text| text.and_then(|text| text.parse().ok()).unwrap_or(0)).collect::<Vec<u64>>()
                };
                let lengths = numbers("BLOCK_SIZE");
                lengths.iter().copied().fold(0, u64::saturating_add) <= largest as u64
                    && blanks.holds(block(column), &lengths, || numbers("BLOCK_OFFSET"))
            };
            let blank: Vec<_> = (0..columns).map(is_blank).collect();
            any_blank |= blank.contains(&true);
            let (mut column, mut here) = (0, Vec::new());
            for run in blank.chunk_by(|a, b| a == b) {
                let (first, last) = (block(column), block(column + run.len() - 1));
                column += run.len();
                if run[0] {
                    continue;
                }
                let new = [first.x, first.y, last.right(), last.bottom()].map(|side| side as usize);
                // A run that matches the one above it only makes that box taller.
                let taller = above.iter().copied().find(|&old| (boxes[old][0], boxes[old][2]) == (new[0], new[2]));
                here.push(taller.unwrap_or(boxes.len()));
                match taller {
                    Some(old) => boxes[old][3] = new[3],
                    None => boxes.push(new),
                }
            }
            above = here;
        }
        // A damaged index also makes blocks seem to be left out.
        (take_failure().is_none() && any_blank && boxes.len() <= MOST_BOXES)
            .then_some(Self { boxes, fill: blanks.fill })
    }
}

/// Tells blank blocks by their compressed bytes, and decodes each kind once.
struct Blanks<'a> {
    stored: Stored<'a>,
    file: Option<File>,
    known: HashMap<Vec<u8>, bool>,
    misses: usize,
    fill: Option<Vec<f32>>,
}

impl Blanks<'_> {
    /// The block has a length and an offset for each plane of the file.
    fn holds(&mut self, block: Window, lengths: &[u64], offsets: impl FnOnce() -> Vec<u64>) -> bool {
        let Some(bytes) = self.bytes(lengths, offsets) else { return false };
        // One at the edge shows only a part of what its bytes hold.
        let key = [&block.width.to_le_bytes()[..], &block.height.to_le_bytes(), &bytes].concat();
        if let Some(&is_blank) = self.known.get(&key) {
            return is_blank;
        }
        if self.misses >= MOST_MISSES && !bytes.is_empty() {
            return false;
        }
        let bits = |values: &[f32]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        let is_blank = self.constant(block).is_some_and(|own| bits(&own) == bits(self.fill.get_or_insert(own.clone())));
        self.misses += usize::from(!is_blank);
        self.known.insert(key, is_blank);
        is_blank
    }

    fn bytes(&mut self, lengths: &[u64], offsets: impl FnOnce() -> Vec<u64>) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        if lengths.iter().any(|&length| length > 0) {
            let file = self.file.as_mut()?;
            for (&length, offset) in lengths.iter().zip(offsets()) {
                bytes.extend(length.to_le_bytes());
                let start = bytes.len();
                bytes.resize(start + length as usize, 0);
                file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes[start..])).ok()?;
            }
        }
        Some(bytes)
    }

    /// The one value of each band, if each has only one.
    fn constant(&self, block: Window) -> Option<Vec<f32>> {
        let mut values = Vec::new();
        let only = |band: usize| {
            self.stored.read(band, block, &mut values).ok()?;
            values.first().copied().filter(|first| values.iter().all(|value| value.to_bits() == first.to_bits()))
        };
        (0..self.stored.band_count()).map(only).collect()
    }
}
