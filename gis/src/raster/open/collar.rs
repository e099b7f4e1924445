//! Whether a raster is padded with black or white that no tag marks as missing.

use gdal::{Dataset, Metadata};
use stipple_engine::{Band, Window};

use super::probe::Probe;
use crate::raster::file::{Collar, Raster};

/// A collar runs at least this many pixels along an edge from a corner.
const SHORTEST: usize = 64;

/// Fill around this many islands in one window, or around small ones, is the plain background of a
/// drawing, and the islands are its objects. Areas are in pixels.
const MANY_ISLANDS: usize = 4;
const SMALL_ISLAND: std::ops::Range<usize> = 5..4096;
const ISLAND_WINDOW: usize = 384;

impl Collar {
    /// `None` where black is data. `black` is the stored value of no light.
    pub(super) fn find(raster: &Raster, probe: &Probe, black: f32) -> Option<Self> {
        let bands: Vec<_> = raster.roles().filter_map(|role| raster.band(role)).collect();
        if bands.is_empty() || raster.band(Band::Height).is_some() {
            return None;
        }
        let (extent, is_lossy) = (probe.extent(), is_lossy(probe.stored.dataset));
        let (width, height) = (SHORTEST.min(extent.width), SHORTEST.min(extent.height));
        let at_corner = |(right, bottom): (bool, bool)| {
            let start = |far: bool, length: usize, side: usize| if far { (length - side) as i64 } else { 0 };
            let place = |w, h| Window::new(start(right, extent.width, w), start(bottom, extent.height, h), w, h);
            let corner: Vec<_> = bands.iter().flat_map(|&band| probe.read(band, place(1, 1))).collect();
            // The greatest values of 8 to 16 bits, and of a float.
            let whites =
                (8..=16).map(|bits| ((1 << bits) - 1) as f32).chain(raster.bands[bands[0]].signed.then_some(1.0));
            let mut collars = [black].into_iter().chain(whites).map(|fill| Self { fill, reaches_edge: true, is_lossy });
            let collar = collars.find(|collar| collar.holds(&corner))?;
            let runs = |place: Window| bands.iter().all(|&band| collar.holds(&probe.read(band, place)));
            (!is_tagged(raster, probe, place(1, 1)) && (runs(place(width, 1)) || runs(place(1, height))))
                .then_some(collar)
        };
        match [(false, false), (true, false), (false, true), (true, true)].into_iter().find_map(at_corner) {
            Some(collar) => Some(collar).filter(|collar| !collar.is_background(probe, &bands)),
            None => Some(Self { fill: black, reaches_edge: false, is_lossy: false }),
        }
    }

    fn holds(self, values: &[f32]) -> bool {
        !values.is_empty() && values.iter().all(|value| (value - self.fill).abs() <= self.tolerances().0)
    }

    fn is_background(self, probe: &Probe, bands: &[usize]) -> bool {
        let in_window = |place: Window| {
            let mut land = vec![false; place.area()];
            for &band in bands {
                let far =
                    probe.read(band, place).into_iter().map(|value| (value - self.fill).abs() > self.tolerances().1);
                land.iter_mut().zip(far).for_each(|(land, far)| *land |= far);
            }
            (land.iter().filter(|&&land| land).count(), islands(land, place.width))
        };
        let (mut all_land, mut on_islands) = (0, 0);
        for (land, mut areas) in probe.windows(ISLAND_WINDOW).map(in_window) {
            areas.retain(|&area| area >= SMALL_ISLAND.start);
            let many = areas.len() >= MANY_ISLANDS;
            on_islands += areas.iter().filter(|area| many || SMALL_ISLAND.contains(area)).sum::<usize>();
            all_land += land;
        }
        // Shadows and glare beside a collar also cut a few specks off.
        4 * on_islands > all_land
    }
}

/// Whether the tags already say that this pixel is missing.
fn is_tagged(raster: &Raster, probe: &Probe, pixel: Window) -> bool {
    let values: Vec<_> = (0..raster.bands.len()).flat_map(|band| probe.read(band, pixel)).collect();
    let mut mask = Vec::new();
    raster.tags_as_missing(&values)
        || (raster.masked && probe.stored.read_mask(pixel, &mut mask).is_ok() && mask == [0.0])
}

fn is_lossy(dataset: &Dataset) -> bool {
    let said = |key: &str| dataset.metadata_item(key, "IMAGE_STRUCTURE").unwrap_or_default();
    let compression = dataset.driver().short_name() + &said("COMPRESSION");
    ["JPEG", "JP2", "WEBP"].iter().any(|name| compression.contains(name))
        && !said("COMPRESSION_REVERSIBILITY").starts_with("LOSSLESS")
}

/// The area of each patch of land that does not reach the window's edge.
fn islands(mut land: Vec<bool>, width: usize) -> Vec<usize> {
    let mut areas = Vec::new();
    for start in 0..land.len() {
        let (mut queue, mut area, mut is_cut) = (Vec::new(), 0, false);
        queue.extend(land[start].then_some(start));
        while let Some(at) = queue.pop() {
            if !std::mem::take(&mut land[at]) {
                continue;
            }
            let (x, y) = (at % width, at / width);
            let steps = [(x > 0, at.wrapping_sub(1)), (x + 1 < width, at + 1), (y > 0, at.wrapping_sub(width))];
            for (inside, next) in steps.into_iter().chain([(at + width < land.len(), at + width)]) {
                is_cut |= !inside;
                queue.extend((inside && land[next]).then_some(next));
            }
            area += 1;
        }
        areas.extend((area > 0 && !is_cut).then_some(area));
    }
    areas
}
