//! A graph's edges, shared among threads by their ends.
//!
//! A band is a run of consecutive nodes. Nearly all of a grid's edges lie within one, so bands are worked on side by
//! side, each in its core's cache. The edges left over are the seam, which one thread takes last. Bands do not depend
//! on the number of threads, so no result does.

use rayon::prelude::*;
use std::ops::Range;

/// Nodes in a band. It is a power of two, and their numbers fit a core's cache.
pub(super) const BAND: usize = 1 << 16;
/// Edges that go to a band or to the seam together, which keeps the list of runs short.
const BLOCK: usize = 256;

pub(super) struct Bands {
    count: usize,
    /// Every edge in order, with its band, or none in the seam.
    runs: Vec<(Option<usize>, Range<usize>)>,
}

/// Some consecutive edges, with the nodes that they may touch.
pub(super) struct Share<'a, N, E> {
    pub edges: Range<usize>,
    pub by_edge: &'a mut [E],
    /// The node that `by_node` starts at.
    pub first: usize,
    pub by_node: &'a mut [N],
}

impl Bands {
    pub fn new(len: usize, ends: &[[u32; 2]]) -> Self {
        if len <= BAND {
            return Self { count: 0, runs: vec![(None, 0..ends.len())] };
        }
        let band_of = |block: &[[u32; 2]]| {
            let differing = block.as_flattened().iter().fold(0, |all, end| all | end ^ block[0][0]);
            ((differing as usize) < BAND).then_some(block[0][0] as usize / BAND)
        };
        let blocks: Vec<Option<usize>> = ends.par_chunks(BLOCK).map(band_of).collect();
        let mut end = 0;
        let run = |same: &[Option<usize>]| {
            let start = end;
            end = ends.len().min(start + same.len() * BLOCK);
            (same[0], start..end)
        };
        Self { count: len.div_ceil(BAND), runs: blocks.chunk_by(|a, b| a == b).map(run).collect() }
    }

    /// The edges of each band, and those of the seam, with their parts of `by_edge`.
    pub fn shared<'a, E>(&self, mut by_edge: &'a mut [E]) -> (Vec<Runs<'a, E>>, Runs<'a, E>) {
        let mut all: Vec<Runs<'a, E>> = (0..=self.count).map(|_| Vec::new()).collect();
        for (band, edges) in &self.runs {
            let own = by_edge.split_off_mut(..edges.len()).unwrap_or_default();
            all[band.unwrap_or(self.count)].push((edges.clone(), own));
        }
        let seam = all.pop().unwrap_or_default();
        (all, seam)
    }

    /// Does some work on every edge once. `by_edge` may be empty.
    pub fn each<N: Send, E: Send>(
        &self,
        by_node: &mut [N],
        by_edge: &mut [E],
        work: impl Fn(Share<'_, N, E>) + Sync,
    ) {
        let on = |first: usize, by_node: &mut [N], runs: Runs<'_, E>| {
            runs.into_iter()
                .for_each(|(edges, by_edge)| work(Share { edges, by_edge, first, by_node }))
        };
        let (bands, seam) = self.shared(by_edge);
        let bands = by_node.par_chunks_mut(BAND).zip(bands).enumerate();
        bands.for_each(|(band, (by_node, runs))| on(band * BAND, by_node, runs));
        on(0, by_node, seam);
    }

    /// The same, with nothing to write by edge.
    pub fn each_end<N: Send>(&self, by_node: &mut [N], work: impl Fn(Share<'_, N, ()>) + Sync) {
        self.each(by_node, &mut [], work);
    }
}

pub(super) type Runs<'a, E> = Vec<(Range<usize>, &'a mut [E])>;

/// A value for each index, made by all threads, since the first touch of a page is slow.
pub(super) fn tabulated<T: Send>(len: usize, value: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    (0..len).into_par_iter().with_min_len(BAND).map(value).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_edge_is_visited_once_and_few_of_a_grid_are_in_the_seam() {
        let (len, width) = (3 * BAND as u32 + 77, 300);
        let axis = |stride: u32| (0..len - stride).map(move |node| [node, node + stride]);
        let ends: Vec<[u32; 2]> = axis(width).chain([[len - 1, 0]]).chain(axis(1)).collect();
        let (bands, mut degrees) = (Bands::new(len as usize, &ends), vec![0; len as usize]);
        let mut visits = vec![0; ends.len()];
        bands.each(&mut degrees, &mut visits, |Share { edges, by_edge, first, by_node }| {
            by_edge.iter_mut().for_each(|own| *own += 1);
            ends[edges].as_flattened().iter().for_each(|&end| by_node[end as usize - first] += 1);
        });
        ends.as_flattened().iter().for_each(|&end| degrees[end as usize] -= 1);
        assert!(visits.iter().all(|&own| own == 1) && degrees.iter().all(|&own| own == 0));
        let seam: usize = bands.shared(&mut visits).1.iter().map(|run| run.0.len()).sum();
        assert!((900..4000).contains(&seam), "{seam}");
    }
}
