//! One scene's turn. The ledger is written before a job starts and after it ends, so a kill loses nothing.

use stipple_coordinator::{Error, Output, Summary};
use stipple_gis::{Confinement, Stack};

use super::blame::{Blame, blame};
use super::inspect::Finding;
use crate::ledger::{Ledger, Record, State};
use crate::results::Results;
use crate::scene::Scene;
use crate::{Executor, Ingest, Outcome};

pub(super) struct Run<'a> {
    pub(super) ingest: &'a Ingest,
    pub(super) executor: &'a dyn Executor,
    pub(super) confinement: Confinement,
    pub(super) ledger: Ledger,
    pub(super) results: Results,
    pub(super) settings: String,
}

impl Run<'_> {
    /// `None` if the scene turns out not to be wanted. An error is not the scene's fault, and ends the run.
    pub(super) fn take(&mut self, scene: &Scene) -> Result<Option<Outcome>, Error> {
        let ingest = self.ingest;
        let revision = match scene.revision() {
            Ok(revision) => revision,
            Err(outage) => return Ok(Some(Outcome::Failed(outage))),
        };
        let earlier = self.ledger.get(&scene.name);
        let published = earlier.is_some_and(|record| record.published);
        let unchanged = earlier.filter(|record| !revision.differs_from(&record.revision));
        let current = unchanged.filter(|record| record.settings == self.settings).cloned();
        let has_gained_files = earlier.is_some_and(|record| revision.has_files_beyond(&record.revision));
        match current.as_ref().map(|record| (&record.state, record.failures)) {
            Some((State::Done | State::Skipped { .. }, _)) => return Ok(Some(Outcome::Unchanged)),
            Some((State::Failed { cause }, failures)) if failures >= ingest.attempts && !has_gained_files => {
                return Ok(Some(Outcome::GivenUp(cause.clone())));
            }
            None if unchanged.is_some_and(|record| record.state == State::Done) && !ingest.overwrite => {
                return Ok(Some(Outcome::Outdated));
            }
            _ if scene.is_being_copied(ingest.settle) => return Ok(Some(Outcome::Waiting)),
            _ => {}
        }
        let interrupted = match current.as_ref().map(|record| &record.state) {
            Some(State::Running { summary_before, .. }) => Some(summary_before.clone()),
            _ => None,
        };
        let mut record = current
            .unwrap_or_else(|| Record::new(scene.name.clone(), revision.clone(), self.settings.clone(), published));
        record.revision = revision;
        if has_gained_files {
            // Its last attempt must stay open if an outage takes this one.
            record.failures = record.failures.min(ingest.attempts.saturating_sub(1));
        }
        let outcome = match ingest.inspect(scene, &self.confinement) {
            Ok(Finding::OutsideArea) => return Ok(None),
            Ok(Finding::TooCoarse(cause)) => Outcome::Skipped(cause),
            Ok(Finding::Ready(..)) if ingest.dry_run => Outcome::Due,
            Ok(Finding::Ready(stack, area)) => {
                let output = self.results.output(&scene.name)?;
                self.executor.wait_for(&output)?;
                let summary = self.results.summary(&scene.name)?;
                let summary_before = summary.as_ref().map(|(_, digest)| digest.clone());
                let summary = match summary.filter(|_| interrupted.is_some_and(|before| before != summary_before)) {
                    Some((summary, _)) => Ok(summary),
                    None => {
                        (record.state, record.starts) =
                            (State::Running { summary_before, cause: None }, record.starts + 1);
                        self.ledger.put(&record)?;
                        self.execute(scene, stack, &output)?
                    }
                };
                self.results.tidy(scene);
                let acquisition =
                    summary.as_ref().ok().and_then(|summary| self.results.acquisition_of(scene, area, summary));
                match summary.and_then(|summary| Ok((summary, self.compare(&scene.name, acquisition.as_ref())?))) {
                    Ok((summary, comparison)) => {
                        self.results.write_item(scene, area, &summary, comparison)?;
                        record.acquisition = acquisition;
                        Outcome::Done(summary)
                    }
                    Err(error) => return self.fail(scene, record, &error).map(Some),
                }
            }
            Err(error) => return self.fail(scene, record, &error).map(Some),
        };
        if ingest.dry_run { Ok(Some(outcome)) } else { self.conclude(record, outcome).map(Some) }
    }

    /// The inner error is the scene's own.
    fn execute(&self, scene: &Scene, stack: Stack, output: &Output) -> Result<Result<Summary, Error>, Error> {
        tracing::info!("starting {}", scene.name);
        let mut request = self.ingest.request.clone();
        request.rasters = vec![self.results.prepare(&scene.name, stack.vrt.as_deref())?.unwrap_or(stack.finest)];
        request.bands = stack.roles;
        let summary = self.executor.run(&request, output);
        if summary.is_err() {
            // A coordinator that is away, or that refuses the token, must not use up every scene's attempts.
            self.executor.wait_for(output)?;
        }
        Ok(summary)
    }

    fn fail(&mut self, scene: &Scene, mut record: Record, error: &Error) -> Result<Outcome, Error> {
        let (mut error, blame) = blame(scene, error, &self.confinement);
        if self.ingest.dry_run {
            return Ok(Outcome::Failed(error));
        }
        if scene.revision().is_ok_and(|revision| revision.differs_from(&record.revision)) {
            return Ok(Outcome::Waiting);
        }
        match (blame, &mut record.state) {
            // Its job may have ended, and must then not run again.
            (Blame::Elsewhere, State::Running { cause, .. }) => *cause = Some(error.to_string()),
            (Blame::Elsewhere, state) => *state = State::Failed { cause: error.to_string() },
            (Blame::Scene, _) => {
                (record.state, record.failures) = (State::Failed { cause: error.to_string() }, record.failures + 1);
                if record.failures >= self.ingest.attempts {
                    error = Error::Input(format!("{error} (attempt {}, the last)", record.failures));
                }
            }
        }
        self.ledger.put(&record)?;
        Ok(Outcome::Failed(error))
    }

    fn conclude(&mut self, mut record: Record, outcome: Outcome) -> Result<Outcome, Error> {
        match &outcome {
            Outcome::Skipped(cause) => record.state = State::Skipped { cause: cause.clone() },
            _ => (record.state, record.published) = (State::Done, true),
        }
        self.ledger.put(&record)?;
        if record.state == State::Done {
            self.results.write_catalogue(self.ledger.published())?;
        }
        Ok(outcome)
    }
}
