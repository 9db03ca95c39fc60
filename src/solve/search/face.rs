//! Cheap vertices for proving a large level: those of orders that keep the same few blocks.
//!
//! One factorisation gives the blocks' minors, and a vertex of all the blocks then costs a small part
//! of one. The blocks are regions, so most coupled pairs lie within one and stay free.
//! Successive faces cut the terminals differently, so together they reach the whole polytope.

use super::call::Call;
use crate::base::error::Result;
use crate::model::order::{pick, sorted};
use crate::solve::backend::{Held, Vertex};
use crate::solve::tuning::{FACE_BLOCKS, FACE_VERTICES, FACES_FROM, Heuristic};
use rayon::prelude::*;
use std::ops::Range;

pub(super) struct Face<'a> {
    /// Each block's terminals, and its oracle.
    blocks: Vec<(Vec<u32>, Held<'a>)>,
    vertices: usize,
}

/// The vertex nearest to the wanted order on the present face, or on a new one. None if only the
/// wanted order itself will do.
pub(super) fn vertex<'a>(
    call: &mut Call<'a>,
    kept: &mut Option<Face<'a>>,
) -> Result<Option<Vertex>> {
    let (node, known) = (&call.node, kept.take());
    let len = node.core().len();
    if !node.corral.free || len < FACES_FROM || !node.precision.uses(Heuristic::Faces) {
        return Ok(None);
    }
    let keys: Vec<f64> = node.keys().collect();
    let mut face = match known {
        Some(face) => face,
        None => {
            let order = sorted(node.corral.smooth_keys());
            let ranges: Vec<Range<usize>> = (0..FACE_BLOCKS)
                .map(|k| k * len / FACE_BLOCKS..(k + 1) * len / FACE_BLOCKS)
                .collect();
            let members = ranges.iter().map(|range| order[range.clone()].to_vec());
            Face {
                blocks: members.zip(call.core().minors(&order, &ranges)?).collect(),
                vertices: 0,
            }
        }
    };
    let own = |(members, oracle): &mut (Vec<u32>, Held<'a>)| {
        let Vertex { order, gains } = oracle.exact_vertex(&pick(&keys, members))?;
        Ok((pick(members, &order), gains))
    };
    let mut vertex = Vertex::default();
    for (order, gains) in face.blocks.par_iter_mut().map(own).collect::<Result<Vec<_>>>()? {
        vertex.order.extend(order);
        vertex.gains.extend(gains);
    }
    face.vertices += 1;
    *kept = Some(face).filter(|face| face.vertices < FACE_VERTICES);
    Ok(Some(vertex))
}
