//! Whose fault a failure is, and addresses that carry a signature.

use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::common::{Process, Reply, S3, Web, Workspace, files_under};
use crate::{INGEST, assert_tally, forest, item, page};

#[test]
fn an_outage_costs_no_attempt_and_keeps_the_alert_on() {
    let workspace = forest();
    let weather = Arc::new(Mutex::new(Reply::File));
    let now = weather.clone();
    let web = Web::start(&workspace, move |asked, _| match asked.target.as_str() {
        "/items" => Reply::Json(page(&[item("a", "scene.tif")], json!([]))),
        _ => now.lock().unwrap().clone(),
    });
    let line = format!("{INGEST} {}/items --attempts 1", web.url);
    let confined = format!("{line} --allow {}", web.url);
    let denied = Reply::Status(403, "Server: test".to_owned());
    for (reply, code) in [(Reply::busy(), 1), (Reply::Cut(Box::new(Reply::File)), 1), (denied, 2)] {
        *weather.lock().unwrap() = reply;
        for line in [&line, &confined] {
            let ran = workspace.run(line);
            ran.fails(code, &["aerial/a failed"]);
            assert_tally(&ran.stdout, "1 failed");
        }
    }
    *weather.lock().unwrap() = Reply::File;
    assert_tally(&workspace.run(&confined).ok(), "1 done");
}

#[test]
fn a_remote_scene_that_is_itself_at_fault_is_given_up() {
    let workspace = forest();
    let whole = std::fs::read(workspace.path("scene.tif")).unwrap();
    workspace.write("half.tif", &whole[..whole.len() / 2]);
    workspace.write("text.tif", "<html>Moved</html>");
    let items = ["absent", "half", "text"].map(|name| item(name, &format!("{name}.tif")));
    workspace.write("items.json", page(&items, json!([])).to_string());
    let web = Web::start(&workspace, |_, _| Reply::File);
    let line = format!("{INGEST} {}/items.json --attempts 1", web.url);
    let ran = workspace.run(&line);
    ran.fails(2, &["the last"]);
    assert!(ran.stdout.contains("damaged or incomplete"), "{ran:?}");
    assert_tally(&workspace.run(&line).ok(), "3 given up");
}

#[test]
fn addresses_with_a_query_are_read_under_allow_in_a_few_requests() {
    let workspace = forest();
    let items = [item("a", "scene.tif?v=1"), item("b", "scene.tif?X-Amz-Credential=key%2F2025%2Fs3&sig=a%252B")];
    let web = Web::start(&workspace, move |asked, _| match asked.target.as_str() {
        "/items" => Reply::Json(page(&items, json!([]))),
        _ => Reply::File,
    });
    assert_tally(&workspace.run(&format!("{INGEST} {0}/items --allow {0}", web.url)).ok(), "2 done");
    assert_eq!(workspace.layer("out/aerial/b/objects.gpkg"), workspace.layer("expected.gpkg"));
    let asked = web.asked();
    assert!(asked.len() < 100 && asked.iter().all(|asked| !asked.target.contains(".ovr")), "{}", asked.len());

    // A server that has the raster under any name.
    let address = web.address().to_owned();
    for depth in 1..6 {
        std::fs::copy(workspace.path("scene.tif"), workspace.path(&format!("scene.tif{}", ".ovr".repeat(depth))))
            .unwrap();
    }
    workspace.write("c.json", item("c", &format!("http://{address}/scene.tif")).to_string());
    workspace.run(&format!("{INGEST} c.json --allow {}", web.url)).fails(2, &["side files without end"]);
}

#[test]
fn planetary_computer_addresses_are_signed_as_they_are_read() {
    let workspace = forest();
    let is_down = workspace.path("down");
    let web = Web::start(&workspace, move |asked, _| match asked.target.split_once("/sign?href=") {
        Some(_) if is_down.exists() => Reply::busy(),
        Some((_, href)) => {
            let href = href.replace("%3A", ":").replace("%2F", "/");
            Reply::Json(json!({"href": format!("{href}?sig=secret"), "msft:expiry": "2999-01-01T00:00:00Z"}))
        }
        None if asked.target.ends_with("?sig=secret") => Reply::File,
        None => Reply::Status(404, "Server: test".to_owned()),
    });
    let mut scaled = item("a", &format!("{}/scene.tif", web.url));
    scaled["assets"]["image"]["nodata"] = json!(0);
    workspace.write("a.json", scaled.to_string());
    let run = || {
        let line = format!("{INGEST} a.json --sign planetary-computer --attempts 1 --allow {}", web.url);
        let service = format!("{}/sign?href=", web.url);
        Process::start(workspace.command(&line).env("VSICURL_PC_SAS_SIGN_HREF_URL", service)).finish()
    };
    workspace.write("down", "");
    run().fails(1, &["signing service"]);
    std::fs::remove_file(workspace.path("down")).unwrap();
    assert_tally(&run().ok(), "1 done");
    assert_eq!(workspace.layer("out/aerial/a/objects.gpkg"), workspace.layer("expected.gpkg"));
    assert!(web.asked().iter().all(|asked| !asked.target.contains("scene.tif.")));
    for file in ["out", "ledger"].iter().flat_map(|folder| files_under(&workspace.path(folder))) {
        assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("secret"), "{file:?}");
    }
}

#[test]
fn a_bucket_whose_requester_pays_is_named_as_such() {
    let (workspace, store) = (Workspace::with_forest("64x64"), S3::start("naip"));
    store.put("naip/a.tif", &std::fs::read(workspace.path("scene.tif")).unwrap());
    let web = store.behind(&workspace, |asked, _, reply| match asked.head.contains("x-amz-request-payer: requester") {
        true => reply,
        false => Reply::Status(403, "Server: test".to_owned()),
    });
    workspace.write("a.json", item("a", "s3://naip/a.tif").to_string());
    for line in ["ingest a.json --state ledger --out out --dry-run", "info s3://naip/a.tif"] {
        let mut command = workspace.command(&format!("{line} --data-term contrast"));
        Process::start(store.through(&web, &mut command)).finish().fails(2, &["requester-pays", "AWS_REQUEST_PAYER"]);
        Process::start(command.env("AWS_REQUEST_PAYER", "requester")).finish().ok();
    }
}
