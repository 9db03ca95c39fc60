//! `facility`, and formulas of several passes, against the host's pass.

use super::*;
use crate::model::similarity::Facility;

fn similarities(terminals: usize, rows: usize, draw: &mut Draw) -> Facility {
    Facility { terminals, rows, entries: (0..terminals * rows).map(|_| draw.uniform()).collect() }
}

#[test]
fn awkward_numbers_of_terminals_and_rows() {
    let mut draw = Draw::new(1);
    for size in AWKWARD.into_iter().filter(|&size| size < 65_000) {
        assert_twins(&similarities(size, 3, &mut draw), &orders(size, &mut draw), None, 1e-9);
        assert_twins(&similarities(5, size, &mut draw), &orders(5, &mut draw), None, 1e-9);
    }
    assert_twins(&similarities(100, 300, &mut draw), &orders(100, &mut draw), Some(1 << 16), 1e-9);
}

#[test]
fn a_sum_with_composed_coverage() {
    let mut draw = Draw::new(2);
    let sets =
        crate::Source::sets(0..70, (0..200).map(|_| [0; 3].map(|_| draw.below(70)))).unwrap();
    let root =
        crate::compose(|all: &mut [f64]| all.iter_mut().for_each(|own| *own = own.sqrt()), &sets)
            .unwrap();
    let edges = crate::hypergraph((0..60).map(|k| ([k, k + 1, k + 1 + k % 9], 0.5))).unwrap();
    let sum =
        ((3.0 * root).unwrap() + sets + edges + crate::facility(&[[0.5; 70]]).unwrap()).unwrap();
    assert_twins(&*sum.model, &orders(70, &mut draw), None, 1e-9);
}
