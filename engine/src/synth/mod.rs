//! Synthetic scenes whose objects are known.

mod birds;
mod boats;
mod buildings;
mod canvas;
mod discs;
mod forest;
mod layout;
mod network;
mod plantation;
mod stands;
mod tents;

use crate::error::named;
use crate::keyed::Key;
use crate::lines::Line;
use crate::{Band, Error, Patch, PixelSize, Polarity, Shape, Window};
use canvas::Canvas;
use layout::Layout;
use stands::Landscape;
pub use stands::{Return, Stem, simulated_plot};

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
    /// Figure 3 of the same paper: such objects beside a band as bright as they are.
    Band,
    /// Colonies of birds with their shadows, on stony ground.
    Birds,
    /// A dozen such birds in a large frame.
    FewBirds,
    /// A marina whose piers run in many directions, with hulls that touch, dull hulls and patches of foam.
    Boats,
    /// Streets of houses with shadows, trees, dull roofs and paved yards.
    Buildings,
    /// The heights of such streets.
    BuildingHeights,
    /// Tents of several colours among vehicles, shadows and bushes.
    Tents,
    /// Roads with curves, crossings, dead ends and gaps under trees, among field edges and short bright decoys.
    Roads,
    /// Rivers on such ground, as dark lines in the speckled amplitude of a radar.
    Rivers,
    /// Lidar heights of stands of all kinds, among roofs, wires and shrubs.
    Stands,
    /// Four types of stand in a photograph and in lidar, with every stem known.
    Estate,
}
named!(Kind, "kind of scene", {
    Plantation => "plantation", Forest => "forest" | "mixed-forest", Sixty => "sixty" | "benhadj" | "benhadj-2010",
    Band => "band", Birds => "birds", FewBirds => "few-birds", Boats => "boats", Buildings => "buildings",
    BuildingHeights => "building-heights", Tents => "tents", Roads => "roads", Rivers => "rivers",
    Stands => "stands", Estate => "estate",
});

impl Kind {
    /// The width and height of the scene unless another is asked for.
    pub fn default_size(self) -> (usize, usize) {
        match self {
            Self::Sixty | Self::Band => (640, 480),
            Self::FewBirds => (2048, 2048),
            Self::Estate => (640, 640),
            _ => (1024, 1024),
        }
    }

    /// The side of a pixel, in metres.
    fn pixel_metres(self) -> f64 {
        match self {
            Self::Birds | Self::FewBirds => 0.04,
            Self::Boats | Self::Tents => 0.3,
            Self::Roads | Self::Rivers => 1.0,
            _ => 0.5,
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
    layout: Layout,
    /// What stands are drawn from, in place of the layout.
    landscape: Option<Landscape>,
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
        if matches!(kind, Kind::BuildingHeights | Kind::Stands | Kind::Estate) && polarity == Polarity::Dark {
            return Err(Error::Combination("heights have no negative; for --polarity use one of: bright".to_owned()));
        }
        let mut layout = match kind {
            Kind::Plantation => Layout::of(plantation::place(extent, key)),
            Kind::Forest => Layout::of(forest::place(extent, key)),
            Kind::Sixty => Layout::of(discs::place(extent, key)),
            Kind::Band => Layout::of(discs::place_beside_band(extent, key)),
            Kind::Birds | Kind::FewBirds => birds::place(extent, kind == Kind::Birds, key),
            Kind::Boats => boats::place(extent, key),
            Kind::Buildings | Kind::BuildingHeights => buildings::place(extent, key),
            Kind::Tents => tents::place(extent, key),
            Kind::Roads => network::place(&network::ROADS, extent, key),
            Kind::Rivers => network::place(&network::RIVERS, extent, key),
            Kind::Stands | Kind::Estate => Layout::default(),
        };
        layout.sort();
        let landscape = match kind {
            Kind::Stands => Some(Landscape::new(extent, key)),
            Kind::Estate => Some(Landscape::estate(extent, key)),
            _ => None,
        };
        Ok(Self { kind, extent, key, polarity, layout, landscape })
    }

    /// All the pixels.
    pub fn extent(&self) -> Window {
        self.extent
    }

    /// The size of a pixel.
    pub fn pixel(&self) -> PixelSize {
        PixelSize::of_input(Some(self.kind.pixel_metres()))
    }

    /// The roles of the bands, in order.
    pub fn bands(&self) -> &'static [Band] {
        match self.kind {
            Kind::Plantation | Kind::Sixty | Kind::Band | Kind::Rivers => &[Band::Grey],
            Kind::Birds | Kind::FewBirds | Kind::Boats | Kind::Buildings | Kind::Tents | Kind::Roads => &Band::COLOURS,
            Kind::BuildingHeights | Kind::Stands => &[Band::Height],
            Kind::Forest | Kind::Estate => &[Band::Red, Band::Green, Band::Blue, Band::Nir],
        }
    }

    /// The truth.
    pub fn objects(&self) -> &[Shape] {
        self.landscape.as_ref().map_or(&self.layout.objects, Landscape::crowns)
    }

    /// The laser returns within a window, which only stands and estates have. They do not depend on the window.
    pub fn returns(&self, window: Window) -> Vec<Return> {
        self.landscape.as_ref().map(|landscape| landscape.returns(window)).unwrap_or_default()
    }

    /// The name and the pixels of each stand, which only an estate has.
    pub fn stands(&self) -> Vec<(&'static str, Window)> {
        self.landscape.as_ref().map(Landscape::stands).unwrap_or_default()
    }

    /// Every stem from the top down, which only an estate has.
    pub fn stems(&self) -> Vec<Stem> {
        self.landscape.as_ref().map(Landscape::stems).unwrap_or_default()
    }

    /// The truth of a network, which has no objects: each centre line, whole through its junctions.
    pub fn lines(&self) -> &[Line] {
        &self.layout.lines
    }

    /// The pixels of a window, as whole numbers from 0 to 255, or heights in metres. They do not depend on the window.
    pub fn render(&self, window: Window) -> Patch {
        if let (Some(landscape), Kind::Stands) = (&self.landscape, self.kind) {
            let heights = vec![(Band::Height, landscape.heights(window))];
            return Patch::new(window, self.pixel(), heights, vec![true; window.area()]);
        }
        let near = layout::near(&self.layout.objects, window, |shape| shape.y);
        let mut canvas = self.landscape.as_ref().map_or_else(|| Canvas::new(window), |own| own.photograph(window));
        let noise = match self.kind {
            Kind::Plantation => plantation::paint(&mut canvas, near, self.key),
            Kind::Forest => forest::paint(&mut canvas, near, self.extent, self.key),
            Kind::Sixty => discs::paint(&mut canvas, near, 0.0..0.0),
            Kind::Band => discs::paint(&mut canvas, near, discs::band(self.extent)),
            Kind::Birds | Kind::FewBirds => birds::paint_ground(&mut canvas, self.key),
            Kind::Boats => boats::paint_water(&mut canvas, self.key),
            Kind::Buildings | Kind::BuildingHeights => buildings::paint_ground(&mut canvas, self.key),
            Kind::Tents => tents::paint_ground(&mut canvas, self.key),
            Kind::Roads => network::paint_fields(&network::ROADS, &mut canvas, self.key),
            Kind::Rivers => network::paint_fields(&network::RIVERS, &mut canvas, self.key),
            Kind::Stands | Kind::Estate => 2.0,
        };
        self.layout.paint(&mut canvas, window, self.key);
        if self.kind == Kind::Rivers {
            canvas.speckle(self.key);
        }
        let band = |(index, &role): (usize, &Band)| {
            if role == Band::Height {
                return (role, canvas.exposed(3, 1.5, self.key).iter().map(|decimetres| decimetres / 10.0).collect());
            }
            let mut values = canvas.exposed(index, noise, self.key);
            if self.polarity == Polarity::Dark {
                values.iter_mut().for_each(|value| *value = 255.0 - *value);
            }
            (role, values)
        };
        Patch::new(window, self.pixel(), self.bands().iter().enumerate().map(band).collect(), vec![true; window.area()])
    }
}
