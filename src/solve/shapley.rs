//! The Shapley value, from batches of orders.

use crate::base::error::Result;
use crate::model::{lists::Lists, order::identity};
use rand::{SeedableRng, seq::SliceRandom};

/// Evaluates a batch: the gains of every order, end to end.
pub(crate) type Evaluate<'a> = dyn FnMut(&Lists) -> Result<Vec<f64>> + 'a;

/// Terminals in one batch of orders, which is enough to fill a device and takes a few megabytes.
const BATCH: usize = 1 << 20;

/// The exact value. The subsets fall into C(n, n/2) symmetric chains, and one order passes through
/// all the subsets of a chain, so that is the number of passes rather than 2ⁿ.
pub(crate) fn exact(len: usize, oracle: &mut Evaluate<'_>) -> Result<Vec<f64>> {
    // coefficient[k] = (k − 1)! (n − k)! / n!, for a set of k that holds the terminal.
    let mut coefficient = vec![0.0; len + 2];
    coefficient[1] = 1.0 / len as f64;
    for k in 2..=len {
        coefficient[k] = coefficient[k - 1] * (k - 1) as f64 / (len - k + 1) as f64;
    }
    let (mut values, mut masks) = (vec![0.0; len], 0..1u64 << len);
    loop {
        let (mut orders, mut lowest) = (Lists::default(), Vec::new());
        while orders.items.len() < BATCH
            && let Some((mask, free)) =
                masks.find_map(|mask| Some((mask, unmatched_zeros(mask, len)?)))
        {
            orders.push(members(mask).chain(members(free)));
            lowest.push(mask.count_ones() as usize);
        }
        if lowest.is_empty() {
            return Ok(values);
        }
        let gains = oracle(&orders)?;
        // A set S adds coefficient[k] · f(S) to its members and takes coefficient[k + 1] · f(S) from the rest.
        let (mut batch, mut everyone, mut prefixes) = (vec![0.0; len], 0.0, Vec::new());
        for (index, (order, lowest)) in orders.iter().zip(lowest).enumerate() {
            prefixes.clear();
            prefixes.extend(gains[orders.range(index)].iter().scan(0.0, |value, gain| {
                *value += gain;
                Some(*value)
            }));
            let mut later = 0.0;
            for size in (1..=order.len()).rev() {
                if size >= lowest {
                    later += (coefficient[size] + coefficient[size + 1]) * prefixes[size - 1];
                    everyone -= coefficient[size + 1] * prefixes[size - 1];
                }
                batch[order[size - 1] as usize] += later;
            }
        }
        values.iter_mut().zip(batch).for_each(|(value, own)| *value += own + everyone);
    }
}

fn members(mask: u64) -> impl Iterator<Item = u32> {
    (0..u64::BITS - mask.leading_zeros()).filter(move |bit| mask >> bit & 1 == 1)
}

/// Reads zeros as opening brackets and ones as closing. A set starts a chain if every one is matched,
/// and the chain then turns the unmatched zeros to ones from the left (Greene and Kleitman).
fn unmatched_zeros(mask: u64, len: usize) -> Option<u64> {
    let mut open = 0u64;
    for bit in 0..len {
        open = if mask >> bit & 1 == 0 {
            open | 1 << bit
        } else {
            open ^ 1 << open.checked_ilog2()?
        };
    }
    Some(open)
}

/// By terminal.
pub(crate) struct Estimated {
    pub means: Vec<f64>,
    pub standard_errors: Vec<f64>,
}

/// The mean of at least `samples` greedy vertices, with standard errors. Each random order is paired
/// with its reverse: a terminal early in one is late in the other, so their errors largely cancel.
pub(crate) fn sampled(
    len: usize,
    samples: usize,
    seed: u64,
    oracle: &mut Evaluate<'_>,
) -> Result<Estimated> {
    let (mut random, mut order) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), identity(len));
    let (mut means, mut squares, mut pair) = (vec![0.0; len], vec![0.0; len], vec![0.0; len]);
    let (pairs, mut done) = (samples.div_ceil(2).max(2), 0);
    while done < pairs {
        let mut orders = Lists::default();
        for _ in 0..(BATCH / (2 * len)).clamp(1, pairs - done) {
            order.shuffle(&mut random);
            orders.push(order.iter().copied());
            orders.push(order.iter().rev().copied());
        }
        for (terminals, gains) in orders.items.chunks(2 * len).zip(oracle(&orders)?.chunks(2 * len))
        {
            pair.fill(0.0);
            terminals
                .iter()
                .zip(gains)
                .for_each(|(&terminal, gain)| pair[terminal as usize] += gain / 2.0);
            done += 1;
            for ((mean, square), value) in means.iter_mut().zip(&mut squares).zip(&pair) {
                let shift = value - *mean;
                *mean += shift / done as f64;
                *square += shift * (value - *mean);
            }
        }
    }
    let error = |square: &f64| (square / pairs as f64 / (pairs - 1) as f64).sqrt();
    Ok(Estimated { means, standard_errors: squares.iter().map(error).collect() })
}
