//! The parameters file. One that is accepted must survive a round trip, and give an extractor or an error.
#![no_main]

use stipple_engine::{Extractor, Parameters, PixelSize};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(parameters) = Parameters::from_toml(text) else { return };
    assert_eq!(Parameters::from_toml(&parameters.to_toml()).as_ref(), Ok(&parameters));
    let pixel = PixelSize::of_input(Some(0.5));
    if let Ok(factor) = parameters.size_range().coarsening(pixel) {
        let _ = Extractor::new(&parameters, pixel.times(factor));
    }
});
