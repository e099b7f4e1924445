//! The blocks of decoded files, on disk. The temporary file has no name, so it goes however the process ends.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::cells::{Block, BlockKey};
use crate::Error;

struct Spool {
    file: Option<File>,
    /// Each holds a block.
    slots: u64,
    free: Vec<u64>,
}

fn spool() -> MutexGuard<'static, Spool> {
    static SPOOL: Mutex<Spool> = Mutex::new(Spool { file: None, slots: 0, free: Vec::new() });
    SPOOL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The bytes in use.
pub(super) fn bytes() -> u64 {
    let spool = spool();
    (spool.slots - spool.free.len() as u64) * Block::BYTES as u64
}

impl Spool {
    fn at(&mut self, slot: u64) -> io::Result<&mut File> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let file = self.file.insert(file);
        file.seek(SeekFrom::Start(slot * Block::BYTES as u64)).map(|_| file)
    }
}

fn failed(error: io::Error) -> Error {
    Error::Storage(format!(
        "cannot keep decoded points in {}: {error}; make room there, or name another folder in TMPDIR",
        std::env::temp_dir().display()
    ))
}

/// The blocks of one file. Dropping it frees their slots.
pub(super) struct Spooled(HashMap<BlockKey, u64>);

impl Spooled {
    pub(super) fn new(blocks: impl Iterator<Item = (BlockKey, Block)>) -> Result<Self, Error> {
        let mut spooled = Self(HashMap::new());
        for (key, block) in blocks {
            let (bytes, mut spool) = (block.to_bytes(), spool());
            let slot = spool.free.pop().unwrap_or(spool.slots);
            spool.slots = spool.slots.max(slot + 1);
            spooled.0.insert(key, slot);
            spool.at(slot).and_then(|file| file.write_all(&bytes)).map_err(failed)?;
        }
        Ok(spooled)
    }

    /// Merges the file's block at `key`, if it has one, into `block`.
    pub(super) fn merge_into(&self, key: BlockKey, block: &mut Option<Block>) -> Result<(), Error> {
        let Some(&slot) = self.0.get(&key) else { return Ok(()) };
        let mut bytes = vec![0; Block::BYTES];
        spool().at(slot).and_then(|file| file.read_exact(&mut bytes)).map_err(failed)?;
        block.get_or_insert_default().merge(&bytes);
        Ok(())
    }
}

impl Drop for Spooled {
    fn drop(&mut self) {
        spool().free.extend(self.0.values());
    }
}
