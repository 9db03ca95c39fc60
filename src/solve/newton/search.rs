//! The iteration: on rough passes where a device has them, and then on the host's.

use super::network::{Network, Slopes};
use super::pools::{Pools, Residual};
use super::{exchange, passes::Passes, taken::Taken};
use crate::base::{error::Result, run::Run, simd::add_scaled};
use crate::model::function::{Factorisation, Model, vertex_near};
use crate::model::order::pick;
use crate::model::path::{
    local::{Jacobian, Local},
    rates::{Placement, Rates},
};
use crate::model::ramp::{Path, Ramp};
use crate::solve::backend::{Oracle, Vertex};
use crate::solve::{problem::Precision, tuning::Heuristic};

/// Strings of sites cannot bear the ripple of a short ramp. This one is smoother, and has wider windows.
const LONG_RAMP: Ramp = Ramp { width: 11, power: 3.0 };
/// A factorisation is kept while it adds less than this share of a new one to an evaluation.
const SURCHARGE: f64 = 0.3;
/// After a step of less [strain](Network::strain) than this, exchanges are likely to do the rest, and so the passes are made in f64.
const SLIGHT: f64 = 0.3;
/// The factorisations that a stop waits for the first evaluation. Without one, the plan would need a vertex, and be far from flat.
const GRACE: f64 = 2.0;
/// A pool under this share of its node is solved apart, since its own minor then costs a third of the node's or less.
const APART: f64 = 0.7;
/// A pool with this share of its node leaves little for scouting to find.
const NEARLY_ALL: f64 = 0.9;
/// In a minimisation, pools that are all under this share of their node are solved apart even while they still change. Only what then
/// lies on the wrong side of the price needs mending.
const SCATTERED: f64 = 0.25;
/// A step that its ridge has throttled is solved again with this share of the caution.
const RELEASE: f64 = 0.02;
/// Rough passes are left after so many steps that do not bring the distance under this share of the least so far.
const ROUGH_PATIENCE: usize = 2;
const ROUGH_GAIN: f64 = 0.8;
/// The host's short steps in which the distance must halve, or the pools change. Ripple is not what holds back a search that takes long ones.
const PATIENCE: usize = 4;
/// Newton converges in a handful of steps or not at all, so past this many the level goes to Wolfe.
const MOST_STEPS: usize = 40;

/// Whether a pool is a small enough part of its node to be solved sooner on its own.
pub(crate) fn is_apart(pool: usize, node: usize) -> bool {
    (pool as f64) < APART * node as f64
}

/// A path that the host has evaluated. Its terminals are the model's.
pub(crate) struct Evaluated {
    pub path: Path,
    /// By pool, for its rising indices. None where it exchanges nothing.
    pub potentials: Vec<Vec<f64>>,
    /// By index, after the exchanges.
    pub rates: Vec<f64>,
    pub pools: Pools,
    /// By pool, how far it is from flat in rate per weight. To lie wholly on one side of a price is as good as flat.
    pub spreads: Vec<f64>,
    pub is_exact: bool,
}

pub(crate) struct Search<'a> {
    pub(super) model: &'a dyn Model,
    pub(super) precision: Precision,
    pub(super) run: &'a Run,
    /// By index.
    pub weights: Vec<f64>,
    pub(super) path: Path,
    pub pools: Pools,
    pub(super) network: Network,
    pub(super) local: Local<'a>,
    /// Whether an earlier search or a device may have brought the path nearer to flat than f32 can tell.
    pub(super) is_near: bool,
    /// In an order near the path's.
    pub factor: Option<Box<dyn Factorisation + 'a>>,
}

impl<'a> Search<'a> {
    /// The pool that holds most of the model, if there is one.
    pub fn dominant(&self) -> Option<usize> {
        self.pools.blocks.iter().position(|block| 2 * block.len() > self.path.len())
    }

    /// The model's terminals, earliest start first.
    pub fn order(&self) -> Vec<u32> {
        pick(&self.path.terminals, &self.pools.order)
    }

    /// Whether the first steps leave nearly everything in one pool, and the passes cost more than a factorisation. Scouting
    /// would then cost more than it saves, since that level's proof is all the work, and trimming finds its ends.
    pub fn is_one_dear_level(&self) -> bool {
        let len = self.path.len();
        !self.is_near
            && self.pools.largest() as f64 > NEARLY_ALL * len as f64
            && self.path.work() > self.model.work(len)
    }

    /// Whether the mending has gone on too long for rough splits, and no pool holds most of the model.
    pub fn is_late(&self) -> bool {
        self.precision.guess_after.is_none() && self.dominant().is_none()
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
            self.pool(&Vertex { order: by_start, gains });
            let Some(rates) = oracle.rough_rates(&self.path)? else { break };
            let residual = self.pools.residual(&rates, &self.weights);
            let distance = residual.distance(&self.pools);
            let jacobian = self.slopes(&self.path);
            let (path, pools) = (self.path.clone(), self.pools.clone());
            let least = best.as_ref().map_or(f64::INFINITY, |best| best.0);
            slow = if distance < ROUGH_GAIN * least { 0 } else { slow + 1 };
            let goes_on = distance > self.precision.flatness
                && self.advance(Slopes::Local(&jacobian), &residual).is_some();
            self.run.device_steps.add(f64::from(u8::from(goes_on)));
            if distance < least {
                best = Some((distance, path, pools));
            }
            if !goes_on {
                break;
            }
        }
        if let Some((_, path, pools)) = best {
            (self.path, self.pools, self.is_near) = (path, pools, true);
        }
        Ok(())
    }

    pub(super) fn pool(&mut self, vertex: &Vertex) {
        let was_late = self.pools.heeds_all;
        self.pools = Pools::of_vertex(vertex, &self.weights, self.precision);
        self.pools.heeds_all = was_late || self.is_late();
        self.pools.arrange(&mut self.path);
    }

    /// Takes a step. None if rounding defeats that.
    fn advance(&mut self, jacobian: Slopes<'_>, residual: &Residual) -> Option<()> {
        self.network.observe(&self.pools, residual);
        let mut step = self.network.step(jacobian, &self.path, &self.pools, residual)?;
        if self.network.is_throttled(&step, &self.pools, residual) {
            self.network.caution *= RELEASE;
            step = self.network.step(jacobian, &self.path, &self.pools, residual)?;
        }
        add_scaled(&mut self.path.starts, 1.0, &step);
        self.pools.arrange(&mut self.path);
        self.run.steps.add(1.0);
        Some(())
    }

    /// Pools the path by its order's exact vertex, and leaves a factorisation that serves its passes. Returns the entropy.
    /// If the path `is_near` flat, its fringes are settled too.
    fn factor(&mut self, is_near: bool) -> Result<f64> {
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
        let vertex = Vertex { order: by_start, gains: gains.unwrap_or_default() };
        let entropy = vertex.gains.iter().sum();
        self.pool(&vertex);
        if let Some(factor) =
            self.factor.take_if(|_| is_near && self.precision.uses(Heuristic::Fringes))
        {
            self.settle(&*factor, vertex)?;
            self.factor = Some(factor);
        }
        Ok(entropy)
    }

    fn spreads(&self, rates: &[f64], residual: &Residual) -> Vec<f64> {
        let spread = |(pool, block): (usize, &std::ops::Range<usize>)| {
            let members = &self.pools.order[block.clone()];
            match self.precision.side(&pick(rates, members), &pick(&self.weights, members)) {
                Some(_) => 0.0,
                None => residual.spread(pool),
            }
        };
        self.pools.blocks.iter().enumerate().map(spread).collect()
    }

    /// An evaluation, in which exchanges have made each large pool flat if they may and can.
    fn exchange(&mut self, found: &Rates, residual: &Residual) -> Evaluated {
        let (Precision { flatness, exchanges, .. }, pools) = (self.precision, self.pools.clone());
        let (mut rates, mut potentials) =
            (found.rates().to_vec(), vec![Vec::new(); pools.blocks.len()]);
        let spreads = self.spreads(&rates, residual);
        // Another machine may round a capacity to the next f32, and must still find the same rates.
        let is_wanted = |pool: usize| {
            spreads[pool] > flatness && residual.spread(pool) * f64::from(f32::EPSILON) < flatness
        };
        let is_ready = exchanges
            && found.is_exact()
            && pools.large().any(is_wanted)
            && self.network.weigh(found.capacities()).is_some();
        for pool in pools.large() {
            let indices = pools.indices(pool);
            if is_ready && is_wanted(pool) {
                let allowed: Vec<f64> =
                    pick(&self.weights, &indices).iter().map(|own| own * flatness).collect();
                let sizes = [&pick(&residual.excess, &indices)[..], &allowed];
                potentials[pool] = exchange::potentials(
                    &self.network,
                    found.capacities(),
                    &indices,
                    sizes,
                    self.run,
                )
                .unwrap_or_default();
            }
            let exchanged = found.exchanged(&indices, &potentials[pool]);
            indices.iter().zip(exchanged).for_each(|(&index, rate)| rates[index as usize] = rate);
        }
        let spreads = self.spreads(&rates, &pools.residual(&rates, &self.weights));
        let is_exact = found.is_exact();
        Evaluated { path: self.path.clone(), potentials, rates, pools, spreads, is_exact }
    }

    /// Steps until the large pools are flat or best solved apart, nothing helps, or the run stops. Returns the last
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
        let mut passes =
            Passes::new(if self.is_near { 0.0 } else { f64::INFINITY }, self.precision.exchanges);
        for _ in 0..MOST_STEPS {
            if self.run.stopping() {
                break;
            }
            let entropy = self.factor(self.is_near || last.is_some())?;
            let order = self.order();
            let Some(factor) = &self.factor else { break };
            let same = last
                .as_ref()
                .is_some_and(|last| last.pools.large_sizes() == self.pools.large_sizes());
            let placed = Placement { path: &self.path, order: &order, first: 0 };
            let grace = if last.is_none() { GRACE * self.model.work(order.len()) } else { 0.0 };
            let Some(found) = passes.evaluate(&placed, &**factor, entropy, grace, self.run)? else {
                break;
            };
            let residual = self.pools.residual(found.rates(), &self.weights);
            let (distance, flatness) = (residual.distance(&self.pools), self.precision.flatness);
            let evaluated = last.insert(self.exchange(&found, &residual));
            report(evaluated);
            let is_flat = self.pools.large().all(|pool| evaluated.spreads[pool] <= flatness);
            passes.observe(if is_flat { 0.0 } else { distance });
            // A path that only guides orders, or has no large pool, is no part of a proof.
            let is_proof = self.precision.layers && self.pools.large().next().is_some();
            let is_done = is_flat && (evaluated.is_exact || !is_proof);
            flat += usize::from(is_done);
            let is_last = flat > 1 || self.precision.price.is_some();
            // To leave nothing to mend is worth one more step.
            let is_clear = || !self.pools.large().any(|pool| residual.is_intruded(pool, flatness));
            if self.run.stopping() || is_done && (is_last || is_clear()) {
                break;
            }
            let (largest, len) = (self.pools.largest(), order.len());
            let is_scattered =
                (largest as f64) < SCATTERED * len as f64 && self.precision.price.is_some();
            if !is_flat && !self.pools.heeds_all && (is_scattered || same && is_apart(largest, len))
            {
                break;
            }
            (best, waited) = if 2.0 * distance < best {
                (distance, 0)
            } else {
                (best, waited + usize::from(same && taken.as_ref().is_none_or(Taken::is_short)))
            };
            let before = taken.take();
            if let Some(taken) = &before {
                self.network.ridge = taken.ridge(self.network.ridge, &residual, distance);
                self.network.caution = taken.caution(self.network.caution, &residual);
                if let Some(shorter) = taken.shortened(&residual) {
                    (self.path, self.pools) = shorter;
                    continue;
                }
            }
            let (path, pools) = (self.path.clone(), self.pools.clone());
            if self.advance(Slopes::Passes(&found.jacobian), &residual).is_none() {
                break;
            }
            let mut next = Taken::new(path, pools, &residual, &self.path.starts);
            if self.precision.exchanges
                && self.network.strain(&found.jacobian, &self.path, &self.pools, &next.step)
                    < SLIGHT
            {
                passes.distance = 0.0;
            }
            if let Some(before) = &before {
                next.lengthen(before, &residual, &mut self.path.starts);
                self.pools.arrange(&mut self.path);
            }
            taken = Some(next);
            if waited >= PATIENCE {
                // Exchanges finish a slow search sooner than Wolfe would solve so large a pool.
                let persists = self.precision.exchanges && self.dominant().is_some();
                if !self.widen(LONG_RAMP) && !persists {
                    break;
                }
                (best, waited, taken) = (f64::INFINITY, 0, None);
            }
        }
        Ok(last)
    }

    /// Goes on with a longer ramp, unless it has one so long already.
    pub(super) fn widen(&mut self, new: Ramp) -> bool {
        let old = self.path.ramp;
        if old.width >= new.width {
            return false;
        }
        let stretch = new.width() / new.power / (old.width() / old.power);
        // What makes up for the order within a pass is the same on any ramp.
        let balanced = self.network.balanced_starts().unwrap_or_default();
        self.path.starts.iter_mut().for_each(|start| *start *= stretch);
        add_scaled(&mut self.path.starts, 1.0 - stretch, &balanced);
        self.path.ramp = new;
        self.network.stretch(stretch);
        self.pools.arrange(&mut self.path);
        true
    }
}
