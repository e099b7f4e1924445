//! The rows of a plantation.

use serde::{Deserialize, Serialize};

use crate::bounds::Bounded;
use crate::size::Length;
use crate::{Error, PixelSize};

/// The energy that a tree with all its neighbours is forgiven: it needs 60 % of the threshold.
const DEFAULT_REWARD: f64 = 0.15;

/// The direction and spacing of a plantation's rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rows {
    /// Degrees clockwise from the top of the working grid.
    azimuth: f64,
    row_spacing: Length,
    /// Along a row; `None` where the trees of a row keep no step.
    tree_spacing: Option<Length>,
    /// How far along the next row is shifted, in tree spacings.
    #[serde(default)]
    stagger: f64,
    reward: f64,
}

/// The same in pixels of one working grid.
#[derive(Debug, Clone)]
pub(crate) struct Lattice {
    /// From a tree to each of its neighbours.
    pub(crate) steps: Vec<(f32, f32)>,
    pub(crate) reward: f32,
}

impl Lattice {
    pub(crate) fn shortest_step(&self) -> f32 {
        self.steps.iter().map(|&(x, y)| libm::hypotf(x, y)).fold(f32::MAX, f32::min)
    }
}

impl Rows {
    /// Rows at `angle` from the x axis toward y, with lengths in pixels of this size.
    pub(crate) fn new(angle: f32, row_spacing: f32, trees: Option<(f32, f32)>, pixel: PixelSize) -> Self {
        let to_places = |value: f32, scale: f64| (f64::from(value) * scale).round() / scale;
        let azimuth = to_places((angle.to_degrees() + 90.0).rem_euclid(180.0), 10.0) % 180.0;
        Self {
            azimuth,
            row_spacing: Length::of_pixels(row_spacing, pixel),
            tree_spacing: trees.map(|(spacing, _)| Length::of_pixels(spacing, pixel)),
            stagger: trees.map_or(0.0, |(_, stagger)| to_places(stagger, 100.0) + 0.0),
            reward: DEFAULT_REWARD,
        }
    }

    /// The direction of the rows on the working grid, in radians from the x axis toward y.
    pub fn angle(&self) -> f64 {
        (self.azimuth - 90.0).to_radians()
    }

    /// The distance between rows, unless there is no georeference.
    pub fn row_spacing_m(&self) -> Option<f64> {
        self.row_spacing.metres()
    }

    /// The distance between the trees of a row, if they keep one.
    pub fn tree_spacing_m(&self) -> Option<f64> {
        self.tree_spacing.and_then(Length::metres)
    }

    pub(crate) fn bounded(&self) -> [Bounded; 3] {
        [
            ("azimuth", self.azimuth, 0.0..=180.0),
            ("stagger", self.stagger, -1.0..=1.0),
            ("reward", self.reward, 0.0..=0.9),
        ]
    }

    /// `None` unless the rows say where along them a tree should stand.
    pub(crate) fn lattice(&self, pixel: PixelSize) -> Result<Option<Lattice>, Error> {
        let Some(tree_spacing) = self.tree_spacing else { return Ok(None) };
        let (along, across) = (tree_spacing.in_pixels(pixel)?, self.row_spacing.in_pixels(pixel)?);
        if along.max(across) > 1000.0 {
            return Err(Error::Parameters(format!("{self} are over 1000 working pixels apart; mend or remove [rows]")));
        }
        let (sin, cos) = libm::sincosf(self.angle() as f32);
        let basis = [(along, 0.0), (self.stagger as f32 * along, across)];
        let steps =
            basis.map(|(x, y)| (x * cos - y * sin, x * sin + y * cos)).map(|(x, y)| [(x, y), (-x, -y)]).concat();
        Ok(Some(Lattice { steps, reward: self.reward as f32 }))
    }
}

impl std::fmt::Display for Rows {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rows {} apart", self.row_spacing)?;
        self.tree_spacing.map_or(Ok(()), |spacing| write!(f, " with a tree every {spacing}"))
    }
}
