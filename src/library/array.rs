//! One job in steps that share a folder, for the tasks of a batch scheduler. The result is that of
//! [`extract`](crate::extract).
//!
//! ```
//! # let _folder = include!("../../tests/doctests/scene.rs");
//! use stipple::{Control, Objects, Output, Request, array};
//!
//! let (job, control) = ("job".as_ref(), Control::default());
//! array::plan(&Request::new(&["scene.tif".into()], Objects::default())?, job, false, &control)?;
//! for shard in ["0/2", "1/2"] {
//!     array::tile(job, shard.parse()?, &control)?;
//! }
//! for shard in ["0/2", "1/2"] {
//!     array::merge_shard(job, shard.parse()?, None, &control)?;
//! }
//! let summary = array::merge(job, &Output::new("crowns/", None, false)?, &control)?;
//! # assert!(summary.count > 10);
//! # Ok::<_, stipple::Error>(())
//! ```

use std::path::Path;

pub use stipple_coordinator::Shard;
use stipple_coordinator::{Control, Error, Output, Request, Summary};

use super::extraction::local;

/// Estimates the parameters and writes the job folder. Returns the number of tiles.
pub fn plan(request: &Request, job: &Path, overwrite: bool, control: &Control) -> Result<u64, Error> {
    local(control).plan(request, job, overwrite)
}

/// Does one shard of the tiles, and returns their number.
pub fn tile(job: &Path, shard: Shard, control: &Control) -> Result<u64, Error> {
    local(control).tile(job, shard)
}

/// Once all tiles are done, writes one shard of the blocks and returns their number. It does nothing if `output` is
/// one file, since only a folder of blocks is made of them.
pub fn merge_shard(job: &Path, shard: Shard, output: Option<&Output>, control: &Control) -> Result<u64, Error> {
    local(control).merge_shard(job, shard, output)
}

/// Writes the output, with any blocks that no shard has written.
pub fn merge(job: &Path, output: &Output, control: &Control) -> Result<Summary, Error> {
    local(control).merge(job, output)
}
