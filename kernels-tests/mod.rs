//! Each kernel against its CPU twin, at awkward sizes. These tests fail without an adapter.

mod compiled;
mod costs;
mod coverage;
mod cut;
mod facility;
mod flow;
mod gaussian;
mod linear;
mod path;
mod rounds;
mod samples;
mod shaders;
mod sketch;
mod sliced;
mod sort;

use crate::gpu::runtime::kernel::MATRIX_PRODUCT;
use crate::{
    base::run::Run,
    gpu::{
        backend::load,
        drivers::batch::{Job, Slot},
        runtime::{fault::Fault, kernel::GROUP, options::Options, round::Round},
        session::Session,
    },
    input::generate::Draw,
    model::{
        function::{Model, gains_of},
        lists::Lists,
        order::{identity, pick, sorted},
    },
};
use rand::seq::SliceRandom;

/// One, a workgroup and its neighbours, and past where Mesa ends a loop.
const AWKWARD: [usize; 5] = [1, GROUP - 1, GROUP, GROUP + 1, 66_000];

fn session(options: &Options) -> Session<'static> {
    Session::new(options, true, Box::leak(Box::default()))
        .expect("the kernel tests need an adapter")
}

fn gpu(largest_binding: Option<u64>) -> Session<'static> {
    session(&Options {
        largest_binding,
        budget: largest_binding.map(|_| 1e7),
        ..Options::default()
    })
}

#[test]
fn a_reply_that_the_device_did_not_write_is_refused() {
    let mut gpu = session(&Options { fault: Some(Fault::Killed), ..Options::default() });
    let stream = gpu.stream().unwrap().unwrap();
    let buffer = stream.resident(&[7; 4]).unwrap();
    let [first, second] = [(); 2].map(|()| {
        let mut round = Round::default();
        round.read(&buffer, 0..4);
        stream.run(round)
    });
    assert_eq!(first.unwrap(), [7; 4]);
    assert!(second.unwrap_err().to_string().contains("dropped a job"));
}

#[test]
fn a_pass_that_was_dropped_from_a_whole_submission_is_seen() {
    let [sound, killed] = [None, Some(Fault::KilledPass)].map(|fault| {
        let mut gpu = session(&Options { fault, ..Options::default() });
        let (stream, mut round) = (gpu.stream().unwrap().unwrap(), Round::default());
        let [factor, product] = [(); 2].map(|()| stream.buffer(64 * 64).unwrap());
        for _ in 0..2 {
            round.dispatch(MATRIX_PRODUCT, &[&factor, &product], 1, &[1]);
            round.copy(&product, 0..4, &factor, 0);
        }
        stream.run(round)
    });
    assert!(sound.is_ok() && killed.unwrap_err().to_string().contains("dropped a job"));
}

fn shuffled(len: usize, draw: &mut Draw) -> Vec<u32> {
    let mut order = identity(len);
    order.shuffle(&mut draw.0);
    order
}

/// Two whole orders, an empty one, one terminal, and half the terminals.
fn orders(len: usize, draw: &mut Draw) -> Lists {
    let mut orders = Lists::default();
    for length in [len, 0, 1, len / 2, len] {
        orders.push(shuffled(len, draw)[..length].iter().copied());
    }
    orders
}

fn device_gains(model: &dyn Model, orders: &Lists, largest_binding: Option<u64>) -> Vec<f64> {
    gpu(largest_binding)
        .gains(model, orders, false)
        .unwrap()
        .expect("the device takes the model")
        .gains
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance,
            "at {at}, the device has {found} and the host {expected}"
        );
    }
}

#[track_caller]
fn assert_twins(model: &dyn Model, orders: &Lists, largest_binding: Option<u64>, tolerance: f64) {
    assert_close(
        &device_gains(model, orders, largest_binding),
        &crate::cpu::backend::gains(model, orders, &Run::default()).unwrap(),
        tolerance,
    );
}
