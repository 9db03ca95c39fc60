//! Runs the engine without the GIL, and carries Ctrl-C, warnings and exceptions across.

use fairsplit::{Error, ErrorKind, unstable};
use pyo3::{
    exceptions::{PyOSError, PyRuntimeError, PyTimeoutError, PyValueError},
    prelude::*,
};
use std::{
    path::PathBuf,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
        mpsc::channel,
    },
    time::Duration,
};

/// How often the calling thread looks for a signal.
const POLL: Duration = Duration::from_millis(50);

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

pub fn raise(error: Error) -> PyErr {
    let message = error.cures().fold(error.to_string(), |all, cure| format!("{all}\ntry: {cure}"));

    match error.kind() {
        ErrorKind::Device => PyRuntimeError::new_err(message),
        ErrorKind::Output => PyOSError::new_err(message),
        ErrorKind::Stopped => PyTimeoutError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

pub fn to_json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyValueError::new_err(error.to_string()))
}

/// The first exception of one call from Python: Ctrl-C, or one from the user's function.
#[derive(Clone, Default)]
pub struct Failure {
    pub raised: Arc<AtomicBool>,
    exception: Arc<Mutex<Option<PyErr>>>,
}

impl Failure {
    pub fn set(&self, exception: PyErr) {
        lock(&self.exception).get_or_insert(exception);
        self.raised.store(true, Relaxed);
    }

    /// Replaces some numbers by the array that a call of the user's returns, or by NaN once any has raised.
    pub fn fill(
        &self,
        values: &mut [f64],
        call: impl FnOnce(Python<'_>, &[f64]) -> PyResult<Py<PyAny>>,
    ) {
        let copy = |py: Python<'_>| -> PyResult<bool> {
            let found = call(py, values)?.extract::<numpy::PyReadonlyArray1<'_, f64>>(py)?;
            let fits = found.as_array().len() == values.len();
            if fits {
                numpy::ndarray::ArrayViewMut1::from(&mut *values).assign(&found.as_array());
            }
            Ok(fits)
        };
        let is_filled = !self.raised.load(Relaxed)
            && Python::attach(copy).map_err(|exception| self.set(exception)) == Ok(true);
        if !is_filled {
            values.fill(f64::NAN);
        }
    }
}

/// The settings and the state of one call from Python.
#[pyclass(frozen)]
pub struct Settings {
    pub inner: fairsplit::Settings,
    pub failure: Failure,
    threads: Option<usize>,
    evaluations: AtomicU64,
    /// Whether a user's function has joined it.
    calls_back: AtomicBool,
    warnings: Arc<Mutex<Vec<String>>>,
}

#[pymethods]
impl Settings {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        backend: &str,
        adapter: Option<String>,
        threads: Option<i64>,
        tolerance: f64,
        time_limit: Option<f64>,
        checkpoint: Option<PathBuf>,
        neighbours: Option<i64>,
        witness: &str,
    ) -> PyResult<Self> {
        let (failure, warnings) = (Failure::default(), Arc::new(Mutex::new(Vec::new())));
        let collected = warnings.clone();
        let mut inner = fairsplit::Settings::default()
            .backend(backend.parse().map_err(raise)?)
            .tolerance(tolerance)
            .witness(witness.parse().map_err(raise)?)
            .interrupt(failure.raised.clone())
            .on_warning(move |warning| lock(&collected).push(warning.into()));
        let threads = threads.map(|threads| usize::try_from(threads).unwrap_or(0));
        if let Some(threads) = threads {
            inner = inner.threads(threads);
        }
        if let Some(adapter) = adapter {
            inner = inner.adapter(adapter);
        }
        if let Some(neighbours) = neighbours {
            let negative = |_| {
                PyValueError::new_err(format!(
                    "neighbours is {neighbours}; give a number from 1 to 256, such as 32"
                ))
            };
            inner = inner.neighbours(neighbours.try_into().map_err(negative)?);
        }
        if let Some(checkpoint) = checkpoint {
            inner = inner.checkpoint(checkpoint);
        }
        if let Some(seconds) = time_limit {
            if seconds.is_nan() || seconds < 0.0 {
                return Err(PyValueError::new_err(format!(
                    "the time limit is {seconds}; give a number of seconds, 0 or more"
                )));
            }
            inner = inner.time_limit(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        }
        let (evaluations, calls_back) = Default::default();
        Ok(Self { inner, failure, threads, evaluations, calls_back, warnings })
    }

    /// Whether an exception has been raised, such as for Ctrl-C.
    fn has_failed(&self) -> bool {
        self.failure.raised.load(Relaxed)
    }

    /// Adds to the sets on which the user's functions have been evaluated, and returns their number.
    fn count(&self, sets: u64) -> u64 {
        self.evaluations.fetch_add(sets, Relaxed) + sets
    }

    /// The warnings since the last time that they were asked for.
    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut *lock(&self.warnings))
    }
}

impl Settings {
    /// Does `work` on threads of its own, since a pool that outlived the call would not survive a fork.
    /// The calling thread waits without the GIL, and takes it only to run signal handlers.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&fairsplit::Settings) -> fairsplit::Result<T> + Send,
    ) -> PyResult<T> {
        // A count out of range is left for the engine to reject in its own words.
        let threads = self.threads.filter(|threads| (1..=1024).contains(threads)).unwrap_or(0);
        let watched = |pool: &rayon::ThreadPool| {
            let (sender, receiver) = channel();
            pool.in_place_scope(|scope| {
                // Python would otherwise make and free a state for this thread at each call of a user's function.
                let outcome = || match self.calls_back.load(Relaxed) {
                    true => Python::attach(|py| py.detach(|| work(&self.inner))),
                    false => work(&self.inner),
                };
                scope.spawn(move |_| drop(sender.send(outcome())));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Err(std::sync::mpsc::RecvTimeoutError::Timeout) => {}
                        outcome => return outcome.ok(),
                    }
                    if let Err(signal) = Python::attach(|py| py.check_signals()) {
                        self.failure.set(signal);
                    }
                }
            })
        };
        let outcome = py.detach(|| unstable::with_pool(threads, watched));
        let outcome = outcome.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        self.outcome(outcome)
    }

    /// For work that only calls a user's function, and so needs no threads. Ctrl-C is raised in that function.
    pub fn run_here<T>(&self, work: impl FnOnce() -> fairsplit::Result<T>) -> PyResult<T> {
        self.calls_back.store(true, Relaxed);
        self.outcome(Some(work()))
    }

    fn outcome<T>(&self, outcome: Option<fairsplit::Result<T>>) -> PyResult<T> {
        match (lock(&self.failure.exception).take(), outcome) {
            (Some(exception), _) => Err(exception),
            (None, Some(outcome)) => outcome.map_err(raise),
            (None, None) => Err(PyRuntimeError::new_err("the engine ended without a result")),
        }
    }
}
