//! An estimate, and the tables that say how it was reached.

use super::weights::Iteration;
use crate::Parameters;
use crate::bounds::rounded;

/// Parameters, and how they were reached.
#[derive(Debug, Clone)]
pub struct Estimate {
    /// The result.
    pub parameters: Parameters,
    pub(super) channels: Vec<ChannelRow>,
    pub(super) method: Method,
    /// The objects and the threshold at each step of SEM.
    pub(super) steps: Vec<(f64, f32)>,
    pub(super) iterations: Vec<Iteration>,
}

#[derive(Debug, Clone)]
pub(super) enum Method {
    Unsupervised(crate::Estimator),
    Supervised {
        labels: usize,
        f1: f32,
    },
    /// An estimator that writes its own account.
    Told {
        trace: String,
        found_objects: bool,
    },
}

#[derive(Debug, Clone)]
pub(super) struct ChannelRow {
    pub(super) name: String,
    pub(super) explained: f32,
    pub(super) split: f32,
    pub(super) noise: f32,
    pub(super) objects: usize,
}

impl Estimate {
    pub(crate) fn told(parameters: Parameters, trace: String, found_objects: bool) -> Self {
        Self {
            parameters,
            channels: Vec::new(),
            method: Method::Told { trace, found_objects },
            steps: Vec::new(),
            iterations: Vec::new(),
        }
    }

    /// Whether anything in the sample stood out more than noise does, or matched a label.
    pub fn found_objects(&self) -> bool {
        match self.method {
            Method::Unsupervised(_) => self.channels.iter().any(|channel| channel.objects > 0),
            Method::Supervised { .. } => true,
            Method::Told { found_objects, .. } => found_objects,
        }
    }
}

/// Tables of the channels that were tried, and of the iterations of the estimator.
impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if !self.channels.is_empty() {
            writeln!(f, "channel      explained     split     noise   objects")?;
        }
        for ChannelRow { name, explained, split, noise, objects } in &self.channels {
            let (split, noise) = (rounded(f64::from(*split)), rounded(f64::from(*noise)));
            writeln!(f, "{name:<12} {explained:>9.4} {split:>9} {noise:>9} {objects:>9}")?;
        }
        let name = match &self.method {
            Method::Told { trace, .. } => return f.write_str(trace),
            Method::Unsupervised(estimator) => estimator.to_string().to_uppercase(),
            Method::Supervised { labels, f1 } => {
                let log = self.iterations.last().map_or(0.0, |fit| fit.log_pseudo_likelihood);
                return writeln!(
                    f,
                    "\nfitted to {labels} labels: log pseudo-likelihood {log:.1}, F1 {f1:.3} on the sample"
                );
            }
        };
        if matches!(self.method, Method::Unsupervised(crate::Estimator::None)) {
            return writeln!(f, "\nSEM did not run: --estimator is none");
        }
        if !self.found_objects() {
            return writeln!(f, "\n{name} found no objects in the sample");
        }
        writeln!(f, "\n{name} iteration   strong peaks   threshold")?;
        for (rank, (objects, threshold)) in self.steps.iter().enumerate() {
            writeln!(
                f,
                "{rank:>width$} {objects:>14.0} {:>11}",
                rounded(f64::from(*threshold)),
                width = name.len() + 10
            )?;
        }
        if self.iterations.is_empty() {
            return Ok(());
        }
        let aligned = self.parameters.compact().is_some_and(|compact| compact.prior.alignment.is_some());
        let alignment = if aligned { "   alignment weight" } else { "" };
        writeln!(f, "\n{name} iteration   data weight{alignment}   objects   log pseudo-likelihood")?;
        for (rank, step) in self.iterations.iter().enumerate() {
            let note = match (rank, step.accepted) {
                (0, _) => "  Newton start",
                (_, false) => "  step refused",
                (_, true) => "",
            };
            write!(f, "{rank:>width$} {:>13.3}", step.weights[0], width = name.len() + 10)?;
            if aligned {
                write!(f, " {:>18.3}", step.weights[1])?;
            }
            writeln!(f, " {:>9} {:>23.1}{note}", step.objects, step.log_pseudo_likelihood)?;
        }
        Ok(())
    }
}
