//! The model file, sound and altered.
#![cfg(test)]

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use stipple_learn::Learned;
use xxhash_rust::xxh3::xxh3_64;

const FIRST_VERSION: &[u8] = include_bytes!("../../tests/fixtures/model-v1.model");
const SECOND_VERSION: &[u8] = include_bytes!("../models/heights-1.model");

/// The checksum is made right again, so that a change reaches the code behind it.
fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len().saturating_sub(8));
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    bytes
}

#[test]
fn the_built_in_models_are_small_credited_and_never_change() {
    let checksums = Learned::built_in().map(|name| {
        let learned = Learned::open(name, None).unwrap();
        let bytes = std::fs::read(format!("{}/models/{name}.model", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert!(learned.card().credit.is_some(), "{name}");
        let again = Learned::open("copy", Some(&learned.to_base64())).unwrap();
        assert!(again.to_bytes() == learned.to_bytes() && again.parameters() == learned.parameters());
        (name, xxh3_64(&bytes))
    });
    let files = std::fs::read_dir(format!("{}/models", env!("CARGO_MANIFEST_DIR"))).unwrap();
    assert!(files.map(|file| file.unwrap().metadata().unwrap().len()).sum::<u64>() < 15_000_000);
    assert_eq!(
        checksums.collect::<Vec<_>>(),
        [
            ("urban-trees", 0x60de_d116_2d17_dde9),
            ("forest-rgb", 0x67be_3bfe_31cd_1c0b),
            ("heights-1", 0x72c0_aba5_9b65_4f91),
            ("fine-imagery-1", 0x65af_5efa_e207_005b),
            ("coarse-imagery-1", 0x0355_597f_206a_3aa4)
        ]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_changed_byte_or_cut_is_noticed(place: Index, change in 1..=255u8) {
        let (mut bytes, place) = (FIRST_VERSION.to_vec(), place.index(FIRST_VERSION.len()));
        bytes[place] ^= change;
        prop_assert!(Learned::from_bytes("m", &bytes).is_err());
        prop_assert!(Learned::from_bytes("m", &sealed(FIRST_VERSION[..place].to_vec())).is_err());
    }

    #[test]
    fn a_header_altered_under_a_right_checksum_is_refused_or_makes_a_whole_model(
        changes in prop::collection::vec((8..3200usize, prop_oneof![any::<u8>(), b'0'..=b'9']), 1..3),
        is_first: bool,
    ) {
        let mut bytes = if is_first { FIRST_VERSION } else { SECOND_VERSION }.to_vec();
        changes.into_iter().for_each(|(place, byte)| bytes[place] = byte);
        match Learned::from_bytes("own.model", &sealed(bytes)) {
            Ok(learned) => prop_assert!(Learned::from_bytes("again", &learned.to_bytes()).is_ok()),
            Err(error) => prop_assert!(error.to_string().contains("own.model")),
        }
    }
}
