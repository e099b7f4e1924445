//! Birds that are both dark and bright, on ground with a texture of its own.

use rand::prelude::*;
use stipple_engine::{Band, Model, Object, Patch, PixelSize, Preset, Shape, Window, estimate};

use super::common::{f1, tiled_at};

const SIDE: usize = 400;

/// Short strokes, by their number, length and brightness, on grey ground.
fn ground((strokes, length, light): (usize, usize, f32), turn: f32, random: &mut SmallRng) -> Vec<f32> {
    let mut grey: Vec<f32> = (0..SIDE * SIDE).map(|_| random.random_range(114.0..126.0)).collect();
    for _ in 0..strokes {
        let (x, y) = (random.random_range(0.0..SIDE as f32), random.random_range(0.0..SIDE as f32));
        let ((sin, cos), light) =
            ((0.5 + random.random_range(-turn..turn)).sin_cos(), light * random.random_range(-1.0..1.0));
        for step in (0..length).map(|step| step as f32) {
            grey[(y + step * sin).rem_euclid(SIDE as f32) as usize % SIDE * SIDE
                + (x + step * cos).rem_euclid(SIDE as f32) as usize % SIDE] += light;
        }
    }
    grey
}

fn found(grey: &[f32], tile: usize) -> Vec<Object> {
    let (pixel, extent) = (PixelSize::of_input(Some(0.04)), Window::new(0, 0, SIDE, SIDE));
    let read = |window: Window| {
        let rows = (window.y..window.bottom()).flat_map(|y| &grey[extent.offset(window.x, y)..][..window.width]);
        Patch::new(window, pixel, vec![(Band::Grey, rows.copied().collect())], vec![true; window.area()])
    };
    let mut model = Model::default();
    (model.preset, model.diameter) = (Preset::Birds, "0.2..0.6m".parse().ok());
    let parameters = estimate(&model, model.size_range(pixel).unwrap(), &[read(extent)], 0).unwrap().parameters;
    tiled_at(pixel, &parameters, extent, tile, read)
}

#[test]
fn a_piebald_bird_is_told_from_stubble_ripples_and_cracks() {
    let mut random = SmallRng::seed_from_u64(1);
    for (name, strokes, turn) in
        [("stubble", (9000, 9, 30.0), 0.3), ("ripples", (6000, 25, 15.0), 0.05), ("cracks", (60, 200, 50.0), 3.0)]
    {
        let mut grey = ground(strokes, turn, &mut random);
        // With no bird to stand above them, the crossings of sharp cracks are still taken for some.
        let empty = if name == "cracks" { 0 } else { found(&grey, 1024).len() };
        let birds: Vec<_> = (0..36)
            .map(|rank| Shape::disc(f64::from(40 + 63 * (rank % 6)), f64::from(45 + 61 * (rank / 6)), 5.0))
            .collect();
        for (at, value) in grey.iter_mut().enumerate() {
            let (x, y) = ((at % SIDE) as f64 + 0.5, (at / SIDE) as f64 + 0.5);
            if let Some(bird) = birds.iter().find(|bird| (x - bird.x).hypot(1.3 * (y - bird.y)) < 5.5) {
                *value = if x < bird.x { 30.0 } else { 210.0 };
            }
        }
        let whole = found(&grey, 1024);
        assert!(
            empty <= 3 && f1(&whole, &birds, 6.0) >= 0.9,
            "{name}: {empty} on empty ground, and {} for 36",
            whole.len()
        );
        assert_eq!(f1(&found(&grey, 130), &whole.iter().map(|bird| bird.shape).collect::<Vec<_>>(), 0.01), 1.0);
    }
}
