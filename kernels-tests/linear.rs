//! `linear` against the host's elimination. Ranks are exact.

use super::*;
use crate::model::linear::Linear;

/// Terminals with up to `most` sparse rows each, some with none but zero.
fn vectors(len: usize, most: usize, length: usize, draw: &mut Draw) -> Linear {
    let words = length.div_ceil(64);
    let held = |_| {
        let mut rows = vec![0u64; words * (1 + draw.below(most))];
        for row in rows.chunks_mut(words) {
            (0..draw.below(5))
                .map(|_| draw.below(length))
                .for_each(|bit| row[bit / 64] ^= 1 << (bit % 64));
        }
        rows
    };
    Linear::new(&(0..len).map(held).collect::<Vec<_>>(), words)
}

#[test]
fn awkward_numbers_of_rows() {
    let mut draw = Draw::new(1);
    for len in AWKWARD {
        assert_twins(&vectors(len, 1, 20, &mut draw), &orders(len, &mut draw), None, 0.0);
    }
}

#[test]
fn ranks_at_the_edges_of_words() {
    let mut draw = Draw::new(2);
    for length in [1, 31, 32, 33, 63, 64, 65, 70_000] {
        assert_twins(&vectors(60, 8, length, &mut draw), &orders(60, &mut draw), None, 0.0);
    }
}
