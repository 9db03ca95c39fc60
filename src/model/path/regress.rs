//! Small regressions of one terminal on its neighbours under different noises, side by side in the lanes of a vector.

use crate::model::covariance::conditional::{ROWS, WIDEST, eliminate, row_start};
use pulp::{Simd, WithSimd};

/// The regressions that are solved together.
pub(crate) const LANES: usize = WIDEST;

/// Room to work in.
#[derive(Default)]
pub(crate) struct Regressions(Vec<f64>);

impl Regressions {
    /// The last terminal's variances given the others plus their noises, and its weights on them. `triangle` is the lower
    /// one of their covariance, row by row. Only the first lanes are `used`. A variance is NaN where rounding has left none.
    pub fn solve<const N: usize>(
        &mut self,
        triangle: &[f64],
        noises: &[[f64; LANES]; N],
        used: usize,
    ) -> ([f64; LANES], [[f64; LANES]; N]) {
        self.0.resize((row_start(N + 1 + ROWS) + 1) * WIDEST, 0.0);
        pulp::Arch::new().dispatch(Solving { room: &mut self.0, triangle, noises, used })
    }
}

struct Solving<'a, const N: usize> {
    room: &'a mut [f64],
    triangle: &'a [f64],
    noises: &'a [[f64; LANES]; N],
    used: usize,
}

impl<const N: usize> WithSimd for Solving<'_, N> {
    type Output = ([f64; LANES], [[f64; LANES]; N]);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let aligned = self.room.as_ptr().align_offset(8 * WIDEST).min(WIDEST);
        let entries = S::as_mut_simd_f64s(&mut self.room[aligned..]).0;
        let (mut variances, mut weights) = ([0.0; LANES], [[0.0; LANES]; N]);
        for part in 0..self.used.div_ceil(S::F64_LANES) {
            for (entry, &value) in entries.iter_mut().zip(self.triangle) {
                *entry = simd.splat_f64s(value);
            }
            entries[row_start(N + 1)..row_start(N + 1 + ROWS)].fill(simd.splat_f64s(0.0));
            for (row, noises) in self.noises.iter().enumerate() {
                let own = &mut entries[row_start(row) + row];
                *own = simd.add_f64s(*own, S::as_simd_f64s(noises).0[part]);
            }
            let pivots = eliminate::<f64, S>(simd, entries, N + 1);
            S::as_mut_simd_f64s(&mut variances).0[part] = simd.mul_f64s(pivots, pivots);
            let (factor, last) = entries.split_at_mut(row_start(N));
            for row in (0..N).rev() {
                let own = &factor[row_start(row)..][..=row];
                let weight = simd.div_f64s(last[row], own[row]);
                let less = simd.neg_f64s(weight);
                for (entry, &along) in last.iter_mut().zip(&own[..row]) {
                    *entry = simd.mul_add_e_f64s(less, along, *entry);
                }
                S::as_mut_simd_f64s(&mut weights[row]).0[part] = weight;
            }
        }
        (variances, weights)
    }
}
