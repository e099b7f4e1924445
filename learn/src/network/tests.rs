use rand::{RngExt, SeedableRng};
use stipple_engine::evidence::Example;
use stipple_engine::{Band, Label, Patch, PixelSize, Shape, ShapeKind, Window};

use super::*;
use crate::training::{Lesson, Random};

const BANDS: [Band; 4] = [Band::Red, Band::Green, Band::Blue, Band::Nir];

/// Noise with a hole, the same at a place whatever the window.
fn noise(window: Window) -> Patch {
    let pixels = || (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
    let value = |band: usize, (x, y): (i64, i64)| {
        Random::seed_from_u64((x * 4096 + y) as u64 * 4 + band as u64).random::<f32>()
    };
    let bands = BANDS.iter().enumerate().map(|(band, &role)| (role, pixels().map(|at| value(band, at)).collect()));
    let valid = pixels().map(|(x, y)| !((61..83).contains(&x) && (50..69).contains(&y)));
    Patch::new(window, PixelSize::of_input(Some(0.5)), bands.collect(), valid.collect())
}

#[test]
fn gradients_agree_with_finite_differences_in_every_layer() {
    let (features, mut random) = (Features::new(&BANDS), Random::seed_from_u64(3));
    let label = |rank: u32| {
        let shape = Shape::rectangle(f64::from(rank % 6 * 21 + 9), f64::from(rank / 6 * 22 + 8), 8.0, 4.0, rank as f32);
        Label::new(&shape.outline().collect::<Vec<_>>()).unwrap()
    };
    let examples =
        Example::divide(vec![(noise(Window::new(0, 0, 128, 128)), (0..36).map(label).collect())], 0).unwrap();
    let lesson = Lesson::draw(&examples[0], (40, 64), (&BANDS, ShapeKind::Rectangle, 2.0), &mut random);
    let (network, mut layers, mut errors) =
        (Network::random(features.count(), &mut random), Layers::default(), Layers::default());
    let loss = |network: &Network, layers: &mut Layers, errors: &mut Layers| {
        features.fill(layers, &lesson.patch, lesson.patch.window());
        network.forward(layers);
        lesson.loss(layers.output(), errors.clear_like(layers))
    };
    let mut gradient = Network::zeros(features.count());
    loss(&network, &mut layers, &mut errors);
    network.reversed().backward(&layers, &mut errors, &mut gradient);

    type Part = fn(&mut Filter) -> &mut Vec<Block>;
    let parts: [Part; 2] = [|filter| &mut filter.weights, |filter| &mut filter.bias];
    for (step, part) in (0..STEPS.len()).flat_map(|step| parts.map(|part| (step, part))) {
        let own: Vec<f32> = part(&mut gradient.filters[step]).iter().flat_map(|block| block.0).collect();
        // Uphill in a random half of the numbers: every one is tried, and the slope stands out from rounding.
        let direction: Vec<f32> = own.iter().map(|slope| if random.random() { slope.signum() } else { 0.0 }).collect();
        let slope: f64 = own.iter().zip(&direction).map(|(slope, way)| f64::from(slope * way)).sum();
        if own.is_empty() {
            continue;
        }
        let length = 0.5 / slope;
        let mut moved = |length: f64| {
            let mut network = network.clone();
            let values = part(&mut network.filters[step]).iter_mut().flat_map(|block| &mut block.0);
            values.zip(&direction).for_each(|(value, way)| *value += length as f32 * way);
            loss(&network, &mut layers, &mut errors)
        };
        let measured = (moved(length) - moved(-length)) / (2.0 * length);
        assert!((measured / slope - 1.0).abs() < 0.02, "step {step}: {measured} against {slope}");
    }
}

#[test]
fn a_tile_with_its_halo_gets_the_very_evidence_of_the_whole_scene() {
    let (features, spare, scene) = (Features::new(&BANDS), Spare::default(), Window::new(0, 0, 1571, 203));
    let network = Network::random(features.count(), &mut Random::seed_from_u64(1));
    let whole = network.evidence(&features, &noise(scene), scene, &spare);
    for core in [Window::new(0, 0, 77, 59), Window::new(83, 45, 30, 101), Window::new(1499, 150, 72, 53)] {
        // The map is smoothed over one more pixel.
        let patch = noise(core.grown(REACH as i64 + 1).intersection(&scene));
        let tile = network.evidence(&features, &patch, core.grown(1), &spare);
        for (x, y) in (core.y..core.bottom()).flat_map(|y| (core.x..core.right()).map(move |x| (x, y))) {
            assert_eq!(tile.at(x, y).unwrap().to_bits(), whole.at(x, y).unwrap().to_bits(), "({x}, {y})");
        }
    }
}

#[test]
fn winograd_gives_the_plain_sums() {
    let (features, mut layers) = (Features::new(&BANDS), Layers::default());
    let network = Network::random(features.count(), &mut Random::seed_from_u64(4));
    features.fill(&mut layers, &noise(Window::new(3, 0, 120, 90)), Window::new(0, 0, 128, 96));
    network.forward(&mut layers);
    for (step, Filter { weights, bias }) in network.filters.iter().enumerate() {
        let Step::Convolve { side: 3, channels, rectify, skip } = STEPS[step] else { continue };
        let (lattice, input, mut plain) = (&layers.lattices[LEVELS[step]], &layers.planes[step], Planes::default());
        let start = skip.map_or(Start::Bias(bias), |skip| Start::BiasAnd(bias, &layers.planes[skip]));
        plain.reshape(lattice, channels);
        pulp::Arch::new().dispatch(Convolution {
            lattice,
            side: 3,
            input,
            weights,
            start,
            rectify,
            output: &mut plain,
        });
        let values = |planes: &Planes| planes.all().iter().flat_map(|block| block.0).collect::<Vec<_>>();
        let (plain, fast) = (values(&plain), values(&layers.planes[step + 1]));
        assert!(plain.iter().any(|&value| value > 0.1));
        assert!(plain.iter().zip(fast).all(|(plain, fast)| (plain - fast).abs() < 1e-4), "step {step}");
    }
}

#[test]
fn strips_and_reused_memory_give_what_training_computes() {
    let (features, window) = (Features::new(&BANDS), Window::new(0, 0, 112, 208));
    let (network, patch) = (Network::random(features.count(), &mut Random::seed_from_u64(2)), noise(window));
    let mut layers = Layers::default();
    features.fill(&mut layers, &patch, window);
    network.forward(&mut layers);
    let (lattice, output) = layers.output();
    let plain = |x: usize, y: usize| output.plane(0)[lattice.at(x / 4, y / 4)].0[y % 4 * 4 + x % 4];
    let values = (0..window.area()).map(|at| plain(at % window.width, at / window.width)).collect();
    let plain = stipple_engine::evidence::Evidence::of_network(window, values, (4, vec![[0.0; 5]; window.area() / 16]));
    let lean = network.evidence(&features, &patch, window, &Spare::default());
    assert!((0..208).all(|y| (0..112).all(|x| lean.at(x, y) == plain.at(x, y))));
}
