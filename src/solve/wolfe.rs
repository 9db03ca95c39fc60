//! Wolfe's minimum-norm-point algorithm on a base polytope, in the norm Σ xᵢ²/wᵢ.

use super::metric::Metric;
use crate::{
    model::positions,
    simd::{add_scaled, dot, rotate},
};
use std::ops::Range;

/// A vertex lies in the corral's affine hull when this little of it is left after projection.
const DEPENDENT: f64 = 1e-14;
/// One Gram-Schmidt pass is enough where it keeps this much of the length ("twice is enough").
const ORTHOGONAL: f64 = 0.1;

/// A greedy vertex, with its order and its share of a mixture.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Atom {
    pub order: Vec<u32>,
    /// By terminal.
    pub vertex: Vec<f64>,
    pub share: f64,
}

impl Atom {
    /// From an order and its gains by position.
    pub fn new(order: &[u32], gains: &[f64], share: f64) -> Self {
        let mut vertex = vec![0.0; order.len()];
        order.iter().zip(gains).for_each(|(&terminal, &gain)| vertex[terminal as usize] = gain);
        Self { order: order.to_vec(), vertex, share }
    }
}

/// The point that atoms mix to.
pub(crate) fn mix(atoms: &[Atom], point: &mut [f64]) {
    point.fill(0.0);
    atoms.iter().for_each(|atom| add_scaled(point, atom.share, &atom.vertex));
}

/// For each block of an order, the atoms that are also vertices of the block's minor: those whose
/// own orders have the same terminals before the block and in it.
pub(crate) fn slices(atoms: &[Atom], order: &[u32], blocks: &[Range<usize>]) -> Vec<Vec<Atom>> {
    let mut sliced = vec![Vec::new(); blocks.len()];
    if atoms.is_empty() {
        return sliced;
    }
    let (positions, mut agrees) = (positions(order, order.len()), Vec::new());
    for atom in atoms {
        agreement(&atom.order, &positions, &mut agrees);
        for (block, sliced) in
            blocks.iter().zip(&mut sliced).filter(|(b, _)| agrees[b.start] && agrees[b.end])
        {
            sliced.push(Atom {
                order: atom.order[block.clone()]
                    .iter()
                    .map(|&t| positions[t as usize] - block.start as u32)
                    .collect(),
                vertex: order[block.clone()].iter().map(|&t| atom.vertex[t as usize]).collect(),
                share: atom.share,
            });
        }
    }
    sliced
}

/// Writes, for each k up to the length, whether an order's first k terminals are those at positions under k.
fn agreement(order: &[u32], positions: &[u32], agrees: &mut Vec<bool>) {
    let mut reach = 0;
    agrees.clear();
    agrees.push(true);
    agrees.extend(order.iter().enumerate().map(|(k, &terminal)| {
        reach = reach.max(positions[terminal as usize]);
        reach as usize == k
    }));
}

/// Affinely independent vertices, and the least point of their convex hull.
///
/// With z = (vertex − level · w)/√w, the matrix A of the columns (lift, z) is kept as Q R, updated
/// as vertices come and go. The affine minimiser's shares are proportional to R⁻¹ Qᵀ e₀.
#[derive(Default)]
pub(crate) struct Corral {
    pub atoms: Vec<Atom>,
    pub point: Vec<f64>,
    /// The mean rate per weight, which is the same at every point of the polytope.
    pub level: f64,
    weights: Vec<f64>,
    scales: Vec<f64>,
    /// Takes the place of the weighted norm.
    metric: Option<Metric>,
    lift: f64,
    /// The columns of Q, end to end.
    basis: Vec<f64>,
    /// The columns of R.
    triangle: Vec<Vec<f64>>,
    /// The point's z.
    residual: Vec<f64>,
    /// The norm's gradient at the point.
    keys: Vec<f64>,
    affine: Vec<f64>,
    /// A new vertex's z.
    fresh: Vec<f64>,
}

impl Corral {
    /// A corral of whichever of `atoms` help; none makes an empty one.
    pub fn new(weights: Vec<f64>, atoms: Vec<Atom>) -> Self {
        Self::in_norm(weights, atoms, None)
    }

    /// Goes on from the same atoms in another norm.
    pub fn change_norm(&mut self, metric: Metric) {
        *self = Self::in_norm(
            std::mem::take(&mut self.weights),
            std::mem::take(&mut self.atoms),
            Some(metric),
        );
    }

    /// Whether the norm is the weighted one, whose least point is the optimum.
    pub fn is_weighted(&self) -> bool {
        self.metric.is_none()
    }

    fn in_norm(weights: Vec<f64>, atoms: Vec<Atom>, metric: Option<Metric>) -> Self {
        let scales = weights.iter().map(|weight| weight.sqrt().recip()).collect();
        let zeros = vec![0.0; weights.len()];
        let mut corral = Self {
            point: zeros.clone(),
            keys: zeros.clone(),
            residual: zeros,
            weights,
            scales,
            metric,
            ..Self::default()
        };
        for atom in atoms {
            corral.append(atom);
        }
        let total: f64 = corral.atoms.iter().map(|atom| atom.share).sum();
        if !corral.atoms.is_empty() {
            corral.atoms.iter_mut().for_each(|atom| atom.share /= total);
            corral.settle();
        }
        corral
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Writes a vertex's or a point's z.
    fn centre(&self, vertex: &[f64], z: &mut Vec<f64>) {
        z.clear();
        z.extend(vertex.iter().zip(&self.weights).map(|(q, w)| q - self.level * w));
        match &self.metric {
            Some(metric) => metric.whiten(z),
            None => z.iter_mut().zip(&self.scales).for_each(|(z, scale)| *z *= scale),
        }
    }

    /// The point's squared distance from flat, in the norm.
    pub fn distance(&self) -> f64 {
        dot(&self.residual, &self.residual)
    }

    /// One major cycle. Returns whether the point moved nearer.
    pub fn step(&mut self, order: &[u32], gains: &[f64]) -> bool {
        let (first, before) = (self.atoms.is_empty(), self.distance());
        let atom = Atom::new(order, gains, f64::from(u8::from(first)));
        let along: f64 = atom
            .vertex
            .iter()
            .zip(&self.weights)
            .zip(&self.keys)
            .map(|((q, w), key)| (q - self.level * w) * key)
            .sum();
        if !first && along >= before || !self.append(atom) {
            return false;
        }
        self.settle();
        first || self.distance() < before
    }

    /// Adds a column to Q R, unless it is dependent.
    fn append(&mut self, atom: Atom) -> bool {
        let rows = self.weights.len() + 1;
        if self.atoms.is_empty() {
            self.level = atom.vertex.iter().sum::<f64>() / self.weights.iter().sum::<f64>();
        }
        let (mut basis, mut z) = (std::mem::take(&mut self.basis), std::mem::take(&mut self.fresh));
        self.centre(&atom.vertex, &mut z);
        if self.atoms.is_empty() {
            self.lift = Some(dot(&z, &z).sqrt()).filter(|&length| length > 0.0).unwrap_or(1.0);
        }
        basis.push(self.lift);
        basis.extend_from_slice(&z);
        self.fresh = z;
        let (known, fresh) = basis.split_at_mut(self.atoms.len() * rows);
        let mut column = vec![0.0; self.atoms.len() + 1];
        let whole = dot(fresh, fresh).sqrt();
        let mut length = whole;
        for _ in 0..2 {
            for (direction, entry) in known.chunks_exact(rows).zip(&mut column) {
                let along = dot(direction, fresh);
                add_scaled(fresh, -along, direction);
                *entry += along;
            }
            length = dot(fresh, fresh).sqrt();
            if length > ORTHOGONAL * whole {
                break;
            }
        }
        let independent = length > DEPENDENT * whole && self.atoms.len() < self.weights.len();
        if independent {
            fresh.iter_mut().for_each(|entry| *entry /= length);
            column[self.atoms.len()] = length;
            self.triangle.push(column);
            self.atoms.push(atom);
        }
        basis.truncate(self.atoms.len() * rows);
        self.basis = basis;
        independent
    }

    /// Drops a column, and restores the triangle by Givens rotations.
    fn remove(&mut self, index: usize) {
        let rows = self.weights.len() + 1;
        self.atoms.remove(index);
        self.triangle.remove(index);
        for k in index..self.atoms.len() {
            let (a, b) = (self.triangle[k][k], self.triangle[k][k + 1]);
            let length = (a * a + b * b).sqrt();
            let (cos, sin) = (a / length, b / length);
            for column in &mut self.triangle[k..] {
                (column[k], column[k + 1]) =
                    (cos * column[k] + sin * column[k + 1], cos * column[k + 1] - sin * column[k]);
            }
            self.triangle[k].pop();
            let (left, right) = self.basis[k * rows..(k + 2) * rows].split_at_mut(rows);
            rotate(left, right, cos, sin);
        }
        self.basis.truncate(self.atoms.len() * rows);
    }

    fn find_affine_minimiser(&mut self) {
        self.affine.clear();
        self.affine.extend(self.basis.iter().step_by(self.weights.len() + 1));
        for (k, column) in self.triangle.iter().enumerate().rev() {
            let share = self.affine[k] / column[k];
            self.affine[k] = share;
            add_scaled(&mut self.affine[..k], -share, &column[..k]);
        }
        let total: f64 = self.affine.iter().sum();
        self.affine.iter_mut().for_each(|share| *share /= total);
    }

    /// The minor cycles. Each but the last drops an atom, so they end.
    fn settle(&mut self) {
        while self.atoms.len() > 1 {
            self.find_affine_minimiser();
            if !self.affine.iter().all(|share| share.is_finite()) {
                self.remove(self.atoms.len() - 1);
                continue;
            }
            let pairs = self
                .atoms
                .iter()
                .zip(&self.affine)
                .enumerate()
                .filter(|(_, (_, target))| **target <= 0.0);
            let reach = pairs.map(|(k, (atom, target))| {
                (k, atom.share / (atom.share - target).max(f64::MIN_POSITIVE))
            });
            let blocking = reach.min_by(|a, b| a.1.total_cmp(&b.1));
            let stride = blocking.map_or(1.0, |(_, stride)| stride);
            for (atom, target) in self.atoms.iter_mut().zip(&self.affine) {
                atom.share = ((1.0 - stride) * atom.share + stride * target).max(0.0);
            }
            let Some((index, _)) = blocking else { break };
            self.remove(index);
        }
        if let [only] = &mut self.atoms[..] {
            only.share = 1.0;
        }
        mix(&self.atoms, &mut self.point);
        let mut residual = std::mem::take(&mut self.residual);
        self.centre(&self.point, &mut residual);
        self.keys.copy_from_slice(&residual);
        match &self.metric {
            Some(metric) => metric.gradient(&mut self.keys),
            None => self.keys.iter_mut().zip(&self.scales).for_each(|(key, scale)| *key *= scale),
        }
        self.residual = residual;
    }

    /// Which prefixes of an order every atom has as a prefix too; none if only the trivial ones.
    pub fn tight(&self, order: &[u32]) -> Option<Vec<bool>> {
        let positions = positions(order, order.len());
        let (mut tight, mut agrees) = (vec![true; order.len() + 1], Vec::new());
        for atom in &self.atoms {
            agreement(&atom.order, &positions, &mut agrees);
            tight.iter_mut().zip(&agrees).for_each(|(tight, agrees)| *tight &= agrees);
            if !tight[1..order.len()].contains(&true) {
                return None;
            }
        }
        Some(tight)
    }

    /// Sorting these gives the next order. In the weighted norm, they are the offsets.
    pub fn keys(&self) -> impl Iterator<Item = f64> {
        self.keys.iter().copied()
    }

    /// Each terminal's rate per weight, less the mean.
    pub fn offsets(&self) -> impl Iterator<Item = f64> {
        self.point.iter().zip(&self.weights).map(|(x, w)| (x - self.level * w) / w)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    /// The least point of a hull has no corner further along its own direction than itself.
    #[test]
    fn finds_the_least_point_of_a_hull() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let weights: Vec<f64> = (0..9).map(|_| random.random_range(0.1..10.0)).collect();
        let corner = |_| {
            let mut corner: Vec<f64> =
                (0..9).map(|i| random.random_range(0.0..2.0 + i as f64)).collect();
            corner[0] = 40.0 - corner[1..].iter().sum::<f64>();
            corner
        };
        let corners: Vec<Vec<f64>> = (0..200).map(corner).collect();
        let along = |x: &[f64], q: &[f64]| (0..9).map(|i| x[i] * q[i] / weights[i]).sum::<f64>();
        let lowest =
            |x: &[f64]| corners.iter().min_by(|a, b| along(x, a).total_cmp(&along(x, b))).unwrap();
        let mut corral = Corral::new(weights.clone(), Vec::new());
        while corral.step(&crate::model::identity(9), lowest(&corral.point)) {}
        let x = &corral.point;
        approx::assert_relative_eq!(along(x, x), along(x, lowest(x)), max_relative = 1e-12);
        approx::assert_abs_diff_eq!(
            corral.atoms.iter().map(|a| a.share).sum::<f64>(),
            1.0,
            epsilon = 1e-14
        );
        assert!(corral.atoms.len() > 1 && corral.atoms.iter().all(|atom| atom.share > 0.0));
    }
}
