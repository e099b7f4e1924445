//! Pascal VOC: an XML file of boxes for each picture.

use roxmltree::{Document, Node};

use super::drawn::{Picture, rectangle};
use crate::table::formats::LARGEST_TEXT;
use crate::{Error, Value, read_text, without_secrets};

fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| child.has_tag_name(name))
}

fn number(node: Node, name: &str) -> Option<f64> {
    Value::Text(child(node, name)?.text()?.to_owned()).number()
}

/// `None` for XML of another kind.
pub(super) fn read(path: &str) -> Result<Option<Picture>, Error> {
    let (text, shown) = (read_text(path, LARGEST_TEXT)?, without_secrets(path));
    if !text.contains("<annotation") {
        return Ok(None);
    }
    let document = Document::parse(text.trim_start())
        .map_err(|error| Error::Input(format!("{shown} is not whole XML: {error}; export the labels again")))?;
    let root = document.root_element();
    if !root.has_tag_name("annotation") {
        return Ok(None);
    }
    let shape = |object: Node| {
        let sides = ["xmin", "ymin", "xmax", "ymax"].map(|side| number(child(object, "bndbox")?, side));
        let [Some(left), Some(top), Some(right), Some(bottom)] = sides else {
            let line = document.text_pos_at(object.range().start).row;
            return Err(Error::Input(format!(
                "the object on line {line} of {shown} has no bndbox of xmin, ymin, xmax and ymax; mend or delete it"
            )));
        };
        Ok(rectangle([left, top, right, bottom]))
    };
    let name = ["filename", "path"].iter().find_map(|tag| child(root, tag)?.text());
    // Some tools write a size of 0.
    let side = |name: &str| number(child(root, "size")?, name).filter(|side| *side > 0.0).map(|side| side as usize);
    Ok(Some(Picture {
        name: name.unwrap_or(&shown).to_owned(),
        size: side("width").zip(side("height")),
        shapes: root.children().filter(|node| node.has_tag_name("object")).map(shape).collect::<Result<_, _>>()?,
        source: path.to_owned(),
    }))
}

/// The VOC files of a local folder, in order of name.
pub(super) fn read_folder(folder: &str) -> Result<Vec<Picture>, Error> {
    let failed = |error| Error::Input(format!("cannot list {folder}: {error}; check its permissions"));
    let mut paths = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let path = entry.path().to_string_lossy().into_owned();
        if crate::store::vsi::ending(&path) == "xml" && !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(path);
        }
    }
    paths.sort();
    paths.iter().filter_map(|path| read(path).transpose()).collect()
}
