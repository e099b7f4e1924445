//! The same ground in other files gives the same objects.

use gdal::spatial_ref::{AxisMappingStrategy, CoordTransform, SpatialRef};
use gdal::vector::LayerAccess;
use rayon::prelude::*;

use crate::common::{Row, Workspace, agreement};
use crate::{sources, tools};
use Change::{Lossless, Resampled, Resolution};

#[derive(Clone, Copy, PartialEq)]
enum Change {
    /// F1 of 0.99 within half a pixel.
    Lossless,
    /// F1 of 0.90 within a pixel, and no shift above half a pixel.
    Resampled,
    /// Counts within 10 %.
    Resolution,
}

/// The change, the clean raster, the tools that make the variant, and what `extract` is given.
type Variant = (Change, &'static str, &'static str, &'static str);

/// `t` and `w` stand for gdal_translate and gdalwarp, and `@` for a name of the row's own.
#[rustfmt::skip]
const VARIANTS: &[Variant] = &[
    // Types.
    (Lossless, "scene.tif", "t -ot UInt16 -scale 0 255 0 65535 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -ot UInt16 -co NBITS=12 -scale 0 255 0 4080 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -ot Int16 -scale 0 255 0 10200 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -ot Int16 -scale 0 255 -32768 32767 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -ot Float32 -scale 0 255 0 1 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -ot Float64 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -ot UInt16 -scale 0 255 1000 11200 -a_scale 0.0001 -a_offset -0.1 scene.tif @.tif", "@.tif"),
    // Containers.
    (Lossless, "scene.tif", "t -co BIGTIFF=YES -co INTERLEAVE=BAND -co BLOCKYSIZE=1 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -of COG -co BLOCKSIZE=64 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -of JP2OpenJPEG -co REVERSIBLE=YES -co QUALITY=100 scene.tif @.jp2", "@.jp2"),
    (Lossless, "scene.tif", "gdalbuildvrt @.vrt parts/a.tif parts/b.TIF parts/forêt.tif", "@.vrt"),
    (Lossless, "scene.tif", "", "scene.png"),
    (Lossless, "scene.tif", "", "scene.zip"),
    (Resampled, "rgb.tif", "t -co WORLDFILE=YES -co QUALITY=98 rgb.tif @.jpg", "@.jpg"),
    // Bands.
    (Lossless, "scene.tif", "t -colorinterp_4 alpha bare.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -b 4 -b 1 -b 2 scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -b 4 -b 1 -b 2 bare.tif @.tif", "@.tif --bands nir,red,green"),
    (Lossless, "scene.tif", "t -b 3 -b 2 -b 1 -b 4 -of VRT bare.tif @.vrt", "@.vrt"),
    (Lossless, "scene.tif", "t -b 3 -b 3 -b 2 -b 2 -b 1 -b 1 -b 4 -b 4 -co PROFILE=GeoTIFF -co PHOTOMETRIC=MINISBLACK bare.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -a_srs EPSG:32631+5773 bare.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -colorinterp_4 alpha bare.tif @.tif; t -scale 0 255 0 0 -a_ullr 499900 5200000 500000 5199900 @.tif @-.tif", "@-.tif @.tif"),
    (Lossless, "scene.tif", "", "bands"),
    (Lossless, "scene.tif", "", "bands/red_river_nir.tif bands/red_river_red.tif --bands nir,red"),
    (Lossless, "scene.tif", "", "rgb.tif bands/red_river_nir.tif"),
    (Lossless, "rgb.tif", "w -dstalpha rgb.tif @.tif", "@.tif"),
    (Lossless, "palette.tif", "t -expand rgb palette.tif @.tif", "@.tif"),
    (Lossless, "orchard.tif", "t -b 1 -b 1 -b 1 -co PROFILE=GeoTIFF orchard.tif @.tif", "@.tif"),
    // Collars.
    (Lossless, "scene.tif", "", "collar.tif"),
    (Lossless, "scene.tif", "t -b 1 -b 2 -b 3 -b 4 -mask mask,1 -a_nodata none collar.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "w -dstnodata none -dstalpha collar.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "w -ot Float32 -dstnodata nan collar.tif @-.tif; t -a_nodata none @-.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -a_nodata none collar.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "w -dstnodata 255 collar.tif @-.tif; t -a_nodata none @-.tif @.tif", "@.tif"),
    (Lossless, "orchard.tif", "t -srcwin -3 -2 207 203 orchard.tif @.tif", "@.tif"),
    (Resampled, "rgb.tif", "t -srcwin -72 -48 300 260 -co COMPRESS=JPEG -co JPEG_QUALITY=90 rgb.tif @.tif", "@.tif"),
    (Lossless, "clipped.tif", "t -a_nodata 255 clipped.tif @.tif", "@.tif"),
    (Lossless, "clipped.tif", "t -a_nodata 0 clipped.tif @.tif", "@.tif"),
    // Map units and pixel shapes.
    (Resampled, "north.tif", "w -r cubic -t_srs EPSG:4326 north.tif @.tif", "@.tif"),
    (Resampled, "north.tif", "w -r cubic -t_srs EPSG:3857 north.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "w -t_srs feet.prj scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "t -outsize 200% 100% scene.tif @.tif", "@.tif"),
    (Resampled, "scene.tif", "t -r cubic -outsize 100% 170% scene.tif @.tif", "@.tif"),
    (Lossless, "scene.tif", "", "south-up.tif"),
    (Lossless, "scene.tif", "", "transposed.tif"),
    (Resampled, "rotated.tif", "w -r cubic rotated.tif @.tif", "@.tif"),
    (Resampled, "scene.tif", "w -r cubic -tr 0.5 0.5 -te 499999.8 5199899.7 500100.3 5200000.2 scene.tif @.tif", "@.tif"),
    // Mosaics and tiles.
    (Lossless, "scene.tif", "", "parts"),
    (Lossless, "scene.tif", "", "lists/parts.txt"),
    (Resampled, "scene.tif", "t -r cubic -outsize 200% 200% parts/b.TIF @.tif", "parts/a.tif @.tif parts/forêt.tif"),
    (Resampled, "scene.tif", "w -r cubic -t_srs EPSG:2154 parts/forêt.tif @.tif", "parts/a.tif parts/b.TIF @.tif"),
    (Lossless, "scene.tif", "", "scene.tif --tile 96"),
    // Resolutions and heights.
    (Resolution, "scene.tif", "w -r cubic -tr 0.1 0.1 scene.tif @.tif", "@.tif"),
    (Resolution, "scene.tif", "w -r cubic -tr 0.3 0.3 scene.tif @.tif", "@.tif"),
    (Resolution, "scene.tif", "w -r average -tr 0.6 0.6 scene.tif @.tif", "@.tif"),
    (Lossless, "pits.tif", "w -tr 0.125 0.125 pits.tif @.tif", "@.tif"),
    (Resolution, "pits.tif", "w -tr 0.15 0.15 pits.tif @.tif", "@.tif"),
    (Lossless, "heights.tif", "", "pits.tif"),
    (Lossless, "heights.tif", "", "holes.tif"),
    (Lossless, "heights.tif", "", "fillers.tif"),
    (Lossless, "heights.tif", "t -ot Int16 -scale 0 60 -30000 30000 -a_scale 0.001 -a_offset 30 heights.tif @.tif", "@.tif --bands height"),
    (Lossless, "heights.tif", "", "ft.vrt"),
    (Lossless, "heights.tif", "", "cm.vrt"),
];

struct Found {
    /// In UTM metres.
    rows: Vec<Row>,
    area_ha: f64,
}

impl Found {
    fn in_raster(workspace: &Workspace, name: &str, arguments: &str) -> Self {
        workspace.run(&format!("extract {arguments} -o {name}.gpkg --summary {name}.json --threads 1")).ok();
        let mut rows = workspace.layer(&format!("{name}.gpkg"));
        let layers = gdal::Dataset::open(workspace.path(&format!("{name}.gpkg"))).unwrap();
        let system = layers.layer(0).unwrap().spatial_ref();
        if let Some(mut system) = system.filter(|system| !system.name().unwrap().starts_with("Undefined")) {
            system.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
            let back = CoordTransform::new(&system, &SpatialRef::from_epsg(32631).unwrap()).unwrap();
            for row in &mut rows {
                let (mut x, mut y) = ([row["x"]], [row["y"]]);
                back.transform_coords(&mut x, &mut y, &mut []).unwrap();
                row.fields.extend([("x".to_owned(), x[0]), ("y".to_owned(), y[0])]);
            }
        }
        Self { rows, area_ha: workspace.json(&format!("{name}.json"))["area_ha"].as_f64().unwrap() }
    }

    fn mean(&self, value: impl Fn(&Row) -> f64) -> f64 {
        self.rows.iter().map(value).sum::<f64>() / self.rows.len() as f64
    }

    /// The mean step to the object of `other` at the same place.
    fn shift(&self, other: &Self) -> f64 {
        let steps = self.rows.iter().flat_map(|a| other.rows.iter().map(move |b| (a["x"] - b["x"], a["y"] - b["y"])));
        let near: Vec<_> = steps.filter(|step| step.0.hypot(step.1) < 1.5).collect();
        near.iter().map(|step| step.0).sum::<f64>().hypot(near.iter().map(|step| step.1).sum()) / near.len() as f64
    }

    /// Each measure that is past its bound.
    fn differences(&self, clean: &Self, change: Change) -> Vec<String> {
        let off = |own: f64, clean: f64| (own / clean - 1.0).abs();
        let means = |value: fn(&Row) -> f64| off(self.mean(value), clean.mean(value));
        let mut measures = vec![
            ("area", off(self.area_ha, clean.area_ha), if change == Lossless { 0.001 } else { 0.015 }),
            ("count", off(self.rows.len() as f64, clean.rows.len() as f64), 0.1),
            ("shift", self.shift(clean), 0.25),
            ("diameter", means(|row| row["diameter_m"]), 0.05),
            ("elongation", means(|row| row["length_m"] / row["width_m"]), 0.05),
            // Interpolation lowers the peaks of noisy heights.
            (
                "height",
                means(|row| row.fields.get("height_m").copied().unwrap_or(1.0)),
                if change == Lossless { 0.01 } else { 0.02 },
            ),
        ];
        measures.extend(match change {
            Lossless => Some(("1 - F1", 1.0 - agreement(&self.rows, &clean.rows, 0.25), 0.01)),
            Resampled => Some(("1 - F1", 1.0 - agreement(&self.rows, &clean.rows, 0.5), 0.1)),
            Resolution => None,
        });
        let past = measures.into_iter().filter(|(_, value, most)| value.is_nan() || value > most);
        past.map(|(name, value, _)| format!("{name} {value:.3}")).collect()
    }
}

#[test]
fn every_variant_gives_the_contrast_the_objects_of_its_clean_scene() {
    check_variants("--data-term contrast", |variant| Some(variant.0));
}

/// A model reads every band, so two of them are another scene. Oblong pixels are read finely, by another model.
#[test]
fn every_variant_gives_the_default_models_the_objects_of_its_clean_scene() {
    check_variants("", |&(change, _, making, arguments)| match making {
        _ if arguments.ends_with("--bands nir,red") => None,
        _ if making.contains("-outsize 200% 100%") || making.contains("EPSG:4326") => Some(Resolution),
        _ => Some(change),
    });
}

/// `change` says what each variant is to the method; `None` if it is no variant of its scene.
fn check_variants(options: &str, change: impl Fn(&Variant) -> Option<Change> + Sync) {
    let workspace = sources::workspace();
    workspace.write("feet.prj", "+proj=utm +zone=31 +datum=WGS84 +units=us-ft");
    let mut names: Vec<_> = VARIANTS.iter().map(|variant| variant.1).collect();
    names.sort_unstable();
    names.dedup();
    let clean: Vec<_> = names
        .par_iter()
        .map(|name| Found::in_raster(&workspace, &format!("of-{name}"), &format!("{name} {options}")))
        .collect();
    assert!(clean.iter().all(|found| found.rows.len() > 50));

    let check = |(rank, variant @ &(_, source, making, arguments)): (usize, &Variant)| {
        let (name, change) = (format!("variant-{rank}"), change(variant)?);
        for line in making.replace('@', &name).split("; ") {
            let line = line.strip_prefix("t ").map_or(line.to_owned(), |rest| format!("gdal_translate {rest}"));
            tools(&workspace, &line.strip_prefix("w ").map_or(line.clone(), |rest| format!("gdalwarp {rest}")));
        }
        let found = Found::in_raster(&workspace, &name, &format!("{} {options}", arguments.replace('@', &name)));
        // A model reads blue too, so colour infrared is held against the scene without it.
        let lacks_blue = options.is_empty() && making.contains("-b 4 -b 1 -b 2 ");
        let without_blue = lacks_blue
            .then(|| Found::in_raster(&workspace, &format!("of-{name}"), "scene.tif --bands red,green,skip,nir"));
        let differences =
            found.differences(without_blue.as_ref().unwrap_or(&clean[names.binary_search(&source).unwrap()]), change);
        (!differences.is_empty()).then(|| format!("{making} -> {arguments}: {}", differences.join(", ")))
    };
    let failures: Vec<_> = VARIANTS.par_iter().enumerate().filter_map(check).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
