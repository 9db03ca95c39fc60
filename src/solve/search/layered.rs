//! A large Gaussian node's minimisers, all at once, by Newton's method on a rate-splitting path.

use super::call::Call;
use super::node::Node;
use crate::base::{error::Result, run::Run};
use crate::model::function::{Factorisation, Minor, Model};
use crate::model::order::{pick, positions};
use crate::model::ramp::Path;
use crate::solve::chain::{Layered, Part};
use crate::solve::newton::orders::{Mixture, mixture};
use crate::solve::newton::search::{Evaluated, Search, is_apart};
use crate::solve::problem::Precision;
use crate::solve::tuning::{GUIDE_FLATNESS, Heuristic};
use rand::{RngExt, SeedableRng};
use std::{ops::Range, sync::atomic::Ordering::Relaxed};

impl Evaluated {
    /// One pool as an open part, whose point is its stretch of the path. `terminals` are the node's.
    fn part(&self, pool: usize, terminals: &[u32]) -> Part {
        let indices = self.pools.indices(pool);
        let mut path = self.path.restricted(&indices);
        path.terminals = pick(terminals, &path.terminals);
        path.potentials.clone_from(&self.potentials[pool]);
        let part = Part::layered(Layered { path, point: pick(&self.rates, &indices) });
        Part { spread: Some(self.spreads[pool]), ..part }
    }

    /// Unless all its pools are flat, joins those that are not proven apart, and leaves none flat. Returns whether it did.
    fn join_unproven(&mut self, weights: &[f64], flatness: f64) -> bool {
        if self.spreads.iter().all(|&spread| spread <= flatness) {
            return false;
        }
        let residual = self.pools.residual(&self.rates, weights);
        let extremes = |(pool, &spread): (usize, &f64)| {
            if spread <= flatness { [residual.levels[pool]; 2] } else { residual.extremes[pool] }
        };
        self.pools.join(self.spreads.iter().enumerate().map(extremes));
        self.spreads = vec![f64::INFINITY; self.pools.blocks.len()];
        true
    }

    fn parts(&self, terminals: &[u32]) -> impl Iterator<Item = Part> {
        (0..self.spreads.len()).map(|pool| self.part(pool, terminals))
    }
}

impl Call<'_> {
    /// Enters the node's large levels in the chain, and returns a call on each stretch between them. None if
    /// the node is left to Wolfe.
    pub fn solve_by_path(&mut self) -> Result<Option<Vec<Self>>> {
        let (model, run) = (self.core().model().cloned(), self.run);
        model.map_or(Ok(None), |model| self.solve_by_path_on(&*model, run, &mut None))
    }

    /// The same, where `model` is the node's own. Its last factorisation is left in `kept`, unless a large pool needs the memory.
    pub fn solve_by_path_on<'m>(
        &mut self,
        model: &'m dyn Model,
        run: &'m Run,
        kept: &mut Option<Box<dyn Factorisation + 'm>>,
    ) -> Result<Option<Vec<Self>>> {
        let Node { start, precision, is_window, .. } = self.node;
        if !(is_window && precision.takes_paths(self.node.len()) && model.factorable().is_some()) {
            return Ok(None);
        }
        self.node.precision.paths = false;
        let (terminals, weights) = (self.node.terminals.clone(), self.node.weights.clone());
        let Part { layered, former, .. } = self.chain.parts()[&start].clone();
        let former = former.filter(|_| precision.uses(Heuristic::FormerPaths));
        let earlier = layered.map(|own| own.path).or(former).map(|path| {
            let local = positions(&terminals, precision.terminals);
            Path::new(path.ramp, pick(&local, &path.terminals), path.starts, path.scales)
        });
        // Where the witness must be orders, the path only guides them, and never enters the chain.
        let flatness = precision.flatness / if precision.layers { 1.0 } else { GUIDE_FLATNESS };
        let finer = Precision { flatness, ..precision };
        let Some(mut search) = Search::new(model, &weights, earlier, finer, run) else {
            // Its order may be no guess at all, so its ends are not worth trimming. The order in which sites are listed is
            // often a sweep, from which Wolfe takes several times as long as from a random one.
            self.node.is_window = false;
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
            let keys: Vec<f64> = weights.iter().map(|_| random.random()).collect();
            let first = self.core().exact_vertex(&keys)?;
            self.begin_at(&first);
            return Ok(None);
        };
        if precision.scouts && weights.len() == precision.terminals && search.is_one_dear_level() {
            self.chain.replace(start, [Part::open(pick(&terminals, &search.order()))]);
            return Ok(Some(Vec::new()));
        }
        // Late in the mending, rough splits would undo the progress. So all the pools are made flat, and only proven splits are taken.
        if search.is_late() && !precision.layers {
            return Ok(None);
        }
        let report = |found: &Evaluated| {
            if precision.layers {
                self.chain.replace(start, found.parts(&terminals));
            }
        };
        let (found, stopping) = (search.converge(self.oracle(), report)?, self.run.stopping());
        let Some(mut found) = found.filter(|_| precision.layers || !stopping) else {
            return Ok(None);
        };
        let is_joined =
            found.pools.heeds_all && !stopping && found.join_unproven(&search.weights, flatness);
        found.pools.heeds_all = false;

        let (pools, order) = (&found.pools, pick(&found.path.terminals, &found.pools.order));
        let counts = found.is_exact || !precision.layers;
        let is_flat = |pool: usize| {
            counts && pools.is_large(pool) && found.spreads[pool] <= precision.flatness
        };
        if is_joined || !precision.layers {
            let part = |block: &Range<usize>| Part::open(pick(&terminals, &order[block.clone()]));
            self.chain.replace(start, pools.blocks.iter().map(part));
        }
        let mut open = Vec::new();
        for (pool, block) in pools.blocks.iter().enumerate() {
            if precision.layers && is_flat(pool) {
                self.chain.update(start + block.start, |part| part.settled = true);
                self.run.settled.fetch_add(block.len(), Relaxed);
            } else if !stopping {
                open.push(pool);
            }
        }
        let blocks: Vec<_> = open.iter().map(|&pool| pools.blocks[pool].clone()).collect();
        *kept = search.factor.take();
        let minors = match kept {
            Some(factor) => {
                self.run.host_work.add(factor.minor_work(&order, &blocks));
                factor.minors(&order, &blocks)?
            }
            None => model.minors(&order, &blocks)?,
        };
        kept.take_if(|_| blocks.iter().any(|block| 2 * block.len() > order.len()));
        let slopes = open.iter().any(|&pool| is_flat(pool)).then(|| search.slopes(&found.path));
        let child = |(&pool, minor): (&usize, Minor)| {
            let block = &pools.blocks[pool];
            let (members, indices) = (&order[block.clone()], &pools.order[block.clone()]);
            let (terminals, weights) = (pick(&terminals, members), pick(&weights, members));
            let Mixture { atoms, is_flat: flat } = match slopes.as_ref().filter(|_| is_flat(pool)) {
                Some(slopes) => mixture(
                    &*minor,
                    &weights,
                    &found.path,
                    slopes,
                    indices,
                    precision.flatness,
                    self.run,
                )?,
                None => Mixture::default(),
            };
            // A node would take the shares that are best in its own norm, which may be further from flat.
            if flat {
                self.chain.replace(start + block.start, [Part::mixed(terminals, atoms, true)]);
                self.run.settled.fetch_add(block.len(), Relaxed);
                return Ok(None);
            }
            let mut node = Node::new(start + block.start, terminals, weights, atoms, precision);
            node.is_window = node.is_cold()
                && is_apart(block.len(), order.len())
                && precision.takes_paths(block.len());
            Ok(Some(self.sibling(node, self.backend.oracle(minor))))
        };
        open.iter()
            .zip(minors)
            .map(child)
            .filter_map(Result::transpose)
            .collect::<Result<_>>()
            .map(Some)
    }
}
