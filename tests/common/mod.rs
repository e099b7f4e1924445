//! What the whole-program tests share: a folder to work in, real processes, and reading layers back.
#![allow(dead_code, unused_imports, reason = "each test program uses a part")]

mod cluster;
mod layer;
mod process;
mod workspace;

pub(crate) use cluster::Coordinator;
pub(crate) use layer::{Row, agreement, read_layer};
pub(crate) use process::{Process, Ran, python, wait_for};
pub(crate) use workspace::{Workspace, files_under};
