use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use crate::common::{Process, Workspace};

/// A real file system of 4 MiB over a folder of the workspace. It is mounted in a namespace of its
/// own, so it needs no privilege and goes with the test.
pub(crate) struct Disk<'a> {
    workspace: &'a Workspace,
    holder: Process,
    /// The folder as seen from outside the namespace.
    pub(crate) path: PathBuf,
}

fn is_root() -> bool {
    std::os::unix::fs::MetadataExt::uid(&std::fs::metadata("/proc/self").unwrap()) == 0
}

impl<'a> Disk<'a> {
    pub(crate) fn mount(workspace: &'a Workspace, name: &str) -> Self {
        let folder = workspace.path(name);
        std::fs::create_dir(&folder).unwrap();
        let mut command = Command::new("unshare");
        command.args((!is_root()).then_some("--map-root-user")).args(["--mount", "sh", "-c"]);
        command.arg("mount -t tmpfs -o size=4m tmpfs \"$0\" && echo mounted && exec sleep 600").arg(&folder);
        let holder = Process::start(&mut command);
        crate::wait_for("the mount", || {
            (holder.stdout().contains("mounted") || !holder.stderr().is_empty()).then_some(())
        });
        assert!(holder.stdout().contains("mounted"), "no file system can be mounted here: {}", holder.stderr());
        Self { workspace, path: format!("/proc/{}/root{}", holder.id(), folder.display()).into(), holder }
    }

    /// A Stipple command that sees the disk.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = self.workspace.program("nsenter");
        command.args(["--target", &self.holder.id().to_string(), "--mount"]);
        command.args(["--user", "--preserve-credentials"].iter().filter(|_| !is_root()));
        command
            .args(["env", "--chdir"])
            .arg(self.workspace.path(""))
            .arg(env!("CARGO_BIN_EXE_stipple"))
            .args(line.split_whitespace());
        command
    }

    /// Leaves about this many bytes free.
    pub(crate) fn fill_but(&self, bytes: u64) {
        let mut filler = std::fs::File::create(self.path.join("filler")).unwrap();
        assert!(filler.write_all(&vec![1; 8 << 20]).is_err());
        filler.set_len(filler.metadata().unwrap().len() - bytes).unwrap();
    }

    pub(crate) fn free(&self) {
        std::fs::remove_file(self.path.join("filler")).unwrap();
    }
}
