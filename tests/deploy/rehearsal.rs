//! Each variant's own commands, from a raster to its objects.

use std::io::{Read, Write};

use crate::common::{S3, Workspace};
use crate::node::Node;

/// Leaves scene.tif's objects in expected.gpkg, and an hour-old copy of it in `folder`.
fn forest_in(folder: &str, size: &str) -> Workspace {
    let workspace = Workspace::with_forest(size);
    workspace.run("extract scene.tif -o expected.gpkg").ok();
    workspace.tool(&format!("install -D scene.tif {folder}/scene.tif"));
    let copy = std::fs::File::open(workspace.path(folder).join("scene.tif")).unwrap();
    copy.set_modified(std::time::SystemTime::now() - std::time::Duration::from_secs(3600)).unwrap();
    workspace
}

fn run_two_nights(node: &Node) {
    let services = ["coordinator", "worker"].map(|name| node.serve(name));
    assert!(node.start("ingest", 0).finish().ok().ends_with("scenes: 1 done\n"));
    assert_eq!(node.start("ingest", 0).finish().ok(), "scenes: 1 unchanged\n");

    let (mut metrics, mut page) =
        (std::net::TcpStream::connect(("127.0.0.1", node.service_port(9090))).unwrap(), String::new());
    metrics.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").and_then(|()| metrics.read_to_string(&mut page)).unwrap();
    assert!(page.contains("state=\"done\"} 1"), "{page}");
    let stranger =
        format!("status --coordinator https://localhost:{} --tls-ca worker-secrets/ca.crt", node.service_port(7420));
    node.workspace.run(&stranger).fails(2, &["token"]);
    assert!(!node.workspace.path("worker-secrets/tls.key").exists());
    for mut service in services.into_iter().rev() {
        service.signal("TERM");
        service.finish().ok();
    }
}

#[test]
fn the_base_ingests_over_tls() {
    let workspace = forest_in("data/incoming", "256x256");
    run_two_nights(&Node::new(&workspace, "base"));
    assert_eq!(workspace.layer("data/results/scenes/scene.tif/objects.gpkg"), workspace.layer("expected.gpkg"));
}

#[test]
fn the_s3_overlay_needs_no_shared_volume() {
    let (workspace, store) = (forest_in("upload", "256x256"), S3::start("my-bucket"));
    store.put("my-bucket/incoming/scene.tif", &std::fs::read(workspace.path("upload/scene.tif")).unwrap());
    let mut node = Node::new(&workspace, "overlays/s3");
    node.store = Some(&store);
    run_two_nights(&node);
    workspace.write("found.gpkg", store.get("my-bucket/results/scenes/scene.tif/objects.gpkg").unwrap());
    assert_eq!(workspace.layer("found.gpkg"), workspace.layer("expected.gpkg"));
    assert!(!workspace.path("data").exists());
}

#[test]
fn the_indexed_job_covers_every_shard() {
    let workspace = forest_in("data/mosaic", "1100x128");
    let node = Node::new(&workspace, "overlays/indexed-job");
    node.start("plan", 0).finish().ok();
    let completions = node.workload("tiles")["spec"]["completions"].as_u64().unwrap();
    for index in 0..completions {
        node.start("tiles", index).finish().ok();
    }
    node.start("tiles", completions).finish().fails(2, &["not a shard"]);
    assert!(node.start("blocks", completions - 1).finish().ok().starts_with("0 blocks"));
    node.start("blocks", completions).finish().fails(2, &["not a shard"]);
    assert_eq!(node.workload("blocks")["spec"]["completions"], completions);
    node.start("merge", 0).finish().ok();
    assert_eq!(workspace.layer("data/objects.gpkg"), workspace.layer("expected.gpkg"));
}
