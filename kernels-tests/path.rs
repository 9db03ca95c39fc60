//! A path's passes as factorisations on the device, against the host's.

use super::*;
use crate::gpu::drivers::path::rates;
use crate::model::function::Factorable;
use crate::model::path::rates::Placement;
use crate::model::ramp::{Path, Ramp};

#[test]
fn the_rates_of_a_path_are_the_hosts() {
    let mut draw = Draw::new(1);
    // One wide window, many narrow ones, windows that pass a tile, and pages.
    for (len, span, binding) in
        [(70, 0.5, None), (130, 90.0, None), (300, 20.0, None), (260, 30.0, Some(1 << 19))]
    {
        let model = gaussian::sites(len, &mut draw);
        let path = Path {
            ramp: Ramp { width: 6, power: 2.5 },
            terminals: shuffled(len, &mut draw),
            starts: (0..len).map(|_| span * draw.uniform()).collect(),
            scales: (0..len).map(|_| 3.0 + 2.0 * draw.uniform()).collect(),
            potentials: Vec::new(),
        };
        let order = pick(&path.terminals, &path.by_start());
        let factor = model.factor(&order, Vec::new()).unwrap();
        let placed = Placement { path: &path, order: &order, first: 0 };
        let expected = placed.rates(&*factor, &Run::default()).unwrap().unwrap();
        let found = rates(gpu(binding).stream().unwrap().unwrap(), &model, &path).unwrap().unwrap();
        assert_close(&found.0, &expected, 5e-4);
    }
}
