//! Another norm for Wolfe's algorithm, in which the polytope of one large level is nearly round.
//!
//! To prove a level, any norm will do, since its own rates lie in the polytope. A vertex moves rate
//! between coupled terminals, in the direction of their order. So rate is easy to move between a pair
//! that recent orders have put either way round, and hard where they all agree, as across the rim of a
//! grid. The norm is xᵀL⁻¹x, with L the Laplacian of those freedoms, and is renewed as the orders change.

use super::{atom::Atom, laplacian::Laplacian};
use crate::model::{covariance::couplings::Coupling, order::positions};
use crate::solve::tuning::{HEADROOM, LEAST_FREEDOM, MEMORY, RENEWAL_ATOMS, RENEWAL_STEPS};

struct Pair {
    ends: [u32; 2],
    strength: f64,
    /// The share of recent orders that have the first end before the second.
    precedence: f64,
}

pub(crate) struct Metric {
    pub laplacian: Laplacian,
    /// Empty, or the factor on each terminal's own offset, whose square is then added to the norm.
    own: Vec<f64>,
    pairs: Vec<Pair>,
    /// The orders counted, the older ones for less.
    counted: f64,
    /// The orders counted since the Laplacian was weighed.
    fresh: usize,
}

impl Metric {
    /// From the couplings of `len` terminals, and the mixture so far.
    pub fn new(len: usize, couplings: &[Coupling], atoms: &[Atom]) -> Option<Self> {
        let pair = |&Coupling { ends, strength }| Pair { ends, strength, precedence: 0.0 };
        let mut metric = Self {
            laplacian: Laplacian::new(len, couplings.iter().map(|coupling| coupling.ends))?,
            pairs: couplings.iter().map(pair).collect(),
            own: Vec::new(),
            counted: 0.0,
            fresh: 0,
        };
        atoms.iter().for_each(|atom| metric.observe(&atom.order));
        metric.renew(atoms)
    }

    /// The norm xᵀL⁻¹x + Σ (ownᵢ xᵢ)², which is never renewed.
    pub fn fixed(laplacian: Laplacian, own: Vec<f64>) -> Self {
        Self { laplacian, own, pairs: Vec::new(), counted: 0.0, fresh: 0 }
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

    pub fn observe(&mut self, order: &[u32]) {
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
        self.laplacian.weigh(self.pairs.iter().map(freedom), None)?;
        Some(Self { fresh: 0, ..self })
    }
}
