//! The state of a solve on a tree.

use crate::model::order::is_permutation;
use crate::solve::shifted::Solved;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Terminals that are decoded together, after those of the pieces before. Parents come before their children.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub terminals: Vec<u32>,
    /// Its levels are in the source's numbering.
    pub solved: Option<Solved>,
}

/// A copy taken at any moment is a checkpoint.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Gathering {
    /// By their first positions.
    pub pieces: BTreeMap<usize, Piece>,
    /// By terminal, the loads that are settled.
    pub fixed: Vec<Option<f64>>,
}

impl Gathering {
    pub fn fresh(order: Vec<u32>) -> Self {
        Self {
            fixed: vec![None; order.len()],
            pieces: [(0, Piece { terminals: order, solved: None })].into(),
        }
    }

    pub fn order(&self) -> Vec<u32> {
        self.pieces.values().flat_map(|piece| piece.terminals.iter().copied()).collect()
    }

    pub fn is_whole(&self, len: usize) -> bool {
        let mut end = 0;
        let is_sound = |(&start, piece): (&usize, &Piece)| {
            let size = piece.terminals.len();
            let fits = |own: &Solved| {
                own.rates.len() == size
                    && own.levels.iter().flat_map(|level| &level.terminals).all(|&t| t < len)
            };
            std::mem::replace(&mut end, start + size) == start
                && size > 0
                && piece.solved.iter().all(fits)
        };
        self.fixed.len() == len
            && self.pieces.iter().all(is_sound)
            && is_permutation(&self.order(), len)
    }
}
