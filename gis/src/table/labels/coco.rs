//! COCO: one JSON file of pictures, and of the boxes and outlines on them.

use std::collections::HashMap;

use geo_types::Geometry;
use serde_json::Value;

use super::drawn::{Picture, polygon, rectangle};
use crate::table::formats::LARGEST_TEXT;
use crate::{Error, read_text, without_secrets};

fn numbers(list: &Value) -> Option<Vec<f64>> {
    list.as_array()?.iter().map(|number| number.as_f64().or_else(|| number.as_str()?.parse().ok())).collect()
}

/// Its outline if that is one ring, and else its box, so that it stays one object.
fn shape(annotation: &Value) -> Option<Geometry> {
    if let Some([ring]) = annotation["segmentation"].as_array().map(Vec::as_slice)
        && let Some(ring) = numbers(ring).filter(|ring| ring.len() >= 6 && ring.len() % 2 == 0)
    {
        return Some(polygon(ring.as_chunks().0.iter().map(|&[x, y]| (x, y)).collect()));
    }
    let [left, top, width, height] = numbers(&annotation["bbox"])?.try_into().ok()?;
    Some(rectangle([left, top, left + width, top + height]))
}

/// An id may be a number in one place and text in another.
fn id(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// `None` for JSON of another kind.
pub(super) fn read(path: &str) -> Result<Option<Vec<Picture>>, Error> {
    let (text, shown) = (read_text(path, LARGEST_TEXT)?, without_secrets(path));
    if !text.contains("\"annotations\"") {
        return Ok(None);
    }
    // Python writes numbers that JSON lacks.
    let without_nan =
        || ["NaN", "-Infinity", "Infinity"].iter().fold(text.clone(), |text, word| text.replace(word, "null"));
    let document: Value = serde_json::from_str(&text)
        .or_else(|_| serde_json::from_str(&without_nan()))
        .map_err(|error| Error::Input(format!("{shown} is not whole JSON: {error}; export the labels again")))?;
    let (Some(images), Some(annotations)) = (document["images"].as_array(), document["annotations"].as_array()) else {
        return Ok(None);
    };
    let picture = |image: &Value| {
        let side = |name: &str| image[name].as_f64().filter(|side| *side > 0.0).map(|side| side as usize);
        let name = image["file_name"].as_str().unwrap_or_default().to_owned();
        Picture { name, size: side("width").zip(side("height")), shapes: Vec::new(), source: path.to_owned() }
    };
    let mut pictures: Vec<_> = images.iter().map(picture).collect();
    let ranks: HashMap<_, _> = images.iter().map(|image| id(&image["id"])).zip(0..).collect();
    if ranks.len() < images.len() {
        return Err(Error::Input(format!("two images in {shown} have the same id; give each its own")));
    }
    let mut crowds = 0;
    for (number, annotation) in (1..).zip(annotations) {
        if annotation["iscrowd"] == 1 || annotation["iscrowd"] == true {
            crowds += 1;
            continue;
        }
        let wrong = |cause: &str| Error::Input(format!("annotation {number} of {shown} {cause}; mend or delete it"));
        let rank: usize = *ranks.get(&id(&annotation["image_id"])).ok_or_else(|| wrong("is of no listed image"))?;
        pictures[rank].shapes.push(shape(annotation).ok_or_else(|| wrong("has no bbox of four numbers"))?);
    }
    if crowds > 0 {
        tracing::warn!("{crowds} annotations of {shown} mark a crowd and not one object, and are left out");
    }
    Ok(Some(pictures))
}
