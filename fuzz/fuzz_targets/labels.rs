//! Labels in pixels: COCO, Pascal VOC and DeepForest's CSV.
#![no_main]

use stipple_fuzz::{Scratch, leads_elsewhere};
use stipple_gis::table::Table;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let name = match bytes {
        _ if leads_elsewhere(bytes) => return,
        [b'{', ..] => "labels.json",
        [b'<', ..] => "labels.xml",
        _ => "labels.csv",
    };
    let scratch = Scratch::empty();
    let _ = Table::read_labels(&scratch.file(name, bytes), &[scratch.scene()], None);
});
