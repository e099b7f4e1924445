//! Two hundred nights of bad weather. Pauses are shortened, and all else is as in use.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::common::{Asked, Process, Reply, S3, Web, Workspace, wait_for};
use crate::item;

const NIGHTS: u64 = 200;
const SCENES: u64 = 16;
const NIGHTS_APART: u64 = 12;

#[derive(Default)]
struct Weather {
    seed: u64,
    night: u64,
    /// Of a hundred requests.
    faults: u64,
    /// Each takes a second, so a night has at most one.
    may_stall: bool,
    requests: u64,
    /// The request at which the run is killed.
    fatal: Option<u64>,
    is_struck: bool,
    tally: BTreeMap<&'static str, u64>,
}

impl Weather {
    fn draw(&self, purpose: &str, below: u64) -> u64 {
        xxh3_64_with_seed(format!("{} {} {purpose}", self.night, self.requests).as_bytes(), self.seed) % below
    }

    fn begin(&mut self, night: u64) {
        (self.night, self.requests, self.is_struck) = (night, 0, false);
        let is_last = night == NIGHTS;
        self.faults = if is_last { 0 } else { [0, 3, 3, 10, 10, 30, 30, 100][self.draw("faults", 8) as usize] };
        self.may_stall = self.draw("stall", 8) == 0;
        // A night with nothing new makes a few requests, and one with a job about a hundred.
        let within = [None, Some(10), Some(100), Some(100)][self.draw("kill", 4) as usize];
        self.fatal = within.filter(|_| !is_last).map(|within| 1 + self.draw("when", within));
    }

    fn spoil(&mut self, reply: Reply) -> Reply {
        self.requests += 1;
        self.is_struck |= Some(self.requests) == self.fatal;
        let (name, reply) = match self.draw("kind", 4) {
            _ if self.is_struck => return Reply::Silence,
            _ if self.draw("fault", 100) >= self.faults => return reply,
            0 if std::mem::take(&mut self.may_stall) => ("stalls", Reply::Silence),
            0 | 1 => ("cut replies", Reply::Cut(Box::new(reply))),
            _ => {
                let status = [500, 502, 503, 504][self.draw("status", 4) as usize];
                ("5xx", Reply::Status(status, "Server: test".to_owned()))
            }
        };
        *self.tally.entry(name).or_default() += 1;
        reply
    }
}

/// By turns a file on the web, a signed address, an object in S3, and one that needs a VRT.
fn scene(rank: u64) -> Value {
    let file = format!("{}.tif", rank % 3);
    let href = match rank % 4 {
        1 => format!("/{file}?sig=a%2Fb"),
        2 => format!("s3://bucket/in/{file}"),
        _ => format!("/{file}"),
    };
    let mut item = item(&format!("s{rank}"), &href);
    if rank % 4 == 3 {
        item["assets"]["image"]["nodata"] = json!(0);
    }
    item
}

fn catalogue(asked: &Asked, night: u64) -> Reply {
    let arrived = 0..SCENES.min(night / NIGHTS_APART + 1);
    let links: Vec<_> = arrived.map(|rank| json!({"rel": "item", "href": format!("/item/{rank}")})).collect();
    match asked.target.strip_prefix("/item/") {
        Some(rank) => Reply::Tagged(scene(rank.parse().unwrap())),
        None if asked.target == "/catalog.json" => {
            Reply::Tagged(json!({"type": "Catalog", "id": "all", "links": links}))
        }
        None => Reply::File,
    }
}

#[test]
fn after_two_hundred_bad_nights_every_scene_is_done_once_as_in_a_clean_run() {
    let (workspace, store) = (Workspace::with_forest("128x128"), S3::start("bucket"));
    workspace.run("estimate scene.tif -o trees.toml --data-term contrast").ok();
    for file in 0..3 {
        workspace.run(&format!("synth forest -o {file}.tif --size 128x128 --seed {file}")).ok();
        workspace.run(&format!("extract {file}.tif -o {file}.csv --params trees.toml --tile 64")).ok();
        store.put(&format!("bucket/in/{file}.tif"), &std::fs::read(workspace.path(&format!("{file}.tif"))).unwrap());
    }
    let seed = std::env::var("SOAK_SEED").map_or(0, |seed| seed.parse().unwrap());
    let weather = Arc::new(Mutex::new(Weather { seed, ..Weather::default() }));
    let (over_web, over_store) = (weather.clone(), weather.clone());
    let web = Web::start(&workspace, move |asked, _| {
        let mut weather = over_web.lock().unwrap();
        let reply = catalogue(asked, weather.night);
        weather.spoil(reply)
    });
    let proxy = store.behind(&workspace, move |_, _, reply| over_store.lock().unwrap().spoil(reply));
    let line = format!(
        "ingest {0}/catalog.json --state ledger --out s3://bucket/out --params trees.toml --tile 64 --format csv \
         --threads 1 --attempts 1 --timeout 1s --allow {0} --allow s3://bucket/in",
        web.url
    );
    let result = |rank: u64, name: &str| store.get(&format!("bucket/out/aerial/s{rank}/{name}"));
    let (mut printed, mut summaries, mut kills, mut alerts) = (String::new(), BTreeMap::new(), 0, 0);
    for night in 0..=NIGHTS {
        weather.lock().unwrap().begin(night);
        let mut command = workspace.command(&line);
        store.through(&proxy, &mut command);
        let mut run = Process::start(command.env("GDAL_HTTP_TIMEOUT", if night < NIGHTS { "1" } else { "60" }));
        if wait_for("the night's end", || {
            run.has_ended().then_some(false).or(weather.lock().unwrap().is_struck.then_some(true))
        }) {
            run.kill();
        }
        let ran = run.finish();
        assert!(
            ran.code != Some(2) && ran.code != Some(101) && !ran.stdout.contains("given up"),
            "night {night}: {ran:?}"
        );
        assert!(night < NIGHTS || ran.code == Some(0), "{ran:?}");
        (kills, alerts) = (kills + u64::from(ran.code.is_none()), alerts + u64::from(ran.code == Some(1)));
        printed += &ran.stdout;
        // A summary holds the time that its job took, so a second job would change it.
        for rank in (0..SCENES).filter(|rank| ran.stderr.contains(&format!("starting aerial/s{rank}\n"))) {
            assert!(!summaries.contains_key(&rank), "night {night} started s{rank} again: {ran:?}");
            summaries.extend(result(rank, "summary.json").map(|summary| (rank, summary)));
        }
    }
    for rank in 0..SCENES {
        assert!(
            result(rank, "objects.csv") == Some(workspace.text(&format!("{}.csv", rank % 3)).into_bytes()),
            "s{rank}"
        );
        assert!(result(rank, "summary.json").as_ref() == summaries.get(&rank) && result(rank, "item.json").is_some());
        assert!(printed.matches(&format!("done      aerial/s{rank}:")).count() <= 1);
        assert_eq!(workspace.json(&format!("ledger/scenes/aerial+s{rank}.json"))["state"], "done");
    }
    let catalogue: Value = serde_json::from_slice(&store.get("bucket/out/catalog.json").unwrap()).unwrap();
    assert_eq!(catalogue["links"].as_array().unwrap().len() as u64, 1 + SCENES);
    let tally = &weather.lock().unwrap().tally;
    println!("{kills} kills, {alerts} nights with exit code 1, {tally:?}");
    assert!(kills >= 10 && alerts >= 10 && tally.len() == 3);
}
