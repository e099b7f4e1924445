//! The stems and the equations that `measure` reads.
#![no_main]

use stipple_fuzz::{Scratch, crowns, leads_elsewhere};
use stipple_inventory::{Input, Measure, Stems};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let scratch = Scratch::empty();
    let mut measure = Measure::new(Input::new(&scratch.file("trees.csv", crowns())), &scratch.path("measured.csv"));
    match bytes {
        _ if leads_elsewhere(bytes) => return,
        [b'v', ..] => measure.equations = Some(scratch.file("equations.toml", bytes)),
        _ => measure.stems = Some(Stems::new(&scratch.file("stems.csv", bytes))),
    }
    let _ = measure.run();
});
