//! Another norm for Wolfe's algorithm, for a level whose polytope is long and thin.
//!
//! A vertex moves rate between neighbours, so along a line of sensors it takes Wolfe very many to
//! carry rate from end to end. To prove a level, any norm will do, since its own rates lie in the
//! polytope. In the norm xᵀL⁻¹x, with L the Laplacian of the terminals' couplings, the polytope is nearly round.

use faer::{
    Mat, MatMut, Par, Side,
    linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place},
};

/// Added to the Laplacian's diagonal, relative to its mean, for terminals that are coupled to nothing.
const RIDGE: f64 = 1e-10;

/// The Cholesky factor C of the Laplacian.
pub(crate) struct Metric(Mat<f64>);

impl Metric {
    /// From symmetric, non-negative couplings, whose diagonal is passed over.
    pub fn new(mut matrix: Mat<f64>) -> Option<Self> {
        let len = matrix.nrows();
        (0..len).for_each(|k| matrix[(k, k)] = 0.0);
        let degrees: Vec<f64> = (0..len).map(|k| matrix.col_as_slice(k).iter().sum()).collect();
        let mean = degrees.iter().sum::<f64>() / len as f64;
        for (k, degree) in degrees.into_iter().enumerate() {
            // The constant fills the Laplacian's null space, in which no residual has a part.
            matrix
                .col_as_slice_mut(k)
                .iter_mut()
                .for_each(|entry| *entry = mean / len as f64 - *entry);
            matrix[(k, k)] += degree + RIDGE * mean;
        }
        Some(Self(matrix.llt(Side::Lower).ok()?.L().to_owned()))
    }

    /// x ← C⁻¹x, whose plain length is x's in this norm.
    pub fn whiten(&self, x: &mut [f64]) {
        solve_lower_triangular_in_place(
            self.0.as_ref(),
            MatMut::from_column_major_slice_mut(x, self.0.nrows(), 1),
            Par::Seq,
        );
    }

    /// z ← C⁻ᵀz, the gradient at the point that z is whitened from.
    pub fn gradient(&self, z: &mut [f64]) {
        solve_upper_triangular_in_place(
            self.0.transpose(),
            MatMut::from_column_major_slice_mut(z, self.0.nrows(), 1),
            Par::Seq,
        );
    }
}
