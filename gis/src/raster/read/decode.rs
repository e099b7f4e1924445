//! A raster's own pixels, as physical values with their validity.

use gdal::Dataset;
use gdal::errors::GdalError;
use stipple_engine::{Band, Window};

use super::clouds::{Clouds, ReadTerrain};
use super::collar;
use super::handles::Handles;
use super::piece::Piece;
use crate::Error;
use crate::raster::file::Raster;
use crate::raster::stored::Stored;
use crate::setup::cause;
use crate::store::vsi;

/// Rasters are read in pieces of whole blocks, at least and at most this many pixels a side.
const PIECE_SIDE: (usize, usize) = (256, 1024);

/// Where a raster's pixels come from.
#[derive(Clone, Copy)]
pub(super) enum Pixels<'a> {
    /// The file of this rank in its scene.
    File(&'a Handles, usize),
    Clouds(&'a Clouds, ReadTerrain<'a>),
}

/// Some bands of one raster, at full resolution or in one overview.
pub(super) struct Source<'a> {
    pub(super) pixels: Pixels<'a>,
    pub(super) raster: &'a Raster,
    pub(super) overview: Option<usize>,
    pub(super) bands: &'a [usize],
}

impl Source<'_> {
    pub(super) fn size(&self) -> (usize, usize) {
        self.overview.map_or(self.raster.size, |index| self.raster.overviews[index])
    }

    /// Decodes the part of `window` that the raster holds, piece by piece in a fixed order.
    pub(super) fn for_each_piece(&self, window: Window, mut take: impl FnMut(Window, &Piece)) -> Result<(), Error> {
        let window = window.intersection(&Window::new(0, 0, self.size().0, self.size().1));
        let (handles, index) = match self.pixels {
            Pixels::File(handles, index) => (handles, index),
            Pixels::Clouds(clouds, terrain) => return clouds.for_each_piece(window, terrain, take),
        };
        let whole_blocks = |block: usize| PIECE_SIDE.0.next_multiple_of(block.max(1));
        let part = (whole_blocks(self.raster.block.0), whole_blocks(self.raster.block.1));
        let (width, height) = (part.0.min(PIECE_SIDE.1), part.1.min(PIECE_SIDE.1));
        let starts = |from: i64, to: i64, side: usize| (from as usize / side * side..to as usize).step_by(side);
        let mut piece = Piece { bands: vec![Vec::new(); self.bands.len()], ..Piece::default() };
        for y in starts(window.y, window.bottom(), height) {
            for x in starts(window.x, window.right(), width) {
                let place = Window::new(x as i64, y as i64, width, height).intersection(&window);
                if place.area() > 0 {
                    let decode = |dataset: &Dataset| {
                        self.decode(dataset, place, &mut piece).map_err(|error| self.failure(&error))
                    };
                    handles.with(index, self.raster, (x / part.0, y / part.1), decode)?;
                    take(place, &piece);
                }
            }
        }
        Ok(())
    }

    fn failure(&self, error: &GdalError) -> Error {
        let (path, cause) = (&self.raster.path, cause(error));
        if crate::raster::remote::reads_remotely(path) || vsi::is_remote(&cause) {
            crate::store::object_store::forget();
            let shown = vsi::without_secrets(path);
            let (cause, path) = (cause.replace(path, &shown), shown);
            Error::Storage(format!("cannot read {path}: {cause}; check the connection and the file, then run again"))
        } else {
            Error::Input(format!("cannot read {path}: {cause}; it is damaged or incomplete, so replace it"))
        }
    }

    fn decode(&self, dataset: &Dataset, place: Window, piece: &mut Piece) -> Result<(), GdalError> {
        let stored = Stored { dataset, encoding: self.raster.encoding, overview: self.overview };
        for (&index, values) in self.bands.iter().zip(&mut piece.bands) {
            stored.read(index, place, values)?;
        }
        self.apply_tags(stored, place, piece)?;
        if let Some(fill) = self.raster.collar {
            let extent = Window::new(0, 0, self.size().0, self.size().1);
            collar::remove(fill, (self.raster, stored), (extent, place), piece)?;
        }
        let is_whole = piece.valid.iter().fold(true, |whole, &valid| whole & (valid > 0.0));
        for (&index, values) in self.bands.iter().zip(&mut piece.bands) {
            let (scale, offset) = (self.raster.bands[index].scale as f32, self.raster.bands[index].offset as f32);
            if is_whole && (scale, offset) == (1.0, 0.0) {
                continue;
            }
            values
                .iter_mut()
                .zip(&piece.valid)
                .for_each(|(value, &valid)| *value = if valid > 0.0 { *value * scale + offset } else { 0.0 });
        }
        Ok(())
    }

    /// Sets the piece's validity by nodata, opacity and fillers.
    fn apply_tags(&self, stored: Stored, place: Window, piece: &mut Piece) -> Result<(), GdalError> {
        let Piece { bands, valid, spare } = piece;
        let infos = &self.raster.bands;
        let imagery = || infos.iter().enumerate().filter(|(_, info)| info.role != Band::Alpha);
        // A pixel is missing only where all its bands are nodata: one saturated band is still data.
        let tagged = imagery().all(|(_, info)| info.nodata.is_some());
        valid.clear();
        valid.resize(place.area(), if tagged { 0.0 } else { 1.0 });
        let wanted = self.bands.iter().copied();
        for index in wanted.chain(imagery().map(|(index, _)| index).filter(|index| !self.bands.contains(index))) {
            if !tagged || !valid.contains(&0.0) {
                break;
            }
            let values = match self.bands.iter().position(|&held| held == index) {
                Some(place) => &bands[place],
                None => stored.read(index, place, spare).map(|()| &*spare)?,
            };
            let nodata = infos[index].nodata.unwrap_or(f32::NAN);
            valid
                .iter_mut()
                .zip(values)
                .for_each(|(valid, &value)| *valid = if value == nodata { *valid } else { 1.0 });
        }
        if let Some(alpha) = self.raster.band(Band::Alpha) {
            stored.read(alpha, place, spare)?;
            keep_where(valid, spare, |opacity| opacity > 0.0);
        }
        if self.raster.masked {
            stored.read_mask(place, spare)?;
            keep_where(valid, spare, |opacity| opacity > 0.0);
        }
        for (info, values) in self.bands.iter().map(|&index| &infos[index]).zip(bands.iter()) {
            if info.signed {
                keep_where(valid, values, |value| !info.is_filler(value));
            }
            // Colours cannot stand in for a missing height.
            if let Some(nodata) = info.nodata.filter(|_| info.role == Band::Height) {
                keep_where(valid, values, |value| value != nodata);
            }
        }
        Ok(())
    }
}

fn keep_where(valid: &mut [f32], values: &[f32], test: impl Fn(f32) -> bool) {
    valid.iter_mut().zip(values).for_each(|(valid, &value)| *valid = if test(value) { *valid } else { 0.0 });
}
