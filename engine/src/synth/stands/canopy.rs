//! The top surface of all that stands on the ground, on a fine lattice. Lengths are in metres.

use crate::Window;
use crate::keyed::Key;
use crate::synth::canvas::relief;

/// What a cell shows from above.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cover {
    Ground,
    Shrub,
    /// With its rank among the trees drawn.
    Tree(u32),
    Building,
    Wire,
}

/// A crown, one of its lobes, or a shrub.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dome {
    pub(super) centre: (f64, f64),
    pub(super) radius: f32,
    /// The long axis over the radius, and its direction.
    pub(super) stretch: f32,
    pub(super) angle: f32,
    pub(super) top: f32,
    /// From the top to the rim.
    pub(super) depth: f32,
    /// From 0 for a cone, through 1 for a paraboloid, to 2 for a flat top with steep sides.
    pub(super) bluntness: f32,
    /// The share by which branches move the outline.
    pub(super) raggedness: f32,
    /// How far twigs stand out of the surface.
    pub(super) grain: f32,
    /// The share of the pulses that pass its surface.
    pub(super) porosity: f32,
}

/// A roof, or any other hard thing with straight sides.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prism {
    pub(super) centre: (f64, f64),
    pub(super) half_sides: (f32, f32),
    pub(super) angle: f32,
    pub(super) eaves: f32,
    /// The rise over the run from the long sides, and from the ends if it is hipped.
    pub(super) pitch: f32,
    pub(super) hipped: bool,
    /// How far balconies, rooftop plant and errors of matching move its walls and its roof.
    pub(super) roughness: f32,
    pub(super) porosity: f32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Cell {
    pub(super) height: f32,
    pub(super) porosity: f32,
    pub(super) cover: Cover,
}

pub(super) struct Canopy {
    /// In cells.
    pub(super) window: Window,
    /// The side of a cell.
    pub(super) step: f64,
    pub(super) cells: Vec<Cell>,
    /// Smooth noise from -1 to 1 at the scales of limbs, of branches and of twigs.
    texture: Vec<[f32; 3]>,
}

impl Canopy {
    /// Bare ground with grass of up to this height.
    pub(super) fn new(window: Window, step: f64, grass: f32, key: Key) -> Self {
        let noise = |part, scale, (x, y): (f64, f64)| 2.0 * relief(key.with(part), scale, x, y) - 1.0;
        let centres = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
        let turned = |(x, y): (i64, i64)| {
            // The noise has a lattice of its own, which must not show in rows and columns.
            let (x, y) = ((x as f64 + 0.5) * step, (y as f64 + 0.5) * step);
            let (one, other) = ((0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x), (0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y));
            [noise(2, 2.7, other), noise(0, 1.1, one), noise(1, 0.5, other)]
        };
        let texture: Vec<_> = centres.map(turned).collect();
        let ground = |[_, coarse, _]: &[f32; 3]| Cell {
            height: grass * (0.5 + 0.5 * coarse),
            porosity: 0.0,
            cover: Cover::Ground,
        };
        Self { window, step, cells: texture.iter().map(ground).collect(), texture }
    }

    /// Visits the cells within `reach` of a centre, with their offsets along and across a direction.
    fn for_each_near(
        &mut self,
        centre: (f64, f64),
        reach: f32,
        angle: f32,
        mut visit: impl FnMut(&mut Cell, [f32; 5]),
    ) {
        let (step, (sin, cos)) = (self.step, libm::sincosf(angle));
        let around = Window::new((centre.0 / step).floor() as i64, (centre.1 / step).floor() as i64, 1, 1)
            .grown((f64::from(reach) / step) as i64 + 1)
            .intersection(&self.window);
        for y in around.y..around.bottom() {
            for x in around.x..around.right() {
                let (dx, dy) =
                    (((x as f64 + 0.5) * step - centre.0) as f32, ((y as f64 + 0.5) * step - centre.1) as f32);
                let at = self.window.offset(x, y);
                let [limbs, branches, twigs] = self.texture[at];
                visit(&mut self.cells[at], [dx * cos + dy * sin, dy * cos - dx * sin, limbs, branches, twigs]);
            }
        }
    }

    pub(super) fn add_dome(&mut self, dome: &Dome, cover: Cover) {
        let (long, short) = (dome.radius * dome.stretch, dome.radius / dome.stretch);
        let reach = long / (1.0 - dome.raggedness);
        self.for_each_near(dome.centre, reach, dome.angle, |cell, [along, across, limbs, branches, twigs]| {
            let plain = ((along / long).powi(2) + (across / short).powi(2)).sqrt();
            let out = plain * (1.0 + dome.raggedness * (0.45 * limbs + 0.4 * branches + 0.15 * twigs));
            if out >= 1.0 {
                return;
            }
            let fall = match dome.bluntness {
                blunt @ ..1.0 => out + blunt * (out * out - out),
                blunt => out * out + (blunt - 1.0) * (out.powi(4) - out * out),
            };
            let height =
                dome.top - dome.depth * fall + dome.grain * (0.4 + 0.6 * out) * (twigs + 0.7 * branches + 0.7 * limbs);
            if height > cell.height {
                // Foliage thins toward the rim, and between branches.
                *cell = Cell { height, porosity: dome.porosity * (0.5 + out * out) * (1.0 - 0.8 * branches), cover };
            }
        });
    }

    pub(super) fn add_prism(&mut self, prism: &Prism, cover: Cover) {
        let (length, width) = prism.half_sides;
        self.for_each_near(
            prism.centre,
            libm::hypotf(length, width),
            prism.angle,
            |cell, [along, across, limbs, branches, _]| {
                let (from_end, from_side) = (length - along.abs(), width - across.abs() + prism.roughness * limbs);
                let rise = prism.pitch * if prism.hipped { from_side.min(from_end) } else { from_side };
                let height = prism.eaves + rise + 0.4 * prism.roughness * (limbs + 0.5 * branches);
                if from_end > 0.0 && from_side > 0.0 && height > cell.height {
                    *cell = Cell { height, porosity: prism.porosity, cover };
                }
            },
        );
    }
}
