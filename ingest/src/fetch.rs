//! Gets JSON documents, and repeats a request whose failure may pass.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use stipple_coordinator::Error;
use ureq::http::{self, HeaderName, HeaderValue};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::location::Location;

const LARGEST_DOCUMENT: u64 = 256 << 20;
const TRIES: u32 = 5;
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
const MOST_REDIRECTS: usize = 10;

/// A reply that trickles in may take this many times the timeout in all.
const TRICKLE: u32 = 10;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Call {
    pub(crate) location: Location,
    /// With one it is a POST.
    pub(crate) body: Option<Value>,
    pub(crate) headers: Vec<(String, String)>,
}

impl Call {
    pub(crate) fn get(location: Location) -> Self {
        Self { location, body: None, headers: Vec::new() }
    }
}

/// A document as a server gave it.
pub(crate) struct Fetched {
    pub(crate) document: Value,
    /// Where it was found, after any redirects.
    pub(crate) place: Location,
    /// The headers that ask for it again only if it has changed.
    pub(crate) conditions: Vec<(String, String)>,
}

enum Miss {
    /// With the pause that the server asked for.
    Passing(String, Option<Duration>),
    Lasting(String),
}

impl From<ureq::Error> for Miss {
    fn from(error: ureq::Error) -> Self {
        match error {
            // Its text would show a signed address.
            ureq::Error::BadUri(_) | ureq::Error::Http(_) => Self::Lasting("the request is malformed".to_owned()),
            ureq::Error::BodyExceedsLimit(_) | ureq::Error::Rustls(_) => Self::Lasting(error.to_string()),
            ureq::Error::Io(cause) if cause.get_ref().is_some_and(|cause| cause.is::<rustls::Error>()) => {
                Self::Lasting(format!("{cause} (SSL_CERT_FILE names other authorities)"))
            }
            other => Self::Passing(other.to_string(), None),
        }
    }
}

pub(crate) struct Fetcher {
    agent: ureq::Agent,
    /// The only origin that is sent `credentials`.
    home: Location,
    credentials: Vec<(HeaderName, HeaderValue)>,
}

impl Fetcher {
    /// `headers` has a `Name: value` on each line.
    pub(crate) fn new(home: &Location, headers: &str, timeout: Duration) -> Result<Self, Error> {
        let header = |line: &str| {
            let (name, value) = line.split_once(':')?;
            name.trim().parse().ok().zip(value.trim().parse().ok())
        };
        let credentials = headers.lines().filter(|line| !line.trim().is_empty()).map(header).collect::<Option<_>>();
        let credentials = credentials.ok_or_else(|| {
            Error::Input("a line of the header file is no header; write `Name: value` on each".to_owned())
        })?;
        let authorities = rustls_native_certs::load_native_certs().certs;
        let authorities: Vec<_> = authorities.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
        #[expect(deprecated, reason = "gRPC uses ring too, and one binary should hold one such library")]
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .root_certs(RootCerts::new_with_certs(&authorities));
        let config = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .user_agent(concat!("stipple/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            // They are followed here, so that no header of ours goes to another host.
            .max_redirects(0)
            .timeout_connect(Some(timeout))
            .timeout_per_read(Some(timeout))
            .timeout_global(Some(timeout * TRICKLE));
        Ok(Self { agent: config.build().into(), home: home.clone(), credentials })
    }

    /// The document, and where it was found after any redirects.
    pub(crate) fn fetch(&self, call: &Call) -> Result<(Value, Location), Error> {
        let unasked = || Error::Failure(format!("{} answered 304 and sent nothing; run again later", call.location));
        self.fetch_if_changed(call)?.map(|fetched| (fetched.document, fetched.place)).ok_or_else(unasked)
    }

    /// `None` if the server says that it has not changed.
    pub(crate) fn fetch_if_changed(&self, call: &Call) -> Result<Option<Fetched>, Error> {
        let place = &call.location;
        if !place.is_web() {
            let bytes = stipple_gis::read_file(&place.path(), LARGEST_DOCUMENT)?;
            let document =
                parse(&bytes).map_err(|cause| Error::Input(format!("{place} is {cause}; mend or replace it")))?;
            return Ok(Some(Fetched { document, place: place.clone(), conditions: Vec::new() }));
        }
        let mut tries = 1;
        loop {
            match self.exchange(call.clone()) {
                Ok(found) => return Ok(found),
                Err(Miss::Lasting(cause)) => {
                    return Err(Error::Input(format!(
                        "cannot get {place}: {cause}; check the address, the filters and --header-file"
                    )));
                }
                Err(Miss::Passing(cause, _)) if tries == TRIES => {
                    return Err(Error::Failure(format!(
                        "cannot get {place} in {TRIES} tries: {cause}; run again later"
                    )));
                }
                Err(Miss::Passing(cause, asked)) => {
                    let pause =
                        asked.unwrap_or(stipple_gis::first_pause() / 2 * 3u32.pow(tries - 1)).min(LONGEST_PAUSE);
                    tracing::warn!("{place}: {cause}; trying again in {:.1} s", pause.as_secs_f64());
                    std::thread::sleep(pause);
                    tries += 1;
                }
            }
        }
    }

    fn exchange(&self, mut call: Call) -> Result<Option<Fetched>, Miss> {
        for _ in 0..MOST_REDIRECTS {
            let mut response = self.send(&call)?;
            let status = response.status();
            let header = |name: &str| response.headers().get(name)?.to_str().ok();
            if status == http::StatusCode::NOT_MODIFIED {
                return Ok(None);
            }
            if let Some(target) = header("location").filter(|_| status.is_redirection()) {
                let target = call.location.join(target).ok().filter(Location::is_web);
                let target = target.ok_or_else(|| Miss::Lasting("it redirects away from the web".to_owned()))?;
                call.headers.retain(|(name, _)| target.shares_origin(&call.location) && !name.starts_with("if-"));
                call.body.take_if(|_| status == http::StatusCode::SEE_OTHER);
                call.location = target;
                continue;
            }
            let answer = format!("the server answered {status}");
            if status.is_server_error() || [408, 429].contains(&status.as_u16()) {
                return Err(Miss::Passing(answer, header("retry-after").and_then(asked_pause)));
            }
            if !status.is_success() {
                return Err(Miss::Lasting(answer));
            }
            // A time has whole seconds, so the tag goes alone where there is one.
            let condition = [("etag", "if-none-match"), ("last-modified", "if-modified-since")]
                .iter()
                .find_map(|(given, asked)| Some(((*asked).to_owned(), header(given)?.to_owned())));
            // The limit is on what comes out of gzip.
            let mut bytes = Vec::new();
            let mut body = std::io::Read::take(response.body_mut().as_reader(), LARGEST_DOCUMENT);
            std::io::copy(&mut body, &mut bytes).map_err(ureq::Error::from)?;
            let document = parse(&bytes).map_err(|cause| match cause.contains("EOF while parsing") {
                // A reply of no stated length shows in no other way that it was cut.
                true => Miss::Passing(cause, None),
                false => Miss::Lasting(cause),
            })?;
            return Ok(Some(Fetched { document, place: call.location, conditions: condition.into_iter().collect() }));
        }
        Err(Miss::Lasting("it redirects without end".to_owned()))
    }

    fn send(&self, call: &Call) -> Result<http::Response<ureq::Body>, ureq::Error> {
        let mut request = http::Request::builder().uri(call.location.url());
        request = request.header("accept", "application/geo+json, application/json, */*;q=0.1");
        for (name, value) in &call.headers {
            request = request.header(name, value);
        }
        if let Some(headers) = request.headers_mut().filter(|_| call.location.shares_origin(&self.home)) {
            headers.extend(self.credentials.iter().cloned());
        }
        match &call.body {
            Some(body) => self
                .agent
                .run(request.method("POST").header("content-type", "application/json").body(body.to_string())?),
            None => self.agent.run(request.body(())?),
        }
    }
}

fn parse(bytes: &[u8]) -> Result<Value, String> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    serde_json::from_slice(bytes).map_err(|error| format!("not JSON ({error})"))
}

/// Retry-After holds seconds or a date.
fn asked_pause(text: &str) -> Option<Duration> {
    let until = || (chrono::DateTime::parse_from_rfc2822(text).ok()?.to_utc() - chrono::Utc::now()).to_std().ok();
    text.parse().ok().map(Duration::from_secs).or_else(until)
}
