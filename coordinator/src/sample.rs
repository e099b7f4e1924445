//! Sample windows spread over the valid area, at a cost that does not grow with the scene.

use rayon::prelude::*;
use stipple_engine::{Patch, Window};
use stipple_gis::{Reader, Scene};

use crate::Error;

const SIDE: usize = 256;

/// The valid working pixels to gather.
const BUDGET: usize = 1 << 20;

/// Windows are read this many at a time, until the budget is met or this many have been tried.
const BATCH: usize = 16;
const MOST_ATTEMPTS: usize = 4096;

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

/// At least one patch, though it may hold no valid pixel.
pub(crate) fn sample(scenes: &[Scene]) -> Result<Vec<Patch>, Error> {
    let (mut sheets, mut total) = (Vec::new(), 0);
    for (index, scene) in scenes.iter().enumerate() {
        // Files that fill their scene are sampled as one, so that how it is cut changes nothing.
        let filled = scene.footprints().map(|footprint| footprint.area()).sum::<usize>() >= scene.extent().area();
        for footprint in if filled { vec![scene.extent()] } else { scene.footprints().collect() } {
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
    let places: Vec<_> = scattered(total).take(MOST_ATTEMPTS).map(place).collect();
    let only = (scenes.len() == 1).then(|| Reader::new(scenes[0].clone(), rayon::current_num_threads()));
    let read = |&(index, window): &(usize, Window)| match &only {
        Some(reader) => reader.read(window, &reader.scene().bands()),
        None => Reader::new(scenes[index].clone(), 1).read(window, &scenes[index].bands()),
    };

    let (mut patches, mut blank, mut gathered) = (Vec::new(), None, 0);
    for batch in places.chunks(BATCH) {
        for patch in batch.par_iter().map(read).collect::<Result<Vec<_>, _>>()?.into_iter().flatten() {
            match patch.valid_pixels() {
                0 => blank = Some(patch),
                _ if gathered >= BUDGET => {}
                valid => {
                    // A sliver takes as much memory as a full window.
                    gathered += valid.max(patch.window().area() / 4);
                    patches.push(patch);
                }
            }
        }
        if gathered >= BUDGET {
            break;
        }
    }
    Ok(if patches.is_empty() { blank.into_iter().collect() } else { patches })
}

/// The numbers below `total`, each once, in an order whose every start is spread evenly.
fn scattered(total: u64) -> impl Iterator<Item = u64> {
    fn coprime(a: u64, b: u64) -> bool {
        if b == 0 { a == 1 } else { coprime(b, a % b) }
    }
    let golden = (total as f64 * 0.618_033_988_749_895) as u64;
    let stride = (golden..total).find(|&stride| coprime(total, stride)).unwrap_or(1);
    (0..total).map(move |step| (total / 2 + step * stride) % total)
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
