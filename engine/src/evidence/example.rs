//! Labelled ground, parted into what a network is taught and what it is judged on.

use crate::keyed::Key;
use crate::{Error, Label, Patch, PixelSize, Window};

/// Fewer labels than this can neither teach a network nor judge it.
const FEWEST_LABELS: usize = 20;

/// The share of the labels that is held out, and the number that is enough.
const HELD_OUT: (f64, usize) = (0.15, 2000);

/// Ground is held out in squares, or whole patches, of which there are at least about so many.
const FEWEST_SQUARES: usize = 40;

/// Bounds on their side. Many small squares sample the ground more evenly than a few large ones.
const SQUARE_SIDES: (usize, usize) = (16, 96);

/// A normalised patch in which every object of interest is labelled.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Example {
    /// The pixels.
    pub patch: Patch,
    /// The labels in it and just around it.
    pub labels: Vec<Label>,
    /// Row by row, whether a network may learn from each pixel.
    pub taught: Vec<bool>,
    pub(super) held_out: Vec<bool>,
}

impl Example {
    /// A patch that is all taught, or all held out.
    pub fn whole(patch: Patch, labels: Vec<Label>, is_held_out: bool) -> Self {
        let (all, none) = (patch.valid_of_interest().into_owned(), vec![false; patch.window.area()]);
        let (held_out, taught) = if is_held_out { (all, none) } else { (none, all) };
        Self { patch, labels, taught, held_out }
    }

    /// Holds out a part of the ground, at random. Fails if there are too few labels for that.
    pub fn divide(labelled: Vec<(Patch, Vec<Label>)>, seed: u64) -> Result<Vec<Self>, Error> {
        let mut examples: Vec<_> =
            labelled.into_iter().map(|(patch, labels)| Self::whole(patch, labels, false)).collect();
        let count = |examples: &[Self]| examples.iter().flat_map(Self::taught_labels).count();
        let total = count(&examples);
        if total < FEWEST_LABELS {
            return Err(Error::Labels(format!(
                "only {total} labels lie on valid pixels of the labelled area; training needs at least {FEWEST_LABELS}, \
                 and a few hundred to do well"
            )));
        }
        let area: usize = examples.iter().map(|example| example.taught.iter().filter(|&&taught| taught).count()).sum();
        let side = (area / FEWEST_SQUARES).isqrt().clamp(SQUARE_SIDES.0, SQUARE_SIDES.1);
        let mut squares: Vec<_> = (examples.iter().enumerate())
            .flat_map(|(index, example)| cut(example.patch.window, side).map(move |square| (index, square)))
            .collect();
        squares.sort_by_key(|(index, square)| Key::new(seed).with(*index as u64).at(square.x, square.y));
        let (wanted, mut held) = (((total as f64 * HELD_OUT.0) as usize).clamp(FEWEST_LABELS / 4, HELD_OUT.1), 0);
        for (index, square) in squares {
            let example = &mut examples[index];
            let inside =
                example.taught_labels().filter(|label| square.contains(label.centre().0, label.centre().1)).count();
            if held < wanted && 2 * (held + inside) <= total {
                held += inside;
                for start in (square.y..square.bottom()).map(|y| example.patch.window.offset(square.x, y)) {
                    example.held_out[start..][..square.width]
                        .swap_with_slice(&mut example.taught[start..][..square.width]);
                }
            }
        }
        match held {
            0 => Err(Error::Labels(
                "the labels all lie in one spot, so none can be held out; label a wider area".to_owned(),
            )),
            _ => Ok(examples),
        }
    }

    /// The size of its pixels.
    pub fn pixel(&self) -> PixelSize {
        self.patch.pixel
    }

    /// Whether any of its ground is held out.
    pub fn has_held_out(&self) -> bool {
        self.held_out.contains(&true)
    }

    /// The labels that a network may learn from.
    pub fn taught_labels(&self) -> impl Iterator<Item = &Label> {
        self.labels.iter().filter(|label| self.is_in(&self.taught, label.centre()))
    }

    pub(super) fn is_held_out(&self, point: (f64, f64)) -> bool {
        self.is_in(&self.held_out, point)
    }

    fn is_in(&self, mask: &[bool], (x, y): (f64, f64)) -> bool {
        self.patch.window.contains(x, y) && mask[self.patch.window.offset(x as i64, y as i64)]
    }
}

/// Equal parts, each about `side` long.
fn cut(window: Window, side: usize) -> impl Iterator<Item = Window> {
    let spans = move |start: i64, length: usize| {
        let count = ((length + side / 2) / side).max(1);
        (0..count)
            .map(move |part| (start + (part * length / count) as i64, start + ((part + 1) * length / count) as i64))
    };
    let row = move |(top, bottom)| {
        spans(window.x, window.width).map(move |(left, right)| Window::between(left, top, right, bottom))
    };
    spans(window.y, window.height).flat_map(row)
}
