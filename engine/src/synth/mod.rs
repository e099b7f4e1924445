//! Synthetic scenes whose objects are known.

mod canvas;
mod forest;
mod plantation;
mod sixty;

use crate::error::named;
use crate::keyed::Key;
use crate::{Band, Error, Patch, PixelSize, Polarity, Shape, Window};
use canvas::Canvas;

/// The side of a pixel of every synthetic scene, in metres.
const PIXEL_METRES: f64 = 0.5;

/// Objects are listed in memory: at this side there are some ten million.
const LARGEST_SIDE: usize = 50_000;

/// A kind of scene.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Even crowns in slanted rows with gaps, in one grey band.
    Plantation,
    /// Crowns of all sizes with cast shadows, meadows and a road, in red, green, blue and near infrared.
    Forest,
    /// The test scene of Ben Hadj et al. (2010): 60 objects of N(130, 400) on N(100, 400) at 640 x 480.
    Sixty,
}
named!(Kind, "kind of scene", {
    Plantation => "plantation", Forest => "forest" | "mixed-forest", Sixty => "sixty" | "benhadj" | "benhadj-2010",
});

impl Kind {
    /// The width and height of the scene unless another is asked for.
    pub fn default_size(self) -> (usize, usize) {
        match self {
            Self::Plantation | Self::Forest => (1024, 1024),
            Self::Sixty => (640, 480),
        }
    }
}

/// A scene that can be drawn one window at a time.
#[derive(Debug, Clone)]
pub struct Scene {
    kind: Kind,
    extent: Window,
    key: Key,
    polarity: Polarity,
    /// From the top down.
    objects: Vec<Shape>,
}

impl Scene {
    /// Places the objects. Dark polarity gives the negative of the picture.
    pub fn new(kind: Kind, (width, height): (usize, usize), polarity: Polarity, seed: u64) -> Result<Self, Error> {
        if ![width, height].iter().all(|side| (1..=LARGEST_SIDE).contains(side)) {
            return Err(Error::Size(format!(
                "a scene of {width} x {height} px cannot be made; give sides from 1 to {LARGEST_SIDE}"
            )));
        }
        let (extent, key) = (Window::new(0, 0, width, height), Key::new(seed));
        let mut objects = match kind {
            Kind::Plantation => plantation::place(extent, key),
            Kind::Forest => forest::place(extent, key),
            Kind::Sixty => sixty::place(extent, key),
        };
        objects.sort_by(|a, b| a.y.total_cmp(&b.y));
        Ok(Self { kind, extent, key, polarity, objects })
    }

    /// All the pixels.
    pub fn extent(&self) -> Window {
        self.extent
    }

    /// The size of a pixel.
    pub fn pixel(&self) -> PixelSize {
        PixelSize::of_input(Some(PIXEL_METRES))
    }

    /// The roles of the bands, in order.
    pub fn bands(&self) -> &'static [Band] {
        match self.kind {
            Kind::Plantation | Kind::Sixty => &[Band::Grey],
            Kind::Forest => &[Band::Red, Band::Green, Band::Blue, Band::Nir],
        }
    }

    /// The truth.
    pub fn objects(&self) -> &[Shape] {
        &self.objects
    }

    /// The pixels of a window, as whole numbers from 0 to 255. They do not depend on the window.
    pub fn render(&self, window: Window) -> Patch {
        /// More than any object and its shadow reach.
        const REACH: f64 = 64.0;
        let from = |y: f64| self.objects.partition_point(|shape| shape.y < y);
        let near = &self.objects[from(window.y as f64 - REACH)..from(window.bottom() as f64 + REACH)];
        let mut canvas = Canvas::new(window);
        let noise = match self.kind {
            Kind::Plantation => plantation::paint(&mut canvas, near, self.key),
            Kind::Forest => forest::paint(&mut canvas, near, self.extent, self.key),
            Kind::Sixty => sixty::paint(&mut canvas, near),
        };
        let band = |(index, &role): (usize, &Band)| {
            let mut values = canvas.exposed(index, noise, self.key);
            if self.polarity == Polarity::Dark {
                values.iter_mut().for_each(|value| *value = 255.0 - *value);
            }
            (role, values)
        };
        Patch::new(window, self.pixel(), self.bands().iter().enumerate().map(band).collect(), vec![true; window.area()])
    }
}
