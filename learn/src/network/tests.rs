use rand::{RngExt, SeedableRng};
use stipple_engine::evidence::Example;
use stipple_engine::{Band, Label, Patch, PixelSize, Shape, ShapeKind, Window};

use super::kernels::{Convolution, Start};
use super::*;
use crate::training::{ExampleSet, Random, Sampler, Variation};

const BANDS: [Band; 5] = [Band::Red, Band::Green, Band::Blue, Band::Nir, Band::Height];

/// Noise with a hole, the same at a place whatever the window.
pub(super) fn noise(window: Window) -> Patch {
    let pixels = || (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
    let value = |band: usize, (x, y): (i64, i64)| {
        Random::seed_from_u64((x * 4096 + y) as u64 * 8 + band as u64).random::<f32>()
    };
    let bands = BANDS.iter().enumerate().map(|(band, &role)| (role, pixels().map(|at| value(band, at)).collect()));
    let valid = pixels().map(|(x, y)| !((61..83).contains(&x) && (50..69).contains(&y)));
    Patch::new(window, PixelSize::of_input(Some(0.5)), bands.collect(), valid.collect())
}

/// The small network, the wide one over heights, and one with each of the other kinds of step.
pub(super) fn networks() -> [(Features, Network); 3] {
    let strided = vec![
        Step::convolve(3, 16),
        Step::Pool,
        Step::Gather { side: 3, from: 2 },
        Step::linear(1, 64),
        Step::Gather { side: 1, from: 2 },
        Step::residual(1, 64, 4),
        Step::Unfold,
        Step::convolve(3, 16),
        OUTPUT,
    ];
    [(Input::Bands, small_steps()), (Input::Heights, wide_steps()), (Input::Colours, strided)].map(|(input, steps)| {
        let features = Features::new(input, &BANDS[..4]);
        let network = Network::random(features.architecture(steps).unwrap(), &mut Random::seed_from_u64(1));
        (features, network)
    })
}

#[test]
fn gradients_agree_with_finite_differences_in_every_layer() {
    let label = |rank: u32| {
        let shape = Shape::rectangle(f64::from(rank % 6 * 21 + 9), f64::from(rank / 6 * 22 + 8), 8.0, 4.0, rank as f32);
        Label::new(&shape.outline().collect::<Vec<_>>()).unwrap()
    };
    let examples =
        Example::divide(vec![(noise(Window::new(0, 0, 128, 128)), (0..36).map(label).collect())], 0).unwrap();
    let (set, mut random) =
        (ExampleSet { examples: &examples, weight: 1.0, pixel_m: None, spread: 2.0 }, Random::seed_from_u64(3));
    let patch = Sampler::new(&[set], &BANDS, ShapeKind::Rectangle, Variation::Mild).view(96, &mut random);
    for (features, network) in networks() {
        let (mut layers, mut errors) = (Layers::default(), Layers::default());
        let loss = |network: &Network, layers: &mut Layers, errors: &mut Layers| {
            features.fill(layers, &patch.pixels, patch.pixels.window());
            network.forward(layers);
            patch.loss(layers.output(), network.clear_errors(0, layers, errors))
        };
        let mut gradient = Network::zeros(&network.architecture, 0);
        loss(&network, &mut layers, &mut errors);
        network.reversed(0).backward(&layers, &mut errors, &mut gradient);

        type Part = fn(&mut Filter) -> &mut Vec<Block>;
        let parts: [Part; 2] = [|filter| &mut filter.weights, |filter| &mut filter.bias];
        for (step, part) in (0..network.filters.len()).flat_map(|step| parts.map(|part| (step, part))) {
            let own: Vec<f32> = part(&mut gradient.filters[step]).iter().flat_map(|block| block.0).collect();
            // Uphill in a random half of the numbers: every one is tried, and the slope stands out from rounding.
            let direction: Vec<f32> =
                own.iter().map(|slope| if random.random() { slope.signum() } else { 0.0 }).collect();
            let slope: f64 = own.iter().zip(&direction).map(|(slope, way)| f64::from(slope * way)).sum();
            if own.is_empty() {
                continue;
            }
            let length = 0.1 / slope;
            let mut moved = |length: f64| {
                let mut network = network.clone();
                let values = part(&mut network.filters[step]).iter_mut().flat_map(|block| &mut block.0);
                values.zip(&direction).for_each(|(value, way)| *value += length as f32 * way);
                loss(&network, &mut layers, &mut errors)
            };
            let measured = (moved(length) - moved(-length)) / (2.0 * length);
            assert!(
                (measured / slope - 1.0).abs() < 0.02,
                "{:?}, step {step}: {measured} against {slope}",
                features.input
            );
        }

        // With the first steps fixed, the others learn just the same.
        let mut partial = Network::zeros(&network.architecture, 4);
        loss(&network, &mut layers, &mut errors);
        network.reversed(4).backward(&layers, &mut errors, &mut partial);
        assert_eq!(partial.filters[4..], gradient.filters[4..]);
    }
}

#[test]
fn a_tile_with_its_halo_gets_the_very_evidence_of_the_whole_scene() {
    let (spare, scene) = (Spare::default(), Window::new(0, 0, 1571, 283));
    let features = Features::new(Input::Colours, &BANDS);
    let resnet = crate::resnet::untrained(&features, &mut Random::seed_from_u64(1));
    for (features, network) in networks().into_iter().chain([(features, resnet)]) {
        let whole = network.evidence(&features, &noise(scene), scene, &spare);
        for core in [Window::new(0, 0, 77, 59), Window::new(183, 145, 30, 101), Window::new(1499, 150, 72, 53)] {
            // The map is smoothed over one more pixel.
            let patch = noise(core.grown(network.architecture.reach() as i64 + 1).intersection(&scene));
            let tile = network.evidence(&features, &patch, core.grown(1), &spare);
            for (x, y) in (core.y..core.bottom()).flat_map(|y| (core.x..core.right()).map(move |x| (x, y))) {
                let bits = [&tile, &whole].map(|evidence| evidence.at(x, y).unwrap().to_bits());
                assert_eq!(bits[0], bits[1], "{:?} at ({x}, {y})", features.input);
            }
        }
    }
}

#[test]
fn winograd_gives_the_plain_sums() {
    let ([(features, network), ..], mut layers) = (networks(), Layers::default());
    features.fill(&mut layers, &noise(Window::new(3, 0, 120, 90)), Window::new(0, 0, 128, 96));
    network.forward(&mut layers);
    for (step, Filter { weights, bias }) in network.filters.iter().enumerate() {
        let Step::Convolve { side: 3, channels, rectify, skip } = network.architecture.steps[step] else { continue };
        let (lattice, input) = (&layers.lattices[network.architecture.layers[step].level], &layers.planes[step]);
        let (start, mut plain) =
            (skip.map_or(Start::Bias(bias), |skip| Start::BiasAnd(bias, &layers.planes[skip])), Planes::default());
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
    let window = Window::new(0, 0, 128, 224);
    for (features, network) in networks() {
        let (patch, mut layers, mut plain) = (noise(window), Layers::default(), Output::new(window));
        features.fill(&mut layers, &patch, window);
        network.forward(&mut layers);
        plain.copy(&layers, window, window);
        let (plain, lean) = (plain.evidence(), network.evidence(&features, &patch, window, &Spare::default()));
        assert!((0..224).all(|y| (0..128).all(|x| lean.at(x, y) == plain.at(x, y))), "{:?}", features.input);
    }
}
