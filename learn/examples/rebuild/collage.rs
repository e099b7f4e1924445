//! Canopies pasted together from pictures of single crowns, which show far more sites than the labelled plots do.

use std::collections::BTreeMap;
use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use stipple_engine::evidence::Example;
use stipple_engine::{Band, Label, Patch, PixelSize, Shape, Window};

use crate::Result;
use crate::labelled::{files, read};
use crate::simulated::{Random, normalised};

const COLOURS: [Band; 3] = [Band::Red, Band::Green, Band::Blue];
const SIDE: usize = 360;
const PIXEL: f64 = 0.1;
const COLLAGES: u64 = 240;

/// A site with fewer crowns would only repeat them.
const FEWEST_CROWNS: usize = 25;

/// Pastes a crown, dimmed by `gain`, with a wavy edge that fades. What lies around it is shaded by `shade`.
fn paste(
    canvas: &mut [Vec<f32>; 3],
    crown: &Patch,
    (left, top): (i64, i64),
    (gain, shade): (f32, f32),
    random: &mut Random,
) {
    let Window { width, height, .. } = crown.window();
    let waves: [(f32, f32); 3] = [3.0, 5.0, 9.0].map(|count| (count, random.random_range(0.0..6.3)));
    let around = Window::new(left, top, width, height).grown(12).intersection(&Window::new(0, 0, SIDE, SIDE));
    for (x, y) in (around.y..around.bottom()).flat_map(|y| (around.x..around.right()).map(move |x| (x - left, y - top)))
    {
        let (u, v) = (2.0 * (x as f32 + 0.5) / width as f32 - 1.0, 2.0 * (y as f32 + 0.5) / height as f32 - 1.0);
        let wave: f32 = waves.iter().map(|(count, phase)| 0.04 * (count * v.atan2(u) + phase).sin()).sum();
        let out = (u.abs().powf(2.4) + v.abs().powf(2.4)).powf(1.0 / 2.4) + wave;
        let cover =
            if crown.window().contains(x as f64, y as f64) { ((1.08 - out) / 0.25).clamp(0.0, 1.0) } else { 0.0 };
        let (light, at) =
            (1.0 - shade * ((1.3 - out) / 0.4).clamp(0.0, 1.0), (top + y) as usize * SIDE + (left + x) as usize);
        for (plane, colour) in canvas.iter_mut().zip(COLOURS) {
            let own = crown.band(colour).filter(|_| cover > 0.0).map_or(0.0, |band| band[crown.window().offset(x, y)]);
            plane[at] = (1.0 - cover) * light * plane[at] + cover * gain * own;
        }
    }
}

fn collage(crowns: &[Patch], random: &mut Random) -> Example {
    let mean = |colour| crowns[0].band(colour).map_or(0.0, |band| band.iter().sum::<f32>() / band.len() as f32);
    let (understorey, shade) = (random.random_range(0.45..0.85), random.random_range(0.0..0.3));
    let mut canvas = COLOURS.map(|colour| vec![understorey * mean(colour); SIDE * SIDE]);
    let place = |random: &mut Random| {
        let crown = crowns.choose(random).unwrap_or(&crowns[0]);
        let mut start = |length: usize| random.random_range(0..SIDE as i64) - length as i64 / 2;
        (crown, (start(crown.window().width), start(crown.window().height)))
    };
    for _ in 0..120 {
        let (crown, corner) = place(random);
        paste(&mut canvas, crown, corner, (understorey, 0.0), random);
    }
    // The crowns of the understorey are blurred away, so that only those on top are trees.
    for (plane, step) in (0..3).flat_map(|plane| [(plane, 1), (plane, SIDE)]) {
        let plane = &mut canvas[plane];
        (step..plane.len()).for_each(|at| plane[at] += 0.6 * (plane[at - step] - plane[at]));
    }
    let (room, mut shapes) = (random.random_range(0.68..0.85), Vec::<Shape>::new());
    for _ in 0..1500 {
        let (crown, corner) = place(random);
        let (wide, tall) = (crown.window().width as f32 / 2.0, crown.window().height as f32 / 2.0);
        let angle = if wide < tall { std::f32::consts::FRAC_PI_2 } else { 0.0 };
        let (x, y) = (corner.0 as f64 + f64::from(wide), corner.1 as f64 + f64::from(tall));
        let shape = Shape::ellipse(x, y, wide.max(tall), wide.min(tall), angle);
        if shapes.iter().all(|other| (other.x - x).hypot(other.y - y) as f32 > room * (other.radius() + shape.radius()))
        {
            paste(&mut canvas, crown, corner, (1.0, shade), random);
            shapes.push(shape);
        }
    }
    let (window, bands) = (Window::new(0, 0, SIDE, SIDE), COLOURS.into_iter().zip(canvas).collect());
    let patch = Patch::new(window, PixelSize::of_input(Some(PIXEL)), bands, vec![true; window.area()]);
    Example::whole(normalised(patch), shapes.iter().map(Label::of_shape).collect(), false)
}

/// Each collage is of one site, whose code of four capitals is in the names of its pictures.
pub(crate) fn of_crowns(folder: &Path) -> Result<Vec<Example>> {
    let mut sites = BTreeMap::<String, Vec<Patch>>::new();
    for path in files(folder, "jpg")? {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let site = name.split('_').find(|word| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_uppercase()));
        sites.entry(site.unwrap_or_default().to_owned()).or_default().push(read(&path, Some(&COLOURS), PIXEL)?.1);
    }
    let sites: Vec<_> = sites.into_values().filter(|crowns| crowns.len() >= FEWEST_CROWNS).collect();
    if sites.is_empty() {
        return Err(format!("{} has too few pictures of crowns; check --data", folder.display()).into());
    }
    let of_seed = |seed: u64| collage(&sites[seed as usize % sites.len()], &mut Random::seed_from_u64(seed));
    Ok((0..COLLAGES).into_par_iter().map(of_seed).collect())
}
