/// The elements of a JSON array; none for anything else.
pub(crate) fn elements(value: &serde_json::Value) -> &[serde_json::Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
