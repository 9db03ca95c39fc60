//! A network in numbers: who can send to whom, and what that drains.
//!
//! The *nodes* are the terminals and then the relays. A node's *drain* is the energy that a sample takes from it, in bits
//! sent: its load, plus what receiving and waiting cost. The *peak* is the greatest drain per weight.

use super::discs::{Discs, Settled};
use super::lists::Lists;
use super::network::Routes;
use super::order::ABSENT;
use super::places::distance;
use super::traffic::{Hop, Load};
use crate::base::simd::ordered;
use crate::base::{error::Result, run::Stop};
use serde::{Deserialize, Serialize};
use std::{cmp::Reverse, collections::BinaryHeap};

#[derive(Clone)]
pub(crate) enum Links {
    /// In the order of their tails, and then of their heads.
    Listed(Vec<Hop>),
    Within(Discs),
}

#[derive(Clone)]
pub(crate) struct Mesh {
    /// The nodes', and then the sinks'.
    pub names: Vec<String>,
    pub terminals: usize,
    /// By node. Either may be infinite.
    pub weights: Vec<f64>,
    pub capacities: Vec<f64>,
    /// By node, its drain when no bit moves.
    pub standing: Vec<f64>,
    /// The drain in receiving a bit.
    pub receive: f64,
    pub links: Links,
    pub routes: Routes,
}

/// By node: the price of a unit of its drain, and that of a bit of its capacity. None is negative.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Prices {
    pub battery: Vec<f64>,
    pub capacity: Vec<f64>,
}

/// By node: the least that a bit of its own costs on the way to a sink, and the first link of that way.
pub(crate) struct Ways {
    pub costs: Vec<f64>,
    pub first: Vec<Hop>,
}

impl Links {
    pub fn listed(mut hops: Vec<Hop>) -> Self {
        hops.sort_by_key(|hop| (hop.tail, hop.head));
        Self::Listed(hops)
    }
}

/// The node that passes its capacity most, and by how much.
pub(crate) struct Overflow {
    pub node: usize,
    pub bits: f64,
}

/// What some prices show: every plan has `bits` ≤ its peak × `weight`.
pub(crate) struct Priced {
    pub bits: f64,
    pub weight: f64,
}

impl Mesh {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn drain(&self, node: usize, load: Load) -> f64 {
        load.sent + self.receive * load.received + self.standing[node]
    }

    pub fn peak(&self, loads: &[Load]) -> f64 {
        loads
            .iter()
            .enumerate()
            .map(|(node, &load)| self.drain(node, load) / self.weights[node])
            .fold(0.0, f64::max)
    }

    /// The most bits by which any drain passes what it may be at a level.
    pub fn overload(&self, loads: &[Load], level: f64) -> f64 {
        let powered = loads.iter().enumerate().filter(|own| self.weights[own.0].is_finite());
        powered
            .map(|(node, &load)| self.drain(node, load) - level * self.weights[node])
            .fold(0.0, f64::max)
    }

    pub fn overflow(&self, loads: &[Load]) -> Overflow {
        let over = loads.iter().zip(&self.capacities).map(|(load, capacity)| load.sent - capacity);
        let (node, bits) = over.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0));
        Overflow { node, bits }
    }

    /// The link between two, if there is one.
    pub fn hop(&self, tail: u32, head: u32) -> Option<Hop> {
        match &self.links {
            Links::Listed(hops) => hops
                .binary_search_by_key(&(tail, head), |hop| (hop.tail, hop.head))
                .ok()
                .map(|own| hops[own]),
            Links::Within(discs) => {
                let apart =
                    distance(discs.points.get(tail as usize)?, discs.points.get(head as usize)?);
                let hears = tail != head && discs.at_sinks.get(head as usize) != Some(&true);
                (hears && discs.links(apart)).then_some(Hop { tail, head, cost: 1.0 })
            }
        }
    }

    /// A price of 1 on every node's drain.
    pub fn even_prices(&self) -> Prices {
        Prices { battery: vec![1.0; self.len()], capacity: vec![0.0; self.len()] }
    }

    /// By Dijkstra's search. A node that reaches no sink has an infinite cost, and a link to `ABSENT`.
    pub fn cheapest(&self, prices: &Prices, stop: &Stop) -> Result<Ways> {
        let (len, sending) =
            (self.len(), |node: usize| prices.battery[node] + prices.capacity[node]);
        let receiving =
            |node: usize| prices.battery.get(node).map_or(0.0, |price| self.receive * price);
        let hops = match &self.links {
            Links::Listed(hops) => hops,
            Links::Within(discs) => {
                let tolls: Vec<f64> =
                    (0..len).map(|node| sending(node) + receiving(node)).collect();
                let Settled { lengths: sums, heads } = discs.cheapest(&tolls, stop)?;
                let cost = |(node, &head): (usize, &u32)| match head {
                    ABSENT => f64::INFINITY,
                    _ => sending(node) + sums.get(head as usize).unwrap_or(&0.0),
                };
                let first =
                    (0..).zip(&heads).map(|(tail, &head)| Hop { tail, head, cost: 1.0 }).collect();
                return Ok(Ways { costs: heads.iter().enumerate().map(cost).collect(), first });
            }
        };
        let by_head = Lists::group(
            len + 1,
            hops.iter().zip(0..).map(|(hop, own)| (hop.head.min(len as u32), own)),
        );
        let none = (0..len as u32).map(|tail| Hop { tail, head: ABSENT, cost: 1.0 });
        let mut ways = Ways { costs: vec![f64::INFINITY; len], first: none.collect() };
        let mut waiting = BinaryHeap::from([Reverse((ordered(0.0), len))]);
        while let Some(Reverse((key, head))) = waiting.pop() {
            let onward = ways.costs.get(head).unwrap_or(&0.0) + receiving(head);
            for hop in by_head
                .get(head)
                .iter()
                .map(|&own| hops[own as usize])
                .filter(|_| key == ordered(onward))
            {
                let (tail, cost) =
                    (hop.tail as usize, onward + hop.cost * sending(hop.tail as usize));
                if cost < ways.costs[tail] {
                    (ways.costs[tail], ways.first[tail]) = (cost, hop);
                    waiting.push(Reverse((ordered(cost + receiving(tail)), tail)));
                }
            }
        }
        Ok(ways)
    }

    /// `least` is the least cost of any achievable rates at these prices.
    pub fn priced(&self, prices: &Prices, least: f64) -> Priced {
        let total = |prices: &[f64], amounts: &[f64]| {
            crate::base::simd::sum(
                prices
                    .iter()
                    .zip(amounts)
                    .filter(|own| *own.0 > 0.0)
                    .map(|(price, own)| price * own),
            )
        };
        let bits = least + total(&prices.battery, &self.standing)
            - total(&prices.capacity, &self.capacities);
        Priced { bits, weight: total(&prices.battery, &self.weights) }
    }

    /// The floor that those give under every plan's peak.
    pub fn floor(&self, prices: &Prices, least: f64) -> f64 {
        let Priced { bits, weight } = self.priced(prices, least);
        if weight > 0.0 && weight.is_finite() { (bits / weight).max(0.0) } else { 0.0 }
    }

    /// The same nodes with only these links.
    pub fn on(&self, hops: Vec<Hop>) -> Self {
        Self { links: Links::listed(hops), ..self.clone() }
    }

    /// Some terminals' numbers, with a 0 for each relay.
    pub fn padded(&self, rates: &[f64]) -> Vec<f64> {
        rates.iter().copied().chain(std::iter::repeat(0.0)).take(self.len()).collect()
    }
}
