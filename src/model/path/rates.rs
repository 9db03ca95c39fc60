//! The base that a path gives, and its Jacobian in the starts.
//!
//! A pass touches only its window, so one [`Filter`] follows the path from end to end.

use super::filter::{Filter, Reading};
use super::{band::Band, entry::Entry, exchange::Capacities};
use crate::base::{error::Result, run::Run, simd::add_scaled};
use crate::model::function::Factorisation;
use crate::model::gaussian::{breakdown, reserve_entries};
use crate::model::ledger::Lineage;
use crate::model::order::{identity, pick, positions};
use crate::model::ramp::{Path, Window};
use std::ops::Range;

/// A shorter stretch of a path is evaluated again in little time, so the ledger does not note it.
const NOTED: usize = 64;
/// The operations in a pass, over the cube of its window: 1 for its steps, and the rest for the terminals that join.
const PASS: f64 = 1.4;

/// A window's covariance, and the regression of the terminals that join it.
const WINDOW_MATRICES: f64 = 1.5;

/// What a path's passes give, by index, before any rate is exchanged. Only this module can change it.
pub(crate) struct Rates {
    rates: Vec<f64>,
    /// How fast the rate of one index rises as another is put off. Each is empty unless it was asked for.
    pub jacobian: Band,
    capacities: Capacities,
    /// The path, whose terminals are its indices, and their place under the source.
    path: Path,
    lineage: Lineage,
    /// That of the factorisation, if the rates come from f64.
    error: Option<f64>,
}

impl Rates {
    pub fn rates(&self) -> &[f64] {
        &self.rates
    }

    pub fn capacities(&self) -> &Capacities {
        &self.capacities
    }

    /// Whether they can prove something.
    pub fn is_exact(&self) -> bool {
        self.error.is_some()
    }

    /// The rates of some rising indices, after the exchanges that their potentials make, if they have any. The ledger notes them as
    /// a path of their own, if they share no pass with the rest.
    pub fn exchanged(&self, indices: &[u32], potentials: &[f64]) -> Vec<f64> {
        let mut rates = pick(&self.rates, indices);
        if !potentials.is_empty() {
            add_scaled(&mut rates, 1.0, &self.capacities.gains(indices, potentials));
        }
        if let Some(error) = self.error.filter(|_| indices.len() >= NOTED) {
            let by_start = self.path.by_start();
            let places = pick(&positions(&by_start, by_start.len()), indices);
            let first = places.iter().min().map_or(0, |&place| place as usize);
            let (end, windows) = (first + indices.len(), self.path.windows(&by_start));
            let is_cut = |at: usize| {
                windows.iter().all(|own| at <= own.members.start || own.members.end <= at)
            };
            let fits = indices.is_sorted_by(|a, b| a < b)
                && places.iter().all(|&place| (place as usize) < end);
            if fits && is_cut(first) && is_cut(end) {
                let path =
                    Path { potentials: potentials.to_vec(), ..self.path.restricted(indices) };
                self.lineage.note_path(&by_start[..first], &path, &rates, error);
            }
        }
        rates
    }
}

/// What is wanted of a path's passes beside their rates. The capacities come anyway if the path has potentials.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Nothing,
    Slopes,
    SlopesAndCapacities,
}

/// A path in its place among a model's terminals.
pub(crate) struct Placement<'a> {
    pub path: &'a Path,
    /// All the model's terminals. The path's are at `first..`, in the order of [`Path::by_start`].
    pub order: &'a [u32],
    pub first: usize,
}

impl Path {
    /// The operations in all its passes.
    pub fn work(&self) -> f64 {
        self.windows(&self.by_start()).iter().map(Window::work).sum()
    }
}

impl Window {
    /// The operations in its passes.
    pub fn work(&self) -> f64 {
        self.work_on(self.members.len())
    }

    fn work_on(&self, len: usize) -> f64 {
        PASS * self.passes.clone().count() as f64 * (len as f64).powi(3)
    }
}

impl Placement<'_> {
    /// The positions in a factor of the path's terminals, earliest start first. None unless they are the same there as here.
    fn places(&self, factor: &dyn Factorisation) -> Option<Vec<u32>> {
        let (all, block) =
            (positions(factor.order(), self.order.len()), self.first..self.first + self.path.len());
        let places = pick(&all, &self.order[block.clone()]);
        let is_given = |own: &u32| (all[*own as usize] as usize) < self.first;
        let fits = self.order[..self.first].iter().all(is_given)
            && places.iter().all(|&own| block.contains(&(own as usize)));
        fits.then_some(places)
    }

    /// Whether a factorisation can give its rates.
    pub fn suits(&self, factor: &dyn Factorisation) -> bool {
        factor.on_host().is_some() && self.places(factor).is_some()
    }

    /// The operations that a factorisation in another order adds to the passes.
    pub fn surcharge(&self, factor: &dyn Factorisation) -> f64 {
        let (Some(places), windows) =
            (self.places(factor), self.path.windows(&self.path.by_start()))
        else {
            return f64::INFINITY;
        };
        let extra = |(own, span): (&Window, Range<usize>)| own.work_on(span.len()) - own.work();
        windows.iter().zip(spans(&windows, &places)).map(extra).sum()
    }

    /// By index. None if the run stops first, or the factorisation does not [suit](Self::suits).
    pub fn rates(&self, factor: &dyn Factorisation, run: &Run) -> Result<Option<Vec<f64>>> {
        let exchanged =
            |found: Rates| found.exchanged(&identity(self.path.len()), &self.path.potentials);
        Ok(self.evaluate::<f64>(factor, Wanted::Nothing, 0.0, run)?.map(exchanged))
    }

    /// Its passes in any precision, with the Jacobian and the capacities if they are wanted. It goes on after a stop if the rest takes under
    /// `grace` operations.
    pub fn evaluate<T: Entry>(
        &self,
        factor: &dyn Factorisation,
        wanted: Wanted,
        grace: f64,
        run: &Run,
    ) -> Result<Option<Rates>> {
        let (Some((model, lower)), Some(places)) = (factor.on_host(), self.places(factor)) else {
            return Ok(None);
        };
        let (path, by_start, len) = (self.path, self.path.by_start(), self.order.len());
        let (windows, mut indices) = (path.windows(&by_start), vec![0; len]);
        places.iter().zip(&by_start).for_each(|(&place, &index)| indices[place as usize] = index);
        let (spans, offsets) =
            (spans(&windows, &places), pick(&model.matrix.offsets, factor.order()));
        let widest = spans.iter().map(Range::len).max().unwrap_or(0);
        let wanted = [
            wanted != Wanted::Nothing,
            wanted == Wanted::SlopesAndCapacities || !path.potentials.is_empty(),
        ];
        let reaches = reaches(&windows, &spans, &places, len);
        let terms = reaches.iter().map(Range::len).sum::<usize>()
            * wanted.map(usize::from).iter().sum::<usize>();
        reserve_entries(widest, WINDOW_MATRICES * (widest as f64).powi(2) + terms as f64 / 2.0)?;
        let (mut filter, mut rates) =
            (Filter::<T>::new(lower, self.first, widest), vec![0.0; path.len()]);
        let by_index = positions(&by_start, path.len());
        let [mut jacobian, capacities] =
            wanted.map(|wanted| wanted.then(|| Band::new(pick(&places, &by_index), &reaches)));
        let mut capacities = capacities.map(Capacities);
        let mut left: f64 = windows.iter().map(Window::work).sum();
        for (window, span) in windows.iter().zip(spans) {
            run.host_work.add(window.work_on(span.len()));
            filter.slide(span);
            let mut members: Vec<usize> =
                places[window.members.clone()].iter().map(|&own| own as usize).collect();
            members.sort_unstable_by_key(|&place| indices[place]);
            for (pass, some) in window
                .passes
                .clone()
                .flat_map(|pass| members.chunks(filter.together()).map(move |own| (pass, own)))
                .collect::<Vec<_>>()
            {
                if left >= grace && run.stopping() {
                    return Ok(None);
                }
                let steps: Vec<_> = some
                    .iter()
                    .map(|&own| path.step(indices[own] as usize, pass, offsets[own]))
                    .collect();
                let readings: Vec<_> = some
                    .iter()
                    .zip(&steps)
                    .map(|(&position, step)| Reading { position, noise: step.noise() })
                    .collect();
                filter.learn(&readings).ok_or_else(|| breakdown(0))?;
                for (k, (&Reading { position, noise }, step)) in
                    readings.iter().zip(steps).enumerate()
                {
                    let ((deviation, column), index) =
                        (filter.learnt(k), indices[position] as usize);
                    rates[index] += if noise > 0.0 {
                        (deviation / noise.sqrt()).log2()
                    } else {
                        offsets[position] + deviation.log2()
                    };
                    if let Some(band) = &mut jacobian {
                        band.factors[position] = 0.0;
                        band.add(position, filter.window.start, column, 1.0);
                        band.factors[position] = step.new.leverage();
                    }
                    if let Some(capacities) = &mut capacities {
                        capacities.add(position, filter.window.start, column, step.new);
                    }
                }
            }
            left -= window.work();
        }
        let (given, own) = self.order.split_at(self.first);
        Ok(Some(Rates {
            rates,
            jacobian: jacobian.unwrap_or_default(),
            capacities: capacities.unwrap_or_default(),
            path: Path { terminals: identity(path.len()), ..path.clone() },
            lineage: model.lineage.minor(given, &pick(own, &by_index)),
            error: T::IS_EXACT.then(|| factor.error()),
        }))
    }
}

/// For each window, the positions of a factor from the first that has not ended to the last that has started.
fn spans(windows: &[Window], places: &[u32]) -> Vec<Range<usize>> {
    let (mut least, mut most) = (places.to_vec(), places.to_vec());
    (1..places.len()).rev().for_each(|k| least[k - 1] = least[k - 1].min(least[k]));
    (1..places.len()).for_each(|k| most[k] = most[k].max(most[k - 1]));
    let span = |Window { members, .. }: &Window| {
        least[members.start] as usize..most[members.end - 1] as usize + 1
    };
    windows.iter().map(span).collect()
}

/// For each of `len` positions, the spans of all the windows that it is in.
fn reaches(
    windows: &[Window],
    spans: &[Range<usize>],
    places: &[u32],
    len: usize,
) -> Vec<Range<usize>> {
    let mut reaches = vec![0..0; len];
    for (window, span) in windows.iter().zip(spans) {
        for &place in &places[window.members.clone()] {
            let reach = &mut reaches[place as usize];
            *reach = if reach.end == 0 { span.start } else { reach.start }..span.end;
        }
    }
    reaches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::simd::{dot, largest};
    use crate::model::function::{Factorable, gains_of};
    use crate::model::ramp::{Ramp, Step};
    use crate::model::{gaussian::Gaussian, ledger::Ledger};
    use faer::Mat;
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
            potentials: Vec::new(),
        };
        (Gaussian::from_covariance(values, len, Some(&vec![0.1; len])), path)
    }

    /// The factorisation is in another order than the path's.
    fn evaluated<T: Entry>(model: &Gaussian, path: &Path) -> Rates {
        let factor = model.factor(&identity(path.len()), Vec::new()).unwrap();
        let order = pick(&path.terminals, &path.by_start());
        Placement { path, order: &order, first: 0 }
            .evaluate::<T>(&*factor, Wanted::SlopesAndCapacities, 0.0, &Run::default())
            .unwrap()
            .unwrap()
    }

    /// H(S) less the rates of S, for each set of indices as a mask.
    fn slacks(model: &Gaussian, path: &Path, rates: &[f64]) -> Vec<f64> {
        let slack = |set: u32| {
            let indices: Vec<u32> =
                (0..path.len() as u32).filter(|index| set >> index & 1 == 1).collect();
            let entropy: f64 =
                gains_of(model, &pick(&path.terminals, &indices)).unwrap().iter().sum();
            entropy - pick(rates, &indices).iter().sum::<f64>()
        };
        (1..1u32 << path.len()).map(slack).collect()
    }

    #[test]
    fn every_path_is_a_base() {
        for seed in 0..300 {
            let (model, path) = drawn(seed, 1 + seed as usize % 9);
            let slacks = slacks(&model, &path, &evaluated::<f64>(&model, &path).rates);
            assert!(
                slacks.iter().all(|&own| own > -1e-10) && slacks[slacks.len() - 1] < 1e-10,
                "{seed}"
            );
        }
    }

    /// No potentials give a set more than those that put it above all the rest.
    #[test]
    fn no_exchange_takes_more_than_a_sets_slack_and_some_take_nearly_all() {
        let mut most = 0.0f64;
        for seed in 0..300 {
            let len = 2 + seed as usize % 8;
            let (model, mut path) = drawn(seed, len);
            if seed % 3 == 0 {
                path.scales.iter_mut().for_each(|scale| *scale = 20.0 * (*scale - 4.0));
            }
            let found = evaluated::<f64>(&model, &path);
            for (set, slack) in (1u32..).zip(slacks(&model, &path, &found.rates)) {
                let members: Vec<f64> = (0..len).map(|index| f64::from(set >> index & 1)).collect();
                let potentials: Vec<f64> = members.iter().map(|own| 1e6 * own).collect();
                let gains = found.capacities.gains(&identity(len), &potentials);
                let taken = dot(&gains, &members);
                assert!(
                    taken <= slack + 1e-10 && gains.iter().sum::<f64>().abs() < 1e-12,
                    "{seed}: {taken} of {slack}"
                );
                most = most.max(taken / slack.max(1e-4));
            }
        }
        assert!(most > 0.95, "{most}");
    }

    #[test]
    fn the_ledger_notes_only_stretches_that_share_no_pass_with_the_rest() {
        let (model, mut path) = drawn(1, 160);
        path.starts =
            (0..160).map(|k| f64::from(k) / 50.0 + if k < 70 { 0.0 } else { 20.0 }).collect();
        let (ledger, found) = (model.ledger().unwrap(), evaluated::<f64>(&model, &path));
        let is_noted = |indices: Range<u32>| {
            let given = Ledger::extended(0, &path.terminals[..indices.start as usize]);
            let indices: Vec<u32> = indices.collect();
            let own =
                Path { potentials: pick(&path.scales, &indices), ..path.restricted(&indices) };
            ledger
                .vouches_for_path(given, &own, &found.exchanged(&indices, &own.potentials))
                .is_some()
        };
        assert_eq!([0..70, 70..160, 0..69, 71..160].map(is_noted), [true, true, false, false]);
    }

    /// Takes the steps one by one, and learns each as one more noisy reading.
    fn naively(model: &Gaussian, path: &Path) -> Vec<f64> {
        let (len, matrix) = (path.len(), &model.matrix);
        let (mut left, mut rates, order) = (vec![0.0; len * len], vec![0.0; len], identity(len));
        let arranged = matrix.arranged(&order);
        left.chunks_mut(len).enumerate().for_each(|(k, out)| arranged.column(k, 0, out));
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
    fn blocked_passes_give_the_rates_of_single_steps() {
        for (seed, len) in (0..).zip((13..40).chain([47, 64, 65, 96, 129, 200])) {
            let (model, path) = drawn(seed, len);
            for (own, naive) in
                evaluated::<f64>(&model, &path).rates.iter().zip(naively(&model, &path))
            {
                assert!((own - naive).abs() < 1e-7, "{len} terminals: {own} and {naive}");
            }
        }
    }

    #[test]
    fn f32_gives_nearly_the_same_rates_and_the_ledger_does_not_vouch_for_them() {
        for (seed, len) in (0..).zip([64, 65, 129, 300]) {
            let places: Vec<_> = (0..len).map(|k| [k as f64 / 9.0, 0.0, 0.0]).collect();
            let model = Gaussian::from_sites(&places, Default::default(), 1.0, 0.1, None);
            let mut path = drawn(seed, len).1;
            path.starts.iter_mut().for_each(|start| *start /= 20.0);
            let ledger = model.ledger().unwrap();
            let (rough, exact) = (evaluated::<f32>(&model, &path), evaluated::<f64>(&model, &path));
            let error = largest(rough.rates.iter().zip(&exact.rates).map(|(a, b)| a - b));
            assert!(0.0 < error && error < 1e-4, "{len} terminals: {error}");
            let vouched = [rough, exact]
                .map(|own| ledger.vouches_for_path(0, &path, &own.exchanged(&identity(len), &[])));
            assert_eq!(vouched, [None, Some(0.0)]);
        }
    }

    #[test]
    fn the_flows_of_a_band_are_those_of_its_terms() {
        let (model, path) = drawn(3, 70);
        let band = evaluated::<f64>(&model, &path).jacobian;
        for sign in [1.0, -1.0] {
            let (mut found, mut expected) = (vec![0.0; 70], vec![0.0; 70]);
            band.add_flows(&mut found, &path.scales, sign);
            for (a, b) in (0..70).flat_map(|a| (0..70).map(move |b| (a, b))) {
                let mean = (path.scales[a] + sign * path.scales[b]) / 2.0;
                let flow = band.term(a as u32, b as u32) * mean;
                expected[a] += flow;
                expected[b] -= flow;
            }
            assert!(largest(expected.iter().copied()) > 0.1);
            approx::assert_abs_diff_eq!(found[..], expected[..], epsilon = 1e-9);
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
        let found = |grace| {
            placed.evaluate::<f64>(&*factor, Wanted::SlopesAndCapacities, grace, &run).unwrap()
        };
        assert!(found(1e3).is_none());
        assert_eq!(found(1e9).unwrap().rates, evaluated::<f64>(&model, &path).rates);
    }

    /// Long enough for several blocks of readings.
    #[test]
    fn the_rates_sum_to_the_entropy_and_the_jacobian_is_their_slope() {
        for seed in 0..8 {
            let (model, mut path) = drawn(seed, 70);
            let Rates { rates, jacobian, .. } = evaluated::<f64>(&model, &path);
            let entropy: f64 = gains_of(&model, &identity(70)).unwrap().iter().sum();
            approx::assert_abs_diff_eq!(rates.iter().sum::<f64>(), entropy, epsilon = 1e-8);
            path.starts[33] += 1e-6;
            let moved = evaluated::<f64>(&model, &path).rates;
            for index in (0..70).filter(|&index| index != 33) {
                approx::assert_abs_diff_eq!(
                    (moved[index] - rates[index]) / 1e-6,
                    jacobian.term(index as u32, 33),
                    epsilon = 1e-4
                );
            }
        }
    }
}
