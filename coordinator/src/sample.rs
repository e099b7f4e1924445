//! Sample windows spread over the valid area, at a cost that does not grow with the scene.

use std::collections::BTreeSet;

use rayon::prelude::*;
use stipple_engine::{Label, Patch, Window};
use stipple_gis::{Coverage, Reader, Scene, enclosing};

use crate::Error;

pub(crate) const SIDE: usize = 256;

/// The valid working pixels to gather.
const BUDGET: usize = 1 << 20;

/// For objects that may be rare, this many budgets are read, and the most promising windows kept.
const SCOUTING: usize = 12;

/// The box around labels or an area of interest is grown by this many working pixels, to hold its objects' outlines.
const MARGIN: i64 = 24;

/// Windows are read this many at a time, until the budget is met or this many have been tried.
const BATCH: usize = 16;
const MOST_ATTEMPTS: usize = 4096;

/// Windows that are known to be empty, or outside the area of interest, are passed over up to this many.
const MOST_CANDIDATES: usize = 1 << 22;

/// A raster's footprint, cut evenly into windows.
struct Sheet {
    scene: usize,
    footprint: Window,
    columns: u64,
    rows: u64,
}

impl Sheet {
    fn window(&self, rank: u64) -> Window {
        let Window { x, y, width, height } = self.footprint;
        let (column, row) = (rank % self.columns, rank / self.columns);
        let edge = |step: u64, steps: u64, length: usize| (step * length as u64 / steps) as i64;
        Window::between(
            x + edge(column, self.columns, width),
            y + edge(row, self.rows, height),
            x + edge(column + 1, self.columns, width),
            y + edge(row + 1, self.rows, height),
        )
    }
}

/// At least one patch, though it may hold no valid pixel. If the objects may be `sparse`, half the
/// patches are the most salient of many.
pub(crate) fn sample(scenes: &[Scene], sparse: bool) -> Result<Vec<Patch>, Error> {
    let budget = if sparse { SCOUTING * BUDGET } else { BUDGET };
    let scenes: Vec<_> = scenes.iter().map(sampled_part).collect::<Result<_, _>>()?;
    let patches = gather(&scenes, |index| areas(&scenes[index]), |_, _| true, budget)?;
    let mut patches: Vec<_> = patches.into_iter().map(|(_, patch)| patch).collect();
    if sparse {
        let within = |patches: &[Patch], budget: usize| {
            let before =
                patches.iter().scan(0, |gathered, patch| Some(std::mem::replace(gathered, *gathered + cost(patch))));
            before.take_while(|&gathered| gathered < budget).count()
        };
        let even = within(&patches, BUDGET / 2);
        patches[even..].par_sort_by_cached_key(|patch| std::cmp::Reverse(patch.salience().to_bits()));
        patches.truncate(within(&patches, BUDGET));
    }
    Ok(patches)
}

/// A scene that fits in the sample is sampled whole, so that an area of interest only selects among its objects.
pub(crate) fn sampled_part(scene: &Scene) -> Result<Scene, Error> {
    let is_small = scene.boxes_of_interest().is_some() && scene.extent().area() <= BUDGET;
    Ok(if is_small { scene.rescaled(1.0)? } else { scene.clone() })
}

/// The boxes to cut into windows: around the data, or around the area of interest if that is less.
pub(crate) fn areas(scene: &Scene) -> Vec<Window> {
    let area = |boxes: &[Window]| boxes.iter().map(Window::area).fold(0, usize::saturating_add);
    // Boxes that fill their own bounds are sampled as one, so that how a scene is cut changes nothing.
    let joined = |boxes: Vec<Window>| match enclosing(boxes.iter().copied()) {
        Some(all) if area(&boxes) >= all.area() => vec![all],
        _ => boxes,
    };
    let data = Some(joined(scene.boxes_of_data().collect())).filter(|boxes| !boxes.is_empty());
    let with_margin = |boxes: Vec<Window>| {
        joined(boxes.iter().map(|around| around.grown(MARGIN).intersection(&scene.extent())).collect())
    };
    let choices = data.into_iter().chain(scene.boxes_of_interest().map(with_margin));
    choices.min_by_key(|boxes| area(boxes)).unwrap_or(vec![scene.extent()])
}

/// Patches from the box around each scene's labels, and the labels centred in each patch.
pub(crate) fn labelled_sample(scenes: &[Scene], labels: &[Vec<Label>]) -> Result<(Vec<Patch>, Vec<Vec<Label>>), Error> {
    let around = |index: usize| {
        let Some(all) = box_around(&labels[index]) else { return Vec::new() };
        let all = all.grown(MARGIN).intersection(&scenes[index].extent());
        if all.area() <= MOST_ATTEMPTS * SIDE * SIDE / 2 {
            return vec![all];
        }
        // Windows spread over so large a box would miss the labels.
        let corner = |at: f64| at as i64 / SIDE as i64 * SIDE as i64;
        let corners: BTreeSet<_> =
            labels[index].iter().map(Label::centre).map(|(x, y)| (corner(y), corner(x))).collect();
        corners.into_iter().map(|(y, x)| Window::new(x, y, SIDE, SIDE).intersection(&all)).collect()
    };
    let inside = |index: usize, window: Window| {
        labels[index].iter().copied().filter(move |label| window.contains(label.centre().0, label.centre().1))
    };
    let patches = gather(scenes, around, |index, window| inside(index, window).next().is_some(), 2 * BUDGET)?;
    let labels = patches.iter().map(|(index, patch)| inside(*index, patch.window()).collect()).collect();
    Ok((patches.into_iter().map(|(_, patch)| patch).collect(), labels))
}

pub(crate) fn box_around(labels: &[Label]) -> Option<Window> {
    enclosing(labels.iter().map(Label::centre).map(|(x, y)| Window::new(x as i64, y as i64, 1, 1)))
}

/// What a patch counts for in the budget. A sliver takes as much memory as a full window.
fn cost(patch: &Patch) -> usize {
    patch.valid_pixels().max(patch.window().area() / 4)
}

/// Reads windows of each scene's `areas`, those that are `preferred` first, until the budget is met.
/// Each patch comes with the rank of its scene.
fn gather(
    scenes: &[Scene],
    areas: impl Fn(usize) -> Vec<Window>,
    preferred: impl Fn(usize, Window) -> bool,
    budget: usize,
) -> Result<Vec<(usize, Patch)>, Error> {
    let (mut sheets, mut total) = (Vec::new(), 0);
    for index in 0..scenes.len() {
        for footprint in areas(index) {
            let count = |length: usize| ((length + SIDE / 2) / SIDE).max(1) as u64;
            let sheet =
                Sheet { scene: index, footprint, columns: count(footprint.width), rows: count(footprint.height) };
            total += sheet.columns * sheet.rows;
            sheets.push((total, sheet));
        }
    }
    let place = |rank: u64| {
        let (end, sheet) = &sheets[sheets.partition_point(|(end, _)| *end <= rank)];
        (sheet.scene, sheet.window(rank + sheet.columns * sheet.rows - end))
    };
    let coverages: Vec<_> = scenes.iter().map(Coverage::new).collect();
    let covered =
        scattered(total).take(MOST_CANDIDATES).map(place).filter(|(index, at)| coverages[*index].touches(*at));
    let mut places: Vec<_> = covered.take(MOST_ATTEMPTS).collect();
    places.sort_by_cached_key(|&(index, window)| !preferred(index, window));
    let only = (scenes.len() == 1).then(|| Reader::new(scenes[0].clone(), rayon::current_num_threads()));
    let read = |&(index, window): &(usize, Window)| match &only {
        Some(reader) => reader.read(window, &reader.scene().bands()),
        None => Reader::new(scenes[index].clone(), 1).read(window, &scenes[index].bands()),
    };

    let (mut patches, mut gathered) = (Vec::new(), 0);
    for batch in places.chunks(BATCH) {
        for (&(index, _), patch) in batch.iter().zip(batch.par_iter().map(read).collect::<Result<Vec<_>, _>>()?) {
            if let Some(patch) = patch.filter(|patch| patch.valid_pixels() > 0 && gathered < budget) {
                gathered += cost(&patch);
                patches.push((index, patch));
            }
        }
        if gathered >= budget {
            break;
        }
    }
    if patches.is_empty() {
        let nothing = |scene: &Scene| {
            let bands = scene.bands().into_iter().map(|role| (role, vec![0.0])).collect();
            (0, Patch::new(Window::new(0, 0, 1, 1), scene.pixel(), bands, vec![false]))
        };
        patches.extend(scenes.first().map(nothing));
    }
    Ok(patches)
}

/// The numbers below `total`, each once, in an order whose every start is spread evenly.
pub(crate) fn scattered(total: u64) -> impl Iterator<Item = u64> {
    fn coprime(a: u64, b: u64) -> bool {
        if b == 0 { a == 1 } else { coprime(b, a % b) }
    }
    let golden = (total as f64 * 0.618_033_988_749_895) as u64;
    let stride = (golden..total).find(|&stride| coprime(total, stride)).unwrap_or(1);
    (0..total)
        .map(move |step| ((u128::from(total / 2) + u128::from(step) * u128::from(stride)) % u128::from(total)) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_window_comes_once_and_the_first_are_spread() {
        for total in [1, 2, 16, 384, 1000] {
            let mut all: Vec<_> = scattered(total).collect();
            all.sort_unstable();
            assert_eq!(all, (0..total).collect::<Vec<_>>());
        }
        let first: Vec<_> = scattered(1000).take(16).collect();
        assert!((0..8).all(|eighth| first.iter().any(|rank| rank / 125 == eighth)));
    }
}
