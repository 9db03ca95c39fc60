//! `prioritise`, `coverage_first` and `coverage_credit` against the host's pass.

use super::*;
use crate::model::bits::Coverage;

pub(super) fn bits(len: usize, count: usize, draw: &mut Draw) -> Coverage {
    let mut observers = Lists::default();
    for _ in 0..count {
        let mut seen: Vec<u32> = (0..1 + draw.below(4)).map(|_| draw.below(len) as u32).collect();
        seen.sort_unstable();
        seen.dedup();
        observers.push(seen);
    }
    Coverage::new(len, observers, (0..count).map(|_| draw.uniform()).collect())
}

#[test]
fn awkward_numbers_of_terminals_and_bits() {
    let mut draw = Draw::new(1);
    for (len, count) in AWKWARD.into_iter().flat_map(|size| [(size, size), (1, size), (size, 1)]) {
        assert_twins(&bits(len, count, &mut draw), &orders(len, &mut draw), None, 1e-8);
    }
}

#[test]
fn one_bit_that_everyone_sees() {
    let mut observers = Lists::default();
    observers.push(0..66_000);
    assert_twins(
        &Coverage::new(66_000, observers, vec![0.75]),
        &orders(66_000, &mut Draw::new(2)),
        Some(1 << 20),
        0.0,
    );
}

#[test]
fn a_model_larger_than_one_binding() {
    let mut draw = Draw::new(3);
    assert_twins(&bits(500, 40_000, &mut draw), &orders(500, &mut draw), Some(1 << 16), 1e-9);
}

/// 66,000 workgroups of sightings, all racing for a few words.
#[test]
fn the_result_does_not_depend_on_the_order_of_threads() {
    let (mut draw, mut orders) = (Draw::new(4), Lists::default());
    let model = bits(7, 66_000, &mut draw);
    (0..70).for_each(|_| orders.push(identity(7)));
    assert!(orders.len() * model.observers.items.len() > 66_000 * GROUP);
    let gains = device_gains(&model, &orders, None);
    assert!(gains.chunks(7).all(|vertex| vertex == &gains[..7]));
    assert_close(&gains[..7], &gains_of(&model, &identity(7)).unwrap(), 1e-8);
}
