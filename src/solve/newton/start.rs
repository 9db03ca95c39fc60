//! The first path: Newton's steps on the local approximation that neighbours give.

use super::network::{Network, Slopes};
use super::pools::{Pools, Residual};
use super::search::Search;
use crate::base::run::Run;
use crate::base::simd::{add_scaled, between, dot, ends, sum};
use crate::model::covariance::{couplings, matrix::Matrix};
use crate::model::order::{ABSENT, identity, pick, positions};
use crate::model::ramp::{Path, Ramp};
use crate::model::{function::Model, path::local::Local};
use crate::solve::{backend::Vertex, problem::Precision, tuning::Heuristic};
use rand::{SeedableRng, seq::SliceRandom};

/// The local approximation has no ripple, so it takes the shortest ramp, whose passes fit in one vector.
const SHORT_RAMP: Ramp = Ramp { width: 4, power: 2.5 };
/// Exact rates ripple as starts cross whole passes, and more on a shorter ramp. It is kept only where exchanges take up the ripple, and
/// its passes cost so many factorisations. Otherwise it gets the first of these widths, or the second for a model under this size.
const DEAR: f64 = 0.7;
const WIDTHS: [u32; 2] = [5, 6];
const SHORT_FROM: usize = 1000;
/// The local approximation leaves the middle of a large field too flat, so its windows too wide. They are thinned so many times, to
/// this multiple of the root of the model's size, by starts that have been averaged over neighbours so many times.
const THINNINGS: usize = 3;
const DENSITY: f64 = 17.0;
const SMOOTHINGS: usize = 8;
/// The noise half way up a ramp is this many bits above the terminal's variance given its neighbours, and further by what a typical gain
/// exceeds that variance by. Close pairs of sites leave each other almost no variance, and would otherwise learn all but that in their first step.
const SCALE: f64 = 1.5;
/// The first steps aim at rates per weight that rise with the starts, by a *tilt*. That problem is strongly convex and has no pools, and
/// its answer nears the true one as the tilt falls. The tilt is this share of the excess that is left, and falls by a factor within these limits.
const TILT: f64 = 0.1;
const FALL: [f64; 2] = [2.0, 6.0];
/// The steps end once the tilt is this share of the first excess, since neighbours tell no finer levels apart.
const LEAST_TILT: f64 = 1e-3;
/// While one pool holds this share of the model, they end as soon as the excess has fallen by this factor.
const WHOLE: f64 = 0.99;
const LOCAL_GAIN: f64 = 8.0;
/// The first caution on a line or a ring of sites, whose longest steps meet almost no slope.
const THIN_CAUTION: f64 = 0.03;
/// A model is *even* if its terminals' entropies given their neighbours differ from one rate per weight by under this share of
/// what a typical gain exceeds them by, as on a ring or a sphere. All its terminals would then start together, and every
/// window would be whole. Wolfe is quicker there, if it has couplings for its adaptive norm, or if that
/// typical excess is under so many bits.
const EVEN: f64 = 0.4;
const FAINT: f64 = 0.01;
/// Close pairs or clusters of sites hide a layout's edge from those entropies. It has one if the first steps draw its starts so many passes apart.
const EDGE: f64 = 2.0;
/// A ring's starts drift apart even without an edge. Exchanges are then quicker than Wolfe, unless its passes cost so many factorisations.
const WIDE: f64 = 12.0;

/// A model's terminals in the order of a path's indices, as their neighbours show them.
struct Survey {
    /// Each one's gain given all its neighbours.
    inner: Vec<f64>,
    /// What a gain in a random order exceeds that by, on average, and the sum of those gains.
    lift: f64,
    total: f64,
}

impl Survey {
    fn new(local: &Local<'_>) -> Self {
        let (inner, total) = (local.gains(|_, _| true), local.gains(|a, b| a < b).iter().sum());
        let lift = (total - inner.iter().sum::<f64>()) / inner.len() as f64;
        Self { inner, lift, total }
    }

    /// Whether the model is [even](EVEN), and Wolfe will be quicker.
    fn suits_wolfe(&self, matrix: &Matrix, weights: &[f64], terminals: &[u32]) -> bool {
        let level = self.total / weights.iter().sum::<f64>();
        let rates: Vec<f64> = weights.iter().map(|weight| level * weight).collect();
        let [least, most] =
            ends(self.inner.iter().zip(pick(&rates, terminals)).map(|(own, rate)| own - rate));
        most - least < EVEN * self.lift
            && (self.lift < FAINT || couplings::strongest(matrix, &rates).is_some())
    }
}

/// The local approximation's greedy vertex in the order of the starts.
fn vertex(local: &Local<'_>, path: &Path) -> Vertex {
    let order = path.by_start();
    let places = positions(&order, order.len());
    Vertex { gains: pick(&local.gains(|a, b| places[a] < places[b]), &order), order }
}

/// Gives a path's first indices the starts and scales of an `earlier` one. Each other terminal is decoded alone, before or after
/// those as the model lists it.
fn go_on_from(earlier: &Path, path: &mut Path) {
    let (known, apart) = (earlier.len(), path.ramp.width() + 1.0);
    let [first, last] = ends(earlier.starts.iter().copied());
    let [least, most] = ends(earlier.terminals.iter().map(|&own| f64::from(own)));
    path.starts[..known].copy_from_slice(&earlier.starts);
    path.scales[..known].copy_from_slice(&earlier.scales);
    for (start, &own) in path.starts.iter_mut().zip(&path.terminals).skip(known) {
        let own = f64::from(own);
        *start =
            if own < least { first + apart * (own - least) } else { last + apart * (own - most) };
    }
}

impl<'a> Search<'a> {
    /// Starts from a path of most of the model's terminals, or from the local approximation's answer. None if rounding defeats that,
    /// or if Wolfe will be quicker.
    pub fn new(
        model: &'a dyn Model,
        weights: &[f64],
        earlier: Option<Path>,
        precision: Precision,
        run: &'a Run,
    ) -> Option<Self> {
        let (len, matrix) = (weights.len(), model.factorable()?.covariance());
        let mut terminals = earlier.as_ref().map_or(Vec::new(), |path| path.terminals.clone());
        let (known, places) = (terminals.len(), positions(&terminals, len));
        terminals.extend(identity(len).into_iter().filter(|&own| places[own as usize] == ABSENT));
        terminals[known..].shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(0));
        let local = Local::new(matrix, &terminals);
        let survey = Survey::new(&local);
        let scales = survey.inner.iter().map(|gain| gain + survey.lift + SCALE).collect();
        let ramp = earlier.as_ref().map_or(SHORT_RAMP, |path| path.ramp);
        let path = Path::new(ramp, terminals, vec![0.0; len], scales);
        path.check().ok()?;
        let mut search = Self {
            model,
            precision,
            run,
            weights: pick(weights, &path.terminals),
            pools: Pools::new(identity(len), std::iter::once(0..len).collect()),
            network: Network::new(&local.rates(&path, f64::INFINITY).jacobian)?,
            local,
            path,
            factor: None,
            is_near: earlier.is_some(),
        };
        let is_thin = search.local.is_thin();
        search.network.caution = if is_thin { THIN_CAUTION } else { 1.0 };
        if let Some(earlier) = earlier {
            go_on_from(&earlier, &mut search.path);
            return Some(search);
        }
        let balanced = search.network.balanced_starts()?;
        search.path.starts.clone_from(&balanced);
        let vertex = search.descend()?;
        let [least, most] =
            ends(search.path.starts.iter().zip(balanced).map(|(to, from)| to - from));
        let is_dear = || !precision.exchanges || search.path.work() > WIDE * model.work(len);
        let may_leave = if is_thin { is_dear() } else { most - least < EDGE };
        if may_leave
            && precision.layers
            && precision.uses(Heuristic::Evenness)
            && survey.suits_wolfe(matrix, weights, &search.path.terminals)
        {
            return None;
        }
        search.pool(&vertex);
        for _ in 0..THINNINGS {
            let starts = search.path.starts.clone();
            let smooth = (0..SMOOTHINGS).fold(starts, |starts, _| search.local.averaged(&starts));
            search.pools.thin(&mut search.path, &smooth, DENSITY * (len as f64).sqrt());
        }
        if !precision.exchanges || search.path.work() < DEAR * model.work(len) {
            search.widen(Ramp { width: WIDTHS[usize::from(len < SHORT_FROM)], ..SHORT_RAMP });
        }
        Some(search)
    }

    /// Steps on the local approximation under a falling [tilt](TILT), and returns its vertex for the last starts.
    fn descend(&mut self) -> Option<Vertex> {
        let (len, total) = (self.path.len() as f64, sum(self.weights.iter().copied()));
        let (mut vertex, mut first) = (vertex(&self.local, &self.path), None);
        let shares: Vec<f64> = self.weights.iter().map(|own| own * len / total).collect();
        let mut tilt = 0.0;
        while !self.run.stopping() {
            self.run.host_work.add(self.local.work(&self.path));
            let found = self.local.rates(&self.path, vertex.gains.iter().sum());
            let tilted = |tilt: f64| {
                let terms = found.rates.iter().zip(&shares).zip(&self.path.starts);
                let rates = terms.map(|((rate, share), start)| rate - tilt * share * start);
                self.pools.residual(&rates.collect::<Vec<_>>(), &self.weights)
            };
            let left = tilted(tilt);
            let size = |own: &Residual| (dot(&own.excess, &own.excess) / len).sqrt();
            let (excess, untilted) = (size(&left), size(&tilted(0.0)));
            tilt = match first {
                Some(_) => between(TILT * excess, tilt / FALL[1], tilt / FALL[0]),
                None => TILT * excess,
            };
            let first = *first.get_or_insert(excess);
            let residual = Residual { worst: left.worst, ..tilted(tilt) };
            self.network.tilts = shares.iter().map(|share| tilt * share).collect();
            self.network.observe(&self.pools, &residual);
            let slopes = Slopes::Local(&found.jacobian);
            let step = self.network.step(slopes, &self.path, &self.pools, &residual)?;
            add_scaled(&mut self.path.starts, 1.0, &step);
            self.run.steps.add(1.0);
            vertex = self::vertex(&self.local, &self.path);
            let largest = Pools::of_vertex(&vertex, &self.weights, self.precision).largest();
            let is_whole = largest as f64 > WHOLE * len;
            if tilt <= LEAST_TILT * first
                || largest <= Precision::SMALL
                || is_whole && LOCAL_GAIN * untilted < first
            {
                break;
            }
        }
        self.network.tilts.fill(0.0);
        Some(vertex)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::simd::largest;
    use crate::model::gaussian::Gaussian;

    #[test]
    fn the_terminals_that_a_path_lacks_are_decoded_alone_on_their_own_side() {
        let earlier = Path::new(SHORT_RAMP, vec![3, 2], vec![7.0, 8.5], vec![1.0, 2.0]);
        let mut path = Path::new(SHORT_RAMP, vec![3, 2, 4, 0, 1], vec![0.0; 5], vec![9.0; 5]);
        go_on_from(&earlier, &mut path);
        assert_eq!(path.starts, [7.0, 8.5, 13.5, -3.0, 2.0]);
        assert_eq!(path.scales, [1.0, 2.0, 9.0, 9.0, 9.0]);
    }

    #[test]
    fn a_longer_ramp_moves_the_rates_far_less_than_stretching_every_start_would() {
        let places: Vec<_> =
            (0..400).map(|k| [k / 20, k % 20, 0].map(|x| f64::from(x) / 5.0)).collect();
        let model = Gaussian::from_sites(&places, Default::default(), 1.0, 1e-3, None);
        let (weights, run) = ([1.0; 400], Run::default());
        let precision = Precision::new(0.0, 1e-6, &weights);
        let mut search = Search::new(&model, &weights, None, precision, &run).unwrap();
        let (before, mut stretched) = (search.path.clone(), search.path.clone());
        stretched.ramp.width *= 2;
        stretched.starts.iter_mut().for_each(|start| *start *= 2.0);
        assert!(search.widen(stretched.ramp));
        let rates = |path: &Path| search.local.rates(path, f64::INFINITY).rates;
        let [kept, plain] = [&search.path, &stretched]
            .map(|path| largest(rates(path).iter().zip(rates(&before)).map(|(a, b)| a - b)));
        assert!(2.0 * kept < plain, "{kept} and {plain}");
    }
}
