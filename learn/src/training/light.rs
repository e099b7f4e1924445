//! Other light, seasons and cameras for a view.

use rand::RngExt;
use stipple_engine::Band;

use super::Variation;

/// Under mild variation, the most by which the log of all bands' gain changes, that of one band's, and their offset.
const MILD: (f32, f32, f32) = (0.15, 0.04, 0.06);

/// The bands of a view under strong variation. What a scene lacks is filled in as the network's features do it.
const COLOURS: [Band; 4] = [Band::Red, Band::Green, Band::Blue, Band::Nir];

fn jitter(most: f32, random: &mut impl rand::Rng) -> f32 {
    most * random.random_range(-1.0..1.0)
}

/// `valid` says which pixels of the square view hold data.
pub(super) fn vary(
    mut bands: Vec<(Band, Vec<f32>)>,
    valid: &[bool],
    variation: Variation,
    random: &mut impl rand::Rng,
) -> Vec<(Band, Vec<f32>)> {
    if let Variation::Imagery { strength, .. } = variation {
        return COLOURS.into_iter().zip(photographed(bands, valid, strength, random)).collect();
    }
    let (gain, offset) = (jitter(MILD.0, random), jitter(MILD.2, random));
    for (role, values) in &mut bands {
        let (gain, offset) =
            (libm::expf(gain + jitter(MILD.1, random)), if *role == Band::Height { 0.0 } else { offset });
        values.iter_mut().for_each(|value| *value = *value * gain + offset);
    }
    bands
}

/// Moves each pixel toward its four neighbours by this share, or away from them if it is negative.
pub(super) fn blur(values: &mut [f32], (valid, width): (&[bool], usize), share: f32) {
    for step in [1, width] {
        let before = values.to_vec();
        for at in step..values.len() - step {
            let pull = |other: usize| if valid[other] { before[other] - before[at] } else { 0.0 };
            values[at] += share * (pull(at - step) + pull(at + step));
        }
    }
}

/// The same ground on another day, through another camera. A `strength` of 1 covers the world's imagery.
fn photographed(
    bands: Vec<(Band, Vec<f32>)>,
    valid: &[bool],
    strength: f32,
    random: &mut impl rand::Rng,
) -> [Vec<f32>; 4] {
    let band = |roles: &[Band]| {
        roles.iter().find_map(|role| bands.iter().find(|(held, _)| held == role)).map(|(_, values)| values.clone())
    };
    let [red, green] = [[Band::Red, Band::Green], [Band::Green, Band::Red]].map(|[own, other]| {
        band(&[own, other, Band::Grey, Band::Blue, Band::Nir]).unwrap_or_else(|| vec![0.0; valid.len()])
    });
    let (blue, infrared) = (band(&[Band::Blue]), band(&[Band::Nir]));
    let [blurred, sharpened, in_season, grey, no_blue, no_infrared] =
        [0.4, 0.15, 0.15, 0.06, if infrared.is_some() { 0.2 } else { 0.04 }, 0.35]
            .map(|chance| random.random::<f32>() < chance * strength);
    let (has_blue, has_infrared) = (blue.is_some() && !no_blue, infrared.is_some() && !no_infrared && !grey);
    let is_grey = grey || bands.len() == 1;
    // Some cameras give red and near infrared alone.
    let is_red = has_infrared && random.random::<f32>() < 0.06 * strength;
    let mut planes = [blue.unwrap_or_else(|| red.clone()), infrared.unwrap_or_else(|| red.clone()), red, green];
    planes.rotate_left(2);

    let (share, rounds) = match (blurred, sharpened) {
        (true, _) => (random.random_range(0.05..0.3), random.random_range(1..=2)),
        (_, true) => (-random.random_range(0.05..0.35), 1),
        _ => (0.0, 0),
    };
    let square = (valid, valid.len().isqrt());
    for plane in planes.iter_mut().take(if has_infrared { 4 } else { 3 }) {
        (0..rounds).for_each(|_| blur(plane, square, share));
    }
    let grain = strength * 0.04 * random.random::<f32>().powi(3);
    let mut noise: Vec<f32> = (0..valid.len()).map(|_| jitter(grain, random)).collect();
    blur(&mut noise, square, random.random_range(0.0..0.2));

    // One stretch serves a whole scene, so a darker or hazier flight in it fills only a part of the range.
    let span = if random.random::<f32>() < 0.3 * strength { random.random_range(0.45..1.0) } else { 1.0 };
    let veil = (1.0 - span) * random.random_range(-0.3..1.1);

    let mut jitter = |most: f32| jitter(strength * most, random);
    // Autumn turns leaves toward red, which is a negative turn of the hue.
    let (sin, cos) = libm::sincosf(if in_season { jitter(0.9) - 0.3 } else { jitter(0.25) });
    let saturation = if grey { 0.0 } else { libm::expf(jitter(0.6)) };
    let (bend, gain, haze) = (jitter(0.45), jitter(0.35), jitter(0.1));
    let gains = [0.08, 0.08, 0.1, 0.35].map(|most| libm::expf(gain + jitter(most)));
    let offsets = [0.03, 0.03, 0.05, 0.08].map(|most| haze + jitter(most) - 0.25 * (libm::expf(gain) - 1.0));
    let [red, green, blue, infrared] = &mut planes;
    for at in 0..valid.len() {
        let (r, g, b) = (red[at], green[at], blue[at]);
        let (light, u, v) =
            ((r + g + b) / 3.0, saturation * (2.0 * r - g - b) / 3.0, saturation * (g - b) / 3f32.sqrt());
        let (u, v) = (u * cos - v * sin, u * sin + v * cos);
        let turned = [light + u, light - 0.5 * u + 0.866 * v, light - 0.5 * u - 0.866 * v, infrared[at]];
        let [r, g, b, n] = std::array::from_fn(|band| {
            let (value, within) = (turned[band], turned[band].clamp(0.0, 1.0));
            veil + span * ((value + bend * within * (1.0 - within)) * gains[band] + offsets[band] + noise[at])
        });
        (red[at], green[at]) = (if is_grey { g } else { r }, if is_red { r } else { g });
        blue[at] = if has_blue && !is_grey && !is_red { b } else { red[at].min(green[at]) };
        infrared[at] = if has_infrared { n } else { red[at] };
    }
    planes
}
