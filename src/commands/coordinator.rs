use std::path::PathBuf;
use std::time::Duration;

use stipple::Error;
use stipple_coordinator::{Server, Settings};

use crate::console::print;
use crate::options::{DEFAULT_ADDRESS, SecurityOptions, Threads};
use crate::runtime::{block_on, stop_signal};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to serve gRPC; beyond loopback this needs a token, mutual TLS or --insecure
    #[arg(long, env = "STIPPLE_LISTEN", value_name = "HOST:PORT", default_value = DEFAULT_ADDRESS)]
    listen: String,
    /// The folder for all state; a restart on the same one carries on
    #[arg(long, env = "STIPPLE_STATE", value_name = "DIR")]
    state: PathBuf,
    /// Let jobs read and write only under this folder or URL; repeat it for more [default: anywhere]
    #[arg(long, env = "STIPPLE_ALLOW", value_name = "PREFIX", value_delimiter = ',')]
    allow: Vec<String>,
    /// Serve beyond loopback with no token and no mutual TLS
    #[arg(long, env = "STIPPLE_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// How long a silent worker keeps its tiles
    #[arg(long, env = "STIPPLE_LEASE_SECONDS", value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=3600))]
    lease_seconds: u64,
    /// Also serve grpc.health.v1 here, without TLS, for probes
    #[arg(long, env = "STIPPLE_HEALTH_LISTEN", value_name = "HOST:PORT")]
    health_listen: Option<String>,
    /// Serve Prometheus metrics at /metrics here
    #[arg(long, env = "STIPPLE_METRICS_LISTEN", value_name = "HOST:PORT")]
    metrics_listen: Option<String>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    security: SecurityOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let mut settings = Settings::new(&self.listen, self.state);
        settings.credentials = self.security.credentials()?;
        (settings.allow, settings.insecure) = (self.allow, self.insecure);
        (settings.health_listen, settings.metrics_listen) = (self.health_listen, self.metrics_listen);
        settings.lease_time = Duration::from_secs(self.lease_seconds);
        block_on(self.threads.count().min(8), async {
            let stop = stop_signal()?;
            let server = Server::bind(settings).await?;
            print(format_args!("listening on {}", server.address()?))?;
            server.serve(stop).await
        })
    }
}
