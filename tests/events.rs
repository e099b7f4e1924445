//! The stream of `--events`, the help and the manual pages.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod common;

use std::process::Stdio;

use common::{Ran, Workspace};
use serde_json::{Value, json};

/// Checks what holds for every stream.
fn events(ran: &Ran, code: i32) -> Vec<Value> {
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(code), ""), "{ran:?}");
    let events: Vec<Value> = ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(events[0], json!({"version": 1, "event": "start", "release": env!("CARGO_PKG_VERSION")}));
    assert!(events.iter().all(|event| event["version"] == 1));
    assert_eq!(events.last().unwrap()["event"], if code == 0 { "result" } else { "error" });
    events
}

fn of_kind<'a>(events: &'a [Value], kind: &str) -> Vec<&'a Value> {
    events.iter().filter(|event| event["event"] == kind).collect()
}

#[test]
fn an_extraction_tells_its_notes_its_progress_and_its_summary() {
    let workspace = Workspace::with_forest("400x300");
    let ran = workspace.run("extract scene.tif -o trees.gpkg --summary trees.json --tile 256 --events");
    let (events, summary) = (events(&ran, 0), workspace.json("trees.json"));
    assert_eq!(events.last().unwrap()["data"], summary);
    assert_eq!(summary["count"], workspace.layer("trees.gpkg").len());
    assert!(of_kind(&events, "note").iter().any(|note| note["message"] == summary["notes"][0]));
    let tiles: Vec<_> = of_kind(&events, "progress").into_iter().filter(|event| event["stage"] == "tiles").collect();
    assert!(tiles[0]["done"].as_u64() < tiles[0]["total"].as_u64());
    assert_eq!(tiles.last().unwrap()["done"], summary["tiles"]);
}

#[test]
fn a_result_holds_what_is_printed_with_and_without_json_and_notes_are_warnings() {
    let workspace = Workspace::with_forest("200x200");
    let events = events(&workspace.run("--events stats scene.geojson"), 0);
    let result = events.last().unwrap();
    assert_eq!(result["message"], workspace.run("stats scene.geojson").ok().trim_end());
    let totals: Value = serde_json::from_str(&workspace.run("stats scene.geojson --json").ok()).unwrap();
    assert_eq!(result["data"], totals);
    assert_eq!(of_kind(&events, "warning")[0]["message"], totals["notes"][0]);
}

#[test]
fn training_from_the_suited_built_in_model_tells_its_steps_and_its_score() {
    let workspace = Workspace::with_forest("400x400");
    let events = events(&workspace.run("--events train scene.tif -o own.model --from built-in --steps 2"), 0);
    assert!(of_kind(&events, "progress").iter().any(|event| event["stage"] == "training"));
    let data = &events.last().unwrap()["data"];
    assert_eq!(data["steps"], 2);
    // Two steps from random weights would find next to nothing.
    assert!(data["f1"].as_f64().unwrap() > 0.4, "{data}");
}

#[test]
fn errors_are_events_with_the_usual_exit_codes() {
    let workspace = Workspace::new();
    workspace.write("file", "");
    for (line, code, kind, words) in [
        ("extract absent.tif -o trees.gpkg", 2, "input", "absent.tif"),
        ("extract scene.tif -o trees.gpkg --tile wide", 2, "input", "'wide' for '--tile"),
        ("extract scene.tif", 2, "input", "not provided: --output"),
        ("manpages file/man1", 1, "failure", "cannot write in file/man1"),
    ] {
        let error = events(&workspace.run(&format!("--events {line}")), code).pop().unwrap();
        assert_eq!(error["kind"], kind);
        assert!(error["message"].as_str().unwrap().contains(words), "{error}");
    }
}

#[test]
fn a_command_stops_once_its_reader_has_left() {
    let workspace = Workspace::with_forest("200x200");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = workspace.command("--events extract scene.tif -o trees.gpkg");
    assert_eq!(command.stdout(writer).stderr(Stdio::null()).status().unwrap().code(), Some(1));
    assert!(!workspace.path("trees.gpkg").exists());
}

#[test]
fn the_help_is_grouped_by_task_and_each_command_has_a_manual_page() {
    let workspace = Workspace::new();
    let help = workspace.run("--help").ok();
    assert!(help.contains("Find trees:\n  extract ") && help.contains("--log-level"), "{help}");
    assert!(workspace.run("extract --help").ok().contains("Objects:"));
    workspace.run("manpages man1").ok();
    assert!(workspace.text("man1/stipple.1").contains(r"stipple\-measure(1)"));
    assert!(workspace.text("man1/stipple-extract.1").contains(r"\-\-min\-height"));
}
