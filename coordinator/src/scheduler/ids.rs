//! What the scheduler's jobs, tasks, leases and workers are known by.

use std::sync::Arc;
use std::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(pub(crate) u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LeaseId(pub(crate) u64);

pub(super) type WorkerName = Arc<str>;

/// Time since the scheduler was made.
pub(super) type Moment = Duration;

/// In the order in which they are served: a job's tiles wait for its survey, and its end for its blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TaskKind {
    Survey,
    Block,
    Tile,
}

/// The tasks of one kind in one job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QueueId {
    pub(crate) kind: TaskKind,
    pub(crate) job: JobId,
}

impl JobId {
    pub(crate) const fn queue(self, kind: TaskKind) -> QueueId {
        QueueId { kind, job: self }
    }

    pub(crate) const fn tiles(self) -> QueueId {
        self.queue(TaskKind::Tile)
    }
}

/// One worker's right to do one task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) lease: LeaseId,
    pub(crate) queue: QueueId,
    pub(crate) task: u64,
}
