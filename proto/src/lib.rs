//! The gRPC protocol of Stipple, package `stipple.v1`, and checked conversions to engine types.

mod convert;
mod credentials;
mod error;
mod link;
mod tls;

pub use convert::Malformed;
pub use credentials::{Credentials, Token};
pub use error::CallError;
pub use link::{Bearer, Client, connect, pause_after};

/// The generated messages, client and server. Build messages with `..Default::default()`, since
/// later releases add fields.
#[expect(missing_docs, reason = "generated; the .proto file documents it")]
#[expect(clippy::large_enum_variant, reason = "a box would change a public type")]
pub mod v1 {
    tonic::include_proto!("stipple.v1");
}

/// The version of the protocol. A request that states another is refused.
pub const PROTOCOL: u32 = 1;

/// The release of Stipple. Tiles of different releases are never mixed.
pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The objects in one message of a stream: about 400 kB, far under gRPC's usual limit of 4 MiB.
pub const OBJECTS_PER_PART: usize = 8192;

impl v1::JobState {
    /// The word that `stipple status` and the metrics use.
    pub fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Queued => "queued",
            Self::Estimating => "estimating",
            Self::Tiling => "tiling",
            Self::Merging => "merging",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}
