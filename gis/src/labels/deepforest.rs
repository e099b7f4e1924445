//! DeepForest's table: shapes in pixels, each with the `image_path` of its picture.

use std::collections::HashMap;

use super::drawn::Picture;
use crate::Vectors;

/// Columns and rows stay within this. The metres of national grids do not.
const MOST_PIXELS: f64 = 100_000.0;

/// `None` if the table names no pictures, or if its positions are on the map.
pub(super) fn pictures(table: &Vectors, path: &str) -> Option<Vec<Picture>> {
    let column = ["image_path", "image path", "imagepath"].iter().find_map(|name| table.field(name))?;
    let mut vertices = table.features.iter().flat_map(|feature| feature.geometry.vertices());
    if table.system.is_some() || vertices.any(|(x, y)| x.abs().max(y.abs()) > MOST_PIXELS) {
        return None;
    }
    let (mut pictures, mut ranks) = (Vec::new(), HashMap::new());
    for feature in &table.features {
        let rank = *ranks.entry(feature.values[column].to_string()).or_insert_with_key(|name| {
            pictures.push(Picture { name: name.clone(), size: None, shapes: Vec::new(), source: path.to_owned() });
            pictures.len() - 1
        });
        // A box of four zeros marks a picture with nothing on it.
        if feature.geometry.vertices().any(|vertex| vertex != (0.0, 0.0)) {
            pictures[rank].shapes.push(feature.geometry.clone());
        }
    }
    Some(pictures)
}
