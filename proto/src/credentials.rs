//! Secrets. None of these types can be printed.

use subtle::ConstantTimeEq;
use tonic::metadata::{Ascii, MetadataMap, MetadataValue};

use crate::CallError;

/// A shared secret that clients send as `authorization: Bearer TOKEN`.
#[derive(Clone)]
pub struct Token(MetadataValue<Ascii>);

impl Token {
    /// Spaces and line ends around the text are dropped.
    pub fn new(text: &str) -> Result<Self, CallError> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let header =
            format!("Bearer {text}").parse().ok().filter(|_| (1..=4096).contains(&text.len()) && text.is_ascii());
        let mut header: MetadataValue<Ascii> = header.ok_or_else(|| {
            CallError::Refused(
                "the token is empty or not one line of ASCII; make one with `openssl rand -hex 32`".to_owned(),
            )
        })?;
        header.set_sensitive(true);
        Ok(Self(header))
    }

    pub(crate) fn header(&self) -> MetadataValue<Ascii> {
        self.0.clone()
    }

    /// Whether a request carries this token. The time taken does not tell how much of it was right.
    pub fn is_in(&self, metadata: &MetadataMap) -> bool {
        metadata.get("authorization").is_some_and(|given| given.as_bytes().ct_eq(self.0.as_bytes()).into())
    }
}

/// What one end of a connection proves itself with, and what it asks of the other.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Credentials {
    /// Sent by a client, and required by a coordinator.
    pub token: Option<Token>,
    /// This end's certificate chain and private key, in PEM.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
    /// The authority that must have signed the other end's certificate, in PEM.
    pub authority: Option<Vec<u8>>,
}
