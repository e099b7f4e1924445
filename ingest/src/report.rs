//! What a run did.

use std::collections::BTreeMap;

use stipple_coordinator::{Error, Summary};

/// What became of one scene in this run.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a box would change a released type, and there is one for each scene")]
pub enum Outcome {
    /// Its results were written.
    Done(Summary),
    /// In a dry run: it would be started.
    Due,
    /// An earlier run dealt with it.
    Unchanged,
    /// The same, but with other options than today's.
    Outdated,
    /// A file of it is still being written.
    Waiting,
    /// Its imagery is too coarse, for this reason.
    Skipped(String),
    /// It failed. The error is an input error if no later run is likely to do better.
    Failed(Error),
    /// Earlier runs used up its attempts; this was the last cause.
    GivenUp(String),
}

impl Outcome {
    /// What it is called in a listing.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Done(_) => "done",
            Self::Due => "would run",
            Self::Unchanged => "unchanged",
            Self::Outdated => "outdated",
            Self::Waiting => "waiting",
            Self::Skipped(_) => "skipped",
            Self::Failed(_) => "failed",
            Self::GivenUp(_) => "given up",
        }
    }

    /// What there is to add; `None` if it is not worth a line.
    pub fn detail(&self) -> Option<String> {
        let detail = match self {
            Self::Done(summary) => summary.to_string(),
            Self::Due => "new, changed or unfinished".to_owned(),
            Self::Unchanged => return None,
            Self::Outdated => "it was done with other options; --overwrite does it again".to_owned(),
            Self::Waiting => "it may still be being copied; a later run takes it, or lower --settle".to_owned(),
            Self::Skipped(cause) => cause.clone(),
            Self::Failed(error) => error.to_string(),
            Self::GivenUp(cause) => format!("{cause} (raise --attempts to try again)"),
        };
        Some(detail.replace(char::is_control, "?"))
    }
}

/// The tally of a run.
#[derive(Debug, Default)]
pub struct Report {
    counts: BTreeMap<&'static str, usize>,
    errors: Vec<Error>,
}

impl Report {
    pub(crate) fn new(gaps: Vec<Error>) -> Self {
        Self { counts: BTreeMap::new(), errors: gaps }
    }

    pub(crate) fn add(&mut self, scene: &str, outcome: &Outcome) {
        *self.counts.entry(outcome.word()).or_default() += 1;
        if let Outcome::Failed(error) = outcome {
            self.errors.push(reworded(error, format!("{scene} failed: {error}")));
        }
    }

    /// Fails if a scene did, or if part of the source could not be listed. It is an input error only if all are.
    pub fn verdict(&self) -> Result<(), Error> {
        let Some(worst) = self.errors.iter().min_by_key(|error| matches!(error, Error::Input(_))) else {
            return Ok(());
        };
        let more =
            if self.errors.len() > 1 { format!(" (and {} more above)", self.errors.len() - 1) } else { String::new() };
        Err(reworded(worst, format!("{worst}{more}").replace(char::is_control, "?")))
    }
}

pub(crate) fn reworded(error: &Error, message: String) -> Error {
    if matches!(error, Error::Input(_)) { Error::Input(message) } else { Error::Failure(message) }
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parts: Vec<_> = self.counts.iter().map(|(word, count)| format!("{count} {word}")).collect();
        if parts.is_empty() { f.write_str("scenes: none found") } else { write!(f, "scenes: {}", parts.join(", ")) }
    }
}
