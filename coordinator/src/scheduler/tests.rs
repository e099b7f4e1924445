use rand::prelude::*;

use super::*;

const LEASE_TIME: Duration = Duration::from_secs(10);
const JOB: JobId = JobId(1);

fn at(seconds: u64) -> Moment {
    Duration::from_secs(seconds)
}

fn with_tiles(count: u64) -> Scheduler {
    let mut scheduler = Scheduler::new(LEASE_TIME, 100);
    scheduler.add(JOB.tiles(), count, []);
    scheduler
}

fn pull(scheduler: &mut Scheduler, now: u64, worker: &str, capacity: usize) -> Vec<Grant> {
    scheduler.heartbeat(at(now), worker, &[]);
    scheduler.grant(at(now), worker, capacity)
}

#[test]
fn jobs_are_served_in_order_and_stored_tiles_are_skipped() {
    let mut scheduler = Scheduler::new(LEASE_TIME, 0);
    scheduler.add(JobId(2).tiles(), 2, []);
    scheduler.add(JobId(1).tiles(), 3, [1, 99]);
    let granted: Vec<_> = pull(&mut scheduler, 0, "a", 9).iter().map(|grant| (grant.queue.job.0, grant.task)).collect();
    assert_eq!(granted, [(1, 0), (1, 2), (2, 0), (2, 1)]);
}

#[test]
fn a_lease_lives_by_heartbeats_and_its_late_result_is_ignored() {
    let mut scheduler = with_tiles(1);
    let first = pull(&mut scheduler, 0, "a", 1)[0].lease;
    assert_eq!(scheduler.heartbeat(at(8), "a", &[first]), []);
    assert_eq!((scheduler.expire(at(15)), scheduler.expire(at(19)), scheduler.workers()), (0, 1, 0));
    let second = pull(&mut scheduler, 19, "b", 1)[0].lease;
    assert_eq!(scheduler.heartbeat(at(20), "a", &[first]), [first]);
    assert_eq!([first, second, second].map(|lease| scheduler.complete(at(21), lease)), [false, true, false]);
}

#[test]
fn the_last_slow_tile_is_issued_twice_and_the_first_result_wins() {
    let mut scheduler = with_tiles(2);
    let slow = pull(&mut scheduler, 0, "a", 1)[0];
    let quick = pull(&mut scheduler, 0, "b", 1)[0];
    scheduler.complete(at(1), quick.lease);
    assert_eq!((pull(&mut scheduler, 2, "b", 1), pull(&mut scheduler, 5, "a", 1)), (vec![], vec![]));
    let twin = pull(&mut scheduler, 5, "b", 4);
    assert_eq!((twin.len(), twin[0].task, pull(&mut scheduler, 9, "c", 1).len()), (1, slow.task, 0));
    assert!(scheduler.complete(at(9), twin[0].lease) && !scheduler.complete(at(9), slow.lease));
}

#[test]
fn a_tile_that_always_fails_or_always_kills_its_worker_ends_the_job() {
    for (fault, expected) in [(Fault::BadInput("torn".into()), 5), (Fault::Passing("503".into()), 5), (Fault::Lost, 10)]
    {
        let (mut scheduler, mut attempts) = (with_tiles(1), 0);
        for now in 0..100 {
            for grant in pull(&mut scheduler, now, "a", 1) {
                scheduler.fail(at(now), grant.lease, fault.clone());
                attempts += 1;
            }
        }
        assert_eq!((attempts, scheduler.queue(JOB.tiles()).unwrap().given_up()), (expected, Some(&(0, fault))));
    }
}

#[test]
fn one_broken_worker_cannot_end_a_job() {
    let mut scheduler = with_tiles(200);
    scheduler.heartbeat(at(0), "sound", &[]);
    for round in 0..4000 {
        for grant in pull(&mut scheduler, 0, "broken", 4) {
            scheduler.fail(at(0), grant.lease, Fault::BadInput("no such mount".into()));
        }
        for grant in pull(&mut scheduler, 0, "sound", usize::from(round % 20 == 0)) {
            scheduler.complete(at(0), grant.lease);
        }
    }
    assert_eq!(scheduler.backlog(TaskKind::Tile), 0);
}

#[test]
fn blocks_go_before_tiles_in_bounded_numbers_and_only_to_workers_that_take_them() {
    let (mut scheduler, blocks) = (with_tiles(3), JOB.queue(TaskKind::Block));
    scheduler.add(blocks, 100, [0]);
    assert_eq!(pull(&mut scheduler, 0, "tiles only", 1)[0].queue, JOB.tiles());
    scheduler.offer_all_kinds(at(0), "all");
    let granted = pull(&mut scheduler, 0, "all", 200);
    assert_eq!((granted[0].queue, granted[0].task, granted.len()), (blocks, 1, MOST_BLOCKS_LEASED + 2));
    scheduler.complete_unleased(blocks, 1);
    assert!(!scheduler.complete(at(1), granted[0].lease));
    assert_eq!(scheduler.backlog(TaskKind::Block), 98);
    scheduler.expire(at(11));
    assert!(!scheduler.has_workers_of_all_kinds());
}

/// A job folder and the merge that follows it.
struct Folder {
    /// Whether each tile has a file, and whether that file is sound.
    files: Vec<Option<bool>>,
    /// Results accepted for each tile since it was last known to be missing.
    accepted: Vec<u32>,
    merged: Vec<u64>,
}

struct Cluster {
    random: SmallRng,
    now: Moment,
    scheduler: Scheduler,
    folders: Vec<Folder>,
    /// Each worker's name, its leases, and the moment at which it thaws.
    workers: Vec<(String, Vec<LeaseId>, Moment)>,
    /// Results in the network, which may delay, repeat and reorder them.
    in_flight: Vec<LeaseId>,
    generation: u64,
}

impl Cluster {
    fn new(seed: u64) -> Self {
        let mut random = SmallRng::seed_from_u64(seed);
        let folder = |count| Folder { files: vec![None; count], accepted: vec![0; count], merged: Vec::new() };
        let folders = (0..random.random_range(1..4)).map(|_| folder(random.random_range(1..25))).collect();
        let workers =
            (0..random.random_range(1..6)).map(|index| (format!("first-{index}"), Vec::new(), at(0))).collect();
        let scheduler = Scheduler::new(LEASE_TIME, 0);
        let mut cluster =
            Self { random, now: at(0), scheduler, folders, workers, in_flight: Vec::new(), generation: 0 };
        cluster.restart();
        cluster
    }

    /// All that survives is in the folders; an unfinished merge starts again.
    fn restart(&mut self) {
        self.generation += 1;
        self.scheduler = Scheduler::new(LEASE_TIME, self.generation << 32);
        for (job, folder) in (0..).zip(&mut self.folders).filter(|(_, folder)| folder.merged.len() < folder.files.len())
        {
            folder.merged.clear();
            let stored = (0..).zip(&folder.files).filter_map(|(tile, file)| file.map(|_| tile));
            self.scheduler.add(JobId(job).tiles(), folder.files.len() as u64, stored);
        }
    }

    fn step(&mut self, faulty: bool) {
        self.now += Duration::from_millis(self.random.random_range(0..700));
        self.scheduler.expire(self.now);
        let chosen = self.random.random_range(0..self.workers.len());
        if faulty {
            self.fault(chosen);
        }
        let (name, held, thaws) = &mut self.workers[chosen];
        if *thaws <= self.now {
            let revoked = self.scheduler.heartbeat(self.now, name, held);
            held.retain(|lease| !revoked.contains(lease));
            let granted = self.scheduler.grant(self.now, name, 3usize.saturating_sub(held.len()));
            if !(faulty && self.random.random_bool(0.05)) {
                held.extend(granted.iter().map(|grant| grant.lease));
            }
            self.in_flight.extend(held.choose(&mut self.random));
        }
        self.in_flight.shuffle(&mut self.random);
        while let Some(lease) = self.in_flight.pop_if(|_| !faulty || self.random.random_bool(0.5)) {
            self.deliver(lease);
        }
        self.merge();
    }

    fn fault(&mut self, worker: usize) {
        let (name, held, thaws) = &mut self.workers[worker];
        match self.random.random_range(0..40) {
            0 => (*name, *held) = (format!("after-{:?}", self.now), Vec::new()),
            1 => *thaws = self.now + at(self.random.random_range(1..30)),
            2 => self.scheduler.leave(self.now, name),
            3 => held
                .pop()
                .into_iter()
                .for_each(|lease| self.scheduler.fail(self.now, lease, Fault::Passing("503".into()))),
            4 => self.in_flight.clear(),
            5 => self.in_flight.extend_from_within(..),
            6 => self.restart(),
            7 | 8 => {
                let folder = self.folders.choose_mut(&mut self.random).unwrap();
                folder.files.choose_mut(&mut self.random).unwrap().iter_mut().for_each(|sound| *sound = false);
            }
            _ => {}
        }
    }

    fn deliver(&mut self, lease: LeaseId) {
        let grant = self.scheduler.lease(lease);
        assert_eq!(self.scheduler.complete(self.now, lease), grant.is_some());
        if let Some(Grant { queue: QueueId { job, .. }, task: tile, .. }) = grant {
            let folder = &mut self.folders[job.0 as usize];
            folder.files[tile as usize] = Some(true);
            folder.accepted[tile as usize] += 1;
            assert_eq!(folder.accepted[tile as usize], 1, "tile {tile} was accepted twice");
        }
    }

    fn merge(&mut self) {
        for (job, folder) in (0..).map(JobId).zip(&mut self.folders) {
            let Some(tiles) = self.scheduler.queue(job.tiles()) else { continue };
            assert_eq!(tiles.done(), (0..tiles.count()).filter(|&tile| tiles.is_done(tile)).count() as u64);
            let next = folder.merged.len();
            if next == folder.files.len() {
                self.scheduler.remove_job(job);
            } else if tiles.is_done(next as u64) {
                if folder.files[next].expect("a tile is done but was never stored") {
                    folder.merged.push(next as u64);
                } else {
                    folder.accepted[next] = 0;
                    self.scheduler.redo(job.tiles(), next as u64);
                }
            }
        }
    }
}

#[test]
fn each_tile_is_merged_exactly_once_under_random_faults() {
    for seed in 0..3000 {
        let mut cluster = Cluster::new(seed);
        (0..120).for_each(|_| cluster.step(true));
        for _ in 0..2000 {
            if cluster.scheduler.queues.is_empty() {
                break;
            }
            cluster.step(false);
        }
        for folder in &cluster.folders {
            assert_eq!(folder.merged, (0..folder.files.len() as u64).collect::<Vec<_>>(), "seed {seed}");
        }
        assert_eq!(cluster.scheduler.leases(), 0, "seed {seed}");
    }
}
