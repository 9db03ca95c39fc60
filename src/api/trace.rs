//! A plan's SPLIT tree and rate path, by terminal.

use crate::base::error::{Error, Result, reject};
use crate::base::spelling::NEIGHBOURS;
use crate::proof::{layout::arrange, plan::Plan};
use crate::solve::tree;
use serde::Serialize;

/// One call of the paper's SPLIT.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Call {
    /// 0 for the root.
    pub depth: usize,
    /// The set C, as indices into the plan's terminals.
    pub terminals: Vec<usize>,
    /// H(C | all lower levels) / w(C).
    pub lambda: f64,
    /// The rate per weight that the paper's step 7 has already given C. Its function g has λ less this.
    pub granted: f64,
    /// The calls on the maximal minimiser and on the rest, as indices into the tree; none for a level.
    pub children: Option<[usize; 2]>,
}

/// The outcome of [`Plan::trace`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Trace {
    /// The calls, in the order that the paper makes them.
    pub tree: Vec<Call>,
    /// The rates after each generation of calls, from zero to the plan's. All lie in P(H, ≤).
    pub path: Vec<Vec<f64>>,
}

impl Plan {
    pub(crate) fn level_summary(&self) -> Vec<tree::Summary> {
        let weight =
            |terminals: &[usize]| terminals.iter().map(|&t| self.terminals[t].weight).sum();
        self.levels
            .iter()
            .map(|level| tree::Summary {
                rate_per_weight: level.rate_per_weight,
                weight: weight(&level.terminals),
                size: level.terminals.len(),
            })
            .collect()
    }

    /// The tree of SPLIT's calls, and the paper's adaptive rate path. The levels determine both.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let found = plan(&source, &settings)?;
    /// assert_eq!(found.trace()?.tree.len(), 2 * found.levels.len() - 1);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The plan is from neighbours or on a tree, or its levels are damaged.
    pub fn trace(&self) -> Result<Trace> {
        if self.has_tree() {
            return Err(Error::input(
                "a plan on a gathering tree, or with capacities, has no SPLIT tree",
            ));
        }
        if self.decoding.is_some() {
            reject!(
                "a plan that decodes from neighbours has no SPLIT tree; plan without {NEIGHBOURS}"
            );
        }
        if self.routes.is_some() {
            return Err(Error::input("a plan on a network has no SPLIT tree"));
        }
        arrange(&self.levels, self.measuring().len()).map_err(Error::input)?;
        let levels = self.level_summary();
        let calls = tree::calls(&levels);
        let rates = |point: &Vec<f64>| {
            let mut rates = self.rates();
            for (level, per_weight) in self.levels.iter().zip(point) {
                // A plan that was stopped is not flat, and its own rates are what is known to be feasible.
                level
                    .terminals
                    .iter()
                    .for_each(|&t| rates[t] = rates[t].min(per_weight * self.terminals[t].weight));
            }
            rates
        };
        let mut path: Vec<Vec<f64>> = tree::path(&calls, &levels).iter().map(rates).collect();
        path.push(self.rates());
        path.dedup();
        let call = |tree::Branch { depth, levels, lambda, granted, children, .. }| {
            let mut terminals: Vec<usize> = self.levels[levels]
                .iter()
                .flat_map(|level| level.terminals.iter().copied())
                .collect();
            terminals.sort_unstable();
            Call { depth, terminals, lambda, granted, children }
        };
        Ok(Trace { tree: calls.into_iter().map(call).collect(), path })
    }
}
