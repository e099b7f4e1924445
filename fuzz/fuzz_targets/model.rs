//! The header of a model file. It is given sound weights and a true checksum, or no input would get past those.
#![no_main]

const MODEL: &[u8] = include_bytes!("../../tests/fixtures/model-v1.model");

libfuzzer_sys::fuzz_target!(|header: &[u8]| {
    let own_length = u32::from_le_bytes([MODEL[12], MODEL[13], MODEL[14], MODEL[15]]) as usize;
    let (version, length) = (2u32.to_le_bytes(), (header.len() as u32).to_le_bytes());
    let mut file = [&MODEL[..8], &version, &length, header, &MODEL[16 + own_length..MODEL.len() - 8]].concat();
    file.extend(xxhash_rust::xxh3::xxh3_64(&file).to_le_bytes());
    let _ = stipple_learn::Learned::from_bytes("own.model", &file);
});
