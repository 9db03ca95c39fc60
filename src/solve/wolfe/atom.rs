//! Greedy vertices with their shares of a mixture.

use crate::base::simd::add_scaled;
use crate::model::order::{pick, positions};
use std::ops::Range;

/// A greedy vertex, with its order and its share of a mixture.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Atom {
    pub order: Vec<u32>,
    /// By terminal.
    pub vertex: Vec<f64>,
    pub share: f64,
}

impl Atom {
    /// From an order and its gains by position.
    pub fn new(order: &[u32], gains: &[f64], share: f64) -> Self {
        let mut vertex = vec![0.0; order.len()];
        order.iter().zip(gains).for_each(|(&terminal, &gain)| vertex[terminal as usize] = gain);
        Self { order: order.to_vec(), vertex, share }
    }
}

/// The point that atoms mix to.
pub(crate) fn mix(atoms: &[Atom], point: &mut [f64]) {
    point.fill(0.0);
    atoms.iter().for_each(|atom| add_scaled(point, atom.share, &atom.vertex));
}

/// For each block of an order, the atoms that are also vertices of the block's minor: those whose
/// own orders have the same terminals before the block and in it.
pub(crate) fn slices(atoms: &[Atom], order: &[u32], blocks: &[Range<usize>]) -> Vec<Vec<Atom>> {
    let (mut sliced, positions) = (vec![Vec::new(); blocks.len()], positions(order, order.len()));
    for atom in atoms {
        let agrees = agreement(&atom.order, &positions);
        for (block, own) in blocks.iter().zip(&mut sliced) {
            if agrees[block.start] && agrees[block.end] {
                let local = |&t: &u32| positions[t as usize] - block.start as u32;
                let vertex = pick(&atom.vertex, &order[block.clone()]);
                let order = atom.order[block.clone()].iter().map(local).collect();
                own.push(Atom { order, vertex, share: atom.share });
            }
        }
    }
    sliced
}

/// For each k up to the length, whether an order's first k terminals are those at positions under k.
pub(crate) fn agreement(order: &[u32], positions: &[u32]) -> Vec<bool> {
    let mut reach = 0;
    let agrees = |(k, &terminal): (u32, &u32)| {
        reach = reach.max(positions[terminal as usize]);
        reach == k
    };
    std::iter::once(true).chain((0..).zip(order).map(agrees)).collect()
}
