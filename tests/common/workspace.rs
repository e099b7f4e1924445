use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Process, Ran, Row, read_layer};

/// A temporary folder in which commands run. A command line is split at spaces.
pub(crate) struct Workspace(tempfile::TempDir);

/// Every file below a folder, at any depth.
pub(crate) fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

impl Workspace {
    pub(crate) fn new() -> Self {
        Self(tempfile::Builder::new().prefix("stipple-test").tempdir().unwrap())
    }

    /// One with a small mixed forest in scene.tif, and its labels in scene.geojson.
    pub(crate) fn with_forest(size: &str) -> Self {
        let workspace = Self::new();
        workspace.run(&format!("synth forest -o scene.tif --size {size} --seed 7")).ok();
        workspace
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    pub(crate) fn layer(&self, name: &str) -> Vec<Row> {
        read_layer(&self.path(name))
    }

    /// The names in the folder, hidden ones too, in order.
    pub(crate) fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(&self.0)
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Any program, with none of the caller's Stipple or cloud settings, and no way to ask for credentials.
    pub(crate) fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("STIPPLE_") || name.starts_with("AWS_")) {
            command.env_remove(name);
        }
        command
            .current_dir(&self.0)
            // Without keys GDAL would ask the cloud's metadata address. Nothing listens on this port.
            .envs([("AWS_ACCESS_KEY_ID", "dummy"), ("AWS_SECRET_ACCESS_KEY", "dummy")])
            .envs([("AWS_S3_ENDPOINT", "127.0.0.1:9"), ("CPL_AWS_EC2_API_ROOT_URL", "http://127.0.0.1:9")])
            .env("VSICURL_PC_SAS_SIGN_HREF_URL", "http://127.0.0.1:9/sign?href=")
            .env("VSICURL_PC_SAS_TOKEN_URL", "http://127.0.0.1:9/token/")
            // In seconds. Every pause between tries is a multiple of it.
            .env("GDAL_HTTP_RETRY_DELAY", "0.001")
            .env("NO_PROXY", "127.0.0.1")
            .env("no_proxy", "127.0.0.1");
        command
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_stipple"));
        command.args(line.split_whitespace());
        command
    }

    pub(crate) fn start(&self, line: &str) -> Process {
        Process::start(&mut self.command(line))
    }

    #[track_caller]
    pub(crate) fn run(&self, line: &str) -> Ran {
        self.start(line).finish()
    }

    /// Runs another program, such as one of GDAL's, which must succeed.
    #[track_caller]
    pub(crate) fn tool(&self, line: &str) -> String {
        let words: Vec<_> = line.split_whitespace().collect();
        Process::start(self.program(words[0]).args(&words[1..])).finish().ok()
    }
}
