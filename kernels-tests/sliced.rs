//! The accurate factor's kernels, and the host's readings of it, against an f64 factorisation.

use super::*;

use crate::gpu::drivers::{
    batch::Batch, gaussian::Minors, readback::ReadFactor, sliced::SlicedFactor, sliced::Slicing,
};
use crate::gpu::runtime::stream::Stream;
use crate::model::covariance::{cholesky::Factor, probe::gain_error};
use crate::model::{function::Kind, gaussian::Gaussian};

/// A factor, with the bound that its check gives.
fn checked(stream: &mut Stream, model: &Gaussian, order: &[u32]) -> (ReadFactor, f64) {
    let matrix = model.matrix.correlations(order);
    let mut panels = ReadFactor::new(
        SlicedFactor::new(stream, &matrix, Slicing::Three).unwrap().unwrap(),
        &matrix.scales,
    );
    let bound =
        gain_error(&matrix, 1e-8, |way, sides| panels.solve(stream, way, sides)).unwrap().error;
    assert!(!panels.has_changed());
    (panels, bound)
}

#[track_caller]
fn assert_accurate(model: &Gaussian, binding: Option<u64>, draw: &mut Draw) {
    let order = shuffled(model.len(), draw);
    let (panels, bound) = checked(gpu(binding).stream().unwrap().unwrap(), model, &order);
    assert!(bound <= 1e-8, "{} terminals: {bound}", model.len());
    let gains: Vec<f64> =
        order.iter().zip(&panels.pivots).map(|(&t, &pivot)| model.matrix.gain(t, pivot)).collect();
    assert_close(&gains, &gains_of(model, &order).unwrap(), bound + 1e-13);
}

#[test]
fn the_factor_is_far_finer_than_f32_and_the_check_bounds_its_error() {
    let mut draw = Draw::new(1);
    for len in [1, 31, 32, 33, 129, 300] {
        assert_accurate(&gaussian::sites(len, &mut draw), None, &mut draw);
    }
    let model = gaussian::sites(300, &mut draw);
    assert_accurate(&model, Some(1 << 18), &mut draw);
    let stored = model.minors(&identity(300), &[0..10, 10..300]).unwrap().remove(1);
    let Kind::Gaussian(stored) = stored.kind() else { unreachable!() };
    assert_accurate(stored, Some(1 << 18), &mut draw);
}

#[test]
fn the_device_forms_every_kernel_at_every_distance() {
    let mut draw = Draw::new(3);
    for model in gaussian::awkward_sites(0.1, &mut draw) {
        assert_accurate(&model, None, &mut draw);
    }
}

#[test]
fn blocks_that_are_read_back_have_the_hosts_covariances() {
    let mut draw = Draw::new(4);
    let (model, order) = (gaussian::sites(300, &mut draw), shuffled(300, &mut draw));
    let blocks = [0..1, 0..32, 31..33, 40..50, 5..300, 64..128, 299..300];
    let exact = Factor::new(&model.matrix.arranged(&order), 300, 300, Vec::new()).unwrap();
    // The small binding makes the long block take several readings.
    for binding in [None, Some(1 << 17)] {
        let mut gpu = gpu(binding);
        let stream = gpu.stream().unwrap().unwrap();
        let (panels, _) = checked(stream, &model, &order);
        let found = panels.complements(stream, &blocks, |k, values| (k, values)).unwrap();
        assert!(found.iter().map(|pair| pair.0).eq(0..blocks.len()));
        for (k, values) in found {
            assert_close(&values, &exact.complement(&blocks[k]), 1e-10);
        }
    }
}

#[test]
fn a_tile_that_changes_after_the_check_is_noticed() {
    let (model, order) = (gaussian::sites(100, &mut Draw::new(5)), identity(100));
    let mut gpu = session(&Options { fault: Some(Fault::Late), ..Options::default() });
    let stream = gpu.stream().unwrap().unwrap();
    let (panels, _) = checked(stream, &model, &order);
    panels.factor.tamper(stream, true).unwrap();
    for (block, changed) in [(32..100, false), (20..40, true)] {
        panels.complements(stream, &[block], |_, _| ()).unwrap();
        assert_eq!(panels.has_changed(), changed);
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
        let factor = SlicedFactor::new(stream, &model.matrix.correlations(&order), Slicing::Three)
            .unwrap()
            .unwrap();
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

#[test]
fn a_fourth_slice_is_far_finer_again() {
    let mut draw = Draw::new(6);
    let places: Vec<[f64; 3]> = (0..300).map(|_| [draw.uniform(), draw.uniform(), 0.0]).collect();
    let kernel = crate::model::covariance::sites::Kernel::Matern32;
    let (model, order) =
        (Gaussian::from_sites(&places, kernel, 1.0, 0.0, Some(&[0.02; 300])), identity(300));
    let (matrix, mut gpu) = (model.matrix.correlations(&order), gpu(None));
    let stream = gpu.stream().unwrap().unwrap();
    let [coarse, fine] = [Slicing::Three, Slicing::Four].map(|slicing| {
        let mut panels = ReadFactor::new(
            SlicedFactor::new(stream, &matrix, slicing).unwrap().unwrap(),
            &matrix.scales,
        );
        gain_error(&matrix, 1.0, |way, sides| panels.solve(stream, way, sides)).unwrap().error
    });
    assert!(fine < 2e-8 && 20.0 * fine < coarse, "{coarse} and {fine}");
}
