//! A VRT, first as `--allow` checks it. One that passes names only files of its folder, and is read.
#![no_main]

use stipple_fuzz::{Scratch, leads_elsewhere, read_corner};
use stipple_gis::Confinement;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if leads_elsewhere(bytes) || !bytes.starts_with(b"<VRTDataset") {
        return;
    }
    let scratch = Scratch::empty();
    let (_, path) = (scratch.scene(), scratch.file("mosaic.vrt", bytes));
    if Confinement::new(&[scratch.path("")]).and_then(|allowed| allowed.check_raster(&path)).is_ok() {
        read_corner(path);
    }
});
