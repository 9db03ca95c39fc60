//! `wide_column`, `wide_update` and `wide_minor` against the host's f64 factorisation.

use super::*;
use crate::gpu::drivers::{batch::Batch, gaussian::Minors, wide::WideFactor};
use crate::model::covariance::probe::gain_error;

#[test]
fn the_factor_is_far_finer_than_f32_and_the_check_bounds_its_error() {
    let mut draw = Draw::new(1);
    for (len, binding) in [
        (1, None),
        (31, None),
        (32, None),
        (33, None),
        (129, None),
        (300, None),
        (300, Some(1 << 18)),
    ] {
        let (model, order, mut gpu) =
            (gaussian::sites(len, &mut draw), shuffled(len, &mut draw), gpu(binding));
        let (_, factor) =
            WideFactor::new(gpu.stream().unwrap().unwrap(), &model.matrix, &order, Vec::new())
                .unwrap()
                .unwrap();
        let (bound, _) = gain_error(&factor, &model.matrix.arranged(&order), len, 1e-8);
        assert!(bound <= 1e-8, "{len}: {bound}");
        assert_close(
            &model.factored(factor, &order, bound).gains(),
            &gains_of(&model, &order).unwrap(),
            bound + 1e-13,
        );
    }
}

#[test]
fn windows_have_the_hosts_minors() {
    let mut draw = Draw::new(2);
    let (model, order, windows) = (
        gaussian::sites(300, &mut draw),
        shuffled(300, &mut draw),
        [0..1, 1..66, 66..130, 140..300],
    );
    for binding in [None, Some(1 << 18)] {
        let mut gpu = gpu(binding);
        let stream = gpu.stream().unwrap().unwrap();
        let (factor, _) =
            WideFactor::new(stream, &model.matrix, &order, Vec::new()).unwrap().unwrap();
        let mut minors = Minors::of_windows(stream, &model, &factor, &windows, 1e-4).unwrap();
        let job = |(slot, window): (usize, &std::ops::Range<usize>)| Job {
            slot: Slot(slot),
            start: window.start,
            terminals: order[window.clone()].to_vec(),
            keys: window.clone().map(|_| draw.uniform() as f32).collect(),
        };
        let jobs: Vec<Job> = windows.iter().enumerate().map(job).collect();
        minors.submit(stream, &jobs).unwrap();
        for (vertex, minor) in minors
            .collect(stream, &jobs)
            .unwrap()
            .iter()
            .zip(model.minors(&order, &windows).unwrap())
        {
            assert_close(&vertex.gains, &gains_of(&*minor, &vertex.order).unwrap(), 2e-4);
        }
    }
}
