//! An entropy less a number for each terminal, on the sets that hold their members' parents, as a function of any set.
//!
//! A set pays the entropy and the negative numbers of itself with all its ancestors, and earns the positive numbers of
//! its own members. What it pays never falls as it grows, so that is submodular, and has the same minimum. A terminal
//! that earns nothing is never worth choosing, so only those that earn are its elements.

use super::function::{Kind, Minor, Model, Scratch};
use super::order::{ABSENT, Blocked, identity, pick, positions};
use crate::base::error::{Result, reject};
use std::{ops::Range, sync::Arc};

/// A gain further below zero than this is no rounding.
const NEGATIVE: f64 = 1e-6;

pub(crate) struct Closure {
    /// None once every terminal is paid for.
    entropy: Option<Minor>,
    /// By the entropy's terminals.
    parents: Vec<u32>,
    costs: Vec<f64>,
    /// Each element's terminal, which is `ABSENT` once that is paid for, and what it earns.
    elements: Vec<(u32, f64)>,
}

pub(crate) fn require_no_negative(gains: &[f64]) -> Result<()> {
    if let Some(gain) = gains.iter().find(|&&gain| gain < -NEGATIVE) {
        reject!(
            "a terminal's entropy given others is {gain:.3} bits, and a relay cannot send a negative rate; give the source a step in the place of differential entropy"
        );
    }
    Ok(())
}

impl Closure {
    /// `rooms` are the numbers of some links, every root's among them, and parents come before their children. A set
    /// pays the rooms of the links that join the other terminals to it or to a sink, less a constant. A terminal
    /// with no room goes wherever its parent does.
    pub fn new(entropy: Minor, parents: &[u32], rooms: &[Option<f64>]) -> Self {
        // Terminals that go together make a chain, so that its last stands for them all.
        let len = parents.len();
        let (mut heads, mut lasts) = (identity(len), identity(len));
        let mut chained = vec![ABSENT; len];
        for own in (0..len).filter(|&own| rooms[own].is_none()) {
            heads[own] = heads[parents[own] as usize];
            chained[own] = std::mem::replace(&mut lasts[heads[own] as usize], own as u32);
        }
        let mut numbers = vec![0.0; len];
        for (own, room) in rooms.iter().enumerate().filter_map(|(own, room)| Some((own, (*room)?)))
        {
            numbers[lasts[own] as usize] += room;
            if let Some(&head) = heads.get(parents[own] as usize) {
                chained[own] = lasts[head as usize];
                numbers[chained[own] as usize] -= room;
            }
        }
        let linked = (0..len).filter(|&own| rooms[own].is_some()).map(|own| lasts[own]);
        Self {
            entropy: Some(entropy),
            parents: chained,
            elements: linked
                .map(|own| (own, numbers[own as usize]))
                .filter(|own| own.1 > 0.0)
                .collect(),
            costs: numbers.iter().map(|own| (-own).max(0.0)).collect(),
        }
    }

    /// The terminals that an order of elements pays for, parents first, in a block for each element.
    pub fn terminals(&self, order: &[u32]) -> Blocked {
        let (mut terminals, mut paid) = (Vec::new(), vec![false; self.parents.len()]);
        let mut add = |element: &u32| {
            let (first, mut own) = (terminals.len(), self.elements[*element as usize].0);
            while own != ABSENT && !std::mem::replace(&mut paid[own as usize], true) {
                terminals.push(own);
                own = self.parents[own as usize];
            }
            terminals[first..].reverse();
            terminals.len()
        };
        let ends = std::iter::once(0).chain(order.iter().map(&mut add)).collect();
        Blocked { order: terminals, ends }
    }
}

impl Model for Closure {
    fn kind(&self) -> Kind<'_> {
        Kind::Opaque
    }

    fn len(&self) -> usize {
        self.elements.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        let Blocked { order: terminals, ends } = self.terminals(order);
        let mut own = vec![0.0; terminals.len()];
        self.entropy
            .iter()
            .filter(|_| !terminals.is_empty())
            .try_for_each(|entropy| entropy.gains(&terminals, &mut own, scratch))?;
        require_no_negative(&own)?;
        for ((gain, &element), ends) in gains.iter_mut().zip(order).zip(ends.windows(2)) {
            let paid: f64 =
                (ends[0]..ends[1]).map(|at| own[at] + self.costs[terminals[at] as usize]).sum();
            *gain = paid - self.elements[element as usize].1;
        }
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let Blocked { order: terminals, ends } = self.terminals(order);
        let spans: Vec<Range<usize>> =
            blocks.iter().map(|block| ends[block.start]..ends[block.end]).collect();
        let filled: Vec<Range<usize>> =
            spans.iter().filter(|span| !span.is_empty()).cloned().collect();
        let places = positions(&terminals, self.parents.len());
        // A model may want every terminal listed.
        let unpaid = (0..self.parents.len() as u32).filter(|&own| places[own as usize] == ABSENT);
        let whole: Vec<u32> = terminals.iter().copied().chain(unpaid).collect();
        let entropies = self
            .entropy
            .as_ref()
            .filter(|_| !filled.is_empty())
            .map(|entropy| entropy.minors(&whole, &filled));
        let mut entropies = entropies.transpose()?.into_iter().flatten();
        let minor = |(block, span): (&Range<usize>, Range<usize>)| {
            let local = |own: u32| {
                places
                    .get(own as usize)
                    .and_then(|place| place.checked_sub(span.start as u32))
                    .unwrap_or(ABSENT)
            };
            let members = &terminals[span.clone()];
            Arc::new(Self {
                entropy: (!span.is_empty()).then(|| entropies.next()).flatten(),
                parents: pick(&self.parents, members).into_iter().map(local).collect(),
                costs: pick(&self.costs, members),
                elements: pick(&self.elements, &order[block.clone()])
                    .into_iter()
                    .map(|(own, earned)| (local(own), earned))
                    .collect(),
            }) as Minor
        };
        Ok(blocks.iter().zip(spans).map(minor).collect())
    }

    fn rounding(&self) -> f64 {
        let size: f64 =
            self.costs.iter().copied().chain(self.elements.iter().map(|own| own.1)).sum();
        let own = self
            .entropy
            .as_ref()
            .map_or(0.0, |entropy| entropy.rounding() * (entropy.len() as f64).sqrt());
        own + 4.0 * f64::EPSILON * size
    }

    fn work(&self, _: usize) -> f64 {
        self.entropy.as_ref().map_or(0.0, |entropy| entropy.work(entropy.len()))
    }
}
