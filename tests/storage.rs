//! S3, HTTP, GeoParquet and blocks.
#![cfg(test)]

mod common;

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use common::{Coordinator, Process, S3, Workspace, python};
use serde_json::{Value, json};

#[test]
fn rasters_come_from_s3_and_results_go_there() {
    let workspace = Workspace::with_forest("300x300");
    let store = S3::start("forest");
    store.put("forest/in/scene.tif", &std::fs::read(workspace.path("scene.tif")).unwrap());
    let start = |line: &str| Process::start(store.configure(&mut workspace.command(line)));
    workspace.run("extract scene.tif -o local.csv --tile 128").ok();

    let line = "extract s3://forest/in/scene.tif --tile 128 -o s3://forest/out/trees.gpkg --summary s3://forest/out/trees.json";
    start(line).finish().ok();
    workspace.write("fetched.gpkg", store.get("forest/out/trees.gpkg").unwrap());
    assert_eq!(workspace.layer("fetched.gpkg"), workspace.layer("local.csv"));
    assert!(store.get("forest/out/trees.json").is_some());
    start(line).finish().fails(2, &["already exists"]);
    start("extract s3://forest/in/absent.tif -o out.gpkg").finish().fails(2, &["absent.tif"]);

    let coordinator =
        Coordinator::start_with(&workspace, "--allow s3://forest/in --allow s3://forest/out", |command| {
            store.configure(command);
        });
    let _worker = start(&format!("worker --coordinator {}", coordinator.address));
    coordinator.run("submit s3://forest/in/ --tile 128 -o s3://forest/out/trees.csv --wait").ok();
    assert!(store.get("forest/out/trees.csv").unwrap() == workspace.text("local.csv").into_bytes());
    coordinator.run("submit s3://forest/in/scene.tif -o s3://forest/elsewhere.csv").fails(2, &["--allow"]);

    // A long-lived process must not remember that an object was missing.
    coordinator.run("submit s3://forest/in/late.tif -o s3://forest/out/blocks/").fails(2, &["late.tif"]);
    store.put("forest/in/late.tif", &std::fs::read(workspace.path("scene.tif")).unwrap());
    store.put("forest/out/blocks/block-0007-0007.parquet", b"stale");
    coordinator.run("submit s3://forest/in/late.tif -o s3://forest/out/blocks/ --wait --overwrite").ok();
    let held = ["_blocks.json", "block-0000-0000.parquet", "block-0007-0007.parquet"]
        .map(|name| store.get(&format!("forest/out/blocks/{name}")).is_some());
    assert_eq!(held, [true, true, false]);
}

/// Answers one request for /scene.tif. Of the reads, the first gets 503, the third 429, and the fifth stalls.
fn answer_badly(mut stream: TcpStream, file: &[u8], reads: &AtomicUsize) -> std::io::Result<()> {
    let head: Vec<_> =
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let range = head.iter().find_map(|line| line.strip_prefix("Range: bytes=")?.split_once('-'));
    let (from, to) = range.map_or((0, file.len()), |(from, to)| {
        (from.parse().unwrap(), file.len().min(to.parse::<usize>().unwrap() + 1))
    });
    let read = range.map(|_| reads.fetch_add(1, Ordering::Relaxed));
    let (status, body) = match read {
        _ if !head.first().is_some_and(|line| line.contains(" /scene.tif ")) => ("404 Not Found".to_owned(), &[][..]),
        Some(0) => ("503 Service Unavailable".to_owned(), &[][..]),
        Some(2) => ("429 Too Many Requests".to_owned(), &[][..]),
        Some(_) => {
            (format!("206 Partial Content\r\nContent-Range: bytes {from}-{}/{}", to - 1, file.len()), &file[from..to])
        }
        None => ("200 OK\r\nAccept-Ranges: bytes".to_owned(), file),
    };
    write!(stream, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len())?;
    match read {
        // Until the client hangs up.
        Some(4) => std::io::copy(&mut stream, &mut std::io::sink()).map(drop),
        _ if head.first().is_some_and(|line| line.starts_with("HEAD")) => Ok(()),
        _ => stream.write_all(body),
    }
}

#[test]
fn errors_and_stalls_over_http_are_retried() {
    let workspace = Workspace::with_forest("600x300");
    let (file, reads) = (Arc::new(std::fs::read(workspace.path("scene.tif")).unwrap()), Arc::new(AtomicUsize::new(0)));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, counter) = (listener.local_addr().unwrap(), reads.clone());
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let (file, reads) = (file.clone(), counter.clone());
            std::thread::spawn(move || answer_badly(stream, &file, &reads));
        }
    });
    workspace.run("extract scene.tif -o local.csv").ok();
    let mut command = workspace.command(&format!("extract http://{address}/scene.tif -o remote.csv"));
    Process::start(command.env("GDAL_HTTP_LOW_SPEED_TIME", "1").env("GDAL_HTTP_LOW_SPEED_LIMIT", "1000")).finish().ok();
    assert!(reads.load(Ordering::Relaxed) > 5 && workspace.text("remote.csv") == workspace.text("local.csv"));
    let absent = workspace.run(&format!("extract http://user:hidden@{address}/absent.tif?sig=hidden -o out.csv"));
    absent.fails(2, &["absent.tif", "404"]);
    assert!(!absent.stderr.contains("hidden"), "{}", absent.stderr);
}

#[test]
fn geopandas_reads_geoparquet_whole_and_in_blocks() {
    let workspace = Workspace::with_forest("300x200");
    // A second copy 2 km east, across the edge of the first block, and a third 30 km south.
    workspace.tool("gdal_translate -a_ullr 502000 5200000 502150 5199900 scene.tif east.tif");
    workspace.tool("gdal_translate -a_ullr 500000 5170000 500150 5169900 scene.tif south.tif");
    workspace.tool("gdal_translate -scale 0 255 9 9 scene.tif flat.tif");
    workspace.run("plan scene.tif east.tif south.tif --job job").ok();
    workspace.run("tile --job job --shard 0/1").ok();
    for name in ["trees.gpkg", "trees.parquet", "blocks/", "blocks/ --overwrite"] {
        workspace.run(&format!("merge --job job -o {name}")).ok();
    }
    workspace.run("extract flat.tif -o none/").ok();
    workspace.run("merge --job job -o blocks/").fails(2, &["--overwrite"]);
    workspace.run("merge --job job -o job/ --overwrite").fails(2, &["holds other files"]);

    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/read_geoparquet.py");
    let printed =
        Process::start(python().arg(script).args(["trees.parquet", "blocks", "none"].map(|name| workspace.path(name))))
            .finish()
            .ok();
    let read: Vec<Value> = printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let trees = workspace.layer("trees.gpkg");
    for frame in &read[..2] {
        assert!(frame["epsg"] == 32631 && frame["valid"] == true);
        assert!(frame["rows"] == json!(trees.iter().map(|tree| &tree.fields).collect::<Vec<_>>()));
        let offset = |(tree, centre): (&common::Row, &Value)| {
            (tree["x"] - centre[0].as_f64().unwrap()).hypot(tree["y"] - centre[1].as_f64().unwrap())
        };
        assert!(trees.iter().zip(frame["centres"].as_array().unwrap()).all(|pair| offset(pair) < 0.01));
    }
    assert_eq!(read[2]["rows"], json!([]));
    let index = workspace.json("blocks/_blocks.json");
    let counts: Vec<_> =
        index["blocks"].as_array().unwrap().iter().map(|block| block["count"].as_u64().unwrap()).collect();
    assert_eq!((counts.len(), counts.iter().sum::<u64>()), (3, trees.len() as u64));
}
