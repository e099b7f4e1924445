//! Rows stream through the layers. A layer makes only the cells that the wanted ones depend on, when a later layer
//! asks for them, and forgets them at once. So the layers stay in the cache, and a halo costs less with each of them.

use std::ops::Range;
use std::sync::Arc;

use stipple_engine::evidence::Evidence;
use stipple_engine::{Patch, Window};

use super::convolve::{Convolution, Scratch};
use super::filter::{IntegerFilter, gain};
use super::processor::{Processor, WithProcessor};
use super::rows::{LARGEST, Rows};
use super::{ranges, resample};
use crate::network::architecture::LEVELS;
use crate::network::input::{any_of_four, interleave};
use crate::network::{Architecture, Features, LANES, Network, OUTPUT_CELL, Output, ROUNDING, Step, on_lattice};

/// The features are made for this many rows of cells at a time.
const STRIP: usize = 16;

/// A network with its weights as integers.
#[derive(Debug)]
pub(crate) struct IntegerNetwork {
    architecture: Arc<Architecture>,
    filters: Vec<IntegerFilter>,
    /// What 1 stands for in each layer.
    units: Vec<f32>,
}

impl IntegerNetwork {
    pub(crate) fn new(network: &Network) -> Self {
        let (architecture, units) = (network.architecture.clone(), ranges::units(network));
        let filter = |(step, filter): (usize, _)| match architecture.steps[step] {
            Step::Convolve { .. } => {
                IntegerFilter::new(filter, architecture.layers[step].channels, (units[step], units[step + 1]))
            }
            _ => IntegerFilter::default(),
        };
        Self { filters: network.filters.iter().enumerate().map(filter).collect(), architecture, units }
    }

    /// The evidence over `wanted`. It is that of the whole scene where the patch holds all within its reach.
    pub(crate) fn evidence(&self, features: &Features, patch: &Patch, wanted: Window) -> Evidence {
        let mut stream = Stream::new(self, features, patch, wanted);
        stream.run_on_best();
        stream.output.evidence()
    }

    /// The layers that these `cells` of a layer are made from, each with the cells that are read of it.
    fn sources(&self, layer: usize, cells: Window) -> impl Iterator<Item = (usize, Window)> + use<> {
        let Window { x, y, width, height } = cells;
        let under = Window::new(2 * x, 2 * y, 2 * width, 2 * height);
        let over = Window::between(x / 2, y / 2, (cells.right() + 1) / 2, (cells.bottom() + 1) / 2);
        let (last, earlier) = match self.architecture.steps[layer - 1] {
            Step::Convolve { side, skip, .. } => (Some(cells.grown(side as i64 / 2)), skip.map(|skip| (skip, cells))),
            Step::Fold => (Some(under), None),
            Step::Unfold => (Some(over), None),
            Step::Merge { into } => (Some(over), Some((into, cells))),
            Step::Pool => (Some(under.grown(1)), None),
            Step::Gather { side, from } => (None, Some((from, under.grown(side as i64 / 2)))),
        };
        last.map(|cells| (layer - 1, cells)).into_iter().chain(earlier)
    }

    /// The side of the squares of cells that a layer is made in.
    fn square(&self, layer: usize) -> usize {
        if layer > 0 && matches!(self.architecture.steps[layer - 1], Step::Convolve { side: 3, .. }) { 2 } else { 1 }
    }
}

/// Which cells of one level cover a known pixel.
struct Live {
    width: usize,
    cells: Vec<bool>,
}

impl Live {
    fn halved(&self) -> Self {
        let (width, mut cells) = (self.width / 2, vec![false; self.cells.len() / 4]);
        for (rows, squares) in self.cells.chunks((2 * self.width).max(1)).zip(cells.chunks_mut(width.max(1))) {
            any_of_four(rows, squares);
        }
        Self { width, cells }
    }

    fn row(&self, y: i64) -> &[bool] {
        &self.cells[y as usize * self.width..][..self.width]
    }
}

/// One pass over a patch. Cells are counted from the corner of `around`.
pub(super) struct Stream<'a> {
    network: &'a IntegerNetwork,
    features: &'a Features,
    patch: &'a Patch,
    around: Window,
    live: Vec<Live>,
    /// The cells of each layer that the output depends on.
    needed: Vec<Window>,
    layers: Vec<Rows>,
    scratch: Scratch,
    pub(super) output: Output,
}

impl<'a> Stream<'a> {
    pub(super) fn new(network: &'a IntegerNetwork, features: &'a Features, patch: &'a Patch, wanted: Window) -> Self {
        let architecture = &network.architecture;
        let wanted = on_lattice(wanted.intersection(&patch.window()), OUTPUT_CELL);
        let reached = wanted.grown(architecture.reach() as i64).intersection(&patch.window());
        // Convolutions take the cells two by two.
        let around = on_lattice(reached.union(&wanted), 2 * architecture.coarsest());
        let mut live = vec![Live { width: around.width, cells: features.known(patch, around) }.halved()];
        (1..LEVELS).for_each(|level| live.push(live[level - 1].halved()));

        let extent = |layer: usize| {
            let cell = architecture.layers[layer].cell();
            Window::new(0, 0, around.width / cell, around.height / cell)
        };
        let (cell, last) = (OUTPUT_CELL as i64, architecture.steps.len());
        let (left, top) = ((wanted.x - around.x) / cell, (wanted.y - around.y) / cell);
        let mut needed = vec![Window::new(0, 0, 0, 0); last + 1];
        needed[last] = Window::new(left, top, wanted.width / OUTPUT_CELL, wanted.height / OUTPUT_CELL);
        for layer in (1..=last).rev() {
            let own = needed[layer];
            for (source, cells) in network.sources(layer, own).filter(|_| own.area() > 0) {
                let cells = cells.intersection(&extent(source));
                needed[source] = if needed[source].area() > 0 { needed[source].union(&cells) } else { cells };
            }
        }
        let groups = |layer: usize| architecture.layers[layer].channels.div_ceil(LANES);
        let rows = |layer: usize| {
            Rows::new(on_lattice(needed[layer], network.square(layer)).y, extent(layer).width, groups(layer))
        };
        let layers = (0..=last).map(rows).collect();
        let scratch = Scratch::new((0..=last).map(groups).max().unwrap_or(0));
        Self { network, features, patch, around, live, needed, layers, scratch, output: Output::new(wanted) }
    }

    /// The cells that a layer makes next.
    fn next_cells(&self, layer: usize) -> Window {
        let square = self.network.square(layer);
        Window { y: self.layers[layer].next(), height: square, ..on_lattice(self.needed[layer], square) }
    }

    /// Makes the needed rows of a layer above the row `end`.
    fn make(&mut self, processor: impl Processor, layer: usize, end: i64) {
        while self.layers[layer].next() < end.min(self.needed[layer].bottom()) {
            if layer == 0 {
                processor.vectorised(
                    #[inline(always)]
                    || self.read_strip(),
                );
                continue;
            }
            let cells = self.next_cells(layer);
            for (source, read) in self.network.sources(layer, cells) {
                self.make(processor, source, read.bottom());
            }
            processor.vectorised(
                #[inline(always)]
                || self.advance(processor, layer, cells),
            );
            self.network.sources(layer, cells).for_each(|(source, _)| self.forget_read_rows(source));
        }
    }

    fn forget_read_rows(&mut self, source: usize) {
        let steps = &self.network.architecture.steps;
        let may_read = |&layer: &usize| layer == source + 1 || steps[layer - 1].earlier() == Some(source);
        let readers = (source + 1..self.layers.len()).filter(may_read).filter(|&layer| self.needed[layer].area() > 0);
        let reads = readers.flat_map(|layer| self.network.sources(layer, self.next_cells(layer)));
        let first = reads.filter(|(layer, _)| *layer == source).map(|(_, cells)| cells.y).min();
        self.layers[source].forget_above(first.unwrap_or(i64::MAX));
    }

    /// The next rows of the first layer.
    #[inline(always)]
    fn read_strip(&mut self) {
        let (cells, largest) = (self.next_cells(0), LARGEST as f32);
        let height = STRIP.min((self.needed[0].bottom() - cells.y) as usize);
        let pixels = Window::new(self.around.x + 2 * cells.x, self.around.y + 2 * cells.y, 2 * cells.width, 2 * height);
        let (layer, scale) = (&mut self.layers[0], 1.0 / self.network.units[0]);
        let mut integers = [(); LANES / 2].map(|()| vec![0; pixels.width]);
        self.features.for_each_row(
            self.patch,
            pixels,
            #[inline(always)]
            |_, features| {
                let mut row = layer.spare();
                for (group, features) in features.chunks(LANES / 2).enumerate() {
                    for (integers, features) in integers.iter_mut().zip(features) {
                        for (integer, feature) in integers.iter_mut().zip(features) {
                            *integer = ((feature * scale).max(-largest).min(largest) + ROUNDING).to_bits() as i16;
                        }
                    }
                    let cells = &mut row.plane_mut(group)[cells.x as usize + 1..][..cells.width];
                    interleave(&integers, cells.iter_mut().map(|cell| &mut cell.0));
                }
                layer.push(row);
            },
        );
    }

    /// Makes these cells of a layer from the rows that are held of earlier ones.
    #[inline(always)]
    fn advance(&mut self, processor: impl Processor, layer: usize, cells: Window) {
        let IntegerNetwork { architecture, filters, units } = self.network;
        let (is_last, y) = (layer + 1 == self.layers.len(), cells.y);
        let (earlier, later) = self.layers.split_at_mut(layer);
        let (input, rows, live) = (&earlier[layer - 1], &mut later[0], &self.live[architecture.layers[layer].level]);
        let columns: Range<usize> = cells.x as usize..cells.right() as usize;
        let gain_from = |source: usize| gain(units[source], units[layer]);
        let mut row = rows.spare();
        match architecture.steps[layer - 1] {
            Step::Convolve { side, rectify, skip, .. } => {
                let (least, skip_gain) = (if rectify { 0 } else { -LARGEST }, skip.map_or(0, gain_from));
                let (filter, scratch, skip) = (&filters[layer - 1], &mut self.scratch, skip.map(|skip| &earlier[skip]));
                let mut convolution = Convolution { filter, least, skip_gain, columns, scratch };
                if is_last {
                    let (around, output, live, cell) = (self.around, &mut self.output, live.row(y), OUTPUT_CELL as i64);
                    convolution.last_row(
                        processor,
                        (input.row(y), units[layer]),
                        #[inline(always)]
                        |x, [centres, marks]| {
                            if live[x] {
                                output.set((around.x + x as i64 * cell, around.y + y * cell), &centres, &marks);
                            }
                        },
                    );
                    rows.push(row);
                    return rows.forget_above(y + 1);
                } else if side == 1 {
                    convolution.one_row(processor, (input.row(y), skip.map(|skip| skip.row(y))), live.row(y), &mut row);
                } else {
                    let inputs = [-1, 0, 1, 2].map(|below| input.row(y + below));
                    let (skips, mut pair) = (skip.map(|skip| [skip.row(y), skip.row(y + 1)]), [row, rows.spare()]);
                    convolution.two_rows(processor, (inputs, skips), [live.row(y), live.row(y + 1)], &mut pair);
                    let [mut upper, lower] = pair;
                    upper.clear_dead(live.row(y));
                    rows.push(upper);
                    row = lower;
                }
            }
            Step::Fold => resample::fold([input.row(2 * y), input.row(2 * y + 1)], columns, &mut row),
            Step::Unfold => resample::unfold(input.row(y / 2), y as usize % 2, columns, &mut row),
            Step::Merge { into } => {
                let (coarse, fine) =
                    ((input.row(y / 2), gain_from(layer - 1)), (earlier[into].row(y), gain_from(into)));
                resample::merge(coarse, fine, columns, &mut row);
            }
            Step::Pool => resample::pool([-1, 0, 1].map(|below| input.row(2 * y + below)), columns, &mut row),
            Step::Gather { side, from } => {
                let inputs = [-1, 0, 1].map(|below| earlier[from].row(2 * y + below));
                resample::gather(&inputs[1 - side / 2..][..side], columns, &mut row);
            }
        }
        row.clear_dead(live.row(rows.next()));
        rows.push(row);
    }
}

impl WithProcessor for Stream<'_> {
    fn run(&mut self, processor: impl Processor) {
        self.make(processor, self.layers.len() - 1, i64::MAX);
    }
}
