//! Files on a disk or in an object store: their paths, reading them, and putting output in place whole.

pub(crate) mod files;
pub(crate) mod lock;
pub(crate) mod object_store;
pub(crate) mod presence;
pub(crate) mod staging;
pub(crate) mod stamp;
pub(crate) mod text;
pub(crate) mod vsi;
