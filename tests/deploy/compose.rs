//! The image and the Compose file, under Docker.

use std::process::Command;

use serde_json::Value;

use crate::ROOT;
use crate::common::{Process, Workspace, wait_for};

/// A Compose project, which is taken down when dropped.
struct Project<'a> {
    workspace: &'a Workspace,
    name: String,
    has_plugin: bool,
}

impl Project<'_> {
    fn command(&self, line: &str) -> Command {
        let mut command = self.workspace.program(if self.has_plugin { "docker" } else { "docker-compose" });
        command.args(self.has_plugin.then_some("compose")).args([
            "-f",
            &format!("{ROOT}/deploy/compose.yaml"),
            "-p",
            &self.name,
        ]);
        command.args(line.split_whitespace()).env("STIPPLE_DATA", self.workspace.path("data")).envs([
            ("STIPPLE_IMAGE", "stipple:check"),
            ("STIPPLE_TOKEN", "a-token-for-this-test"),
            ("STIPPLE_LEASE_SECONDS", "5"),
            ("STIPPLE_WORKER_CPUS", "1"),
            ("COMPOSE_HTTP_TIMEOUT", "180"),
        ]);
        command
    }

    fn run(&self, line: &str) -> String {
        Process::start(&mut self.command(line)).finish().ok().trim().to_owned()
    }
}

impl Drop for Project<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _ = self.command("logs --tail 30").status();
        }
        let _ = self.command("down --volumes --timeout 1").output();
    }
}

#[test]
#[ignore = "needs Docker and the image; `make test-docker` runs it"]
fn a_job_outlasts_a_killed_worker_and_a_cut_network() {
    let workspace = Workspace::new();
    workspace.tool("install -d -m 777 data");
    workspace.run("synth forest -o data/scene.tif --size 2048x2048 --seed 7").ok();
    workspace.run("extract data/scene.tif -o expected.gpkg --tile 256").ok();
    let docker = |line: String| workspace.tool(&format!("docker {line}"));
    let has_plugin = Command::new("docker").args(["compose", "version"]).output().unwrap().status.success();
    let project = Project { workspace: &workspace, name: format!("stipple-test-{}", std::process::id()), has_plugin };
    project.run("up --detach");
    let (coordinator, workers) = (project.run("ps -q coordinator"), project.run("ps -q worker"));
    let [killed, cut] = workers.lines().collect::<Vec<_>>()[..] else { panic!("two workers, not {workers}") };
    let status_when = |what: &str, test: &dyn Fn(&Value) -> bool| {
        let status = || serde_json::from_str(&docker(format!("exec {coordinator} stipple status --json"))).unwrap();
        wait_for(what, || Some(status()).filter(test))
    };
    assert_eq!(docker(format!("exec {cut} id -u")), "10001\n");
    let log = || Process::start(workspace.program("docker").args(["logs", cut])).finish().stderr;
    wait_for("a thread for each CPU of the limit", || log().contains("threads=1\n").then_some(()));
    status_when("both workers", &|status| status["workers"] == 2);

    // Slowed down, so that the job is far from done when they are struck.
    docker(format!("update --cpus 0.05 {killed} {cut}"));
    assert_eq!(project.run("run --rm -T client submit scene.tif -o found.gpkg --tile 256"), "1");
    status_when("the first tiles", &|status| status["jobs"][0]["tiles_done"].as_u64() >= Some(2));
    docker(format!("network disconnect {}_default {cut}", project.name));
    docker(format!("kill {killed}"));
    docker(format!("update --cpus 1 {cut}"));
    let stranded = status_when("both workers to be given up", &|status| status["workers"] == 0);
    assert!(stranded["jobs"][0]["tiles_done"].as_u64() < stranded["jobs"][0]["tiles"].as_u64(), "{stranded}");

    docker(format!("network connect {}_default {cut}", project.name));
    let finished = status_when("the job", &|status| status["jobs"][0]["state"] == "done");
    assert_eq!(finished["workers"], 1);
    assert_eq!(docker(format!("inspect --format {{{{.RestartCount}}}} {cut}")), "0\n");
    let expected = workspace.layer("expected.gpkg");
    assert!(expected.len() > 1000 && workspace.layer("data/found.gpkg") == expected);
}
