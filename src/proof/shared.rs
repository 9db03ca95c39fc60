//! Many orders of one minor, evaluated together. Orders that begin with the same set share the two minors
//! that it makes, and most orders of a large level do.

use crate::model::order::{pick, positions};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

/// Shorter orders are evaluated one by one.
const SHORT: usize = 192;

/// Something whose work on an order grows as the cube of its length.
pub(crate) trait Divisible: Sized + Sync {
    type Error: Send;

    /// A number for each position of each order.
    fn each(&self, orders: &[&[u32]]) -> Result<Vec<Vec<f64>>, Self::Error>;

    /// The minor of `order[..cut]`, and that of the rest given those.
    fn divide(&self, order: &[u32], cut: usize) -> Result<[Self; 2], Self::Error>;
}

/// As [`Divisible::each`], for orders of all the terminals.
pub(crate) fn together<D: Divisible>(
    whole: &D,
    orders: &[&[u32]],
) -> Result<Vec<Vec<f64>>, D::Error> {
    let (mut found, mut left) = (vec![Vec::new(); orders.len()], Vec::from_iter(0..orders.len()));
    let prints: Vec<Vec<u64>> = orders.iter().map(|order| prefixes(order)).collect();
    while let Some((cut, first)) = commonest(&prints, &left) {
        let places = positions(orders[first], orders[first].len());
        let agrees = |&k: &usize| orders[k][..cut].iter().all(|&t| places[t as usize] < cut as u32);
        let group: Vec<usize>;
        (group, left) = left.into_iter().partition(agrees);
        for (minor, block) in
            whole.divide(orders[first], cut)?.iter().zip([0..cut, cut..places.len()])
        {
            let local = |&k: &usize| -> Vec<u32> {
                pick(&places, &orders[k][block.clone()])
                    .iter()
                    .map(|p| p - block.start as u32)
                    .collect()
            };
            let local: Vec<Vec<u32>> = group.iter().map(local).collect();
            let own = together(minor, &local.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
            group.iter().zip(own).for_each(|(&k, own)| found[k].extend(own));
        }
    }
    let own = whole.each(&left.iter().map(|&k| orders[k]).collect::<Vec<_>>())?;
    left.into_iter().zip(own).for_each(|(k, own)| found[k] = own);
    Ok(found)
}

/// A fingerprint of the set before each position. It only suggests a cut.
fn prefixes(order: &[u32]) -> Vec<u64> {
    let print =
        |sum: &mut u64, t: &u32| Some(std::mem::replace(sum, *sum ^ xxh3_64(&t.to_le_bytes())));
    if order.len() < SHORT { Vec::new() } else { order.iter().scan(0, print).collect() }
}

/// The cut that saves most work among some orders, and one that has it.
fn commonest(prints: &[Vec<u64>], orders: &[usize]) -> Option<(usize, usize)> {
    let len = prints[*orders.first()?].len();
    let best = |cut: usize| {
        let mut sets: Vec<(u64, usize)> = orders.iter().map(|&k| (prints[k][cut], k)).collect();
        sets.sort_unstable();
        let group = sets.chunk_by(|a, b| a.0 == b.0).max_by_key(|group| group.len())?;
        // In evaluations of the whole, of which dividing costs about one.
        let share = cut as f64 / len as f64;
        let saved = group.len() as f64 * 3.0 * share * (1.0 - share) - 1.0;
        (saved > 0.0).then_some((saved, cut, group[0].1))
    };
    let best: Vec<_> = (1..len).into_par_iter().with_min_len(256).filter_map(best).collect();
    best.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, cut, first)| (cut, first))
}
