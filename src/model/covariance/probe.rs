//! Bounds the error of a factor that came from elsewhere, in O(n²) f64 operations.
//!
//! Let E = L⁻¹AL⁻ᵀ − I and δ = ‖E‖₂. Then (1 − δ)LLᵀ ⪯ A ⪯ (1 + δ)LLᵀ, and Schur complements keep that
//! order. So every gain under LLᵀ, in any order, is within −½ log₂(1 − δ) of the true one.
//!
//! For Gaussian vectors ω, δ^q ≤ α √(2/π) max ‖E^q ω‖ for every q, but with chance α^−probes (Halko,
//! Martinsson and Tropp 2011, lemma 4.1). The one event fails for all q or for none.

use super::{cholesky::Factor, matrix::Arranged};
use faer::{Accum, Mat, MatRef, Par, linalg::matmul::matmul};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use std::f64::consts::{FRAC_2_PI, LOG2_E, TAU};
use std::hash::{BuildHasher, RandomState};

const PROBES: usize = 16;
const ALPHA: f64 = 10.0;
/// Each check fails with chance 1e-16, so this many keep a plan's chance at 1e-12.
pub(crate) const MOST_CHECKS: usize = 10_000;
const MOST_PASSES: i32 = 5;
/// Columns of the matrix that are formed at a time.
const STRIP: usize = 64;

/// The operations in one pass: two triangular solves and a product a probe, and forming the matrix.
pub(crate) fn pass_work(len: usize) -> f64 {
    (4 * PROBES + 10) as f64 * (len as f64).powi(2)
}

/// A bound on the error of any gain, which may be infinite, and the passes made. They end once it is within `wanted`.
pub(crate) fn gain_error(
    factor: &Factor,
    matrix: &Arranged<'_>,
    len: usize,
    wanted: f64,
) -> (f64, i32) {
    // Drawn from the system's randomness, after the factor is fixed.
    let mut random = ChaCha8Rng::seed_from_u64(RandomState::new().hash_one(len));
    let mut probes = Mat::from_fn(len, PROBES, |_, _| {
        (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (TAU * random.random::<f64>()).cos()
    });
    let mut error = f64::INFINITY;
    for pass in 1..=MOST_PASSES {
        let mut side = probes.clone();
        side.par_col_chunks_mut(PROBES / 2).for_each(|half| factor.solve_transposed(half));
        let mut image = product(matrix, side.as_ref());
        image.par_col_chunks_mut(PROBES / 2).for_each(|half| factor.solve(half));
        probes = image - probes;
        if !probes.is_all_finite() {
            return (f64::INFINITY, pass);
        }
        let longest = probes.col_iter().map(|probe| probe.norm_l2()).fold(0.0, f64::max);
        let delta = (ALPHA * FRAC_2_PI.sqrt() * longest).powf(f64::from(pass).recip());
        error = if delta < 1.0 { -0.5 * (-delta).ln_1p() * LOG2_E } else { f64::INFINITY };
        // The first bound is at most about 10 √n times too high, so no later one would do.
        if error <= wanted || error > 100.0 * (len as f64).sqrt() * wanted {
            return (error, pass);
        }
    }
    (error, MOST_PASSES)
}

/// A · side, from strips of A's lower triangle.
fn product(matrix: &Arranged<'_>, side: MatRef<'_, f64>) -> Mat<f64> {
    let (len, threads) = (side.nrows(), rayon::current_num_threads());
    let share = |thread: usize| {
        let (mut sum, mut strip) = (Mat::zeros(len, PROBES), Mat::zeros(len, STRIP));
        for start in (thread * STRIP..len).step_by(threads * STRIP) {
            let (width, rows) = (STRIP.min(len - start), len - start);
            (0..width).for_each(|k| {
                matrix.column(start + k, start, &mut strip.col_as_slice_mut(k)[..rows])
            });
            let (strip, end) = (strip.submatrix(0, 0, rows, width), start + width);
            matmul(
                sum.subrows_mut(start, rows),
                Accum::Add,
                strip,
                side.subrows(start, width),
                1.0,
                Par::Seq,
            );
            let below = strip.subrows(width, rows - width).transpose();
            matmul(
                sum.subrows_mut(start, width),
                Accum::Add,
                below,
                side.subrows(end, len - end),
                1.0,
                Par::Seq,
            );
        }
        sum
    };
    (0..threads).into_par_iter().map(share).reduce_with(|a, b| a + b).unwrap_or_else(Mat::new)
}
