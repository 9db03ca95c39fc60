//! Limits on the loads of a forest's links, and the sets of terminals that need most of them.
//!
//! A set that holds every child of its members sends all its bits over the links of its *roots*, and needs its entropy
//! given the others. Rates exist within some limits exactly when they cover that for every such set (Han 1980).

use super::order::ABSENT;
use crate::base::simd::sum;

/// The link from a terminal to its parent.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    /// `ABSENT` for a root of the forest.
    pub parent: u32,
    pub weight: f64,
    pub capacity: f64,
    /// Its load, once that is settled.
    pub fixed: Option<f64>,
    /// The bits that it relays from terminals outside the forest.
    pub carried: f64,
}

impl Link {
    /// What it has room for from the forest's own terminals, at a load per weight.
    pub fn room(&self, level: f64) -> f64 {
        self.fixed.unwrap_or((level * self.weight).min(self.capacity)) - self.carried
    }

    fn grows(&self, level: f64) -> bool {
        self.fixed.is_none() && level * self.weight < self.capacity
    }
}

/// A set's roots, and what they must carry.
#[derive(Clone)]
pub(crate) struct Demand {
    pub members: Vec<u32>,
    pub roots: Vec<u32>,
    /// The set's entropy given the other terminals.
    pub bits: f64,
    /// The least load per weight at which the roots have room for that. Infinite if they never have.
    pub level: f64,
}

pub(crate) struct Forest {
    pub links: Vec<Link>,
    /// Bits by which a demand may pass its room and still be met.
    pub slack: f64,
}

impl Forest {
    /// For each terminal, a number of its link less those of its children's. Over a set, they sum to its roots'.
    pub fn net(&self, number: impl Fn(&Link) -> f64) -> Vec<f64> {
        let mut net: Vec<f64> = self.links.iter().map(&number).collect();
        self.links
            .iter()
            .filter(|link| link.parent != ABSENT)
            .for_each(|link| net[link.parent as usize] -= number(link));
        net
    }

    /// By terminal, its link's load under the gains of an order.
    pub fn loads(&self, order: &[u32], gains: &[f64]) -> Vec<f64> {
        let mut loads = vec![0.0; self.links.len()];
        for (&own, gain) in order.iter().zip(gains).rev() {
            let (link, bits) = (&self.links[own as usize], loads[own as usize] + gain);
            loads[own as usize] = bits + link.carried;
            loads.get_mut(link.parent as usize).into_iter().for_each(|parent| *parent += bits);
        }
        loads
    }

    /// `members` hold every child of theirs.
    pub fn demand(&self, members: &[u32], bits: f64) -> Demand {
        let mut inside = vec![false; self.links.len()];
        members.iter().for_each(|&own| inside[own as usize] = true);
        let is_root =
            |own: &u32| inside.get(self.links[*own as usize].parent as usize) != Some(&true);
        let roots: Vec<u32> = members.iter().copied().filter(is_root).collect();
        let links = || roots.iter().map(|&own| &self.links[own as usize]);
        let mut left = bits + sum(links().map(|link| link.carried - link.fixed.unwrap_or(0.0)));
        // Links fill up in the order of their capacities per weight.
        let mut free: Vec<&Link> = links().filter(|link| link.fixed.is_none()).collect();
        free.sort_by(|a, b| (a.capacity / a.weight).total_cmp(&(b.capacity / b.weight)));
        let mut weights: Vec<f64> = free
            .iter()
            .rev()
            .scan(0.0, |total, link| {
                *total += link.weight;
                Some(*total)
            })
            .collect();
        let mut level = if left <= self.slack { f64::NEG_INFINITY } else { f64::INFINITY };
        for link in free {
            let even = left / weights.pop().unwrap_or(link.weight);
            if even * link.weight <= link.capacity + self.slack {
                level = even.min(link.capacity / link.weight);
                break;
            }
            left -= link.capacity;
        }
        Demand { members: members.to_vec(), roots, bits, level }
    }

    /// The greatest demand among `known` and the ends of an order that has parents first, by Newton's method. `gains` are
    /// by position, and an end may begin only at the positions that `begins` allows.
    pub fn tightest(
        &self,
        order: &[u32],
        gains: &[f64],
        begins: impl Fn(usize) -> bool,
        mut known: Demand,
    ) -> Demand {
        while known.level < f64::INFINITY {
            let level = known.level.max(f64::MIN);
            let [rooms, slopes] = [
                self.net(|link| link.room(level)),
                self.net(|link| if link.grows(level) { link.weight } else { 0.0 }),
            ];
            let fixed = self.net(|link| f64::from(u8::from(link.fixed.is_some())));
            let growing = self.net(|link| f64::from(u8::from(link.grows(level))));
            let (mut sums, mut best) = ([0.0; 4], (0.0, None));
            for (at, &own) in order.iter().enumerate().rev() {
                let own = own as usize;
                sums.iter_mut()
                    .zip([gains[at] - rooms[own], slopes[own], fixed[own], growing[own]])
                    .for_each(|(sum, term)| *sum += term);
                let [short, slope, fixed, growing] = sums;
                // A settled link has room by construction, so a set that needs more of such links alone does so by rounding.
                let rise = if growing > 0.0 {
                    short / slope.max(f64::MIN_POSITIVE)
                } else if fixed > 0.0 {
                    0.0
                } else {
                    f64::INFINITY
                };
                if short > self.slack && rise > best.0 && begins(at) {
                    best = (rise, Some(at));
                }
            }
            let found =
                best.1.map(|at| self.demand(&order[at..], sum(gains[at..].iter().copied())));
            let Some(found) = found.filter(|found| found.level > known.level) else { break };
            known = found;
        }
        known
    }
}
