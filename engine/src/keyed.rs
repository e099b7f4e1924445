//! Random draws that depend on what they are for, and not on the order in which they are made.
//! Two tiles therefore make the same draws where they overlap.

pub(crate) type Stream = rand::rngs::Xoshiro256PlusPlus;

/// A position in a tree of random draws.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(u64);

impl Key {
    pub(crate) fn new(seed: u64) -> Self {
        Self(0).with(seed)
    }

    /// An independent key for each `part`, by the SplitMix64 finaliser (Steele et al. 2014).
    pub(crate) fn with(self, part: u64) -> Self {
        let mut z = (self.0 ^ part.wrapping_mul(0xd1b5_4a32_d192_ed03)).wrapping_add(0x9e37_79b9_7f4a_7c15);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(z ^ (z >> 31))
    }

    pub(crate) fn at(self, x: i64, y: i64) -> Self {
        self.with(x as u64).with(y as u64)
    }

    /// A stream of draws, for a chain whose needs are not known in advance.
    pub(crate) fn stream(self) -> Stream {
        rand::SeedableRng::seed_from_u64(self.0)
    }

    /// Uniform on [0, 1).
    pub(crate) fn uniform(self) -> f32 {
        (self.0 >> 40) as f32 / (1 << 24) as f32
    }

    /// Mean 0, variance 1 and nearly normal: the sum of eight uniform bytes.
    pub(crate) fn normal(self) -> f32 {
        let sum: u32 = self.0.to_le_bytes().iter().map(|&byte| u32::from(byte)).sum();
        (sum as f32 - 1020.0) / 209.02
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_draws_have_the_right_moments_and_no_correlation() {
        let key = Key::new(1);
        let mean = |f: &dyn Fn(i64) -> f32| (0..40_000).map(f).sum::<f32>() / 40_000.0;
        assert!((mean(&|x| key.at(x, 3).uniform()) - 0.5).abs() < 0.01);
        assert!(mean(&|x| key.at(x, 3).normal()).abs() < 0.02);
        assert!((mean(&|x| key.at(x, 3).normal().powi(2)) - 1.0).abs() < 0.03);
        assert!(mean(&|x| key.at(x, 3).normal() * key.at(x, 4).normal()).abs() < 0.02);
    }
}
