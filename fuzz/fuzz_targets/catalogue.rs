//! STAC items and catalogues, in a dry run of `ingest`.
#![no_main]

use std::time::Duration;

use stipple_coordinator::{Error, Objects, Output, Request, Summary};
use stipple_fuzz::{Scratch, leads_elsewhere};
use stipple_ingest::{Executor, Ingest};

struct NoJobs;

impl Executor for NoJobs {
    fn run(&self, _: &Request, _: &Output) -> Result<Summary, Error> {
        unreachable!("a dry run starts no job")
    }

    fn wait_for(&self, _: &Output) -> Result<(), Error> {
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if leads_elsewhere(bytes) {
        return;
    }
    let scratch = Scratch::empty();
    let request = Request::new(&[scratch.scene()], Objects::default()).expect("a request for one raster");
    let mut ingest =
        Ingest::new(&scratch.file("item.json", bytes), &scratch.path("state"), &scratch.path("out"), request);
    (ingest.dry_run, ingest.settle, ingest.allow) = (true, Duration::ZERO, vec![scratch.path("")]);
    let _ = ingest.run(&NoJobs, |_, _| ());
});
