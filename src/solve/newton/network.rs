//! The pairs of neighbours. Their sparse Laplacian stands in for the dense ones of a path's slopes and capacities.

use super::swing::Swing;
use crate::model::lists::Lists;
use crate::model::order::{identity, pick, positions};
use crate::model::path::{band::Band, exchange::Capacities, local::Jacobian};
use crate::solve::wolfe::laplacian::Laplacian;

/// A pair under this share of its terminals' slopes is left out of the factor.
const WEAK: f64 = 1e-4;
/// A terminal's pairs stand for up to this many times their own capacities. The rest of its capacities go to the diagonal, and at least this share.
const SPREAD: f64 = 4.0;
const LEAK: f64 = 1e-5;

/// Of two terminals with the same start, the one of lower index steps first in each pass. So they are *balanced* when it starts this much later.
pub(super) const LEAD: f64 = 0.5;
/// Balanced starts are held near 0 by this share of their slopes.
const ANCHOR: f64 = 0.01;

/// A Jacobian: that of the local approximation, which has no ripple and hardly a pair outside the network, or that of the passes.
#[derive(Clone, Copy)]
pub(super) enum Slopes<'a> {
    Local(&'a Jacobian),
    Passes(&'a Band),
}

pub(super) struct Pair {
    /// The lower index first.
    pub ends: [u32; 2],
    pub slope: f64,
}

/// The pairs have their slopes where all starts are equal.
pub(super) struct Network {
    pub pairs: Vec<Pair>,
    /// By index, the pairs that it is an end of.
    incident: Lists,
    pub laplacian: Laplacian,
    /// By index.
    pub swings: Vec<Swing>,
    /// By index, whether its start must stay.
    pub pinned: Vec<bool>,
    /// What is added to the diagonal, since steps have gone too far.
    pub ridge: f64,
    /// What the ridge that grows with the excess is multiplied by.
    pub caution: f64,
    /// By index, how fast the rate that is aimed at rises with its start.
    pub tilts: Vec<f64>,
}

impl Network {
    pub fn new(flat: &Jacobian) -> Option<Self> {
        let totals: Vec<f64> =
            flat.iter().map(|row| row.iter().map(|term| f64::from(term.1)).sum()).collect();
        let mut pairs = merged(halves(flat).collect());
        pairs.retain(|Pair { ends: [a, b], slope }| {
            *slope > WEAK * totals[*a as usize].min(totals[*b as usize])
        });
        Self::of_pairs(pairs, vec![false; flat.len()])
    }

    /// That of some rising indices alone.
    pub fn restricted(&self, indices: &[u32], pinned: Vec<bool>) -> Option<Self> {
        let places = positions(indices, self.pinned.len());
        let within = |&Pair { ends, slope }| {
            let ends = ends.map(|index| places[index as usize]);
            let [a, b] = ends.map(|end| pinned.get(end as usize));
            (!(a? & b?)).then_some(Pair { ends, slope })
        };
        Self::of_pairs(self.pairs.iter().filter_map(within).collect(), pinned)
    }

    fn of_pairs(pairs: Vec<Pair>, pinned: Vec<bool>) -> Option<Self> {
        let ends = (0..).zip(&pairs).flat_map(|(k, pair)| pair.ends.map(|end| (end, k)));
        Some(Self {
            incident: Lists::group(pinned.len(), ends),
            laplacian: Laplacian::new(pinned.len(), pairs.iter().map(|pair| pair.ends))?,
            pairs,
            swings: vec![Swing::default(); pinned.len()],
            tilts: vec![0.0; pinned.len()],
            pinned,
            ridge: 0.0,
            caution: 1.0,
        })
    }

    /// The starts that come nearest to [balancing](LEAD) every pair. None if rounding defeats the factorisation.
    pub fn balanced_starts(&mut self) -> Option<Vec<f64>> {
        let (mut side, mut ridges) = (vec![0.0; self.pinned.len()], vec![1e-12; self.pinned.len()]);
        for &Pair { ends, slope } in &self.pairs {
            for (end, lead) in ends.into_iter().zip([LEAD, -LEAD]) {
                side[end as usize] += lead * slope;
                ridges[end as usize] += ANCHOR * slope;
            }
        }
        self.laplacian.weigh(self.pairs.iter().map(|pair| pair.slope), Some(&ridges))?;
        Some(self.laplacian.potential(&side))
    }

    /// Follows a ramp that has become this many times as long.
    pub fn stretch(&mut self, factor: f64) {
        self.pairs.iter_mut().for_each(|pair| pair.slope /= factor);
    }

    /// The slope of each of the network's pairs in the symmetrised Jacobian.
    pub fn slopes(&self, jacobian: Slopes<'_>) -> Vec<f64> {
        let jacobian = match jacobian {
            Slopes::Local(rows) => rows,
            Slopes::Passes(band) => {
                let mean = |&Pair { ends: [a, b], .. }| (band.term(a, b) + band.term(b, a)) / 2.0;
                return self.pairs.iter().map(mean).collect();
            }
        };
        let (mut slopes, mut terms) = (vec![0.0; self.pairs.len()], vec![0.0; jacobian.len()]);
        for (own, row) in (0u32..).zip(jacobian) {
            row.iter().for_each(|&(other, term)| terms[other as usize] = term);
            for k in self.incident.get(own as usize).iter().map(|&k| k as usize) {
                let [a, b] = self.pairs[k].ends;
                slopes[k] += f64::from(terms[(a ^ b ^ own) as usize]) / 2.0;
            }
            row.iter().for_each(|&(other, _)| terms[other as usize] = 0.0);
        }
        slopes
    }

    /// Factors a Laplacian that is near that of some capacities. None if rounding defeats that.
    pub fn weigh(&mut self, capacities: &Capacities) -> Option<()> {
        let mean = |&Pair { ends: [a, b], .. }| (capacities.of(a, b) + capacities.of(b, a)) / 2.0;
        let (means, len) = (self.pairs.iter().map(mean).collect::<Vec<_>>(), self.pinned.len());
        let own = |index: u32| {
            let near: f64 =
                self.incident.get(index as usize).iter().map(|&k| means[k as usize]).sum();
            let all = capacities.total(index);
            let ridge = (all - SPREAD * near).max(LEAK * all) + 1e-10;
            ((all / (near + 1e-30)).clamp(1.0, SPREAD).sqrt(), ridge)
        };
        let (scales, ridges): (Vec<f64>, Vec<f64>) = identity(len).into_iter().map(own).unzip();
        let spread = |(Pair { ends: [a, b], .. }, mean): (&Pair, &f64)| {
            mean * scales[*a as usize] * scales[*b as usize]
        };
        self.laplacian.weigh(self.pairs.iter().zip(&means).map(spread), Some(&ridges))
    }

    /// The potentials that drive some indices' flows, in the last factor.
    pub fn potential(&self, indices: &[u32], flows: &[f64]) -> Vec<f64> {
        let mut side = vec![0.0; self.pinned.len()];
        indices.iter().zip(flows).for_each(|(&index, &flow)| side[index as usize] = flow);
        pick(&self.laplacian.potential(&side), indices)
    }
}

/// Each term as half of its pair's slope, which makes the Jacobian symmetric.
pub(super) fn halves(jacobian: &Jacobian) -> impl Iterator<Item = Pair> {
    (0u32..).zip(jacobian).flat_map(|(own, row)| {
        row.iter().map(move |&(other, term)| Pair {
            ends: [own.min(other), own.max(other)],
            slope: f64::from(term) / 2.0,
        })
    })
}

/// Each pair once, in order, with the sum of its slopes.
pub(super) fn merged(mut pairs: Vec<Pair>) -> Vec<Pair> {
    pairs.sort_by_key(|pair| pair.ends);
    pairs.dedup_by(|next, pair| {
        pair.slope += if next.ends == pair.ends { next.slope } else { 0.0 };
        next.ends == pair.ends
    });
    pairs
}
