//! Where the coordinator is, and the secrets that open it. Secrets never stand on a command line.

use std::path::{Path, PathBuf};

use stipple::Error;
use stipple_coordinator::Remote;
use stipple_proto::{Credentials, Token};

pub(crate) const DEFAULT_ADDRESS: &str = "127.0.0.1:7420";

#[derive(clap::Args)]
#[command(next_help_heading = "Security")]
pub(crate) struct SecurityOptions {
    /// A file that holds the shared token; or put the token itself in STIPPLE_TOKEN
    #[arg(long, env = "STIPPLE_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// This process's certificate chain, in PEM
    #[arg(long, env = "STIPPLE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, env = "STIPPLE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The authority that must have signed the other end's certificate, in PEM
    #[arg(long, env = "STIPPLE_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| {
        Error::Input(format!("cannot read {}: {error}; check the path and its permissions", path.display()))
    })
}

impl SecurityOptions {
    pub(crate) fn credentials(&self) -> Result<Credentials, Error> {
        let token = match &self.token_file {
            Some(path) => Some(read(path)?),
            None => std::env::var_os("STIPPLE_TOKEN").map(std::ffi::OsString::into_encoded_bytes),
        };
        let mut credentials = Credentials::default();
        credentials.token = token.map(|bytes| Token::new(&String::from_utf8_lossy(&bytes))).transpose()?;
        if let Some((certificate, key)) = self.tls_cert.as_ref().zip(self.tls_key.as_ref()) {
            credentials.identity = Some((read(certificate)?, read(key)?));
        }
        credentials.authority = self.tls_ca.as_deref().map(read).transpose()?;
        Ok(credentials)
    }
}

#[derive(clap::Args)]
pub(crate) struct LinkOptions {
    /// The coordinator, as http://HOST:PORT or https://HOST:PORT
    #[arg(long, env = "STIPPLE_COORDINATOR", value_name = "URL", default_value = DEFAULT_ADDRESS)]
    coordinator: String,
    #[command(flatten)]
    security: SecurityOptions,
}

impl LinkOptions {
    pub(crate) fn remote(&self) -> Result<Remote, Error> {
        Remote::new(&self.coordinator, &self.security.credentials()?)
    }

    pub(crate) fn client(&self) -> Result<stipple_proto::Client, Error> {
        Ok(stipple_proto::connect(&self.coordinator, &self.security.credentials()?)?)
    }
}
