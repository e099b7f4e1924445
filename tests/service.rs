//! The coordinator as an operator sees it.
#![cfg(test)]

mod common;

use common::{Coordinator, JOB, Process, Workspace, prepared, tile_files, wait_for};
use stipple_proto::{Credentials, PROTOCOL, RELEASE, v1};
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

#[test]
fn jobs_queue_show_their_progress_and_can_be_cancelled() {
    let workspace = prepared();
    let mut coordinator = Coordinator::start(&workspace, "");
    // The first has so many tiles that it is still running when it is cancelled.
    workspace
        .tool("gdal_translate -of VRT -outsize 4000% 4000% -a_ullr 500000 5200000 512800 5188000 scene.tif wide.vrt");
    assert_eq!(coordinator.run(&format!("submit {} -o first.csv", JOB.replace("scene.tif", "wide.vrt"))).ok(), "1\n");
    for number in 2..=5 {
        assert_eq!(
            coordinator
                .run(&format!("submit scene.tif --params params.toml -o {number}.csv --summary {number}.json"))
                .ok(),
            format!("{number}\n")
        );
    }
    coordinator.run(&format!("submit {JOB} -o 2.csv")).fails(2, &["job 2 is already making"]);
    coordinator.run("submit absent.tif -o 9.csv").fails(2, &["absent.tif", "does not exist"]);
    coordinator.job_when(1, |job| job["state"] == "tiling");
    let table = coordinator.run("status").ok();
    assert!(["0/150000", "queued", "no workers", "first.csv"].iter().all(|word| table.contains(word)), "{table}");

    coordinator.run("cancel 5").ok();
    let _worker = coordinator.worker();
    coordinator
        .job_when(1, |job| job["tiles_per_second"].as_f64() > Some(0.0) && job["eta_seconds"].as_f64() > Some(0.0));
    coordinator.run("cancel 1").ok();
    for number in 2..=4 {
        let done = coordinator.job_when(number, |job| job["state"] == "done");
        assert_eq!(done["summary"], workspace.json(&format!("{number}.json")));
    }
    wait_for("the clean-up", || tile_files(&workspace.path("state")).is_empty().then_some(()));
    assert!(!workspace.names().iter().any(|name| name.contains("first.csv") || name.contains("5.csv")));
    coordinator.run("cancel 2").fails(2, &["already done"]);
    coordinator.run("cancel 77").fails(2, &["no job 77"]);
    coordinator.restart();
    assert_eq!(
        [coordinator.metric("stipple_jobs{state=\"done\"}"), coordinator.metric("stipple_jobs{state=\"cancelled\"}")],
        [3.0, 2.0]
    );
}

#[test]
fn two_coordinators_cannot_share_one_state() {
    let workspace = Workspace::new();
    let _first = Coordinator::start(&workspace, "");
    workspace.run("coordinator --listen 127.0.0.1:0 --state state").fails(2, &["another coordinator"]);
}

#[tokio::test]
async fn services_take_variables_log_json_and_answer_health_checks() {
    let workspace = Workspace::new();
    let common = [
        ("STIPPLE_LOG_FORMAT", "json"),
        ("STIPPLE_HEALTH_LISTEN", "127.0.0.1:0"),
        ("STIPPLE_THREADS", "1"),
        ("STIPPLE_TOKEN", "sesame"),
    ];
    let own = [
        ("STIPPLE_LISTEN", "127.0.0.1:0"),
        ("STIPPLE_STATE", "state"),
        ("STIPPLE_LEASE_SECONDS", "5"),
        ("STIPPLE_INSECURE", "0"),
    ];
    let mut coordinator = Process::start(workspace.command("coordinator").envs(common).envs(own));
    let address = coordinator.says("listening on ");
    let mut worker = Process::start(workspace.command("worker").envs(common).env("STIPPLE_COORDINATOR", &address));
    let probes = [&mut coordinator, &mut worker]
        .map(|process| process.says("health checks on ").split('"').next().unwrap().to_owned());
    for address in probes.iter().chain([&address]) {
        let channel =
            tonic::transport::Endpoint::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();
        let reply = HealthClient::new(channel).check(HealthCheckRequest::default()).await.unwrap();
        assert_eq!(reply.get_ref().status(), ServingStatus::Serving);
    }
    for line in coordinator.stderr().lines().chain(worker.stderr().lines()) {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        assert!(["timestamp", "level", "message"].iter().all(|key| record[key].is_string()), "{line}");
    }
}

#[tokio::test]
async fn requests_are_checked_and_stale_results_ignored() {
    let workspace = Workspace::with_forest("200x200");
    let coordinator = Coordinator::start(&workspace, "");
    let mut client = stipple_proto::connect(&coordinator.address, &Credentials::default()).unwrap();
    let path = |name: &str| workspace.path(name).display().to_string();
    let job = v1::SubmitRequest {
        protocol: PROTOCOL,
        key: "once".into(),
        rasters: vec![path("scene.tif")],
        output: path("out.csv"),
        ..Default::default()
    };
    let refused = [
        (v1::SubmitRequest { protocol: 99, ..job.clone() }, Code::FailedPrecondition),
        (v1::SubmitRequest { rasters: Vec::new(), ..job.clone() }, Code::InvalidArgument),
        (v1::SubmitRequest { output: "relative.csv".into(), ..job.clone() }, Code::InvalidArgument),
        (v1::SubmitRequest { bands: vec!["purple".into()], ..job.clone() }, Code::InvalidArgument),
        (v1::SubmitRequest { output: "/x".repeat(9 << 20), ..job.clone() }, Code::OutOfRange),
    ];
    for (request, code) in refused {
        assert_eq!(client.submit(request).await.unwrap_err().code(), code);
    }
    for _ in 0..2 {
        assert_eq!(client.submit(job.clone()).await.unwrap().get_ref().job, 1);
    }

    let pull = v1::PullRequest {
        protocol: PROTOCOL,
        release: RELEASE.into(),
        worker: "test".into(),
        capacity: 1,
        ..Default::default()
    };
    let older = v1::PullRequest { release: "0.0.1".into(), ..pull.clone() };
    assert_eq!(client.pull(older).await.unwrap_err().code(), Code::FailedPrecondition);
    coordinator.job_when(1, |job| job["state"] == "tiling");
    let lease = client.pull(pull).await.unwrap().get_ref().granted[0].id;
    let mut deliver = async |lease: u64, x: f64, last: bool| {
        let object = v1::Object {
            shape: v1::Shape::Disc.into(),
            x,
            y: 9.0,
            half_length: 4.0,
            half_width: 4.0,
            ..Default::default()
        };
        let part = v1::DeliverRequest {
            lease,
            last,
            part: Some(v1::TileResult { objects: vec![object], ..Default::default() }),
        };
        client
            .deliver(tokio_stream::iter([part]))
            .await
            .map(|reply| reply.get_ref().accepted)
            .map_err(|status| status.code())
    };
    assert_eq!(deliver(lease + 1, 9.0, true).await, Ok(false));
    assert_eq!(deliver(lease, 9.0, false).await, Err(Code::Aborted));
    assert_eq!(deliver(lease, f64::NAN, true).await, Err(Code::InvalidArgument));
    assert_eq!(deliver(lease, 5000.0, true).await, Err(Code::InvalidArgument));
    assert_eq!([deliver(lease, 9.0, true).await, deliver(lease, 99.0, true).await], [Ok(true), Ok(false)]);
    assert_eq!(coordinator.job_when(1, |job| job["state"] == "done")["summary"]["count"], 1);
}
