//! Networks on scenes whose lines are known.
#![cfg(test)]

use stipple_engine::lines::{Line, Network, NetworkMerge};
use stipple_engine::synth::{Kind, Scene};
use stipple_engine::{Band, Extractor, Model, Parameters, Patch, PixelSize, Polarity, Preset, Window, estimate};

type Point = (f64, f64);

fn model(preset: Preset) -> Model {
    let mut model = Model::default();
    model.preset = preset;
    model
}

/// Estimates on the whole scene, and extracts it in tiles of this side.
fn extract(model: &Model, extent: Window, tile: usize, render: impl Fn(Window) -> Patch) -> Network {
    let pixel = PixelSize::of_input(Some(1.0));
    let parameters = estimate(model, model.size_range(pixel).unwrap(), &[render(extent)], 0).unwrap().parameters;
    let extractor = Extractor::new(&Parameters::from_toml(&parameters.to_toml()).unwrap(), pixel).unwrap();
    let tiling = extractor.tiling(extent.width, extent.height, Some(tile)).unwrap();
    let (mut merge, mut all) = (NetworkMerge::new(&extractor, tiling).unwrap(), Network::default());
    for tile in (0..).map_while(|index| tiling.tile(index)) {
        let part = merge.push(&extractor.extract(&render(tile.window), tile.core, 0).unwrap().objects);
        all.lines.extend(part.lines);
        all.junctions.extend(part.junctions);
    }
    all
}

/// A noisy grey picture at 1 m. Where `shade` is NaN there is no data.
fn picture(shade: impl Fn(f64, f64) -> f64) -> impl Fn(Window) -> Patch {
    move |window| {
        let pixels = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
        let noise = |x: i64, y: i64| {
            (((x as f64 * 12.9898 + y as f64 * 78.233).sin() * 43_758.545).rem_euclid(1.0) - 0.5) * 30.0
        };
        let values: Vec<_> =
            pixels.map(|(x, y)| (shade(x as f64 + 0.5, y as f64 + 0.5) + noise(x, y)) as f32).collect();
        let valid = values.iter().map(|value| !value.is_nan()).collect();
        Patch::new(window, PixelSize::of_input(Some(1.0)), vec![(Band::Grey, values)], valid)
    }
}

/// A point for each pixel of length.
fn points(lines: &[Line]) -> Vec<Point> {
    let steps = lines.iter().flat_map(|line| line.points.array_windows());
    let along = |&[a, b]: &[Point; 2]| {
        let count = (b.0 - a.0).hypot(b.1 - a.1).round();
        (0..count as u32)
            .map(move |step| f64::from(step) / count)
            .map(move |t| (a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1)))
    };
    steps.flat_map(along).collect()
}

/// The share of the length of `these` that lies within `distance` of `those`.
fn share_near(these: &[Line], those: &[Line], distance: f64) -> f64 {
    let (these, those) = (points(these), points(those));
    let is_near =
        |a: &&Point| those.iter().any(|b| (a.0 - b.0).abs() < distance && (a.0 - b.0).hypot(a.1 - b.1) < distance);
    these.iter().filter(is_near).count() as f64 / these.len() as f64
}

fn length(network: &Network) -> f64 {
    network.lines.iter().map(Line::length).sum()
}

#[test]
fn synthetic_roads_and_radar_rivers_are_complete_and_correct() {
    for (kind, preset, polarity, distance, tiles) in [
        (Kind::Roads, Preset::Roads, Polarity::Bright, 3.0, &[720, 180][..]),
        (Kind::Roads, Preset::Roads, Polarity::Dark, 3.0, &[720]),
        (Kind::Rivers, Preset::Rivers, Polarity::Bright, 5.0, &[720]),
    ] {
        let (scene, mut lengths) = (Scene::new(kind, (720, 720), polarity, 0).unwrap(), Vec::new());
        for &tile in tiles {
            let found = extract(&model(preset), scene.extent(), tile, |window| scene.render(window));
            let completeness = share_near(scene.lines(), &found.lines, distance);
            let correctness = share_near(&found.lines, scene.lines(), distance);
            lengths.push(length(&found));
            println!("{kind}, {polarity}, tiles of {tile}: {completeness:.3}, {correctness:.3}, {lengths:.0?}");
            assert!(completeness >= 0.95 && correctness >= 0.95, "{kind}: {completeness}, {correctness}");
        }
        assert!(lengths.iter().all(|length| (length / lengths[0] - 1.0).abs() < 0.02), "{kind}");
    }
}

#[test]
fn a_road_with_gaps_across_sixteen_tiles_is_one_line_of_its_width() {
    // It runs through the corners of the tiles, and is hidden for 28 m in every 170.
    let road = picture(|x, y| {
        let (along, across) = ((x + y) / 2f64.sqrt(), (x - y) / 2f64.sqrt());
        let is_hidden = (70.0..98.0).contains(&(along % 170.0));
        if (across - 14.0 * (along / 45.0).sin()).abs() < 4.0 && !is_hidden { 170.0 } else { 90.0 }
    });
    let [whole, tiled] =
        [600, 150].map(|tile| extract(&model(Preset::Roads), Window::new(0, 0, 600, 600), tile, &road));
    for found in [&whole, &tiled] {
        assert_eq!((found.lines.len(), found.junctions.len()), (1, 0));
        assert!(length(found) > 820.0 && (found.lines[0].width - 8.0).abs() < 1.0, "{found:?}");
    }
    assert!((length(&tiled) / length(&whole) - 1.0).abs() < 0.02);
}

#[test]
fn ground_without_lines_gives_none() {
    type Shade = fn(f64, f64) -> f64;
    let grounds: [(&str, Shade); 4] = [
        ("noise", |_, _| 100.0),
        ("short strips", |x, y| if x % 130.0 < 34.0 && y % 90.0 < 8.0 { 200.0 } else { 100.0 }),
        ("a seam of missing data", |x, _| if (200.0..208.0).contains(&x) { f64::NAN } else { 100.0 }),
        ("no data", |_, _| f64::NAN),
    ];
    for (name, shade) in grounds {
        for preset in [Preset::Roads, Preset::Rivers] {
            assert_eq!(extract(&model(preset), Window::new(0, 0, 480, 480), 480, picture(shade)).lines, [], "{name}");
        }
    }
    for (width, height) in [(1, 1), (2, 300), (300, 3)] {
        assert_eq!(
            extract(&model(Preset::Roads), Window::new(0, 0, width, height), 480, picture(|_, _| 9.0)).lines,
            []
        );
    }
}

#[test]
fn the_edges_and_corners_of_fields_are_not_taken() {
    let fields = picture(|x, y| {
        60.0 + 45.0 * (((x + 0.3 * y) / 110.0).floor() + 2.0 * ((y - 0.3 * x) / 140.0).floor()).rem_euclid(4.0)
    });
    for preset in [Preset::Roads, Preset::Rivers] {
        assert_eq!(extract(&model(preset), Window::new(0, 0, 480, 480), 480, &fields).lines, [], "{preset}");
    }
}

#[test]
fn senseless_options_are_refused_with_a_remedy() {
    type Edit = fn(&mut Model);
    let edits: [(Edit, &str); 5] = [
        (|model| model.width = "0.5..2m".parse().ok(), "finer than the pixels"),
        (|model| model.width = "4..400m".parse().ok(), "narrow the range of --width"),
        (|model| model.diameter = "4..9m".parse().ok(), "use --width"),
        (|model| model.length = "5..30m".parse().ok(), "wider than long"),
        (|model| model.length = "20..60px".parse().ok(), "both in m"),
    ];
    for (edit, remedy) in edits {
        let mut model = model(Preset::Roads);
        edit(&mut model);
        let message = model.size_range(PixelSize::of_input(Some(1.0))).unwrap_err().to_string();
        assert!(message.contains(remedy), "{message}");
    }
    assert!(model(Preset::Rivers).size_range(PixelSize::of_input(None)).unwrap_err().to_string().contains("--width"));
}
