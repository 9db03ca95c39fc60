//! The measured speeds by which `auto` gives a step to the device or keeps it.

use super::drivers::tiles::{TILE_AREA, TILE_WORK};
use super::runtime::{kernel::MATRIX_PRODUCT, round::Round, stream::Stream};
use crate::base::error::Result;
use crate::model::function::{Model, Scratch};
use crate::model::{covariance::sites::Kernel, gaussian::Gaussian, order::identity};
use std::{sync::OnceLock, time::Instant};

/// About what opening a device and compiling its kernels takes, in seconds. Shorter work never wakes one.
pub(super) const START_UP: f64 = 0.25;
/// The kernels reach about this share of a plain product's rate.
const EFFICIENCY: f64 = 0.5;
/// A dispatch that waits for the one before it takes about this share of a whole round trip.
const DISPATCH: f64 = 0.1;

/// What one step costs either way, in a factorisation's operations.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    /// The host's work on the whole operation, which decides whether to open a device at all.
    pub stake: f64,
    pub host: f64,
    pub device: f64,
    /// What the host must still do if the device takes the step.
    pub handling: f64,
    pub dispatches: f64,
    pub waits: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Pace {
    per_operation: f64,
    round_trip: f64,
}

fn quickest(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    let timed = |best: f64, _| {
        let clock = Instant::now();
        work().map(|()| best.min(clock.elapsed().as_secs_f64()))
    };
    (0..2).try_fold(f64::INFINITY, timed)
}

/// The host's seconds for an operation, from one small factorisation, if all its threads were as quick.
pub(super) fn host() -> Result<f64> {
    static ONE_THREAD: OnceLock<f64> = OnceLock::new();
    if ONE_THREAD.get().is_none() {
        let places: Vec<[f64; 3]> = (0..320).map(|k| [f64::from(k) / 100.0, 0.0, 0.0]).collect();
        let (model, order) =
            (Gaussian::from_sites(&places, Kernel::Exponential, 1.0, 0.1, None), identity(320));
        let (mut gains, mut scratch) = ([0.0; 320], Scratch::default());
        let seconds = quickest(|| model.gains(&order, &mut gains, &mut scratch))?;
        ONE_THREAD.get_or_init(|| seconds / model.work(320));
    }
    Ok(ONE_THREAD.get().copied().unwrap_or(0.0) / rayon::current_num_threads() as f64)
}

impl Pace {
    /// Times ever larger matrix products, until one is long enough to show the device's rate.
    pub fn measure(stream: &mut Stream) -> Result<Self> {
        let mut pace = Self { per_operation: f64::INFINITY, round_trip: f64::INFINITY };
        let fitting = (stream.binding_words / TILE_AREA).isqrt();
        for side in [1, 4, 8, 16, 32].into_iter().take_while(|&side| side <= fitting) {
            let (factor, product) =
                (stream.buffer(side * side * TILE_AREA)?, stream.buffer(side * side * TILE_AREA)?);
            let seconds = quickest(|| {
                let mut round = Round::default();
                round.dispatch(MATRIX_PRODUCT, &[&factor, &product], side * side, &[side as u32]);
                stream.run(round).map(drop)
            })?;
            pace.round_trip = pace.round_trip.min(seconds);
            pace.per_operation = seconds / (side.pow(3) as f64 * TILE_WORK) / EFFICIENCY;
            if side > 1 && seconds > 20.0 * pace.round_trip {
                break;
            }
        }
        stream.forget();
        Ok(pace)
    }

    /// The device's seconds for a step, without the host's handling.
    pub fn seconds(&self, cost: &Cost) -> f64 {
        cost.device * self.per_operation
            + (cost.waits + DISPATCH * cost.dispatches) * self.round_trip
    }
}
