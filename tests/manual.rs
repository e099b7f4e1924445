//! The manual's walk runs as it is written, and its links lead somewhere.
#![cfg(test)]

mod common;

use common::{Process, Workspace};

/// The rows of a CSV file with no quotes, each as its cells by the name of their column.
fn rows(text: &str) -> Vec<std::collections::HashMap<&str, &str>> {
    let heads = text.lines().next().unwrap().split(',');
    text.lines().skip(1).map(|line| heads.clone().zip(line.split(',')).collect()).collect()
}

/// Figures move a little with each new model, so only the words are compared.
fn words(text: &str) -> String {
    text.split_whitespace()
        .filter(|word| !word.contains(|sign: char| sign.is_ascii_digit()))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn the_walk_prints_what_the_page_shows_and_its_intervals_hold_the_truth() {
    let (workspace, mut printed, mut shown) = (Workspace::new(), String::new(), 0);
    let stipple = format!("stipple() {{ '{}' \"$@\"; }}", env!("CARGO_BIN_EXE_stipple"));
    for block in include_str!("../docs/walk.md").split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", commands) => {
                let script = format!("{stipple}\n{commands}");
                printed = Process::start(workspace.program("sh").args(["-ec", &script])).finish().ok();
            }
            ("text", output) => {
                assert_eq!(words(output), words(&printed), "the command printed:\n{printed}");
                shown += 1;
            }
            (other, _) => panic!("a block of `{other}` is neither a command nor its output"),
        }
    }
    assert!(shown >= 5);

    let (found, truth) = (workspace.text("stands.csv"), workspace.text("estate/true-stands.csv"));
    let (found, truth, mut held) = (rows(&found), rows(&truth), 0);
    assert_eq!((found.len(), truth.len()), (4, 4));
    for (stand, truth) in found.iter().zip(&truth) {
        assert_eq!(stand["name"], truth["name"]);
        for (total, figure) in [("total", "count"), ("basal_m2_total", "basal_m2")] {
            let [low, high] = ["low", "high"].map(|end| stand[&format!("{total}_{end}")[..]].parse::<f64>().unwrap());
            let truth: f64 = truth[figure].parse().unwrap();
            assert!(high - low < truth, "the {figure} of {} is from {low} to {high}", stand["name"]);
            held += usize::from((low..high).contains(&truth));
        }
    }
    // One in twenty may miss.
    assert!(held >= 7, "{held} of 8 intervals hold the truth");

    let (run, inventory) = (workspace.text("trees.html"), workspace.text("stands.html"));
    assert!(run.contains("How tall are they?") && run.contains("mean height"));
    assert!(inventory.contains("<th>plantation</th>") && inventory.matches("<small>").count() == 4 * 4);
}
