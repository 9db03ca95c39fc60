//! What all the threads of one solve share: the target, the reasons to stop, and the counts.

use std::{
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::Instant,
};

/// Locks a mutex whose data stays whole even if another thread has panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// A count that threads add to.
#[derive(Default)]
pub(crate) struct Tally(AtomicU64);

impl Tally {
    pub fn add(&self, amount: f64) {
        self.0.fetch_add(amount.round() as u64, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Receives a warning as it arises.
pub(crate) type Warn = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Default)]
pub(crate) struct Run {
    pub deadline: Option<Instant>,
    pub interrupt: Arc<AtomicBool>,
    pub warn: Option<Warn>,
    /// Set when one thread fails, so that the others give up.
    pub abandoned: AtomicBool,
    /// Rises whenever a checkpoint wants the open nodes' corrals.
    pub epoch: AtomicUsize,
    pub settled: AtomicUsize,
    /// Batches sent to a device, and passes of the host over the chain.
    pub rounds: Tally,
    pub host_steps: Tally,
    pub device_steps: Tally,
    /// The oracle's arithmetic operations.
    pub host_work: Tally,
    pub device_work: Tally,
}

impl Run {
    pub fn stopping(&self) -> bool {
        self.interrupt.load(Relaxed)
            || self.abandoned.load(Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// For work that has no partial answer.
    pub fn proceed(&self) -> crate::Result<()> {
        if self.stopping() {
            let message = "stopped by the time limit or an interrupt, before there was an answer";
            return Err(crate::Error::new(crate::ErrorKind::Stopped, message));
        }
        Ok(())
    }

    pub fn warn(&self, message: &str) {
        if let Some(warn) = &self.warn {
            warn(message);
        }
    }
}

/// The largest weight, which turns an error in rate per weight into one in bits.
pub(crate) fn heaviest(weights: &[f64]) -> f64 {
    weights.iter().copied().fold(0.0, f64::max)
}

/// How finely a solve tells numbers apart.
#[derive(Clone, Copy)]
pub(crate) struct Precision {
    /// In the whole source.
    pub terminals: usize,
    /// The allowance for rounding in one gain.
    pub rounding: f64,
    /// A point is flat when every rate per weight is this near its level.
    pub flatness: f64,
    /// Wolfe steps allowed on one minor, where that is fewer than convergence may take.
    pub patience: Option<usize>,
    /// A node may cut at its best set, unproven, once this many steps have found none better.
    pub boldness: Option<usize>,
    /// Nodes prove nothing, and only survey their terminals' order.
    pub surveying: bool,
}

impl Precision {
    /// Terminals in a minor that is solved more finely than the tolerance asks.
    pub const SMALL: usize = 128;

    /// Half of what rounding leaves of the tolerance goes to flatness.
    pub fn new(rounding: f64, tolerance: f64, weights: &[f64]) -> Self {
        let heaviest = heaviest(weights);
        Self {
            terminals: weights.len(),
            rounding,
            flatness: (tolerance - rounding).max(tolerance / 8.0) / 2.0 / heaviest,
            patience: None,
            boldness: None,
            surveying: false,
        }
    }

    /// Levels are told apart this finely wherever that is cheap, so that they do not depend on the route.
    pub fn fine(&self) -> f64 {
        self.flatness / 1000.0
    }

    /// The allowance in a sum of gains. Their errors differ in sign, so they add in squares.
    pub fn allowance(&self, terminals: usize) -> f64 {
        self.rounding * (terminals as f64).sqrt()
    }
}
