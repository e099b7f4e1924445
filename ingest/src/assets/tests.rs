use serde_json::json;

use stipple_gis::Cloudy;

use super::*;

fn chosen(item: &Value) -> Result<Files, Error> {
    choose(item, &Location::new("/items/item.json").unwrap(), &Overrides::default(), &|side| side <= 1.0)
}

fn names(files: &Files) -> Vec<&str> {
    files.paths().map(|path| path.trim_start_matches("/items/")).collect()
}

#[test]
fn single_bands_win_over_a_picture_and_their_coarser_twins() {
    let band =
        |href: &str, name: &str, gsd: f64| json!({"href": href, "gsd": gsd, "eo:bands": [{"common_name": name}]});
    let rgb = ["red", "green", "blue"].map(|name| json!({"common_name": name}));
    let files = chosen(&json!({"assets": {
        "B04": band("B04.tif", "red", 10.0), "B04-jp2": band("B04.jp2", "red", 10.0),
        "B05": band("B05.tif", "rededge", 20.0), "A8": band("B8A.tif", "nir08", 20.0), "B08": band("B08.tif", "nir", 10.0),
        "visual": {"href": "TCI.tif", "eo:bands": rgb}, "thumbnail": {"href": "small.tif"},
        "cloud": {"href": "probability.tif"}, "scl": {"href": "SCL.tif"},
    }}));
    let files = files.unwrap();
    assert_eq!(names(&files), ["B04.tif", "B08.tif", "SCL.tif"]);
    assert_eq!(files.mask.unwrap().cloudy, Cloudy::Values(vec![3, 8, 9, 10]));
}

#[test]
fn bands_inherit_from_their_asset_and_their_item() {
    let files = chosen(&json!({
        "properties": {"nodata": 7, "bands": [{"name": "b2", "eo:common_name": "nir"}]},
        "assets": {"image": {"href": "a.tif", "raster:scale": 0.5, "bands": [
            {"name": "b1", "eo:common_name": "red", "raster:scale": 2}, {"name": "b2"},
        ]}},
    }));
    let bands: Vec<_> =
        files.unwrap().imagery[0].bands.iter().map(|band| (band.role, band.scale, band.nodata)).collect();
    assert_eq!(bands, [(Some(Band::Red), Some(2.0), Some(7.0)), (Some(Band::Nir), Some(0.5), Some(7.0))]);
}

#[test]
fn a_mask_is_read_by_its_flags_its_classes_or_its_band_name() {
    let mask = |mut asset: Value| {
        asset["href"] = json!("mask.tif");
        let mask =
            chosen(&json!({"assets": {"image": {"href": "a.tif", "roles": ["data"]}, "qa": asset}})).unwrap().mask;
        mask.map(|mask| (mask.band, mask.cloudy))
    };
    let flag = |name: &str, offset: u8, length: u8| json!({"name": name, "offset": offset, "length": length});
    let flags = [flag("cloud", 3, 1), flag("cloud_shadow", 4, 1), flag("clear", 6, 1), flag("cloud_confidence", 8, 2)];
    assert_eq!(mask(json!({"classification:bitfields": flags})), Some((0, Cloudy::Bits(0b11000))));
    let classes = json!([{"value": 1, "name": "cloud-free"}, {"value": 2, "name": "thick_cloud"}]);
    assert_eq!(
        mask(json!({"raster:bands": [{"classification:classes": classes}]})),
        Some((0, Cloudy::Values(vec![2])))
    );
    let bands = json!([{"name": "clear"}, {"name": "cloud"}]);
    assert_eq!(mask(json!({"roles": ["cloud"], "bands": bands})), Some((1, Cloudy::Bits(u16::MAX))));
    assert_eq!(mask(json!({"roles": ["metadata"]})), None);
}

#[test]
fn assets_that_cannot_be_told_apart_are_not_guessed_at() {
    let error = chosen(&json!({"assets": {"a": {"href": "a.tif"}, "b": {"href": "b.tif"}}})).unwrap_err();
    assert!(error.to_string().ends_with("give --assets and --bands, from: a, b"), "{error}");
}
