//! Each terminal's nearest others.

use super::matrix::{Entries, Matrix};
use super::sites::Sites;
use crate::model::order::ABSENT;
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rayon::prelude::*;
use std::num::NonZero;
use xxhash_rust::xxh3::xxh3_64;

/// Sites are moved by up to this share of their extent, for the search alone, so that no distances tie.
const JITTER: f64 = 1e-9;

/// The places by which sites are compared. They depend on nothing but the sites and their numbers.
pub(crate) fn places(sites: &Sites, numbers: impl Iterator<Item = u32>) -> Vec<[f64; 3]> {
    let reach = JITTER * sites.bounds().1.max(1.0);
    let place = |(site, number): (usize, u32)| {
        let nudge = |axis: usize| {
            xxh3_64(&(3 * u64::from(number) + axis as u64).to_le_bytes()) as f64 / u64::MAX as f64
        };
        [0, 1, 2].map(|axis| sites.axes[axis][site] + reach * nudge(axis))
    };
    numbers.enumerate().map(place).collect()
}

/// A spatial index of some of the sites.
pub(crate) struct Index(Option<ImmutableKdTree<f64, 3>>);

impl Index {
    pub fn new(places: &[[f64; 3]], members: impl Iterator<Item = u32>) -> Self {
        let entries: Vec<(u32, [f64; 3])> =
            members.map(|site| (site, places[site as usize])).collect();
        Self(ImmutableKdTree::new_from_entries(&entries).ok())
    }

    /// Up to `count` members other than `own`, with their squared distances, nearest first.
    pub fn nearest(
        &self,
        places: &[[f64; 3]],
        own: usize,
        count: usize,
    ) -> impl Iterator<Item = (f64, u32)> + use<> {
        let wanted = NonZero::<usize>::MIN.saturating_add(count);
        let found = self.0.as_ref().map(|tree| {
            tree.query(&places[own]).nearest_n::<SquaredEuclidean<f64>>(wanted).execute()
        });
        found
            .into_iter()
            .flatten()
            .map(|near| (near.distance, near.item))
            .filter(move |near| near.1 as usize != own)
            .take(count)
    }
}

/// The `known` most correlated terminals for each, end to end, and the operations spent. There must be more than `known`.
pub(crate) fn most_correlated(matrix: &Matrix, known: usize) -> (Vec<u32>, f64) {
    let (len, mut lists) = (matrix.len(), vec![ABSENT; matrix.len() * known]);
    let each = lists.par_chunks_mut(known).enumerate();
    match &matrix.entries {
        Entries::Sites(sites) => {
            let places = places(sites, 0..len as u32);
            let index = Index::new(&places, 0..len as u32);
            each.for_each(|(own, list)| {
                list.iter_mut()
                    .zip(index.nearest(&places, own, known))
                    .for_each(|(out, near)| *out = near.1)
            });
            (lists, search_work(len, known))
        }
        Entries::Dense(values) => {
            let scales: Vec<f64> = (0..len).map(|i| matrix.diagonal(i).recip()).collect();
            each.for_each_init(Vec::new, |near: &mut Vec<u64>, (own, list)| {
                let row = values[own * len..]
                    .iter()
                    .zip(&scales)
                    .zip(0..)
                    .filter(|(_, other)| *other != own as u64);
                near.clear();
                near.extend(row.map(|((a, scale), other)| {
                    u64::from(!((a * a * scale) as f32).to_bits()) << 32 | other
                }));
                near.select_nth_unstable(known - 1);
                near[..known].sort_unstable();
                list.iter_mut().zip(&*near).for_each(|(out, near)| *out = *near as u32);
            });
            (lists, 4.0 * (len * len) as f64)
        }
    }
}

/// A search of the index measures about four distances, of eight operations, for each site that it returns.
pub(crate) fn search_work(len: usize, known: usize) -> f64 {
    32.0 * (len * known) as f64
}
