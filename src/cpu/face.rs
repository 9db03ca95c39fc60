//! Cheap vertices for proving a large level: those of orders that keep the same few blocks.
//!
//! One factorisation gives the blocks' minors, and a vertex of all the blocks then costs a small part
//! of one. Successive faces cut the terminals differently, so together they reach the whole polytope.

use crate::{
    error::Result,
    model::{Minor, Model, Scratch, pick, positions},
};
use rayon::prelude::*;
use std::ops::Range;

/// A vertex of four blocks costs a sixteenth of a whole one, and the first few gain about half as much.
const BLOCKS: usize = 4;
const VERTICES: usize = 4;
/// In a smaller model, a whole vertex costs little more than the Wolfe step that follows it.
pub(super) const SMALLEST: usize = 256;

struct Block {
    range: Range<usize>,
    minor: Minor,
    scratch: Scratch,
}

pub(super) struct Face {
    /// The order that the blocks were cut from, and each terminal's position in it.
    order: Vec<u32>,
    positions: Vec<u32>,
    blocks: Vec<Block>,
    vertices: usize,
}

impl Face {
    /// Adds its arithmetic operations to `work`.
    pub fn new(model: &dyn Model, order: &[u32], work: &mut f64) -> Result<Self> {
        let len = order.len();
        let ranges: Vec<Range<usize>> =
            (0..BLOCKS).map(|k| k * len / BLOCKS..(k + 1) * len / BLOCKS).collect();
        *work += model.minor_work(&ranges);
        let block = |(minor, range)| Block { range, minor, scratch: Scratch::default() };
        let blocks = model.minors(order, &ranges)?.into_iter().zip(ranges).map(block).collect();
        Ok(Self { order: order.to_vec(), positions: positions(order, len), blocks, vertices: 0 })
    }

    pub fn is_spent(&self) -> bool {
        self.vertices >= VERTICES
    }

    /// Regroups an order by block, and writes the gains of that.
    pub fn evaluate(
        &mut self,
        order: &mut Vec<u32>,
        gains: &mut Vec<f64>,
        work: &mut f64,
    ) -> Result<()> {
        let wanted = pick(&self.positions, order);
        let vertex = |Block { range, minor, scratch }: &mut Block| {
            let inside = wanted.iter().filter(|&&position| range.contains(&(position as usize)));
            let local: Vec<u32> = inside.map(|position| position - range.start as u32).collect();
            let mut gains = vec![0.0; local.len()];
            minor.gains(&local, &mut gains, scratch)?;
            Ok((pick(&self.order[range.clone()], &local), gains))
        };
        let vertices: Result<Vec<(Vec<u32>, Vec<f64>)>> =
            self.blocks.par_iter_mut().map(vertex).collect();
        order.clear();
        gains.clear();
        for (terminals, own) in vertices? {
            order.extend(terminals);
            gains.extend(own);
        }
        *work += self.blocks.iter().map(|block| block.minor.work(block.range.len())).sum::<f64>();
        self.vertices += 1;
        Ok(())
    }
}
