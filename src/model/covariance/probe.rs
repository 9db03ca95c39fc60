//! A randomised check, in O(n²), of a Cholesky factor that came from elsewhere.
//!
//! Let Δ = L⁻¹AL⁻ᵀ − I and δ = ‖Δ‖₂. Then (1 − δ)LLᵀ ⪯ A ⪯ (1 + δ)LLᵀ, and Schur complements keep that order,
//! so any gain in any order is within −½ log₂(1 − δ) of the same gain under LLᵀ. Let v be Δ's leading
//! eigenvector, and Ω hold Gaussian probes. Then ‖ΔᵖΩ‖₂ ≥ δᵖ‖Ωᵀv‖ for every p, and ‖Ωᵀv‖² is χ² with a
//! degree of freedom for each probe.

use super::matrix::Correlations;
use crate::base::{error::Result, run::lock};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par, linalg::matmul::matmul};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use std::f64::consts::LOG2_E;
use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

pub(crate) const PROBES: usize = 24;
/// χ² falls under this with a chance of less than 1e-16, so all of a plan's checks together fail with at most 1e-12.
const UNLIKELY: f64 = 0.49;
pub(crate) const MOST_CHECKS: usize = 10_000;
const MOST_PASSES: i32 = 4;
/// The rows and columns of the matrix that a thread forms at a time.
const BLOCK: usize = 256;
const STRIP: usize = 32;

/// A solve with L, or with Lᵀ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// The operations in one pass: two triangular solves and a product a probe, and forming the matrix.
pub(crate) fn pass_work(len: usize) -> f64 {
    (4 * PROBES + 20) as f64 * (len as f64).powi(2)
}

#[derive(Debug)]
pub(crate) struct Probed {
    /// A bound on the error of any gain, in bits.
    pub error: f64,
    pub passes: i32,
}

/// Bounds the error of a factor's gains. It stops once the bound is
/// `wanted`. `solve` works in place, on right sides that are rows.
pub(crate) fn gain_error(
    matrix: &Correlations<'_>,
    wanted: f64,
    mut solve: impl FnMut(Direction, MatMut<'_, f64>) -> Result<()>,
) -> Result<Probed> {
    // Drawn from the system's randomness, and never shown to the factor's maker.
    let (len, seed) = (matrix.len(), RandomState::new().hash_one(0));
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut probes = Mat::from_fn(PROBES, len, |_, _| random.sample::<f64, _>(StandardNormal));
    let (mut sides, mut image) = (Mat::zeros(PROBES, len), Mat::zeros(PROBES, len));
    let mut error = f64::INFINITY;
    for pass in 1..=MOST_PASSES {
        sides.copy_from(&probes);
        solve(Direction::Backward, sides.as_mut())?;
        multiply(image.as_mut(), sides.as_ref(), matrix);
        solve(Direction::Forward, image.as_mut())?;
        image -= &probes;
        std::mem::swap(&mut image, &mut probes);
        if !probes.is_all_finite() {
            return Ok(Probed { error: f64::INFINITY, passes: pass });
        }
        let delta = (norm(probes.as_ref()) / UNLIKELY.sqrt()).powf(1.0 / f64::from(pass));
        error = if delta < 0.5 { -0.5 * LOG2_E * (-delta).ln_1p() } else { f64::INFINITY };
        // Later passes gain little more than the root of the size.
        if error <= wanted || error > 100.0 * wanted * (len as f64).sqrt() {
            return Ok(Probed { error, passes: pass });
        }
    }
    Ok(Probed { error, passes: MOST_PASSES })
}

/// At least the spectral norm of a matrix with few rows, and under a twentieth more. That of its Gram matrix
/// is at most the Frobenius norm of a high power, rooted.
fn norm(rows: MatRef<'_, f64>) -> f64 {
    let square = |rows: MatRef<'_, f64>, size: f64| {
        let mut square = Mat::zeros(rows.nrows(), rows.nrows());
        matmul(&mut square, Accum::Replace, rows, rows.transpose(), size.powi(-2), Par::Seq);
        square
    };
    let (mut power, mut bound) = (square(rows, 1.0), 1.0);
    for halvings in 1..=6 {
        let size = power.norm_l2() + 1e-150;
        (power, bound) = (square(power.as_ref(), size), bound * size.powf(0.5f64.powi(halvings)));
    }
    bound
}

/// Writes rows · A to `out`, from blocks of A's lower triangle.
fn multiply(mut out: MatMut<'_, f64>, rows: MatRef<'_, f64>, matrix: &Correlations<'_>) {
    let len = matrix.len();
    out.fill(0.0);
    for start in (0..len).step_by(STRIP) {
        let (width, mut total) = (STRIP.min(len - start), Mat::<f64>::zeros(PROBES, STRIP));
        let (own, sums) = (rows.subcols(start, width), Mutex::new(total.subcols_mut(0, width)));
        let blocks = out.rb_mut().split_at_col_mut(start).1.par_col_chunks_mut(BLOCK).enumerate();
        blocks.for_each_init(
            || [0.0; BLOCK * STRIP],
            |room, (block, out)| {
                let (top, height) = (start + block * BLOCK, out.ncols());
                for (k, column) in room.chunks_mut(height).take(width).enumerate() {
                    matrix.column(start + k, top, column);
                }
                let entries =
                    MatRef::from_column_major_slice(&room[..height * width], height, width);
                matmul(out, Accum::Add, own, entries.transpose(), 1.0, Par::Seq);
                // The strip's own square is not mirrored.
                let (skipped, mut sum) =
                    (if block == 0 { width } else { 0 }, [0.0; PROBES * STRIP]);
                let mut sum =
                    MatMut::from_column_major_slice_mut(&mut sum[..PROBES * width], PROBES, width);
                let (later, below) = (
                    rows.subcols(top + skipped, height - skipped),
                    entries.split_at_row(skipped).1,
                );
                matmul(sum.rb_mut(), Accum::Replace, later, below, 1.0, Par::Seq);
                *lock(&sums) += sum.rb();
            },
        );
        let mut own = out.rb_mut().subcols_mut(start, width);
        own += total.subcols(0, width);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::covariance::{cholesky::Factor, matrix::Arranged};
    use crate::model::order::identity;

    #[test]
    fn a_check_fails_with_the_stated_chance() {
        // Without its exponential, χ²'s density integrates to (t/2)^(k/2) / (k/2)!.
        let chance: f64 = (1..=PROBES / 2).map(|k| UNLIKELY / 2.0 / k as f64).product();
        assert!(PROBES.is_multiple_of(2) && chance * MOST_CHECKS as f64 <= 1e-12);
    }

    #[test]
    fn the_bound_is_over_the_error_of_one_wrong_gain_and_not_far_over() {
        let (len, order) = (300, identity(300));
        let entry = |at: usize| 0.9f64.powi((at / len).abs_diff(at % len) as i32);
        let values: Vec<f64> = (0..len * len).map(entry).collect();
        let arranged = |values| Arranged::Dense { values, stride: len, order: &order };
        let matrix = Correlations { arranged: arranged(&values), scales: vec![1.0; len] };
        let mut wrong = values.clone();
        wrong[len * len - 1] += 1e-7;
        let [right, wrong] = [&values, &wrong]
            .map(|values| Factor::new(&arranged(values), len, len, Vec::new()).unwrap());
        let bound = |factor: &Factor, wanted: f64| {
            let solve = |direction: Direction, sides: MatMut<'_, f64>| {
                match direction {
                    Direction::Forward => factor.solve(sides.transpose_mut()),
                    Direction::Backward => factor.solve_transposed(sides.transpose_mut()),
                }
                Ok(())
            };
            gain_error(&matrix, wanted, solve).unwrap()
        };
        let error = (wrong.pivots().last().unwrap() / right.pivots().last().unwrap()).log2();
        for (wanted, passes, most) in [(1.0, 1, 20.0), (error / 2.0, MOST_PASSES, 2.2)] {
            let found = bound(&wrong, wanted);
            assert!(
                found.passes == passes && (error..most * error).contains(&found.error),
                "{found:?}"
            );
        }
        assert!(bound(&right, 1e-12).error <= 1e-12);
        for spoilt in [f64::NAN, 1e200] {
            let fill = |_, mut sides: MatMut<'_, f64>| {
                sides.fill(spoilt);
                Ok(())
            };
            assert_eq!(gain_error(&matrix, 1.0, fill).unwrap().error, f64::INFINITY);
        }
    }
}
