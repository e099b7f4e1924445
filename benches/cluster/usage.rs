//! What processes have used, as Linux tells it.

use std::time::{Duration, Instant};

use crate::common::{Process, Workspace};

pub(crate) const STIPPLE: &str = env!("CARGO_BIN_EXE_stipple");

/// The clock of /proc.
const TICKS_PER_SECOND: f64 = 100.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Usage {
    pub(crate) seconds: f64,
    pub(crate) cpu: f64,
    pub(crate) mebibytes: f64,
}

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.2} s, {:.2} s of CPU, {:.0} MiB", self.seconds, self.cpu, self.mebibytes)
    }
}

/// Runs a command line of `program` with at most 256 open files. Returns what it used and what it printed.
pub(crate) fn measure(workspace: &Workspace, program: &str, threads: usize, line: &str) -> (Usage, String) {
    let mut command = workspace.program("sh");
    command.args(["-c", r#"ulimit -n 256 && exec "$0" "$@""#, program]).args(line.split_whitespace());
    command.envs(["STIPPLE_THREADS", "RAYON_NUM_THREADS"].map(|name| (name, threads.to_string())));
    let (started, cpu, mut mebibytes) = (Instant::now(), waited_cpu_seconds(), 0.0);
    let mut process = Process::start(&mut command);
    while let Some(peak) = peak_memory(&process) {
        mebibytes = peak;
        std::thread::sleep(Duration::from_millis(10));
    }
    let (seconds, printed) = (started.elapsed().as_secs_f64(), process.finish().ok());
    (Usage { seconds, cpu: waited_cpu_seconds() - cpu, mebibytes }, printed)
}

/// The most memory that a living process has held, in MiB.
pub(crate) fn peak_memory(process: &Process) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).ok()?;
    let kibibytes: f64 =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim_end_matches("kB").trim().parse().ok()?;
    Some(kibibytes / 1024.0)
}

/// User and system time, which are two fields of `stat` from this one on, counting from 1.
fn seconds(process: &str, field: usize) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let after_name = stat.rsplit_once(") ").unwrap().1.split(' ');
    after_name.skip(field - 3).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

/// Of all the children that this process has waited for.
fn waited_cpu_seconds() -> f64 {
    seconds("self", 16)
}

/// Of all a coordinator's threads, and of its runners alone. A job has one runner, so that is its serial work.
pub(crate) fn coordinator_cpu_seconds(process: &Process) -> [f64; 2] {
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.id())).unwrap().flatten();
    let of_runner = |thread: std::fs::DirEntry| {
        let read = |name: &str| std::fs::read_to_string(thread.path().join(name)).ok();
        let nanoseconds: f64 = read("schedstat")?.split(' ').next()?.parse().ok()?;
        (read("comm")? == "runner\n").then_some(nanoseconds / 1e9)
    };
    [cpu_seconds(process), threads.filter_map(of_runner).sum()]
}

pub(crate) fn cpu_seconds(process: &Process) -> f64 {
    seconds(&process.id().to_string(), 14)
}
