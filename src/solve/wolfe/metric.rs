//! Another norm for Wolfe's algorithm, in which the polytope of one large level is nearly round.
//!
//! To prove a level, any norm will do, since its own rates lie in the polytope. A vertex moves rate
//! between coupled terminals, in the direction of their order. So rate is easy to move between a pair
//! that recent orders have put either way round, and hard where they all agree, as across the rim of a
//! grid. The norm is xᵀL⁻¹x, with L the Laplacian of those freedoms, and is renewed as the orders change.
//!
//! Where a flat path is known, its starts are a *guide*: the orders stay near theirs, and so part no nearly tight set needlessly.

use super::{atom::Atom, laplacian::Laplacian};
use crate::base::simd::sum;
use crate::model::{covariance::couplings::Coupling, order::positions};
use crate::solve::tuning::{HEADROOM, LEAST_FREEDOM, MEMORY, RENEWAL_ATOMS, RENEWAL_STEPS};

/// Keys are smoothed in so many sweeps, each of which moves a key by this share of its pairs' pull.
const SWEEPS: usize = 12;
const STRIDE: f64 = 0.8;
/// A pair that is not free holds its ends still by this share of its strength, or a lone terminal's key would be averaged away.
const INERTIA: f64 = 0.3;
/// How far coupled terminals are moved past each other from a guide, in its units. Smoothed keys are this much larger.
const REACH: f64 = 1.4;
const SMOOTH_REACH: f64 = 1.5;
/// The *pace* is the share of the squared distance that a step gains, averaged with this weight on the last step.
const LATEST: f64 = 0.3;
/// It starts from a typical one. A guide's reach grows as it falls under a slow one.
const TYPICAL: f64 = 0.1;
const BRISK: f64 = 0.05;
const SLOW: f64 = 0.03;

struct Pair {
    ends: [u32; 2],
    strength: f64,
    /// The share of recent orders that have the first end before the second.
    precedence: f64,
    /// In the Laplacian.
    weight: f64,
}

pub(crate) struct Metric {
    pub laplacian: Laplacian,
    /// Empty, or the factor on each terminal's own offset, whose square is then added to the norm.
    own: Vec<f64>,
    pairs: Vec<Pair>,
    /// By terminal, or empty.
    guide: Vec<f64>,
    pace: f64,
    /// The orders counted, the older ones for less.
    counted: f64,
    /// The orders counted since the Laplacian was weighed.
    fresh: usize,
}

impl Metric {
    /// From the couplings of the mixture's terminals, and their guide if they have one.
    pub fn new(couplings: &[Coupling], atoms: &[Atom], guide: Vec<f64>) -> Option<Self> {
        let pair =
            |&Coupling { ends, strength }| Pair { ends, strength, precedence: 0.0, weight: 0.0 };
        let ends = couplings.iter().map(|coupling| coupling.ends);
        let laplacian = Laplacian::new(atoms.first()?.order.len(), ends)?;
        let pairs = couplings.iter().map(pair).collect();
        let mut metric = Self { pairs, guide, ..Self::fixed(laplacian, Vec::new()) };
        atoms.iter().for_each(|atom| metric.observe(&atom.order, TYPICAL));
        metric.renew(atoms)
    }

    /// The norm xᵀL⁻¹x + Σ (ownᵢ xᵢ)², which is never renewed.
    pub fn fixed(laplacian: Laplacian, own: Vec<f64>) -> Self {
        let (pairs, guide) = Default::default();
        Self { laplacian, own, pairs, guide, pace: TYPICAL, counted: 0.0, fresh: 0 }
    }

    /// The numbers in a z beyond one a terminal.
    pub fn extra(&self) -> usize {
        self.own.len()
    }

    /// Turns offsets, end to end, into the z whose lengths are their norms.
    pub fn whiten(&self, zs: &mut Vec<f64>) {
        if self.own.is_empty() {
            return self.laplacian.whiten(zs);
        }
        for mut offsets in std::mem::take(zs).chunks(self.own.len()).map(<[f64]>::to_vec) {
            let scaled: Vec<f64> = offsets.iter().zip(&self.own).map(|(x, own)| x * own).collect();
            self.laplacian.whiten(&mut offsets);
            zs.extend(offsets.into_iter().chain(scaled));
        }
    }

    /// Writes the norm's gradient at the point of a z.
    pub fn gradient(&self, z: &[f64], keys: &mut [f64]) {
        let (whitened, scaled) = z.split_at(keys.len());
        keys.copy_from_slice(whitened);
        self.laplacian.gradient(keys);
        keys.iter_mut()
            .zip(scaled.iter().zip(&self.own))
            .for_each(|(key, (z, own))| *key += z * own);
    }

    /// Makes the gradient the keys of the next order. If they are to be `smooth`, pairs that are free to change places get nearly the same.
    pub fn steer(&self, keys: &mut [f64], smooth: bool) {
        let scale = (!self.guide.is_empty()).then(|| {
            let energy = |&Pair { ends: [a, b], weight, .. }: &Pair| {
                weight * (keys[a as usize] - keys[b as usize]).powi(2)
            };
            let total = sum(self.pairs.iter().map(|pair| pair.weight));
            let reach =
                REACH * (SLOW / self.pace).max(1.0) * if smooth { SMOOTH_REACH } else { 1.0 };
            reach * (total / sum(self.pairs.iter().map(energy))).sqrt()
        });
        if smooth {
            self.smooth(keys);
        }
        if let Some(scale) = scale.filter(|scale| scale.is_finite()) {
            keys.iter_mut().zip(&self.guide).for_each(|(key, start)| *key = start + scale * *key);
        }
    }

    /// One more solve gives the broadest regions, but magnifies the keys of a nearly tight set until they hide all the others.
    /// Jacobi's sweeps leave those as they are.
    fn smooth(&self, keys: &mut [f64]) {
        if self.guide.is_empty() && self.pace > BRISK {
            self.laplacian.whiten(keys);
            return self.laplacian.gradient(keys);
        }
        let mut masses = vec![f64::MIN_POSITIVE; keys.len()];
        for Pair { ends, weight, strength, .. } in &self.pairs {
            let mass = weight + INERTIA * (strength - weight);
            ends.iter().for_each(|&end| masses[end as usize] += mass);
        }
        for _ in 0..SWEEPS {
            let mut pulls = vec![0.0; keys.len()];
            for &Pair { ends: [a, b], weight, .. } in &self.pairs {
                let pull = weight * (keys[b as usize] - keys[a as usize]);
                pulls[a as usize] += pull;
                pulls[b as usize] -= pull;
            }
            for ((key, pull), mass) in keys.iter_mut().zip(pulls).zip(&masses) {
                *key += STRIDE * pull / mass;
            }
        }
    }

    pub fn is_slow(&self) -> bool {
        self.pace < SLOW
    }

    /// Notes an order, and the share of the squared distance that its step gained.
    pub fn observe(&mut self, order: &[u32], gain: f64) {
        self.pace += LATEST * (gain - self.pace);
        let positions = positions(order, order.len());
        (self.counted, self.fresh) = (MEMORY * self.counted + 1.0, self.fresh + 1);
        let stride = self.counted.recip();
        for Pair { ends: [a, b], precedence, .. } in &mut self.pairs {
            let first = f64::from(u8::from(positions[*a as usize] < positions[*b as usize]));
            *precedence += stride * (first - *precedence);
        }
    }

    pub fn is_stale(&self, atoms: usize) -> bool {
        !self.pairs.is_empty() && self.fresh >= RENEWAL_STEPS.max(atoms / RENEWAL_ATOMS)
    }

    /// Weighs the Laplacian by the present freedoms. None if it cannot be factored.
    pub fn renew(mut self, atoms: &[Atom]) -> Option<Self> {
        // By terminal, so that a pair compares two runs of memory.
        let mut places = vec![0; atoms.len() * atoms[0].order.len()];
        for (k, atom) in atoms.iter().enumerate() {
            (0u32..)
                .zip(&atom.order)
                .for_each(|(place, &terminal)| places[terminal as usize * atoms.len() + k] = place);
        }
        let shares: Vec<f32> = atoms.iter().map(|atom| atom.share as f32).collect();
        let freedom = |pair: &Pair| {
            let [a, b] = pair.ends.map(|end| &places[end as usize * atoms.len()..][..atoms.len()]);
            let first: f32 = a
                .iter()
                .zip(b)
                .zip(&shares)
                .map(|((a, b), share)| if a < b { *share } else { 0.0 })
                .sum();
            let evenness = |share: f64| (4.0 * share * (1.0 - share)).max(0.0);
            pair.strength
                * (evenness(pair.precedence).min(HEADROOM * evenness(first.into())) + LEAST_FREEDOM)
        };
        self.pairs.iter_mut().for_each(|pair| pair.weight = freedom(pair));
        self.laplacian.weigh(self.pairs.iter().map(|pair| pair.weight), None)?;
        Some(Self { fresh: 0, ..self })
    }
}
