//! What passes between the coordinator and the holder of a lease. A result is checked, stored, and only then counted.
//!
//! Each delivery returns whether it was accepted, which it is not once its lease has ended.

use std::io::Write;
use std::sync::Arc;

use stipple_engine::TileResult;
use stipple_proto::{OBJECTS_PER_PART, v1};
use tonic::{Status, Streaming};

use super::shared::Shared;
use crate::Error;
use crate::folder::JobFolder;
use crate::merge::{BlockTask, JobBlocks, MergeError};
use crate::scheduler::{Grant, LeaseId, TaskKind};

/// A tile holds at most one object in this many pixels: the smallest object covers seven.
const PIXELS_PER_OBJECT: usize = 2;

/// A block's file is at most this long, in bytes: for itself, and for each object.
const LONGEST_FILE: u64 = 1 << 20;
const LONGEST_ROW: u64 = 2048;

/// What a Parquet file starts and ends with.
const PARQUET_MAGIC: &[u8] = b"PAR1";

/// Runs `work` off the runtime's threads.
pub(super) async fn blocking<T: Send + 'static>(
    shared: &Arc<Shared>,
    work: impl FnOnce(&Shared) -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let shared = shared.clone();
    tokio::task::spawn_blocking(move || work(&shared)).await.map_err(|error| Status::internal(error.to_string()))?
}

async fn next_part<T>(parts: &mut Streaming<T>) -> Result<T, Status> {
    parts.message().await?.ok_or_else(|| Status::aborted("the result was cut short; send it again"))
}

fn leased(shared: &Shared, lease: LeaseId, kind: TaskKind) -> Option<(Grant, Arc<JobFolder>)> {
    let table = shared.lock();
    let grant = table.scheduler.lease(lease).filter(|grant| grant.queue.kind == kind)?;
    Some((grant, table.jobs.get(&grant.queue.job)?.folder.clone()?))
}

fn leased_block(shared: &Shared, lease: LeaseId) -> Option<(Grant, Arc<JobFolder>, BlockTask)> {
    let (grant, folder) = leased(shared, lease, TaskKind::Block)?;
    Some((grant, folder, *shared.lock().jobs.get(&grant.queue.job)?.blocks.get(grant.task as usize)?))
}

fn blocks_of(folder: &JobFolder) -> Result<JobBlocks<'_>, Error> {
    JobBlocks::of(folder).ok_or_else(|| Error::Input("the job has no blocks".to_owned()))
}

/// Ends a lease if its result was stored. If not, its worker sends the result again, so a full disk costs only time.
fn conclude(shared: &Shared, grant: Grant, stored: Result<(), Error>) -> Result<bool, Status> {
    let mut table = shared.lock();
    if table.scheduler.lease(grant.lease).is_none() {
        return Ok(false);
    }
    let obstacle = stored.as_ref().err().map(|error| format!("waiting: {error}"));
    table.jobs.entry(grant.queue.job).and_modify(|job| job.result_obstacle = obstacle);
    stored?;
    shared.wake_runners();
    Ok(table.scheduler.complete(shared.now(), grant.lease))
}

pub(super) async fn tile(shared: &Arc<Shared>, mut parts: Streaming<v1::DeliverRequest>) -> Result<bool, Status> {
    let mut part = next_part(&mut parts).await?;
    let Some((grant, folder)) = leased(shared, LeaseId(part.lease), TaskKind::Tile) else { return Ok(false) };
    let Some(tile) = folder.plan.tiling.tile(grant.task) else { return Ok(false) };
    let mut result = v1::TileResult::default();
    loop {
        let mut content = part.part.unwrap_or_default();
        result.objects.append(&mut content.objects);
        result.valid_runs.append(&mut content.valid_runs);
        result.valid_pixels = result.valid_pixels.saturating_add(content.valid_pixels);
        result.covered_pixels = result.covered_pixels.saturating_add(content.covered_pixels);
        if result.objects.len() > tile.window.area().div_ceil(PIXELS_PER_OBJECT)
            || result.valid_runs.len() > tile.core.area() + 1
            || result.valid_pixels > tile.core.area() as u64
        {
            return Err(Status::invalid_argument("the result holds more than its tile can"));
        }
        if part.last {
            break;
        }
        part = next_part(&mut parts).await?;
    }
    let objects =
        TileResult::try_from(&result).map_err(|malformed| Status::invalid_argument(malformed.to_string()))?.objects;
    if !objects.iter().all(|object| tile.window.contains(object.shape.x, object.shape.y)) {
        return Err(Status::invalid_argument("an object lies outside its tile"));
    }
    blocking(shared, move |shared| conclude(shared, grant, folder.save(tile.index, &result))).await
}

pub(super) fn region(shared: &Shared, request: v1::DeliverRegionRequest) -> Result<bool, Status> {
    let (mut table, lease) = (shared.lock(), LeaseId(request.lease));
    let grant = table.scheduler.lease(lease).filter(|grant| grant.queue.kind == TaskKind::Survey);
    let slot = grant
        .and_then(|grant| table.jobs.get_mut(&grant.queue.job)?.survey.as_mut()?.windows.get_mut(grant.task as usize));
    let Some((_, region)) = slot else { return Ok(false) };
    let delivered = request.region.as_ref().map(TryInto::try_into).transpose();
    *region =
        delivered.map_err(|malformed: stipple_proto::Malformed| Status::invalid_argument(malformed.to_string()))?;
    shared.wake_runners();
    Ok(table.scheduler.complete(shared.now(), lease))
}

/// The objects of a leased block, in parts.
pub(super) async fn block_objects(
    shared: &Arc<Shared>,
    lease: LeaseId,
) -> Result<impl Iterator<Item = v1::BlockObjects> + use<>, Status> {
    let (grant, folder, task) = leased_block(shared, lease).ok_or_else(|| Status::not_found("the lease has ended"))?;
    let settle = move |shared: &Shared| {
        blocks_of(&folder)?.objects(task).map_err(|error| {
            if let MergeError::MissingTile(tile) = error {
                shared.redo_tile(grant.queue.job, tile);
            }
            Status::failed_precondition(error.to_string())
        })
    };
    let objects = blocking(shared, settle).await?;
    Ok((0..objects.len()).step_by(OBJECTS_PER_PART).map(move |first| v1::BlockObjects {
        objects: objects[first..].iter().take(OBJECTS_PER_PART).map(Into::into).collect(),
    }))
}

pub(super) async fn block(shared: &Arc<Shared>, mut parts: Streaming<v1::DeliverBlockRequest>) -> Result<bool, Status> {
    let mut part = next_part(&mut parts).await?;
    let Some((grant, folder, task)) = leased_block(shared, LeaseId(part.lease)) else { return Ok(false) };
    let (mut file, mut length) = (None, 0);
    loop {
        let v1::DeliverBlockRequest { parquet, bbox, last, .. } = part;
        let bbox = <[f64; 4]>::try_from(bbox).ok().filter(|bbox| bbox.iter().all(|edge| edge.is_finite()));
        let is_sound = (length > 0 || parquet.starts_with(PARQUET_MAGIC))
            && (!last || (parquet.ends_with(PARQUET_MAGIC) && bbox.is_some()));
        length += parquet.len() as u64;
        if !is_sound || length > LONGEST_FILE + task.count * LONGEST_ROW {
            return Err(Status::invalid_argument("the result is not the Parquet file of its block"));
        }
        let folder = folder.clone();
        let append = move || {
            let blocks = blocks_of(&folder)?;
            let mut file = file.map_or_else(|| blocks.new_file(task), Ok)?;
            file.write_all(&parquet).map_err(|error| Error::writing(&folder.path, error))?;
            if last { blocks.keep(task, file, bbox).map(|()| None) } else { Ok(Some(file)) }
        };
        match blocking(shared, |_| Ok(append())).await? {
            Ok(Some(unfinished)) => file = Some(unfinished),
            ended => {
                // Only so many blocks are leased at once, so this may let a waiting worker take one.
                return conclude(shared, grant, ended.map(drop)).inspect(|_| shared.offered.notify_one());
            }
        }
        part = next_part(&mut parts).await?;
    }
}
