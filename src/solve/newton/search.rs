//! The iteration: on the local approximation that neighbours give, then on rough passes where a device has them, and last on exact ones.

use super::direction::Network;
use super::pools::{Pools, Residual};
use super::taken::Taken;
use crate::base::{error::Result, run::Run, simd::add_scaled, simd::ends};
use crate::model::covariance::couplings;
use crate::model::function::{Factorisation, Model, vertex_near};
use crate::model::order::{identity, pick, positions};
use crate::model::path::{
    local::Local,
    rates::{Jacobian, Placement},
};
use crate::model::ramp::{Path, Ramp};
use crate::solve::{backend::Oracle, problem::Precision};
use rand::{SeedableRng, seq::SliceRandom};

/// Rates ripple as starts cross whole passes, which strings of sites cannot bear. A longer ramp is smoother,
/// and has wider windows.
const RAMP: Ramp = Ramp { width: 6, power: 2.5 };
const LONG_RAMP: Ramp = Ramp { width: 11, power: 3.0 };
/// From this size, fewer passes save more than their ripple costs.
const SHORT_FROM: usize = 1000;
const SHORT_RAMP: Ramp = Ramp { width: 5, power: 2.5 };
/// The local approximation leaves the middle of a large field too flat, so its windows too wide. They are thinned so many times, to
/// this multiple of the root of the model's size, by starts that have been averaged over neighbours so many times.
const THINNINGS: usize = 3;
const DENSITY: f64 = 14.0;
const SMOOTHINGS: usize = 8;
/// The noise half way up a ramp is this many bits above the terminal's variance given its neighbours.
const SCALE: f64 = 1.0;
/// It is raised further by this multiple of what a typical gain exceeds that variance by. Close pairs of sites leave each
/// other almost no variance, and would otherwise learn all but that in their first step.
const LIFT: f64 = 1.3;
/// The local approximation's steps: before any pool is formed, and at most.
const UNPOOLED_STEPS: usize = 3;
const LOCAL_STEPS: usize = 16;
/// The local approximation is left once it has lowered the distance from flat by this factor, and a step moves the starts by
/// under this share of their spread. Until then the windows may be wide.
const LOCAL_GAIN: f64 = 50.0;
const SETTLED: f64 = 0.1;
/// A factorisation is kept while it adds less than this share of a new one to an evaluation.
const SURCHARGE: f64 = 0.3;
/// The factorisations that a stop waits for the first evaluation. Without one, the plan would need a vertex, and be far from flat.
const GRACE: f64 = 2.0;
/// A pool under this share of its node is solved apart, since its own minor then costs a third of the node's or less.
const APART: f64 = 0.7;
/// Rough passes are left after so many steps that do not bring the distance under this share of the least so far.
const ROUGH_PATIENCE: usize = 2;
const ROUGH_GAIN: f64 = 0.8;
/// Exact steps in which the distance must halve, or the pools change.
const PATIENCE: usize = 4;
/// Newton converges in a handful of steps or not at all, so past this many the level goes to Wolfe.
const MOST_STEPS: usize = 40;
/// A model is *even* if its terminals' entropies given their neighbours differ from one rate per weight by under this share of
/// what a typical gain exceeds them by, as on a ring or a sphere. All its terminals would then start together, and every
/// window would be whole. Wolfe is quicker there, if the couplings are strong enough for its adaptive norm, or if that
/// typical excess is under so many bits.
const EVEN: f64 = 0.2;
const FAINT: f64 = 0.01;

/// Whether a pool is a small enough part of its node to be solved sooner on its own.
pub(crate) fn is_apart(pool: usize, node: usize) -> bool {
    (pool as f64) < APART * node as f64
}

/// A path that has been evaluated exactly. Its terminals are the model's.
pub(crate) struct Evaluated {
    pub path: Path,
    /// By index.
    pub rates: Vec<f64>,
    pub pools: Pools,
    /// By pool, how far it is from flat in rate per weight.
    pub spreads: Vec<f64>,
}

pub(crate) struct Search<'a> {
    model: &'a dyn Model,
    precision: Precision,
    run: &'a Run,
    /// By index.
    weights: Vec<f64>,
    path: Path,
    pools: Pools,
    network: Network,
    local: Local<'a>,
    /// In an order near the path's.
    pub factor: Option<Box<dyn Factorisation + 'a>>,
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
        let (inner, usual) = (local.gains(|_, _| true), local.gains(|a, b| a < b));
        let lift = (usual.iter().sum::<f64>() - inner.iter().sum::<f64>()) / len as f64;
        let level = usual.iter().sum::<f64>() / weights.iter().sum::<f64>();
        let rates: Vec<f64> = weights.iter().map(|weight| level * weight).collect();
        let [least, most] =
            ends(inner.iter().zip(pick(&rates, &terminals)).map(|(own, rate)| own - rate));
        let is_even = precision.layers && earlier.is_none() && most - least < EVEN * lift;
        if is_even && (lift < FAINT || couplings::strongest(matrix, &rates).is_some()) {
            return None;
        }
        let scales: Vec<f64> = inner.iter().map(|gain| gain + LIFT * lift + SCALE).collect();
        let first = if len >= SHORT_FROM { SHORT_RAMP } else { RAMP };
        let ramp = earlier.as_ref().map_or(first, |path| path.ramp);
        let path = Path { ramp, terminals, starts: vec![0.0; len], scales };
        path.check().ok()?;
        let vertex = |local: &Local<'_>, path: &Path| {
            let order = path.by_start();
            let places = positions(&order, len);
            (pick(&local.gains(|a, b| places[a] < places[b]), &order), order)
        };
        let mut found = local.rates(&path, vertex(&local, &path).0.iter().sum());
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
            let moved = search.advance(&found.jacobian, &residual, false)?;
            if step > UNPOOLED_STEPS && distance * LOCAL_GAIN < distances[0] && moved < SETTLED {
                break;
            }
            let (gains, order) = vertex(&search.local, &search.path);
            if step >= UNPOOLED_STEPS {
                search.pool(&gains, order);
            }
            run.host_work.add(search.local.work(&search.path));
            found = search.local.rates(&search.path, gains.iter().sum());
        }
        for _ in 0..THINNINGS {
            let starts = search.path.starts.clone();
            let smooth = (0..SMOOTHINGS).fold(starts, |starts, _| search.local.averaged(&starts));
            search.pools.thin(&mut search.path, &smooth, DENSITY * (len as f64).sqrt());
        }
        Some(search)
    }

    /// Whether it sees one level that holds most of the model.
    pub fn is_dominated(&self) -> bool {
        self.pools.blocks.iter().any(|block| 2 * block.len() > self.path.len())
    }

    /// The local approximation's Jacobian at a path of all the terminals.
    pub fn slopes(&self, path: &Path) -> Jacobian {
        self.run.host_work.add(self.local.work(path));
        self.local.rates(path, f64::INFINITY).jacobian
    }

    /// Steps on an oracle's rough passes, if it has them, with the local approximation's Jacobian, for as long as that gains.
    fn approach(&mut self, oracle: &dyn Oracle<'_>) -> Result<()> {
        let (mut best, mut slow) = (None::<(f64, Path, Pools)>, 0);
        while slow < ROUGH_PATIENCE && !self.run.stopping() {
            let by_start = self.path.by_start();
            let order = pick(&self.path.terminals, &by_start);
            let Some(gains) = oracle.rough_gains(&order, &self.path)? else { break };
            self.pool(&gains, by_start);
            let Some(rates) = oracle.rough_rates(&self.path)? else { break };
            let residual = self.pools.residual(&rates, &self.weights);
            let distance = residual.distance(&self.pools);
            let jacobian = self.slopes(&self.path);
            let (path, pools) = (self.path.clone(), self.pools.clone());
            let least = best.as_ref().map_or(f64::INFINITY, |best| best.0);
            slow = if distance < ROUGH_GAIN * least { 0 } else { slow + 1 };
            let goes_on = distance > self.precision.flatness
                && self.advance(&jacobian, &residual, false).is_some();
            self.run.device_steps.add(f64::from(u8::from(goes_on)));
            if distance < least {
                best = Some((distance, path, pools));
            }
            if !goes_on {
                break;
            }
        }
        if let Some((_, path, pools)) = best {
            (self.path, self.pools) = (path, pools);
        }
        Ok(())
    }

    fn pool(&mut self, gains: &[f64], order: Vec<u32>) {
        self.pools = Pools::of_vertex(order, gains, &self.weights, self.precision);
        self.pools.arrange(&mut self.path);
    }

    /// Takes a step, and returns how far that moved the large pools, over the spread of their starts.
    fn advance(&mut self, jacobian: &Jacobian, residual: &Residual, is_exact: bool) -> Option<f64> {
        let step = self.network.step(jacobian, &self.path, &self.pools, residual, is_exact)?;
        let mut offsets = self.path.starts.clone();
        self.pools.centre(&mut offsets);
        let size = |values: &[f64]| {
            let large = values
                .iter()
                .zip(&self.pools.labels)
                .filter(|pair| self.pools.is_large(*pair.1 as usize));
            large.map(|pair| pair.0.abs()).sum::<f64>()
        };
        let moved = size(&step) / size(&offsets);
        add_scaled(&mut self.path.starts, 1.0, &step);
        self.pools.arrange(&mut self.path);
        self.run.steps.add(1.0);
        Some(moved)
    }

    /// Pools the path by its order's exact vertex, and leaves a factorisation that serves its passes.
    fn factor(&mut self) -> Result<Vec<u32>> {
        let (model, by_start) = (self.model, self.path.by_start());
        let (order, whole) = (pick(&self.path.terminals, &by_start), model.work(model.len()));
        let placed = Placement { path: &self.path, order: &order, first: 0 };
        let near =
            self.factor.as_deref().filter(|&kept| placed.surcharge(kept) < SURCHARGE * whole);
        let mut gains =
            near.map(|kept| vertex_near(kept, &order, whole, self.run)).transpose()?.flatten();
        if gains.is_none() {
            let storage = self.factor.take().map(Factorisation::into_storage).unwrap_or_default();
            self.factor = model.factorable().map(|own| own.factor(&order, storage)).transpose()?;
            self.run.host_work.add(whole);
            gains = self.factor.as_ref().map(|factor| factor.gains());
        }
        self.pool(&gains.unwrap_or_default(), by_start);
        Ok(pick(&self.path.terminals, &self.pools.order))
    }

    /// Whether the large pools are flat. Where `strictly`, no small pool's rates may reach a large one's level
    /// either, so that solving the small ones leaves nothing to mend. That is worth one more step.
    fn is_done(&self, residual: &Residual, strictly: bool) -> bool {
        let flatness = self.precision.flatness;
        self.pools.large().all(|pool| {
            let level = residual.levels[pool];
            let intrudes = |(other, [least, most]): (usize, &[f64; 2])| {
                other < pool && *most > level + flatness
                    || other > pool && *least < level - flatness
            };
            residual.spread(pool) <= flatness
                && !(strictly && residual.extremes.iter().enumerate().any(intrudes))
        })
    }

    /// Steps until the large pools are flat or best solved apart, nothing helps, or the run stops. Returns the last exact
    /// evaluation, and shows each one to `report`.
    pub fn converge(
        &mut self,
        oracle: &dyn Oracle<'_>,
        mut report: impl FnMut(&Evaluated),
    ) -> Result<Option<Evaluated>> {
        self.approach(oracle)?;
        let mut last = None::<Evaluated>;
        let (mut best, mut waited, mut flat) = (f64::INFINITY, 0, 0);
        let mut taken = None::<Taken>;
        for _ in 0..MOST_STEPS {
            if self.run.stopping() {
                break;
            }
            let order = self.factor()?;
            let Some(factor) = &self.factor else { break };
            let same = last
                .as_ref()
                .is_some_and(|last| last.pools.large_sizes() == self.pools.large_sizes());
            let floors = Some(&self.network.floors[..]);
            let placed = Placement { path: &self.path, order: &order, first: 0 };
            let grace = if last.is_none() { GRACE * self.model.work(order.len()) } else { 0.0 };
            let Some(found) = placed.rates_despite_a_stop(&**factor, floors, grace, self.run)?
            else {
                break;
            };
            let residual = self.pools.residual(&found.rates, &self.weights);
            let distance = residual.distance(&self.pools);
            report(last.insert(Evaluated {
                path: self.path.clone(),
                rates: found.rates,
                pools: self.pools.clone(),
                spreads: (0..self.pools.blocks.len()).map(|pool| residual.spread(pool)).collect(),
            }));
            flat += usize::from(self.is_done(&residual, false));
            if self.run.stopping() || self.is_done(&residual, flat <= 1) {
                break;
            }
            if same
                && self
                    .pools
                    .large()
                    .all(|pool| is_apart(self.pools.blocks[pool].len(), order.len()))
            {
                break;
            }
            (best, waited) = if 2.0 * distance < best {
                (distance, 0)
            } else {
                (best, waited + usize::from(same))
            };
            if let Some(taken) = taken.take() {
                self.network.ridge = taken.ridge(self.network.ridge, &residual, distance);
                if let Some(shorter) = taken.shortened(&residual) {
                    (self.path, self.pools) = shorter;
                    continue;
                }
            }
            let (path, pools) = (self.path.clone(), self.pools.clone());
            if self.advance(&found.jacobian, &residual, true).is_none() {
                break;
            }

            taken = Some(Taken::new(path, pools, &residual, &self.path.starts));
            if waited >= PATIENCE {
                if !self.widen() {
                    break;
                }
                (best, waited, taken) = (f64::INFINITY, 0, None);
            }
        }
        Ok(last)
    }

    /// Goes on with the long ramp, unless it has that already.
    fn widen(&mut self) -> bool {
        let (old, new) = (self.path.ramp, LONG_RAMP);
        if old.width >= new.width {
            return false;
        }
        let stretch = new.width() / new.power / (old.width() / old.power);
        self.path.starts.iter_mut().for_each(|start| *start *= stretch);
        self.path.ramp = new;
        self.network.stretch(stretch);
        self.pools.arrange(&mut self.path);
        true
    }
}
