//! The strong partial correlations of a Gaussian model, from the inverse of its matrix.

use super::cholesky::Factor;
use super::matrix::{Arranged, Matrix};
use crate::{base::simd::zeros, model::order::identity};
use rayon::prelude::*;

/// The couplings that a terminal keeps, less any that are within `TIED` of one that it leaves out.
const KEPT: usize = 12;
const TIED: f32 = 1.01;
/// The share of all the couplings' strength that the kept ones must have.
const TYPICAL: f64 = 0.75;
/// The share of its variance by which a terminal is blurred.
const BLUR: f64 = 0.3;

/// How strongly two terminals share information that the others lack.
pub(crate) struct Coupling {
    /// The lower number first.
    pub ends: [u32; 2],
    pub strength: f64,
}

/// Each terminal's largest squared partial correlations, or none if the couplings are too diffuse for that.
///
/// In an order, a pair is not given all the others, and a twin does not hide a terminal's neighbours.
/// So each terminal is first blurred by a share of its mean conditional variance in `vertices`.
pub(crate) fn strongest(matrix: &Matrix, vertices: &[&[f64]]) -> Option<Vec<Coupling>> {
    let len = matrix.len();
    crate::base::memory::reserve(14.0 * (len * len) as f64, "", "").ok()?;
    let order = identity(len);
    let (arranged, mut values) = (matrix.arranged(&order), zeros(len * len));
    values.par_chunks_mut(len).enumerate().for_each(|(k, column)| {
        let variances =
            vertices.iter().map(|vertex| (2.0 * (vertex[k] - matrix.offsets[k])).exp2());
        arranged.column(k, k, &mut column[k..]);
        column[k] += BLUR * variances.sum::<f64>() / vertices.len() as f64;
    });
    let blurred = Arranged::Dense { values: &values, stride: len, order: &order };
    let precision = Factor::new(&blurred, len, len, Vec::new()).ok()?.inverse();
    let scales: Vec<f32> = precision.iter().map(|column| column[0].sqrt().recip()).collect();
    let pairs = || {
        precision.iter().enumerate().flat_map(|(a, column)| {
            let (own, entries) = (scales[a], column.iter().zip(&scales[a..]).enumerate().skip(1));
            entries.map(move |(k, (entry, scale))| (a, a + k, (entry * own * scale).powi(2)))
        })
    };
    // Each terminal's strongest, falling. The last is the first that it leaves out.
    let mut strongest = vec![[0.0f32; KEPT + 1]; len];
    let mut all = 0.0;
    pairs().for_each(|(a, b, strength)| {
        all += f64::from(strength);
        for terminal in [a, b] {
            let list = &mut strongest[terminal];
            if strength > list[KEPT] {
                list[KEPT] = strength;
                list.sort_by(|a, b| b.total_cmp(a));
            }
        }
    });
    let limits: Vec<f32> = strongest.iter().map(|list| TIED * list[KEPT]).collect();
    let couplings: Vec<Coupling> = pairs()
        .filter(|&(a, b, strength)| strength > limits[a].min(limits[b]))
        .map(|(a, b, strength)| Coupling { ends: [a as u32, b as u32], strength: strength.into() })
        .collect();
    let kept: f64 = couplings.iter().map(|coupling| coupling.strength).sum();
    (kept > TYPICAL * all).then_some(couplings)
}
