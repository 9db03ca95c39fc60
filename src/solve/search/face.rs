//! Cheap vertices for a large node: those of orders that keep the same few blocks.
//!
//! One factorisation gives the blocks' minors, and a vertex of all the blocks then costs a small part of
//! one. Faces split the terminals differently, so a few of them together surround the point that Wolfe seeks.
//! They are kept, and each step takes the one that best agrees with the order that it wants.

use crate::base::{error::Result, memory};
use crate::model::covariance::couplings::Coupling;
use crate::model::function::Minor;
use crate::model::order::{pick, sorted};
use crate::solve::backend::{Backend, Held, Vertex};
use crate::solve::tuning::{
    BLOCKS_CHANGE, FACE_BLOCKS, FACE_VERTICES, FACES_KEPT, FACES_SLOWING, FEWEST_BLOCKS,
    LARGE_FACES, SLOW_VERTICES,
};
use crate::solve::wolfe::corral::Corral;
use rayon::prelude::*;
use std::ops::Range;

struct Face {
    /// Each block's terminals, and its minor.
    blocks: Vec<(Vec<u32>, Minor)>,
    /// The last vertex that it gave.
    used: usize,
}

/// Faces of one minor.
#[derive(Default)]
pub(super) struct Faces {
    kept: Vec<Face>,
    /// For each terminal, its block on each face.
    places: Vec<[u8; FACES_KEPT]>,
    /// The vertices given, and the numbers at which the last face was made and a new one is due.
    vertices: usize,
    made: usize,
    due: usize,
    /// The last face's blocks.
    count: usize,
}

impl Faces {
    /// The vertex nearest to the order that a corral wants, on some face of the `oracle`'s polytope.
    pub fn vertex(
        &mut self,
        corral: &Corral,
        couplings: &[Coupling],
        oracle: &mut Held<'_>,
        backend: &dyn Backend,
    ) -> Result<Vertex> {
        let keys = corral.steered_keys(false);
        let is_stuck = corral.is_slow() && self.vertices >= self.made + SLOW_VERTICES;
        let index = if self.vertices >= self.due || is_stuck {
            self.make(corral, oracle)?
        } else {
            self.nearest(&keys, couplings)
        };
        self.vertices += 1;
        self.kept[index].used = self.vertices;
        // An oracle that was kept would keep its workspace too.
        let own = |(members, minor): &(Vec<u32>, Minor)| {
            let Vertex { order, gains } =
                backend.oracle(minor.clone()).exact_vertex(&pick(&keys, members))?;
            Ok((pick(members, &order), gains))
        };
        let mut vertex = Vertex::default();
        for (order, gains) in
            self.kept[index].blocks.par_iter().map(own).collect::<Result<Vec<_>>>()?
        {
            vertex.order.extend(order);
            vertex.gains.extend(gains);
        }

        Ok(vertex)
    }

    /// The face that loses least by the coupled pairs that it puts the wrong way round.
    fn nearest(&self, keys: &[f64], couplings: &[Coupling]) -> usize {
        let mut losses = [0.0f32; FACES_KEPT];
        for Coupling { ends, strength } in couplings {
            let [a, b] = ends.map(|end| end as usize);
            let (early, late) = if keys[a] < keys[b] { (a, b) } else { (b, a) };
            let loss = (strength * (keys[late] - keys[early])) as f32;
            for ((sum, early), late) in
                losses.iter_mut().zip(self.places[early]).zip(self.places[late])
            {
                *sum += if early > late { loss } else { 0.0 };
            }
        }
        (0..self.kept.len()).min_by(|&a, &b| losses[a].total_cmp(&losses[b])).unwrap_or(0)
    }

    /// Makes a face and returns its place. Smoothed keys make the blocks regions, so that most coupled pairs lie within
    /// one and stay free. Slow steps show that too few do, and the blocks are then made larger.
    fn make(&mut self, corral: &Corral, oracle: &mut Held<'_>) -> Result<usize> {
        let (order, adaptive) = (sorted(corral.steered_keys(true)), !corral.is_weighted());
        let (len, is_large) = (order.len(), order.len() >= LARGE_FACES);
        let [usual, least] = [FACE_BLOCKS[usize::from(adaptive)], FEWEST_BLOCKS]
            .map(|blocks| blocks[usize::from(is_large)]);
        let count = match self.count {
            0 => usual,
            last if corral.is_slow() => last.saturating_sub(BLOCKS_CHANGE[0]).max(least),
            last => (last + BLOCKS_CHANGE[1]).min(usual),
        };
        // A face takes 1/count of the node's matrix, and a large node's together take half of it at most.
        let most = if is_large { count / 2 } else { FACES_KEPT };
        while self.kept.len() >= most {
            self.drop_stalest();
        }
        // There must be room for the factorisation too.
        let bytes = oracle.model().map_or(0.0, |model| model.memory(len));
        if memory::reserve(bytes, "", "").is_err() {
            self.drop_stalest();
        }
        let ranges: Vec<Range<usize>> =
            (0..count).map(|k| k * len / count..(k + 1) * len / count).collect();
        let members = ranges.iter().map(|range| order[range.clone()].to_vec());
        let minors = oracle.minors(&order, &ranges)?;
        let minors = minors.iter().filter_map(|own| own.model().cloned());
        let face = Face { blocks: members.zip(minors).collect(), used: 0 };
        let index = self.kept.len();
        self.places.resize(len, [0; FACES_KEPT]);
        for (block, (members, _)) in (0..).zip(&face.blocks) {
            members.iter().for_each(|&terminal| self.places[terminal as usize][index] = block);
        }
        self.kept.push(face);
        (self.made, self.count) = (self.vertices, count);
        self.due = self.vertices
            + FACE_VERTICES
            + if adaptive { self.vertices / FACES_SLOWING } else { 0 };
        Ok(index)
    }

    /// Drops the face that has been unused longest, if there is one.
    fn drop_stalest(&mut self) {
        if let Some(index) = (0..self.kept.len()).min_by_key(|&k| self.kept[k].used) {
            self.kept.swap_remove(index);
            self.places.iter_mut().for_each(|blocks| blocks[index] = blocks[self.kept.len()]);
        }
    }
}
