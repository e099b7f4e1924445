//! One lease from start to end: get the plan, extract the tile, and report until acknowledged.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use stipple_engine::TileResult;
use stipple_gis::Error;
use stipple_proto::{CallError, Client, pause_after, v1};
use tokio::sync::{OnceCell, oneshot};

use crate::TileRunner;
use crate::pull::Thread;

/// About 400 kB, far under gRPC's usual limit of 4 MiB a message.
const OBJECTS_PER_PART: usize = 8192;
const RUNS_PER_PART: usize = 1 << 17;

/// A plan's open files are closed after this long without a tile.
const PLAN_LIFE: Duration = Duration::from_secs(120);

type SharedRunner = Arc<OnceCell<Arc<TileRunner>>>;

/// What a worker's leases share.
pub(crate) struct Leases {
    client: Client,
    threads: usize,
    /// By the plan's fingerprint, with the time of last use.
    runners: Mutex<HashMap<u64, (SharedRunner, Instant)>>,
}

impl Leases {
    pub(crate) fn new(client: Client, threads: usize) -> Self {
        Self { client, threads, runners: Mutex::default() }
    }

    pub(crate) fn forget_idle_plans(&self) {
        /// More than the jobs that a coordinator runs at once.
        const MOST_PLANS: usize = 8;
        let mut runners = self.runners.lock().unwrap_or_else(PoisonError::into_inner);
        let oldest = runners.values().map(|(_, used)| *used).min().filter(|_| runners.len() > MOST_PLANS);
        runners.retain(|_, (runner, used)| {
            Arc::strong_count(runner) > 1 || (used.elapsed() < PLAN_LIFE && Some(*used) != oldest)
        });
    }

    pub(crate) async fn fulfil(self: Arc<Self>, lease: v1::Lease, thread: Thread) {
        let outcome = match self.extract(lease, thread).await {
            Ok(result) => self
                .deliver(lease, &result)
                .await
                .map_err(|refused| Error::Input(format!("its result was refused: {refused}"))),
            Err(error) => Err(error),
        };
        if let Err(error) = outcome {
            tracing::warn!(job = lease.job, tile = lease.tile, "{error}");
            let cause: String = error.to_string().chars().take(2000).collect();
            let request = v1::FailRequest { lease: lease.id, cause, bad_input: matches!(error, Error::Input(_)) };
            let fail = |mut client: Client| {
                let request = request.clone();
                async move { client.fail(request).await }
            };
            let _ = self.until_answered(fail).await;
        }
    }

    async fn extract(&self, lease: v1::Lease, thread: Thread) -> Result<TileResult, Error> {
        let shared = {
            let mut runners = self.runners.lock().unwrap_or_else(PoisonError::into_inner);
            let (runner, used) = runners.entry(lease.plan).or_insert_with(|| (Arc::default(), Instant::now()));
            *used = Instant::now();
            runner.clone()
        };
        let runner = shared.get_or_try_init(|| self.fetch_runner(lease)).await?.clone();
        // Off the runtime's threads, so that heartbeats and health checks are answered under load.
        let (sender, receiver) = oneshot::channel();
        rayon::spawn(move || {
            let result = catch_unwind(AssertUnwindSafe(|| runner.run(lease.tile)));
            drop(thread);
            if let Ok(result) = result {
                let _ = sender.send(result);
            }
        });
        receiver
            .await
            .unwrap_or_else(|_| Err(Error::Storage("the worker met a bug; its log has the details".to_owned())))
    }

    async fn fetch_runner(&self, lease: v1::Lease) -> Result<Arc<TileRunner>, Error> {
        let fetch = |mut client: Client| async move { client.get_plan(v1::GetPlanRequest { job: lease.job }).await };
        let plan = self.until_answered(fetch).await.map_err(|refused| Error::Storage(refused.to_string()))?;
        if plan.fingerprint != lease.plan {
            return Err(Error::Storage("the job was planned anew".to_owned()));
        }
        tracing::info!(job = lease.job, "received the plan");
        let threads = self.threads;
        let runner = tokio::task::spawn_blocking(move || TileRunner::new(&plan, threads)).await;
        Ok(Arc::new(runner.map_err(|error| Error::Storage(error.to_string()))??))
    }

    async fn deliver(&self, lease: v1::Lease, result: &TileResult) -> Result<(), CallError> {
        let whole = v1::TileResult::from(result);
        let count =
            whole.objects.len().div_ceil(OBJECTS_PER_PART).max(whole.valid_runs.len().div_ceil(RUNS_PER_PART)).max(1);
        let part = |index: usize| {
            let objects = whole.objects.chunks(OBJECTS_PER_PART).nth(index).unwrap_or_default().to_vec();
            let valid_runs = whole.valid_runs.chunks(RUNS_PER_PART).nth(index).unwrap_or_default().to_vec();
            let last = index + 1 == count;
            let part = if last {
                v1::TileResult { objects, valid_runs, ..whole }
            } else {
                v1::TileResult { objects, valid_runs, ..Default::default() }
            };
            v1::DeliverRequest { lease: lease.id, part: Some(part), last }
        };
        let deliver = |mut client: Client| {
            let parts: Vec<_> = (0..count).map(part).collect();
            async move { client.deliver(tokio_stream::iter(parts)).await }
        };
        let accepted = self.until_answered(deliver).await?.accepted;
        tracing::debug!(job = lease.job, tile = lease.tile, objects = whole.objects.len(), accepted, "delivered");
        Ok(())
    }

    /// Repeats a call through any outage. The loop ends this task if the lease is revoked meanwhile.
    async fn until_answered<T, F>(&self, call: impl Fn(Client) -> F) -> Result<T, CallError>
    where
        F: Future<Output = Result<tonic::Response<T>, tonic::Status>>,
    {
        let mut failures = 0;
        loop {
            match call(self.client.clone()).await.map_err(CallError::from) {
                Err(CallError::Unavailable(_)) => tokio::time::sleep(pause_after(failures)).await,
                answer => return answer.map(tonic::Response::into_inner),
            }
            failures += 1;
        }
    }
}
