//! The last step of a job, which may be tried again without another merge.

use std::time::Instant;

use stipple_gis::Staged;

use crate::plan::Plan;
use crate::{Error, Output, Summary};

/// A merged job whose output is not yet all in place.
pub(crate) struct Merged<'a> {
    plan: &'a Plan,
    output: Output,
    /// `None` once it is in place.
    layer: Option<Staged>,
    has_report: bool,
    summary: Summary,
}

impl<'a> Merged<'a> {
    pub(super) fn new(plan: &'a Plan, output: Output, layer: Staged, summary: Summary) -> Self {
        Self { plan, output, layer: Some(layer), has_report: false, summary }
    }

    /// Puts the layer, the report and the summary in place. After a failure, another call carries on from there.
    pub(crate) fn publish(&mut self, started: Instant) -> Result<Summary, Error> {
        // A file may have arrived although its reply did not.
        self.publish_rest(started).inspect_err(|_| self.output.overwrite |= self.layer.is_none())
    }

    fn publish_rest(&mut self, started: Instant) -> Result<Summary, Error> {
        if let Some(layer) = &mut self.layer {
            layer.publish()?;
            (self.layer, self.summary.seconds) = (None, started.elapsed().as_secs_f64());
        }
        // Before the summary, which ingest takes as the sign that the job has ended.
        if !self.has_report {
            crate::report::write(self.plan, &self.output, &self.summary)?;
            self.has_report = true;
        }
        if let Some(path) = &self.output.summary {
            let text =
                serde_json::to_string_pretty(&self.summary).map_err(|error| Error::Failure(error.to_string()))?;
            stipple_gis::write_file(path, (text + "\n").as_bytes(), self.output.overwrite)?;
        }
        Ok(self.summary.clone())
    }
}
