//! The strong partial correlations of a Gaussian model, from each terminal's regression on its neighbours.

use super::cholesky::Factor;
use super::informative::{CANDIDATES, most_informative};
use super::matrix::{Arranged, Matrix};
use crate::model::order::identity;
use faer::MatMut;
use rayon::prelude::*;

/// The neighbours that a terminal is regressed on.
const NEAR: usize = 32;
/// The couplings that a terminal keeps, less any that are within `TIED` of one that it leaves out.
const KEPT: usize = 12;
const TIED: f64 = 1.01;
/// The share of its variance by which a terminal is blurred.
const BLUR: f64 = 0.6;

/// Squared partial correlations are raised to this power, since a weak pair moves more in an order than
/// it does given all the rest.
const FLATTENING: f64 = 0.4;

/// A pair of terminals, and about how much rate moves between them when they change places.
pub(crate) struct Coupling {
    /// The lower number first.
    pub ends: [u32; 2],
    pub strength: f64,
}

/// The operations in finding the couplings of `len` terminals.
pub(crate) fn work(len: usize) -> f64 {
    len as f64 * (4 * len + NEAR.pow(3) / 3) as f64
}

/// The last row of L⁻¹ for a terminal after its neighbours: their coefficients, and 1, over its deviation.
fn regression(matrix: &Matrix, members: &[u32], blurs: &[f64]) -> Option<Vec<f64>> {
    let len = members.len();
    let (mut values, order) = (vec![0.0; len * len], identity(len));
    matrix.lower(members, &mut values);
    (0..len).for_each(|k| values[k * (len + 1)] += blurs[members[k] as usize]);
    let blurred = Arranged::Dense { values: &values, stride: len, order: &order };
    let mut row = vec![0.0; len];
    row[len - 1] = 1.0;
    Factor::new(&blurred, len, len, Vec::new())
        .ok()?
        .solve_transposed(MatMut::from_column_major_slice_mut(&mut row, len, 1));
    Some(row)
}

/// Each terminal's largest squared partial correlations, or none if the model is small, they all tie, or rounding defeats a regression.
///
/// In an order, a pair is not given all the others, and a twin does not hide a terminal's neighbours.
/// So each terminal is first blurred by a share of the conditional variance that its rate stands for.
pub(crate) fn strongest(matrix: &Matrix, rates: &[f64]) -> Option<Vec<Coupling>> {
    if matrix.len() <= CANDIDATES {
        return None;
    }
    let blur = |(rate, offset): (&f64, &f64)| BLUR * (2.0 * (rate - offset)).exp2();
    let blurs: Vec<f64> = rates.iter().zip(&matrix.offsets).map(blur).collect();
    let neighbours = most_informative(matrix, NEAR);
    let regress =
        |(own, near): (usize, &[u32])| regression(matrix, &[near, &[own as u32]].concat(), &blurs);
    let rows: Vec<Vec<f64>> =
        neighbours.par_chunks(NEAR).enumerate().map(regress).collect::<Option<_>>()?;
    let mut couplings = Vec::new();
    for ((own, near), row) in (0..).zip(neighbours.chunks(NEAR)).zip(&rows) {
        let coupling = |(&other, entry): (&u32, &f64)| Coupling {
            ends: [other.min(own), other.max(own)],
            strength: (entry / rows[other as usize][NEAR]).powi(2).min(1.0),
        };
        let mut found: Vec<Coupling> = near.iter().zip(row).map(coupling).collect();
        found.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        let limit = TIED * found[KEPT].strength;
        couplings.extend(found.into_iter().take_while(|coupling| coupling.strength > limit));
    }
    couplings.sort_by_key(|coupling| coupling.ends);
    couplings.dedup_by_key(|coupling| coupling.ends);
    couplings
        .iter_mut()
        .for_each(|coupling| coupling.strength = coupling.strength.powf(FLATTENING));
    (!couplings.is_empty()).then_some(couplings)
}
