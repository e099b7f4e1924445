//! A finished layer of any format, read as a stream.

mod geopackage;
mod geoparquet;
mod held;
mod ogr;
mod record;

use std::collections::BTreeMap;
use std::sync::mpsc;

use super::Ground;
use super::ground::{GROUND_KEY, ground_beside};
use crate::affine::Point;
use crate::antimeridian::{gather, longitude_near};
use crate::{Error, without_secrets};
pub use record::{Field, Record};

/// Records that go from the reading thread at once: small enough to stay in the cache.
const BATCH: usize = 512;

/// That of a country with many holes in its data.
const LARGEST_GROUND: u64 = 1 << 30;

/// The records of one format. Its errors are causes, without the path.
trait Source: Send {
    /// Starts from the first record. Fields other than `wanted` may then be left out.
    fn rewind(&mut self, wanted: &[Field]) -> Result<(), String>;
    /// Makes `record` the next one; false at the end.
    fn next(&mut self, record: &mut Record) -> Result<bool, String>;
}

/// What is known of a layer before its records are read.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Header {
    /// The coordinate system, in WKT.
    pub system: Option<String>,
    /// Those that it has a column for.
    pub fields: Vec<Field>,
    /// The number of records.
    pub count: u64,
    /// The least and the greatest corner of the box around them.
    pub bounds: Option<[Point; 2]>,
    /// What made it, by keys such as `STIPPLE_INPUTS`.
    pub provenance: BTreeMap<String, String>,
    /// What its figures are, where the format says.
    pub kind: Option<super::Kind>,
}

/// The first layer of a file or a folder of blocks.
pub struct Layer {
    path: String,
    header: Header,
    source: Box<dyn Source>,
}

fn unreadable(path: &str, cause: String) -> Error {
    let shown = without_secrets(path);
    let cause = cause.replace(path, &shown);
    if crate::vsi::is_remote(path) {
        // Only the store can say whether it is the file or the network.
        let message = format!("cannot read {shown}: {cause}; check the address and the credentials");
        let is_absent = matches!(crate::Presence::of(path), Ok(found) if found.status().is_none());
        return if is_absent { Error::Input(message) } else { Error::Storage(message) };
    }
    Error::Input(format!("cannot read {shown}: {cause}; give a whole layer that `stipple extract` wrote"))
}

impl Layer {
    /// Layers of other programs are read too.
    pub fn open(path: &str) -> Result<Self, Error> {
        crate::setup::ensure();
        let path = crate::absolute(path)?;
        if !crate::vsi::is_virtual(&path) && !std::path::Path::new(&path).exists() {
            return Err(Error::Input(format!("{path} does not exist; check the path")));
        }
        let opened = match crate::vsi::ending(&path).as_str() {
            _ if path.ends_with('/') || std::path::Path::new(&path).is_dir() => geoparquet::open_blocks(&path),
            "parquet" => geoparquet::open(&path),
            ending => match ogr::driver(&path, ending) {
                Some(driver) => ogr::open(&path, driver),
                None => Ok(held::open(&path)?),
            },
        };
        let (header, source) = opened.map_err(|cause| unreadable(&path, cause))?;
        Ok(Self { path, header, source })
    }

    /// What is known without reading the records.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The record of the ground that was observed, if the layer has one. A layer that names no
    /// coordinate system takes the record's.
    pub fn take_ground(&mut self) -> Result<Option<Ground>, Error> {
        let beside = match self.path.ends_with('/') || std::path::Path::new(&self.path).is_dir() {
            true => format!("{}/{}", self.path.trim_end_matches('/'), crate::layer::GROUND),
            false => ground_beside(&self.path),
        };
        let ground = match self.header.provenance.remove(GROUND_KEY) {
            Some(text) => Ground::from_json(text.as_bytes(), &without_secrets(&self.path))?,
            None if crate::Presence::of(&beside)?.status().is_none() => return Ok(None),
            None => Ground::from_json(&crate::read_file(&beside, LARGEST_GROUND)?, &without_secrets(&beside))?,
        };
        self.adopt_system(&ground);
        Ok(Some(ground))
    }

    /// The ground that `rasters` have data on, found by reading them.
    pub fn ground_of(&mut self, rasters: &[String]) -> Result<Ground, Error> {
        let parameters = self.header.provenance.get("STIPPLE_PARAMETERS");
        let parameters = parameters.and_then(|text| stipple_engine::Parameters::from_toml(text).ok());
        let ground = super::survey::survey(rasters, parameters.as_ref())?;
        self.adopt_system(&ground);
        Ok(ground)
    }

    fn adopt_system(&mut self, ground: &Ground) {
        // GeoJSON without a system passes for degrees.
        let is_local = |wkt: &String| super::Space::of_system(Some(wkt)).is_local_grid();
        if self.header.system.is_none() || ground.system.as_ref().is_none_or(is_local) {
            self.header.system.clone_from(&ground.system);
        }
    }

    /// The first few hundred records that have a position.
    pub fn head(&mut self) -> Result<Vec<Record>, Error> {
        let mut batch = Vec::new();
        let read = self.source.rewind(&Field::ALL).and_then(|()| fill(&mut *self.source, &mut batch, &mut 0));
        read.map_err(|cause| unreadable(&self.path, cause))?;
        if self.is_in_degrees() {
            batch.iter_mut().for_each(join_across_antimeridian);
        }
        Ok(batch)
    }

    fn is_in_degrees(&self) -> bool {
        super::Space::of_system(self.header.system.as_deref()).is_in_degrees()
    }

    /// Hands each record that has a position to `take`, in the same order every time, with at least the
    /// `wanted` fields. Another thread reads ahead.
    pub fn for_each(
        &mut self,
        wanted: &[Field],
        mut take: impl FnMut(&mut Record) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let is_in_degrees = self.is_in_degrees();
        let (source, expected) = (&mut *self.source, self.header.count);
        let (send, filled) = mpsc::sync_channel(8);
        let (give_back, spent) = mpsc::channel();
        let mut read = move |send: &mpsc::SyncSender<_>| {
            source.rewind(wanted)?;
            let mut seen = 0;
            loop {
                let mut batch = spent.try_recv().unwrap_or_default();
                fill(source, &mut batch, &mut seen)?;
                let is_last = batch.len() < BATCH;
                if is_last && seen < expected {
                    return Err(format!("it ends after {seen} of its {expected} records"));
                }
                if send.send(Ok(batch)).is_err() || is_last {
                    return Ok(());
                }
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(move || read(&send).map_err(|cause| send.send(Err(cause))).is_ok());
            filled.into_iter().try_for_each(|batch: Result<Vec<Record>, String>| {
                let mut batch = batch.map_err(|cause| unreadable(&self.path, cause))?;
                if is_in_degrees {
                    batch.iter_mut().for_each(join_across_antimeridian);
                }
                batch.iter_mut().try_for_each(&mut take)?;
                // The reader may have finished.
                let _ = give_back.send(batch);
                Ok(())
            })
        })
    }
}

/// An object is small, so all of it lies beside its centre.
fn join_across_antimeridian(record: &mut Record) {
    let first = record.figure.points.first().map(|point| point.0);
    let centre =
        record.get(Field::X).filter(|&x| first.is_some_and(|first| (longitude_near(first, x) - x).abs() < 1.0));
    gather(&mut record.figure.points, centre.or(first).unwrap_or_default());
}

/// Fills the batch, or cuts it short at the layer's end. `seen` also counts records without a position.
fn fill(source: &mut dyn Source, batch: &mut Vec<Record>, seen: &mut u64) -> Result<(), String> {
    batch.resize_with(BATCH, Record::default);
    let mut length = 0;
    while let Some(record) = batch.get_mut(length) {
        record.clear(*seen as i64 + 1);
        if !source.next(record)? {
            break;
        }
        *seen += 1;
        length += usize::from(!record.figure.points.is_empty());
    }
    batch.truncate(length);
    Ok(())
}
