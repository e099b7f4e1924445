//! Released names that have been replaced.

#[doc(hidden)]
#[deprecated = "use `EvidenceSource`"]
pub use crate::terms::evidence::EvidenceSource as Witness;

#[doc(hidden)]
#[deprecated = "use `lines`"]
pub mod network {
    pub use crate::lines::{Junction, Line, Network, NetworkMerge};
}
