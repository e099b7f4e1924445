//! Imagery and files as users have them.
#![cfg(test)]

mod bands;
#[path = "../common/mod.rs"]
mod common;
mod files;
mod picture;
mod refusals;
mod sources;
mod variants;

use common::Workspace;

/// Runs GDAL's tools, one after each `;`, with no side files to carry what a format cannot.
fn tools(workspace: &Workspace, lines: &str) {
    for line in lines.split(';').filter(|line| !line.is_empty()) {
        workspace.tool(&format!("{line} --config GDAL_PAM_ENABLED NO"));
    }
}
