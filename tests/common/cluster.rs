use std::io::{Read, Write};
use std::process::Command;

use serde_json::Value;

use super::{Process, Ran, Workspace, wait_for};

/// A real coordinator on a free loopback port, with its state in the workspace.
pub(crate) struct Coordinator<'a> {
    workspace: &'a Workspace,
    options: String,
    pub(crate) process: Process,
    /// HOST:PORT.
    pub(crate) address: String,
}

impl<'a> Coordinator<'a> {
    pub(crate) fn start(workspace: &'a Workspace, options: &str) -> Self {
        Self::start_with(workspace, options, |_| {})
    }

    /// `prepare` may add to the environment.
    pub(crate) fn start_with(workspace: &'a Workspace, options: &str, prepare: impl FnOnce(&mut Command)) -> Self {
        Self::start_from(workspace, options, |line| {
            let mut command = workspace.command(line);
            prepare(&mut command);
            command
        })
    }

    /// `command` makes the command for a command line.
    pub(crate) fn start_from(workspace: &'a Workspace, options: &str, command: impl FnOnce(&str) -> Command) -> Self {
        let options = format!("--state state --metrics-listen 127.0.0.1:0 {options}");
        let mut process = Process::start(&mut command(&format!("coordinator --listen 127.0.0.1:0 {options}")));
        Self { workspace, options, address: process.says("listening on "), process }
    }

    /// Starts it again on the same port and state.
    pub(crate) fn restart(&mut self) {
        self.process.kill();
        self.process = self.workspace.start(&format!("coordinator --listen {} {}", self.address, self.options));
        self.process.says("listening on ");
    }

    /// Starts any command that takes `--coordinator`.
    pub(crate) fn client(&self, line: &str) -> Process {
        self.workspace.start(&format!("{line} --coordinator {}", self.address))
    }

    #[track_caller]
    pub(crate) fn run(&self, line: &str) -> Ran {
        self.client(line).finish()
    }

    pub(crate) fn worker(&self) -> Process {
        self.client("worker --threads 1")
    }

    pub(crate) fn status(&self) -> Value {
        serde_json::from_str(&self.run("status --json").ok()).unwrap()
    }

    /// Waits until the status of the job with this number passes `test`, and returns it.
    #[track_caller]
    pub(crate) fn job_when(&self, job: usize, test: impl Fn(&Value) -> bool) -> Value {
        wait_for("a job's status", || self.status()["jobs"].get(job - 1).filter(|job| test(job)).cloned())
    }

    /// The value of one line of the Prometheus page.
    pub(crate) fn metric(&mut self, name: &str) -> f64 {
        let address = self.process.says("metrics on ");
        let mut stream = std::net::TcpStream::connect(address.split('"').next().unwrap()).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        let mut page = String::new();
        stream.read_to_string(&mut page).unwrap();
        page.lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
            .unwrap_or_else(|| panic!("no {name} in {page}"))
    }
}
