//! What a step costs on the host and on a device, and which of them a machine should give it to.

use super::drivers::{sites::FORMING, sliced::Slicing};
use crate::model::covariance::probe::pass_work;
use crate::model::ramp::Window;

/// What opening a device and compiling its kernels is assumed to take, in seconds. On Windows, listing the adapters opens a
/// DirectX device for each, and DirectX's shader compiler is much the slowest.
pub(crate) const START_UP: f64 = if cfg!(windows) { 2.0 } else { 0.25 };
/// A dispatch that waits for the one before it takes about this share of a whole round trip.
const DISPATCH: f64 = 0.1;
/// In each pass of a factor's check, reading an entry back and taking its digest takes the host as long as this many operations.
const HANDLING: f64 = 100.0;
/// A sketch's small factorisations take this many times as long as their operations would in a large one: on the
/// host, and on a device, where most of the instructions form the entries.
pub(crate) const SKETCH: (f64, f64) = (2.0, 5.0);
/// The exact evaluations that a path takes without a device.
const EVALUATIONS: f64 = 8.0;

/// In a factorisation's operations.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost {
    /// All the host's work that the decision bears on, which says whether a device is worth waiting for.
    pub total_work: f64,
    pub host: f64,
    pub device: f64,
    /// What the host must still do if the device takes the step.
    pub handling: f64,
    pub dispatches: f64,
    pub waits: f64,
    pub bytes: f64,
}

impl Cost {
    /// An accurate factor and its check. The first of a plan stands for its whole `route`: the host would factor twice,
    /// and the device takes the first of those in plain f32.
    pub fn factor(len: usize, slicing: Slicing, route: bool) -> Self {
        let (area, whole, extra) =
            ((len * len) as f64, (len as f64).powi(3) / 3.0, f64::from(u8::from(route)));
        Self {
            total_work: (1.0 + extra) * whole,
            host: (1.0 + extra) * whole,
            device: (slicing.products() + extra) * whole + (1.0 + extra) * FORMING * area / 2.0,
            handling: 2.0 * (HANDLING * area + pass_work(len)),
            dispatches: len as f64 / 12.0 + extra * len as f64 / 32.0,
            waits: 10.0 + 2e-6 * area,
            bytes: 17.0 * area,
        }
    }

    /// Steps on a sketch whose terminals each take `work`.
    pub fn sketch(len: usize, work: f64, steps: usize) -> Self {
        let (all, steps) = (len as f64 * work * steps as f64, steps as f64);
        Self {
            total_work: SKETCH.0 * all,
            host: SKETCH.0 * all,
            device: SKETCH.1 * all,
            dispatches: steps,
            waits: 4.0,
            bytes: 600.0 * len as f64,
            ..Self::default()
        }
    }

    /// One evaluation of a path, which takes the device `work` and a vertex.
    pub fn passes(len: usize, windows: &[Window], work: f64) -> Self {
        let whole = (len as f64).powi(3) / 3.0;
        let host = whole + windows.iter().map(Window::work).sum::<f64>();
        Self {
            total_work: EVALUATIONS * host,
            host,
            // It takes about twice the evaluations, since it has only the local approximation's Jacobian.
            device: 2.0 * (work + whole),
            handling: 4e5 * len as f64,
            dispatches: 2.0 * (len as f64 / 6.0 + 14.0 * windows.len() as f64),
            waits: 24.0,
            bytes: 400.0 * len as f64,
        }
    }
}

/// A host and its device.
#[derive(Clone, Copy)]
pub(crate) struct Machine {
    /// Operations a second: in an f64 factorisation on all the host's threads, and in an f32 product on the device.
    pub host: f64,
    pub device: f64,
    /// Seconds for an empty round.
    pub round_trip: f64,
    /// Bytes a second, back from the device.
    pub bandwidth: f64,
}

impl Machine {
    /// A step's seconds if the device takes it.
    pub fn seconds(&self, cost: &Cost) -> f64 {
        cost.device / self.device
            + cost.handling / self.host
            + cost.bytes / self.bandwidth
            + (cost.waits + DISPATCH * cost.dispatches) * self.round_trip
    }

    /// How many times sooner the device would do a step.
    pub fn advantage(&self, cost: &Cost) -> f64 {
        cost.host / self.host / self.seconds(cost)
    }
}

/// Whether a device that will be ready in `left` seconds is worth waiting for, where the host does `rate` operations
/// a second. No device does much better than halve a route.
pub(crate) fn is_worth_waiting(cost: &Cost, rate: f64, left: f64) -> bool {
    cost.total_work / rate >= 2.0 * left
}
