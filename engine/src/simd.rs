//! Arithmetic on the processor's widest vectors, written as on plain numbers.
//!
//! Every operation is exact or rounded as IEEE 754 says, lane by lane, so the width changes no result.

use pulp::{Arch, Scalar, Simd};

/// The lanes of the widest vector. Those of every other divide it.
pub(crate) const WIDEST: usize = 16;

/// Runs `work` compiled for this processor. Only what is inlined into it gains.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

#[derive(Clone, Copy)]
pub(crate) struct Floats<S: Simd>(S, S::f32s);

impl Floats<Scalar> {
    #[inline(always)]
    pub(crate) fn one(value: f32) -> Self {
        Self(Scalar, value)
    }

    #[inline(always)]
    pub(crate) fn value(self) -> f32 {
        self.1
    }
}

impl<S: Simd> Floats<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: f32) -> Self {
        Self(simd, simd.splat_f32s(value))
    }

    /// `value` in every lane of a vector like this one.
    #[inline(always)]
    pub(crate) fn filled(self, value: f32) -> Self {
        Self::splat(self.0, value)
    }

    /// The values from `at` on.
    #[inline(always)]
    pub(crate) fn load(simd: S, values: &[f32], at: usize) -> Self {
        let mut vector = simd.splat_f32s(0.0);
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut vector)).copy_from_slice(&values[at..at + S::F32_LANES]);
        Self(simd, vector)
    }

    #[inline(always)]
    pub(crate) fn store(self, values: &mut [f32], at: usize) {
        values[at..at + S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[self.1]));
    }

    /// self x factor + addend, rounded once.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add_f32s(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f32s(self.1))
    }

    #[inline(always)]
    pub(crate) fn at_least(self, least: f32) -> Self {
        Self(self.0, self.0.max_f32s(self.1, self.filled(least).1))
    }

    /// Clamped between 0 and 1.
    #[inline(always)]
    pub(crate) fn unit(self) -> Self {
        Self(self.0, self.0.min_f32s(self.1, self.filled(1.0).1)).at_least(0.0)
    }

    /// 0 in the lanes where `test` is not above `bound`.
    #[inline(always)]
    pub(crate) fn where_above(self, test: Self, bound: f32) -> Self {
        let kept = self.0.greater_than_f32s(test.1, self.filled(bound).1);
        Self(self.0, self.0.select_f32s(kept, self.1, self.filled(0.0).1))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $lanewise:ident) => {
        impl<S: Simd> std::ops::$trait for Floats<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$lanewise(self.1, other.1))
            }
        }

        impl<S: Simd> std::ops::$trait<f32> for Floats<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(self.filled(other))
            }
        }
    };
}

operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);
