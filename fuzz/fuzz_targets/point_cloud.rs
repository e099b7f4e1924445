//! LAS and LAZ files: the header, the records, the table of chunks and the points.
#![no_main]

use stipple_fuzz::{Scratch, allow_caught_panics, read_corner};

libfuzzer_sys::fuzz_target!(init: allow_caught_panics(), |bytes: &[u8]| {
    // Binary data holds by chance most signs of `leads_elsewhere`. Only its WKT could name a file or an address.
    if ![b"://", b"vsi"].iter().any(|sign| bytes.windows(3).any(|part| part.eq_ignore_ascii_case(*sign))) {
        read_corner(Scratch::empty().file("cloud.laz", bytes));
    }
});
