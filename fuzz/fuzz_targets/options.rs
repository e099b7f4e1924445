//! The values that users type after an option.
#![no_main]

use stipple_engine::{PixelSize, SizeRange};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(range) = text.parse::<SizeRange>() {
        assert_eq!(range.to_string().parse(), Ok(range));
        let _ = range.coarsening(PixelSize::of_input(Some(0.5)));
    }
    let _ = text.parse::<stipple_coordinator::Shard>();
    let _ = text.parse::<stipple_gis::HeightUnit>();
    let _ = text.parse::<stipple_ingest::Area>();
    let _ = text.parse::<stipple_ingest::Mask>();
    let _ = text.parse::<stipple_ingest::Period>();
    let _ = text.parse::<stipple_inventory::Length>();
    assert!(stipple_gis::without_secrets(text).len() <= text.len());
});
