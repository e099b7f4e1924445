//! The jobs and the scheduler, which are under one lock.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use stipple_engine::{Region, Window};
use stipple_proto::v1::{self, JobState, task};

use super::store::{Outcome, Submission};
use crate::folder::JobFolder;
use crate::merge::BlockTask;
use crate::scheduler::{Grant, JobId, Scheduler, TaskKind};

/// Finished jobs that `status` still knows. A failed job's tiles go with its record.
const FINISHED_KEPT: usize = 1000;

/// The rate is measured over this much of the past.
const RATE_WINDOW: Duration = Duration::from_secs(30);

const NO_WORKERS: &str = "no workers are connected; start one with `stipple worker`";

/// The survey of a scene for its regional parameters.
pub(super) struct RegionSurvey {
    /// With the scene-wide parameters.
    pub(super) plan: v1::Plan,
    /// A task for each, with its region once it is known to have one.
    pub(super) windows: Vec<(Window, Option<Region>)>,
}

pub(super) struct Job {
    pub(super) submission: Arc<Submission>,
    /// Whether a runner has it.
    pub(super) claimed: bool,
    /// Whether its output is being put in place.
    pub(super) publishing: bool,
    /// From planning to the end.
    pub(super) folder: Option<Arc<JobFolder>>,
    /// While its windows are tasks.
    pub(super) survey: Option<RegionSurvey>,
    /// Those that are tasks, by their rank in the queue.
    pub(super) blocks: Vec<BlockTask>,
    pub(super) outcome: Option<Outcome>,
    /// Failures that are being waited out: by the runner, and in storing results.
    pub(super) obstacle: Option<String>,
    pub(super) result_obstacle: Option<String>,
    /// (when, tiles done).
    samples: VecDeque<(Duration, u64)>,
    lacks_workers: bool,
}

impl Job {
    pub(super) fn new(submission: Submission, outcome: Option<Outcome>) -> Self {
        Self {
            submission: Arc::new(submission),
            claimed: false,
            publishing: false,
            folder: None,
            survey: None,
            blocks: Vec::new(),
            outcome,
            obstacle: None,
            result_obstacle: None,
            samples: VecDeque::new(),
            lacks_workers: false,
        }
    }

    /// What its tasks share at present.
    pub(super) fn plan(&self) -> Option<&v1::Plan> {
        self.folder.as_ref().map(|folder| &folder.plan.message).or(self.survey.as_ref().map(|survey| &survey.plan))
    }

    fn tiles_per_second(&self) -> Option<f64> {
        let (first, last) = self.samples.front().zip(self.samples.back()).filter(|(first, last)| last.1 > first.1)?;
        Some((last.1 - first.1) as f64 / (last.0 - first.0).as_secs_f64())
    }
}

pub(super) struct JobTable {
    pub(super) scheduler: Scheduler,
    pub(super) jobs: BTreeMap<JobId, Job>,
    pub(super) last_job: u64,
    pub(super) stopping: bool,
}

impl JobTable {
    /// A grant as its worker is told of it.
    pub(super) fn task(&self, Grant { lease, queue, task }: Grant) -> Option<v1::Task> {
        let job = self.jobs.get(&queue.job)?;
        let work = match queue.kind {
            TaskKind::Tile => None,
            TaskKind::Survey => Some(task::Work::Survey(job.survey.as_ref()?.windows.get(task as usize)?.0.into())),
            TaskKind::Block => Some(task::Work::Block(v1::Block { first_id: job.blocks.get(task as usize)?.first_id })),
        };
        let lease = v1::Lease { id: lease.0, job: queue.job.0, tile: task, plan: job.plan()?.fingerprint };
        Some(v1::Task { lease: Some(lease), work })
    }

    pub(super) fn status(&self, id: JobId) -> Option<v1::JobStatus> {
        let job = self.jobs.get(&id)?;
        let output = stipple_gis::without_secrets(&job.submission.output.layer);
        let mut status = v1::JobStatus { job: id.0, output, ..Default::default() };
        let state = match (&job.outcome, self.scheduler.queue(id.tiles())) {
            (Some(Outcome::Done { summary }), _) => {
                (status.tiles, status.tiles_done, status.notes) = (summary.tiles, summary.tiles, summary.notes.clone());
                status.summary_json = serde_json::to_string(summary).ok();
                JobState::Done
            }
            (Some(Outcome::Failed { message, bad_input }), _) => {
                (status.message, status.bad_input) = (message.clone(), *bad_input);
                JobState::Failed
            }
            (Some(Outcome::Cancelled), _) => JobState::Cancelled,
            (None, Some(tiles)) => {
                (status.tiles, status.tiles_done) = (tiles.count(), tiles.done());
                status.notes = job.folder.as_ref().map(|folder| folder.plan.notes.clone()).unwrap_or_default();
                if tiles.done() < tiles.count() {
                    status.tiles_per_second = job.tiles_per_second();
                    status.eta_seconds =
                        status.tiles_per_second.map(|rate| (tiles.count() - tiles.done()) as f64 / rate);
                    JobState::Tiling
                } else {
                    JobState::Merging
                }
            }
            (None, None) if job.claimed => JobState::Estimating,
            (None, None) => JobState::Queued,
        };
        match job.obstacle.as_ref().or(job.result_obstacle.as_ref()) {
            Some(obstacle) if job.outcome.is_none() => status.message = obstacle.clone(),
            _ if matches!(state, JobState::Tiling | JobState::Queued) && self.scheduler.workers() == 0 => {
                status.message = NO_WORKERS.to_owned()
            }
            _ => {}
        }
        status.set_state(state);
        Some(status)
    }

    /// Forgets the oldest finished jobs, and returns them.
    pub(super) fn prune(&mut self) -> Vec<JobId> {
        let finished = self.jobs.iter().rev().filter(|(_, job)| job.outcome.is_some() && !job.claimed);
        let old: Vec<_> = finished.skip(FINISHED_KEPT).map(|(id, _)| *id).collect();
        old.iter().for_each(|id| drop(self.jobs.remove(id)));
        old
    }

    pub(super) fn observe(&mut self, now: Duration) {
        for (id, job) in &mut self.jobs {
            let Some(tiles) = self.scheduler.queue(id.tiles()) else { continue };
            job.samples.push_back((now, tiles.done()));
            // Tiles slower than the window would otherwise show no rate.
            while job.samples.len() > 2
                && now - job.samples[0].0 > RATE_WINDOW
                && (job.samples[1].1 < tiles.done() || now - job.samples[0].0 > 20 * RATE_WINDOW)
            {
                job.samples.pop_front();
            }
            let lacks_workers = self.scheduler.workers() == 0 && tiles.done() < tiles.count();
            if lacks_workers && !job.lacks_workers {
                tracing::warn!(job = id.0, "{NO_WORKERS}");
            }
            job.lacks_workers = lacks_workers;
        }
    }
}
