//! Where a scene's results are, under names that are safe on any disk or store.

use crate::digest::digest;
use crate::scene::Name;

pub(crate) const CATALOGUE: &str = "catalog.json";

/// The folder of scenes that are in no collection.
const NO_COLLECTION: &str = "scenes";

/// Two such parts, with their digests, still make one file name of the ledger.
const LONGEST_NAME: usize = 96;

/// The text itself if it is a harmless file name; otherwise what is harmless of it, and its digest.
fn file_name(text: &str) -> String {
    let is_kept = |(index, c): (usize, char)| c.is_ascii_alphanumeric() || (index > 0 && "._-".contains(c));
    let kept: String =
        text.chars().enumerate().map(|at| if is_kept(at) { at.1 } else { '_' }).take(LONGEST_NAME).collect();
    if kept == text && !["", NO_COLLECTION, CATALOGUE].contains(&text) {
        kept
    } else {
        format!("{kept}~{}", digest(text))
    }
}

/// A scene's folder within the results.
pub(crate) fn folder_name(name: &Name) -> String {
    format!("{}/{}", name.collection.as_deref().map_or(NO_COLLECTION.to_owned(), file_name), file_name(&name.id))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_id_gets_a_harmless_name_of_its_own() {
        let long = "x".repeat(300);
        let ids = [
            "S2_a.1",
            "",
            ".",
            "..",
            "../a",
            "/a",
            "_a",
            "a/b",
            "a_b",
            "a\\b",
            "a\0",
            "-rf",
            "é",
            "scenes",
            &long,
            &long[1..],
        ];
        let names: std::collections::BTreeSet<_> = ids.iter().map(|id| file_name(id)).collect();
        assert_eq!(names.len(), ids.len());
        for name in &names {
            assert!(name.len() < 120 && !name.starts_with(['.', '-']) && !name.contains(['/', '\\', '\0']), "{name}");
        }
        assert!(names.contains("S2_a.1") && !names.contains(NO_COLLECTION));
    }
}
