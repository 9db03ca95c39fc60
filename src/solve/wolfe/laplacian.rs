//! The sparse Cholesky factor C of a graph's Laplacian, for edge weights that change.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, cholesky::supernodal::SupernodalLltRef};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

/// Added to the diagonal, relative to its mean, since the Laplacian of each component is singular.
const RIDGE: f64 = 1e-9;

pub(crate) struct Laplacian {
    /// The lower triangle. A column starts with its diagonal entry.
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicCholesky<usize>,
    /// The node that each row of the factor stands for.
    nodes: Vec<usize>,
    factor: Vec<f64>,
}

impl Laplacian {
    /// Edges are sorted, each with its lower end first. It must be given weights before use.
    pub fn new(len: usize, edges: impl Iterator<Item = [u32; 2]>) -> Option<Self> {
        let (mut starts, mut rows, mut edges) = (vec![0], Vec::new(), edges.peekable());
        for column in 0..len {
            rows.push(column);
            while let Some([_, row]) = edges.next_if(|edge| edge[0] as usize == column) {
                rows.push(row as usize);
            }
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMat::new_checked(len, len, starts, None, rows);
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
        let nodes = symbolic.perm()?.arrays().0.to_vec();
        matches!(symbolic.raw(), SymbolicCholeskyRaw::Supernodal(_)).then(|| Self {
            factor: vec![0.0; symbolic.len_val()],
            pattern,
            symbolic,
            nodes,
        })
    }

    /// Factors it for a weight an edge, and for a ridge a node if the usual one will not do. None if that fails.
    pub fn weigh(
        &mut self,
        mut weights: impl Iterator<Item = f64>,
        ridges: Option<&[f64]>,
    ) -> Option<()> {
        let (starts, rows) = (self.pattern.col_ptr(), self.pattern.row_idx());
        let (mut entries, mut total) = (vec![0.0; rows.len()], 0.0);
        for column in starts.windows(2) {
            for (entry, weight) in (column[0] + 1..column[1]).zip(&mut weights) {
                entries[entry] = -weight;
                entries[column[0]] += weight;
                entries[starts[rows[entry]]] += weight;
                total += 2.0 * weight;
            }
        }
        let len = self.nodes.len();
        for (node, &diagonal) in starts[..len].iter().enumerate() {
            entries[diagonal] += ridges.map_or(RIDGE * total / len as f64, |ridges| ridges[node]);
        }
        let scratch =
            self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let factored = self.symbolic.factorize_numeric_llt(
            &mut self.factor,
            SparseColMatRef::new(self.pattern.as_ref(), &entries),
            Side::Lower,
            Default::default(),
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
