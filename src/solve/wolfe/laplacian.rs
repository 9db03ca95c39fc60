//! The sparse Cholesky factor C of a graph's Laplacian, for edge weights that change.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::{
    SupernodalLltRef, factorize_supernodal_numeric_llt, factorize_supernodal_numeric_llt_scratch,
};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

/// Added to the diagonal, relative to its mean, since the Laplacian of each component is singular.
const RIDGE: f64 = 1e-9;

pub(crate) struct Laplacian {
    /// The lower triangle, in the order of the factor. A column starts with its diagonal entry.
    pattern: SymbolicSparseColMat<usize>,
    /// For each edge, the places in that of its own entry and of its ends' diagonal ones.
    places: Vec<[u32; 3]>,
    symbolic: SymbolicCholesky<usize>,
    /// The node that each row of the factor stands for.
    nodes: Vec<usize>,
    factor: Vec<f64>,
}

/// The pattern of a graph's Laplacian, and its edges' [places](Laplacian::places).
fn lower_triangle(len: usize, edges: &[[u32; 2]]) -> (SymbolicSparseColMat<usize>, Vec<[u32; 3]>) {
    let mut starts = vec![0; len + 1];
    edges.iter().for_each(|&[a, b]| starts[a.min(b) as usize + 1] += 1);
    (0..len).for_each(|column| starts[column + 1] += starts[column] + 1);
    let (mut rows, mut last) = (vec![0; starts[len]], starts.clone());
    (0..len).for_each(|column| rows[starts[column]] = column);
    let place = |&[a, b]: &[u32; 2]| {
        let own = &mut last[a.min(b) as usize];
        *own += 1;
        rows[*own] = a.max(b) as usize;
        [*own, starts[a as usize], starts[b as usize]].map(|place| place as u32)
    };
    let places = edges.iter().map(place).collect();
    (SymbolicSparseColMat::new_unsorted_checked(len, len, starts, None, rows), places)
}

impl Laplacian {
    /// No edge is repeated. It must be given weights before use.
    pub fn new(len: usize, edges: impl Iterator<Item = [u32; 2]>) -> Option<Self> {
        let edges: Vec<[u32; 2]> = edges.collect();
        let pattern = lower_triangle(len, &edges).0;
        let parameters = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Lower,
            SymmetricOrdering::Amd,
            parameters,
        )
        .ok()?;
        // faer would otherwise put the matrix in that order anew for each factorisation.
        let (nodes, rows) = symbolic.perm()?.arrays();
        let moved: Vec<_> =
            edges.iter().map(|ends| ends.map(|end| rows[end as usize] as u32)).collect();
        let (nodes, (pattern, places)) = (nodes.to_vec(), lower_triangle(len, &moved));
        matches!(symbolic.raw(), SymbolicCholeskyRaw::Supernodal(_)).then(|| Self {
            factor: vec![0.0; symbolic.len_val()],
            pattern,
            places,
            symbolic,
            nodes,
        })
    }

    /// Factors it for a weight an edge, and for a ridge a node if the usual one will not do. None if that fails.
    pub fn weigh(
        &mut self,
        weights: impl Iterator<Item = f64>,
        ridges: Option<&[f64]>,
    ) -> Option<()> {
        let SymbolicCholeskyRaw::Supernodal(symbolic) = self.symbolic.raw() else { return None };
        let (mut entries, mut total) = (vec![0.0; self.pattern.row_idx().len()], 0.0);
        for (&[own, a, b], weight) in self.places.iter().zip(weights) {
            entries[own as usize] = -weight;
            entries[a as usize] += weight;
            entries[b as usize] += weight;
            total += 2.0 * weight;
        }
        let usual = RIDGE * total / self.nodes.len() as f64;
        for (&node, &diagonal) in self.nodes.iter().zip(self.pattern.col_ptr()) {
            entries[diagonal] += ridges.map_or(usual, |ridges| ridges[node]);
        }
        let scratch = factorize_supernodal_numeric_llt_scratch::<_, f64>(
            symbolic,
            Par::Seq,
            Default::default(),
        );
        let factored = factorize_supernodal_numeric_llt(
            &mut self.factor,
            SparseColMatRef::new(self.pattern.as_ref(), &entries),
            Default::default(),
            symbolic,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        );
        factored.ok().map(drop)
    }

    /// x ← C⁻¹x for each of some vectors, end to end, less their means.
    pub fn whiten(&self, vectors: &mut [f64]) {
        for vector in vectors.chunks_mut(self.nodes.len()) {
            let mean = vector.iter().sum::<f64>() / vector.len() as f64;
            let rows: Vec<f64> = self.nodes.iter().map(|&node| vector[node] - mean).collect();
            vector.copy_from_slice(&rows);
        }
        self.solve(vectors, false);
    }

    /// z ← C⁻ᵀz, the gradient at the point that z is whitened from.
    pub fn gradient(&self, z: &mut [f64]) {
        let mut rows = z.to_vec();
        self.solve(&mut rows, true);
        self.nodes.iter().zip(rows).for_each(|(&node, entry)| z[node] = entry);
    }

    /// (C Cᵀ)⁻¹x.
    pub fn potential(&self, x: &[f64]) -> Vec<f64> {
        let mut rows: Vec<f64> = self.nodes.iter().map(|&node| x[node]).collect();
        self.solve(&mut rows, false);
        self.gradient(&mut rows);
        rows
    }

    fn solve(&self, vectors: &mut [f64], transposed: bool) {
        let SymbolicCholeskyRaw::Supernodal(symbolic) = self.symbolic.raw() else { return };
        let (len, count) = (self.nodes.len(), vectors.len() / self.nodes.len());
        let mut memory = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(count, Par::Seq));
        let (factor, stack) =
            (SupernodalLltRef::new(symbolic, &self.factor), MemStack::new(&mut memory));
        let sides = MatMut::from_column_major_slice_mut(vectors, len, count);
        if transposed {
            factor.l_transpose_solve_with_conj(Conj::No, sides, Par::Seq, stack);
        } else {
            factor.l_solve_with_conj(Conj::No, sides, Par::Seq, stack);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// On a path, the gradient is the potential of the current that the vector drives.
    #[test]
    fn the_gradient_of_a_path_is_its_potential() {
        let weights = [1.0, 4.0, 0.5, 2.0];
        let mut path = Laplacian::new(5, (0..4).map(|k| [k, k + 1])).unwrap();
        path.weigh(weights.into_iter(), None).unwrap();
        let mut x = [1.0, 0.0, 0.0, 0.0, -1.0];
        path.whiten(&mut x);
        approx::assert_relative_eq!(crate::base::simd::dot(&x, &x), 3.75, max_relative = 1e-7);
        path.gradient(&mut x);
        for (ends, weight) in x.windows(2).zip(weights) {
            approx::assert_relative_eq!(ends[0] - ends[1], 1.0 / weight, max_relative = 1e-7);
        }
    }
}
