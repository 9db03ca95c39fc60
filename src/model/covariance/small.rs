//! The conditional variances of a small matrix, by left-looking LDLᵀ in registers.
//!
//! Most of a plan's Wolfe steps are on minors of a few dozen terminals, where a general factorisation
//! spends more on its layers and its square roots than on its products.

use super::{cholesky::LINE, matrix::Arranged};
use pulp::{Arch, Simd, WithSimd};

/// faer is quicker on larger matrices.
pub(crate) const SMALL: usize = 128;
/// Columns that are finished together.
const BLOCK: usize = 4;

/// Writes each terminal's variance given those before it, or returns the first that is not positive.
pub(crate) fn variances(
    matrix: &Arranged<'_>,
    out: &mut [f64],
    scratch: &mut Vec<f64>,
) -> Result<(), usize> {
    let (len, stride) = (out.len(), out.len().next_multiple_of(LINE));
    let size = stride * len.next_multiple_of(BLOCK);
    scratch.resize(size + LINE, 0.0);
    let aligned = scratch.as_ptr().align_offset(8 * LINE).min(LINE);
    let columns = &mut scratch[aligned..][..size];
    for (k, column) in columns.chunks_exact_mut(stride.max(1)).enumerate() {
        // Whole vectors are worked on, and what an earlier call left around the triangle could be subnormal.
        column[k / LINE * LINE..][..LINE].fill(0.0);
        column[stride - LINE..].fill(0.0);
        if k < len {
            matrix.column(k, k, &mut column[k..len]);
        }
    }
    Arch::new().dispatch(Eliminating { columns, stride, out })
}

/// Columns become those of LD.
struct Eliminating<'a> {
    columns: &'a mut [f64],
    stride: usize,
    out: &'a mut [f64],
}

impl WithSimd for Eliminating<'_> {
    type Output = Result<(), usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { columns, stride, out } = self;
        let (mut reciprocals, mut rows) = ([0.0; SMALL], [[0.0; BLOCK]; SMALL]);
        let vectors = stride / S::F64_LANES;
        for (first, out) in (0..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
            let (done, rest) = columns.split_at_mut(first * stride);
            // The block's rows of −L.
            for ((row, column), reciprocal) in
                rows.iter_mut().zip(done.chunks_exact(stride)).zip(&reciprocals)
            {
                for (out, entry) in row.iter_mut().zip(&column[first..first + BLOCK]) {
                    *out = -entry * reciprocal;
                }
            }
            let (done, block) = (S::as_simd_f64s(done).0, &mut rest[..BLOCK * stride]);
            let top = first / S::F64_LANES;
            let (mut at, whole) = (top, S::as_mut_simd_f64s(block).0);
            while at < vectors {
                at += match vectors - at {
                    1 => update::<S, 1>(simd, whole, done, &rows[..first], at),
                    2 | 4 => update::<S, 2>(simd, whole, done, &rows[..first], at),
                    _ => update::<S, 3>(simd, whole, done, &rows[..first], at),
                };
            }
            for (k, out) in out.iter_mut().enumerate() {
                let (own, later) = block[k * stride..].split_at_mut(stride);
                *out = own[first + k];
                if out.is_nan() || *out <= 0.0 {
                    return Err(first + k);
                }
                reciprocals[first + k] = out.recip();
                for (entry, column) in
                    own[first + k + 1..].iter().zip(later.chunks_exact_mut(stride))
                {
                    let factor = simd.splat_f64s(-entry * reciprocals[first + k]);
                    let targets = &mut S::as_mut_simd_f64s(column).0[top..];
                    for (target, &own) in targets.iter_mut().zip(&S::as_simd_f64s(own).0[top..]) {
                        *target = simd.mul_add_e_f64s(own, factor, *target);
                    }
                }
            }
        }
        Ok(())
    }
}

/// Adds the finished columns, times `rows`, to N vectors of each column of a block. Returns N.
#[inline(always)]
fn update<S: Simd, const N: usize>(
    simd: S,
    block: &mut [S::f64s],
    done: &[S::f64s],
    rows: &[[f64; BLOCK]],
    at: usize,
) -> usize {
    let vectors = block.len() / BLOCK;
    // Sums that start from the entries shrink as they go, and so do their rounding errors.
    let mut sums = [[simd.splat_f64s(0.0); N]; BLOCK];
    for (k, sums) in sums.iter_mut().enumerate() {
        sums.copy_from_slice(&block[k * vectors + at..][..N]);
    }
    for (k, row) in rows.iter().enumerate() {
        let column = &done[k * vectors + at..][..N];
        for (sums, &factor) in sums.iter_mut().zip(row) {
            for (sum, &entries) in sums.iter_mut().zip(column) {
                *sum = simd.mul_add_e_f64s(entries, simd.splat_f64s(factor), *sum);
            }
        }
    }
    for (k, sums) in sums.iter().enumerate() {
        block[k * vectors + at..][..N].copy_from_slice(sums);
    }
    N
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::covariance::cholesky::Factor;

    /// uuᵀ + noise · I is exact in f64, and its variances have a closed form.
    #[test]
    fn rounding_does_not_grow_with_the_size_of_a_nearly_singular_matrix() {
        let u: Vec<f64> =
            (0..SMALL).map(|k| 1.0 + (k * k * 7919 % 4099) as f64 / 16384.0).collect();
        let (noise, order) = (0.5f64.powi(30), Vec::from_iter(0..SMALL as u32));
        let mut values: Vec<f64> = u.iter().flat_map(|a| u.iter().map(move |b| a * b)).collect();
        values.iter_mut().step_by(SMALL + 1).for_each(|variance| *variance += noise);
        let (matrix, mut found) =
            (Arranged::Dense { values: &values, stride: SMALL, order: &order }, [0.0; SMALL]);
        variances(&matrix, &mut found, &mut Vec::new()).unwrap();
        for k in 1..SMALL {
            let before: f64 = u[..k].iter().map(|a| a * a).sum();
            let exact = noise * (1.0 + u[k] * u[k] / (noise + before));
            assert!((found[k] - exact).abs() < 2.5 * f64::EPSILON, "{k}: {}", found[k] - exact);
        }
    }

    #[test]
    fn every_size_has_faers_pivots_and_its_breakdown() {
        let entry = |at: usize| 1.0 / (1.0 + (at / SMALL).abs_diff(at % SMALL) as f64 / 9.0);
        let (values, mut scratch): (Vec<f64>, _) =
            ((0..SMALL * SMALL).map(entry).collect(), vec![f64::NAN; 999]);
        for len in (0..=SMALL).rev() {
            let order: Vec<u32> = (0..len).map(|k| (k * 37 % SMALL) as u32).collect();
            let (matrix, mut found) =
                (Arranged::Dense { values: &values, stride: SMALL, order: &order }, vec![0.0; len]);
            variances(&matrix, &mut found, &mut scratch).unwrap();
            let factor = Factor::new(&matrix, len, len, Vec::new()).unwrap();
            assert!(
                found
                    .iter()
                    .zip(factor.pivots())
                    .all(|(found, pivot)| (found - pivot * pivot).abs() < 1e-13),
                "{len}"
            );
        }
        let indefinite =
            Arranged::Dense { values: &[1.0, 2.0, 2.0, 1.0], stride: 2, order: &[0, 1] };
        assert_eq!(variances(&indefinite, &mut [0.0; 2], &mut scratch), Err(1));
    }
}
