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
        let bar = self.bar.get_or_init(|| {
            let drawn = std::io::stderr().is_terminal()
                && !crate::logging::is_json()
                && tracing::enabled!(tracing::Level::INFO);
            let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} tiles, {eta} left");
            (if drawn { ProgressBar::new(total) } else { ProgressBar::hidden() })
                .with_style(style.unwrap_or(ProgressStyle::default_bar()))
        });
        bar.set_length(total);
        bar.set_position(done);
        if bar.is_hidden() && self.last_line.get().elapsed() >= LINE_INTERVAL {
            self.last_line.set(Instant::now());
            if crate::logging::is_json() {
                tracing::info!(done, total, eta_seconds = bar.eta().as_secs(), "tiles");
            } else {
                tracing::info!("{done} of {total} tiles, {} left", HumanDuration(bar.eta()));
            }
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.get().map(ProgressBar::finish_and_clear);
    }
}
