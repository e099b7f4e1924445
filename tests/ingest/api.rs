//! Searching STAC APIs, good and bad.

use std::net::{TcpListener, TcpStream};

use serde_json::json;

use crate::common::{Process, Reply, Web, Workspace, wait_for};
use crate::{INGEST, assert_tally, catalogued, forest, item, page};

#[test]
fn a_real_api_is_paged_through_and_a_second_run_does_nothing() {
    let workspace = forest();
    let files = Web::start(&workspace, |_, _| Reply::File);
    // Three pages, with one clear scene on each. The others fail one filter apiece.
    let mut items: Vec<_> =
        (0..240).map(|n| item(&format!("s{n:03}"), &format!("{}/scene.tif?sig=secret", files.url))).collect();
    for (_, item) in items.iter_mut().enumerate().filter(|(n, _)| ![0, 1, 2, 3, 4, 120, 239].contains(n)) {
        item["properties"]["eo:cloud_cover"] = json!(80);
    }
    items[1]["collection"] = json!("other");
    items[2]["properties"]["datetime"] = json!("2024-06-15T10:00:00Z");
    items[3]["bbox"] = json!([9.0, 9.0, 9.0, 9.0]);
    items[3]["geometry"] = json!({"type": "Point", "coordinates": [9.0, 9.0]});
    items[4]["properties"].as_object_mut().unwrap().remove("eo:cloud_cover");
    workspace.write("items.json", page(&items, json!([])).to_string());
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let mut rustac = workspace.program(concat!(env!("CARGO_MANIFEST_DIR"), "/target/venv/bin/rustac"));
    let _api = Process::start(rustac.args(["serve", "--addr", &address, "--create-collections", "items.json"]));
    wait_for("the API", || TcpStream::connect(&address).ok());

    let filters = "--collection aerial --bbox 2,46,4,48 --dates 2025-01-01.. --max-cloud 20";
    let line = format!("{INGEST} http://{address} {filters}");
    assert_tally(&workspace.run(&format!("{line} --dry-run")).ok(), "3 would run");
    assert!(!workspace.path("out").exists() && !workspace.path("ledger").exists());
    let first = workspace.run(&line);
    assert!(first.stderr.contains("1 scenes state no cloud cover"), "{first:?}");
    assert_tally(&first.ok(), "3 done");
    assert_eq!(workspace.layer("out/aerial/s239/objects.gpkg"), workspace.layer("expected.gpkg"));
    assert_eq!(
        catalogued(&workspace),
        ["s000", "s120", "s239"].map(|id| format!("http://{address}/collections/aerial/items/{id}"))
    );
    for file in ["out", "ledger"].iter().flat_map(|folder| crate::common::files_under(&workspace.path(folder))) {
        assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("secret"), "{file:?}");
    }

    let requests = files.asked().len();
    assert_tally(&workspace.run(&line).ok(), "3 unchanged");
    let collection = format!("{INGEST} http://{address}/collections/aerial {filters}");
    assert_tally(&workspace.run(&collection).ok(), "3 unchanged");
    assert_eq!(files.asked().len(), requests);
    assert_tally(&workspace.run(&format!("{INGEST} http://{address} --look-back 1d")).ok(), "none found");
}

#[test]
fn throttling_errors_and_stalls_are_retried() {
    let workspace = forest();
    let web = Web::start(&workspace, |asked, before| match (asked.target.as_str(), before) {
        ("/items" | "/scene.tif", 0) => Reply::Status(429, "Retry-After: 1".to_owned()),
        ("/items" | "/scene.tif", 1) => Reply::Status(500, "Server: test".to_owned()),
        ("/items", 2) => Reply::Stall,
        ("/items", _) => Reply::Json(page(&[item("a", "scene.tif")], json!([]))),
        ("/down", _) => Reply::Status(503, "Retry-After: 0".to_owned()),
        _ => Reply::File,
    });
    let ran = workspace.run(&format!("{INGEST} {}/items --timeout 2s", web.url));
    assert!(
        ["429 Too Many Requests; trying again in 1.0 s", "500", "timeout"]
            .iter()
            .all(|cause| ran.stderr.contains(cause)),
        "{ran:?}"
    );
    assert_tally(&ran.ok(), "1 done");
    workspace.run(&format!("{INGEST} {}/down", web.url)).fails(1, &["503", "5 tries"]);
    workspace.run(&format!("{INGEST} {}/nothing", web.url)).fails(2, &["404"]);
    assert_eq!(web.asked().iter().filter(|asked| asked.target == "/nothing").count(), 1);
}

#[test]
fn next_links_are_followed_as_they_say_and_credentials_stay_at_home() {
    let workspace = Workspace::with_forest("64x64");
    let other = Web::start(&workspace, |asked, _| match asked.target.as_str() {
        "/last" => Reply::Json(page(&[item("c", "scene.tif")], json!([{"rel": "next", "href": "last"}]))),
        _ => Reply::File,
    });
    let last = format!("Location: {}/last", other.url);
    let home = Web::start(&workspace, move |asked, before| match (asked.target.as_str(), before) {
        ("/", _) => Reply::Json(json!({"type": "Catalog", "conformsTo": [], "links": [
            {"rel": "search", "href": "search"}, {"rel": "search", "href": "search", "method": "POST"},
        ]})),
        ("/search", 0) => Reply::Json(page(
            &[],
            json!([
                {"rel": "next", "href": "search", "method": "POST", "merge": true, "body": {"token": 2}, "headers": {"Cursor": "two"}},
            ]),
        )),
        ("/search", 1) => Reply::Json(page(
            &[item("a", "scene.tif")],
            json!([
                {"rel": "next", "href": "search", "method": "POST", "body": {"token": 3}},
            ]),
        )),
        ("/search", _) => Reply::Json(page(
            &[item("a", "scene.tif"), item("b", "scene.tif")],
            json!([{"rel": "next", "href": "moved"}]),
        )),
        ("/moved", _) => Reply::Status(302, last.clone()),
        _ => Reply::File,
    });
    workspace.write("headers", "X-Api-Key: sesame\n");
    let line =
        format!("ingest {} --state ledger --out out --collection aerial --header-file headers --dry-run", home.url);
    let ran = workspace.run(&line);
    ran.fails(1, &["loop"]);
    assert_tally(&ran.stdout, "3 would run");
    let searches: Vec<_> = home.asked().into_iter().filter(|asked| asked.target == "/search").collect();
    assert_eq!(searches[1].body, json!({"limit": 100, "collections": ["aerial"], "token": 2}));
    assert_eq!(searches[2].body, json!({"token": 3}));
    assert!(searches[1].head.contains("cursor: two") && !searches[2].head.contains("cursor"));
    assert!(searches.iter().all(|asked| asked.head.contains("x-api-key: sesame")));
    assert!(other.asked().iter().all(|asked| !asked.head.contains("sesame")));
}

#[test]
fn a_remote_catalogue_names_local_files_only_where_allowed() {
    let workspace = Workspace::with_forest("64x64");
    let href = format!("file://{}", workspace.path("scene.tif").display());
    let web = Web::start(&workspace, move |_, _| Reply::Json(item("a", &href)));
    std::fs::create_dir(workspace.path("elsewhere")).unwrap();
    let line = format!("ingest {}/item --state ledger --out out --settle 0 --dry-run", web.url);
    workspace.run(&line).fails(2, &["local file", "--allow"]);
    workspace.run(&format!("{line} --allow elsewhere")).fails(2, &["outside"]);
    assert_tally(&workspace.run(&format!("{line} --allow .")).ok(), "1 would run");
}

#[test]
fn https_needs_a_trusted_certificate() {
    let (workspace, identity) =
        (Workspace::new(), rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    workspace.write("server.crt", identity.cert.pem());
    workspace.write("server.key", identity.signing_key.serialize_pem());
    workspace.write("items.json", page(&[], json!([])).to_string());
    let options = "s_server -WWW -accept 127.0.0.1:0 -cert server.crt -key server.key";
    let mut server = Process::start(workspace.program("openssl").args(options.split(' ')));
    let line = format!("ingest https://{}/items.json --state ledger --out out", server.says("ACCEPT "));
    workspace.run(&line).fails(2, &["certificate", "SSL_CERT_FILE"]);
    let trusting = Process::start(workspace.command(&line).env("SSL_CERT_FILE", "server.crt")).finish();
    assert_tally(&trusting.ok(), "none found");
}
