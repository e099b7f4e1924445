/// A short name for some text. It is stored, so it must never change.
pub(crate) fn digest(text: impl AsRef<[u8]>) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(text.as_ref()))
}
