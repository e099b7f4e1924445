//! The one instruction that differs between processors: two products of 16 bits, added into 32.

use super::filter::PairWeights;
use super::product::Product;
use super::rows::Sums;
use crate::network::LANES;

/// A set of instructions that this processor has.
pub(super) trait Processor: Copy {
    /// Sixteen sums in registers.
    type Sums: Copy + bytemuck::Pod;
    /// [`PairWeights`] in registers.
    type Weights: Copy;

    fn load(self, weights: &PairWeights) -> Self::Weights;

    /// Adds to each sum the two `values` times its two weights.
    fn add_products(self, sums: Self::Sums, values: [i16; 2], weights: Self::Weights) -> Self::Sums;

    /// Does the product with the largest table of sums that the registers hold.
    fn multiply(self, product: &mut Product);

    /// Runs `work` compiled for these instructions.
    fn vectorised(self, work: impl FnOnce());
}

/// Work for any processor.
pub(super) trait WithProcessor {
    fn run(&mut self, processor: impl Processor);

    fn run_on_best(&mut self) {
        #[cfg(target_arch = "x86_64")]
        if let Some(vnni) = x86::Vnni::try_new() {
            return self.run(vnni);
        } else if let Some(avx2) = pulp::x86::V3::try_new() {
            return self.run(avx2);
        }
        #[cfg(target_arch = "aarch64")]
        if let Some(neon) = pulp::aarch64::Neon::try_new() {
            return self.run(neon);
        }
        self.run(Portable);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Processor for Portable {
    type Sums = Sums;
    type Weights = PairWeights;

    #[inline(always)]
    fn load(self, weights: &PairWeights) -> PairWeights {
        *weights
    }

    #[inline(always)]
    fn add_products(self, mut sums: Sums, [a, b]: [i16; 2], weights: PairWeights) -> Sums {
        for lane in 0..LANES {
            let [first, second] = weights.0[lane].map(i32::from);
            sums.0[lane] = sums.0[lane].wrapping_add(first * i32::from(a)).wrapping_add(second * i32::from(b));
        }
        sums
    }

    fn multiply(self, product: &mut Product) {
        for first in 0..product.outputs.len() {
            product.table::<Self, 2, 1>(self, first);
        }
    }

    fn vectorised(self, work: impl FnOnce()) {
        work();
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256i, __m512i};

    use bytemuck::cast;
    use pulp::x86::V3;

    use super::{PairWeights, Processor, Product};

    pulp::simd_type! {
        pub(in super::super) struct Vnni {
            avx2: "avx2",
            avx512f: "avx512f",
            avx512bw: "avx512bw",
            avx512vl: "avx512vl",
            avx512vnni: "avx512vnni",
        }
    }

    impl Processor for Vnni {
        type Sums = __m512i;
        type Weights = __m512i;

        #[inline(always)]
        fn load(self, weights: &PairWeights) -> __m512i {
            cast(*weights)
        }

        /// The compiler joins the product and the sum into one VNNI instruction.
        #[inline(always)]
        fn add_products(self, sums: __m512i, values: [i16; 2], weights: __m512i) -> __m512i {
            let products = self.avx512bw._mm512_madd_epi16(self.avx512f._mm512_set1_epi32(cast(values)), weights);
            self.avx512f._mm512_add_epi32(sums, products)
        }

        #[inline(never)]
        fn multiply(self, product: &mut Product) {
            self.vectorize(
                #[inline(always)]
                || {
                    let mut first = 0;
                    while first < product.outputs.len() {
                        first += match product.outputs.len() - first {
                            1 => product.table::<Self, 12, 1>(self, first),
                            2 => product.table::<Self, 12, 2>(self, first),
                            3 | 5 | 6 => product.table::<Self, 6, 3>(self, first),
                            _ => product.table::<Self, 6, 4>(self, first),
                        };
                    }
                },
            );
        }

        #[inline(always)]
        fn vectorised(self, work: impl FnOnce()) {
            self.vectorize(work);
        }
    }

    impl Processor for V3 {
        type Sums = [__m256i; 2];
        type Weights = [__m256i; 2];

        #[inline(always)]
        fn load(self, weights: &PairWeights) -> Self::Weights {
            cast(*weights)
        }

        #[inline(always)]
        fn add_products(self, sums: Self::Sums, values: [i16; 2], weights: Self::Weights) -> Self::Sums {
            let values = self.avx._mm256_set1_epi32(cast(values));
            [
                self.avx2._mm256_add_epi32(sums[0], self.avx2._mm256_madd_epi16(values, weights[0])),
                self.avx2._mm256_add_epi32(sums[1], self.avx2._mm256_madd_epi16(values, weights[1])),
            ]
        }

        #[inline(never)]
        fn multiply(self, product: &mut Product) {
            self.vectorize(
                #[inline(always)]
                || {
                    for first in 0..product.outputs.len() {
                        product.table::<Self, 6, 1>(self, first);
                    }
                },
            );
        }

        #[inline(always)]
        fn vectorised(self, work: impl FnOnce()) {
            self.vectorize(work);
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::{int16x8_t, int32x4_t};

    use bytemuck::cast;
    use pulp::aarch64::Neon;

    use super::{PairWeights, Processor, Product};

    impl Processor for Neon {
        type Sums = [int32x4_t; 4];
        /// For each of the two values, the weights of the first eight sums and of the last.
        type Weights = [[int16x8_t; 2]; 2];

        #[inline(always)]
        fn load(self, weights: &PairWeights) -> Self::Weights {
            let ([a, b, c, d], neon) = (cast::<_, [int16x8_t; 4]>(*weights), self.neon);
            [[neon.vuzp1q_s16(a, b), neon.vuzp1q_s16(c, d)], [neon.vuzp2q_s16(a, b), neon.vuzp2q_s16(c, d)]]
        }

        #[inline(always)]
        fn add_products(self, sums: Self::Sums, values: [i16; 2], weights: Self::Weights) -> Self::Sums {
            let (mut sums, neon) = (sums, self.neon);
            for (value, halves) in values.into_iter().zip(weights) {
                for (half, weights) in halves.into_iter().enumerate() {
                    sums[2 * half] = neon.vmlal_n_s16(sums[2 * half], neon.vget_low_s16(weights), value);
                    sums[2 * half + 1] = neon.vmlal_high_n_s16(sums[2 * half + 1], weights, value);
                }
            }
            sums
        }

        fn multiply(self, product: &mut Product) {
            for first in 0..product.outputs.len() {
                product.table::<Self, 4, 1>(self, first);
            }
        }

        #[inline(always)]
        fn vectorised(self, work: impl FnOnce()) {
            work();
        }
    }
}
