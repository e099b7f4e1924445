//! Taking a job in, and calling one off. Both touch the disk, so they run off the runtime's threads.

use stipple_engine::{Band, Model, Parameters};
use stipple_gis::Inputs;
use stipple_proto::v1::{self, submit_request};
use tonic::Status;

use super::job_table::Job;
use super::shared::Shared;
use super::store::{Outcome, Submission};
use crate::folder::JobFolder;
use crate::plan::Draft;
use crate::scheduler::JobId;
use crate::{Error, Objects, Output, Request};

const MOST_RASTERS: usize = 200_000;
const MOST_BANDS: usize = 1024;
const LONGEST_PATH: usize = 4096;
const LONGEST_SYSTEM: usize = 1 << 16;
const LONGEST_KEY: usize = 128;
const LONGEST_PARAMETERS: usize = 8 << 20;
const MOST_UNFINISHED_JOBS: usize = 10_000;

/// Up to this many rasters are opened before the call returns, so that a mistake shows at once.
const OPENED_AT_ONCE: usize = 64;

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => Self::invalid_argument(message),
            Error::Failure(message) => Self::unavailable(message),
            Error::Cancelled => Self::cancelled(error.to_string()),
        }
    }
}

fn checked(message: v1::SubmitRequest) -> Result<Submission, Error> {
    let within = |what: &str, count: usize, least: usize, most: usize| match (least..=most).contains(&count) {
        true => Ok(()),
        false => Err(Error::Input(format!("the request has {count} {what}; give from {least} to {most}"))),
    };
    within("rasters", message.rasters.len(), 1, MOST_RASTERS)?;
    within("rasters of terrain", message.terrain.len(), 0, MOST_RASTERS)?;
    within("bytes in its coordinate system", message.crs.as_ref().map_or(0, String::len), 0, LONGEST_SYSTEM)?;
    within("bands", message.bands.len(), 0, MOST_BANDS)?;
    within("bytes in its key", message.key.len(), 0, LONGEST_KEY)?;
    let optional = [&message.summary, &message.aoi, &message.report].into_iter().flatten();
    for path in message.rasters.iter().chain(&message.terrain).chain([&message.output]).chain(optional) {
        within("bytes in a path", path.len(), 1, LONGEST_PATH)?;
        if path.contains('\0') || !(path.starts_with('/') || path.contains("://")) {
            return Err(Error::Input(format!(
                "{path:?} is not an absolute path; give one that every machine can reach"
            )));
        }
    }
    let bands = message.bands.iter().map(|band| band.parse()).collect::<Result<Vec<Band>, _>>()?;
    let bands = (!bands.is_empty()).then_some(bands);
    let objects = match &message.objects {
        Some(submit_request::Objects::ParametersToml(text)) => {
            within("bytes of parameters", text.len(), 1, LONGEST_PARAMETERS)?;
            Objects::Parameters(Box::new(Parameters::from_toml(text)?))
        }
        Some(submit_request::Objects::Model(model)) => {
            let mut model = Model::try_from(model).map_err(|malformed| Error::Input(malformed.to_string()))?;
            within("bytes of weights", model.weights.as_ref().map_or(0, String::len), 0, LONGEST_PARAMETERS)?;
            model.bands.clone_from(&bands);
            Objects::Model(model)
        }
        None => Objects::Model(Model::default()),
    };
    let mut request = Request::new(&message.rasters, objects)?;
    (request.bands, request.tile, request.seed) = (bands, message.tile.map(|side| side as usize), message.seed);
    request.aoi = message.aoi.as_deref().map(stipple_gis::absolute).transpose()?;
    request.reading.height_unit = message.height_unit.as_deref().map(str::parse).transpose()?;
    request.reading.terrain =
        message.terrain.iter().map(|path| stipple_gis::absolute(path)).collect::<Result<_, _>>()?;
    request.reading.crs = message.crs;
    let mut output = Output::new(&message.output, message.summary.as_deref(), message.overwrite)?;
    output.report = message.report.as_deref().map(stipple_gis::absolute).transpose()?;
    Ok(Submission { key: message.key, request, output })
}

impl Shared {
    /// Fails unless everything that the job would read or write is allowed. Returns the number of rasters.
    pub(super) fn check_confinement(&self, Submission { request, output, .. }: &Submission) -> Result<usize, Error> {
        let confinement = &self.confinement;
        request
            .rasters
            .iter()
            .chain(&request.reading.terrain)
            .chain([&output.layer])
            .chain([&output.summary, &output.report, &request.aoi].into_iter().flatten())
            .try_for_each(|path| confinement.check_path(path))?;
        request.aoi.iter().try_for_each(|aoi| confinement.check_vector(aoi))?;
        if let Some(map) = crate::evidence::map_of(&request.objects) {
            let map = stipple_gis::absolute(map)?;
            confinement.check_path(&map).and_then(|()| confinement.check_raster(&map))?;
        }
        if let crate::Objects::Model(model) = &request.objects {
            crate::teacher::local_file(model)
                .iter()
                .try_for_each(|file| confinement.check_path(&stipple_gis::absolute(file)?))?;
        }
        let rasters = [Inputs::list(&request.rasters)?, Inputs::list(&request.reading.terrain)?].concat();
        rasters.iter().try_for_each(|raster| confinement.check_raster(raster))?;
        Ok(rasters.len())
    }

    pub(super) fn admit(&self, message: v1::SubmitRequest) -> Result<JobId, Status> {
        let submission = checked(message)?;
        let repeated = || {
            let same = |job: &Job| !submission.key.is_empty() && job.submission.key == submission.key;
            self.lock().jobs.iter().find_map(|(id, job)| same(job).then_some(*id))
        };
        if let Some(id) = repeated() {
            return Ok(id);
        }
        let rasters = self.check_confinement(&submission).map_err(|error| match error {
            Error::Input(message) if message.contains("--allow") => Status::permission_denied(message),
            other => other.into(),
        })?;
        submission.output.target()?.check_writable().map_err(Error::from)?;
        if rasters <= OPENED_AT_ONCE {
            Draft::new(&submission.request)?;
        }

        let _turn = self.lock_store();
        if let Some(id) = repeated() {
            return Ok(id);
        }
        let (id, failed_before) = {
            let table = self.lock();
            let unfinished = || table.jobs.iter().filter(|(_, job)| job.outcome.is_none());
            if let Some((id, _)) = unfinished().find(|(_, job)| job.submission.output.layer == submission.output.layer)
            {
                return Err(Status::already_exists(format!(
                    "job {} is already making {}; wait for it or cancel it",
                    id.0, submission.output.layer
                )));
            }
            if unfinished().count() >= MOST_UNFINISHED_JOBS {
                return Err(Status::resource_exhausted(format!(
                    "{MOST_UNFINISHED_JOBS} jobs are waiting; submit again later"
                )));
            }
            let retried = |job: &Job| {
                matches!(job.outcome, Some(Outcome::Failed { .. })) && job.submission.request == submission.request
            };
            (JobId(table.last_job + 1), table.jobs.iter().rev().find_map(|(id, job)| retried(job).then_some(*id)))
        };
        self.store.create(id, &submission)?;
        if let Some(earlier) = failed_before {
            // The runner keeps these tiles only if the rasters are unchanged.
            let _ = JobFolder::hand_over(&self.store.folder(earlier), &self.store.folder(id));
        }
        tracing::info!(job = id.0, output = stipple_gis::without_secrets(&submission.output.layer), "queued");
        let mut table = self.lock();
        table.last_job = id.0;
        table.jobs.insert(id, Job::new(submission, None));
        self.wake_runners();
        Ok(id)
    }

    /// A job that is done stays done. A failed one gives up its tiles.
    pub(super) fn cancel(&self, id: JobId) -> Result<v1::JobStatus, Status> {
        let _turn = self.lock_store();
        let status = self.lock().status(id).ok_or_else(|| unknown_job(id))?;
        if status.state() == v1::JobState::Done {
            return Err(Status::failed_precondition(format!(
                "job {} is already done; there is nothing to cancel",
                id.0
            )));
        }
        if self.lock().jobs.get(&id).is_some_and(|job| job.publishing) {
            return Err(Status::failed_precondition(format!(
                "job {} is writing the end of its output; wait for it",
                id.0
            )));
        }
        self.store.conclude(id, &Outcome::Cancelled)?;
        let mut idle = false;
        self.update(id, |job| (job.outcome, idle) = (Some(Outcome::Cancelled), !job.claimed));
        self.lock().scheduler.remove_job(id);
        self.wake_runners();
        // A runner cleans up after itself.
        if idle {
            let _ = JobFolder::clear(&self.store.folder(id));
        }
        tracing::info!(job = id.0, "cancelled");
        self.lock().status(id).ok_or_else(|| unknown_job(id))
    }
}

pub(super) fn unknown_job(id: JobId) -> Status {
    Status::not_found(format!("there is no job {}; `stipple status` lists them", id.0))
}
