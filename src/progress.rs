//! A bar with an ETA on a terminal, and a log line now and then elsewhere; or events.

use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use stipple::{Control, Stage};

use crate::events::{self, Event};

const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// Steps can come by the thousand, and each event redraws a window.
const EVENT_INTERVAL: Duration = Duration::from_millis(100);

/// Shows an operation's progress for as long as it lives.
pub(crate) fn shown() -> Control {
    let progress = Progress::new();
    Control::default().on_progress(move |at| progress.show_stage(at.stage, at.done, at.total))
}

/// The bar is made at the first step of a stage and cleared at its last, so that it does not mix with log lines.
pub(crate) struct Progress(Mutex<Option<Bar>>);

struct Bar {
    bar: ProgressBar,
    last_line: Instant,
}

impl Progress {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    /// Of tiles.
    pub(crate) fn show(&self, done: u64, total: u64) {
        self.show_stage(Stage::Tiles, done, total);
    }

    fn show_stage(&self, stage: Stage, done: u64, total: u64) {
        let mut shown = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let unit = match stage {
            Stage::Regions => "regions",
            Stage::Blocks => "blocks",
            Stage::Rows => "rows",
            Stage::Training { .. } => "training",
            _ => "tiles",
        };
        let state = match stage {
            Stage::Training { steps, loss } => format!("step {steps}, loss {loss:.4}"),
            _ => format!("{done} of {total} {unit}"),
        };
        let event = Event::Progress { stage: unit, done, total, message: &state };
        if done >= total {
            if events::is_on() {
                event.emit();
            }
            return *shown = None;
        }
        let is_first = shown.is_none();
        let Bar { bar, last_line } = shown.get_or_insert_with(Bar::new);
        if events::is_on() {
            if is_first || last_line.elapsed() >= EVENT_INTERVAL {
                *last_line = Instant::now();
                event.emit();
            }
            return;
        }
        bar.set_length(total);
        bar.set_position(done);
        if !bar.is_hidden() || last_line.elapsed() < LINE_INTERVAL {
            return bar.set_message(state);
        }
        *last_line = Instant::now();
        let eta_seconds = bar.eta().as_secs();
        match stage {
            _ if !crate::logging::is_json() => tracing::info!("{state}, {} left", HumanDuration(bar.eta())),
            Stage::Training { steps, loss } => tracing::info!(steps, loss, eta_seconds, "training"),
            _ => tracing::info!(done, total, eta_seconds, "{unit}"),
        }
    }
}

impl Bar {
    fn new() -> Self {
        let is_for_a_person = std::io::stderr().is_terminal() && !crate::logging::is_json() && !events::is_on();
        let is_drawn = is_for_a_person && tracing::enabled!(tracing::Level::INFO);
        let style =
            ProgressStyle::with_template("{wide_bar} {msg}, {eta} left").unwrap_or(ProgressStyle::default_bar());
        let bar = if is_drawn { ProgressBar::new(1) } else { ProgressBar::hidden() };
        Self { bar: bar.with_style(style), last_line: Instant::now() }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
