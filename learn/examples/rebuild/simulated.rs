//! Examples that need no data: stands under lidar, drawn imagery, and ground with nothing on it.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use stipple_engine::evidence::{Example, normalise};
use stipple_engine::synth::{Kind, Scene, simulated_plot};
use stipple_engine::{Band, Label, Patch, PixelSize, Polarity, Shape, Window};

use crate::{Result, Weighted};

pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

const PLOT_SIDE: usize = 128;
const PLOTS: f32 = 6000.0;
const HELD_OUT_PLOTS: u64 = 300;

/// Each working pixel in metres, with its share of the plots.
const PIXELS: [(f32, f32); 4] = [(0.25, 0.11), (0.32, 0.05), (0.4, 0.05), (0.5, 0.79)];

/// The sets to train on, and the plots that are held out.
pub(crate) fn stands() -> (Vec<Weighted>, Vec<Example>) {
    let plots = |seeds: std::ops::Range<u64>, pixel: f32, is_held_out: bool| {
        let plots = seeds.into_par_iter().map(|seed| simulated_plot(seed, PLOT_SIDE, pixel));
        plots.map(|(patch, labels)| Example::whole(patch, labels, is_held_out)).collect::<Vec<_>>()
    };
    let set = |(rank, (pixel, share)): (u64, _)| {
        (plots(rank << 32..(rank << 32) + (share * PLOTS) as u64, pixel, false), share, None)
    };
    ((1..).zip(PIXELS).map(set).collect(), plots(0..HELD_OUT_PLOTS, 0.5, true))
}

/// Stretches a patch by its own visible light, as a scene is.
pub(crate) fn normalised(patch: Patch) -> Patch {
    let mut rasters = [vec![patch]];
    normalise(&mut rasters, &[Band::Red, Band::Green, Band::Blue, Band::Grey]);
    let [mut patches] = rasters;
    patches.remove(0)
}

/// The imagery that `stipple synth` draws, on which people try the program first.
pub(crate) fn drawn() -> Result<Vec<Example>> {
    let kinds = [Kind::Forest, Kind::Forest, Kind::Plantation, Kind::Forest, Kind::Sixty, Kind::Plantation];
    let example = |(seed, kind): (u64, Kind)| {
        let polarity = if kind != Kind::Forest && seed % 4 == 0 { Polarity::Dark } else { Polarity::Bright };
        let scene = Scene::new(kind, (384, 384), polarity, 1000 + seed)?;
        let labels = scene.objects().iter().map(Label::of_shape).collect();
        Ok(Example::whole(normalised(scene.render(scene.extent())), labels, false))
    };
    (0..48).zip(kinds.into_iter().cycle()).map(example).collect()
}

/// Discs and domes on plain ground, as in the drawings that people test a program with.
pub(crate) fn discs(pixel_m: f64) -> Vec<Example> {
    let (window, mut random) = (Window::new(0, 0, 192, 192), Random::seed_from_u64(2));
    let distance = |a: &Shape, b: &Shape| (a.x - b.x).hypot(a.y - b.y) as f32;
    let example = |_| {
        let (usual, mut shapes) = (random.random_range(2.0..5.5) / pixel_m as f32, Vec::<Shape>::new());
        let (spread, room) = (random.random_range(0.01..0.4), random.random_range(0.95..1.8));
        for _ in 0..random.random_range(6..150) {
            let radius = usual * (1.0 + random.random_range(-spread..spread));
            let disc = Shape::disc(random.random_range(0.0..192.0), random.random_range(0.0..192.0), radius);
            if shapes.iter().all(|other| distance(other, &disc) > room * (other.radius() + radius)) {
                shapes.push(disc);
            }
        }
        let (dome, edge) = (random.random_range(-0.8..0.8f32).max(0.0), random.random_range(0.3..2.0));
        let cover = |at: usize| {
            let point = Shape::disc((at % 192) as f64 + 0.5, (at / 192) as f64 + 0.5, 1.0);
            let of = |disc: &Shape| {
                let (out, radius) = (distance(disc, &point), disc.radius());
                (0.5 + (radius - out) / edge).clamp(0.0, 1.0) * (1.0 - dome * (out / radius).powi(2).min(1.0))
            };
            shapes.iter().map(of).fold(0.0, f32::max)
        };
        let cover: Vec<_> = (0..window.area()).map(cover).collect();
        // Each band's ground and crown: green crowns on soil, or bright or dark ones in one band.
        let levels = match random.random_range(0..10) {
            0..3 => vec![(Band::Grey, 0.2, 0.8)],
            3 => vec![(Band::Grey, 0.8, 0.2)],
            _ => {
                let (soil, leaf) = (random.random_range(0.15..0.7), random.random_range(0.3..0.7));
                let colours =
                    [(Band::Red, 1.1, 0.45), (Band::Green, 0.95, 1.0), (Band::Blue, 0.8, 0.4), (Band::Nir, 0.9, 1.7)];
                colours.map(|(role, ground, crown)| (role, ground * soil, crown * leaf)).to_vec()
            }
        };
        let noise = random.random_range(-0.04..0.1f32).max(0.0);
        let band = |(role, ground, crown): (Band, f32, f32)| {
            let value = |cover: &f32| ground + cover * (crown - ground) + noise * random.random_range(-1.0..1.0);
            (role, cover.iter().map(value).collect())
        };
        let bands = levels.into_iter().map(band).collect();
        let patch = Patch::new(window, PixelSize::of_input(Some(pixel_m)), bands, vec![true; window.area()]);
        Example::whole(normalised(patch), shapes.iter().map(Label::of_shape).collect(), false)
    };
    (0..200).map(example).collect()
}

/// Water with glints, fields and a sensor's noise: textures in which nothing is a tree.
pub(crate) fn empty(pixel_m: f64) -> Vec<Example> {
    let (window, mut random) = (Window::new(0, 0, 192, 192), Random::seed_from_u64(1));
    let example = |_| {
        let mut texture: Vec<f32> = (0..window.area()).map(|_| random.random_range(-1.0..1.0)).collect();
        let contrast = 0.5 * random.random::<f32>().powi(2);
        // Strong texture is left fine, since coarse blobs of it could as well be crowns.
        for step in [1, window.width] {
            let memory = random.random_range(0.0..0.9) * (1.0 - 8.0 * contrast).max(0.0);
            (step..texture.len()).for_each(|at| texture[at] += memory * texture[at - step]);
        }
        let spread = (texture.iter().map(|value| value * value).sum::<f32>() / texture.len() as f32).sqrt();
        let (glint, level) = (random.random_range(2.2..5.0), random.random_range(0.05..0.5) + 0.5 * contrast);
        let mut band = |role| {
            let own = level * random.random_range(0.6..1.3);
            let value =
                |value: &f32| own + 0.6 * contrast * value / spread + if value / spread > glint { 0.7 } else { 0.0 };
            (role, texture.iter().map(value).collect())
        };
        let bands = [Band::Red, Band::Green, Band::Blue, Band::Nir].map(&mut band).to_vec();
        Example::whole(
            Patch::new(window, PixelSize::of_input(Some(pixel_m)), bands, vec![true; window.area()]),
            Vec::new(),
            false,
        )
    };
    (0..120).map(example).collect()
}
