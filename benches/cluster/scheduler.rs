//! A real coordinator, with its job folder on disk, against simulated workers that speak real gRPC
//! and answer each tile at once with no objects.

use std::time::Instant;

use stipple_proto::{Client, Credentials, PROTOCOL, RELEASE, v1};

use crate::common::{Coordinator, Workspace};

const WORKERS: usize = 200;
const THREADS_EACH: u32 = 8;
const TILES: (usize, usize) = (1000, 500);

pub(crate) fn run(workspace: &Workspace) {
    let (width, height) = (1024 * TILES.0, 1024 * TILES.1);
    let band = r#"<VRTRasterBand dataType="Byte" band="1"/>"#;
    let place = "<GeoTransform>0,0.5,0,0,0,-0.5</GeoTransform>";
    workspace.write(
        "country.vrt",
        format!(r#"<VRTDataset rasterXSize="{width}" rasterYSize="{height}">{place}{band}</VRTDataset>"#),
    );
    workspace.write("country.toml", include_str!("../../tests/fixtures/parameters-v1.toml"));
    let mut coordinator = Coordinator::start(workspace, "");
    let job: usize =
        coordinator.run("submit country.vrt --params country.toml -o country/").ok().trim().parse().unwrap();
    coordinator.job_when(job, |job| job["state"] == "tiling");

    let started = Instant::now();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let finishes = runtime.block_on(async {
        let workers: tokio::task::JoinSet<_> =
            (0..WORKERS).map(|index| simulate(coordinator.address.clone(), index)).collect();
        workers.join_all().await
    });
    let seconds = (finishes.into_iter().max().unwrap() - started).as_secs_f64();
    coordinator.job_when(job, |job| job["state"] == "done");
    let tiles = coordinator.metric("stipple_tiles_completed_total");
    assert_eq!(tiles, (TILES.0 * TILES.1) as f64);
    let memory = crate::usage::peak_memory(&coordinator.process).unwrap();
    println!("scheduler: {tiles} tiles for {WORKERS} workers at {:.0} a second, in {memory:.0} MiB", tiles / seconds);
    println!(
        "scheduler: merged after {:.0} s, the last tile having come after {seconds:.0} s",
        started.elapsed().as_secs_f64()
    );
}

/// The next tiles of the simulated worker of this rank.
pub(crate) async fn pull(client: &mut Client, index: usize) -> Vec<v1::Lease> {
    let request = v1::PullRequest {
        protocol: PROTOCOL,
        release: RELEASE.into(),
        worker: format!("simulated-{index}"),
        capacity: THREADS_EACH,
        ..Default::default()
    };
    client.pull(request).await.unwrap().into_inner().granted
}

/// Works until there is no tile left, and returns when it delivered its last.
async fn simulate(address: String, index: usize) -> Instant {
    let (mut client, mut last) = (stipple_proto::connect(&address, &Credentials::default()).unwrap(), Instant::now());
    loop {
        let granted = pull(&mut client, index).await;
        if granted.is_empty() {
            return last;
        }
        let deliver = |lease: v1::Lease| {
            let (mut client, part) = (client.clone(), v1::DeliverRequest { lease: lease.id, part: None, last: true });
            async move { client.deliver(tokio_stream::iter([part])).await.unwrap() }
        };
        granted.into_iter().map(deliver).collect::<tokio::task::JoinSet<_>>().join_all().await;
        last = Instant::now();
    }
}
