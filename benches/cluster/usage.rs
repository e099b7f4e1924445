//! What processes have used, as Linux tells it.

use crate::common::Process;

/// The clock of /proc.
const TICKS_PER_SECOND: f64 = 100.0;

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

pub(crate) fn cpu_seconds(process: &Process) -> f64 {
    seconds(&process.id().to_string(), 14)
}

/// Of all the children that this process has waited for.
pub(crate) fn waited_cpu_seconds() -> f64 {
    seconds("self", 16)
}
