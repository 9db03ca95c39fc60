//! What all the threads of one solve share: the target, the reasons to stop, and the counts.

use super::error::{Error, ErrorKind, Result};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard};
use std::{collections::BTreeMap, sync::atomic::Ordering::Relaxed, time::Instant};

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

/// The user's reasons to stop.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop {
    pub deadline: Option<Instant>,
    pub interrupt: Arc<AtomicBool>,
}

impl Stop {
    pub fn is_due(&self) -> bool {
        self.interrupt.load(Relaxed)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// For work that has no partial answer.
    pub fn proceed(&self) -> Result<()> {
        if self.is_due() {
            let message = "stopped by the time limit or an interrupt, before there was an answer";
            return Err(Error::new(ErrorKind::Stopped, message));
        }
        Ok(())
    }
}

/// A mistake that a test puts into the solver, to show that the checker catches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Mistake {
    /// A network lacks the capacity of its first arc or edge.
    DroppedArc,
    /// A minimisation is at another λ.
    ShiftedLambda,
    /// A terminal is put on the wrong side of a cut.
    WrongSide,
    /// A minor is not given the terminals before it.
    WrongMinor,
    /// The levels are solved with equal weights.
    ForgottenWeights,
    /// A level's witness is left out.
    LostWitness,
}

#[derive(Default)]
pub(crate) struct Run {
    pub mistake: Option<Mistake>,
    pub stop: Stop,
    pub warn: Option<Warn>,
    /// Set when one thread fails, so that the others give up.
    pub abandoned: AtomicBool,
    /// Rises whenever a checkpoint wants the open nodes' corrals.
    pub epoch: AtomicUsize,
    pub settled: AtomicUsize,
    /// Batches sent to a device, and passes of the host over the chain.
    pub rounds: Tally,
    /// Wolfe steps, and those whose vertex came from a device.
    pub steps: Tally,
    pub device_steps: Tally,
    /// The sets whose values the vertices have held.
    pub evaluations: Tally,
    /// The oracle's arithmetic operations.
    pub host_work: Tally,
    pub device_work: Tally,
    /// The greatest error in a gain that any factor from a device has brought, as the bits of an f64.
    pub factor_error: AtomicU64,
    pub usage: Arc<Mutex<Usage>>,
}

impl Run {
    pub fn makes(&self, mistake: Mistake) -> bool {
        cfg!(feature = "unstable") && self.mistake == Some(mistake)
    }

    /// What the proof must add to the allowance for rounding.
    pub fn factor_error(&self) -> f64 {
        f64::from_bits(self.factor_error.load(Relaxed))
    }

    /// The bits of numbers that are not negative compare as the numbers do.
    pub fn admit_error(&self, error: f64) {
        self.factor_error.fetch_max(error.to_bits(), Relaxed);
    }

    pub fn stopping(&self) -> bool {
        self.abandoned.load(Relaxed) || self.stop.is_due()
    }

    pub fn proceed(&self) -> Result<()> {
        self.stop.proceed()
    }

    pub fn warn(&self, message: &str) {
        if let Some(warn) = &self.warn {
            warn(message);
        }
    }
}

/// What a device did, counted as it was done.
#[derive(Clone, Debug, Default)]
pub(crate) struct Usage {
    /// Set once the device is given work.
    pub adapter: Option<String>,
    pub software: bool,
    pub submissions: u64,
    pub dispatches: u64,
    pub waits: u64,
    pub bytes: u64,
    /// Buffers, bind groups and pipelines.
    pub created: u64,
    /// Seconds spent waiting for rounds, and on opening the device and compiling kernels.
    pub waited: f64,
    pub preparing: f64,
    /// Seconds spent on recording and submitting commands.
    pub recording: f64,
    pub kernel_seconds: BTreeMap<String, f64>,
}
