//! The parameters that estimation makes and extraction follows.

mod compact;
mod document;
mod evidence;
mod regional;

pub(crate) use compact::CompactParameters;
pub(crate) use document::Document;
pub use document::Parameters;
