//! Splits that one vertex proves.
//!
//! Let an order end in one link's subtree. No rates load that link less. If the order's vertex loads every link before
//! the subtree no more heavily, and within its capacity, then the fairest rates decode the subtree last too. The same
//! holds of what is left, and inside the subtree, so a vertex that agrees with its own order proves all of it.

use crate::base::error::Result;
use crate::model::closure::require_no_negative;
use crate::model::limits::Forest;
use crate::model::lists::Lists;
use crate::model::order::{ABSENT, identity};
use crate::solve::divide::Divider;
use std::ops::Range;

/// An order of a piece's terminals, the blocks that it is split into, and the loads that this settles.
pub(super) struct Parting {
    pub order: Vec<u32>,
    pub blocks: Vec<Range<usize>>,
    pub settled: Vec<(u32, f64)>,
}

/// An order that decodes the more heavily loaded subtrees later. A link that is heavier than an ancestor is taken out
/// of that ancestor's subtree, and what a link keeps is its *segment*.
struct Nesting {
    order: Vec<u32>,
    /// The heads of the segments just inside each link's, lightest first. The last list is the whole piece's.
    inner: Lists,
}

impl Nesting {
    fn new(forest: &Forest, per_weight: &[f64]) -> Self {
        let len = per_weight.len();
        let mut outer = vec![ABSENT; len];
        for own in 0..len {
            let mut above = forest.links[own].parent;
            while above != ABSENT && per_weight[above as usize] < per_weight[own] {
                above = outer[above as usize];
            }
            outer[own] = above;
        }
        let mut rising = identity(len);
        rising.sort_by(|&a, &b| per_weight[a as usize].total_cmp(&per_weight[b as usize]));
        let pairs = rising.iter().map(|&own| (outer[own as usize].min(len as u32), own));
        let inner = Lists::group(len + 1, pairs);
        let (mut order, mut stack) = (Vec::with_capacity(len), vec![len as u32]);
        while let Some(own) = stack.pop() {
            order.extend(Some(own).filter(|&own| own < len as u32));
            stack.extend(inner.get(own as usize).iter().rev());
        }
        Self { order, inner }
    }
}

/// None if the vertex proves no split. Only a lone root may be settled.
pub(super) fn peel(divider: &mut Divider<'_>, forest: &Forest) -> Result<Option<Parting>> {
    let (links, len) = (&forest.links, forest.links.len());
    let has_lone_root = links[1..].iter().all(|link| link.parent != ABSENT);
    if !has_lone_root && links.iter().any(|link| link.fixed.is_some()) {
        return Ok(None);
    }
    let loads_per_weight = |loads: &[f64]| -> Vec<f64> {
        let load_per_weight = |own: usize| match (&links[own], loads[own]) {
            (link, load) if link.fixed.is_none() && load > link.capacity => f64::INFINITY,
            // It carries everything, whatever the rates.
            _ if own == 0 && has_lone_root => f64::MAX,
            (link, load) => load / link.weight,
        };
        (0..len).map(load_per_weight).collect()
    };
    let mut loads_of = |order: &[u32]| {
        let gains = divider.gains(order)?;
        require_no_negative(&gains).map(|()| forest.loads(order, &gains))
    };
    // The first order is by the number of terminals that a link serves, and the second by the first one's loads.
    let by_count = forest.loads(&identity(len), &vec![1.0; len]);
    let first = Nesting::new(forest, &loads_per_weight(&by_count)).order;
    let mut loads = loads_of(&first)?;
    let Nesting { order, inner } = Nesting::new(forest, &loads_per_weight(&loads));
    if order != first {
        loads = loads_of(&order)?;
    }
    let per_weight = loads_per_weight(&loads);

    let (mut heaviest, mut sizes) = (per_weight.clone(), vec![1; len]);
    for own in order.iter().rev().map(|&own| own as usize) {
        for &head in inner.get(own) {
            heaviest[own] = heaviest[own].max(heaviest[head as usize]);
            sizes[own] += sizes[head as usize];
        }
    }
    let (mut blocks, mut settled, mut stack) = (Vec::new(), Vec::new(), vec![(len, 0..len)]);
    while let Some((outer, Range { start, mut end })) = stack.pop() {
        let heads = inner.get(outer).iter().map(|&head| head as usize);
        let before = |most: &mut f64, head: usize| {
            Some((head, std::mem::replace(most, most.max(heaviest[head]))))
        };
        let heads: Vec<(usize, f64)> = heads.scan(f64::NEG_INFINITY, before).collect();
        let is_proven =
            |&&(head, before): &&(usize, f64)| (before..f64::INFINITY).contains(&per_weight[head]);
        for &(head, _) in heads.iter().rev().take_while(is_proven) {
            let at = end - sizes[head];
            blocks.push(at..at + 1);
            settled.push((head as u32, loads[head]));
            stack.push((head, at + 1..std::mem::replace(&mut end, at)));
        }
        blocks.extend((start < end).then_some(start..end));
    }
    blocks.sort_unstable_by_key(|block| block.start);
    Ok((!settled.is_empty()).then_some(Parting { order, blocks, settled }))
}
