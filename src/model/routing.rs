//! A gathering tree: whom each terminal sends to, and the most that it can send.

use super::lists::Lists;
use super::order::ABSENT;
use super::places::distance;
use super::roster::index_of;
use crate::base::error::{Error, Result};
use crate::base::words::{brief, counted, listed, quoted};
use crate::base::{simd::ordered, total::two_sum};
use rustc_hash::FxHashMap;
use std::{cmp::Reverse, collections::BinaryHeap};

/// A path must be shorter by this share to take the place of one with fewer hops.
const SHORTER: f64 = 1e-9;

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
    /// The coordinates of the sink, where the tree was built from them.
    pub sink: Option<[f64; 3]>,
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
            sink: None,
            has_tree: true,
            has_capacities: false,
        })
    }

    /// Every terminal sends straight to the sink.
    pub fn star(names: &[String]) -> Result<Self> {
        Ok(Self { has_tree: false, ..Self::new(names, vec![sink_name(names); names.len()])? })
    }

    /// The tree of shortest paths over links no longer than `reach`. The last of the points is the sink.
    pub fn shortest_paths(names: &[String], points: &[[f64; 3]], reach: f64) -> Result<Self> {
        let (len, mut cells) = (names.len(), FxHashMap::<[i64; 3], Vec<usize>>::default());
        let cell = |own: usize| points[own].map(|along| (along / reach / 1.001).floor() as i64);
        (0..len).for_each(|site| cells.entry(cell(site)).or_default().push(site));
        let (mut lengths, mut parents) = (vec![f64::INFINITY; len + 1], vec![len; len]);
        lengths[len] = 0.0;
        let mut waiting = BinaryHeap::from([Reverse((ordered(0.0), len))]);
        while let Some(Reverse((key, from))) = waiting.pop() {
            if key != ordered(lengths[from]) {
                continue;
            }
            let around = (0..27).map(|k| {
                [0, 1, 2].map(|axis| {
                    cell(from)[axis].saturating_add([k / 9, k / 3 % 3, k % 3][axis] - 1)
                })
            });
            for &to in around.filter_map(|own| cells.get(&own)).flatten() {
                let link = distance(&points[from], &points[to]);
                if link <= reach * (1.0 + SHORTER)
                    && (lengths[from] + link) * (1.0 + SHORTER) < lengths[to]
                {
                    (lengths[to], parents[to]) = (lengths[from] + link, from);
                    waiting.push(Reverse((ordered(lengths[to]), to)));
                }
            }
        }
        let (lost, reached): (Vec<usize>, Vec<usize>) =
            (0..=len).partition(|&own| lengths[own].is_infinite());
        if !lost.is_empty() {
            let gaps = lost
                .iter()
                .take(100)
                .flat_map(|&a| reached.iter().map(move |&b| distance(&points[a], &points[b])));
            return Err(Error::input(format!(
                "{} out of reach of the sink over links of {}: {}; raise the reach, since a link to them would be {} long, or add a site between",
                counted(lost.len(), "site") + if lost.len() == 1 { " is" } else { " are" },
                brief(reach),
                listed(lost.iter().map(|&own| quoted(&names[own]))),
                brief(gaps.fold(f64::INFINITY, f64::min))
            )));
        }
        let sink = sink_name(names);
        Self::new(
            names,
            parents.into_iter().map(|parent| names.get(parent).unwrap_or(&sink).clone()).collect(),
        )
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
