//! Small looks at a raster's pixels, for what its tags do not say.

use stipple_engine::Window;

use crate::raster::stored::Stored;

const SAMPLE_SIDE: usize = 64;
const SAMPLE_WINDOWS: usize = 9;

pub(super) struct Probe<'a> {
    pub(super) stored: Stored<'a>,
    /// The parts that are not blank, if that is known.
    pub(super) held: Option<&'a [[usize; 4]]>,
}

impl Probe<'_> {
    pub(super) fn extent(&self) -> Window {
        let (width, height) = self.stored.dataset.raster_size();
        Window::new(0, 0, width, height)
    }

    /// Empty if it cannot be read, which the tile that needs those pixels will report.
    pub(super) fn read(&self, band: usize, place: Window) -> Vec<f32> {
        let mut values = Vec::new();
        self.stored.read(band, place, &mut values).map_or(Vec::new(), |()| values)
    }

    /// Up to nine windows across the raster in which the first band varies.
    pub(super) fn windows(&self, side: usize) -> impl Iterator<Item = Window> {
        let extent = self.extent();
        let lattice = |count: usize| {
            (0..count * count).map(move |i| {
                let at = |step: usize, length: usize| length * (1 + step) / (count + 1);
                (at(i % count, extent.width), at(i / count, extent.height))
            })
        };
        let centres: Vec<_> = match self.held {
            Some(held) => {
                let spread = held.iter().step_by(held.len().div_ceil(32).max(1));
                spread.map(|[left, top, right, bottom]| ((left + right) / 2, (top + bottom) / 2)).collect()
            }
            None => Vec::new(),
        };
        let (width, height) = (side.min(extent.width), side.min(extent.height));
        let around = move |(x, y): (usize, usize)| {
            let start = |centre: usize, side: usize, length: usize| centre.saturating_sub(side / 2).min(length - side);
            Window::new(start(x, width, extent.width) as i64, start(y, height, extent.height) as i64, width, height)
        };
        let varies =
            |place: &Window| self.read(0, *place).windows(2).any(|pair| pair[0].to_bits() != pair[1].to_bits());
        centres.into_iter().chain(lattice(3)).chain(lattice(6)).map(around).filter(varies).take(SAMPLE_WINDOWS)
    }

    /// Some of a band's values. Every band gives those of the same pixels.
    pub(super) fn sample(&self, band: usize) -> Vec<f32> {
        self.windows(SAMPLE_SIDE).flat_map(|place| self.read(band, place)).collect()
    }

    /// How many times each pixel was repeated along a side, if the raster was enlarged by nearest neighbour.
    pub(super) fn repetition(&self) -> Option<f64> {
        const SIDE: usize = 192;
        const FEWEST_RUNS: usize = 8;
        for place in self.windows(SIDE) {
            let (values, width) = (self.read(0, place), place.width);
            let (mut columns, mut rows) = (vec![false; width], vec![false; place.height]);
            for (at, value) in values.iter().enumerate() {
                let differs = |step: usize| value.to_bits() != values[at - step].to_bits();
                columns[at % width] |= at % width > 0 && differs(1);
                rows[at / width] |= at >= width && differs(width);
            }
            let run = |changes: Vec<bool>| {
                let starts: Vec<_> = (0..changes.len()).filter(|&at| changes[at]).collect();
                let runs: Vec<_> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
                let even = runs.len() >= FEWEST_RUNS && runs.iter().max()? - runs.iter().min()? <= 1;
                even.then(|| runs.iter().sum::<usize>() as f64 / runs.len() as f64)
            };
            // Flat ground hides the runs, and another window may show them.
            if let Some((across, down)) = run(columns).zip(run(rows)) {
                return (across > 1.4 && (across / down - 1.0).abs() < 0.05).then_some(0.5 * (across + down));
            }
        }
        None
    }
}
