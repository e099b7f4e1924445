//! The network over a whole tile, in little memory.

use std::sync::{Mutex, MutexGuard, PoisonError};

use stipple_engine::evidence::Evidence;
use stipple_engine::{Patch, Window};

use super::{COARSEST, Features, LEVELS, Lattice, Layers, Network, OUTPUT_CELL, Planes, REACH, STEPS, Step};

/// The first steps have the largest layers and the shortest reach, so they go by strips that stay in the cache.
const STRIP_STEPS: usize = 4;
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
fn on_lattice(window: Window, side: usize) -> Window {
    let down = |edge: i64| edge - edge.rem_euclid(side as i64);
    let up = |edge: i64| -down(-edge);
    Window::between(down(window.x), down(window.y), up(window.right()), up(window.bottom()))
}

impl Network {
    /// The evidence over `wanted`. It is that of the whole scene where the patch holds all within `REACH`.
    pub(crate) fn evidence(&self, features: &Features, patch: &Patch, wanted: Window, spare: &Spare) -> Evidence {
        let wanted = on_lattice(wanted.intersection(&patch.window()), COARSEST);
        let cells = |pixels: i64| pixels as usize / OUTPUT_CELL;
        let (mut log_odds, mut marks) = (vec![0.0; wanted.area()], vec![[0.0; 5]; wanted.area() / OUTPUT_CELL.pow(2)]);
        let mut memory = spare.lock().pop().unwrap_or_default();
        let columns = (wanted.x..wanted.right()).step_by(LARGEST_SIDE);
        for (left, top) in columns.flat_map(|x| (wanted.y..wanted.bottom()).step_by(LARGEST_SIDE).map(move |y| (x, y)))
        {
            let part = Window::new(left, top, LARGEST_SIDE, LARGEST_SIDE).intersection(&wanted);
            // Convolutions take the cells two by two.
            let around = on_lattice(part.grown(REACH as i64).intersection(&patch.window()), 2 * COARSEST);
            let mut layers = self.by_strips(features, patch, around, &mut memory);
            self.finish(&mut layers, &mut memory.unused);
            let (lattice, output) = layers.output();
            for y in (part.y..part.bottom()).step_by(OUTPUT_CELL) {
                for x in (part.x..part.right()).step_by(OUTPUT_CELL) {
                    let place = lattice.at(cells(x - around.x), cells(y - around.y));
                    for (y, row) in (y..).zip(output.plane(0)[place].0.as_chunks::<OUTPUT_CELL>().0) {
                        log_odds[wanted.offset(x, y)..][..OUTPUT_CELL].copy_from_slice(row);
                    }
                    let cell = cells(y - wanted.y) * wanted.width / OUTPUT_CELL + cells(x - wanted.x);
                    marks[cell].copy_from_slice(&output.plane(1)[place].0[..5]);
                }
            }
            memory.unused.push(std::mem::take(&mut layers.planes[STEPS.len()]));
        }
        spare.lock().push(memory);
        Evidence::of_network(wanted, log_odds, (OUTPUT_CELL, marks))
    }

    /// The layer that the first steps make, over a window on the lattice.
    fn by_strips(&self, features: &Features, patch: &Patch, window: Window, memory: &mut Memory) -> Layers {
        let mut lattice = Lattice::new(window.width / OUTPUT_CELL, window.height / OUTPUT_CELL);
        let mut whole = memory.unused.pop().unwrap_or_default();
        for top in (0..window.height).step_by(STRIP_HEIGHT) {
            let height = STRIP_HEIGHT.min(window.height - top);
            // These steps reach one output cell.
            let strip = Window::new(
                window.x,
                window.y + top as i64 - OUTPUT_CELL as i64,
                window.width,
                height + 2 * OUTPUT_CELL,
            );
            features.fill(&mut memory.strip, patch, strip);
            (0..STRIP_STEPS).for_each(|step| self.advance(&mut memory.strip, step));
            let (own, planes) = (&memory.strip.lattices[LEVELS[STRIP_STEPS]], &memory.strip.planes[STRIP_STEPS]);
            if top == 0 {
                whole.reshape(&lattice, planes.channels);
                whole.clear_gaps(&lattice);
            }
            let (from, to) = (own.at(0, 1)..own.at(0, 1 + height / OUTPUT_CELL), lattice.at(0, top / OUTPUT_CELL));
            lattice.live[to..][..from.len()].copy_from_slice(&own.live[from.clone()]);
            for plane in 0..planes.count() {
                whole.plane_mut(plane)[to..][..from.len()].copy_from_slice(&planes.plane(plane)[from.clone()]);
            }
        }
        let coarsest = lattice.halved();
        let mut layers = Layers { lattices: [Lattice::default(), lattice, coarsest], ..Layers::default() };
        layers.planes[STRIP_STEPS] = whole;
        layers
    }

    /// The other steps. A layer's memory is used again as soon as no step needs it.
    fn finish(&self, layers: &mut Layers, unused: &mut Vec<Planes>) {
        let earlier = |step: &Step| match *step {
            Step::Convolve { skip, .. } => skip,
            Step::Merge { into } => Some(into),
            Step::Fold => None,
        };
        for (index, step) in STEPS.iter().enumerate().skip(STRIP_STEPS) {
            layers.planes[index + 1] = unused.pop().unwrap_or_default();
            self.advance(layers, index);
            let is_kept = STEPS.iter().any(|step| earlier(step) == Some(index));
            for layer in (!is_kept).then_some(index).into_iter().chain(earlier(step)) {
                unused.push(std::mem::take(&mut layers.planes[layer]));
            }
        }
    }
}
