//! Our own parsers never panic, and what they accept can be used.
//!
//! The cases are seeded. For a fuzzing run, set PROPTEST_CASES and PROPTEST_RNG_SEED.
#![cfg(test)]

mod common;

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use stipple_coordinator::{Local, Output};
use stipple_engine::{Band, Extractor, Model, Parameters, Patch, PixelSize, SizeRange, TileResult, Window};
use stipple_gis::geometry::Figure;
use stipple_gis::table::Table;
use stipple_gis::{Reader, Scene};
use stipple_proto::v1;

const PARAMETERS: &str = include_str!("fixtures/parameters-v1.toml");
const PLAN: &str = include_str!("fixtures/job-v1/plan.json");

/// Values that tend to break arithmetic.
const NUMBERS: [&str; 20] = [
    "0",
    "1",
    "2",
    "-1",
    "0.5",
    "7",
    "1e-9",
    "1e-300",
    "5e-324",
    "1e9",
    "1e39",
    "1e308",
    "-1e308",
    "nan",
    "inf",
    "65536",
    "4294967296",
    "9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
];

fn cases(count: u32) -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, max_shrink_iters: 200, ..ProptestConfig::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        (config.cases, config.rng_seed) = (count, RngSeed::Fixed(1));
    }
    config
}

/// A valid document with a few of its numbers replaced, or with pieces cut, repeated or changed.
fn damaged(document: &str) -> impl Strategy<Value = String> + use<> {
    let document = document.to_owned();
    let edit = (0..10u8, any::<Index>(), select(&NUMBERS[..]), any::<char>());
    prop::collection::vec(edit, 1..4).prop_map(move |edits| {
        let mut text: Vec<char> = document.chars().collect();
        for (kind, place, number, sign) in edits {
            let starts_number = |&at: &usize| text[at].is_ascii_digit() && " \",;\n".contains(text[at - 1]);
            let numbers: Vec<_> = (1..text.len()).filter(starts_number).collect();
            let at = place.index(text.len() + 1);
            let end = text.len().min(at + 1 + sign as usize % 24);
            let (range, new): (_, Vec<_>) = match kind {
                0 => (at..end, Vec::new()),
                1 => (at..at, text[at..end].to_vec()),
                _ if kind == 2 || numbers.is_empty() => (at..end.min(at + 1), vec![sign]),
                _ => {
                    let at = *place.get(&numbers);
                    let is_digit = |&at: &usize| text.get(at).is_some_and(char::is_ascii_digit);
                    let length = (at..).take_while(|at| {
                        is_digit(at) || (is_digit(&(at + 1)) && text[*at] == '.' && is_digit(&(at - 1)))
                    });
                    (at..at + length.count(), number.chars().collect())
                }
            };
            text.splice(range, new);
        }
        text.into_iter().collect()
    })
}

fn size() -> impl Strategy<Value = String> {
    let words = |words: &'static [&'static str]| select(words);
    let typed =
        (words(&NUMBERS), words(&["", "m", "px"]), words(&["..", "-", " .. "]), words(&NUMBERS), words(&["m", "px"]));
    prop_oneof![4 => typed.prop_map(|(a, b, c, d, e)| [a, b, c, d, e].concat()), 1 => damaged(" 3..15m"), 1 => any::<String>()]
}

fn blobs(pixel: PixelSize) -> Patch {
    let values: Vec<_> =
        (0..32 * 32).map(|at| 100.0 + 80.0 * ((at % 32) as f32 / 2.0).sin() * ((at / 32) as f32 / 2.0).sin()).collect();
    let bands = [Band::Red, Band::Green, Band::Blue, Band::Nir].map(|role| (role, values.clone()));
    Patch::new(Window::new(0, 0, 32, 32), pixel, bands.into(), vec![true; 32 * 32])
}

/// Merges the stored job with another plan, whose checksums its tiles are given.
fn merge_with(plan: &str, tile: Option<&[u8]>) -> Result<u64, stipple_coordinator::Error> {
    let workspace = common::Workspace::new();
    let (job, stored) = (workspace.path("job"), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/job-v1"));
    std::fs::create_dir_all(job.join("tiles/0")).unwrap();
    let parameters = std::fs::read_to_string(stored.join("parameters.toml")).unwrap();
    let fingerprint = xxhash_rust::xxh3::xxh3_64([plan, &parameters].concat().as_bytes());
    workspace.write("job/plan.json", plan);
    workspace.write("job/parameters.toml", parameters);
    for rank in 0..4 {
        let old = std::fs::read(stored.join(format!("tiles/0/{rank}.tile"))).unwrap();
        let body = tile.filter(|_| rank == 0).unwrap_or(&old[24..old.len() - 8]);
        let mut bytes = [&old[..8], &fingerprint.to_le_bytes(), &old[16..24], body].concat();
        bytes.extend(xxhash_rust::xxh3::xxh3_64(&bytes).to_le_bytes());
        workspace.write(&format!("job/tiles/0/{rank}.tile"), bytes);
    }
    let output = Output::new(workspace.path("out.csv").to_str().unwrap(), None, false)?;
    Ok(Local::new(&|_| unreachable!("a merge runs no tile"), &|_, _| ()).merge(&job, &output)?.count)
}

#[test]
fn the_undamaged_documents_are_accepted() {
    assert!(merge_with(&format!("{PLAN} "), None).unwrap() > 10);
    assert!(Parameters::from_toml(PARAMETERS).is_ok());
}

/// Findings of fuzzing runs.
#[test]
fn a_scene_with_impossible_numbers_is_refused() {
    for (sound, impossible) in [("\"width\": 96", "\"width\": 9223372036854775807"), ("\"system\": 0", "\"system\": 7")]
    {
        let message = merge_with(&PLAN.replace(sound, impossible), None).unwrap_err().to_string();
        assert!(message.contains("plan.json") && message.contains("impossible"), "{message}");
    }
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn a_size_prints_as_it_parses_and_gives_a_bounded_grid(text in size(), side in select(&[0.001, 0.5, 30.0][..])) {
        if let Ok(range) = text.parse::<SizeRange>() {
            prop_assert_eq!(range.to_string().parse(), Ok(range));
            if let Ok(factor) = range.coarsening(PixelSize::of_input(Some(side))) {
                prop_assert!((1..=1_000_000).contains(&factor));
            }
        }
    }

    #[test]
    fn a_model_from_the_wire_crosses_it_again_unchanged(
        sizes in prop::array::uniform3(prop::option::weighted(0.4, size())),
        preset in prop::option::of(prop_oneof!["trees|birds|boats|buildings|tents|roads", damaged("trees")]),
        shape in prop::option::of("disc|ellipse|rectangle|"),
    ) {
        let [diameter, length, width] = sizes;
        if let Ok(model) = Model::try_from(&v1::Model { preset, shape, diameter, length, width, ..Default::default() }) {
            let pixel = PixelSize::of_input(Some(0.5));
            let _ = model.size_range(pixel).and_then(|sizes| sizes.coarsening(pixel));
            prop_assert_eq!(Model::try_from(&v1::Model::from(&model)), Ok(model));
        }
    }

    #[test]
    fn a_tile_from_the_wire_can_be_merged(
        objects in prop::collection::vec((0..5, prop::array::uniform6(select(&NUMBERS[..]))), 0..3),
        (valid_pixels, covered_pixels) in (prop_oneof![0..3000u64, any::<u64>()], 0..3u64),
        valid_runs in prop::collection::vec(prop_oneof![0..3000u32, any::<u32>()], 0..3),
    ) {
        let object = |(shape, numbers): (i32, [&str; 6])| {
            let [x, y, length, width, angle, energy] = numbers.map(|number| number.parse::<f64>().unwrap());
            let [half_length, half_width, angle, energy] = [length, width, angle, energy].map(|number| number as f32);
            v1::Object { shape, x, y, half_length, half_width, angle, energy, ..Default::default() }
        };
        let sent = v1::TileResult { objects: objects.into_iter().map(object).collect(), valid_pixels, covered_pixels, valid_runs };
        if let Ok(result) = TileResult::try_from(&sent) {
            prop_assert!(result.covered_pixels <= result.valid_pixels);
            if !result.objects.is_empty() || valid_pixels % 16 == 0 {
                let _ = merge_with(PLAN, Some(&prost::Message::encode_to_vec(&sent)));
            }
        }
    }
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn parameters_that_are_accepted_survive_a_round_trip_and_a_tile(text in damaged(PARAMETERS)) {
        if let Ok(parameters) = Parameters::from_toml(&text) {
            prop_assert_eq!(&Parameters::from_toml(&parameters.to_toml()), &Ok(parameters.clone()));
            let pixel = PixelSize::of_input(Some(0.5));
            let working = parameters.size_range().coarsening(pixel).map(|factor| pixel.times(factor));
            if let Ok((extractor, pixel)) = working.and_then(|pixel| Ok((Extractor::new(&parameters, pixel)?, pixel))) {
                let found = extractor.extract(&blobs(pixel), Window::new(0, 0, 32, 32), 0).unwrap_or_default();
                prop_assert!(TileResult::try_from(&v1::TileResult::from(&found)).is_ok());
            }
        }
    }

    #[test]
    fn a_damaged_plan_is_merged_or_refused(plan in damaged(PLAN)) {
        if let Err(error) = merge_with(&plan, None) {
            prop_assert!(!error.to_string().is_empty());
        }
    }

    #[test]
    fn a_damaged_tile_is_merged_or_counts_as_missing(edits in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        let stored = include_bytes!("fixtures/job-v1/tiles/0/0.tile");
        let mut body = stored[24..stored.len() - 8].to_vec();
        edits.into_iter().for_each(|(place, byte)| *place.get_mut(&mut body) = byte);
        if let Err(error) = merge_with(PLAN, Some(&body)) {
            prop_assert!(error.to_string().contains("missing or damaged"), "{}", error);
        }
    }

    #[test]
    fn a_scene_from_the_wire_is_read_or_refused(text in damaged(&SCENE)) {
        if let Ok(scene) = serde_json::from_str::<Scene>(&text) {
            let (window, roles) = (Window::new(0, 0, 40, 40), scene.bands());
            if let Ok(Some(patch)) = Reader::new(scene, 1).read(window, &roles) {
                prop_assert_eq!(patch.window(), window);
            }
        }
    }

    #[test]
    fn a_table_gives_finite_positions_or_names_its_file(
        text in prop_oneof![
            damaged("Plots\nX;Y;count\n500 000,5;5200000,25;1.200\n\"500001\";5200001;007\n"),
            damaged("lon,lat\n3.5,47.25\n3.75,47.5\n"),
            damaged("id,WKT\n1,\"POLYGON((0 0,10 10,10 0,0 10,0 0),(1 4,2 5,1 6,1 4))\"\n"),
        ],
    ) {
        let workspace = common::Workspace::new();
        workspace.write("table.csv", text);
        match Table::read(workspace.path("table.csv").to_str().unwrap(), None) {
            Ok(table) => for row in table.rows {
                prop_assert_eq!(row.values.len(), table.schema.columns.len());
                prop_assert!(Figure::from(&row.geometry).points.iter().all(|(x, y)| x.is_finite() && y.is_finite()));
            },
            Err(error) => prop_assert!(error.to_string().contains("table.csv")),
        }
    }
}

/// The scene of a sparse raster in memory, with an area of interest, as a worker receives it.
static SCENE: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
    let (path, area) = ("/vsimem/scene.vrt", "/vsimem/area.csv");
    let driver = gdal::DriverManager::get_driver_by_name("GTiff").unwrap();
    driver.create("/vsimem/part.tif", 30, 30, 1).unwrap().rasterband(1).unwrap().fill(9.0, None).unwrap();
    let vrt = r#"<VRTDataset rasterXSize="60" rasterYSize="50"><GeoTransform>1000,0.25,0,2000,0,-0.25</GeoTransform>
        <VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>/vsimem/part.tif</SourceFilename>
        <SrcRect xOff="0" yOff="0" xSize="30" ySize="30"/><DstRect xOff="9" yOff="9" xSize="30" ySize="30"/>
        </SimpleSource></VRTRasterBand></VRTDataset>"#;
    gdal::vsi::create_mem_file(path, vrt.into()).unwrap();
    gdal::vsi::create_mem_file(area, "xmin,ymin,xmax,ymax\n1003,1992,1008,1997\n".into()).unwrap();
    let scene = stipple_gis::Inputs::open(&[path.to_owned()], None).unwrap().scene_at(2.0).unwrap();
    serde_json::to_string_pretty(&scene.within(area).unwrap()).unwrap()
});
