//! A bar with an ETA on a terminal, and a log line now and then elsewhere.

use std::cell::{Cell, OnceCell};
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

const LINE_INTERVAL: Duration = Duration::from_secs(10);

pub(crate) struct Progress {
    /// Made at the first tile, so that it does not mix with the lines before.
    bar: OnceCell<ProgressBar>,
    last_line: Cell<Instant>,
}

impl Progress {
    pub(crate) fn new() -> Self {
        Self { bar: OnceCell::new(), last_line: Cell::new(Instant::now()) }
    }

    pub(crate) fn show(&self, done: u64, total: u64) {
        let Some(left) = self.advance("{wide_bar} {pos}/{len} tiles, {eta} left", done, total) else { return };
        if crate::logging::is_json() {
            tracing::info!(done, total, eta_seconds = left.as_secs(), "tiles");
        } else {
            tracing::info!("{done} of {total} tiles, {} left", HumanDuration(left));
        }
    }

    pub(crate) fn show_training(&self, stipple_learn::Progress { steps, spent, loss, .. }: stipple_learn::Progress) {
        let left = self.advance("{wide_bar} {msg}, {eta} left", (1000.0 * spent) as u64, 1000);
        let state = format!("step {steps}, loss {loss:.4}");
        match left {
            Some(left) if crate::logging::is_json() => {
                tracing::info!(steps, loss, eta_seconds = left.as_secs(), "training")
            }
            Some(left) => tracing::info!("{state}, {} left", HumanDuration(left)),
            None => self.bar.get().into_iter().for_each(|bar| bar.set_message(state.clone())),
        }
    }

    /// Moves the bar. Returns the time left if a log line is due in its place.
    fn advance(&self, template: &str, done: u64, total: u64) -> Option<Duration> {
        let bar = self.bar.get_or_init(|| {
            let drawn = std::io::stderr().is_terminal()
                && !crate::logging::is_json()
                && tracing::enabled!(tracing::Level::INFO);
            (if drawn { ProgressBar::new(total) } else { ProgressBar::hidden() })
                .with_style(ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()))
        });
        bar.set_length(total);
        bar.set_position(done);
        (bar.is_hidden() && self.last_line.get().elapsed() >= LINE_INTERVAL).then(|| {
            self.last_line.set(Instant::now());
            bar.eta()
        })
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.get().map(ProgressBar::finish_and_clear);
    }
}
