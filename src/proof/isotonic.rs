//! The nearest rising sequence of levels, by pooling adjacent violators.

use std::ops::Range;

/// Neighbouring pieces that share one level.
pub(crate) struct Pool {
    pub pieces: Range<usize>,
    pub total: f64,
    pub weight: f64,
}

impl Pool {
    pub fn level(&self) -> f64 {
        self.total / self.weight
    }
}

/// Pools pieces, given as (total, weight), until each level exceeds the one before by more than `tie` says.
pub(crate) fn pool(
    pieces: impl IntoIterator<Item = (f64, f64)>,
    tie: impl Fn(&Pool, &Pool) -> f64,
) -> Vec<Pool> {
    let mut pools: Vec<Pool> = Vec::new();
    for (index, (total, weight)) in pieces.into_iter().enumerate() {
        let mut pool = Pool { pieces: index..index + 1, total, weight };
        while let Some(last) = pools.pop_if(|last| pool.level() <= last.level() + tie(last, &pool))
        {
            pool = Pool {
                pieces: last.pieces.start..index + 1,
                total: last.total + pool.total,
                weight: last.weight + pool.weight,
            };
        }
        pools.push(pool);
    }
    pools
}
