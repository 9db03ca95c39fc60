//! The first path: Newton's steps on the local approximation that neighbours give.

use super::network::{Network, Slopes};
use super::{pools::Pools, search::Search};
use crate::base::{run::Run, simd::ends};
use crate::model::covariance::{couplings, matrix::Matrix};
use crate::model::order::{identity, pick, positions};
use crate::model::ramp::{Path, Ramp};
use crate::model::{function::Model, path::local::Local};
use crate::solve::{backend::Vertex, problem::Precision};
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
/// The noise half way up a ramp is this many bits above the terminal's variance given its neighbours.
const SCALE: f64 = 1.5;
/// It is raised further by this multiple of what a typical gain exceeds that variance by. Close pairs of sites leave each
/// other almost no variance, and would otherwise learn all but that in their first step.
const LIFT: f64 = 1.3;
/// The local approximation's steps: before any pool is formed, and at most.
const UNPOOLED_STEPS: usize = 3;
const LOCAL_STEPS: usize = 16;
/// The local approximation is left once it has lowered the distance from flat by this factor, and a step moves the starts by
/// under this share of their spread. Until then the windows may be wide.
const LOCAL_GAIN: f64 = 15.0;
const SETTLED: f64 = 0.1;
/// A model is *even* if its terminals' entropies given their neighbours differ from one rate per weight by under this share of
/// what a typical gain exceeds them by, as on a ring or a sphere. All its terminals would then start together, and every
/// window would be whole. Wolfe is quicker there, if the couplings are strong enough for its adaptive norm, or if that
/// typical excess is under so many bits.
const EVEN: f64 = 0.4;
const FAINT: f64 = 0.01;
/// Close pairs or clusters of sites hide a layout's edge from those entropies. It has one if some terminals are this many times as
/// remote from their neighbours as others.
const EDGE: f64 = 1.3;

/// A model's terminals in the order of a path's indices, as their neighbours show them.
struct Survey {
    /// Each one's gain given all its neighbours.
    inner: Vec<f64>,
    /// What a gain in a random order exceeds that by, on average, and the sum of those gains.
    lift: f64,
    total: f64,
    /// The greatest [remoteness](Local::remoteness) over the least.
    edge: f64,
}

impl Survey {
    fn new(local: &Local<'_>) -> Self {
        let (inner, total) = (local.gains(|_, _| true), local.gains(|a, b| a < b).iter().sum());
        let lift = (total - inner.iter().sum::<f64>()) / inner.len() as f64;
        let [least, most] = ends(local.remoteness());
        Self { inner, lift, total, edge: most / least }
    }

    /// Whether the model is [even](EVEN), and Wolfe will be quicker.
    fn suits_wolfe(&self, matrix: &Matrix, weights: &[f64], terminals: &[u32]) -> bool {
        let level = self.total / weights.iter().sum::<f64>();
        let rates: Vec<f64> = weights.iter().map(|weight| level * weight).collect();
        let [least, most] =
            ends(self.inner.iter().zip(pick(&rates, terminals)).map(|(own, rate)| own - rate));
        most - least < EVEN * self.lift
            && self.edge < EDGE
            && (self.lift < FAINT || couplings::strongest(matrix, &rates).is_some())
    }
}

/// The local approximation's greedy vertex in the order of the starts.
fn vertex(local: &Local<'_>, path: &Path) -> Vertex {
    let order = path.by_start();
    let places = positions(&order, order.len());
    Vertex { gains: pick(&local.gains(|a, b| places[a] < places[b]), &order), order }
}

impl<'a> Search<'a> {
    /// Starts from a path of all the model's terminals, or from the local approximation's answer. None if rounding defeats that,
    /// or if Wolfe will be quicker.
    pub fn new(
        model: &'a dyn Model,
        weights: &[f64],
        earlier: Option<Path>,
        precision: Precision,
        run: &'a Run,
    ) -> Option<Self> {
        let (len, matrix) = (weights.len(), model.factorable()?.covariance());
        let terminals = earlier.as_ref().map(|path| path.terminals.clone()).unwrap_or_else(|| {
            let mut terminals = identity(len);
            terminals.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(0));
            terminals
        });
        let local = Local::new(matrix, &terminals);
        let survey = Survey::new(&local);
        // Wolfe may take thousands of steps on a ring, where exchanges need two or three evaluations.
        let may_leave = precision.layers && !(precision.exchanges && local.is_thin());
        if may_leave && earlier.is_none() && survey.suits_wolfe(matrix, weights, &terminals) {
            return None;
        }
        let scales = survey.inner.iter().map(|gain| gain + LIFT * survey.lift + SCALE).collect();
        let ramp = earlier.as_ref().map_or(SHORT_RAMP, |path| path.ramp);
        let path = Path::new(ramp, terminals, vec![0.0; len], scales);
        path.check().ok()?;
        let mut found = local.rates(&path, vertex(&local, &path).gains.iter().sum());
        let mut search = Self {
            model,
            precision,
            run,
            weights: pick(weights, &path.terminals),
            pools: Pools::new(identity(len), std::iter::once(0..len).collect()),
            network: Network::new(&found.jacobian)?,
            local,
            path,
            factor: None,
            is_near: earlier.is_some(),
        };
        if let Some(path) = earlier {
            return Some(Self { path, ..search });
        }
        let mut distances: Vec<f64> = Vec::new();
        for step in 1..=LOCAL_STEPS {
            let residual = search.pools.residual(&found.rates, &search.weights);
            let distance = residual.distance(&search.pools);
            let stalled = step > 8 && distance > 0.8 * distances[step - 4];
            distances.push(distance);
            if stalled || run.stopping() || search.pools.large().next().is_none() {
                break;
            }
            let moved = search.advance(Slopes::Local(&found.jacobian), &residual)?;
            if step > UNPOOLED_STEPS && distance * LOCAL_GAIN < distances[0] && moved < SETTLED {
                break;
            }
            let vertex = vertex(&search.local, &search.path);
            if step >= UNPOOLED_STEPS {
                search.pool(&vertex);
            }
            run.host_work.add(search.local.work(&search.path));
            found = search.local.rates(&search.path, vertex.gains.iter().sum());
        }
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
}
