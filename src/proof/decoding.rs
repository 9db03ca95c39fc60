//! The witness of rates that are achievable by decoding from neighbours.
//!
//! Conditioning on fewer terminals can only raise an entropy. So if each terminal sends its entropy given
//! some of those before it in an order, the rates are at or above that order's vertex, which is in the
//! Slepian-Wolf region of the exact model. So is any mixture of such rates. Nothing here shows them optimal.
//!
//! Every plan gives a set at least its entropy given all the other terminals. Over its weight, that is a floor under the peak.

use crate::base::error::Result;
use crate::model::covariance::neighbourhood::{MOST_NEIGHBOURS, Neighbourhoods};
use crate::model::covariance::{conditional::Conditioner, given_rest, sketch::Sketch};
use crate::model::function::Model;
use crate::model::order::{is_permutation, pick, positions};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Orders with equal shares of time. In each, a terminal is decoded from the first `neighbours` of
/// the sites that it knows which come before it; [`Neighbourhoods`] has the rule.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decoding {
    pub neighbours: usize,
    pub reference: Vec<u32>,
    pub orders: Vec<Vec<u32>>,
    /// The set that gives a floor, if there is one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub heaviest: Vec<u32>,
}

/// That set has at most so many sites, and its entropy is bounded from so many of the nearest.
pub(crate) const MOST_HEAVIEST: usize = 48;
pub(crate) const NEAR: usize = 2500;

impl Decoding {
    /// The sites that it speaks of, or why it is no witness for the model. `terminals` gives the
    /// model's number for each of the plan's terminals.
    pub fn sites(&self, model: &dyn Model, terminals: &[u32]) -> Result<Neighbourhoods, String> {
        let whole = |order: &Vec<u32>| is_permutation(order, terminals.len());
        if !(1..=MOST_NEIGHBOURS).contains(&self.neighbours)
            || self.orders.is_empty()
            || !self.orders.iter().chain([&self.reference]).all(whole)
        {
            return Err("the witness was changed: its orders must each list every terminal once, and its neighbours be in range".into());
        }
        model
            .factorable()
            .and_then(|own| own.neighbourhoods(terminals, self.neighbours))
            .ok_or_else(|| "the plan decodes from neighbours, and only sites have any".into())
    }

    /// A floor under the peak rate per weight of every plan. `weights` are by the model's terminals.
    pub(super) fn floor(
        &self,
        model: &dyn Model,
        terminals: &[u32],
        weights: &[f64],
    ) -> Option<f64> {
        let mut chosen: Vec<u32> = self
            .heaviest
            .iter()
            .map(|&own| terminals.get(own as usize).copied())
            .collect::<Option<_>>()?;
        chosen.sort_unstable();
        chosen.dedup();
        let matrix = model
            .factorable()
            .filter(|_| (1..=MOST_HEAVIEST).contains(&chosen.len()))?
            .covariance();
        let (block, all) = (
            given_rest::precision(matrix, &chosen, NEAR, true)?,
            (0..chosen.len()).collect::<Vec<usize>>(),
        );
        let entropy = given_rest::entropy(matrix, &chosen, &block, &all)?
            - chosen.len() as f64 * model.rounding_within(f64::INFINITY);
        Some(entropy / pick(weights, &chosen).iter().sum::<f64>()).filter(|own| own.is_finite())
    }

    /// Who knows whom.
    pub fn sketch<'a>(&self, sites: &'a Neighbourhoods) -> Sketch<'a> {
        let mut sketch = sites.nearest();
        sites.complete(
            &mut sketch,
            &pick(&positions(&sites.numbers, sites.numbers.len()), &self.reference),
        );
        sketch
    }
}

/// Each site's position in an order of the plan's terminals.
pub(crate) fn ranks(sites: &Neighbourhoods, order: &[u32]) -> Vec<u32> {
    pick(&positions(order, order.len()), &sites.numbers)
}

/// The mean over some orders, in f64, of each terminal's entropy given those that it is decoded from.
/// By the plan's terminals, and raised by the allowance for rounding.
pub(crate) fn rates(sites: &Neighbourhoods, sketch: &Sketch<'_>, orders: &[Vec<u32>]) -> Vec<f64> {
    const TASK: usize = 64;
    let ranks: Vec<Vec<u32>> = orders.par_iter().map(|order| ranks(sites, order)).collect();
    let mut totals = vec![0.0; sites.numbers.len()];
    let tools = || {
        (Conditioner::new(sketch.matrix, sketch.given), vec![0; (sketch.given + 1) * orders.len()])
    };
    totals.par_chunks_mut(TASK).enumerate().for_each_init(
        tools,
        |(conditioner, room), (task, totals)| {
            let sites = task * TASK..task * TASK + totals.len();
            let mut add = |(site, count): (usize, usize), gain: f64| {
                totals[site % TASK] += count as f64 * gain
            };
            for site in sites {
                // Many orders give a site the same neighbours.
                let rooms = ranks.iter().zip(room.chunks_mut(sketch.given + 1));
                let mut sets: Vec<&[u32]> =
                    rooms.map(|(ranks, room)| sketch.earlier(site, ranks, room)).collect();
                sets.sort_unstable();
                sets.chunk_by(|a, b| a == b).for_each(|same| {
                    conditioner.ask(site as u32, same[0], (site, same.len()), &mut add)
                });
            }
            conditioner.flush(add);
        },
    );
    let mut rates = vec![0.0; totals.len()];
    for (&number, total) in sites.numbers.iter().zip(totals) {
        rates[number as usize] = total / orders.len() as f64 + sites.rounding;
    }
    rates
}
