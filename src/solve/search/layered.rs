//! A large Gaussian node's minimisers, all at once, by Newton's method on a rate-splitting path.

use super::call::Call;
use super::node::Node;
use crate::base::error::Result;
use crate::model::order::{pick, positions};
use crate::model::path::ramp::Path;
use crate::solve::chain::{Layered, Part};
use crate::solve::newton::search::{Evaluated, Search, is_apart};
use std::sync::atomic::Ordering::Relaxed;

impl Evaluated {
    /// One pool as an open part, whose point is its stretch of the path. `terminals` are the node's.
    fn part(&self, pool: usize, terminals: &[u32]) -> Part {
        let mut turns = self.pools.order[self.pools.blocks[pool].clone()].to_vec();
        turns.sort_unstable();
        let mut path = self.path.restricted(&turns);
        path.terminals = pick(terminals, &path.terminals);
        let part = Part::layered(Layered { path, point: pick(&self.rates, &turns) });
        Part { spread: Some(self.spreads[pool]), ..part }
    }

    fn parts(&self, terminals: &[u32]) -> impl Iterator<Item = Part> {
        (0..self.spreads.len()).map(|pool| self.part(pool, terminals))
    }
}

impl Call<'_> {
    /// Enters the node's large levels in the chain, and returns a call on each stretch between them. None if
    /// the node is left to Wolfe.
    pub fn solve_by_path(&mut self) -> Result<Option<Vec<Self>>> {
        let Node { start, precision, is_window, .. } = self.node;
        let wanted =
            is_window && precision.takes_paths(self.node.len()) && precision.guess_after.is_some();
        let model = self.core().model().cloned();
        let Some(model) = model.filter(|_| wanted) else {
            return Ok(None);
        };
        let Some(matrix) = model.factorable().map(|own| own.covariance()) else { return Ok(None) };
        let (terminals, weights) = (self.node.terminals.clone(), self.node.weights.clone());
        let earlier = self.chain.parts()[&start].layered.clone().map(|Layered { path, .. }| {
            let local = positions(&terminals, precision.terminals);
            Path { terminals: pick(&local, &path.terminals), ..path }
        });
        let Some(mut search) =
            Search::new((&*model, matrix), &weights, earlier, precision, self.run)
        else {
            return Ok(None);
        };
        let Some(found) = search
            .converge(self.oracle(), |found| self.chain.replace(start, found.parts(&terminals)))?
        else {
            return Ok(None);
        };

        let (pools, order) = (&found.pools, pick(&found.path.terminals, &found.pools.order));
        let (mut blocks, stopping) = (Vec::new(), self.run.stopping());
        for (pool, block) in pools.blocks.iter().enumerate() {
            if pools.is_large(pool) && found.spreads[pool] <= precision.flatness {
                self.chain.update(start + block.start, |part| part.settled = true);
                self.run.settled.fetch_add(block.len(), Relaxed);
            } else if !stopping {
                blocks.push(block.clone());
            }
        }
        let minors = match &search.factor {
            Some(factor) => {
                self.run.host_work.add(factor.minor_work(&order, &blocks));
                factor.minors(&order, &blocks)?
            }
            None => model.minors(&order, &blocks)?,
        };
        let child = |(block, minor): (&std::ops::Range<usize>, _)| {
            let members = &order[block.clone()];
            let (terminals, weights) = (pick(&terminals, members), pick(&weights, members));
            let mut node =
                Node::new(start + block.start, terminals, weights, Vec::new(), precision);
            node.is_window =
                is_apart(block.len(), order.len()) && precision.takes_paths(block.len());
            self.sibling(node, self.backend.oracle(minor))
        };
        Ok(Some(blocks.iter().zip(minors).map(child).collect()))
    }
}
