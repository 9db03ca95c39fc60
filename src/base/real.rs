//! f64 and f32 under one name, with their vectors. f32 is quicker, and serves only work that proves nothing.

use bytemuck::Pod;
use pulp::Simd;

pub(crate) trait Real: faer::traits::RealField + Pod + Into<f64> {
    const IS_EXACT: bool;
    type Vector<S: Simd>: Pod;

    /// In f32, a number whose products would be subnormal, and slow, becomes 0.
    fn of(value: f64) -> Self;
    fn splat<S: Simd>(simd: S, value: f64) -> Self::Vector<S>;
    fn minus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn over<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn root<S: Simd>(simd: S, a: Self::Vector<S>) -> Self::Vector<S>;
    /// ab + c.
    fn fused<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    /// NaN becomes the limit.
    fn at_most<S: Simd>(simd: S, a: Self::Vector<S>, limit: f64) -> Self::Vector<S>;
    /// e^−u for u ≥ 0, or 0 where its products would be subnormal.
    fn decay<S: Simd, const N: usize>(simd: S, us: [Self::Vector<S>; N]) -> [Self::Vector<S>; N];

    #[inline(always)]
    fn lanes<S: Simd>() -> usize {
        size_of::<Self::Vector<S>>() / size_of::<Self>()
    }
}

macro_rules! arithmetic {
    ($splat:ident, $select:ident, $less:ident, $($own:ident = $theirs:ident($($argument:ident),*)),*) => {
        #[inline(always)]
        fn splat<S: Simd>(simd: S, value: f64) -> Self::Vector<S> {
            simd.$splat(Self::of(value))
        }

        #[inline(always)]
        fn at_most<S: Simd>(simd: S, a: Self::Vector<S>, limit: f64) -> Self::Vector<S> {
            simd.$select(simd.$less(a, Self::splat(simd, limit)), a, Self::splat(simd, limit))
        }

        $(#[inline(always)]
        fn $own<S: Simd>(simd: S, $($argument: Self::Vector<S>),*) -> Self::Vector<S> {
            simd.$theirs($($argument),*)
        })*
    };
}

impl Real for f64 {
    const IS_EXACT: bool = true;
    type Vector<S: Simd> = S::f64s;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    arithmetic!(
        splat_f64s,
        select_f64s,
        less_than_f64s,
        minus = sub_f64s(a, b),
        times = mul_f64s(a, b),
        over = div_f64s(a, b),
        root = sqrt_f64s(a),
        fused = mul_add_e_f64s(a, b, c)
    );

    /// e^−u for u ≥ 0, within two units in the last place, without a branch or a table. Several go together,
    /// since each is one long chain of dependent steps.
    ///
    /// Results under e^−120 are returned as zero, which keeps subnormal numbers, and their
    /// hundredfold cost, out of the products of a factorisation.
    #[inline(always)]
    fn decay<S: Simd, const N: usize>(simd: S, us: [S::f64s; N]) -> [S::f64s; N] {
        const CUTOFF: f64 = 120.0;
        // Adding 1.5 · 2^52 rounds to an integer and leaves it in the low bits.
        const ROUND: f64 = 6_755_399_441_055_744.0;
        // ln 2 in two parts, the first short enough for an exact product.
        const LN2_HEAD: f64 = 0.693_145_751_953_125;
        const LN2_TAIL: f64 = 1.428_606_820_309_417_3e-6;
        const TAYLOR: [f64; 14] = {
            let mut terms = [1.0; 14];
            let mut k = 1;
            while k < terms.len() {
                terms[k] = terms[k - 1] / k as f64;
                k += 1;
            }
            terms
        };
        // A whole number plus this lies in the upper word of the f64, as its exponent would 20 bits further up.
        const BIASED: f64 = 1_048_576.0 + 1023.0;
        let (mut powers, mut rest, mut sums) = (us, us, [simd.splat_f64s(TAYLOR[13]); N]);
        for k in 0..N {
            let x = simd.neg_f64s(f64::at_most(simd, us[k], CUTOFF));
            powers[k] = simd.sub_f64s(
                simd.mul_add_e_f64s(
                    x,
                    simd.splat_f64s(std::f64::consts::LOG2_E),
                    simd.splat_f64s(ROUND),
                ),
                simd.splat_f64s(ROUND),
            );
            rest[k] = simd.mul_add_e_f64s(
                powers[k],
                simd.splat_f64s(-LN2_TAIL),
                simd.mul_add_e_f64s(powers[k], simd.splat_f64s(-LN2_HEAD), x),
            );
        }
        for &term in TAYLOR[..13].iter().rev() {
            for k in 0..N {
                sums[k] = simd.mul_add_e_f64s(sums[k], rest[k], simd.splat_f64s(term));
            }
        }
        for k in 0..N {
            let mut scale = [simd.add_f64s(powers[k], simd.splat_f64s(BIASED))];
            for words in S::as_mut_simd_u32s(bytemuck::cast_slice_mut(&mut scale)).0 {
                *words = simd.wrapping_dyn_shl_u32s(*words, simd.splat_u32s(20));
            }
            sums[k] = simd.select_f64s(
                simd.less_than_f64s(us[k], simd.splat_f64s(CUTOFF)),
                simd.mul_f64s(sums[k], scale[0]),
                simd.splat_f64s(0.0),
            );
        }
        sums
    }
}

impl Real for f32 {
    const IS_EXACT: bool = false;
    type Vector<S: Simd> = S::f32s;

    #[inline(always)]
    fn of(value: f64) -> Self {
        if (value as f32).abs() < 1e-12 { 0.0 } else { value as f32 }
    }

    arithmetic!(
        splat_f32s,
        select_f32s,
        less_than_f32s,
        minus = sub_f32s(a, b),
        times = mul_f32s(a, b),
        over = div_f32s(a, b),
        root = sqrt_f32s(a),
        fused = mul_add_e_f32s(a, b, c)
    );

    /// Good to an epsilon, in absolute terms.
    #[inline(always)]
    fn decay<S: Simd, const N: usize>(simd: S, mut us: [S::f32s; N]) -> [S::f32s; N] {
        const CUTOFF: f64 = 24.0;
        // Adding 1.5 · 2^23 rounds to an integer and leaves it in the low bits, here with the exponent's bias.
        const ROUND: f64 = 12_582_912.0 + 127.0;
        for u in &mut us {
            let near = Self::at_most(simd, *u, CUTOFF);
            let biased = Self::fused(
                simd,
                near,
                Self::splat(simd, -std::f64::consts::LOG2_E),
                Self::splat(simd, ROUND),
            );
            let power = Self::minus(simd, biased, Self::splat(simd, ROUND));
            let rest = Self::fused(simd, power, Self::splat(simd, std::f64::consts::LN_2), near);
            let mut sum = Self::splat(simd, -1.0 / 5040.0);
            for term in [1.0 / 720.0, -1.0 / 120.0, 1.0 / 24.0, -1.0 / 6.0, 0.5, -1.0, 1.0] {
                sum = Self::fused(simd, sum, rest, Self::splat(simd, term));
            }
            let scale =
                simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(biased), simd.splat_u32s(23));
            let value = Self::times(simd, sum, simd.transmute_f32s_u32s(scale));
            *u = simd.select_f32s(
                simd.less_than_f32s(*u, Self::splat(simd, CUTOFF)),
                value,
                Self::splat(simd, 0.0),
            );
        }
        us
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use pulp::WithSimd;

    /// The last lane of the widest vector, which must agree with a single number.
    fn widest(u: f64) -> f64 {
        struct Last(f64);
        impl WithSimd for Last {
            type Output = f64;
            fn with_simd<S: Simd>(self, simd: S) -> f64 {
                *bytemuck::cast_slice(&f64::decay(simd, [simd.splat_f64s(self.0)])).last().unwrap()
            }
        }
        let found = pulp::Arch::new().dispatch(Last(u));
        approx::assert_relative_eq!(
            Last(u).with_simd(pulp::Scalar::new()),
            found,
            epsilon = 0.0,
            max_relative = 4.5e-16
        );
        found
    }

    #[test]
    fn decay_matches_exp() {
        for k in 0..100_000 {
            let u = k as f64 * 0.001_193;
            approx::assert_relative_eq!(
                widest(u),
                (-u).exp(),
                epsilon = 0.0,
                max_relative = 4.5e-16
            );
        }
        assert_eq!([0.0, 1e300, f64::INFINITY].map(widest), [1.0, 0.0, 0.0]);
    }

    #[test]
    fn decay_in_f32_matches_exp() {
        struct Last(f32);
        impl WithSimd for Last {
            type Output = f32;
            fn with_simd<S: Simd>(self, simd: S) -> f32 {
                *bytemuck::cast_slice(&f32::decay(simd, [simd.splat_f32s(self.0)])).last().unwrap()
            }
        }
        for u in (0..30_000).map(|k| k as f32 * 0.001_193).chain([1e30, f32::INFINITY]) {
            let found = pulp::Arch::new().dispatch(Last(u));
            approx::assert_abs_diff_eq!(f64::from(found), (-f64::from(u)).exp(), epsilon = 1.2e-7);
        }
    }
}
