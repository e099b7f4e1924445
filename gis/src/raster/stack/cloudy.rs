//! Which values of a mask hide the ground.

/// The values of a mask, of up to 16 bits, that mark a pixel to leave out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cloudy {
    /// These classes.
    Values(Vec<u16>),
    /// Any value with one of these bits set.
    Bits(u16),
}

impl Cloudy {
    fn hides(&self, value: u16) -> bool {
        match self {
            Self::Values(values) => values.contains(&value),
            Self::Bits(bits) => value & bits != 0,
        }
    }

    /// A VRT's look-up table from value to opacity. GDAL interpolates, so each run needs only its two ends.
    pub(super) fn table(&self) -> String {
        let is_end = |&value: &u16| {
            let beside = [value.checked_sub(1), value.checked_add(1)];
            beside.iter().any(|other| other.is_none_or(|other| self.hides(other) != self.hides(value)))
        };
        let entry = |value| format!("{value}:{}", if self.hides(value) { 0 } else { 255 });
        (0..=u16::MAX).filter(is_end).map(entry).collect::<Vec<_>>().join(",")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_holds_both_ends_of_each_run() {
        assert_eq!(Cloudy::Values(vec![3, 8, 9, 10]).table(), "0:255,2:255,3:0,4:255,7:255,8:0,10:0,11:255,65535:255");
        assert_eq!(Cloudy::Bits(u16::MAX).table(), "0:255,1:0,65535:0");
        assert!(Cloudy::Bits(0b1000).table().starts_with("0:255,7:255,8:0,15:0,16:255,"));
    }
}
