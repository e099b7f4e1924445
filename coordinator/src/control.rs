//! How a caller follows a long operation, and stops it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Error;

/// What an operation is working through.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Stage {
    /// The windows that are surveyed for regional parameters.
    Regions,
    /// The tiles of a scene.
    Tiles,
    /// The blocks of a scene, which are squares of tiles.
    Blocks,
    /// The rows of a layer, which may be read several times.
    Rows,
    /// Thousandths of a training budget.
    Training {
        /// The steps taken.
        steps: u64,
        /// The recent loss.
        loss: f32,
    },
}

/// How far an operation has come.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What is counted.
    pub stage: Stage,
    /// How many are done.
    pub done: u64,
    /// How many there are.
    pub total: u64,
}

/// Follows an operation and can cancel it, from any thread. Clones share the cancellation.
#[derive(Clone, Default)]
pub struct Control {
    is_cancelled: Arc<AtomicBool>,
    observer: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl std::fmt::Debug for Control {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Control").field("is_cancelled", &self.is_cancelled).finish_non_exhaustive()
    }
}

impl Control {
    /// Has `observer` called after each step.
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Makes the operation return [`Error::Cancelled`] after the steps in hand.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// Fails once it is cancelled.
    pub fn check(&self) -> Result<(), Error> {
        if self.is_cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Tells the observer, and fails once it is cancelled.
    #[doc(hidden)]
    pub fn report(&self, stage: Stage, done: u64, total: u64) -> Result<(), Error> {
        if let Some(observer) = &self.observer {
            observer(Progress { stage, done, total });
        }
        self.check()
    }
}
