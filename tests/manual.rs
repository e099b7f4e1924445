//! The manual's walk runs as it is written, and its links lead somewhere.
#![cfg(test)]

mod common;

use std::path::Path;

use common::{Process, Workspace, files_under};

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

/// As a forge makes them of the headings.
fn anchors(page: &str) -> Vec<String> {
    let headings = page.lines().filter(|line| line.starts_with('#')).map(|line| line.trim_start_matches('#').trim());
    let kept = |sign: &char| sign.is_alphanumeric() || " -_".contains(*sign);
    headings.map(|heading| heading.to_lowercase().chars().filter(kept).collect::<String>().replace(' ', "-")).collect()
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut pages = files_under(&root.join("docs"));
    pages.retain(|path| path.extension().is_some_and(|ending| ending == "md"));
    let readme = include_str!("../README.md");
    let unlisted = pages.iter().filter(|page| !readme.contains(page.strip_prefix(root).unwrap().to_str().unwrap()));
    let mut faults: Vec<_> = unlisted.map(|page| format!("the README does not list {}", page.display())).collect();
    for page in pages.into_iter().chain([root.join("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor = || anchors(&std::fs::read_to_string(&target).unwrap()).iter().any(|own| own == anchor);
            if !(target.exists() && (anchor.is_empty() || has_anchor())) {
                faults.push(format!("{} links to {link}", page.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
