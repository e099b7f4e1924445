//! Work that the coordinator shares with its workers, and does itself when none can: surveys and blocks.

use stipple_engine::{Extractor, Parameters, Region, Window};
use stipple_gis::Scene;
use xxhash_rust::xxh3::xxh3_64;

use super::job_table::RegionSurvey;
use super::shared::Shared;
use crate::Error;
use crate::plan::plan_message;
use crate::regions::survey_here;
use crate::scheduler::{JobId, QueueId, TaskKind};

/// The tasks that each of the coordinator's threads does before it looks for workers again.
const OWN_TASKS_PER_THREAD: usize = 8;

impl Shared {
    /// Returns when every task of the queue is done. `do_here` is given tasks while no worker takes their kind, and
    /// once the workers have given one up.
    pub(super) fn finish_queue<E: From<Error>>(
        &self,
        queue: QueueId,
        mut do_here: impl FnMut(&[u64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut next = 0;
        loop {
            let own: Vec<_> = self.wait_in_job(queue.job, |table| {
                let Some(tasks) = table.scheduler.queue(queue).filter(|tasks| tasks.done() < tasks.count()) else {
                    return Some(Vec::new());
                };
                let is_left = tasks.given_up().is_some() || !table.scheduler.has_workers_of_all_kinds();
                let unfinished = (next..tasks.count()).filter(|&task| !tasks.is_done(task));
                is_left.then(|| unfinished.take(OWN_TASKS_PER_THREAD * rayon::current_num_threads()).collect())
            })?;
            let Some(last) = own.last() else { return Ok(()) };
            do_here(&own)?;
            let mut table = self.lock();
            own.iter().for_each(|&task| table.scheduler.complete_unleased(queue, task));
            next = last + 1;
        }
    }

    /// The [`Surveyor`](crate::regions::Surveyor) that makes a task of each window.
    pub(super) fn survey(
        &self,
        id: JobId,
        scene: &Scene,
        parameters: &Parameters,
        windows: &[Window],
    ) -> Result<Vec<Region>, Error> {
        let (extent, queue) = (scene.extent(), id.queue(TaskKind::Survey));
        let tiling = Extractor::new(parameters, scene.pixel())?.tiling(extent.width, extent.height, None)?;
        let mut plan = plan_message(scene, parameters, tiling, 0)?;
        plan.fingerprint = xxh3_64(&prost::Message::encode_to_vec(&plan));
        let survey = RegionSurvey { plan, windows: windows.iter().map(|&window| (window, None)).collect() };
        self.update(id, |job| job.survey = Some(survey));
        self.lock().scheduler.add(queue, windows.len() as u64, []);
        self.offered.notify_waiters();

        let finished = self.finish_queue(queue, |tasks| {
            let own: Vec<_> = tasks.iter().map(|&task| windows[task as usize]).collect();
            let regions = survey_here(scene, parameters, &own)?;
            self.update(id, |job| {
                let Some(survey) = &mut job.survey else { return };
                for (&task, window) in tasks.iter().zip(own) {
                    survey.windows[task as usize].1 = regions.iter().find(|region| region.window == window).copied();
                }
            });
            Ok::<_, Error>(())
        });
        let mut table = self.lock();
        table.scheduler.remove(|other| other == queue);
        let survey = table.jobs.get_mut(&id).and_then(|job| job.survey.take());
        finished
            .map(|()| survey.into_iter().flat_map(|survey| survey.windows).filter_map(|(_, region)| region).collect())
    }
}
