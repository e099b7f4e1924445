//! The local maxima along a row of a map.

/// Sets to 1 the flags of the columns of the middle row that exceed `least` and their eight neighbours. The rows
/// have one more column on each side.
#[inline(always)]
pub(crate) fn flag_peaks([above, here, below]: &[Vec<f32>; 3], least: f32, flags: &mut [u8]) {
    let length = flags.len() + 2;
    let (above, here, below) = (&above[..length], &here[..length], &below[..length]);
    // `f32::max` would spend as much again on NaN.
    let max = |a: f32, b: f32| if a > b { a } else { b };
    for (x, flag) in flags.iter_mut().enumerate() {
        let before = max(max(above[x], above[x + 1]), max(above[x + 2], here[x]));
        let after = max(max(here[x + 2], below[x]), max(below[x + 1], below[x + 2]));
        // Strict on one side only, so that a plateau keeps a peak.
        *flag = u8::from((here[x + 1] > max(before, least)) & (here[x + 1] >= after));
    }
}

/// The places of the flags that are 1. They are few, and are looked for sixteen at a time.
pub(crate) fn flagged(flags: &[u8]) -> impl Iterator<Item = usize> {
    let (mut words, mut word, mut start) = (flags.as_chunks::<16>().0.iter().enumerate(), 0u128, 0);
    std::iter::from_fn(move || {
        while word == 0 {
            (start, word) = words.next().map(|(rank, flags)| (16 * rank, u128::from_le_bytes(*flags)))?;
        }
        let place = start + word.trailing_zeros() as usize / 8;
        word &= word - 1;
        Some(place)
    })
}
