//! One run over a source.

mod blame;
mod compare;
mod inspect;
mod step;

use serde_json::{Value, json};
use stipple_coordinator::Error;
use stipple_gis::Confinement;

use crate::ledger::Ledger;
use crate::results::Results;
use crate::{Executor, Ingest, Outcome, Report, source};
use step::Run;

impl Ingest {
    /// Deals with each scene in turn, and tells `observe` its name and outcome. A scene that fails is in the report.
    pub fn run(&self, executor: &dyn Executor, mut observe: impl FnMut(&str, &Outcome)) -> Result<Report, Error> {
        let (results, confinement) = (Results::new(self)?, Confinement::new(&self.allow)?);
        let ledger = Ledger::open(&self.state, &results.root, self.dry_run)?;
        if ledger.is_new() && !self.overwrite && results.has_catalogue()? {
            return Err(Error::Input(format!(
                "{} holds a catalogue that {} knows nothing of; give its --state, or add --overwrite to replace it",
                self.out, self.state
            )));
        }
        let listing = source::list(self)?;
        listing.gaps.iter().for_each(|gap| tracing::warn!("{gap}"));
        if !self.dry_run {
            if ledger.is_new() {
                ledger.tie_to(&results.root)?;
            }
            results.write_catalogue(ledger.published())?;
        }
        // A scene that takes the process down with it goes last, and so cannot hold up the others.
        let mut scenes: Vec<_> = listing.scenes.values().collect();
        scenes.sort_by_cached_key(|scene| {
            (ledger.get(&scene.name).map_or(0, |record| record.starts), scene.taken.and_then(|taken| taken.start))
        });
        let extras = [("report", self.report), ("change", self.change)].into_iter().filter(|(_, is_wanted)| *is_wanted);
        let options = without_blanks(json!([self.request, self.overrides, self.format])).to_string();
        let settings = crate::digest::digest(extras.fold(options, |options, (name, _)| options + name));
        let mut run = Run { ingest: self, executor, confinement, ledger, results, settings };
        let mut report = Report::new(listing.gaps.clone());
        for scene in scenes {
            if let Some(outcome) = run.take(scene)? {
                let name = scene.name.to_string();
                observe(&name, &outcome);
                report.add(&name, &outcome);
            }
        }
        Ok(report)
    }
}

/// An option that a later release adds, and that is not set, must not make results outdated.
fn without_blanks(value: Value) -> Value {
    match value {
        Value::Array(values) => values.into_iter().map(without_blanks).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(name, value)| (name, without_blanks(value)))
            .collect(),
        other => other,
    }
}
