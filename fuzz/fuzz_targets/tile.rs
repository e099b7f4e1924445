//! A tile's result and a job's options, as they come over the wire.
#![no_main]

use prost::Message;
use stipple_engine::{Model, TileResult};
use stipple_proto::v1;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(Ok(result)) = v1::TileResult::decode(bytes).as_ref().map(TileResult::try_from) {
        assert!(result.covered_pixels <= result.valid_pixels);
        assert!(TileResult::try_from(&v1::TileResult::from(&result)).is_ok());
    }
    if let Ok(Ok(model)) = v1::Model::decode(bytes).as_ref().map(Model::try_from) {
        assert_eq!(Model::try_from(&v1::Model::from(&model)), Ok(model));
    }
});
