//! The base that a path gives, in f64, and its Jacobian in the starts.
//!
//! A pass touches only its window, whose covariance given the terminals that have ended is a minor of one
//! factorisation. So the passes are independent.

use super::pass;
use super::ramp::{Path, Step, Window};
use super::regress::Regressions;
use crate::base::{error::Result, run::Run};
use crate::model::covariance::matrix::Matrix;
use crate::model::function::Factorisation;
use crate::model::gaussian::breakdown;
use crate::model::order::{pick, sorted};
use faer::{Mat, MatRef};
use rayon::prelude::*;
use std::ops::Range;

/// Windows are worked on together while their squares sum to less than this share of the model's, which
/// keeps within the documented memory. Those of a small model may always have `SMALL` entries.
const TOGETHER: f64 = 0.3;
const SMALL: f64 = 1e6;

/// By index: other indices, and how fast this one's rate rises as each of them is put off.
pub(crate) type Jacobian = Vec<Vec<(u32, f32)>>;

/// By index.
#[derive(Clone, Default)]
pub(crate) struct Rates {
    pub rates: Vec<f64>,
    pub jacobian: Jacobian,
}

/// A path in its place among a model's terminals.
pub(crate) struct Placement<'a> {
    pub path: &'a Path,
    /// All the model's terminals. The path's are at `first..`, in the order of [`Path::by_start`].
    pub order: &'a [u32],
    pub first: usize,
}

impl Window {
    /// The operations in its passes, without their Jacobian.
    pub fn work(&self) -> f64 {
        self.passes.clone().count() as f64 * pass::work(self.members.len(), false)
    }
}

impl Placement<'_> {
    /// An order with a window's terminals in the order of their indices, the window's block, and those indices.
    fn arranged(&self, window: &Window, by_start: &[u32]) -> (Vec<u32>, Range<usize>, Vec<u32>) {
        let block = self.first + window.members.start..self.first + window.members.end;
        let indices = &by_start[window.members.clone()];
        let (by_index, mut order) =
            (sorted(indices.iter().map(|&t| t.into())), self.order.to_vec());
        order[block.clone()].copy_from_slice(&pick(&self.order[block.clone()], &by_index));
        (order, block, pick(indices, &by_index))
    }

    /// The operations in taking the windows' minors from a factorisation, less what its own order would need.
    pub fn surcharge(&self, factor: &dyn Factorisation) -> f64 {
        let cost = |Window { members, .. }: &Window| {
            let block = self.first + members.start..self.first + members.end;
            factor.minor_work(self.order, &[block]) - 2.0 * (members.len() as f64).powi(3) / 3.0
        };
        let windows = self.path.windows(&self.path.by_start());
        windows.par_iter().map(cost).collect::<Vec<f64>>().iter().sum()
    }

    /// With `floors`, the Jacobian has the terms of each index that reach its floor. None if the run stops first.
    pub fn rates(
        &self,
        factor: &dyn Factorisation,
        floors: Option<&[f64]>,
        run: &Run,
    ) -> Result<Option<Rates>> {
        self.rates_despite_a_stop(factor, floors, 0.0, run)
    }

    /// The same, but after a stop it goes on without the Jacobian, if the rest takes under `grace` operations.
    pub fn rates_despite_a_stop(
        &self,
        factor: &dyn Factorisation,
        floors: Option<&[f64]>,
        grace: f64,
        run: &Run,
    ) -> Result<Option<Rates>> {
        let (path, by_start) = (self.path, self.path.by_start());
        let passes = |window: &Window| {
            let floors = floors.filter(|_| !run.stopping());
            let (order, block, indices) = self.arranged(window, &by_start);
            run.host_work.add(factor.minor_work(&order, std::slice::from_ref(&block)) / 2.0);
            let minor = factor.minors(&order, &[block])?.swap_remove(0);
            let matrix = minor.factorable().ok_or_else(|| breakdown(0))?.covariance();
            run.host_work.add(
                window.passes.clone().count() as f64 * pass::work(indices.len(), floors.is_some()),
            );
            let found = window.passes.clone().map(|pass| one(path, pass, matrix, &indices, floors));
            Ok((found.collect::<Option<Vec<Rates>>>().ok_or_else(|| breakdown(0))?, indices))
        };
        let mut all =
            Rates { rates: vec![0.0; path.len()], jacobian: vec![Vec::new(); path.len()] };
        let (windows, room) =
            (path.windows(&by_start), (TOGETHER * (self.order.len() as f64).powi(2)).max(SMALL));
        let (threads, square) =
            (rayon::current_num_threads(), |w: &Window| (w.members.len() as f64).powi(2));
        let mut rest = &windows[..];
        while !rest.is_empty() {
            if run.stopping() && rest.iter().map(Window::work).sum::<f64>() >= grace {
                return Ok(None);
            }
            // No more than `threads` windows are in memory at once.
            let largest = rest.iter().take(4 * threads).map(square).fold(1.0, f64::max);
            let count = ((room / largest) as usize).max(1);
            let count = if count < threads { count } else { 4 * threads };
            // Small ones go many at a time, since threads wait for each other after each lot.
            let sums = rest.iter().scan(0.0, |sum, own| {
                *sum += square(own);
                Some(*sum)
            });
            let count = count.max(sums.take_while(|&sum| sum <= room).count());
            let now = rest.split_off(..count.min(rest.len())).unwrap_or_default();
            for (passes, indices) in
                now.par_iter().with_max_len(1).map(passes).collect::<Result<Vec<_>>>()?
            {
                for Rates { rates, jacobian } in passes {
                    indices.iter().zip(rates).for_each(|(&t, gain)| all.rates[t as usize] += gain);
                    for (&index, row) in indices.iter().zip(jacobian) {
                        all.jacobian[index as usize].extend(row);
                    }
                }
            }
        }
        all.jacobian.par_iter_mut().for_each(|row| {
            row.sort_by_key(|term| term.0);
            row.dedup_by(|next, term| {
                term.1 += if next.0 == term.0 { next.1 } else { 0.0 };
                next.0 == term.0
            });
            row.shrink_to_fit();
        });
        Ok(Some(all))
    }
}

/// What one pass adds, by place in its window.
fn one(
    path: &Path,
    pass: i64,
    matrix: &Matrix,
    indices: &[u32],
    floors: Option<&[f64]>,
) -> Option<Rates> {
    let (len, values) = (indices.len(), matrix.dense());
    let step = |(&index, &offset): (&u32, &f64)| path.step(index as usize, pass, offset);
    let steps: Vec<Step> = indices.iter().zip(&matrix.offsets).map(step).collect();
    let mut residuals = floors.map(|_| Mat::<f32>::zeros(len, len));
    let variances = pass::variances(
        MatRef::from_column_major_slice(&values, len, len),
        &steps,
        residuals.as_mut().map(Mat::as_mut),
        &mut Regressions::default(),
    )?;
    let rates = (0..len).map(|k| steps[k].gain(variances[k], matrix.offsets[k])).collect();
    let (Some(residuals), Some(floors)) = (residuals, floors) else {
        return Some(Rates { rates, jacobian: Vec::new() });
    };
    // The noises' slopes as each terminal in turn finds them.
    let mut slopes: Vec<f64> = steps.iter().map(|step| step.old.slope).collect();
    let mut terms = vec![(0, 0.0); len];
    let row = |k: usize| {
        let (sensitivity, floor) =
            (steps[k].sensitivity(variances[k]), floors[indices[k] as usize]);
        slopes[k] = 0.0;
        // Written without a branch, since which terms reach the floor cannot be predicted.
        let mut count = 0;
        for ((weight, slope), &index) in residuals.col_as_slice(k).iter().zip(&slopes).zip(indices)
        {
            let term = sensitivity * f64::from(*weight).powi(2) * slope;
            terms[count] = (index, term as f32);
            count += usize::from(term > floor);
        }
        slopes[k] = steps[k].new.slope;
        terms[..count].to_vec()
    };
    Some(Rates { rates, jacobian: (0..len).map(row).collect() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::function::{Factorable, gains_of};
    use crate::model::{gaussian::Gaussian, order::identity, path::ramp::Ramp};
    use rand::{RngExt, SeedableRng, seq::SliceRandom};

    /// A covariance of low rank, and a path whose starts span some passes.
    fn drawn(seed: u64, len: usize) -> (Gaussian, Path) {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let loadings = Mat::from_fn(len, 1 + len / 2, |_, _| random.random_range(-2.0..2.0));
        let product: Mat<f64> = &loadings * loadings.transpose();
        let values = (0..len * len).map(|k| product[(k % len, k / len)]).collect();
        let (span, mut terminals) = (random.random_range(0.1..20.0), identity(len));
        terminals.shuffle(&mut random);
        let path = Path {
            ramp: Ramp { width: random.random_range(1..9), power: random.random_range(1.0..4.0) },
            terminals,
            starts: (0..len)
                .map(|k| random.random_range(-span..span) * f64::from(k % 4 > 0))
                .collect(),
            scales: (0..len).map(|_| random.random_range(0.0..8.0)).collect(),
        };
        (Gaussian::from_covariance(values, len, Some(&vec![0.1; len])), path)
    }

    /// The factorisation is in another order than the path's.
    fn evaluated(model: &Gaussian, path: &Path) -> Rates {
        let factor = model.factor(&identity(path.len()), Vec::new()).unwrap();
        let order = pick(&path.terminals, &path.by_start());
        Placement { path, order: &order, first: 0 }
            .rates(&*factor, Some(&vec![0.0; path.len()]), &Run::default())
            .unwrap()
            .unwrap()
    }

    #[test]
    fn every_path_is_a_base() {
        for seed in 0..300 {
            let len = 1 + seed as usize % 9;
            let (model, path) = drawn(seed, len);
            let rates = evaluated(&model, &path).rates;
            for set in 1..1u32 << len {
                let indices: Vec<u32> =
                    (0..len as u32).filter(|index| set >> index & 1 == 1).collect();
                let entropy: f64 =
                    gains_of(&model, &pick(&path.terminals, &indices)).unwrap().iter().sum();
                let slack = entropy - pick(&rates, &indices).iter().sum::<f64>();
                assert!(
                    slack > -1e-10 && (indices.len() < len || slack < 1e-10),
                    "{seed}: {slack}"
                );
            }
        }
    }

    /// Takes the steps one by one, and learns each as one more noisy reading.
    fn naively(model: &Gaussian, path: &Path) -> Vec<f64> {
        let (len, matrix) = (path.len(), &model.matrix);
        let (mut left, mut rates) = (matrix.dense().to_vec(), vec![0.0; len]);
        for pass in -25..35 {
            for (place, own) in path.terminals.iter().map(|&own| own as usize).enumerate() {
                let Step { old, new } = path.step(place, pass, matrix.offsets[own]);
                if old.variance == new.variance {
                    continue;
                }
                let (column, added) = (
                    left[own * len..][..len].to_vec(),
                    new.variance.recip() - old.variance.recip(),
                );
                rates[place] += match added.is_finite() {
                    true => 0.5 * (1.0 + added * column[own]).log2(),
                    false => matrix.offsets[own] + 0.5 * column[own].log2(),
                };
                let spread = column[own] + added.recip();
                (0..len * len).for_each(|k| left[k] -= column[k / len] * column[k % len] / spread);
                // Its own covariances become small, and a difference would lose their digits.
                for (other, entry) in column.iter().enumerate() {
                    left[own * len + other] = entry / added / spread;
                    left[other * len + own] = entry / added / spread;
                }
            }
        }
        rates
    }

    #[test]
    fn halved_passes_give_the_rates_of_single_steps() {
        for (seed, len) in (0..).zip((13..40).chain([47, 64, 65, 96, 129, 200])) {
            let (model, path) = drawn(seed, len);
            for (own, naive) in evaluated(&model, &path).rates.iter().zip(naively(&model, &path)) {
                assert!((own - naive).abs() < 1e-7, "{len} terminals: {own} and {naive}");
            }
        }
    }

    #[test]
    fn a_stop_ends_an_evaluation_unless_the_rest_is_short() {
        let (model, path) = drawn(0, 70);
        let factor = model.factor(&identity(70), Vec::new()).unwrap();
        let order = pick(&path.terminals, &path.by_start());
        let (placed, run) = (
            Placement { path: &path, order: &order, first: 0 },
            Run { abandoned: true.into(), ..Run::default() },
        );
        let found =
            |grace| placed.rates_despite_a_stop(&*factor, Some(&[0.0; 70]), grace, &run).unwrap();
        assert!(found(1e3).is_none());
        assert_eq!(found(1e9).unwrap().rates, evaluated(&model, &path).rates);
    }

    /// Long enough to be halved several times.
    #[test]
    fn the_rates_sum_to_the_entropy_and_the_jacobian_is_their_slope() {
        for seed in 0..8 {
            let (model, mut path) = drawn(seed, 70);
            let Rates { rates, jacobian } = evaluated(&model, &path);
            let entropy: f64 = gains_of(&model, &identity(70)).unwrap().iter().sum();
            approx::assert_abs_diff_eq!(rates.iter().sum::<f64>(), entropy, epsilon = 1e-8);
            path.starts[33] += 1e-6;
            let moved = evaluated(&model, &path).rates;
            for index in (0..70).filter(|&index| index != 33) {
                let slope =
                    jacobian[index].iter().find(|term| term.0 == 33).map_or(0.0, |term| term.1);
                approx::assert_abs_diff_eq!(
                    (moved[index] - rates[index]) / 1e-6,
                    slope.into(),
                    epsilon = 1e-4
                );
            }
        }
    }
}
