//! A coordinator as its clients see it: submit, wait, status and cancel.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use stipple_proto::v1::{self, JobState, submit_request};
use stipple_proto::{CallError, Client, Credentials, PROTOCOL, pause_after};

use crate::{Error, Objects, Output, Request, Summary};

/// How long a first call waits for a coordinator that may still be starting.
const FIRST_CONTACT: Duration = Duration::from_secs(10);

/// A job is asked about after a hundredth of the time that it has taken, within these bounds.
const POLL_INTERVALS: (Duration, Duration) = (Duration::from_millis(20), Duration::from_secs(2));

impl From<CallError> for Error {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Refused(message) => Self::Input(message),
            other => Self::Failure(other.to_string()),
        }
    }
}

/// A connection to a coordinator.
pub struct Remote {
    client: Client,
    url: String,
}

impl Remote {
    /// Nothing is sent yet. It must be made within a tokio runtime.
    pub fn new(url: &str, credentials: &Credentials) -> Result<Self, Error> {
        Ok(Self { client: stipple_proto::connect(url, credentials)?, url: url.to_owned() })
    }

    /// Repeats a call while the coordinator is away, for at most `patience`.
    async fn call<T, F>(&self, patience: Duration, call: impl Fn(Client) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<tonic::Response<T>, tonic::Status>>,
    {
        let (started, mut failures) = (Instant::now(), 0);
        loop {
            match call(self.client.clone()).await.map_err(CallError::from) {
                Err(CallError::Unavailable(cause)) if started.elapsed() >= patience => {
                    return Err(Error::Failure(format!(
                        "the coordinator at {} is not available: {cause}; check that it runs, and try again",
                        self.url
                    )));
                }
                Err(CallError::Unavailable(cause)) if failures == 0 && patience > FIRST_CONTACT => {
                    tracing::warn!("lost the coordinator: {cause}; waiting for it to come back");
                }
                Err(CallError::Unavailable(_)) => {}
                answer => return Ok(answer?.into_inner()),
            }
            tokio::time::sleep(pause_after(failures)).await;
            failures += 1;
        }
    }

    /// Queues a job, and returns its number.
    pub async fn submit(&self, request: &Request, output: &Output) -> Result<u64, Error> {
        let message = v1::SubmitRequest {
            protocol: PROTOCOL,
            key: [0, 1].map(|half| format!("{:016x}", RandomState::new().hash_one(half))).concat(),
            rasters: request.rasters.clone(),
            objects: Some(match &request.objects {
                Objects::Model(model) => submit_request::Objects::Model(model.into()),
                Objects::Parameters(parameters) => submit_request::Objects::ParametersToml(parameters.to_toml()),
            }),
            bands: request.band_roles().unwrap_or_default().iter().map(ToString::to_string).collect(),
            tile: request.tile.map(|side| u32::try_from(side).unwrap_or(u32::MAX)),
            seed: request.seed,
            output: output.layer.clone(),
            summary: output.summary.clone(),
            overwrite: output.overwrite,
            aoi: request.aoi.clone(),
            report: output.report.clone(),
            height_unit: request.reading.height_unit.map(|unit| unit.to_string()),
            terrain: request.reading.terrain.clone(),
            crs: request.reading.crs.clone(),
        };
        let submit = |mut client: Client| {
            let message = message.clone();
            async move { client.submit(message).await }
        };
        Ok(self.call(FIRST_CONTACT, submit).await?.job)
    }

    /// Describes one job, or all.
    pub async fn status(&self, job: Option<u64>) -> Result<v1::StatusResponse, Error> {
        self.status_within(Duration::from_secs(1), job).await
    }

    async fn status_within(&self, patience: Duration, job: Option<u64>) -> Result<v1::StatusResponse, Error> {
        self.call(
            patience,
            |mut client| async move { client.status(v1::StatusRequest { protocol: PROTOCOL, job }).await },
        )
        .await
    }

    /// Stops a job.
    pub async fn cancel(&self, job: u64) -> Result<(), Error> {
        let cancel =
            |mut client: Client| async move { client.cancel(v1::CancelRequest { protocol: PROTOCOL, job }).await };
        self.call(FIRST_CONTACT, cancel).await.map(drop)
    }

    /// Follows a job to its end, through any restart of the coordinator. `observe` sees each status.
    pub async fn wait(&self, job: u64, mut observe: impl FnMut(&v1::JobStatus)) -> Result<Summary, Error> {
        let started = Instant::now();
        loop {
            let status = self.status_within(Duration::MAX, Some(job)).await?.jobs.pop().unwrap_or_default();
            observe(&status);
            match status.state() {
                JobState::Done => {
                    let summary = serde_json::from_str::<Summary>(status.summary_json());
                    let warnings = summary.iter().flat_map(|summary| &summary.warnings);
                    warnings.for_each(|warning| tracing::warn!("job {job}: {warning}"));
                    return summary.map_err(|error| {
                        Error::Failure(format!("job {job} is done, but its summary cannot be read: {error}"))
                    });
                }
                JobState::Failed if status.bad_input => return Err(Error::Input(status.message)),
                JobState::Failed => return Err(Error::Failure(status.message)),
                JobState::Cancelled => {
                    return Err(Error::Failure(format!(
                        "job {job} was cancelled; submit it again if it is still wanted"
                    )));
                }
                _ => tokio::time::sleep((started.elapsed() / 100).clamp(POLL_INTERVALS.0, POLL_INTERVALS.1)).await,
            }
        }
    }
}
