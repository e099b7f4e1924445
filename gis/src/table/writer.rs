//! Rows out, in any format.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use geo_types::Geometry;
use stipple_engine::Window;

use super::blocks::Blocks;
use super::format::{BlockFile, NewFile, Sink};
use super::formats::geoparquet;
use super::ground::{GROUND_KEY, Ground, ground_beside};
use super::row::{Row, Value};
use super::schema::{Column, ColumnKind, Schema};
use super::target::{LayerTarget, format_of};
use crate::Error;
use crate::geometry::parts::{Parts, Role, is_clockwise, nothing};
use crate::geometry::{Kind, Mapping, Space, signed_area};
use crate::store::staging::{GROUND, Staged, Staging};

/// Rows that go to a file at once.
pub(super) const BATCH: usize = 1024;

/// Writes rows as they come. Nothing shows at the path until it is finished.
pub struct TableWriter {
    /// One for all layers, or one for each. They come first, so that they close before the hidden folder goes.
    files: Vec<Box<dyn Sink>>,
    layers: Vec<OpenLayer>,
    staging: Staging,
    target: LayerTarget,
    outdated: Vec<PathBuf>,
    /// The first strips of a long record of the ground, as JSON with a comma after each.
    early_strips: Option<File>,
}

struct OpenLayer {
    schema: Schema,
    /// Where the format cannot name the rows' own system.
    to_written: Option<Mapping>,
    waiting: Vec<Row>,
    count: u64,
}

impl TableWriter {
    /// Fails now if a table could not be written at `path` later.
    pub fn check(path: &str, overwrite: bool) -> Result<(), Error> {
        if path.ends_with('/') {
            return Err(Error::Input(format!("{path} is a folder; give the name of a file, such as a .gpkg")));
        }
        LayerTarget::new(&crate::absolute(path)?, overwrite)?.check_writable()
    }

    /// The ending of `path` gives the format.
    pub fn create(path: &str, overwrite: bool, schema: &Schema) -> Result<Self, Error> {
        Self::with_layers(path, overwrite, std::slice::from_ref(schema), &[])
    }

    /// A layer for each schema. A GeoPackage holds them all; with other formats a later one goes to `NAME.LAYER.EXT`.
    /// GeoPackage and GeoParquet also record the (key, value) pairs of `provenance`.
    pub fn with_layers(
        path: &str,
        overwrite: bool,
        schemas: &[Schema],
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        Self::check(path, overwrite)?;
        Self::start(&LayerTarget::new(&crate::absolute(path)?, overwrite)?, schemas, provenance, None)
    }

    /// `grid` is the extent of the scene, for rows that were found on one.
    pub(super) fn start(
        target: &LayerTarget,
        schemas: &[Schema],
        provenance: &[(&str, String)],
        grid: Option<Window>,
    ) -> Result<Self, Error> {
        if schemas.is_empty() {
            return Err(Error::Input(format!("{} would have no layer; give at least one schema", target.path)));
        }
        let layers = schemas.iter().map(|schema| OpenLayer::new(target, schema)).collect::<Result<Vec<_>, _>>()?;
        let schemas: Vec<_> = layers.iter().map(|layer| layer.schema.clone()).collect();
        let format = format_of(&target.path).unwrap_or(&geoparquet::FORMAT);
        let (first, later) = schemas.split_at(if format.holds_layers { schemas.len() } else { 1 });
        let (staging, mut outdated) = (Staging::new(&target.path, target.overwrite)?, target.outdated());
        let failed = |cause| Error::writing(&target.path, cause);
        let create =
            |path: &Path, schemas| (format.create)(&NewFile { path, schemas, provenance, may_reorder: grid.is_some() });
        let mut files = vec![match grid.filter(|_| target.is_folder()) {
            Some(extent) => Box::new(Blocks::create(&staging.file(), extent, &first[0], provenance).map_err(failed)?),
            None => create(&staging.file(), first).map_err(failed)?,
        }];
        for schema in later {
            let path = if target.is_folder() {
                staging.file().join(format!("_{}.parquet", schema.name))
            } else {
                let beside = target.beside(&schema.name)?;
                outdated.extend(beside.outdated());
                staging.folder().join(Path::new(&beside.path).file_name().unwrap_or_default())
            };
            files.push(create(&path, std::slice::from_ref(schema)).map_err(failed)?);
        }
        Ok(Self { files, layers, staging, target: target.clone(), outdated, early_strips: None })
    }

    /// Appends a row to the first layer.
    pub fn write(&mut self, row: Row) -> Result<(), Error> {
        self.write_to(0, row)
    }

    /// Appends a row to the layer of this rank, from 0.
    pub fn write_to(&mut self, layer: usize, mut row: Row) -> Result<(), Error> {
        let wrong = |cause: String| Error::Input(format!("cannot write {}: {cause}", self.target.path));
        let open =
            self.layers.get_mut(layer).ok_or_else(|| wrong(format!("it has no layer {layer}; give it a schema")))?;
        if row.values.len() != open.schema.columns.len() {
            return Err(wrong("a row does not match the schema; give it one value for each column".to_owned()));
        }
        row.values.iter_mut().zip(&open.schema.columns).try_for_each(fit_value).map_err(wrong)?;
        open.fit_geometry(&mut row.geometry)?;
        open.waiting.push(row);
        if open.waiting.len() < BATCH { Ok(()) } else { self.flush(layer) }
    }

    fn flush(&mut self, layer: usize) -> Result<(), Error> {
        let rows = std::mem::take(&mut self.layers[layer].waiting);
        self.write_fitted(layer, &rows)
    }

    /// Appends rows that are already as a [`Sink`] takes them.
    pub(super) fn write_fitted(&mut self, layer: usize, rows: &[Row]) -> Result<(), Error> {
        self.layers[layer].count += rows.len() as u64;
        if let Some(most) = self.target.capacity().filter(|&most| self.layers[layer].count > most) {
            return Err(Error::Input(format!(
                "{} cannot hold over {most} objects; write a .gpkg or .fgb instead",
                self.target.path
            )));
        }
        let file = layer.min(self.files.len() - 1);
        self.files[file].write(layer - file, rows).map_err(|cause| Error::writing(&self.target.path, cause))
    }

    pub(super) fn add_blocks(&mut self, blocks: &[BlockFile]) -> Result<(), Error> {
        self.files[0].add_blocks(blocks).map_err(|cause| Error::writing(&self.target.path, cause))
    }

    /// Keeps the first strips of the ground on the disk, for [`Self::record_ground`].
    pub(super) fn spill_strips(&mut self, text: &str) -> Result<(), Error> {
        let file = self.early_strips.take().map_or_else(|| tempfile::tempfile_in(self.staging.folder()), Ok);
        file.and_then(|file| self.early_strips.insert(file).write_all(text.as_bytes()))
            .map_err(|error| Error::writing(&self.target.path, error))
    }

    /// Stores the ground that was observed: in the file's metadata, or in a file beside it.
    pub fn record_ground(&mut self, ground: &Ground) -> Result<(), Error> {
        /// In bytes. Every reader loads a file's metadata, so a longer text goes beside it.
        const LONGEST_INSIDE: usize = 8 << 20;
        let (text, failed) = (ground.to_json(), |cause: String| Error::writing(&self.target.path, cause));
        let fits = text.len() <= LONGEST_INSIDE && self.early_strips.is_none();
        if fits && self.files[0].annotate(GROUND_KEY, &text).map_err(failed)? {
            return Ok(());
        }
        let beside = match self.target.is_folder() {
            true => self.staging.file().join(GROUND),
            false => ground_beside(&self.staging.file().to_string_lossy()).into(),
        };
        let ((start, rest), early_strips) = (Ground::split_before_strips(&text), self.early_strips.take());
        let write = || {
            let mut file = File::create(beside)?;
            file.write_all(start.as_bytes())?;
            if let Some(mut early) = early_strips {
                early.rewind()?;
                io::copy(&mut early, &mut file)?;
            }
            file.write_all(rest.as_bytes())
        };
        write().map_err(|error| failed(error.to_string()))
    }

    /// Closes the files, which then wait in their hidden folder.
    pub fn close(mut self) -> Result<Staged, Error> {
        (0..self.layers.len()).try_for_each(|layer| self.flush(layer))?;
        self.files.into_iter().try_for_each(Sink::close).map_err(|cause| Error::writing(&self.target.path, cause))?;
        Ok(self.staging.finished(self.outdated))
    }

    /// Closes the files and moves them into place.
    pub fn finish(self) -> Result<(), Error> {
        self.close()?.publish()
    }
}

impl OpenLayer {
    fn new(target: &LayerTarget, schema: &Schema) -> Result<Self, Error> {
        let system = target.system_for(schema.system.as_deref())?;
        let [own, written] = [&schema.system, &system].map(|system| Space::of_system(system.as_deref()));
        let to_written = (system.is_some() && system != schema.system).then(|| own.to(&written)).transpose()?;
        Ok(Self { schema: Schema { system, ..schema.clone() }, to_written, waiting: Vec::new(), count: 0 })
    }

    /// Gives it the layer's type and system, with outer rings anticlockwise. Of a mixture one kind is kept.
    fn fit_geometry(&self, geometry: &mut Geometry) -> Result<(), Error> {
        let Schema { kind, multi, .. } = self.schema;
        match &*geometry {
            _ if kind.is_none() => *geometry = nothing(),
            Geometry::Polygon(polygon)
                if self.to_written.is_none()
                    && !multi
                    && polygon.interiors().is_empty()
                    && !is_clockwise(&polygon.exterior().0) => {}
            given => {
                let kept = Kind::of(given);
                let fitted = Parts::try_mapped(given, |role, path| {
                    path.retain(|_| Some(Kind::of_path(role)) == kept);
                    self.to_written.as_ref().map_or(Ok(()), |mapping| mapping.apply(path))?;
                    if kept == Some(Kind::Polygons) && (signed_area(path) < 0.0) != (role == Role::Hole) {
                        path.reverse();
                    }
                    Ok::<_, Error>(())
                });
                *geometry = fitted?.join(multi);
            }
        }
        Ok(())
    }
}

/// Gives a value its column's kind, where that loses nothing.
fn fit_value((value, column): (&mut Value, &Column)) -> Result<(), String> {
    use ColumnKind::{Boolean, Date, DateTime, Integer, Real, Text};
    *value = match (&*value, column.kind) {
        (Value::Real(number), _) if !number.is_finite() => Value::Null,
        (Value::Null, _)
        | (Value::Integer(_), Integer | Boolean)
        | (Value::Real(_), Real)
        | (Value::Text(_), Text | Date | DateTime) => return Ok(()),
        (_, Text | Date | DateTime) => Value::Text(value.to_string()),
        (Value::Text(text), _) if text.trim().is_empty() => Value::Null,
        (_, Real) if let Some(number) = value.number() => Value::Real(number),
        _ if let Some(whole) = value.number().filter(|number| number.fract() == 0.0) => Value::Integer(whole as i64),
        _ => {
            let [name, value] = [column.name.clone(), value.to_string()].map(|text| text.escape_debug().to_string());
            return Err(format!("`{value:.40}` does not fit the type of the column `{name}`; mend it in the input"));
        }
    };
    Ok(())
}
