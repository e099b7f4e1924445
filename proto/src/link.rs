//! How a client reaches a coordinator.

use std::time::Duration;

use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Request, Status};

use crate::v1::coordinator_client::CoordinatorClient;
use crate::{CallError, Credentials, Token, tls};

/// A plan lists every raster, at some 400 bytes each.
const LARGEST_REPLY: usize = 256 << 20;

/// A cut cable sends no reset: only an unanswered ping shows that the connection is dead.
const PING_INTERVAL: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A client that connects when it is first used, and again after any break.
pub type Client = CoordinatorClient<InterceptedService<Channel, Bearer>>;

/// Adds the token to each call.
#[derive(Clone)]
pub struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

/// A client of the coordinator at `url`. It must be made within a tokio runtime.
pub fn connect(url: &str, credentials: &Credentials) -> Result<Client, CallError> {
    let has_tls = credentials.authority.is_some() || credentials.identity.is_some();
    let full = if url.contains("://") {
        url.to_owned()
    } else {
        format!("{}://{url}", if has_tls { "https" } else { "http" })
    };
    let refused = |message: &str| CallError::Refused(message.to_owned());
    let unreadable =
        || refused("the coordinator's address cannot be read; write it as http://HOST:PORT or https://HOST:PORT");
    let uri: Uri = full.parse().map_err(|_| unreadable())?;
    let place = uri.authority().filter(|place| !place.as_str().contains('@')).ok_or_else(unreadable)?;
    // Plain to tonic, since the connector below does the TLS.
    let endpoint = Endpoint::from_shared(format!("http://{place}")).map_err(|_| unreadable())?.origin(uri.clone());
    let endpoint = endpoint
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_TIMEOUT);
    let channel = match (uri.scheme_str(), &credentials.authority) {
        (Some("https"), Some(authority)) => {
            let connector = tls::connector(authority, credentials.identity.as_ref()).map_err(|cause| {
                refused(&format!("the TLS files cannot be used: {cause}; give certificates and a matching key in PEM"))
            })?;
            let (host, port) = (place.host().trim_matches(['[', ']']).to_owned(), place.port_u16().unwrap_or(443));
            endpoint.connect_with_connector_lazy(tower::service_fn(move |_| {
                tls::dial(connector.clone(), host.clone(), port)
            }))
        }
        (Some("https"), None) => {
            return Err(refused(
                "https:// needs the authority that signed the coordinator's certificate; give --tls-ca",
            ));
        }
        (Some("http"), _) if has_tls => {
            return Err(refused("TLS files were given for an http:// address; write https://"));
        }
        (Some("http"), _) => endpoint.connect_lazy(),
        _ => return Err(unreadable()),
    };
    let bearer = Bearer(credentials.token.as_ref().map(Token::header));
    Ok(CoordinatorClient::with_interceptor(channel, bearer).max_decoding_message_size(LARGEST_REPLY))
}

/// Pauses between attempts that double from 0.1 s to 2 s.
pub fn pause_after(failures: u32) -> Duration {
    (Duration::from_millis(100) * (1 << failures.min(5))).min(Duration::from_secs(2))
}
