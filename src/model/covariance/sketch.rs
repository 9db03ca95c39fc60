//! A cheap likeness of a Gaussian model: each terminal is conditioned only on a few of the most
//! correlated terminals that precede it (Vecchia's approximation).

use super::{matrix::Matrix, nearest::most_correlated};

/// For guessing an order: the neighbours that a terminal knows, and those that it is conditioned on, as one for
/// so many terminals, the least and the most. A better order spares a large model passes of cubic work.
const KNOWN: [usize; 3] = [32, 64, 256];
const GIVEN: [usize; 3] = [350, 11, 24];

pub(crate) struct Sketch<'a> {
    pub matrix: &'a Matrix,
    pub given: usize,
    pub known: usize,
    /// `known` for each terminal, the most correlated first. A short list ends in [`ABSENT`].
    pub neighbours: Vec<u32>,
    /// The operations that finding them took.
    pub search: f64,
}

impl<'a> Sketch<'a> {
    /// Needs more than 64 terminals.
    pub fn new(matrix: &'a Matrix) -> Self {
        let [known, given] =
            [KNOWN, GIVEN].map(|[per, least, most]| (matrix.len() / per).clamp(least, most));
        let (neighbours, search) = most_correlated(matrix, known);
        Self { matrix, given, known, neighbours, search }
    }

    /// Writes the neighbours that a terminal is conditioned on, which are the first few that have a
    /// lower rank, and returns them. `out` has room for one more.
    #[inline]
    pub fn earlier<'o, R: PartialOrd>(
        &self,
        terminal: usize,
        ranks: &[R],
        out: &'o mut [u32],
    ) -> &'o [u32] {
        let mut count = 0;
        for &other in &self.neighbours[terminal * self.known..][..self.known] {
            let Some(rank) = ranks.get(other as usize).filter(|_| count < self.given) else {
                break;
            };
            // Written without a branch, since which come earlier cannot be predicted.
            out[count] = other;
            count += usize::from(*rank < ranks[terminal]);
        }
        &out[..count]
    }

    /// The operations in one terminal's gain: forming its matrix, and factoring that.
    pub fn work(&self) -> f64 {
        let size = (self.given + 1) as f64;
        size * size * (size / 3.0 + 10.0)
    }
}
