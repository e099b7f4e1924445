//! Open files, shared between threads.
//!
//! A GDAL handle serves one thread at a time, and caches decoded blocks for itself alone. So each
//! part of a file is always read through the same handle, and a halo is not decoded twice.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use gdal::Dataset;

use crate::Error;
use crate::raster::file::Raster;
use crate::raster::vrt;

/// Enough that threads seldom wait for each other, and far under the usual limit of 1,024 files.
const LANES_PER_THREAD: usize = 4;
const MOST_LANES: usize = 128;
const FILES_PER_LANE: usize = 3;

pub(super) struct Handles {
    /// Each holds (raster, handle), the last used first.
    lanes: Vec<Mutex<Vec<(usize, Dataset)>>>,
    /// The rasters whose sources have been checked, which for a large VRT is slow.
    verified_sources: Mutex<HashSet<usize>>,
}

impl Handles {
    pub(super) fn new(threads: usize) -> Self {
        let lanes = if threads <= 1 { 1 } else { (threads * LANES_PER_THREAD).min(MOST_LANES) };
        Self { lanes: (0..lanes).map(|_| Mutex::default()).collect(), verified_sources: Mutex::default() }
    }

    /// Runs `read` on the handle for one part (column, row) of a raster.
    pub(super) fn with<T>(
        &self,
        index: usize,
        raster: &Raster,
        part: (usize, usize),
        read: impl FnOnce(&Dataset) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let lane = &self.lanes[(index + part.0 + 3 * part.1) % self.lanes.len()];
        let mut open = lane.lock().unwrap_or_else(PoisonError::into_inner);
        let dataset = match open.iter().position(|(held, _)| *held == index) {
            Some(place) => open.remove(place).1,
            None => self.reopen(index, raster)?,
        };
        // After a failure the handle is dropped, so that a retry starts afresh.
        let value = read(&dataset)?;
        open.insert(0, (index, dataset));
        open.truncate(FILES_PER_LANE);
        Ok(value)
    }

    fn reopen(&self, index: usize, raster: &Raster) -> Result<Dataset, Error> {
        let dataset = raster.open()?;
        check_unchanged(raster)?;
        let mut verified = self.verified_sources.lock().unwrap_or_else(PoisonError::into_inner);
        if dataset.raster_size() != raster.size
            || (!verified.contains(&index) && vrt::sources_stamp(&raster.path)? != raster.sources_stamp)
        {
            return Err(crate::store::stamp::changed(&raster.path));
        }
        verified.insert(index);
        Ok(dataset)
    }
}

/// Fails if a file is not the one that the job was planned on.
pub(super) fn check_unchanged(raster: &Raster) -> Result<(), Error> {
    raster.stamps().try_for_each(|(path, planned)| crate::store::stamp::check_unchanged(path, planned))
}
