//! One lease from start to end: get the plan, do the task, and report until acknowledged.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use stipple_engine::{Object, TileResult};
use stipple_gis::Error;
use stipple_proto::v1::{self, task::Work};
use stipple_proto::{CallError, Client, Malformed, OBJECTS_PER_PART, pause_after};
use tokio::sync::{Notify, OnceCell, OwnedSemaphorePermit, oneshot};
use tonic::codegen::Bytes;

use crate::TileRunner;

/// Each far under gRPC's usual limit of 4 MiB a message.
const RUNS_PER_PART: usize = 1 << 17;
const BYTES_PER_PART: usize = 1 << 19;

/// A plan's open files are closed after this long without a tile.
const PLAN_LIFE: Duration = Duration::from_secs(120);

type SharedRunner = Arc<OnceCell<Arc<TileRunner>>>;

/// The right to compute one task, and whom to tell when it is given back.
pub(crate) struct ThreadPermit(pub(crate) Option<OwnedSemaphorePermit>, pub(crate) Arc<Notify>);

impl Drop for ThreadPermit {
    fn drop(&mut self) {
        self.0.take();
        self.1.notify_one();
    }
}

/// Runs `work` off the runtime's threads, so that heartbeats and health checks are answered under load.
async fn compute<T: Send + 'static>(
    thread: ThreadPermit,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let (sender, receiver) = oneshot::channel();
    rayon::spawn(move || {
        let result = catch_unwind(AssertUnwindSafe(work));
        drop(thread);
        if let Ok(result) = result {
            let _ = sender.send(result);
        }
    });
    receiver.await.unwrap_or_else(|_| Err(Error::Storage("the worker met a bug; its log has the details".to_owned())))
}

/// A block's GeoParquet file, and the box around its objects.
fn encode_block(runner: &TileRunner, first_id: u64, objects: &[Object]) -> Result<(Vec<u8>, Vec<f64>), Error> {
    let failed =
        |error| Error::Storage(format!("cannot use a temporary file: {error}; check TMPDIR and its free space"));
    let file = tempfile::NamedTempFile::new().map_err(failed)?;
    let bbox = stipple_gis::write_block(file.path(), runner.scene(), first_id, objects)?;
    Ok((std::fs::read(file.path()).map_err(failed)?, bbox.into_iter().flatten().collect()))
}

fn unusable(malformed: Malformed) -> Error {
    Error::Input(format!("the coordinator sent {malformed}; run the same release on both"))
}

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

    pub(crate) async fn fulfil(self: Arc<Self>, lease: v1::Lease, work: Option<Work>, thread: ThreadPermit) {
        if let Err(error) = self.complete(lease, work, thread).await {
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

    async fn complete(&self, lease: v1::Lease, work: Option<Work>, thread: ThreadPermit) -> Result<(), Error> {
        let shared = {
            let mut runners = self.runners.lock().unwrap_or_else(PoisonError::into_inner);
            let (runner, used) = runners.entry(lease.plan).or_insert_with(|| (Arc::default(), Instant::now()));
            *used = Instant::now();
            runner.clone()
        };
        let runner = shared.get_or_try_init(|| self.fetch_runner(lease)).await?.clone();
        let delivered = match work {
            None => self.deliver(lease, &compute(thread, move || runner.run(lease.tile)).await?).await,
            Some(Work::Survey(window)) => {
                let window = window.try_into().map_err(unusable)?;
                let region = compute(thread, move || runner.survey(window)).await?;
                let request = || v1::DeliverRegionRequest { lease: lease.id, region: region.map(Into::into) };
                self.until_answered(|mut client| async move { client.deliver_region(request()).await }).await.map(drop)
            }
            Some(Work::Block(block)) => {
                let objects = self.fetch_block(lease).await?;
                let (parquet, bbox) = compute(thread, move || encode_block(&runner, block.first_id, &objects)).await?;
                self.deliver_block(lease, parquet.into(), bbox).await
            }
        };
        delivered.map_err(|refused| Error::Input(format!("its result was refused: {refused}")))
    }

    async fn fetch_block(&self, lease: v1::Lease) -> Result<Vec<Object>, Error> {
        let fetch = |mut client: Client| async move {
            let mut parts = client.get_block(v1::GetBlockRequest { lease: lease.id }).await?.into_inner();
            let mut objects = Vec::new();
            while let Some(mut part) = parts.message().await? {
                objects.append(&mut part.objects);
            }
            Ok(tonic::Response::new(objects))
        };
        let objects = self.until_answered(fetch).await.map_err(|refused| Error::Storage(refused.to_string()))?;
        objects.iter().map(Object::try_from).collect::<Result<_, _>>().map_err(unusable)
    }

    async fn deliver_block(&self, lease: v1::Lease, parquet: Bytes, bbox: Vec<f64>) -> Result<(), CallError> {
        // Parts of equal length, so that the last is never too short to show the file's end.
        let count = parquet.len().div_ceil(BYTES_PER_PART);
        let part = move |index: usize| v1::DeliverBlockRequest {
            lease: lease.id,
            parquet: parquet.slice(parquet.len() * index / count..parquet.len() * (index + 1) / count),
            bbox: bbox.clone(),
            last: index + 1 == count,
        };
        let deliver = |mut client: Client| {
            let parts = tokio_stream::iter((0..count).map(part.clone()));
            async move { client.deliver_block(parts).await }
        };
        self.until_answered(deliver).await.map(drop)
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
