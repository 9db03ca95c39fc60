//! Wolfe's minimum-norm-point algorithm on a base polytope, in the norm Σ xᵢ²/wᵢ.

use super::atom::{Atom, mix};
use super::metric::Metric;
use crate::base::simd::{add_scaled, dot, rotate};
use crate::model::order::pick;

/// A vertex lies in the corral's affine hull when this little of it is left after projection.
const DEPENDENT: f64 = 1e-14;
/// One Gram-Schmidt pass is enough where it keeps this much of the length ("twice is enough").
const ORTHOGONAL: f64 = 0.1;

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
    /// The total weight.
    weight: f64,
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
        let scales = weights.iter().map(|weight| weight.sqrt().recip()).collect();
        let zeros = vec![0.0; weights.len()];
        let mut corral = Self {
            point: zeros.clone(),
            keys: zeros.clone(),
            residual: zeros,
            weight: weights.iter().sum(),
            weights,
            scales,
            ..Self::default()
        };
        corral.restock(atoms);
        corral
    }

    /// Some of the atoms that mix to within `flatness` of flat, in rate per weight, if Wolfe's steps among them find such.
    pub fn fewest(weights: Vec<f64>, atoms: &[Atom], flatness: f64) -> Option<Vec<Atom>> {
        let mut corral = Self::new(weights, Vec::new());
        for _ in 0..2 * atoms.len() {
            let along = |atom: &&Atom| dot(&atom.vertex, &corral.keys);
            let Atom { order, vertex, .. } =
                atoms.iter().min_by(|a, b| along(a).total_cmp(&along(b)))?;
            corral.step(order, &pick(vertex, order));
            if corral.offsets().all(|offset| offset.abs() <= flatness) {
                return Some(corral.atoms);
            }
        }
        None
    }

    /// Goes on from the same atoms in another norm, or in the weighted one.
    pub fn change_norm(&mut self, metric: Option<Metric>) {
        let atoms = std::mem::take(&mut self.atoms);
        self.metric = metric;
        self.restock(atoms);
    }

    /// Whether the norm is the weighted one, whose least point is the optimum.
    pub fn is_weighted(&self) -> bool {
        self.metric.is_none()
    }

    /// The keys, as another norm [steers](Metric::steer) them.
    pub fn steered_keys(&self, smooth: bool) -> Vec<f64> {
        let mut keys = self.keys.clone();
        self.metric.as_ref().inspect(|metric| metric.steer(&mut keys, smooth));
        keys
    }

    /// Whether the last few steps in another norm have gained little.
    pub fn is_slow(&self) -> bool {
        self.metric.as_ref().is_some_and(Metric::is_slow)
    }

    /// Each terminal's mean position in the atoms' orders.
    pub fn mean_positions(&self) -> Vec<f64> {
        let mut means = vec![0.0; self.weights.len()];
        for atom in &self.atoms {
            for (position, &terminal) in atom.order.iter().enumerate() {
                means[terminal as usize] += atom.share * position as f64;
            }
        }
        means
    }

    /// Starts again from these atoms.
    fn restock(&mut self, atoms: Vec<Atom>) {
        let Some(first) = atoms.first() else { return };
        self.level = self.level_of(&first.vertex);
        self.basis.clear();
        self.triangle.clear();
        let mut zs = Vec::new();
        self.centre(atoms.iter().map(|atom| &atom.vertex[..]), &mut zs);
        for (atom, z) in atoms.into_iter().zip(zs.chunks(self.rows() - 1)) {
            self.append(atom, z);
        }
        let total: f64 = self.atoms.iter().map(|atom| atom.share).sum();
        self.atoms.iter_mut().for_each(|atom| atom.share /= total);
        self.settle();
    }

    /// The length of a column: the lift, and a z.
    fn rows(&self) -> usize {
        1 + self.weights.len() + self.metric.as_ref().map_or(0, Metric::extra)
    }

    fn level_of(&self, vertex: &[f64]) -> f64 {
        vertex.iter().sum::<f64>() / self.weight
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Writes the z of some vertices or points, end to end.
    fn centre<'a>(&self, vertices: impl IntoIterator<Item = &'a [f64]>, zs: &mut Vec<f64>) {
        zs.clear();
        for vertex in vertices {
            // Sums differ by rounding. About one level, copies of a vertex could pass for independent and fill the corral.
            let level = self.level_of(vertex);
            let offsets = vertex.iter().zip(&self.weights).map(|(q, w)| q - level * w);
            match &self.metric {
                Some(_) => zs.extend(offsets),
                None => zs.extend(offsets.zip(&self.scales).map(|(offset, scale)| offset * scale)),
            }
        }
        self.metric.as_ref().inspect(|metric| metric.whiten(zs));
    }

    /// The point's squared distance from flat, in the norm.
    pub fn distance(&self) -> f64 {
        dot(&self.residual, &self.residual)
    }

    /// One major cycle. Returns whether the point moved nearer.
    pub fn step(&mut self, order: &[u32], gains: &[f64]) -> bool {
        let (before, nearer) = (self.distance(), self.descend(order, gains));
        let gain = if nearer { 1.0 - self.distance() / before } else { 0.0 };
        let Some(metric) = &mut self.metric else { return nearer };
        metric.observe(order, gain.max(0.0));
        if let Some(metric) =
            self.metric.take_if(|metric| nearer && metric.is_stale(self.atoms.len()))
        {
            self.change_norm(metric.renew(&self.atoms));
        }
        nearer
    }

    fn descend(&mut self, order: &[u32], gains: &[f64]) -> bool {
        let (first, before) = (self.atoms.is_empty(), self.distance());
        let atom = Atom::new(order, gains, f64::from(u8::from(first)));
        let along: f64 = atom
            .vertex
            .iter()
            .zip(&self.weights)
            .zip(&self.keys)
            .map(|((q, w), key)| (q - self.level * w) * key)
            .sum();
        if first {
            self.level = self.level_of(&atom.vertex);
        } else if along >= before {
            return false;
        }
        let mut z = std::mem::take(&mut self.fresh);
        self.centre([&atom.vertex[..]], &mut z);
        let independent = self.append(atom, &z);
        self.fresh = z;
        if !independent {
            return false;
        }
        self.settle();
        first || self.distance() < before
    }

    /// Adds a column to Q R, unless it is dependent.
    fn append(&mut self, atom: Atom, z: &[f64]) -> bool {
        let (rows, mut basis) = (self.rows(), std::mem::take(&mut self.basis));
        if self.atoms.is_empty() {
            self.lift = Some(dot(z, z).sqrt()).filter(|&length| length > 0.0).unwrap_or(1.0);
        }
        basis.push(self.lift);
        basis.extend_from_slice(z);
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
        // A z is a small difference of rates, and carries their rounding.
        let rates = if self.is_weighted() { self.level.abs() * self.weight.sqrt() } else { 0.0 };
        let least = DEPENDENT * whole + 4.0 * f64::EPSILON * rates;
        let independent =
            self.atoms.is_empty() || length > least && self.atoms.len() < self.weights.len();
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
        let rows = self.rows();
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
        let rows = self.rows();
        self.affine.clear();
        self.affine.extend(self.basis.iter().step_by(rows));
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
        self.centre([&self.point[..]], &mut residual);
        match &self.metric {
            Some(metric) => metric.gradient(&residual, &mut self.keys),
            None => {
                let scaled = residual.iter().zip(&self.scales).map(|(z, scale)| z * scale);
                self.keys.iter_mut().zip(scaled).for_each(|(key, scaled)| *key = scaled);
            }
        }
        self.residual = residual;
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

    /// A child starts from slices of its parent's atoms, among which one vertex recurs with other rounding.
    #[test]
    fn copies_of_a_vertex_do_not_fill_the_corral() {
        for (first, second) in (-20..20).flat_map(|a| (-20..20).map(move |b| (a, b))) {
            let nudged = [7.79 + f64::from(first) * 1e-15, 7.71 + f64::from(second) * 1e-15];
            let copies = [[7.79, 7.71], nudged].map(|gains| Atom::new(&[0, 1], &gains, 0.5));
            let mut corral = Corral::new(vec![1.0; 2], copies.to_vec());
            corral.step(&[1, 0], &[7.8, 7.7]);
            approx::assert_abs_diff_eq!(corral.point[0], 7.75, epsilon = 1e-12);
        }
    }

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
        while corral.step(&crate::model::order::identity(9), lowest(&corral.point)) {}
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
