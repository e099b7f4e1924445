//! Small labelled plots, each of another stand and another survey, for training.

use super::canopy::Canopy;
use super::draws::Draws;
use super::square::Square;
use super::stand::Stand;
use super::survey::HeightModel;
use crate::keyed::Key;
use crate::{Band, Label, Patch, PixelSize, Window};

/// Trees this many metres outside a plot reach into it.
const MARGIN: f32 = 8.0;

/// The canopy is drawn in cells of about this share of a working pixel.
const CELL: f32 = 0.5;

/// A crown must show this many square metres, and this many pixels of the survey.
const LEAST_AREA: f32 = 0.6;
const LEAST_PIXELS: f32 = 1.5;

/// A random stand under a random survey with pixels of up to 2 m, brought to `side` x `side` working pixels
/// of `pixel_m`. The labels are the boxes around what shows of each crown.
pub fn simulated_plot(seed: u64, side: usize, pixel_m: f32) -> (Patch, Vec<Label>) {
    let mut draws = Draws::new(Key::new(seed));
    let length = side as f32 * pixel_m;
    let square = Square { corner: (-f64::from(MARGIN), -f64::from(MARGIN)), side: length + 2.0 * MARGIN };
    let stand = Stand::random(square, &mut draws);
    let surveyed = draws.choose([(pixel_m, 0.5), (0.5, 0.05), (0.75, 0.03), (1.0, 0.33), (1.5, 0.02), (2.0, 0.07)]);
    // Nothing is learnt from a survey too coarse to show the crowns at all.
    let radii: f32 = stand.trees.iter().map(|tree| tree.radius).sum();
    let surveyed = if radii < 1.1 * surveyed * stand.trees.len() as f32 { pixel_m } else { surveyed.max(pixel_m) };
    let cells = (surveyed / (CELL * pixel_m)).round() as usize;
    let lattice = cells * (length / surveyed - 0.001).ceil() as usize;
    let (step, grass) = (f64::from(surveyed) / cells as f64, draws.scale_between(0.02, 0.8));
    let mut canopy = Canopy::new(Window::new(0, 0, lattice, lattice), step, grass, draws.key());
    stand.draw(&mut canopy);
    let heights = HeightModel::surveyed(&canopy, cells, &mut draws);
    let heights = heights.resampled(side, pixel_m / surveyed, draws.happens(0.92));

    let label = |(_, edges): (usize, [f64; 4])| {
        let [left, top, right, bottom] = edges.map(|edge| (edge / f64::from(pixel_m)).min(side as f64));
        Label::new(&[(left, top), (right, top), (right, bottom), (left, bottom)])
    };
    let visible = stand.visible(&canopy, LEAST_AREA.max(LEAST_PIXELS * surveyed * surveyed));
    let (window, pixel) = (Window::new(0, 0, side, side), PixelSize::of_input(Some(f64::from(pixel_m))));
    let patch = Patch::new(window, pixel, vec![(Band::Height, heights.values)], vec![true; side * side]);
    (patch, visible.into_iter().filter_map(label).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plots_repeat_with_their_seed_and_their_labels_lie_on_what_is_tall() {
        let (mut labels, mut tall) = (0, 0);
        for seed in 0..40 {
            let (patch, own) = simulated_plot(seed, 64, 0.5);
            let heights = patch.band(Band::Height).unwrap();
            assert!(heights.iter().all(|height| (0.0..300.0).contains(height)), "seed {seed}");
            assert_eq!(simulated_plot(seed, 64, 0.5).0.band(Band::Height).unwrap(), heights);
            let height = |label: &Label| heights[label.centre().1 as usize * 64 + label.centre().0 as usize];
            (labels, tall) = (labels + own.len(), tall + own.iter().filter(|label| height(label) > 1.0).count());
        }
        assert!(labels > 1000 && tall > labels * 8 / 10, "{tall} of {labels}");
    }
}
