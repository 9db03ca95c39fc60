//! Orders of terminals.

use crate::base::simd::ordered;

/// The terminals 0, 1, …, len − 1.
pub(crate) fn identity(len: usize) -> Vec<u32> {
    (0..len as u32).collect()
}

/// Marks a terminal that an order leaves out.
pub(crate) const ABSENT: u32 = u32::MAX;

/// The position of each of `len` terminals in an order.
pub(crate) fn positions(order: &[u32], len: usize) -> Vec<u32> {
    let mut positions = vec![ABSENT; len];
    for (position, &terminal) in order.iter().enumerate() {
        positions[terminal as usize] = position as u32;
    }
    positions
}

/// Whether an order lists each of `len` terminals exactly once.
pub(crate) fn is_permutation(order: &[u32], len: usize) -> bool {
    let mut seen = vec![false; len];
    let is_new = |&terminal: &u32| {
        seen.get_mut(terminal as usize).is_some_and(|seen| !std::mem::replace(seen, true))
    };
    order.len() == len && order.iter().all(is_new)
}

/// The items at the given indices.
pub(crate) fn pick<T: Copy>(items: &[T], indices: &[u32]) -> Vec<T> {
    indices.iter().map(|&index| items[index as usize]).collect()
}

/// The indices of `keys` in rising order of key, ties by index.
pub(crate) fn sorted(keys: impl IntoIterator<Item = f64>) -> Vec<u32> {
    let pair = |(key, index): (f64, u32)| u128::from(ordered(key)) << 64 | u128::from(index);
    let mut pairs: Vec<u128> = keys.into_iter().zip(0..).map(pair).collect();
    pairs.sort_unstable();
    pairs.iter().map(|&pair| pair as u32).collect()
}

/// The terminals that a mask chooses.
pub(crate) fn members(mask: &[bool]) -> Vec<u32> {
    (0..mask.len() as u32).filter(|&terminal| mask[terminal as usize]).collect()
}

/// An order that is cut into consecutive blocks.
pub(crate) struct Blocked {
    pub order: Vec<u32>,
    /// From 0, the position at which each block ends.
    pub ends: Vec<usize>,
}

impl Blocked {
    /// A set and then the rest. None if either is empty.
    pub fn in_two(is_first: &[bool]) -> Option<Self> {
        let (mut order, rest): (Vec<u32>, Vec<u32>) =
            (0..is_first.len() as u32).partition(|&own| is_first[own as usize]);
        let (boundary, len) = (order.len(), is_first.len());
        order.extend(rest);
        (1..len).contains(&boundary).then(|| Self { order, ends: vec![0, boundary, len] })
    }

    pub fn blocks(&self) -> Vec<std::ops::Range<usize>> {
        self.ends.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }
}
