//! Extraction: from parameters and a patch to the objects of a tile.

mod compact;
mod extractor;
mod learned;

pub(crate) use compact::CompactExtractor;
pub use extractor::Extractor;
