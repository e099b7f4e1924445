use stipple::Error;
use stipple_worker::Worker;

use crate::options::{LinkOptions, Threads};
use crate::runtime::{block_on, stop_signal};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    threads: Threads,
    /// Serve grpc.health.v1 here, for probes
    #[arg(long, env = "STIPPLE_HEALTH_LISTEN", value_name = "HOST:PORT")]
    health_listen: Option<String>,
    #[command(flatten)]
    link: LinkOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        block_on(1, async {
            let (stop, worker) = (stop_signal()?, Worker::new(self.link.client()?));
            if let Some(address) = &self.health_listen {
                let listener = tokio::net::TcpListener::bind(address).await;
                let listener = listener.map_err(|error| {
                    Error::Failure(format!("cannot listen on {address}: {error}; give a free HOST:PORT"))
                })?;
                listener.local_addr().iter().for_each(|address| tracing::info!("health checks on {address}"));
                Worker::serve_health(listener);
            }
            Ok(worker.run(stop).await?)
        })
    }
}
