//! The files under deploy/: linted, checked for sense, and run against the real binary.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

#[path = "../common/mod.rs"]
mod common;
mod compose;
mod manifests;
mod node;
mod rehearsal;
mod sense;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Runs one of the programs that `make test` installs, which must succeed.
fn tool(workspace: &common::Workspace, name: &str, arguments: &[&str]) -> String {
    common::Process::start(workspace.program(&format!("{ROOT}/target/venv/bin/{name}")).args(arguments)).finish().ok()
}

#[test]
fn the_dockerfile_passes_hadolint() {
    assert_eq!(tool(&common::Workspace::new(), "hadolint", &[&format!("{ROOT}/deploy/Dockerfile")]), "");
}
