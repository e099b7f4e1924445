//! The state folder: a job folder for each job, with what was asked and how it ended.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::folder::write_whole;
use crate::scheduler::JobId;
use crate::{Error, Output, Request, Summary};

const VERSION: &str = "1";
const SUBMISSION: &str = "submission.json";
const OUTCOME: &str = "outcome.json";
const PUBLISHING: &str = "publishing";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Submission {
    /// The client's name for it.
    pub(super) key: String,
    pub(super) request: Request,
    pub(super) output: Output,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", tag = "state")]
#[expect(clippy::large_enum_variant, reason = "a job has one, and most are done")]
pub(super) enum Outcome {
    Done { summary: Summary },
    Failed { message: String, bad_input: bool },
    Cancelled,
}

pub(super) struct Store {
    root: PathBuf,
    /// Existing by the kernel, so it goes with the process however that ends.
    _lock: stipple_gis::LockFile,
}

fn unreadable(path: &Path, error: &std::io::Error) -> Error {
    Error::Failure(format!("cannot read {}: {error}; check that disk and its permissions", path.display()))
}

impl Store {
    pub(super) fn open(root: &Path) -> Result<Self, Error> {
        let failed = |error: std::io::Error| Error::writing(root, error);
        let root = std::path::absolute(root).map_err(failed)?;
        fs::create_dir_all(root.join("jobs")).map_err(failed)?;
        let lock = stipple_gis::LockFile::take(&root.join("lock")).map_err(failed)?.ok_or_else(|| {
            Error::Input(format!(
                "another coordinator is using {}; stop it, or give this one its own --state",
                root.display()
            ))
        })?;
        if let Some(error) = &lock.unsupported {
            return Err(Error::Input(format!(
                "cannot lock {}: {error}; put --state on a file system with locks",
                root.display()
            )));
        }
        match fs::read_to_string(root.join("version")) {
            Ok(version) if version.trim() == VERSION => {}
            Ok(version) => {
                return Err(Error::Input(format!(
                    "{} is state of version {}; upgrade Stipple to open it",
                    root.display(),
                    version.trim()
                )));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {
                write_whole(&root.join("version"), VERSION.as_bytes(), true)?;
            }
            Err(error) => return Err(unreadable(&root.join("version"), &error)),
        }
        Ok(Self { root, _lock: lock })
    }

    pub(super) fn folder(&self, job: JobId) -> PathBuf {
        self.root.join(format!("jobs/{}", job.0))
    }

    /// Every job that has a folder, in no order.
    pub(super) fn jobs(&self) -> Result<Vec<JobId>, Error> {
        let entries = fs::read_dir(self.root.join("jobs"));
        let entries = entries.map_err(|error| {
            Error::Failure(format!("cannot list {}: {error}; check its permissions", self.root.display()))
        })?;
        Ok(entries.flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok()).map(JobId).collect())
    }

    /// `None` if the file is missing or damaged.
    fn read<T: DeserializeOwned>(&self, job: JobId, name: &str) -> Result<Option<T>, Error> {
        let path = self.folder(job).join(name);
        match fs::read(&path) {
            Ok(bytes) => Ok(serde_json::from_slice(&bytes).ok()),
            Err(error) if [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) => Ok(None),
            Err(error) => Err(unreadable(&path, &error)),
        }
    }

    fn write(&self, job: JobId, name: &str, value: &impl Serialize) -> Result<(), Error> {
        let path = self.folder(job).join(name);
        write_whole(&path, &serde_json::to_vec_pretty(value).map_err(|error| Error::writing(&path, error))?, true)
    }

    pub(super) fn submission(&self, job: JobId) -> Result<Option<Submission>, Error> {
        self.read(job, SUBMISSION)
    }

    pub(super) fn outcome(&self, job: JobId) -> Result<Option<Outcome>, Error> {
        self.read(job, OUTCOME)
    }

    pub(super) fn create(&self, job: JobId, submission: &Submission) -> Result<(), Error> {
        let created =
            fs::create_dir_all(self.folder(job)).and_then(|()| fs::File::open(self.root.join("jobs"))?.sync_all());
        created.map_err(|error| Error::writing(&self.folder(job), error))?;
        self.write(job, SUBMISSION, submission).inspect_err(|_| self.delete(job))
    }

    pub(super) fn conclude(&self, job: JobId, outcome: &Outcome) -> Result<(), Error> {
        self.write(job, OUTCOME, outcome)
    }

    /// Notes that the output is about to appear. After a crash from here on, the file in its place is our own.
    pub(super) fn begin_publishing(&self, job: JobId) -> Result<(), Error> {
        self.write(job, PUBLISHING, &true)
    }

    pub(super) fn was_publishing(&self, job: JobId) -> bool {
        self.folder(job).join(PUBLISHING).exists()
    }

    pub(super) fn delete(&self, job: JobId) {
        // First, so that a half-deleted job is not taken for an unfinished one.
        let _ = fs::remove_file(self.folder(job).join(SUBMISSION));
        let _ = fs::remove_dir_all(self.folder(job));
    }
}
