//! The record of the observed ground beside a layer, as `stats` uses it.
#![no_main]

use stipple_fuzz::{Scratch, crowns, leads_elsewhere};
use stipple_inventory::{Input, Stats};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if !leads_elsewhere(bytes) {
        let scratch = Scratch::empty();
        scratch.file("trees.csv.ground.json", bytes);
        let _ = Stats::new(Input::new(&scratch.file("trees.csv", crowns()))).run();
    }
});
