//! Small regressions on one set of terminals under different noises, side by side in the lanes of a vector.

use crate::model::covariance::conditional::{ROWS, WIDEST, eliminate, row_start};
use faer::MatRef;
use pulp::{Simd, WithSimd};

/// Each problem asks for one member's variance, given every member plus its noise.
#[derive(Default)]
pub(crate) struct Regressions {
    /// By problem, the member that it asks about.
    pub targets: Vec<usize>,
    /// By problem, and then by member.
    pub noises: Vec<f64>,
    pub variances: Vec<f64>,
    /// Laid out as the noises.
    pub coefficients: Vec<f64>,
    entries: Vec<f64>,
}

impl Regressions {
    pub fn clear(&mut self) {
        self.targets.clear();
        self.noises.clear();
    }

    /// Reads the lower triangle of the members' covariance. A variance is NaN where rounding has left none.
    pub fn solve(&mut self, covariance: MatRef<'_, f64>) {
        self.variances.clear();
        self.coefficients.resize(self.noises.len(), 0.0);
        self.entries.resize((row_start(covariance.nrows() + 1 + ROWS) + 1) * WIDEST, 0.0);
        pulp::Arch::new().dispatch(Solving(self, covariance));
    }
}

struct Solving<'a>(&'a mut Regressions, MatRef<'a, f64>);

impl WithSimd for Solving<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Regressions { targets, noises, variances, coefficients, entries }, covariance) =
            self;
        let (len, lanes) = (covariance.nrows(), S::F64_LANES);
        let aligned = entries.as_ptr().align_offset(8 * WIDEST).min(WIDEST);
        let entries = S::as_mut_simd_f64s(&mut entries[aligned..]).0;
        let batches = noises.chunks(lanes * len).zip(coefficients.chunks_mut(lanes * len));
        for (targets, (noises, coefficients)) in targets.chunks(lanes).zip(batches) {
            for row in 0..len {
                for (column, entry) in entries[row_start(row)..][..=row].iter_mut().enumerate() {
                    *entry = simd.splat_f64s(covariance[(row, column)]);
                }
            }
            entries[row_start(len)..row_start(len + 1 + ROWS)].fill(simd.splat_f64s(0.0));
            let reals: &mut [f64] = bytemuck::cast_slice_mut(entries);
            for lane in 0..lanes {
                // Spare lanes repeat the last problem.
                let problem = lane.min(targets.len() - 1);
                let (target, last) = (targets[problem], row_start(len));
                for (row, noise) in noises[problem * len..][..len].iter().enumerate() {
                    reals[(row_start(row) + row) * lanes + lane] += noise;
                    reals[(last + row) * lanes + lane] =
                        covariance[(row.max(target), row.min(target))];
                }
                reals[(last + len) * lanes + lane] = covariance[(target, target)];
            }
            let pivots = [eliminate(simd, entries, len + 1)];
            let pivots: &[f64] = bytemuck::cast_slice(&pivots);
            variances.extend(pivots[..targets.len()].iter().map(|pivot| pivot * pivot));

            let (factor, last) = entries.split_at_mut(row_start(len));
            for row in (0..len).rev() {
                let own = &factor[row_start(row)..][..=row];
                let coefficient = simd.div_f64s(last[row], own[row]);
                let less = simd.neg_f64s(coefficient);
                for (entry, &along) in last.iter_mut().zip(&own[..row]) {
                    *entry = simd.mul_add_e_f64s(less, along, *entry);
                }
                last[row] = coefficient;
            }
            let last: &[f64] = bytemuck::cast_slice(last);
            for (lane, coefficients) in coefficients.chunks_mut(len).enumerate() {
                for (row, coefficient) in coefficients.iter_mut().enumerate() {
                    *coefficient = last[row * lanes + lane];
                }
            }
        }
    }
}
