//! The network over a whole tile, in little memory.

use std::sync::{Mutex, MutexGuard, PoisonError};

use stipple_engine::evidence::Evidence;
use stipple_engine::{Patch, Window};

use super::{Block, Features, Lattice, Layers, Network, OUTPUT_CELL, Planes};

/// The first steps have the largest layers and the shortest reach, so they go by strips that stay in the cache.
const STRIP_HEIGHT: usize = 96;

/// Larger areas go by squares of this side, each with its own margin.
const LARGEST_SIDE: usize = 1536;

#[derive(Debug, Default)]
struct Memory {
    strip: Layers,
    unused: Vec<Planes>,
}

/// Memory kept from tile to tile, since fresh pages cost a fifth as much as the arithmetic.
#[derive(Debug, Default)]
pub(crate) struct Spare(Mutex<Vec<Memory>>);

impl Spare {
    fn lock(&self) -> MutexGuard<'_, Vec<Memory>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The smallest window around this one on the scene's lattice of squares of this side.
pub(crate) fn on_lattice(window: Window, side: usize) -> Window {
    let down = |edge: i64| edge - edge.rem_euclid(side as i64);
    let up = |edge: i64| -down(-edge);
    Window::between(down(window.x), down(window.y), up(window.right()), up(window.bottom()))
}

impl Network {
    /// The evidence over `wanted`. It is that of the whole scene where the patch holds all within its reach.
    pub(crate) fn evidence(&self, features: &Features, patch: &Patch, wanted: Window, spare: &Spare) -> Evidence {
        let (coarsest, reach) = (self.architecture.coarsest(), self.architecture.reach());
        let wanted = on_lattice(wanted.intersection(&patch.window()), coarsest);
        let mut output = Output::new(wanted);
        let mut memory = spare.lock().pop().unwrap_or_default();
        // Equal parts, so that no sliver pays for a whole margin.
        let side =
            |length: usize| length.div_ceil(length.div_ceil(LARGEST_SIDE).max(1)).max(1).next_multiple_of(coarsest);
        let (width, height) = (side(wanted.width), side(wanted.height));
        let columns = (wanted.x..wanted.right()).step_by(width);
        for (left, top) in columns.flat_map(|x| (wanted.y..wanted.bottom()).step_by(height).map(move |y| (x, y))) {
            let part = Window::new(left, top, width, height).intersection(&wanted);
            // Convolutions take the cells two by two.
            let around = on_lattice(part.grown(reach as i64).intersection(&patch.window()), 2 * coarsest);
            let mut layers = self.by_strips(features, patch, around, &mut memory);
            self.finish(&mut layers, &mut memory.unused);
            output.copy(&layers, around, part);
            memory.unused.extend(layers.planes.pop());
        }
        spare.lock().push(memory);
        output.evidence()
    }

    /// The layer that the first steps make, over a window on the lattice.
    fn by_strips(&self, features: &Features, patch: &Patch, window: Window, memory: &mut Memory) -> Layers {
        let steps = self.architecture.fine_steps();
        // The features are made with a margin of their own.
        let reach = self.architecture.layers[steps].reach - self.architecture.layers[0].reach;
        let margin = reach.div_ceil(OUTPUT_CELL);
        let mut lattice = Lattice::new(window.width / OUTPUT_CELL, window.height / OUTPUT_CELL);
        let mut whole = memory.unused.pop().unwrap_or_default();
        for top in (0..window.height).step_by(STRIP_HEIGHT) {
            let height = STRIP_HEIGHT.min(window.height - top);
            let strip = Window::new(
                window.x,
                window.y + top as i64 - (margin * OUTPUT_CELL) as i64,
                window.width,
                height + 2 * margin * OUTPUT_CELL,
            );
            features.fill(&mut memory.strip, patch, strip);
            (0..steps).for_each(|step| self.advance(&mut memory.strip, step));
            let (own, planes) = (&memory.strip.lattices[1], &memory.strip.planes[steps]);
            if top == 0 {
                whole.reshape(&lattice, planes.channels);
                whole.clear_gaps(&lattice);
            }
            let (from, to) =
                (own.at(0, margin)..own.at(0, margin + height / OUTPUT_CELL), lattice.at(0, top / OUTPUT_CELL));
            lattice.live[to..][..from.len()].copy_from_slice(&own.live[from.clone()]);
            for plane in 0..planes.count() {
                whole.plane_mut(plane)[to..][..from.len()].copy_from_slice(&planes.plane(plane)[from.clone()]);
            }
        }
        let mut layers = Layers::default();
        layers.lay_on(1, lattice);
        layers.planes.resize_with(self.filters.len() + 1, Planes::default);
        layers.planes[steps] = whole;
        layers
    }

    /// The other steps. A layer's memory is used again as soon as no step needs it.
    fn finish(&self, layers: &mut Layers, unused: &mut Vec<Planes>) {
        let steps = &self.architecture.steps;
        for (index, step) in steps.iter().enumerate().skip(self.architecture.fine_steps()) {
            layers.planes[index + 1] = unused.pop().unwrap_or_default();
            self.advance(layers, index);
            for layer in std::iter::once(index).chain(step.earlier().filter(|&earlier| earlier != index)) {
                if steps[index + 1..].iter().all(|later| later.earlier() != Some(layer)) {
                    unused.push(std::mem::take(&mut layers.planes[layer]));
                }
            }
        }
    }
}

fn cells(pixels: i64) -> usize {
    pixels as usize / OUTPUT_CELL
}

/// The last layer over a window of whole cells, as the engine takes it.
pub(crate) struct Output {
    window: Window,
    log_odds: Vec<f32>,
    marks: Vec<[f32; 5]>,
}

impl Output {
    pub(crate) fn new(window: Window) -> Self {
        let cells = window.area() / OUTPUT_CELL.pow(2);
        Self { window, log_odds: vec![0.0; window.area()], marks: vec![[0.0; 5]; cells] }
    }

    /// Takes the last layer at the cell with this first pixel.
    #[inline(always)]
    pub(super) fn set(&mut self, (x, y): (i64, i64), centres: &Block, marks: &Block) {
        let window = self.window;
        for (y, row) in (y..).zip(centres.0.as_chunks::<OUTPUT_CELL>().0) {
            self.log_odds[window.offset(x, y)..][..OUTPUT_CELL].copy_from_slice(row);
        }
        let cell = cells(y - window.y) * window.width / OUTPUT_CELL + cells(x - window.x);
        self.marks[cell].copy_from_slice(&marks.0[..5]);
    }

    /// Takes a `part` of the `layers` that were made over the window `around`.
    pub(crate) fn copy(&mut self, layers: &Layers, around: Window, part: Window) {
        let (lattice, output) = layers.output();
        for y in (part.y..part.bottom()).step_by(OUTPUT_CELL) {
            for x in (part.x..part.right()).step_by(OUTPUT_CELL) {
                let place = lattice.at(cells(x - around.x), cells(y - around.y));
                self.set((x, y), &output.plane(0)[place], &output.plane(1)[place]);
            }
        }
    }

    pub(crate) fn evidence(self) -> Evidence {
        Evidence::of_network(self.window, self.log_odds, (OUTPUT_CELL, self.marks))
    }
}
