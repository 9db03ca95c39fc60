//! The entropy of a few sites given all the others, with no n × n matrix.
//!
//! It is their offsets less ½ log₂ det (A⁻¹)ₛₛ. For any X, with the residual R = Iₛ − AX, that block is Xₛ + XᵀR + RᵀA⁻¹R. And A⁻¹
//! is at most the inverse of each site's own noise, since the rest of A is a covariance. So X may be solved on the near sites alone.

use super::matrix::{Entries, Matrix};
use crate::model::order::{ABSENT, identity, positions};
use faer::{Mat, Side, linalg::solvers::Solve};
use rayon::prelude::*;

/// Rows of the residual that are formed together.
const BAND: usize = 256;

/// At least (A⁻¹)ₛₛ, from so many of the nearest sites. Without `is_proven` the residual is left out, which gives an estimate.
/// None unless the matrix is of sites that each have noise of their own. The chosen sites are distinct.
pub(crate) fn precision(
    matrix: &Matrix,
    chosen: &[u32],
    near: usize,
    is_proven: bool,
) -> Option<Mat<f64>> {
    let Entries::Sites(sites) = &matrix.entries else { return None };
    let (len, count) = (matrix.len(), chosen.len());
    sites.diagonal.iter().all(|own| *own > sites.sill).then_some(())?;
    let square = |a: u32, b: u32| {
        sites.axes.iter().map(|axis| (axis[a as usize] - axis[b as usize]).powi(2)).sum::<f64>()
    };
    let nearest = |own: u32| {
        chosen
            .iter()
            .map(|&other| if own == other { -1.0 } else { square(own, other) })
            .fold(f64::MAX, f64::min)
    };
    let mut local: Vec<(f64, u32)> =
        identity(len).into_par_iter().map(|own| (nearest(own), own)).collect();
    local.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let local: Vec<u32> = local.into_iter().take(near.max(count)).map(|own| own.1).collect();
    let (places, mut lower) = (positions(&local, len), vec![0.0; local.len().pow(2)]);
    matrix.lower(&local, &mut lower);
    let units =
        Mat::from_fn(local.len(), count, |row, own| f64::from(u8::from(local[row] == chosen[own])));
    let solved = faer::MatRef::from_column_major_slice(&lower, local.len(), local.len())
        .llt(Side::Lower)
        .ok()?
        .solve(&units);
    let band = |rows: &[u32]| {
        let (both, mut entries) =
            (sites.pick(&[rows, &local].concat()), Mat::zeros(local.len(), rows.len()));
        for (k, &row) in rows.iter().enumerate() {
            let column = entries.col_as_slice_mut(k);
            both.column(k, rows.len(), column);
            column
                .get_mut(places[row as usize] as usize)
                .into_iter()
                .for_each(|own| *own = sites.diagonal[row as usize]);
        }
        let residual =
            Mat::from_fn(rows.len(), count, |k, own| f64::from(u8::from(rows[k] == chosen[own])))
                - entries.transpose() * &solved;
        let paid = |k: usize, own: usize| {
            let (row, place) = (rows[k] as usize, places[rows[k] as usize]);
            residual[(k, own)] / (sites.diagonal[row] - sites.sill)
                + if place == ABSENT { 0.0 } else { solved[(place as usize, own)] }
        };
        Mat::from_fn(rows.len(), count, paid).transpose() * &residual
    };
    let bands: Vec<Mat<f64>> =
        identity(if is_proven { len } else { 0 }).par_chunks(BAND).map(band).collect();
    Some(bands.into_iter().fold(units.transpose() * &solved, |all, own| all + own))
}

/// The entropy that such a block gives some of the chosen sites, by their places among those.
pub(crate) fn entropy(
    matrix: &Matrix,
    chosen: &[u32],
    precision: &Mat<f64>,
    places: &[usize],
) -> Option<f64> {
    let block = Mat::from_fn(places.len(), places.len(), |a, b| {
        (precision[(places[a], places[b])] + precision[(places[b], places[a])]) / 2.0
    });
    let factor = block.llt(Side::Lower).ok()?;
    Some(
        places
            .iter()
            .enumerate()
            .map(|(k, &own)| matrix.gain(chosen[own], factor.L()[(k, k)].recip()))
            .sum(),
    )
}
