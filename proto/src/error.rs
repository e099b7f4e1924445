//! What the failures of a call mean.

use tonic::{Code, Status};

use crate::tls;

/// Why a call failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CallError {
    /// The request or the credentials are wrong, and a retry cannot mend them.
    #[error("{0}")]
    Refused(String),
    /// The coordinator or the way to it is down for now.
    #[error("{0}")]
    Unavailable(String),
}

impl From<Status> for CallError {
    fn from(status: Status) -> Self {
        let cause = root_cause(&status).unwrap_or_else(|| status.message().to_owned());
        if let Some(objection) = tls::objection(&status) {
            return Self::Refused(format!(
                "the TLS handshake failed: {objection}; check https://, --tls-ca, --tls-cert and --tls-key"
            ));
        }
        match status.code() {
            Code::InvalidArgument | Code::Unauthenticated | Code::PermissionDenied | Code::FailedPrecondition => {
                Self::Refused(cause)
            }
            Code::NotFound | Code::AlreadyExists | Code::OutOfRange | Code::Unimplemented => Self::Refused(cause),
            _ => Self::Unavailable(cause),
        }
    }
}

fn root_cause(error: &dyn std::error::Error) -> Option<String> {
    std::iter::successors(error.source(), |cause| cause.source()).last().map(ToString::to_string)
}
