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
    let reach = JITTER * sites.bounds().extent.max(1.0);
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

    /// Up to `count` members other than `own`, nearest first.
    pub fn nearest<'a>(
        &self,
        places: &[[f64; 3]],
        own: usize,
        count: usize,
        ball: &'a mut Ball,
    ) -> impl Iterator<Item = u32> + use<'a> {
        let wanted = NonZero::<usize>::MIN.saturating_add(count);
        ball.found.clear();
        if let Some(tree) = &self.0
            && !ball.fill(tree, &places[own], wanted.get())
        {
            let found =
                tree.query(&places[own]).nearest_n::<SquaredEuclidean<f64>>(wanted).execute();
            ball.found.clear();
            ball.found.extend(found.iter().map(|near| (near.distance, near.item)));
        }
        ball.share = ball.found.last().map_or(0.0, |near| near.0 / wanted.get() as f64);
        ball.found.iter().map(|near| near.1).filter(move |&near| near as usize != own).take(count)
    }
}

/// What one search leaves for the next, which is usually nearby. Sorting all within a likely radius takes under half
/// the time of keeping the nearest in order throughout.
#[derive(Default)]
pub(crate) struct Ball {
    /// The last search's squared radius, for each site that it found.
    share: f64,
    /// Squared distances, and sites.
    found: Vec<(f64, u32)>,
    within: Vec<(f64, u32)>,
    keys: Vec<u64>,
}

impl Ball {
    /// The last bits of a distance give way to its place in the list.
    const PLACES: u64 = 1 << 11;

    /// False if the radius holds too few or too many, or if two distances nearly tie. The tree's own order settles those,
    /// so the result never depends on the search before.
    fn fill(&mut self, tree: &ImmutableKdTree<f64, 3>, place: &[f64; 3], wanted: usize) -> bool {
        let Self { share, found, within, keys } = self;
        let (radius, most) =
            (1.4 * *share * wanted as f64, (4 * wanted).min(Self::PLACES as usize));
        let query = tree.query(place).within::<SquaredEuclidean<f64>>(radius).unsorted();
        within.clear();
        within.extend(query.iter().take(most).map(|near| (near.distance, near.item)));
        if within.len() <= wanted || within.len() == most {
            return false;
        }
        keys.clear();
        keys.extend(
            within.iter().zip(0..).map(|(near, k)| near.0.to_bits() & !(Self::PLACES - 1) | k),
        );
        keys.sort_unstable();
        found.extend(keys[..wanted].iter().map(|key| within[(key % Self::PLACES) as usize]));
        keys[..=wanted].is_sorted_by(|a, b| a / Self::PLACES + 1 < b / Self::PLACES)
    }
}

/// The `known` most correlated terminals for each, end to end. There must be more than `known`.
pub(crate) fn most_correlated(matrix: &Matrix, known: usize) -> Vec<u32> {
    let (len, mut lists) = (matrix.len(), vec![ABSENT; matrix.len() * known]);
    let each = lists.par_chunks_mut(known).enumerate();
    match &matrix.entries {
        Entries::Sites(sites) => {
            let places = places(sites, 0..len as u32);
            let index = Index::new(&places, 0..len as u32);
            each.for_each_init(Ball::default, |ball, (own, list)| {
                list.iter_mut()
                    .zip(index.nearest(&places, own, known, ball))
                    .for_each(|(out, near)| *out = near)
            });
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
        }
    }
    lists
}

/// The operations in [`most_correlated`].
pub(crate) fn correlating_work(matrix: &Matrix, known: usize) -> f64 {
    match matrix.entries {
        Entries::Sites(_) => search_work(matrix.len(), known),
        Entries::Dense(_) => 4.0 * (matrix.len() as f64).powi(2),
    }
}

/// A search of the index measures about four distances, of eight operations, for each site that it returns.
pub(crate) fn search_work(len: usize, known: usize) -> f64 {
    32.0 * (len * known) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A lattice with repeated sites and a far cluster, so that radii jump and distances tie.
    #[test]
    fn a_search_does_not_depend_on_the_one_before() {
        for jitter in [0.0, 1e-13, 1e-7] {
            let place = |k: u32| {
                let scale = if k % 97 < 9 { 1e4 } else { 1.0 };
                let nudge = jitter * f64::from(k * 7919 % 1009);
                [scale * f64::from(k % 30) + nudge, scale * f64::from(k / 30 % 25), 0.0]
            };
            let places: Vec<[f64; 3]> = (0..900).map(place).collect();
            let (index, mut ball) = (Index::new(&places, 0..900), Ball::default());
            for own in 0..900 {
                let (count, mut fresh) = (5 + own % 60, Ball::default());
                let found = index.nearest(&places, own, count, &mut ball);
                assert!(found.eq(index.nearest(&places, own, count, &mut fresh)), "{own}");
            }
        }
    }
}
