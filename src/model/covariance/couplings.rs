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
/// The kept couplings serve if they have this share of all the couplings' strength, or if the model is *local*: the most correlated
/// terminals of each are those of its nearest neighbour too, in this share. Diffuse couplings then run the same way as the kept ones.
const TYPICAL: f64 = 0.75;
const LOCAL: f64 = 0.33;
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

/// Each terminal's largest squared partial correlations, or none if the model is small or they do not [serve](TYPICAL).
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
    let (mut couplings, mut all) = (Vec::new(), 0.0);
    for ((own, near), row) in (0..).zip(neighbours.chunks(NEAR)).zip(&rows) {
        let coupling = |(&other, entry): (&u32, &f64)| Coupling {
            ends: [other.min(own), other.max(own)],
            strength: (entry / rows[other as usize][NEAR]).powi(2).min(1.0),
        };
        let mut found: Vec<Coupling> = near.iter().zip(row).map(coupling).collect();
        found.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        all += found.iter().map(|coupling| coupling.strength).sum::<f64>();
        let limit = TIED * found[KEPT].strength;
        couplings.extend(found.into_iter().take_while(|coupling| coupling.strength > limit));
    }
    let kept: f64 = couplings.iter().map(|coupling| coupling.strength).sum();
    couplings.sort_by_key(|coupling| coupling.ends);
    couplings.dedup_by_key(|coupling| coupling.ends);
    couplings
        .iter_mut()
        .for_each(|coupling| coupling.strength = coupling.strength.powf(FLATTENING));
    (kept > TYPICAL * all || kept > 0.0 && is_local(&neighbours)).then_some(couplings)
}

fn is_local(neighbours: &[u32]) -> bool {
    let nearest = |own: usize| &neighbours[own * NEAR..][..KEPT];
    let shared = |own: usize| {
        let others = nearest(nearest(own)[0] as usize);
        nearest(own).iter().filter(|other| others.contains(other)).count()
    };
    let len = neighbours.len() / NEAR;
    (0..len).map(shared).sum::<usize>() as f64 > LOCAL * (len * KEPT) as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{covariance::sites::Kernel, gaussian::Gaussian};
    use rand::{RngExt, SeedableRng};

    #[test]
    fn diffuse_couplings_serve_only_where_the_model_is_local() {
        let places: Vec<_> =
            (0..400).map(|k| [k / 20, k % 20, 0].map(|x| f64::from(x) / 15.0)).collect();
        let field = Gaussian::from_sites(&places, Kernel::Matern52, 1.0, 0.2, None);
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let samples = faer::Mat::from_fn(400, 4000, |_, _| random.random_range(-1.0..1.0));
        let product: faer::Mat<f64> = &samples * samples.transpose();
        let values = (0..400 * 400).map(|k| product[(k % 400, k / 400)]).collect();
        let noise = Gaussian::from_covariance(values, 400, Some(&[0.1; 400]));
        let serves = |model: &Gaussian| strongest(&model.matrix, &model.matrix.offsets).is_some();
        assert!(serves(&field) && !serves(&noise));
    }
}
