//! Labels that were drawn on pictures, in their pixels.

use serde_json::json;

use crate::common::Workspace;
use crate::{ORIGIN, figures};

/// The boxes of the objects in found.gpkg, in the half-metre pixels of scene.tif.
fn prepared() -> (Workspace, Vec<[f64; 4]>) {
    let workspace = Workspace::with_forest("240x200");
    workspace.run("extract scene.tif -o found.gpkg --data-term contrast").ok();
    let corners = |row: &crate::common::Row| {
        let (x, y, radius) = (2.0 * (row["x"] - ORIGIN.0), 2.0 * (ORIGIN.1 - row["y"]), row["diameter_m"]);
        [x - radius, y - radius, x + radius, y + radius].map(f64::round)
    };
    let boxes = workspace.layer("found.gpkg").iter().map(corners).collect();
    (workspace, boxes)
}

fn table(picture: &str, boxes: &[[f64; 4]]) -> String {
    let rows = boxes.iter().map(|[left, top, right, bottom]| format!("{picture},{left},{top},{right},{bottom},Tree\n"));
    "image_path,xmin,ymin,xmax,ymax,label\n".to_owned() + &rows.collect::<String>()
}

fn voc(picture: &str, width: u32, boxes: &[[f64; 4]]) -> String {
    let object = |[left, top, right, bottom]: &[f64; 4]| {
        format!(
            "<object><bndbox><xmin>{left}</xmin><ymin>{top}</ymin><xmax>{right}</xmax><ymax>{bottom}</ymax></bndbox></object>\n"
        )
    };
    let objects: String = boxes.iter().map(object).collect();
    format!(
        "<annotation><filename>{picture}</filename><size><width>{width}</width><height>200</height></size>\n{objects}</annotation>"
    )
}

fn coco(boxes: &[[f64; 4]]) -> String {
    let boxed =
        |[left, top, right, bottom]: &[f64; 4]| json!({"image_id": 7, "bbox": [left, top, right - left, bottom - top]});
    let mut annotations: Vec<_> = boxes.iter().map(boxed).collect();
    let [left, top, right, bottom] = boxes[0];
    annotations[0] = json!({"image_id": "7", "segmentation": [[left, top, right, top, right, bottom, left, bottom]]});
    annotations.push(json!({"image_id": 7, "bbox": [0, 0, 99, 99], "iscrowd": 1}));
    annotations.push(json!({"image_id": 8, "bbox": [0, 0, 9, 9]}));
    let images =
        json!([{"id": 8, "file_name": "other.tif"}, {"id": 7, "file_name": "scene.png", "width": 240, "height": 200}]);
    json!({"images": images, "annotations": annotations}).to_string()
}

#[test]
fn labels_in_pixels_are_read_against_the_raster_that_they_name() {
    let (workspace, boxes) = prepared();
    std::fs::create_dir(workspace.path("voc")).unwrap();
    workspace.write("boxes.csv", table("C:\\plots\\scene.tif", &boxes) + "other.tif,1,1,9,9,Tree\n");
    workspace.write("sheet.csv", "\u{feff}".to_owned() + &table("scene.tif", &boxes).replace(',', ";").to_uppercase());
    workspace.write("voc/a.xml", voc("scene.tif", 240, &boxes));
    workspace.write("voc/b.xml", voc("other.tif", 240, &boxes[..3]));
    workspace.write("scene.xml", voc("renamed.jpg", 240, &boxes));
    workspace.write("coco.json", coco(&boxes));
    // The same trees on a cutting, which starts 40 px further east.
    workspace.tool("gdal_translate -q -srcwin 40 0 240 200 scene.tif cutting.tif");
    let shifted: Vec<_> =
        boxes.iter().map(|&[left, top, right, bottom]| [left - 40.0, top, right - 40.0, bottom]).collect();
    let shifted: Vec<_> = shifted.into_iter().filter(|sides| sides[0] > 0.0).collect();
    workspace.write("cutting.csv", table("cutting.tif", &shifted));
    let all = ["boxes.csv", "sheet.csv", "voc/a.xml", "voc", "scene.xml", "coco.json"].map(|name| (name, boxes.len()));
    for (labels, count) in all.into_iter().chain([("cutting.csv", shifted.len())]) {
        let line = format!("evaluate found.gpkg --labels {labels}");
        assert_eq!(figures(&workspace, &line, ["labelled", "hits"]), [count as f64; 2], "{labels}");
    }

    std::fs::remove_file(workspace.path("scene.geojson")).unwrap();
    let fitted = ["--supervised", "--labels boxes.csv", "--labels coco.json"].map(|labels| {
        workspace.run(&format!("estimate scene.tif -o p.toml --overwrite --data-term contrast {labels}")).ok();
        workspace.text("p.toml")
    });
    assert!(fitted[0] == fitted[1] && fitted[1] == fitted[2], "{fitted:?}");
    assert!(workspace.run("train scene.tif --labels coco.json --steps 2 -o a.model").ok().contains("labels held out"));
}

#[test]
fn labels_in_pixels_that_do_not_fit_are_refused() {
    let (workspace, boxes) = prepared();
    let scaled = |factor: f64| boxes.iter().map(|sides| sides.map(|side| side * factor)).collect::<Vec<_>>();
    for (name, text, words) in [
        ("a.csv", table("other.tif", &boxes), ["`other.tif`", "--scene"]),
        ("b.csv", table("scene.tif", &scaled(3.0)), ["reach column", "240 x 200 px"]),
        ("c.csv", table("scene.tif", &scaled(0.003)), ["within one pixel", "240 x 200 px"]),
        ("d.xml", voc("scene.tif", 120, &boxes), ["drawn on 120 x 200 px", "240 x 200 px"]),
        ("e.xml", voc("scene.tif", 240, &boxes).replace("xmax", "right"), ["line 2", "xmax"]),
        ("f.xml", voc("scene.tif", 240, &boxes)[..300].to_owned(), ["f.xml", "not whole XML"]),
        ("g.json", coco(&boxes).replace("\"id\":8", "\"id\":9"), ["annotation", "no listed image"]),
    ] {
        workspace.write(name, text);
        workspace.run(&format!("evaluate found.gpkg --labels {name}")).fails(2, &words);
    }
}
