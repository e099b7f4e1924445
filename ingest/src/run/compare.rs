//! A scene against the previous one of the same place.

use stipple_coordinator::Error;
use stipple_inventory::{Change, Input};

use super::step::Run;
use crate::ledger::Acquisition;
use crate::results::Comparison;
use crate::scene::Name;

/// Of the smaller of two scenes' boxes. Neighbours that only share a margin are not the same place.
const LEAST_OVERLAP: f64 = 0.5;

impl Run<'_> {
    /// The latest scene with results that is older and of the same place and preset. Names break ties.
    fn previous(&self, name: &Name, now: &Acquisition) -> Result<Option<(Name, Acquisition)>, Error> {
        let mut others = Vec::new();
        for other in self.ledger.published().filter(|other| *other != name) {
            let acquisition = match self.ledger.get(other).and_then(|record| record.acquisition.clone()) {
                // Earlier releases kept none in the ledger.
                None => self.results.acquisition(other)?,
                kept => kept,
            };
            others.extend(acquisition.map(|acquisition| (other.clone(), acquisition)));
        }
        let suits = |(other, then): &(Name, Acquisition)| {
            (then.time, other) < (now.time, name)
                && then.preset == now.preset
                && then.area().overlap(&now.area()) >= LEAST_OVERLAP
        };
        Ok(others.into_iter().filter(suits).max_by_key(|(other, then)| (then.time, other.clone())))
    }

    /// Writes the layer of change and its totals, if they are wanted and there is a scene to compare with.
    pub(super) fn compare(&self, name: &Name, now: Option<&Acquisition>) -> Result<Option<Comparison>, Error> {
        let Some(now) = now.filter(|_| self.ingest.change) else { return Ok(None) };
        let Some((since, then)) = self.previous(name, now)? else { return Ok(None) };
        let [before, after] =
            [(&since, &then), (name, now)].map(|(name, seen)| Input::new(&self.results.path(name, &seen.layer)));
        let mut change = Change::new(before, after, &self.results.path(name, &self.results.change));
        (change.report, change.extends_report, change.overwrite) = (self.results.output(name)?.report, true, true);
        match change.run() {
            Ok(changes) => {
                changes.notes.iter().for_each(|note| tracing::warn!("{name}: {note}"));
                tracing::info!("{name} since {since}: {changes}");
                Ok(Some(Comparison { since, changes }))
            }
            // No later run could do better, and the scene's own results are good.
            Err(stipple_inventory::Error::Input(cause)) => {
                tracing::warn!("{name} is not compared with {since}: {cause}");
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }
}
