//! Logs on stderr: bare sentences for a person, timed lines or JSON for a service.

use std::sync::atomic::{AtomicBool, Ordering};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use crate::events;

static JSON: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Logging")]
pub(crate) struct Logging {
    /// The form of the lines on stderr
    #[arg(long, global = true, env = "STIPPLE_LOG_FORMAT", default_value = "text", value_name = "FORMAT")]
    log_format: Format,
    /// The least severe lines to show
    #[arg(long, global = true, env = "STIPPLE_LOG_LEVEL", default_value = "info", value_name = "LEVEL",
        value_parser = ["error", "warn", "info", "debug"])]
    log_level: String,
    /// For programs: write progress, notes, warnings and the result as lines of JSON on stdout
    #[arg(long, global = true)]
    events: bool,
}

impl Logging {
    pub(crate) fn start(&self, is_service: bool) {
        // The transport's own debug lines would show request headers, and so the token.
        let filter = EnvFilter::new(format!("error,stipple={0},gdal={0}", self.log_level));
        if self.events {
            events::start();
            return tracing_subscriber::registry().with(filter).with(events::LogEvents).init();
        }
        let builder = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_ansi(false);
        let builder = builder.with_target(false).log_internal_errors(false);
        JSON.store(self.log_format == Format::Json, Ordering::Relaxed);
        match self.log_format {
            Format::Json => builder.json().flatten_event(true).init(),
            Format::Text if is_service => builder.init(),
            Format::Text => builder.event_format(Sentences).init(),
        }
    }
}

pub(crate) fn is_json() -> bool {
    JSON.load(Ordering::Relaxed)
}

struct Sentences;

impl<S, N> FormatEvent<S, N> for Sentences
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        match *event.metadata().level() {
            Level::ERROR => write!(writer, "error: ")?,
            Level::WARN => write!(writer, "warning: ")?,
            _ => {}
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
