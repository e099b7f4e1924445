//! Rows in, as a stream, from any format.

use std::path::Path;
use std::sync::mpsc;

use geo_types::Geometry;

use super::format::{Block, Header, Opened, ReadFailure, Source};
use super::formats::{self, LARGEST_TEXT, geoparquet};
use super::ground::{GROUND_KEY, Ground, ground_beside};
use super::row::{Row, Value};
use super::schema::Schema;
use super::target::format_of;
use crate::geometry::Space;
use crate::geometry::antimeridian::{gather, longitude_near};
use crate::geometry::parts::{self, Parts};
use crate::store::staging::GROUND;
use crate::store::vsi;
use crate::{Error, Presence, without_secrets};

/// Rows that go from the reading thread at once: few enough to stay in the cache.
const BATCH: usize = 512;

/// The first layer of a file, or a folder of blocks.
pub struct TableReader {
    path: String,
    header: Header,
    source: Box<dyn Source>,
}

/// By the format that its ending names, or else by any driver of GDAL's.
pub(super) fn open_file(path: &str, is_blocks: bool) -> Result<Opened, ReadFailure> {
    match format_of(path) {
        _ if !vsi::is_virtual(path) && !Path::new(path).exists() => {
            Err(Error::Input(format!("{path} does not exist; check the path")).into())
        }
        _ if is_blocks => formats::open_blocks(path),
        Some(format) => (format.open)(path),
        None => formats::open_any(path, &vsi::ending(path)),
    }
}

/// A row's `id`, if the cell holds a whole number.
pub(super) fn id_in(row: &Row, position: Option<usize>) -> Option<i64> {
    match row.values.get(position?)? {
        Value::Integer(id) => Some(*id),
        other => other.number().filter(|id| id.fract() == 0.0).map(|id| id as i64),
    }
}

fn is_folder(path: &str) -> bool {
    path.ends_with('/') || Path::new(path).is_dir()
}

fn unreadable(path: &str, failure: ReadFailure) -> Error {
    let remedy = match vsi::is_remote(path) {
        true => "check the address and the credentials",
        false => "give a whole layer that `stipple extract` wrote",
    };
    // Only a store can say whether it is the file or the network.
    let is_absent = || matches!(Presence::of(path), Ok(found) if found.status().is_none());
    let may_mend = matches!(failure, ReadFailure::Cause(_)) && vsi::is_remote(path) && !is_absent();
    let error = failure.worded(path, remedy);
    if may_mend { Error::Storage(error.to_string()) } else { error }
}

impl TableReader {
    /// Layers of other programs are read too.
    pub fn open(path: &str) -> Result<Self, Error> {
        crate::setup::ensure();
        let path = crate::absolute(path)?;
        let opened = match vsi::ending(&path).as_str() {
            "json" => formats::open_checked_json(&path, "json"),
            _ => open_file(&path, is_folder(&path)),
        };
        let (mut header, source) = opened.map_err(|failure| unreadable(&path, failure))?;
        // GeoJSON without a system passes for degrees, and a GeoPackage names a placeholder.
        let may_be_degrees = header.bounds.iter().flatten().all(|(x, y)| x.abs() <= 360.0 && y.abs() <= 90.0);
        header.schema.system.take_if(|wkt| {
            let is_unnamed = |name: String| name.starts_with("Undefined");
            let system = crate::geometry::crs::parse(wkt);
            system.is_ok_and(|system| {
                system.name().is_some_and(is_unnamed) || (system.is_geographic() && !may_be_degrees)
            })
        });
        Ok(Self { path, header, source })
    }

    /// What is known without reading the rows.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Its columns and coordinate system.
    pub fn schema(&self) -> &Schema {
        &self.header.schema
    }

    /// The position of every column.
    pub fn all_columns(&self) -> Vec<usize> {
        (0..self.schema().columns.len()).collect()
    }

    /// Those of a folder, in the order of their rows; none for a single file.
    pub fn blocks(&self) -> &[Block] {
        &self.header.blocks
    }

    /// A reader of the block of this rank alone, which may go to another thread. It has no provenance.
    pub fn block(&self, rank: usize) -> Result<Self, Error> {
        let missing =
            || Error::Input(format!("{} has no block {rank}; ask for one that it lists", without_secrets(&self.path)));
        let block = self.blocks().get(rank).ok_or_else(missing)?.clone();
        let header = Header::of_blocks(self.schema().clone(), vec![block]);
        Ok(Self { path: self.path.clone(), source: geoparquet::source(&header.blocks, &header.schema), header })
    }

    /// The record of the ground that was observed, if the layer has one. A layer that names no
    /// coordinate system takes the record's.
    pub fn take_ground(&mut self) -> Result<Option<Ground>, Error> {
        let beside = match is_folder(&self.path) {
            true => format!("{}/{GROUND}", self.path.trim_end_matches('/')),
            false => ground_beside(&self.path),
        };
        let ground = match self.header.provenance.remove(GROUND_KEY) {
            Some(text) => Ground::from_json(text.as_bytes(), &without_secrets(&self.path))?,
            None if Presence::of(&beside)?.status().is_none() => return Ok(None),
            None => Ground::from_json(&crate::read_file(&beside, LARGEST_TEXT)?, &without_secrets(&beside))?,
        };
        Ok(Some(self.adopt_system(ground)))
    }

    /// The ground that `rasters` have data on, found by reading them.
    pub fn ground_of(&mut self, rasters: &[String]) -> Result<Ground, Error> {
        let parameters = self.header.provenance.get("STIPPLE_PARAMETERS");
        let parameters = parameters.and_then(|text| stipple_engine::Parameters::from_toml(text).ok());
        Ok(self.adopt_system(super::raster_ground::read_ground(rasters, parameters.as_ref())?))
    }

    fn adopt_system(&mut self, ground: Ground) -> Ground {
        // GeoJSON without a system passes for degrees.
        let is_local = |wkt: &String| Space::of_system(Some(wkt)).is_local_grid();
        if self.header.schema.system.is_none() || ground.system.as_ref().is_none_or(is_local) {
            self.header.schema.system.clone_from(&ground.system);
        }
        ground
    }

    /// The first few hundred rows that have a position.
    pub fn head(&mut self) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::new();
        self.scan(&self.all_columns(), &mut |row| {
            rows.push(row.clone());
            rows.len() < BATCH
        })?;
        Ok(rows)
    }

    /// Hands each row that has a position to `take`, in the same order every time. Columns other than those at the
    /// `wanted` positions may be null. Another thread reads ahead, unless this is one block.
    pub fn for_each(
        &mut self,
        wanted: &[usize],
        mut take: impl FnMut(&mut Row) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if self.blocks().len() == 1 {
            let mut taken = Ok(());
            self.scan(wanted, &mut |row| take(row).map_err(|error| taken = Err(error)).is_ok())?;
            return taken;
        }
        let (send, filled) = mpsc::sync_channel(8);
        let (give_back, spent) = mpsc::channel::<Vec<Row>>();
        let read = move || {
            let (mut batch, mut length) = (Vec::new(), 0);
            let scanned = self.scan(wanted, &mut |row| {
                // The source gets an old row in exchange, and fills its memory again.
                batch.resize_with(BATCH, Row::default);
                std::mem::swap(row, &mut batch[length]);
                length = (length + 1) % BATCH;
                length > 0 || send.send(Ok(std::mem::replace(&mut batch, spent.try_recv().unwrap_or_default()))).is_ok()
            });
            batch.truncate(length);
            // The taker may have stopped.
            let _ = send.send(scanned.map(|()| batch));
        };
        std::thread::scope(|scope| {
            scope.spawn(read);
            for batch in filled {
                let mut batch = batch?;
                batch.iter_mut().try_for_each(&mut take)?;
                let _ = give_back.send(batch);
            }
            Ok(())
        })
    }

    /// Numbers and checks the source's rows, and hands over those with a position until `take` says to stop.
    fn scan(&mut self, wanted: &[usize], take: &mut dyn FnMut(&mut Row) -> bool) -> Result<(), Error> {
        let (schema, expected) = (&self.header.schema, self.header.count);
        let is_in_degrees = Space::of_system(schema.system.as_deref()).is_in_degrees();
        let (id, x) = (schema.position("id"), schema.position("x").filter(|_| is_in_degrees));
        let is_wanted = |place: usize| wanted.contains(&place) || [id, x].contains(&Some(place));
        let wanted: Vec<_> = (0..schema.columns.len()).map(is_wanted).collect();
        let (mut seen, mut goes_on, mut is_sound) = (0, true, true);
        let scanned = self.source.scan(&wanted, &mut |row| {
            seen += 1;
            if parts::is_empty(&row.geometry) {
                return true;
            }
            row.id = id_in(row, id).unwrap_or(seen as i64);
            if is_in_degrees {
                join_across_antimeridian(row, x);
            }
            is_sound = parts::is_finite(&row.geometry) && !matches!(row.geometry, Geometry::GeometryCollection(_));
            goes_on = is_sound && take(row);
            goes_on
        });
        let checked = scanned.and_then(|()| match is_sound {
            false => Err("a geometry is damaged or of mixed kinds".into()),
            true if goes_on && seen < expected => Err(format!("it ends after {seen} of its {expected} records").into()),
            true => Ok(()),
        });
        checked.map_err(|failure| unreadable(&self.path, failure))
    }
}

/// An object is small, so all of it lies beside its centre, which is in the column `x`.
fn join_across_antimeridian(row: &mut Row, x: Option<usize>) {
    let mut first = None;
    parts::for_each_path(&row.geometry, &mut |_, path| first = first.or(path.first().map(|at| at.x)));
    let first = first.unwrap_or_default();
    // In a layer that was reprojected to degrees, the column still holds metres.
    let is_longitude = |x: &f64| x.abs() <= 540.0 && (longitude_near(first, *x) - x).abs() < 1.0;
    let centre = row.number(x).filter(is_longitude).unwrap_or(first);
    let [low, high] = parts::widen(parts::NO_CORNERS, &row.geometry);
    if centre - low.0 >= 180.0 || high.0 - centre >= 180.0 {
        row.geometry = Parts::mapped(&row.geometry, |_, path| gather(path, centre)).join(false);
    }
}
