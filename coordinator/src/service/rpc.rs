//! The gRPC calls: each checks its request, and then asks the scheduler or the disk.

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use stipple_proto::v1::coordinator_server::Coordinator;
use stipple_proto::{PROTOCOL, RELEASE, v1};
use tonic::codegen::BoxStream;
use tonic::{Request, Response, Status, Streaming};

use super::admission::unknown_job;
use super::delivery::{self, blocking};
use super::shared::Shared;
use crate::scheduler::{Fault, JobId, LeaseId};

const MOST_CAPACITY: usize = 1024;
const MOST_LEASES: usize = 4096;
const LONGEST_NAME: usize = 128;
const LONGEST_CAUSE: usize = 8192;

/// A lease survives three missed heartbeats.
const HEARTBEATS_PER_LEASE: u32 = 4;

/// How long a call for tasks waits when there are none.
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
    fn grant(&self, worker: &str, capacity: usize) -> Vec<v1::Task> {
        let mut table = self.0.lock();
        let grants = if table.stopping { Vec::new() } else { table.scheduler.grant(self.0.now(), worker, capacity) };
        grants.into_iter().filter_map(|grant| table.task(grant)).collect()
    }

    fn answer(&self, accepted: bool, completed: &Counter) -> Reply<v1::DeliverResponse> {
        if accepted { completed } else { &self.0.counters.results_ignored }.inc();
        Ok(Response::new(v1::DeliverResponse { accepted }))
    }

    async fn heartbeat(
        &self,
        request: v1::PullRequest,
        takes_all_kinds: bool,
    ) -> Result<v1::PullTasksResponse, Status> {
        let v1::PullRequest { protocol, release, worker, capacity, leases, leaving } = request;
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
        let mut reply = v1::PullTasksResponse { heartbeat_ms: heartbeat.as_millis() as u32, ..Default::default() };
        if leaving {
            self.0.lock().scheduler.leave(self.0.now(), &worker);
            self.0.offered.notify_waiters();
            return Ok(reply);
        }
        if takes_all_kinds {
            self.0.lock().scheduler.offer_all_kinds(self.0.now(), &worker);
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
        Ok(reply)
    }
}

#[tonic::async_trait]
impl Coordinator for Rpc {
    async fn submit(&self, request: Request<v1::SubmitRequest>) -> Reply<v1::SubmitResponse> {
        check_protocol(request.get_ref().protocol)?;
        let job = blocking(&self.0, |shared| shared.admit(request.into_inner())).await?;
        Ok(Response::new(v1::SubmitResponse { job: job.0 }))
    }

    async fn status(&self, request: Request<v1::StatusRequest>) -> Reply<v1::StatusResponse> {
        check_protocol(request.get_ref().protocol)?;
        let table = self.0.lock();
        let jobs = match request.get_ref().job.map(JobId) {
            Some(id) => vec![table.status(id).ok_or_else(|| unknown_job(id))?],
            None => table.jobs.keys().filter_map(|&id| table.status(id)).collect(),
        };
        Ok(Response::new(v1::StatusResponse { jobs, workers: table.scheduler.workers() as u32 }))
    }

    async fn cancel(&self, request: Request<v1::CancelRequest>) -> Reply<v1::CancelResponse> {
        let v1::CancelRequest { protocol, job } = request.into_inner();
        check_protocol(protocol)?;
        Ok(Response::new(v1::CancelResponse {
            job: Some(blocking(&self.0, move |shared| shared.cancel(JobId(job))).await?),
        }))
    }

    async fn pull(&self, request: Request<v1::PullRequest>) -> Reply<v1::PullResponse> {
        let v1::PullTasksResponse { granted, revoked, heartbeat_ms } =
            self.heartbeat(request.into_inner(), false).await?;
        let granted = granted.into_iter().filter_map(|task| task.lease).collect();
        Ok(Response::new(v1::PullResponse { granted, revoked, heartbeat_ms }))
    }

    async fn pull_tasks(&self, request: Request<v1::PullRequest>) -> Reply<v1::PullTasksResponse> {
        self.heartbeat(request.into_inner(), true).await.map(Response::new)
    }

    async fn get_plan(&self, request: Request<v1::GetPlanRequest>) -> Reply<v1::Plan> {
        let id = JobId(request.get_ref().job);
        let plan = self.0.lock().jobs.get(&id).and_then(|job| job.plan().cloned());
        let plan = plan.ok_or_else(|| Status::not_found(format!("job {} has no tiles to do", id.0)))?;
        self.0.counters.plans_sent.inc();
        Ok(Response::new(plan))
    }

    async fn get_block(&self, request: Request<v1::GetBlockRequest>) -> Reply<BoxStream<v1::BlockObjects>> {
        let parts = delivery::block_objects(&self.0, LeaseId(request.get_ref().lease)).await?;
        Ok(Response::new(Box::pin(tokio_stream::iter(parts.map(Ok)))))
    }

    async fn deliver(&self, request: Request<Streaming<v1::DeliverRequest>>) -> Reply<v1::DeliverResponse> {
        self.answer(delivery::tile(&self.0, request.into_inner()).await?, &self.0.counters.tiles_completed)
    }

    async fn deliver_block(&self, request: Request<Streaming<v1::DeliverBlockRequest>>) -> Reply<v1::DeliverResponse> {
        self.answer(delivery::block(&self.0, request.into_inner()).await?, &self.0.counters.blocks_completed)
    }

    async fn deliver_region(&self, request: Request<v1::DeliverRegionRequest>) -> Reply<v1::DeliverResponse> {
        self.answer(delivery::region(&self.0, request.into_inner())?, &self.0.counters.windows_surveyed)
    }

    async fn fail(&self, request: Request<v1::FailRequest>) -> Reply<v1::FailResponse> {
        let v1::FailRequest { lease, cause, bad_input } = request.into_inner();
        if cause.len() > LONGEST_CAUSE {
            return Err(Status::invalid_argument(format!("a cause may have {LONGEST_CAUSE} bytes")));
        }
        let cause = cause.replace(char::is_control, " ");
        let mut table = self.0.lock();
        if let Some(grant) = table.scheduler.lease(LeaseId(lease)) {
            tracing::warn!(job = grant.queue.job.0, kind = ?grant.queue.kind, tile = grant.task, "{cause}");
            table.scheduler.fail(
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
