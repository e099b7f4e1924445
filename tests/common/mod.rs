//! What the whole-program tests share: a folder to work in, real processes, and reading layers back.
#![allow(dead_code, unused_imports, reason = "each test program uses a part")]

mod cluster;
mod job;
mod layer;
mod process;
mod s3;
mod web;
mod workspace;

pub(crate) use cluster::Coordinator;
pub(crate) use job::{JOB, JOB_TILES, prepared, tile_files, when_tiles_reach};
pub(crate) use layer::{Row, agreement, read_layer};
pub(crate) use process::{Process, Ran, python, wait_for};
pub(crate) use s3::S3;
pub(crate) use web::{Asked, Reply, Web};
pub(crate) use workspace::{Workspace, files_under};
