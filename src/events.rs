//! The stream that `--events` writes on stdout, one JSON object a line. docs/formats.md describes it.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use tracing::field::{Field, Visit};
use tracing::{Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

/// It rises only if a key is removed or changes its meaning.
const VERSION: u32 = 1;

static IS_ON: AtomicBool = AtomicBool::new(false);

#[derive(serde::Serialize)]
#[serde(tag = "event", rename_all = "lowercase")]
pub(crate) enum Event<'a> {
    Start {
        release: &'a str,
    },
    Progress {
        stage: &'a str,
        done: u64,
        total: u64,
        /// The same in words.
        message: &'a str,
    },
    Note {
        message: &'a str,
    },
    Warning {
        message: &'a str,
    },
    Result {
        /// What the command prints without `--events`.
        message: &'a str,
        data: serde_json::Value,
    },
    Error {
        kind: ErrorKind,
        message: &'a str,
    },
}

#[derive(serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ErrorKind {
    Input,
    Failure,
}

#[derive(serde::Serialize)]
struct Line<'a> {
    version: u32,
    #[serde(flatten)]
    event: &'a Event<'a>,
}

/// From now on, all that the command has to say is an event.
pub(crate) fn start() {
    IS_ON.store(true, Ordering::Relaxed);
    Event::Start { release: env!("CARGO_PKG_VERSION") }.emit();
}

pub(crate) fn is_on() -> bool {
    IS_ON.load(Ordering::Relaxed)
}

impl Event<'_> {
    /// Ends the process if the reader has left, so that a crashed notebook leaves no job running for hours.
    /// Finished tiles are on disk, as after any interruption.
    pub(crate) fn emit(&self) {
        let line = serde_json::to_string(&Line { version: VERSION, event: self }).map_err(std::io::Error::from);
        if let Err(error) = line.and_then(|line| writeln!(std::io::stdout(), "{line}")) {
            let _ = writeln!(std::io::stderr(), "error: cannot write events to stdout: {error}");
            std::process::exit(1);
        }
    }
}

/// Turns log records into notes and warnings. Only the error that ends a command is an `error` event.
pub(crate) struct LogEvents;

impl<S: Subscriber> Layer<S> for LogEvents {
    fn on_event(&self, record: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut sentence = Sentence::default();
        record.record(&mut sentence);
        let message = &(sentence.message + &sentence.fields);
        match *record.metadata().level() {
            Level::ERROR | Level::WARN => Event::Warning { message },
            _ => Event::Note { message },
        }
        .emit();
    }
}

#[derive(Default)]
struct Sentence {
    message: String,
    fields: String,
}

impl Visit for Sentence {
    fn record_debug(&mut self, field: &Field, value: &dyn std::fmt::Debug) {
        match field.name() {
            "message" => self.message = format!("{value:?}"),
            // Where a record of the `log` crate came from.
            name if name.starts_with("log.") => {}
            name => self.fields += &format!(" {name}={value:?}"),
        }
    }
}
