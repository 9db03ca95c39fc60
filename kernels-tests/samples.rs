//! `samples_refine` and `samples_entropy` against the host's partition refinement.

use super::*;
use crate::model::samples::{Column, Samples};

const TOLERANCE: f64 = 1e-5;

fn table(len: usize, rows: usize, weighted: bool, draw: &mut Draw) -> Samples {
    let column = |k: usize| {
        let alphabet = [2, 1, 5, rows][k % 4];
        Column {
            symbols: (0..rows).map(|_| draw.below(alphabet) as u32).collect(),
            alphabet: alphabet as u32,
        }
    };
    let columns = (0..len).map(column).collect();
    Samples::new(
        columns,
        weighted.then(|| (0..rows).map(|_| draw.uniform().powi(20) + 1e-300).collect()),
    )
}

#[test]
fn awkward_numbers_of_rows() {
    let mut draw = Draw::new(1);
    for (rows, weighted) in AWKWARD.into_iter().flat_map(|rows| [(rows, false), (rows, true)]) {
        assert_twins(&table(5, rows, weighted, &mut draw), &orders(5, &mut draw), None, TOLERANCE);
    }
}

#[test]
fn a_model_larger_than_one_binding() {
    let mut draw = Draw::new(2);
    assert_twins(
        &table(GROUP + 1, 400, false, &mut draw),
        &orders(GROUP + 1, &mut draw),
        Some(1 << 16),
        TOLERANCE,
    );
}

#[test]
fn a_minor_starts_from_its_classes() {
    let mut draw = Draw::new(3);
    let minor = table(7, 900, true, &mut draw)
        .minors(&[0, 2, 1, 3, 4, 5, 6], std::slice::from_ref(&(2..7)))
        .unwrap()
        .remove(0);
    assert_twins(&*minor, &orders(5, &mut draw), None, TOLERANCE);
}

/// Which row names a class is a race, and the entropy must not show who won.
#[test]
fn the_result_does_not_depend_on_the_order_of_threads() {
    let mut orders = Lists::default();
    (0..8).for_each(|_| orders.push([0, 2, 4, 6]));
    let gains = device_gains(&table(7, 20_000, true, &mut Draw::new(4)), &orders, None);
    assert!(gains[0] > 0.5 && gains.chunks(4).all(|vertex| vertex == &gains[..4]));
}
