//! Successive cancellation with a list (Tal and Vardy 2015). The paths lie side by side, in the lanes of vectors.

use crate::base::simd::vectorised;
use fairsplit_sensor::polar::{indices, mask};
use std::array::from_fn;

pub(super) const PATHS: usize = 16;
/// The log odds of the zeros that fill a block up to a power of 2, and the cost of a path that does not exist.
const CERTAIN: f32 = 1e4;
const ABSENT: f32 = 1e30;
/// A path that costs so many nats more than the best is dropped between planes.
const HOPELESS: f32 = 20.0;

type Lanes = [f32; PATHS];
/// For each path, the one that it continues. None if each continues itself.
type Parents = Option<[u8; PATHS]>;

/// log(1 + e^−x) for an x that is not negative, to 0.02, and exact in its value and slope at 0.
#[inline(always)]
fn softness(x: f32) -> f32 {
    let left = 1.0 - x * (0.125 / std::f32::consts::LN_2);
    let square = if left > 0.0 { left * left } else { 0.0 };
    std::f32::consts::LN_2 * square * square
}

/// The log odds of the sum of two bits.
#[inline(always)]
fn of_sum(a: f32, b: f32) -> f32 {
    let (x, y) = (a.abs(), b.abs());
    let size = (if x < y { x } else { y }) + softness(x + y) - softness((x - y).abs());
    f32::from_bits(size.to_bits() ^ (a.to_bits() ^ b.to_bits()) & 1 << 31)
}

#[inline(always)]
fn inherit<T: Copy>(lanes: &[T; PATHS], parents: &Parents) -> [T; PATHS] {
    parents.map_or(*lanes, |parents| from_fn(|path| lanes[parents[path] as usize % PATHS]))
}

struct List<'a> {
    /// By index: none for a zero that only fills, and otherwise any syndrome that is known.
    known: std::slice::Iter<'a, Option<Option<bool>>>,
    /// By path: its cost in nats, and its last 64 bits of the transform.
    costs: Lanes,
    pasts: [u64; PATHS],
}

impl List<'_> {
    /// Decides one bit of the transform on every path, and writes it as a sign.
    #[inline(always)]
    fn decide(&mut self, odds: &Lanes, signs: &mut Lanes) -> Parents {
        let mut parents = None;
        let mut bits: [bool; PATHS] = from_fn(|path| odds[path] < 0.0);
        self.costs = from_fn(|path| self.costs[path] + softness(odds[path].abs()));
        let mut others: Lanes = from_fn(|path| self.costs[path] + odds[path].abs());
        let Some(known) = self.known.next().copied().flatten() else {
            *signs = [1.0; PATHS];
            return None;
        };
        match known {
            Some(syndrome) => {
                let forced: [bool; PATHS] = from_fn(|path| syndrome ^ mask(self.pasts[path]));
                self.costs = from_fn(|path| {
                    if forced[path] == bits[path] { self.costs[path] } else { others[path] }
                });
                bits = forced;
            }
            // The cheapest of the less likely bits take the places of the dearest paths.
            None => loop {
                let least = others.into_iter().fold(ABSENT, |a, b| if b < a { b } else { a });
                let most = self.costs.into_iter().fold(0.0, |a, b| if b > a { b } else { a });
                let places = (least < most).then(|| {
                    others
                        .iter()
                        .position(|own| *own == least)
                        .zip(self.costs.iter().position(|own| *own == most))
                });
                let Some((from, to)) = places.flatten() else { break };
                (self.costs[to], others[from], bits[to]) = (least, ABSENT, odds[from] >= 0.0);
                parents.get_or_insert(from_fn(|path| path as u8))[to] = from as u8;
            },
        }
        let pasts = inherit(&self.pasts, &parents);
        self.pasts = from_fn(|path| pasts[path] << 1 | u64::from(bits[path]));
        *signs = bits.map(|bit| if bit { -1.0 } else { 1.0 });
        parents
    }

    /// Decodes some bits from their log odds of being 0, into signs. `room` is as long as they are.
    fn decode(&mut self, odds: &[Lanes], room: &mut [Lanes], signs: &mut [Lanes]) -> Parents {
        if let [only] = odds {
            return vectorised!(self.decide(only, &mut signs[0]));
        }
        let half = odds.len() / 2;
        let ((firsts, seconds), (own, room), (left, right)) =
            (odds.split_at(half), room.split_at_mut(half), signs.split_at_mut(half));
        vectorised!(for ((own, a), b) in own.iter_mut().zip(firsts).zip(seconds) {
            (0..PATHS).for_each(|path| own[path] = of_sum(a[path], b[path]));
        });
        let first = self.decode(own, room, left);
        vectorised!(
            for (((own, a), b), left) in own.iter_mut().zip(firsts).zip(seconds).zip(&*left) {
                let (a, b) = (inherit(a, &first), inherit(b, &first));
                (0..PATHS).for_each(|path| own[path] = b[path] + left[path] * a[path]);
            }
        );
        let second = self.decode(own, room, right);
        vectorised!(for (left, right) in left.iter_mut().zip(&*right) {
            let inherited = inherit(left, &second);
            (0..PATHS).for_each(|path| left[path] = inherited[path] * right[path]);
        });
        first.map(|first| inherit(&first, &second)).or(second)
    }
}

/// The likeliest values of a block's lower planes. The list goes on from plane to plane, since a wrong path often differs from
/// the right one in a few rows only, which the next plane or the checksum shows.
#[derive(Clone)]
pub(super) struct Paths {
    /// By row, and then by path.
    pub values: Vec<[u32; PATHS]>,
    costs: Lanes,
}

impl Paths {
    pub fn new(len: usize) -> Self {
        Self {
            values: vec![[0; PATHS]; len],
            costs: from_fn(|path| if path == 0 { 0.0 } else { ABSENT }),
        }
    }

    /// Those that are not hopeless, the likeliest first.
    pub fn ranked(&self) -> Vec<usize> {
        let mut ranked: Vec<usize> =
            (0..PATHS).filter(|&path| self.costs[path] < HOPELESS).collect();
        ranked.sort_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b]));
        ranked
    }

    /// Adds a plane, from its syndromes and from each row's log odds of a 0 given its lower planes. Returns the likeliest path's
    /// cost in that plane, in bits.
    pub fn extend(
        &mut self,
        plane: usize,
        known: &[Option<bool>],
        odds: impl Fn(usize, u32) -> f32,
    ) -> f64 {
        let (ranked, indices) = (self.ranked(), indices(known.len()).collect::<Vec<usize>>());
        let mut lanes = vec![[CERTAIN; PATHS]; known.len().next_power_of_two()];
        let mut spread = vec![None; lanes.len()];
        indices.iter().zip(known).for_each(|(&index, &own)| spread[index] = Some(own));
        vectorised!(for (row, (&index, values)) in indices.iter().zip(&self.values).enumerate() {
            let (usual, lanes) = (values[ranked[0]], &mut lanes[index]);
            *lanes = [odds(row, usual); PATHS];
            for &path in ranked.iter().filter(|&&path| values[path] != usual) {
                lanes[path] = odds(row, values[path]);
            }
        });
        let costs = self.costs.map(|own| if own < HOPELESS { own } else { ABSENT });
        let (mut list, mut room, mut signs) =
            (List { known: spread.iter(), costs, pasts: [0; PATHS] }, lanes.clone(), lanes.clone());
        let parents = list.decode(&lanes, &mut room, &mut signs);
        vectorised!(for (values, &index) in self.values.iter_mut().zip(&indices) {
            let lower = inherit(values, &parents);
            *values = from_fn(|path| lower[path] | u32::from(signs[index][path] < 0.0) << plane);
        });
        let least = list.costs.into_iter().fold(ABSENT, f32::min);
        self.costs = list.costs.map(|own| own - least);
        let best = self.ranked()[0];
        let parent = parents.map_or(best, |own| own[best].into());
        let cost = indices
            .iter()
            .map(|&index| -lanes[index][parent] * signs[index][best])
            .filter(|own| *own > -12.0);
        f64::from(cost.map(|against| (1.0 + against.exp()).log2()).sum::<f32>())
    }
}

/// The bits whose syndromes are all known. The transform is its own inverse.
pub(super) fn invert(known: &[Option<bool>]) -> Vec<bool> {
    let (mut past, mut bits) = (0, vec![false; known.len().next_power_of_two()]);
    for (index, syndrome) in indices(known.len()).zip(known) {
        bits[index] = (*syndrome == Some(true)) ^ mask(past);
        past = past << 1 | u64::from(bits[index]);
    }
    for half in (0..bits.len().ilog2()).map(|bit| 1 << bit) {
        (half..bits.len())
            .filter(|index| index & half != 0)
            .for_each(|index| bits[index - half] ^= bits[index]);
    }
    indices(known.len()).map(|index| bits[index]).collect()
}
