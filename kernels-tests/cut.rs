//! `cut` against the host's pass.

use super::*;
use crate::model::{
    arcs::{Cut, Link, SINK, SOURCE},
    decimal::Decimal,
};

fn network(len: usize, arcs: usize, draw: &mut Draw, capacity: fn(&mut Draw) -> f64) -> Cut {
    let end = |draw: &mut Draw| {
        [SOURCE, SINK].get(draw.below(8)).copied().unwrap_or_else(|| draw.below(len) as u32)
    };
    Cut::new(
        len,
        (0..arcs)
            .map(|_| Link {
                from: end(draw),
                to: end(draw),
                capacity: Decimal::from_f64(capacity(draw)).unwrap(),
            })
            .collect(),
    )
}

#[test]
fn awkward_numbers_of_nodes_and_arcs() {
    let mut draw = Draw::new(1);
    for size in AWKWARD {
        assert_twins(
            &network(size, size + 8, &mut draw, Draw::uniform),
            &orders(size, &mut draw),
            None,
            1e-9,
        );
    }
}

#[test]
fn whole_capacities_are_exact_across_pages() {
    let mut draw = Draw::new(2);
    let model = network(300, 20_000, &mut draw, |draw| {
        if draw.below(10) == 0 { 1e12 } else { draw.below(100) as f64 }
    });
    assert_twins(&model, &orders(300, &mut draw), Some(1 << 16), 0.0);
}
