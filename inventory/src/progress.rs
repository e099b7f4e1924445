//! How a caller follows the reading of a layer, and stops it.

use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Error;

/// Is told the rows read in the present pass and their total, and says whether to go on.
#[derive(Clone)]
pub(crate) struct Observer(pub(crate) Arc<dyn Fn(u64, u64) -> bool + Send + Sync + RefUnwindSafe>);

impl std::fmt::Debug for Observer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Observer")
    }
}

/// The rows of one layer that all threads have read in the present pass.
pub(crate) struct RowCounter {
    observer: Option<Observer>,
    read: AtomicU64,
    total: u64,
}

impl RowCounter {
    pub(crate) fn new(observer: Option<Observer>, total: u64) -> Self {
        Self { observer, read: AtomicU64::new(0), total }
    }

    pub(crate) fn start_pass(&self) {
        self.read.store(0, Ordering::Relaxed);
    }

    pub(crate) fn add(&self, rows: u64) -> Result<(), Error> {
        let Some(Observer(observer)) = self.observer.as_ref().filter(|_| rows > 0) else { return Ok(()) };
        let read = self.read.fetch_add(rows, Ordering::Relaxed) + rows;
        if observer(read, self.total.max(read)) {
            Ok(())
        } else {
            Err(Error::Storage("the work was cancelled".to_owned()))
        }
    }
}
