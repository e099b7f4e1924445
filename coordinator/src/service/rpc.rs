//! The gRPC calls: each checks its request, and then asks the scheduler or the disk.

use std::sync::Arc;
use std::time::Duration;

use stipple_engine::TileResult;
use stipple_proto::v1::coordinator_server::Coordinator;
use stipple_proto::{PROTOCOL, RELEASE, v1};
use tonic::{Request, Response, Status, Streaming};

use super::admission::unknown_job;
use super::board::Shared;
use crate::scheduler::{Fault, Grant, JobId, LeaseId};

const MOST_CAPACITY: usize = 1024;
const MOST_LEASES: usize = 4096;
const LONGEST_NAME: usize = 128;
const LONGEST_CAUSE: usize = 8192;

/// A tile holds at most one object in this many pixels: the smallest object covers seven.
const PIXELS_PER_OBJECT: usize = 2;

/// A lease survives three missed heartbeats.
const HEARTBEATS_PER_LEASE: u32 = 4;

/// How long a call for tiles waits when there are none.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

type Reply<T> = Result<Response<T>, Status>;

pub(super) struct Rpc(pub(super) Arc<Shared>);

fn check_protocol(protocol: u32) -> Result<(), Status> {
    match protocol {
        PROTOCOL => Ok(()),
        other => Err(Status::failed_precondition(format!(
            "the request is of protocol {other}, and this coordinator speaks {PROTOCOL}; use the same release of Stipple on both"
        ))),
    }
}

impl Rpc {
    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Shared) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let shared = self.0.clone();
        tokio::task::spawn_blocking(move || work(&shared)).await.map_err(|error| Status::internal(error.to_string()))?
    }

    fn grant(&self, worker: &str, capacity: usize) -> Vec<v1::Lease> {
        let mut board = self.0.lock();
        let grants = if board.stopping { Vec::new() } else { board.scheduler.grant(self.0.now(), worker, capacity) };
        let lease = |Grant { lease, job, tile }| {
            let plan = board.jobs.get(&job)?.folder.as_ref()?.plan.message.fingerprint;
            Some(v1::Lease { id: lease.0, job: job.0, tile, plan })
        };
        grants.into_iter().filter_map(lease).collect()
    }
}

#[tonic::async_trait]
impl Coordinator for Rpc {
    async fn submit(&self, request: Request<v1::SubmitRequest>) -> Reply<v1::SubmitResponse> {
        check_protocol(request.get_ref().protocol)?;
        let job = self.blocking(|shared| shared.admit(request.into_inner())).await?;
        Ok(Response::new(v1::SubmitResponse { job: job.0 }))
    }

    async fn status(&self, request: Request<v1::StatusRequest>) -> Reply<v1::StatusResponse> {
        check_protocol(request.get_ref().protocol)?;
        let board = self.0.lock();
        let jobs = match request.get_ref().job.map(JobId) {
            Some(id) => vec![board.status(id).ok_or_else(|| unknown_job(id))?],
            None => board.jobs.keys().filter_map(|&id| board.status(id)).collect(),
        };
        Ok(Response::new(v1::StatusResponse { jobs, workers: board.scheduler.workers() as u32 }))
    }

    async fn cancel(&self, request: Request<v1::CancelRequest>) -> Reply<v1::CancelResponse> {
        let v1::CancelRequest { protocol, job } = request.into_inner();
        check_protocol(protocol)?;
        Ok(Response::new(v1::CancelResponse {
            job: Some(self.blocking(move |shared| shared.cancel(JobId(job))).await?),
        }))
    }

    async fn pull(&self, request: Request<v1::PullRequest>) -> Reply<v1::PullResponse> {
        let v1::PullRequest { protocol, release, worker, capacity, leases, leaving } = request.into_inner();
        check_protocol(protocol)?;
        if release != RELEASE {
            return Err(Status::failed_precondition(format!(
                "the coordinator is Stipple {RELEASE}; run that release on the worker too"
            )));
        }
        if !(1..=LONGEST_NAME).contains(&worker.len()) || leases.len() > MOST_LEASES {
            return Err(Status::invalid_argument(format!(
                "a worker needs a name of up to {LONGEST_NAME} bytes, and at most {MOST_LEASES} leases"
            )));
        }
        let heartbeat = self.0.lease_time / HEARTBEATS_PER_LEASE;
        let mut reply = v1::PullResponse { heartbeat_ms: heartbeat.as_millis() as u32, ..Default::default() };
        if leaving {
            self.0.lock().scheduler.leave(self.0.now(), &worker);
            self.0.offered.notify_waiters();
            return Ok(Response::new(reply));
        }
        let held: Vec<_> = leases.into_iter().map(LeaseId).collect();
        reply.revoked =
            self.0.lock().scheduler.heartbeat(self.0.now(), &worker, &held).into_iter().map(|lease| lease.0).collect();
        let (capacity, offered) = ((capacity as usize).min(MOST_CAPACITY), self.0.offered.notified());
        reply.granted = self.grant(&worker, capacity);
        if capacity > 0 && reply.granted.is_empty() && reply.revoked.is_empty() {
            let _ = tokio::time::timeout(heartbeat.min(LONGEST_WAIT), offered).await;
            reply.granted = self.grant(&worker, capacity);
        }
        Ok(Response::new(reply))
    }

    async fn get_plan(&self, request: Request<v1::GetPlanRequest>) -> Reply<v1::Plan> {
        let id = JobId(request.get_ref().job);
        let folder = self.0.lock().jobs.get(&id).and_then(|job| job.folder.clone());
        let folder = folder.ok_or_else(|| Status::not_found(format!("job {} has no tiles to do", id.0)))?;
        self.0.counters.plans_sent.inc();
        Ok(Response::new(folder.plan.message.clone()))
    }

    async fn deliver(&self, request: Request<Streaming<v1::DeliverRequest>>) -> Reply<v1::DeliverResponse> {
        let mut parts = request.into_inner();
        let cut = || Status::aborted("the result was cut short; send it again");
        let mut part = parts.message().await?.ok_or_else(cut)?;
        let lease = LeaseId(part.lease);
        let answer = |accepted| {
            if accepted { &self.0.counters.tiles_completed } else { &self.0.counters.results_ignored }.inc();
            Ok(Response::new(v1::DeliverResponse { accepted }))
        };
        let found = {
            let board = self.0.lock();
            board.scheduler.lease(lease).and_then(|grant| {
                let folder = board.jobs.get(&grant.job)?.folder.clone()?;
                Some((grant.job, folder.plan.tiling.tile(grant.tile)?, folder))
            })
        };
        let Some((job, tile, folder)) = found else { return answer(false) };

        let mut result = v1::TileResult::default();
        loop {
            let mut content = part.part.unwrap_or_default();
            result.objects.append(&mut content.objects);
            result.valid_runs.append(&mut content.valid_runs);
            result.valid_pixels = result.valid_pixels.saturating_add(content.valid_pixels);
            result.covered_pixels = result.covered_pixels.saturating_add(content.covered_pixels);
            if result.objects.len() > tile.window.area().div_ceil(PIXELS_PER_OBJECT)
                || result.valid_runs.len() > tile.core.area() + 1
                || result.valid_pixels > tile.core.area() as u64
            {
                return Err(Status::invalid_argument("the result holds more than its tile can"));
            }
            if part.last {
                break;
            }
            part = parts.message().await?.ok_or_else(cut)?;
        }
        let objects =
            TileResult::try_from(&result).map_err(|malformed| Status::invalid_argument(malformed.to_string()))?.objects;
        if !objects.iter().all(|object| tile.window.contains(object.shape.x, object.shape.y)) {
            return Err(Status::invalid_argument("an object lies outside its tile"));
        }
        let store = move |shared: &Shared| {
            let saved = folder.save(tile.index, &result);
            let mut board = shared.lock();
            if board.scheduler.lease(lease).is_none() {
                return Ok(false);
            }
            // The worker keeps its lease and sends the result again, so a full disk costs only time.
            let obstacle = saved.as_ref().err().map(|error| format!("waiting: {error}"));
            board.jobs.entry(job).and_modify(|job| job.tile_obstacle = obstacle);
            saved?;
            shared.wake_runners();
            Ok(board.scheduler.complete(shared.now(), lease))
        };
        answer(self.blocking(store).await?)
    }

    async fn fail(&self, request: Request<v1::FailRequest>) -> Reply<v1::FailResponse> {
        let v1::FailRequest { lease, cause, bad_input } = request.into_inner();
        if cause.len() > LONGEST_CAUSE {
            return Err(Status::invalid_argument(format!("a cause may have {LONGEST_CAUSE} bytes")));
        }
        let cause = cause.replace(char::is_control, " ");
        let mut board = self.0.lock();
        if let Some(grant) = board.scheduler.lease(LeaseId(lease)) {
            tracing::warn!(job = grant.job.0, tile = grant.tile, "{cause}");
            board.scheduler.fail(
                self.0.now(),
                grant.lease,
                if bad_input { Fault::BadInput(cause) } else { Fault::Passing(cause) },
            );
            self.0.counters.tiles_failed.inc();
            self.0.wake_runners();
            self.0.offered.notify_waiters();
        }
        Ok(Response::new(v1::FailResponse {}))
    }
}
