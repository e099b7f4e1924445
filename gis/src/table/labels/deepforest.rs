//! DeepForest's table: shapes in pixels, each with the `image_path` of its picture.

use std::collections::HashMap;

use super::drawn::Picture;
use crate::geometry::parts::vertices;
use crate::table::whole::Table;

/// Columns and rows stay within this. The metres of national grids do not.
const MOST_PIXELS: f64 = 100_000.0;

/// `None` if the table names no pictures, or if its positions are on the map.
pub(super) fn pictures(table: &Table, path: &str) -> Option<Vec<Picture>> {
    let column = ["image_path", "image path", "imagepath"].iter().find_map(|name| table.schema.position(name))?;
    let mut all = table.rows.iter().flat_map(|row| vertices(&row.geometry));
    if table.schema.system.is_some() || all.any(|(x, y)| x.abs().max(y.abs()) > MOST_PIXELS) {
        return None;
    }
    let (mut pictures, mut ranks) = (Vec::new(), HashMap::new());
    for row in &table.rows {
        let rank = *ranks.entry(row.values[column].to_string()).or_insert_with_key(|name| {
            pictures.push(Picture { name: name.clone(), size: None, shapes: Vec::new(), source: path.to_owned() });
            pictures.len() - 1
        });
        // A box of four zeros marks a picture with nothing on it.
        if vertices(&row.geometry).iter().any(|&vertex| vertex != (0.0, 0.0)) {
            pictures[rank].shapes.push(row.geometry.clone());
        }
    }
    Some(pictures)
}
