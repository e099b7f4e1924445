//! What stands above the ground casts a shadow. A lawn or a bush of the same colour does not.

use std::f32::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::bounds::{Bounded, rounded};
use crate::statistics::{quantile, ramp};
use crate::{Band, Patch, Shape};

/// The light is read this many radii from the centre, toward the sun and away, and this far to each side in radians.
const DISTANCE: f32 = 1.1;
const FAN: f32 = 0.65;

/// The fall in light from the sunny side to the other, over their mean, at which the factor is 1, and the
/// change in it over which the factor takes half its swing.
const USUAL_FALL: (f32, f32) = (0.14, 0.12);

/// The factor stays within this much of 1.
const SWING: f32 = 0.6;

/// Shadows come to count as the votes agree on a direction by this many standard errors.
const AGREEMENT: (f64, f64) = (2.2, 3.8);
const DIRECTIONS: usize = 8;

/// The share of the pixels that are taken for shadow, and the side of a square within which they vote as one.
const DARK_SHARE: f64 = 0.06;
const VOTING_SQUARE: usize = 16;

/// The `[shadow]` table.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shadow {
    /// Where shadows point, in degrees clockwise from the top of the working grid.
    pub(crate) azimuth: f64,
    /// How much they count, from 0 to 1; without it, in full.
    pub(crate) weight: Option<f64>,
}

impl Shadow {
    pub(crate) fn bounded(&self) -> [Bounded; 2] {
        [("azimuth", self.azimuth, 0.0..=360.0), ("weight", self.weight.unwrap_or(1.0), 0.0..=1.0)]
    }

    pub(crate) fn weighed(self, factor: f64) -> Self {
        Self { weight: Some(rounded(factor * self.weight.unwrap_or(1.0))).filter(|&weight| weight < 1.0), ..self }
    }

    /// The direction in which these objects have their darker side, if they agree on one.
    pub(crate) fn beside_objects<'a>(objects: impl Iterator<Item = (&'a Light<'a>, &'a Shape)>) -> Option<Self> {
        Self::agreed(objects.filter_map(|(light, shape)| {
            let (mut vote, mut total) = ((0.0, 0.0), 0.0);
            for step in compass() {
                let value = light.beside(shape, step)?;
                (vote, total) = ((vote.0 - step.0 * value, vote.1 - step.1 * value), total + value);
            }
            (total > 0.0).then(|| (vote.0 / total, vote.1 / total))
        }))
    }

    /// The direction in which the channel falls across the darkest pixels, since what casts a shadow lies on its
    /// sunny side. It serves where most of the objects are false. Each light comes with its channel and the least radius.
    pub(crate) fn across_the_dark(windows: &[(&Light, Vec<f32>, f32)]) -> Option<Self> {
        let levels = windows
            .iter()
            .flat_map(|(light, ..)| (0..light.patch.valid.len()).step_by(7).filter_map(|at| light.at(at)));
        let darkest = quantile(&mut levels.collect::<Vec<_>>(), DARK_SHARE)?;
        let votes = windows.iter().flat_map(|(light, channel, radius)| {
            let (window, valid) = (light.patch.window, &light.patch.valid);
            let columns = window.width.div_ceil(VOTING_SQUARE);
            let mut votes = vec![(0.0, 0.0); columns * window.height.div_ceil(VOTING_SQUARE)];
            let steps: Vec<_> = compass().take(DIRECTIONS / 2).collect();
            for at in (0..valid.len()).filter(|&at| light.at(at).is_some_and(|level| level < darkest)) {
                let (column, row) = (at % window.width, at / window.width);
                let value = |dx: f32, dy: f32| {
                    let place = |start: i64, rank: usize, step: f32| {
                        (start + rank as i64) as f64 + 0.5 + f64::from(step * radius)
                    };
                    let (x, y) = (place(window.x, column, dx), place(window.y, row, dy));
                    window
                        .contains(x, y)
                        .then(|| window.offset(x as i64, y as i64))
                        .filter(|&at| valid[at])
                        .map(|at| channel[at])
                };
                let vote = &mut votes[row / VOTING_SQUARE * columns + column / VOTING_SQUARE];
                for &(dx, dy) in &steps {
                    let fall = value(-dx, -dy).zip(value(dx, dy)).map_or(0.0, |(before, after)| before - after);
                    *vote = (vote.0 + dx * fall, vote.1 + dy * fall);
                }
            }
            votes
        });
        Self::agreed(votes)
    }

    /// Rayleigh's test, on votes that are vectors along the shadow.
    fn agreed(votes: impl Iterator<Item = (f32, f32)>) -> Option<Self> {
        let (x, y, square) =
            votes.fold((0.0, 0.0, 0.0f32), |sums, (x, y)| (sums.0 + x, sums.1 + y, sums.2 + x * x + y * y));
        let azimuth = rounded(f64::from(libm::atan2f(x, -y)).to_degrees().rem_euclid(360.0));
        let weight = ramp((libm::hypotf(x, y) / (0.5 * square).sqrt()).into(), AGREEMENT);
        (weight > 0.0).then(|| Self { azimuth, weight: None }.weighed(weight))
    }
}

/// Unit steps in evenly spaced directions.
fn compass() -> impl Iterator<Item = (f32, f32)> {
    (0..DIRECTIONS).map(|rank| libm::sincosf(TAU * rank as f32 / DIRECTIONS as f32))
}

/// The brightness of a patch: the sum of some of its bands.
pub(crate) struct Light<'a> {
    patch: &'a Patch,
    bands: Vec<&'a [f32]>,
    /// Whether every pixel is valid, which spares looking each up.
    is_whole: bool,
}

impl<'a> Light<'a> {
    pub(crate) fn new(patch: &'a Patch, roles: &[Band]) -> Self {
        let is_whole = patch.valid.iter().fold(true, |whole, valid| whole & valid);
        Self { patch, bands: roles.iter().filter_map(|&role| patch.band(role)).collect(), is_whole }
    }

    fn at(&self, offset: usize) -> Option<f32> {
        self.patch.valid[offset].then(|| self.bands.iter().map(|band| band[offset]).sum())
    }

    /// At a point just outside a shape; `None` if a pixel around it is missing.
    #[inline(always)]
    fn beside(&self, shape: &Shape, (dx, dy): (f32, f32)) -> Option<f32> {
        let (window, distance) = (self.patch.window, DISTANCE * shape.radius());
        let x = shape.x + f64::from(dx * distance) - (window.x as f64 + 0.5);
        let y = shape.y + f64::from(dy * distance) - (window.y as f64 + 0.5);
        let (column, row) = (x as u32, y as u32);
        if x < 0.0 || y < 0.0 || column as usize + 1 >= window.width || row as usize + 1 >= window.height {
            return None;
        }
        let (across, down) = ((x - f64::from(column)) as f32, (y - f64::from(row)) as f32);
        let upper = row as usize * window.width + column as usize;
        let (lower, mut light) = (upper + window.width, 0.0);
        for band in &self.bands {
            let [above, below] = [&band[upper..upper + 2], &band[lower..lower + 2]];
            let (above, below) = (above[0] + across * (above[1] - above[0]), below[0] + across * (below[1] - below[0]));
            light += above + down * (below - above);
        }
        let is_valid = |at: usize| self.patch.valid[at..at + 2] == [true; 2];
        (self.is_whole || is_valid(upper) & is_valid(lower)).then_some(light)
    }
}

/// The shadows of one patch.
pub(crate) struct Shading<'a> {
    light: Light<'a>,
    /// Unit steps toward the shadow.
    fan: [(f32, f32); 3],
    swing: f32,
}

impl<'a> Shading<'a> {
    /// The most that [`Self::factor`] can be.
    pub(crate) const GREATEST: f32 = 1.0 + SWING;

    pub(crate) fn new(light: Light<'a>, shadow: Shadow) -> Self {
        let step = |turn: f32| libm::sincosf(shadow.azimuth.to_radians() as f32 + turn);
        let swing = SWING * shadow.weight.unwrap_or(1.0) as f32;
        Self { light, fan: [-FAN, 0.0, FAN].map(step).map(|(sin, cos)| (sin, -cos)), swing }
    }

    /// On the contrast: above 1 where a shadow lies beside the shape, and below where none does.
    pub(crate) fn factor(&self, shape: &Shape) -> f32 {
        let (mut shaded, mut sunny) = (0.0, 0.0);
        for (dx, dy) in self.fan {
            if let (Some(far), Some(near)) = (self.light.beside(shape, (dx, dy)), self.light.beside(shape, (-dx, -dy)))
            {
                (shaded, sunny) = (shaded + far, sunny + near);
            }
        }
        if shaded + sunny <= 0.0 {
            return 1.0;
        }
        let excess = (2.0 * (sunny - shaded) / (sunny + shaded) - USUAL_FALL.0) / USUAL_FALL.1;
        1.0 + self.swing * excess / (1.0 + excess * excess).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{PixelSize, Window};

    #[test]
    fn the_direction_of_shadows_is_found_and_an_object_without_one_is_marked_down() {
        let discs: Vec<_> = (0..17).map(|rank| Shape::disc(f64::from(20 + 30 * rank), 20.0, 5.0)).collect();
        let (standing, flat) = (&discs[..16], &discs[16]);
        // To the north-east.
        let is_shaded = |x: f64, y: f64| standing.iter().any(|disc| (x - disc.x - 4.0).hypot(y - disc.y + 4.0) < 5.0);
        let grey = (0..540 * 40)
            .map(|at| if is_shaded(f64::from(at % 540) + 0.5, f64::from(at / 540) + 0.5) { 40.0 } else { 100.0 });
        let patch = Patch::new(
            Window::new(0, 0, 540, 40),
            PixelSize::of_input(None),
            vec![(Band::Grey, grey.collect())],
            vec![true; 540 * 40],
        );
        let light = Light::new(&patch, &[Band::Grey]);
        assert_eq!(Shadow::beside_objects([(&light, flat)].into_iter()), None);
        let shadow = Shadow::beside_objects(discs.iter().map(|disc| (&light, disc))).unwrap();
        assert!((shadow.azimuth - 45.0).abs() < 2.0, "{shadow:?}");
        let shading = Shading::new(light, shadow);
        assert!(shading.factor(&standing[3]) > 1.5 && shading.factor(flat) < 0.6);
    }
}
