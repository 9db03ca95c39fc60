//! A node that is a network, whose minimisers are minimum cuts.

use super::call::Call;
use super::node::Node;
use crate::base::error::Result;
use crate::model::function::Flow;
use crate::model::order::Blocked;
use crate::solve::flow::chords::{Minimised, Query};
use crate::solve::flow::concave::{mean_level, minimise_terms};
use crate::solve::flow::density;
use crate::solve::flow::variation::{grade, part, parts_of};
use std::sync::atomic::Ordering::Relaxed;

/// A cut's gap may take this share of the tolerance, which leaves the rest for its level's certificate.
const CUT_SHARE: f64 = 1.0 / 16.0;

impl Call<'_> {
    /// Returns the calls that are left to make, or none for a node that is no network. Groups get a new flow at each
    /// split. The flow of coverage or of a plain graph carries over from split to split, so their whole subtree is
    /// solved at once, unless only its top is wanted.
    pub fn solve_by_flow(&mut self) -> Result<Option<Vec<Self>>> {
        let (model, run) = (self.core().model().cloned(), self.run);
        let (Node { start, precision, is_window, .. }, len) = (&self.node, self.node.len());
        let (start, tolerance, is_top, is_window) =
            (*start, precision.tolerance, precision.subtree > 0, *is_window);
        let (division, parts) = match model.as_ref().and_then(|model| model.flow()) {
            Some(Flow::Bits(bits)) if is_top => {
                (density::top_split(bits, &self.node.weights, run), Vec::new())
            }
            Some(Flow::Bits(bits)) => {
                (None, density::levels(bits, &self.node.terminals, &self.node.weights, run))
            }
            Some(Flow::Terms(terms)) => {
                let weights = &self.node.weights.clone();
                let first = is_window.then(|| self.core().flow(weights)).transpose()?.flatten();
                let (terminals, start) = (&self.node.terminals, first.as_deref());
                if terms.groups.len() == 0 && !is_top {
                    let graded = grade(terms, weights, start, tolerance, run);
                    (None, parts_of(terms, terminals, &graded, !run.stopping()))
                } else {
                    let query = Query {
                        weights,
                        lambda: mean_level(terms, weights),
                        tolerance: CUT_SHARE * tolerance,
                        start,
                    };
                    let found = run.proceed().and_then(|()| minimise_terms(terms, query, run)).ok();
                    match found.as_ref().and_then(Minimised::division) {
                        Some(division) => (Some(division), Vec::new()),
                        None => {
                            // Any amounts give a base, so a node that was stopped has a point too.
                            let (settled, none) = (
                                found.is_some(),
                                vec![0.0; terms.ends.len() + terms.marginals.len()],
                            );
                            run.settled.fetch_add(usize::from(settled) * len, Relaxed);
                            let amounts = found.map_or(none, |own| own.amounts.leading);
                            (None, vec![part(terms, terminals.clone(), amounts, settled)])
                        }
                    }
                }
            }
            _ => return Ok(None),
        };
        self.chain.replace(start, parts);
        let divided = |own: Blocked| {
            let blocks = own.blocks();
            self.divide(self.node.division(own.order, blocks, false))
        };
        division.map_or(Ok(Vec::new()), divided).map(Some)
    }
}
