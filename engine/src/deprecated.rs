//! Released names that have been replaced.

#[doc(hidden)]
pub use crate::terms::evidence::EvidenceSource as Witness;

#[doc(hidden)]
pub mod network {
    pub use crate::lines::{Junction, Line, Network, NetworkMerge};
}
