//! Each kernel against its CPU twin, at awkward sizes. These tests fail without an adapter.

mod coverage;
mod cut;
mod flow;
mod gaussian;
mod linear;
mod rounds;
mod samples;
mod shaders;
mod sketch;
mod sort;
mod wide;

use crate::{
    base::run::Run,
    gpu::{
        backend::load,
        drivers::batch::{Job, Slot},
        runtime::{kernel::GROUP, options::Options, round::Round},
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
    session(&Options { largest_binding, ..Options::default() })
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
