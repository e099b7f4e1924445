//! Convolutions of one row by plain sums, and of two by Winograd's F(2 x 2, 3 x 3) (Lavin and Gray 2016).

#![expect(clippy::needless_range_loop, reason = "counted loops unroll, and their lanes become vectors")]

use std::ops::Range;

use super::filter::{GAIN_BITS, IntegerFilter};
use super::processor::Processor;
use super::product::Product;
use super::rows::{Group, LARGEST, RUN, Row, Sums};
use crate::network::winograd::TERMS;
use crate::network::{Block, LANES};

/// Room for one run of the widest layer.
pub(super) struct Scratch {
    inputs: Vec<[[Group; RUN]; TERMS]>,
    outputs: Vec<[[Sums; RUN]; TERMS]>,
}

impl Scratch {
    pub(super) fn new(groups: usize) -> Self {
        Self {
            inputs: vec![[[Group::default(); RUN]; TERMS]; groups],
            outputs: vec![[[Sums::default(); RUN]; TERMS]; groups],
        }
    }
}

pub(super) struct Convolution<'a> {
    pub(super) filter: &'a IntegerFilter,
    /// The least output: 0 if it is rectified.
    pub(super) least: i32,
    /// From the unit of the layer that is added, if one is.
    pub(super) skip_gain: i32,
    pub(super) columns: Range<usize>,
    pub(super) scratch: &'a mut Scratch,
}

macro_rules! lanewise {
    ($name:ident, $vector:ident, $operation:ident) => {
        #[inline(always)]
        fn $name(mut a: $vector, b: $vector) -> $vector {
            for lane in 0..LANES {
                a.0[lane] = a.0[lane].$operation(b.0[lane]);
            }
            a
        }
    };
}
lanewise!(add_cells, Group, wrapping_add);
lanewise!(subtract_cells, Group, wrapping_sub);
lanewise!(add_sums, Sums, wrapping_add);
lanewise!(subtract_sums, Sums, wrapping_sub);

/// B' d: four cells to four terms.
#[inline(always)]
fn of_cells([a, b, c, d]: [Group; 4]) -> [Group; 4] {
    [subtract_cells(a, c), add_cells(b, c), subtract_cells(c, b), subtract_cells(b, d)]
}

#[inline(always)]
fn of_column(rows: [&[Group]; 4], x: usize) -> [Group; 4] {
    of_cells([rows[0][x], rows[1][x], rows[2][x], rows[3][x]])
}

/// A' m: four terms to two cells.
#[inline(always)]
fn to_cells([a, b, c, d]: [Sums; 4]) -> [Sums; 2] {
    [add_sums(add_sums(a, b), c), subtract_sums(subtract_sums(b, c), d)]
}

/// What turns the sums of one group into a cell.
#[derive(Clone, Copy)]
struct Finish {
    bias: Sums,
    shifts: Sums,
    least: i32,
    skip_gain: i32,
}

impl Finish {
    #[inline(always)]
    fn cell(&self, sums: Sums, skip: Option<&Group>) -> Group {
        let mut values = add_sums(sums, self.bias).0;
        for lane in 0..LANES {
            values[lane] >>= self.shifts.0[lane] & 31;
        }
        if let Some(skip) = skip {
            for lane in 0..LANES {
                let added = i32::from(skip.0[lane]).wrapping_mul(self.skip_gain).wrapping_add(1 << (GAIN_BITS - 1));
                values[lane] = values[lane].wrapping_add(added >> GAIN_BITS);
            }
        }
        let mut cell = Group::default();
        for lane in 0..LANES {
            cell.0[lane] = values[lane].max(self.least).min(LARGEST) as i16;
        }
        cell
    }
}

impl Convolution<'_> {
    #[inline(always)]
    fn finish(&self, group: usize) -> Finish {
        let Self { filter, least, skip_gain, .. } = *self;
        Finish { bias: filter.bias[group], shifts: filter.shifts[group], least, skip_gain }
    }

    /// The sums of a 1 x 1 convolution for the run from column `x`.
    #[inline(always)]
    fn plain_sums(&mut self, processor: impl Processor, input: &Row, x: usize) {
        processor.multiply(&mut Product {
            terms: 1,
            inputs: &input.cells[x + 1..],
            stride: input.stride,
            groups_in: input.groups(),
            weights: &self.filter.weights,
            outputs: &mut self.scratch.outputs[..self.filter.bias.len()],
        });
    }

    /// 1 x 1. Runs with no `live` cell are passed over.
    #[inline(always)]
    pub(super) fn one_row(
        &mut self,
        processor: impl Processor,
        (input, skip): (&Row, Option<&Row>),
        live: &[bool],
        output: &mut Row,
    ) {
        for x in self.columns.clone().step_by(RUN) {
            let count = RUN.min(self.columns.end - x);
            if !live[x..][..count].contains(&true) {
                continue;
            }
            self.plain_sums(processor, input, x);
            for group in 0..self.filter.bias.len() {
                let (finish, skip) = (self.finish(group), skip.map(|skip| &skip.plane(group)[x + 1..][..count]));
                let (cells, sums) = (&mut output.plane_mut(group)[x + 1..][..count], &self.scratch.outputs[group][0]);
                for rank in 0..count {
                    cells[rank] = finish.cell(sums[rank], skip.map(|skip| &skip[rank]));
                }
            }
        }
    }

    /// The last layer, which is 1 x 1, as floats with all the bits of its sums. `take` gets each column's two blocks.
    #[inline(always)]
    pub(super) fn last_row(
        &mut self,
        processor: impl Processor,
        (input, unit): (&Row, f32),
        mut take: impl FnMut(usize, [Block; 2]),
    ) {
        let units = [0, 1].map(|group| self.filter.shifts[group].0.map(|shift| unit / (1 << shift) as f32));
        for x in self.columns.clone().step_by(RUN) {
            self.plain_sums(processor, input, x);
            for rank in 0..RUN.min(self.columns.end - x) {
                let mut blocks = [Block::default(); 2];
                for group in 0..2 {
                    let sums = add_sums(self.scratch.outputs[group][0][rank], self.filter.bias[group]);
                    for lane in 0..LANES {
                        blocks[group].0[lane] = sums.0[lane] as f32 * units[group][lane] - 0.5 * unit;
                    }
                }
                take(x + rank, blocks);
            }
        }
    }

    /// 3 x 3, from the four rows around two. A cell's rounding depends on its corner of its square of 2 x 2, so
    /// the columns must start and end on even ones.
    #[inline(always)]
    pub(super) fn two_rows(
        &mut self,
        processor: impl Processor,
        (inputs, skips): ([&Row; 4], Option<[&Row; 2]>),
        live: [&[bool]; 2],
        outputs: &mut [Row; 2],
    ) {
        let (groups_in, groups_out) = (inputs[0].groups(), self.filter.bias.len());
        for x in self.columns.clone().step_by(2 * RUN) {
            let count = (2 * RUN).min(self.columns.end - x);
            if !live.iter().any(|live| live[x..][..count].contains(&true)) {
                continue;
            }
            self.transform_cells(inputs, x);
            processor.multiply(&mut Product {
                terms: TERMS,
                inputs: self.scratch.inputs.as_flattened().as_flattened(),
                stride: TERMS * RUN,
                groups_in,
                weights: &self.filter.weights,
                outputs: &mut self.scratch.outputs[..groups_out],
            });
            self.write_squares(skips, outputs, x..x + count);
        }
    }

    #[inline(always)]
    fn transform_cells(&mut self, inputs: [&Row; 4], x: usize) {
        for (group, terms) in self.scratch.inputs[..inputs[0].groups()].iter_mut().enumerate() {
            let mut rows = [&[][..]; 4];
            for y in 0..4 {
                rows[y] = &inputs[y].plane(group)[x..][..2 * RUN + 2];
            }
            let (mut a, mut b) = (of_column(rows, 0), of_column(rows, 1));
            for rank in 0..RUN {
                let (c, d) = (of_column(rows, 2 * rank + 2), of_column(rows, 2 * rank + 3));
                for y in 0..4 {
                    let row = of_cells([a[y], b[y], c[y], d[y]]);
                    for x in 0..4 {
                        terms[4 * y + x][rank] = row[x];
                    }
                }
                (a, b) = (c, d);
            }
        }
    }

    #[inline(always)]
    fn write_squares(&self, skips: Option<[&Row; 2]>, [upper, lower]: &mut [Row; 2], columns: Range<usize>) {
        let (groups, places) = (self.filter.bias.len(), columns.start + 1..columns.end + 1);
        for (group, terms) in self.scratch.outputs[..groups].iter().enumerate() {
            let (finish, skips) =
                (self.finish(group), skips.map(|rows| rows.map(|row| &row.plane(group)[places.clone()])));
            let cells = [&mut upper.plane_mut(group)[places.clone()], &mut lower.plane_mut(group)[places.clone()]];
            for rank in 0..(columns.len() / 2).min(RUN) {
                let mut rows = [[Sums::default(); 2]; 4];
                for y in 0..4 {
                    let row = &terms[4 * y..];
                    rows[y] = to_cells([row[0][rank], row[1][rank], row[2][rank], row[3][rank]]);
                }
                for x in 0..2 {
                    let sums = to_cells([rows[0][x], rows[1][x], rows[2][x], rows[3][x]]);
                    for y in 0..2 {
                        cells[y][2 * rank + x] = finish.cell(sums[y], skips.map(|skips| &skips[y][2 * rank + x]));
                    }
                }
            }
        }
    }
}
