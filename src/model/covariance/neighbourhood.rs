//! Which terminals a site may be decoded from. Plans depend on this rule, so it never changes.
//!
//! A site that is given at most K others knows its 2K nearest. A site that comes early has few earlier
//! ones among those, so it also knows the next K among the sites that a reference order puts before it,
//! or little after.

use super::matrix::{Entries, Matrix};
use super::nearest::{Ball, Index, places, search_work};
use super::sites::Bounds;
use super::sketch::Sketch;
use crate::model::order::{ABSENT, pick, positions};
use rayon::prelude::*;

/// The most that K may be.
pub(crate) const MOST_NEIGHBOURS: usize = 256;

/// Sites, numbered anew so that neighbours lie together in memory.
pub(crate) struct Neighbourhoods {
    pub matrix: Matrix,
    pub places: Vec<[f64; 3]>,
    /// The plan's number for each.
    pub numbers: Vec<u32>,
    /// The allowance for rounding in one gain.
    pub rounding: f64,
    /// The most that conditioning can lower a gain.
    pub depth: f64,
    pub given: usize,
}

/// A place along Morton's curve.
fn along_curve(place: [f64; 3]) -> u64 {
    let cells = place.map(|share| (share * f64::from((1 << 21) - 1)) as u64);
    (0..63).fold(0, |code, bit| code | (cells[bit % 3] >> (bit / 3) & 1) << bit)
}

impl Neighbourhoods {
    /// `terminals` gives the model's number for each of a plan's terminals, and `ceiling` bounds the
    /// condition number. None unless the matrix is made from sites.
    pub fn new(matrix: &Matrix, ceiling: f64, terminals: &[u32], given: usize) -> Option<Self> {
        let Entries::Sites(sites) = &matrix.entries else { return None };
        let Bounds { corner, extent } = sites.bounds();
        let code = |&t: &u32| {
            along_curve(
                [0, 1, 2].map(|axis| (sites.axes[axis][t as usize] - corner[axis]) / extent),
            )
        };
        let mut codes: Vec<(u64, u32)> =
            terminals.par_iter().map(code).zip(0..terminals.len() as u32).collect();
        codes.par_sort_unstable();
        let numbers: Vec<u32> = codes.into_iter().map(|(_, number)| number).collect();
        let (own, given) = (pick(terminals, &numbers), given.min(terminals.len().max(2) - 1));
        let (sites, offsets) = (sites.pick(&own), pick(&matrix.offsets, &own));
        let places = places(&sites, numbers.iter().copied());
        let matrix = Matrix { entries: Entries::Sites(sites), offsets };
        Some(Self {
            rounding: matrix.rounding(given + 1, ceiling),
            matrix,
            places,
            numbers,
            depth: 0.5 * ceiling.log2(),
            given,
        })
    }

    /// The sketch in which each site knows its nearest alone.
    pub fn nearest(&self) -> Sketch<'_> {
        let (len, known) = (self.numbers.len(), 3 * self.given);
        let (index, mut neighbours) =
            (Index::new(&self.places, 0..len as u32), vec![ABSENT; len * known]);
        neighbours.par_chunks_mut(known).enumerate().for_each_init(
            Ball::default,
            |ball, (own, list)| {
                list.iter_mut()
                    .zip(index.nearest(&self.places, own, 2 * self.given, ball))
                    .for_each(|(out, near)| *out = near);
            },
        );
        Sketch {
            matrix: &self.matrix,
            given: self.given,
            known,
            neighbours,
            search: search_work(len, 2 * self.given),
        }
    }

    /// Completes the lists of [`Self::nearest`] from a reference order. Returns the operations spent.
    pub fn complete(&self, sketch: &mut Sketch<'_>, reference: &[u32]) -> f64 {
        let (len, given) = (reference.len(), self.given);
        let (ranks, mut start, mut searched) = (positions(reference, len), 0, 0);
        // Each band of the order looks among the sites up to its own end. The last has enough already.
        while 4 * start < 3 * len && len > 2 * given + 1 {
            let end = (start + (start / 4).max(2 * given)).min(len);
            let index = Index::new(&self.places, reference[..end].iter().copied());
            let lists = sketch.neighbours.par_chunks_mut(3 * given).enumerate();
            let band = lists.filter(|(own, _)| (start..end).contains(&(ranks[*own] as usize)));
            let extend = |ball: &mut Ball, (own, list): (usize, &mut [u32])| {
                let (near, far) = list.split_at_mut(2 * given);
                let inside =
                    near.iter().filter(|&&other| (ranks[other as usize] as usize) < end).count();
                let wanted = (inside + given).min(3 * given / 2 + 1);
                if wanted <= inside {
                    return 0;
                }
                far.iter_mut()
                    .zip(index.nearest(&self.places, own, wanted, ball).skip(inside))
                    .for_each(|(out, near)| *out = near);
                wanted
            };
            (start, searched) =
                (end, searched + band.map_init(Ball::default, extend).sum::<usize>());
        }
        search_work(1, searched)
    }
}
