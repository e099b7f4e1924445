//! Values filed by key, in memory while they are few and then in one temporary file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;

use crate::Error;

/// What may wait in memory, in bytes.
const MOST_HELD: usize = 4 << 20;

struct Entry<T> {
    /// Where each piece starts in the file, and its number of values.
    pieces: Vec<(u64, usize)>,
    held: Vec<T>,
}

/// The values of a key come back in the order in which they were pushed, to any number of threads.
pub(crate) struct Spool<K, T> {
    entries: BTreeMap<K, Entry<T>>,
    /// The keys that have values in memory.
    waiting: Vec<K>,
    held: usize,
    /// It has no name, so it is gone however the process ends.
    file: Option<Mutex<File>>,
}

fn failed(error: std::io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::Storage(format!(
        "cannot use a temporary file in {}: {error}; free space there, or set TMPDIR",
        folder.display()
    ))
}

impl<K: Ord + Copy, T: Pod> Spool<K, T> {
    pub(crate) fn new() -> Self {
        Self { entries: BTreeMap::new(), waiting: Vec::new(), held: 0, file: None }
    }

    /// The values of one call stay in one piece.
    pub(crate) fn push(&mut self, key: K, values: &[T]) -> Result<(), Error> {
        let entry = self.entries.entry(key).or_insert_with(|| Entry { pieces: Vec::new(), held: Vec::new() });
        if entry.held.is_empty() {
            self.waiting.push(key);
        }
        entry.held.extend_from_slice(values);
        self.held += size_of_val(values);
        if self.held > MOST_HELD { self.flush().map_err(failed) } else { Ok(()) }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile()?)),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (mut end, mut file) = (file.seek(SeekFrom::End(0))?, std::io::BufWriter::new(file));
        for key in self.waiting.drain(..) {
            let Some(entry) = self.entries.get_mut(&key) else { continue };
            let values = std::mem::take(&mut entry.held);
            file.write_all(bytemuck::cast_slice(&values))?;
            entry.pieces.push((end, values.len()));
            end += size_of_val(&values[..]) as u64;
        }
        self.held = 0;
        file.flush()
    }

    /// Those that have values, rising.
    pub(crate) fn keys(&self) -> impl Iterator<Item = K> {
        self.entries.keys().copied()
    }

    /// Hands over the values of a key, a piece at a time.
    pub(crate) fn for_each(&self, key: K, mut take: impl FnMut(&[T])) -> Result<(), Error> {
        let Some(entry) = self.entries.get(&key) else { return Ok(()) };
        let mut values = Vec::new();
        for (&(start, length), file) in entry.pieces.iter().zip(self.file.iter().cycle()) {
            values.resize(length, T::zeroed());
            let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(start)).map_err(failed)?;
            file.read_exact(bytemuck::cast_slice_mut(&mut values)).map_err(failed)?;
            drop(file);
            take(&values);
        }
        take(&entry.held);
        Ok(())
    }

    pub(crate) fn read(&self, key: K) -> Result<Vec<T>, Error> {
        let mut all = Vec::new();
        self.for_each(key, |values| all.extend_from_slice(values)).map(|()| all)
    }
}

/// Works on all cores, and hands the results to `take` in the order of the tasks. Only a few wait at a time.
pub(crate) fn map_in_order<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R, Error> + Sync,
    mut take: impl FnMut(R) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut tasks = tasks.into_iter().peekable();
    while tasks.peek().is_some() {
        let some: Vec<T> = tasks.by_ref().take(2 * rayon::current_num_threads()).collect();
        for result in some.into_par_iter().map(&work).collect::<Vec<_>>() {
            take(result?)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_back_in_order_from_the_file_and_from_memory() {
        let (mut spool, count) = (Spool::<u64, [u64; 8]>::new(), 150_000);
        (0..count).for_each(|value| spool.push(value % 3, &[[value; 8]]).unwrap());
        assert!(spool.file.is_some() && (1..=MOST_HELD).contains(&spool.held));
        assert!(spool.read(1).unwrap().iter().map(|value| value[7]).eq((1..count).step_by(3)));
        assert!(spool.keys().eq(0..3) && spool.read(3).unwrap().is_empty());
    }
}
