//! Where in the examples the views are taken.

use rand::RngExt;
use stipple_engine::evidence::Example;
use stipple_engine::{Band, ShapeKind, Window};

use super::patch::TrainingPatch;
use super::view::View;
use super::{Random, Variation};

/// The share of views that are put on a label, so that rare objects are seen often enough.
const ON_LABELS: f32 = 0.25;

/// A view may reach this many pixels past an example, so that edges are seen as often as the middle.
const OVERHANG: f32 = 16.0;

/// Examples of one kind, and how they are viewed.
#[derive(Debug, Clone, Copy)]
pub struct ExampleSet<'a> {
    /// At least one has ground that is taught.
    pub examples: &'a [Example],
    /// How often they are drawn, against the other sets.
    pub weight: f32,
    /// The side in metres of the pixels at which they are viewed; without it, their own.
    pub pixel_m: Option<f64>,
    /// The spread of the target of a label with no size, in the pixels of the examples.
    pub spread: f32,
}

struct Places<'a> {
    set: ExampleSet<'a>,
    /// The taught pixels in each example and all before it.
    areas: Vec<usize>,
    labels: Vec<(usize, (i64, i64))>,
}

impl<'a> Places<'a> {
    fn new(set: ExampleSet<'a>) -> Self {
        let areas = set.examples.iter().scan(0, |before, example| {
            *before += example.taught.iter().filter(|&&taught| taught).count();
            Some(*before)
        });
        let labels = set.examples.iter().enumerate().flat_map(|(index, example)| {
            example.taught_labels().map(move |label| (index, (label.centre().0 as i64, label.centre().1 as i64)))
        });
        Self { set, areas: areas.collect(), labels: labels.collect() }
    }

    /// How many of an example's pixels one of a view spans.
    fn step(&self, example: &Example) -> f32 {
        self.set.pixel_m.zip(example.pixel().metres).map_or(1.0, |(wanted, own)| (wanted / own) as f32)
    }

    /// An example, and the centre of a view of this side in it.
    fn draw(&self, side: usize, random: &mut Random) -> (&'a Example, (i64, i64)) {
        let half = |example: &Example| (side as f32 * self.step(example)) as i64 / 2;
        if random.random::<f32>() < ON_LABELS && !self.labels.is_empty() {
            let (index, (x, y)) = self.labels[random.random_range(0..self.labels.len())];
            let example = &self.set.examples[index];
            let mut near = |at: i64| at + random.random_range(-half(example) / 2..=half(example) / 2);
            return (example, (near(x), near(y)));
        }
        let pixel = random.random_range(0..self.areas[self.areas.len() - 1]);
        let example = &self.set.examples[self.areas.partition_point(|&before| before <= pixel)];
        let Window { x, y, width, height } = example.patch.window();
        let mut within = |start: i64, length: usize| {
            let slack = (length as i64 / 2 - half(example)).max(0) + (OVERHANG * self.step(example)) as i64;
            start + length as i64 / 2 + random.random_range(-slack..=slack)
        };
        (example, (within(x, width), within(y, height)))
    }
}

/// Draws the patches that a network is trained on.
pub(crate) struct Sampler<'a> {
    sets: Vec<Places<'a>>,
    bands: &'a [Band],
    kind: ShapeKind,
    pub(super) variation: Variation,
}

impl<'a> Sampler<'a> {
    /// There is at least one set.
    pub(crate) fn new(sets: &[ExampleSet<'a>], bands: &'a [Band], kind: ShapeKind, variation: Variation) -> Self {
        Self { sets: sets.iter().copied().map(Places::new).collect(), bands, kind, variation }
    }

    fn set(&self, random: &mut Random) -> &Places<'a> {
        let mut left = random.random::<f32>() * self.sets.iter().map(|places| places.set.weight).sum::<f32>();
        let is_drawn = |places: &&Places| {
            left -= places.set.weight;
            left < 0.0
        };
        self.sets.iter().find(is_drawn).unwrap_or(&self.sets[0])
    }

    fn view_of(&self, places: &Places, side: usize, random: &mut Random) -> TrainingPatch {
        let (example, centre) = places.draw(side, random);
        let view = View::random(centre, (side, places.step(example)), self.variation, random);
        TrainingPatch::of_view(example, &view, (self.bands, self.kind, places.set.spread), self.variation, random)
    }

    /// One square view.
    pub(crate) fn view(&self, side: usize, random: &mut Random) -> TrainingPatch {
        self.view_of(self.set(random), side, random)
    }

    /// Views of this side, one under the other, until they have about so many rows. A network then meets
    /// each weight once for all of them.
    pub(super) fn column(&self, side: usize, rows: usize, random: &mut Random) -> TrainingPatch {
        let (first, mut views, mut filled) = (self.set(random), Vec::new(), 0);
        while filled + side / 2 < rows {
            // The size of a pixel is a feature of heights, and a patch has only one.
            let places = if self.variation == Variation::Heights { first } else { self.set(random) };
            let view = self.view_of(places, side, random);
            filled += view.rows_in_column().len();
            views.push(view);
        }
        TrainingPatch::column(&views)
    }
}
