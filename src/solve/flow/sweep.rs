//! A first flow, by levelling the two ends of every edge in turn. That is far cheaper than moving the same load along paths.

use super::bands::{Bands, Share, tabulated};
use crate::base::{run::Run, simd::between, simd::zeros};

/// Neighbouring edges share an end, so each would wait for the last. A block of them is swept in strides.
const BLOCK: usize = 1024;
/// For a cut: the stride, which passes most of a hub's edges, how far past level an edge's ends move, and the most sweeps.
const STRIDE: usize = 63;
const OVERSHOOT: f64 = 1.3;
const MOST_SWEEPS: usize = 24;
/// A cut is swept while one edge in this many could carry excess straight to a deficit, as so many edges show.
const UNSETTLED: usize = 40;
const SAMPLED: usize = 2048;

/// Each edge's two ends, and the most that it can carry.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a>(pub &'a [[u32; 2]], pub &'a [f64]);

impl Edges<'_> {
    /// One sweep. An edge's amount is what it gives its first end, whose level then rises by that times its `inverse` weight.
    /// `levels` start at the node `from`.
    #[inline(always)]
    pub fn sweep(
        self,
        amounts: &mut [f64],
        from: usize,
        levels: &mut [f64],
        inverse: impl Fn(usize) -> f64,
        stride: usize,
        overshoot: f64,
    ) {
        let blocks = self.0.chunks(BLOCK).zip(self.1.chunks(BLOCK)).zip(amounts.chunks_mut(BLOCK));
        for ((ends, strengths), amounts) in blocks {
            let (strengths, amounts) = (&strengths[..ends.len()], &mut amounts[..ends.len()]);
            for first in 0..stride {
                let mut edge = first;
                while edge < ends.len() {
                    let ([a, b], strength) = (ends[edge].map(|end| end as usize), strengths[edge]);
                    let ([own, other], [low, high]) =
                        ([inverse(a), inverse(b)], [levels[a - from], levels[b - from]]);
                    let wanted = amounts[edge] + overshoot / (own + other) * (high - low);
                    let wanted = between(wanted, -strength, strength);
                    let change = wanted - std::mem::replace(&mut amounts[edge], wanted);
                    (levels[a - from], levels[b - from]) =
                        (low + change * own, high - change * other);
                    edge += stride;
                }
            }
        }
    }

    /// Whether many edges join excess to a deficit and are not full.
    fn is_unsettled(self, amounts: Option<&[f64]>, levels: &[f64]) -> bool {
        let Self(ends, strengths) = self;
        let sample = (0..ends.len()).step_by((ends.len() / SAMPLED) | 1);
        let is_open = |&edge: &usize| {
            let ([a, b], amount) =
                (ends[edge].map(|end| levels[end as usize]), amounts.map_or(0.0, |own| own[edge]));
            (a.min(b) < 0.0) & (a.max(b) > 0.0) & (amount * b.signum() < strengths[edge])
        };
        UNSETTLED * sample.clone().filter(is_open).count() > sample.len()
    }

    /// Amounts that cancel most of the excess that lies beside deficits. None where little does. A
    /// node's weight is its number of edges, since a search is slowest where a hub has a debt to pay.
    pub fn cancel(self, excess: &[f64], bands: &Bands, run: &Run) -> Option<Vec<f64>> {
        if !self.is_unsettled(None, excess) {
            return None;
        }
        let mut inverses = tabulated(excess.len(), |_| 0.0f32);
        bands.each_end(&mut inverses, |Share { edges, first, by_node, .. }| {
            self.0[edges]
                .as_flattened()
                .iter()
                .for_each(|&end| by_node[end as usize - first] += 1.0)
        });
        inverses.iter_mut().for_each(|own| *own = own.max(1.0).recip());
        let inverse = |node: usize| f64::from(inverses[node]);
        let mut levels = tabulated(excess.len(), |node| excess[node] * inverse(node));
        let mut amounts = zeros(self.0.len());
        for _ in 0..MOST_SWEEPS {
            bands.each(&mut levels, &mut amounts, |Share { edges, by_edge, first, by_node }| {
                let own = Edges(&self.0[edges.clone()], &self.1[edges]);
                own.sweep(by_edge, first, by_node, inverse, STRIDE, OVERSHOOT);
            });
            run.host_work.add(2.0 * amounts.len() as f64);
            if run.stopping() || !self.is_unsettled(Some(&amounts), &levels) {
                break;
            }
        }
        Some(amounts)
    }
}
