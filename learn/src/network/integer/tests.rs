use stipple_engine::Window;
use stipple_engine::evidence::Evidence;
use xxhash_rust::xxh3::xxh3_64;

use super::IntegerNetwork;
use super::processor::{Portable, Processor, WithProcessor};
use super::stream::Stream;
use crate::Learned;
use crate::network::Spare;
use crate::network::tests::{networks, noise};

fn values(evidence: &Evidence, window: Window) -> Vec<f32> {
    let pixels = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
    pixels.map(|(x, y)| evidence.at(x, y).unwrap()).collect()
}

fn built_in() -> [Learned; 3] {
    [Learned::COARSE_IMAGERY, Learned::FINE_IMAGERY, Learned::HEIGHTS].map(|name| Learned::open(name, None).unwrap())
}

#[test]
fn integers_give_nearly_what_floats_do() {
    let (window, trained) = (Window::new(5, 2, 150, 131), built_in().map(|model| (model.features, model.network)));
    for (features, network) in networks().into_iter().chain(trained) {
        let floats = network.evidence(&features, &noise(window), window, &Spare::default());
        let integers = IntegerNetwork::new(&network).evidence(&features, &noise(window), window);
        // The floats go on beyond the window, which shows in the smoothing of its edge.
        let [floats, integers] = [floats, integers].map(|evidence| values(&evidence, window.grown(-1)));
        let worst = floats.iter().zip(integers).map(|(float, integer)| (float - integer).abs()).fold(0.0, f32::max);
        assert!(worst < 0.1, "{:?}: log-odds differ by {worst}", features.input);
    }
}

#[test]
fn a_tile_with_its_halo_gets_the_very_evidence_of_the_whole_scene() {
    let (scene, trained) = (Window::new(0, 0, 571, 383), built_in().map(|model| (model.features, model.network)));
    for (features, network) in networks().into_iter().chain(trained) {
        let (integers, reach) = (IntegerNetwork::new(&network), network.architecture.reach() as i64);
        let whole = integers.evidence(&features, &noise(scene), scene);
        for core in [Window::new(0, 0, 77, 59), Window::new(183, 145, 30, 101), Window::new(499, 350, 72, 33)] {
            // The map is smoothed over one more pixel.
            let tile = integers.evidence(&features, &noise(core.grown(reach + 1).intersection(&scene)), core.grown(1));
            assert!(values(&tile, core) == values(&whole, core), "{:?} in {core}", features.input);
        }
    }
}

/// Stored parameters keep their objects only while these checksums hold.
#[test]
fn every_processor_gives_the_same_bits() {
    fn checksums(processor: impl Processor) -> [u64; 3] {
        built_in().map(|model| {
            let (network, window) = (IntegerNetwork::new(&model.network), Window::new(0, 0, 112, 80));
            let patch = noise(window);
            let mut stream = Stream::new(&network, &model.features, &patch, window);
            stream.run(processor);
            xxh3_64(bytemuck::cast_slice(&values(&stream.output.evidence(), window)))
        })
    }
    struct Check;
    impl WithProcessor for Check {
        fn run(&mut self, processor: impl Processor) {
            assert_eq!(
                checksums(processor),
                [7821761378243405176, 735072299307325154, 932520975064870633],
                "{}",
                std::any::type_name_of_val(&processor)
            );
        }
    }
    Check.run(Portable);
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        Check.run(avx2);
    }
    Check.run_on_best();
}
