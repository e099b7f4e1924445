//! The steps that move a row from one lattice to another. Each fills some columns of its output.

use std::ops::Range;

use super::filter::GAIN_BITS;
use super::rows::{Group, LARGEST, Row};
use crate::network::LANES;

/// Every other cell of a plane, from the one `shift` columns after that under the first of the `columns`.
#[inline(always)]
fn halve(input: &[Group], shift: isize, columns: &Range<usize>, output: &mut [Group]) {
    let input = input[(2 * columns.start + 1).wrapping_add_signed(shift)..].as_chunks::<2>().0;
    for (cell, pair) in output[1..][columns.clone()].iter_mut().zip(input) {
        *cell = pair[0];
    }
}

#[inline(always)]
pub(super) fn fold(inputs: [&Row; 2], columns: Range<usize>, output: &mut Row) {
    for group in 0..output.groups() {
        let (input, shift) = (inputs[group % 4 / 2].plane(group / 4), group as isize % 2);
        halve(input, shift, &columns, output.plane_mut(group));
    }
}

/// Into the upper or the lower `half` of the coarse row.
#[inline(always)]
pub(super) fn unfold(input: &Row, half: usize, columns: Range<usize>, output: &mut Row) {
    for group in 0..output.groups() {
        for x in columns.clone() {
            output.plane_mut(group)[x + 1] = input.plane(4 * group + 2 * half + x % 2)[x / 2 + 1];
        }
    }
}

/// From the rows of the square, which are one or three.
#[inline(always)]
pub(super) fn gather(inputs: &[&Row], columns: Range<usize>, output: &mut Row) {
    let (side, groups) = (inputs.len(), inputs[0].groups());
    for group in 0..output.groups() {
        let tap = group / groups;
        let shift = (tap % side) as isize - side as isize / 2;
        halve(inputs[tap / side].plane(group % groups), shift, &columns, output.plane_mut(group));
    }
}

#[inline(always)]
pub(super) fn pool(inputs: [&Row; 3], columns: Range<usize>, output: &mut Row) {
    for group in 0..output.groups() {
        let (rows, output) = (inputs.map(|row| row.plane(group)), output.plane_mut(group));
        for x in columns.clone() {
            let mut most = Group([i16::MIN; LANES]);
            for row in rows {
                for cell in &row[2 * x..][..3] {
                    for (most, value) in most.0.iter_mut().zip(cell.0) {
                        *most = value.max(*most);
                    }
                }
            }
            output[x + 1] = most;
        }
    }
}

/// Each of the two rows comes with the gain from its unit.
#[inline(always)]
pub(super) fn merge(coarse: (&Row, i32), fine: (&Row, i32), columns: Range<usize>, output: &mut Row) {
    for group in 0..output.groups() {
        let (over, under, output) = (coarse.0.plane(group), fine.0.plane(group), output.plane_mut(group));
        for x in columns.clone() {
            let (over, under, mut cell) = (over[x / 2 + 1].0, under[x + 1].0, Group::default());
            for (lane, value) in cell.0.iter_mut().enumerate() {
                let sum = i32::from(over[lane]) * coarse.1 + i32::from(under[lane]) * fine.1 + (1 << (GAIN_BITS - 1));
                *value = (sum >> GAIN_BITS).clamp(0, LARGEST) as i16;
            }
            output[x + 1] = cell;
        }
    }
}
