//! The job folder: the plan, the parameters and each finished tile and block. docs/formats.md describes it.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use prost::Message;
use serde::{Deserialize, Serialize};
use stipple_engine::{Parameters, TileResult, Window};
use stipple_gis::{Coverage, Scene};
use stipple_proto::v1;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::plan::{Draft, Plan};
use crate::regions::Surveyor;
use crate::shell::shell_word;
use crate::{Error, Request};

/// Version 1 settles seams tile by tile, and version 2 block by block.
const VERSION: u32 = 2;
const PLAN: &str = "plan.json";
const PARAMETERS: &str = "parameters.toml";
const TILES: &str = "tiles";
/// Within the tiles' folder, where it cannot meet a folder of the user's.
const BLOCKS: &str = "tiles/blocks";

/// Keeps folders small enough for any file system.
const RANKS_PER_FOLDER: u64 = 1000;

/// In working pixels: an object centred this far outside a core may still be its tile's to report.
const REPORTING_MARGIN: i64 = 8;

/// A plan of more boxes than this, or with an area, is written without indentation, which halves it.
const MOST_INDENTED: usize = 100;

#[derive(Serialize, Deserialize)]
struct PlanFile {
    version: u32,
    release: String,
    request: Request,
    tile: usize,
    notes: Vec<String>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    trace: String,
    scene: Scene,
}

/// A file with a checksum, of which a tile or a block has one.
#[derive(Clone, Copy)]
pub(crate) enum Record {
    Tile,
    BlockTotals,
    BlockWritten,
}

impl Record {
    /// Its folder, its ending and its first bytes.
    fn layout(self) -> (&'static str, &'static str, [u8; 8]) {
        match self {
            Self::Tile => (TILES, "tile", *b"STIPTIL1"),
            Self::BlockTotals => (BLOCKS, "totals", *b"STIPSUM1"),
            Self::BlockWritten => (BLOCKS, "written", *b"STIPBLK1"),
        }
    }
}

/// A new file in the folder of `path`, which is deleted unless it is persisted.
pub(crate) fn temporary_beside(path: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    // As any new file: the tasks of a shared job may run as different users.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.tempfile_in(path.parent().unwrap_or(Path::new(".")))
}

/// Writes a file that is there whole or not at all, even if others write it at the same time.
pub(crate) fn write_whole(path: &Path, content: &[u8], sync: bool) -> Result<(), Error> {
    let write = || -> std::io::Result<()> {
        let (folder, mut file) = (path.parent().unwrap_or(Path::new(".")), temporary_beside(path)?);
        file.as_file_mut().write_all(content)?;
        if sync {
            file.as_file().sync_all()?;
        }
        file.persist(path)?;
        if sync { fs::File::open(folder)?.sync_all() } else { Ok(()) }
    };
    write().map_err(|error| Error::writing(path, error))
}

fn is_absence(error: &std::io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// What a folder holds of a request.
pub(crate) enum Existing {
    /// This very request, on unchanged rasters.
    Same(Box<JobFolder>),
    /// Nothing that it can use, for this cause.
    Other(String),
}

/// A planned job on disk.
pub(crate) struct JobFolder {
    pub(crate) path: PathBuf,
    pub(crate) plan: Plan,
    coverage: Coverage,
    version: u32,
    /// The release that planned it.
    release: String,
}

impl JobFolder {
    /// Also if the disk does not say, since what is not a job may be deleted.
    pub(crate) fn is_at(path: &Path) -> bool {
        path.join(PLAN).symlink_metadata().map_or_else(|error| !is_absence(&error), |_| true)
    }

    /// Whether `path` holds files of someone else's under the names that a job uses.
    pub(crate) fn would_displace(path: &Path) -> bool {
        let tiles = fs::read_dir(path.join(TILES)).map(Iterator::count);
        // An empty tiles folder is what an interrupted `plan` leaves.
        tiles.map_or(path.join(PARAMETERS).exists(), |count| count > 0)
    }

    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }
        let unusable = |name: &str, cause: &dyn std::fmt::Display| {
            Error::Input(format!(
                "cannot read {}: {cause}; make the job with `stipple plan`",
                path.join(name).display()
            ))
        };
        let read = |name: &str| {
            fs::read_to_string(path.join(name)).map_err(|error| match error.kind() {
                _ if is_absence(&error) => unusable(name, &error),
                ErrorKind::InvalidData => unusable(name, &error),
                _ => Error::Failure(format!(
                    "cannot read {}: {error}; check that disk and its permissions, then run again",
                    path.join(name).display()
                )),
            })
        };
        let (plan_text, parameters_text) = (read(PLAN)?, read(PARAMETERS)?);
        let file = serde_json::from_str::<PlanFile>(&plan_text);
        let version = match &file {
            Ok(file) => file.version,
            Err(_) => serde_json::from_str::<Header>(&plan_text).map_err(|error| unusable(PLAN, &error))?.version,
        };
        if !(1..=VERSION).contains(&version) {
            return Err(Error::Input(format!(
                "{} is a job folder of version {version}; upgrade Stipple to open it",
                path.display()
            )));
        }
        let file = file.map_err(|error| unusable(PLAN, &error))?;
        let parameters = Parameters::from_toml(&parameters_text).map_err(|error| unusable(PARAMETERS, &error))?;
        let mut plan = Plan::new(file.request, file.scene, parameters, Some(file.tile), file.notes)?;
        plan.trace = file.trace;
        // Of the stored bytes, so that it stays the same in later releases and changes with any edit.
        let mut hash = Xxh3::new();
        [plan_text, parameters_text].iter().for_each(|text| hash.update(text.as_bytes()));
        plan.message.fingerprint = hash.digest();
        Ok(Self { path: path.to_owned(), coverage: Coverage::new(&plan.scene), plan, version, release: file.release })
    }

    /// Fails if the folder cannot be read for now, which is no cause to give up its tiles.
    pub(crate) fn existing(path: &Path, draft: &Draft) -> Result<Existing, Error> {
        let folder = match Self::open(path) {
            Ok(folder) => folder,
            Err(Error::Input(cause)) => {
                return Ok(Existing::Other(cause.split(';').next().unwrap_or_default().to_owned()));
            }
            Err(error) => return Err(error),
        };
        Ok(if !folder.is_of_this_release() {
            Existing::Other(format!("release {} of Stipple planned them", folder.release.escape_debug()))
        } else if folder.plan.request != draft.request {
            Existing::Other("they were made with other options or rasters".to_owned())
        } else if !draft.has_scene_of(&folder.plan)? {
            Existing::Other("a raster or the area of interest has changed".to_owned())
        } else {
            Existing::Same(Box::new(folder))
        })
    }

    /// Plans the draft in place of what is at `path`, and logs the `cause` if that costs tiles.
    pub(crate) fn replace(path: &Path, draft: Draft, cause: &str, surveyor: Surveyor) -> Result<Self, Error> {
        let plan = draft.plan(surveyor)?;
        if Self::may_hold_tiles(path) {
            tracing::warn!("discarding the finished tiles in {}: {cause}", path.display());
        }
        Self::create(path, plan)
    }

    /// Also if the disk does not say.
    pub(crate) fn may_hold_tiles(path: &Path) -> bool {
        fs::read_dir(path.join(TILES)).map_or_else(|error| !is_absence(&error), |mut entries| entries.next().is_some())
    }

    /// Whether this release may add tiles. Any later one can merge them.
    pub(crate) fn is_of_this_release(&self) -> bool {
        self.release == stipple_proto::RELEASE
    }

    /// Writes a new job, in place of any that is there.
    fn create(path: &Path, plan: Plan) -> Result<Self, Error> {
        Self::clear(path)
            .and_then(|()| fs::create_dir_all(path.join(TILES)))
            .map_err(|error| Error::writing(path, error))?;
        let Plan { request, scene, notes, trace, tiling, message, .. } = plan;
        let file = PlanFile {
            version: VERSION,
            release: stipple_proto::RELEASE.to_owned(),
            request,
            tile: tiling.size(),
            notes,
            trace,
            scene,
        };
        let is_large = file.scene.boxes_of_data().count() > MOST_INDENTED || file.request.aoi.is_some();
        let text = if is_large { serde_json::to_vec(&file) } else { serde_json::to_vec_pretty(&file) };
        let text = text.map_err(|error| Error::writing(path, error))?;
        write_whole(&path.join(PARAMETERS), message.parameters_toml.as_bytes(), true)?;
        write_whole(&path.join(PLAN), &text, true)?;
        Self::open(path)
    }

    /// Deletes the plan and the tiles, and nothing else.
    pub(crate) fn clear(path: &Path) -> std::io::Result<()> {
        let absent = |error: std::io::Error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) };
        fs::remove_file(path.join(PLAN)).or_else(absent)?;
        fs::remove_file(path.join(PARAMETERS)).or_else(absent)?;
        fs::remove_dir_all(path.join(TILES)).or_else(absent)
    }

    /// Moves the plan and the tiles into another folder.
    pub(crate) fn hand_over(from: &Path, to: &Path) -> std::io::Result<()> {
        [TILES, PARAMETERS, PLAN].iter().try_for_each(|name| fs::rename(from.join(name), to.join(name)))
    }

    pub(crate) fn has_blocks(&self) -> bool {
        self.version > 1
    }

    pub(crate) fn record_path(&self, record: Record, rank: u64) -> PathBuf {
        let (folder, ending, _) = record.layout();
        self.path.join(format!("{folder}/{}/{rank}.{ending}", rank / RANKS_PER_FOLDER))
    }

    fn record_header(&self, record: Record, rank: u64) -> Vec<u8> {
        [record.layout().2, self.plan.message.fingerprint.to_le_bytes(), rank.to_le_bytes()].concat()
    }

    /// Not synced: a record torn by a power cut fails its checksum, and its work is redone.
    pub(crate) fn write_record(&self, record: Record, rank: u64, body: &[u8]) -> Result<(), Error> {
        let (path, mut bytes) = (self.record_path(record, rank), self.record_header(record, rank));
        bytes.extend(body);
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        // Never the tiles' own folder, so that a late result cannot bring a deleted job back.
        if !matches!(record, Record::Tile) {
            let _ = fs::create_dir(self.path.join(BLOCKS));
        }
        path.parent().map(fs::create_dir);
        write_whole(&path, &bytes, false)
    }

    /// `None` if it is missing, damaged or of another plan.
    pub(crate) fn read_record<T>(
        &self,
        record: Record,
        rank: u64,
        parse: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Option<T> {
        let bytes = fs::read(self.record_path(record, rank)).ok()?;
        let (checked, checksum) = bytes.split_last_chunk()?;
        let body = checked.strip_prefix(self.record_header(record, rank).as_slice());
        parse(body.filter(|_| xxh3_64(checked).to_le_bytes() == *checksum)?)
    }

    pub(crate) fn save(&self, index: u64, result: &v1::TileResult) -> Result<(), Error> {
        self.write_record(Record::Tile, index, &result.encode_to_vec())
    }

    /// Whether the plan alone shows that a tile's or a block's core is empty. It then needs no worker and no file.
    pub(crate) fn is_blank(&self, core: Window) -> bool {
        !self.coverage.touches(core.grown(REPORTING_MARGIN))
    }

    fn is_blank_tile(&self, index: u64) -> bool {
        self.plan.tiling.tile(index).is_some_and(|tile| self.is_blank(tile.core))
    }

    /// A tile's result; `None` if it is missing, damaged or of another plan.
    pub(crate) fn load(&self, index: u64) -> Option<TileResult> {
        if self.is_blank_tile(index) {
            return Some(TileResult::default());
        }
        self.read_record(Record::Tile, index, |body| TileResult::try_from(&v1::TileResult::decode(body).ok()?).ok())
    }

    /// The tiles that are blank or have a file, sound or not, in no order.
    pub(crate) fn stored(&self) -> impl Iterator<Item = u64> {
        let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
        let files = entries(self.path.join(TILES)).flat_map(move |folder| entries(folder.path()));
        let ranks = files.filter_map(|file| file.file_name().to_str()?.strip_suffix(".tile")?.parse().ok());
        let blank = (0..self.plan.tiling.count()).filter(|&index| self.is_blank_tile(index));
        ranks.filter(|&index| !self.is_blank_tile(index)).chain(blank)
    }

    /// The command that runs a shard, safe to paste into a shell.
    pub(crate) fn shard_command(&self, shard: &str) -> String {
        format!("stipple tile --job {} --shard {shard}", shell_word(&self.path.to_string_lossy()))
    }
}
