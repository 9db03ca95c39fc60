//! A gathering tree: whom each terminal sends to, and the most that it can send.

use super::lists::Lists;
use super::order::{ABSENT, pick, positions};
use super::roster::index_of;
use crate::base::error::{Error, Result, reject};
use crate::base::words::{listed, quoted};
use crate::base::{spelling::LINKS, total::two_sum};

#[derive(Clone)]
pub(crate) struct Routing {
    /// `ABSENT` for a terminal that sends to a sink.
    pub parents: Vec<u32>,
    /// The names of the parents, sinks included.
    pub labels: Vec<String>,
    /// Infinite where there is none.
    pub capacities: Vec<f64>,
    /// The terminals, each after its parent.
    pub order: Vec<u32>,
    /// Whether the parents are the caller's, and whether the capacities are.
    pub has_tree: bool,
    pub has_capacities: bool,
}

/// A name for the one sink that no terminal has.
pub(crate) fn sink_name(names: &[String]) -> String {
    let mut name = String::from("sink");
    while names.contains(&name) {
        name.push('_');
    }
    name
}

impl Routing {
    /// From the name of each terminal's parent. One that is no terminal is a sink.
    pub fn new(names: &[String], labels: Vec<String>) -> Result<Self> {
        let (index, len) = (index_of(names), names.len());
        let parents: Vec<u32> =
            labels.iter().map(|label| index.get(&label[..]).copied().unwrap_or(ABSENT)).collect();
        let children = Lists::group(
            len + 1,
            parents.iter().zip(0..).map(|(&parent, own)| (parent.min(len as u32), own)),
        );
        let (mut order, mut done) = (children.get(len).to_vec(), 0);
        while let Some(&next) = order.get(done) {
            order.extend(children.get(next as usize));
            done += 1;
        }
        if order.len() < len {
            let mut reached = vec![false; len];
            order.iter().for_each(|&own| reached[own as usize] = true);
            let above = |own: &usize| Some(parents[*own] as usize);
            let inside =
                std::iter::successors(reached.iter().position(|&own| !own), above).nth(len);
            let cycle = std::iter::successors(inside, |own| {
                above(own).filter(|next| Some(*next) != inside)
            });
            return Err(Error::input(format!(
                "the tree has a cycle, of {}, that reaches no sink; give one of them another parent",
                listed(cycle.map(|own| quoted(&names[own])))
            )));
        }
        Ok(Self {
            parents,
            labels,
            capacities: vec![f64::INFINITY; len],
            order,

            has_tree: true,
            has_capacities: false,
        })
    }

    /// Every terminal sends straight to the sink.
    pub fn star(names: &[String]) -> Result<Self> {
        Ok(Self { has_tree: false, ..Self::new(names, vec![sink_name(names); names.len()])? })
    }

    /// The tree of some terminals alone, whose parents must be among them.
    pub fn restricted(&self, names: &[String], kept: &[u32]) -> Result<Self> {
        let places = positions(kept, names.len());
        let is_orphan =
            |own: &&u32| places.get(self.parents[**own as usize] as usize) == Some(&ABSENT);
        if let Some(&orphan) = kept.iter().find(is_orphan) {
            let (name, parent) =
                (quoted(&names[orphan as usize]), quoted(&self.labels[orphan as usize]));
            reject!(
                "{name} sends to {parent}, which is dead; give it another parent, or give {LINKS} in the place of the tree"
            );
        }
        let own = |all: &[String]| {
            kept.iter().map(|&own| all[own as usize].clone()).collect::<Vec<String>>()
        };
        let (capacities, Self { has_tree, has_capacities, .. }) =
            (pick(&self.capacities, kept), self);
        Ok(Self {
            capacities,
            has_tree: *has_tree,
            has_capacities: *has_capacities,
            ..Self::new(&own(names), own(&self.labels))?
        })
    }

    /// Each terminal's own number, plus those of all that it relays.
    pub fn loads(&self, rates: &[f64]) -> Vec<f64> {
        // A long path adds many small rates to a large load, so what rounding takes is carried along.
        let mut loads: Vec<(f64, f64)> = rates.iter().map(|&rate| (rate, 0.0)).collect();
        for &own in self.order.iter().rev().filter(|&&own| self.parents[own as usize] != ABSENT) {
            let (child, parent) =
                (loads[own as usize], &mut loads[self.parents[own as usize] as usize]);
            let (sum, lost) = two_sum(parent.0, child.0);
            *parent = (sum, parent.1 + child.1 + lost);
        }
        loads.into_iter().map(|(sum, lost)| sum + lost).collect()
    }

    /// Whether it has no relay and no capacity, so that loads are rates.
    pub fn is_plain(&self) -> bool {
        self.parents.iter().all(|&parent| parent == ABSENT)
            && self.capacities.iter().all(|own| own.is_infinite())
    }
}
