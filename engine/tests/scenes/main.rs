//! Estimation, tiles and the seam merge together, on scenes whose objects are known.
#![cfg(test)]

mod birds;
mod common;
mod models;

use common::{f1, tiled};
use rand::prelude::*;
use stipple_engine::synth::{Kind, Scene};
use stipple_engine::{Band, Model, Object, Parameters, Patch, PixelSize, Polarity, Shape, ShapeKind, Window, estimate};

fn pixel() -> PixelSize {
    PixelSize::of_input(Some(0.5))
}

fn estimated(model: &Model, patch: Patch) -> Parameters {
    estimate(model, model.size_range(pixel()).unwrap(), &[patch], 0).unwrap().parameters
}

fn found_in(scene: &Scene, tile: usize) -> Vec<Object> {
    tiled(&estimated(&Model::default(), scene.render(scene.extent())), scene.extent(), tile, |window| {
        scene.render(window)
    })
}

fn grey(window: Window, value: impl FnMut((i64, i64)) -> f32) -> Patch {
    let pixels = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
    Patch::new(window, pixel(), vec![(Band::Grey, pixels.map(value).collect())], vec![true; window.area()])
}

/// Bright shapes on even ground, with their edges sampled finer than the pixel.
fn drawn(shapes: &[Shape], window: Window) -> Patch {
    let inside = |x: f64, y: f64| {
        shapes.iter().any(|shape| {
            let ((sin, cos), dx, dy) = (shape.angle.sin_cos(), (x - shape.x) as f32, (y - shape.y) as f32);
            ((dx * cos + dy * sin) / shape.half_length).powi(2) + ((dy * cos - dx * sin) / shape.half_width).powi(2)
                < 1.0
        })
    };
    let offset = |step: i32| (f64::from(step) + 0.5) / 3.0;
    grey(window, |(x, y)| {
        60.0 + 15.0 * (0..9).filter(|at| inside(x as f64 + offset(at % 3), y as f64 + offset(at / 3))).count() as f32
    })
}

#[test]
fn a_plantation_is_found_whether_bright_or_dark() {
    for polarity in [Polarity::Bright, Polarity::Dark] {
        let scene = Scene::new(Kind::Plantation, (500, 400), polarity, 3).unwrap();
        let score = f1(&found_in(&scene, 256), scene.objects(), 2.0);
        assert!(score >= 0.98, "{polarity}: {score}");
    }
}

#[test]
fn a_mixed_forest_is_found_among_shadows_meadows_and_a_road() {
    let scene = Scene::new(Kind::Forest, (600, 600), Polarity::Bright, 2).unwrap();
    assert!(f1(&found_in(&scene, 256), scene.objects(), 3.0) >= 0.95);
}

#[test]
fn the_sixty_objects_of_the_paper_are_found() {
    let scene = Scene::new(Kind::Sixty, Kind::Sixty.default_size(), Polarity::Bright, 1).unwrap();
    assert_eq!(scene.objects().len(), 60);
    assert!(f1(&found_in(&scene, 1024), scene.objects(), 3.0) >= 0.98);
}

#[test]
fn a_megapixel_of_white_or_blurred_noise_gives_next_to_nothing() {
    let extent = Window::new(0, 0, 1000, 1000);
    let mut random = SmallRng::seed_from_u64(4);
    let white: Vec<f32> = (0..1002 * 1002).map(|_| random.random_range(0.0..255.0)).collect();
    for kernel in [[0.0, 1.0, 0.0], [0.25, 0.5, 0.25]] {
        let blurred = |(x, y): (i64, i64)| {
            (0..9)
                .map(|at| kernel[at % 3] * kernel[at / 3] * white[(y as usize + at / 3) * 1002 + x as usize + at % 3])
                .sum()
        };
        let patch = grey(extent, blurred);
        let objects = tiled(&estimated(&Model::default(), patch.clone()), extent, 1024, |_| patch.clone());
        assert!(objects.len() <= 10, "{} objects for {kernel:?}", objects.len());
    }
}

#[test]
fn objects_on_a_seam_on_a_corner_and_in_a_leftover_strip_are_found_once() {
    let extent = Window::new(0, 0, 212, 209);
    let centres =
        [(100.0, 40.0), (40.0, 100.0), (100.0, 100.0), (199.9, 150.2), (206.0, 60.0), (150.0, 204.0), (200.0, 200.0)];
    let discs = centres.map(|(x, y)| Shape::disc(x, y, 5.0));
    let found =
        tiled(&estimated(&Model::default(), drawn(&discs, extent)), extent, 100, |window| drawn(&discs, window));
    assert_eq!((found.len(), f1(&found, &discs, 1.0)), (7, 1.0));
}

#[test]
fn tiles_find_what_the_whole_scene_does() {
    let scene = Scene::new(Kind::Forest, (500, 450), Polarity::Bright, 5).unwrap();
    let whole: Vec<_> = found_in(&scene, 1024).iter().map(|object| object.shape).collect();
    assert!(f1(&found_in(&scene, 77), &whole, 0.01) >= 0.995);
}

#[test]
fn marks_are_refined_below_the_pixel() {
    let extent = Window::new(0, 0, 120, 60);
    let truth = [Shape::ellipse(30.3, 29.8, 8.4, 6.2, 0.6), Shape::ellipse(85.75, 30.4, 5.5, 4.2, 2.2)];
    let mut model = Model::default();
    let mut found = tiled(&estimated(&model, drawn(&truth, extent)), extent, 1024, |window| drawn(&truth, window));
    found.sort_by(|a, b| a.shape.x.total_cmp(&b.shape.x));
    assert_eq!(found.len(), 2);
    for (Object { shape, .. }, truth) in found.iter().zip(truth) {
        assert!(
            (shape.x - truth.x).hypot(shape.y - truth.y) < 0.2 && (shape.angle - truth.angle).abs() < 0.15,
            "{shape:?}"
        );
        assert!(
            (shape.half_length - truth.half_length).abs() < 0.5 && (shape.half_width - truth.half_width).abs() < 0.5,
            "{shape:?}"
        );
    }
    model.shape = Some(ShapeKind::Disc);
    let discs = tiled(&estimated(&model, drawn(&truth, extent)), extent, 1024, |window| drawn(&truth, window));
    assert!(discs.len() == 2 && discs.iter().all(|disc| disc.shape.half_length == disc.shape.half_width));
}

#[test]
fn constant_and_tiny_scenes_are_empty() {
    for extent in [Window::new(0, 0, 300, 300), Window::new(0, 0, 1, 200), Window::new(0, 0, 2, 2)] {
        let flat = |window| grey(window, |_| 77.0);
        assert_eq!(tiled(&estimated(&Model::default(), flat(extent)), extent, 128, flat), []);
    }
}
