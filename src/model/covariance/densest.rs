//! The part of a model in which terminals are best predicted by their neighbours, which sets its condition number.

use super::{conditional::Conditioner, matrix::Matrix, nearest::most_correlated};
use crate::model::order::sorted;

/// The part has so many terminals of least conditional variance, each with so many neighbours.
const CENTRES: usize = 8;
const NEAR: usize = 24;
pub(crate) const MOST_DENSEST: usize = CENTRES * (NEAR + 1);

/// The matrix has more than [`MOST_DENSEST`] terminals. Each centre comes after its neighbours.
pub(crate) fn densest(matrix: &Matrix) -> Vec<u32> {
    let (lists, mut conditioner) = (most_correlated(matrix, NEAR), Conditioner::new(matrix, NEAR));
    let (near, mut gains) = (|own: usize| &lists[own * NEAR..][..NEAR], vec![0.0; matrix.len()]);
    for own in 0..matrix.len() {
        conditioner.ask(own as u32, near(own), own, |own, gain| gains[own] = gain);
    }
    conditioner.flush(|own, gain| gains[own] = gain);
    let centres = sorted(gains.iter().zip(&matrix.offsets).map(|(gain, offset)| gain - offset));
    let centres = &centres[..CENTRES];
    let mut part: Vec<u32> = centres.iter().flat_map(|&own| near(own as usize)).copied().collect();
    part.retain(|own| !centres.contains(own));
    part.sort_unstable();
    part.dedup();
    part.extend(centres);
    part
}
