//! The coordinator as a service: gRPC in front, the scheduler in the middle, job folders behind.

mod admission;
mod delivery;
mod job_table;
mod metrics;
mod retries;
mod rpc;
mod runner;
mod shared;
mod sharing;
mod store;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use stipple_gis::Confinement;
use stipple_proto::Credentials;
use stipple_proto::v1::coordinator_server::CoordinatorServer;
use tokio::net::TcpListener;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};
use tonic_health::ServingStatus;

use crate::Error;
use rpc::Rpc;
use shared::Shared;

/// Jobs that are estimated, tiled or merged at once, so that workers have tiles while one job is being
/// estimated and another written.
const RUNNERS: usize = 3;

/// Room for the paths of 100,000 rasters.
const LARGEST_REQUEST: usize = 16 << 20;

/// In bytes. HTTP/2's default would cut a block's file into hundreds of frames, each read by a call of its own.
const LARGEST_FRAME: u32 = 1 << 19;

/// The time given to tiles in progress after a request to stop; under Kubernetes' default grace of 30 s.
const DRAIN: Duration = Duration::from_secs(10);

/// How a coordinator is to run.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// HOST:PORT for gRPC.
    pub listen: String,
    /// The folder that holds all state.
    pub state: PathBuf,
    /// HOST:PORT for grpc.health.v1 alone, without TLS.
    pub health_listen: Option<String>,
    /// HOST:PORT for Prometheus.
    pub metrics_listen: Option<String>,
    /// The token and certificates.
    pub credentials: Credentials,
    /// Whether to serve beyond loopback with neither a token nor mutual TLS.
    pub insecure: bool,
    /// The prefixes that jobs may read and write; all if empty.
    pub allow: Vec<String>,
    /// How long a silent worker keeps its tiles.
    pub lease_time: Duration,
}

impl Settings {
    /// No credentials, no confinement, and leases of 20 s.
    pub fn new(listen: &str, state: PathBuf) -> Self {
        Self {
            listen: listen.to_owned(),
            state,
            health_listen: None,
            metrics_listen: None,
            credentials: Credentials::default(),
            insecure: false,
            allow: Vec::new(),
            lease_time: Duration::from_secs(20),
        }
    }
}

/// A coordinator that holds its state folder and its ports, ready to serve.
pub struct Server {
    shared: Arc<Shared>,
    grpc: tonic::transport::Server,
    token: Option<stipple_proto::Token>,
    listener: TcpListener,
    health_listener: Option<TcpListener>,
    metrics_listener: Option<TcpListener>,
}

async fn resolve(address: &str) -> Result<SocketAddr, Error> {
    let found = tokio::net::lookup_host(address).await.ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| {
        Error::Input(format!("`{address}` is not an address to listen on; write HOST:PORT, such as 127.0.0.1:7420"))
    })
}

async fn bind(address: SocketAddr) -> Result<TcpListener, Error> {
    let bound = TcpListener::bind(address).await;
    bound.map_err(|error| {
        Error::Failure(format!("cannot listen on {address}: {error}; stop what uses that port, or choose another"))
    })
}

async fn bind_optional(address: Option<&str>, purpose: &str) -> Result<Option<TcpListener>, Error> {
    let Some(address) = address else { return Ok(None) };
    let listener = bind(resolve(address).await?).await?;
    listener.local_addr().iter().for_each(|address| tracing::info!("{purpose} on {address}"));
    Ok(Some(listener))
}

fn transport(credentials: &Credentials) -> Result<tonic::transport::Server, Error> {
    let server = tonic::transport::Server::builder()
        .http2_keepalive_interval(Some(Duration::from_secs(30)))
        .max_frame_size(LARGEST_FRAME);
    let Some((certificate, key)) = &credentials.identity else {
        return match credentials.authority {
            Some(_) => Err(Error::Input(
                "--tls-ca needs the coordinator's own certificate; give --tls-cert and --tls-key".to_owned(),
            )),
            None => Ok(server),
        };
    };
    let mut tls =
        ServerTlsConfig::new().identity(Identity::from_pem(certificate, key)).timeout(Duration::from_secs(10));
    if let Some(authority) = &credentials.authority {
        tls = tls.client_ca_root(Certificate::from_pem(authority));
    }
    server.tls_config(tls).map_err(|error| {
        let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
        Error::Input(format!("the TLS files cannot be used: {cause}; give certificates and a matching key in PEM"))
    })
}

impl Server {
    /// Checks the settings, locks the state folder, reads its jobs and takes the ports.
    pub async fn bind(settings: Settings) -> Result<Self, Error> {
        let (address, credentials) = (resolve(&settings.listen).await?, &settings.credentials);
        let grpc = transport(credentials)?;
        let exposed = !address.ip().is_loopback();
        if exposed && credentials.token.is_none() && credentials.authority.is_none() && !settings.insecure {
            return Err(Error::Input(format!(
                "anyone who reaches {address} could read and write files as this process; \
                 give --token-file, or --tls-ca for mutual TLS, or accept that with --insecure"
            )));
        }
        let confinement = Confinement::new(&settings.allow)?;
        let shared = Arc::new(Shared::open(&settings.state, settings.lease_time, confinement)?);
        if exposed && settings.allow.is_empty() {
            tracing::warn!("jobs may read and write any path; --allow confines them");
        }
        Ok(Self {
            shared,
            grpc,
            listener: bind(address).await?,
            health_listener: bind_optional(settings.health_listen.as_deref(), "health checks").await?,
            metrics_listener: bind_optional(settings.metrics_listen.as_deref(), "metrics").await?,
            token: settings.credentials.token,
        })
    }

    /// The address that gRPC is served on.
    pub fn address(&self) -> Result<SocketAddr, Error> {
        self.listener.local_addr().map_err(|error| Error::Failure(error.to_string()))
    }

    /// Serves until `stop` completes, then hands out no more tiles and waits briefly for those in progress.
    pub async fn serve(mut self, stop: impl Future<Output = ()>) -> Result<(), Error> {
        let shared = self.shared;
        let (reporter, health) = tonic_health::server::health_reporter();
        reporter.set_serving::<CoordinatorServer<Rpc>>().await;
        let mut background = tokio::task::JoinSet::new();
        if let Some(listener) = self.health_listener {
            let serving = tonic::transport::Server::builder()
                .add_service(health.clone())
                .serve_with_incoming(TcpIncoming::from(listener));
            background.spawn(async { drop(serving.await) });
        }
        if let Some(listener) = self.metrics_listener {
            background.spawn(metrics::serve(listener, shared.clone()));
        }
        background.spawn(shared.clone().keep_time());
        let start =
            |shared: Arc<Shared>| std::thread::Builder::new().name("runner".into()).spawn(move || runner::run(&shared));
        let runners: Result<Vec<_>, _> = std::iter::repeat_n(shared.clone(), RUNNERS).map(start).collect();
        let runners = runners
            .map_err(|error| Error::Failure(format!("cannot start a thread: {error}; raise the limit on processes")))?;

        let authenticate = move |request: tonic::Request<()>| match &self.token {
            Some(token) if !token.is_in(request.metadata()) => Err(tonic::Status::unauthenticated(
                "the token is missing or wrong; give the coordinator's with --token-file or STIPPLE_TOKEN",
            )),
            _ => Ok(request),
        };
        let service = CoordinatorServer::new(Rpc(shared.clone())).max_decoding_message_size(LARGEST_REQUEST);
        let router = self.grpc.add_service(health).add_service(InterceptedService::new(service, authenticate));
        let serving = router.serve_with_incoming(TcpIncoming::from(self.listener).with_nodelay(Some(true)));
        let draining = async {
            stop.await;
            tracing::info!("stopping after the tiles in progress");
            shared.stop();
            reporter.set_service_status("", ServingStatus::NotServing).await;
            reporter.set_not_serving::<CoordinatorServer<Rpc>>().await;
            let deadline = Instant::now() + DRAIN;
            while Instant::now() < deadline
                && (shared.lock().scheduler.leases() > 0 || !runners.iter().all(|runner| runner.is_finished()))
            {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            // For the last acknowledgements to leave.
            tokio::time::sleep(Duration::from_millis(50)).await;
        };
        tokio::select! {
            outcome = serving => outcome.map_err(|error| Error::Failure(format!("the gRPC server failed: {error}; start it again"))),
            () = draining => Ok(()),
        }
    }
}
