//! How an operation is run.

use crate::base::error::{Error, Result, reject};
use crate::base::run::{Mistake, Run, Stop, Warn};
use crate::base::threads::on_threads;

use crate::cpu::backend::Cpu;
use crate::gpu::runtime::adapter;
use crate::gpu::{backend::Gpu, runtime::options::Options, session::Session};
use crate::input::options::ReadOptions;
use crate::model::{network::Routes, source::Source};
use crate::proof::{check::Claim, rates::rounding_for};
use crate::solve::problem::{Precision, Problem};
use crate::solve::{backend, tuning::Heuristic};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};
use std::{path::PathBuf, sync::Arc};

/// Where the oracle is evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU for the work on which it is faster, and the CPU for the rest or after a fault.
    #[default]
    Auto,
    /// Any adapter, software too. It is an error if there is none, or if it fails.
    Gpu,
    /// The CPU alone.
    Cpu,
}

impl std::str::FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "auto" => Self::Auto,
            "gpu" => Self::Gpu,
            "cpu" => Self::Cpu,
            _ => reject!("there is no back end '{name}'; choose auto, gpu or cpu"),
        })
    }
}

/// What proves a large level of a Gaussian source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Witness {
    /// Decoding orders with their shares of time, which are also a schedule.
    #[default]
    Orders,
    /// A rate-splitting path, of a few numbers a terminal. It is far quicker to find and to verify.
    Layers,
    /// Layers whose terminals also exchange some rate, which takes one more number a terminal. It is the quickest to find.
    /// On a tree or a network it is the same as layers.
    Exchanges,
}

impl std::str::FromStr for Witness {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "orders" => Self::Orders,
            "layers" => Self::Layers,
            "exchanges" => Self::Exchanges,
            _ => reject!("there is no witness '{name}'; choose exchanges, orders or layers"),
        })
    }
}

/// The state of a plan under way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Terminals whose level is found. It can fall, when a stretch of levels is solved again. A plan
    /// from neighbours has no levels, and gives the share of its steps that are done.
    pub settled: usize,
    /// All the terminals.
    pub terminals: usize,
    /// How far the open nodes' points are from their levels, in bits, once that is known.
    pub bound: Option<f64>,
}

pub(crate) type Observer = Arc<dyn Fn(Progress) + Send + Sync>;

/// Settings for every operation. Start from the default, and chain the methods.
#[derive(Clone)]
pub struct Settings {
    pub(crate) backend: Backend,
    pub(crate) gpu: Options,
    pub(crate) threads: Option<usize>,
    pub(crate) tolerance: f64,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) checkpoint: Option<PathBuf>,
    pub(crate) neighbours: Option<usize>,
    pub(crate) witness: Witness,
    pub(crate) interrupt: Arc<AtomicBool>,
    pub(crate) observer: Option<Observer>,
    pub(crate) warn: Option<Warn>,
    pub(crate) routes: Routes,
    pub(crate) proves: Option<Claim>,
    pub(crate) without: Option<Heuristic>,
    pub(crate) mistake: Option<Mistake>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            gpu: Options::default(),
            threads: None,
            tolerance: 1e-6,
            time_limit: None,
            checkpoint: None,
            neighbours: None,
            witness: Witness::Orders,
            interrupt: Arc::default(),
            observer: None,
            warn: None,
            routes: Routes::Shortest,
            proves: None,
            without: None,
            mistake: None,
        }
    }
}

impl Settings {
    /// Chooses the back end.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let on_host = settings.backend(Backend::Cpu);
    /// assert_eq!(plan(&source, &on_host)?.stats.gpu_submissions, 0);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Chooses the adapter whose name contains this text, in any case.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let absent = settings.backend(Backend::Gpu).adapter("no such card");
    /// assert!(plan(&source, &absent).is_err());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn adapter(mut self, name: impl Into<String>) -> Self {
        self.gpu.adapter = Some(name.into());
        self
    }

    /// Uses this many threads, rather than rayon's present pool.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// assert!(plan(&source, &settings.clone().threads(2)).is_ok());
    /// assert!(plan(&source, &settings.threads(0)).is_err());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// The error in any rate, in bits, within which a plan is optimal. The default is 1e-6.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// assert!(plan(&source, &settings.tolerance(1e-9))?.error_bound <= 1e-9);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Stops after this long. A plan then holds the best feasible rates, with their true bound.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let found = plan(&source, &settings.time_limit(std::time::Duration::from_secs(60)))?;
    /// assert_eq!(found.status, Status::Optimal);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Saves a plan's progress to this file as it goes, and resumes from the file if it exists.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("progress.json");
    /// plan(&source, &settings.checkpoint(&path))?;
    /// assert!(path.exists());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), ..self }
    }

    /// Plans sites so that each is decoded from at most this many earlier ones, from 1 to 256. That takes
    /// time and memory in proportion to their number, and gives rates that are achievable but not optimal.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let places: Vec<[f64; 1]> = (0..40).map(|k| [f64::from(k)]).collect();
    /// let source = Source::sites(0..40, &places, &Field::new(Kernel::Exponential, 5.0), 0.05)?;
    /// assert_eq!(plan(&source, &Settings::default().neighbours(4))?.status, Status::Achievable);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn neighbours(self, neighbours: usize) -> Self {
        Self { neighbours: Some(neighbours), ..self }
    }

    /// Chooses what proves the large levels of a Gaussian source. The rates are the same either way.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let places: Vec<[f64; 1]> = (0..40).map(|k| [f64::from(k)]).collect();
    /// let source = Source::sites(0..40, &places, &Field::new(Kernel::Exponential, 5.0), 0.05)?;
    /// assert_eq!(plan(&source, &Settings::default().witness(Witness::Layers))?.status, Status::Optimal);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn witness(self, witness: Witness) -> Self {
        Self { witness, ..self }
    }

    /// Chooses how a plan finds its routes on a [`Network`](crate::Network), which has an example.
    pub fn routes(self, routes: Routes) -> Self {
        Self { routes, ..self }
    }

    /// Has [`verify`](crate::verify) reject a plan that shows less than this, or something else.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let on_a_path = plan(&source.clone().with_tree([None, Some(0), Some(1)])?, &settings)?;
    /// assert!(verify(&on_a_path, &source, &settings.clone().proves(Claim::Peak))?.valid);
    /// assert!(!verify(&on_a_path, &source, &settings.proves(Claim::Rates))?.valid);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn proves(self, claim: Claim) -> Self {
        Self { proves: Some(claim), ..self }
    }

    /// Stops, as at a time limit, once this flag is set.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let stop = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
    /// assert_eq!(plan(&source, &settings.interrupt(stop.clone()))?.status, Status::Optimal);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn interrupt(self, interrupt: Arc<AtomicBool>) -> Self {
        Self { interrupt, ..self }
    }

    /// Calls `observer`, on another thread, about ten times a second while a plan is solved.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// plan(&source, &settings.on_progress(|now| eprintln!("{} of {}", now.settled, now.terminals)))?;
    /// # Ok::<(), Error>(())
    /// ```
    pub fn on_progress(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Calls `warn` with each warning, such as a fall back from a failed GPU.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// plan(&source, &settings.on_warning(|warning| eprintln!("{warning}")))?;
    /// # Ok::<(), Error>(())
    /// ```
    pub fn on_warning(self, warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { warn: Some(Arc::new(warn)), ..self }
    }

    /// The reasons to stop from now on, with at least `grace` before the time limit.
    fn stop(&self, grace: Duration) -> Stop {
        let deadline =
            self.time_limit.and_then(|limit| Instant::now().checked_add(limit.max(grace)));
        Stop { deadline, interrupt: self.interrupt.clone() }
    }

    /// Work that has no partial answer always gets a second, so that a short limit still gets a small input its plan.
    pub(super) fn stop_for_reading(&self) -> Stop {
        self.stop(Duration::from_secs(1))
    }

    /// Checks the settings, and does `work` on their threads.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce(&Run) -> Result<T> + Send) -> Result<T> {
        if !(self.tolerance > 0.0 && self.tolerance.is_finite()) {
            reject!(
                "the tolerance is {}; give a positive number of bits, such as 1e-6",
                self.tolerance
            );
        }
        let run = Run {
            stop: self.stop(Duration::ZERO),
            warn: self.warn.clone(),
            mistake: self.mistake,
            ..Run::default()
        };
        on_threads(self.threads, || work(&run))
    }

    /// Does `work` with the chosen back end. An exact problem lets a device make factors for it.
    pub(crate) fn on_backend<T>(
        &self,
        run: &Run,
        problem: Option<Problem<'_>>,
        work: impl FnOnce(&dyn backend::Backend) -> Result<T>,
    ) -> Result<T> {
        let host = Cpu::new(run);
        let has_shader = problem.is_some_and(|own| {
            own.model.functions(false).iter().any(|own| own.shared.shader.is_some())
        });
        if self.backend == Backend::Cpu {
            if has_shader {
                run.warn("a shader cannot run on the CPU, so its values still come from an adapter, and only the sorts are the host's");
            }
            return work(&host);
        }
        work(&Gpu::new(
            Session::new(&self.gpu, self.backend == Backend::Gpu || has_shader, run)?,
            &host,
            problem,
        ))
    }

    /// Checks that the route which a solve will take has room for a source. A device keeps its factor to itself, so where one
    /// is sure to be used, the host's matrices are only checked one by one, if they come to be made.
    pub(super) fn require_room(&self, source: &Source) -> Result<()> {
        let has_its_own = || adapter::list().first().is_some_and(|own| own.kind == "discrete");
        let is_on_a_device = || match self.backend {
            Backend::Auto => !adapter::is_inherited() && has_its_own(),
            backend => backend == Backend::Gpu,
        };
        let len = source.names.len();
        source.require_room(len).or_else(|error| {
            // Its windows' minors and its staging take less than a model of a quarter of the terminals would.
            let fits = source.model.factorable().is_some() && source.require_room(len / 4).is_ok();
            if fits && is_on_a_device() { Ok(()) } else { Err(error) }
        })
    }

    pub(crate) fn problem<'a>(&self, source: &'a Source, run: &'a Run) -> Problem<'a> {
        self.problem_with(source, rounding_for(source, self.tolerance), run)
    }

    pub(super) fn problem_with<'a>(
        &self,
        source: &'a Source,
        rounding: f64,
        run: &'a Run,
    ) -> Problem<'a> {
        let precision = Precision::new(rounding, self.tolerance, &source.weights);
        Problem {
            model: &source.model,
            weights: &source.weights,
            precision: Precision {
                without: self.without,
                layers: self.witness != Witness::Orders,
                exchanges: self.witness == Witness::Exchanges,
                ..precision
            },
            run,
        }
    }
}

/// Applies `FAIRSPLIT_TEST`, a list such as `hardware=1000,lost`, `without=faces` or `binding=65536`.
#[cfg(feature = "unstable")]
pub(crate) fn from_environment(settings: &mut Settings) {
    for word in std::env::var("FAIRSPLIT_TEST").unwrap_or_default().split(',') {
        match word.split_once('=').unwrap_or((word, "")) {
            ("without", name) => settings.without = serde_json::from_value(name.into()).ok(),
            ("mistake", name) => settings.mistake = serde_json::from_value(name.into()).ok(),
            ("binding", bytes) => settings.gpu.largest_binding = bytes.parse().ok(),
            ("hardware", factor) => settings.gpu.handicap = factor.parse().ok().or(Some(1e9)),
            _ => {
                settings.gpu.fault = serde_json::from_value(word.into()).ok().or(settings.gpu.fault)
            }
        }
    }
}

impl ReadOptions {
    /// Stops reading at these settings' interrupt or time limit, counted from now, with an error of the
    /// kind [`Stopped`](crate::ErrorKind::Stopped). Reading always has a second, so that a short limit still gets a small file its plan.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let settings = Settings::default().time_limit(std::time::Duration::from_secs(60));
    /// let options = ReadOptions::default().stopped_by(&settings);
    /// Source::read(SourceKind::Edges, Input::bytes("edges", "1 2"), &options)?;
    /// # Ok::<(), Error>(())
    /// ```
    pub fn stopped_by(self, settings: &Settings) -> Self {
        Self { stop: settings.stop_for_reading(), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Field, Kernel, base::memory};

    #[test]
    fn a_plan_on_a_device_is_not_refused_for_the_memory_that_the_host_would_need() {
        // The sites' matrices would take this many times the free memory. They are never made.
        let fits = |times: f64| {
            let len = (times * memory::available() / 12.0).sqrt() as usize;
            let places: Vec<[f64; 2]> = (0..len).map(|k| [k as f64, 0.0]).collect();
            let field = Field::new(Kernel::Exponential, 5.0);
            let source = Source::sites(0..len, &places, &field, 0.05).unwrap();
            [Backend::Cpu, Backend::Gpu]
                .map(|backend| Settings::default().backend(backend).require_room(&source).is_ok())
        };
        assert_eq!([0.2, 4.0, 64.0].map(fits), [[true, true], [false, true], [false, false]]);
    }
}
