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
use crate::solve::tuning::{FACE_BLOCKS, FACE_VERTICES, FACES_KEPT, FACES_SLOWING, LARGE_FACES};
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
    /// The vertices given, and the number at which a new face is due.
    vertices: usize,
    due: usize,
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
        let keys: Vec<f64> = corral.keys().collect();
        let index = if self.vertices >= self.due {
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

    /// Makes a face and returns its place, which is that of the one longest unused if there is no room.
    /// Smoothed keys make the blocks regions, so that most coupled pairs lie within one and stay free.
    fn make(&mut self, corral: &Corral, oracle: &mut Held<'_>) -> Result<usize> {
        let (order, adaptive) = (sorted(corral.smooth_keys()), !corral.is_weighted());
        let (len, blocks) = (order.len(), FACE_BLOCKS[usize::from(adaptive)]);
        // A face takes 1/count of the node's matrix, and a large node's together take half of it at most.
        let (count, most) =
            if len < LARGE_FACES { (blocks[0], FACES_KEPT) } else { (blocks[1], blocks[1] / 2) };
        // There must be room for the factorisation too.
        let bytes = oracle.model().map_or(0.0, |model| model.memory(len));
        let full = self.kept.len() >= most || memory::reserve(bytes, "", "").is_err();
        let stale = (0..self.kept.len()).min_by_key(|&k| self.kept[k].used).filter(|_| full);
        stale.inspect(|&index| self.kept[index].blocks.clear());
        let ranges: Vec<Range<usize>> =
            (0..count).map(|k| k * len / count..(k + 1) * len / count).collect();
        let members = ranges.iter().map(|range| order[range.clone()].to_vec());
        let minors = oracle.minors(&order, &ranges)?;
        let minors = minors.iter().filter_map(|own| own.model().cloned());
        let face = Face { blocks: members.zip(minors).collect(), used: 0 };
        let index = stale.unwrap_or(self.kept.len());
        self.places.resize(len, [0; FACES_KEPT]);
        for (block, (members, _)) in (0..).zip(&face.blocks) {
            members.iter().for_each(|&terminal| self.places[terminal as usize][index] = block);
        }
        match stale {
            Some(index) => self.kept[index] = face,
            None => self.kept.push(face),
        }
        self.due = self.vertices
            + FACE_VERTICES
            + if adaptive { self.vertices / FACES_SLOWING } else { 0 };
        Ok(index)
    }
}
