//! Submodular function minimisation on GPUs and CPUs, and with it the fairest rates for compressing
//! correlated sources: the weighted egalitarian point of the Slepian-Wolf region, with a proof.
//!
//! # Planning
//!
//! Build a [`Source`], [`plan`] it, [`verify`] the plan, and take the [`schedule`] that achieves it.
//!
//! ```
//! use fairsplit::{Field, Kernel, Settings, Source, Status};
//!
//! let places: Vec<[f64; 2]> = (0..36).map(|k| [(k % 6) as f64, (k / 6) as f64]).collect();
//! let source = Source::sites(1..=36, &places, &Field::new(Kernel::Matern32, 5.0), 0.05)?;
//! let settings = Settings::default();
//!
//! let plan = fairsplit::plan(&source, &settings)?;
//! assert_eq!(plan.status, Status::Optimal);
//! assert!(fairsplit::verify(&plan, &source, &settings)?.valid);
//! assert!(!fairsplit::schedule(&plan, &source, &settings)?.stages.is_empty());
//! # Ok::<(), fairsplit::Error>(())
//! ```
//!
//! | You have | The source |
//! |---|---|
//! | Places in a field, perhaps one from [`fit`] | [`Source::sites`], [`Source::sites_on_earth`] |
//! | Readings over time, or their covariance | [`Source::readings`], [`Source::covariance`] |
//! | Symbols, or their distribution | [`Source::samples`], [`Source::pmf`] |
//! | Independent bits, or sums of them | [`Source::bits`], [`Source::sets`], [`Source::edges`], [`Source::vectors`] |
//! | Any of those in a file | [`Source::read`] |
//!
//! [`Source::with_weights`] lets some terminals carry more, and [`Source::with_tree`] has them relay for each other.
//! On a [`Network`], a plan chooses the routes too, and with a [`Radio`] it gives a lifetime in days.
//!
//! # Minimising
//!
//! Any source is a submodular function, for [`minimize`] and [`prox`]. So are [`Source::arcs`], a
//! [`Source::function`] or a [`Source::shader`] of your own, and sums of the terms [`modular`], [`grid`], [`graph`],
//! [`hypergraph`], [`concave`], [`facility`], [`compose`] and [`complement`].
//!
//! ```
//! use fairsplit::{Settings, grid, minimize, modular};
//!
//! let f = (modular([-3.0, 1.0, -3.0, 4.0])? + grid(&[4], &[[1.0; 3]])?)?;
//! assert_eq!(minimize(&f, 0.0, &Settings::default())?.mask, [true, true, true, false]);
//! # Ok::<(), fairsplit::Error>(())
//! ```
//!
//! # Transmitting
//!
//! A [`Sink`] and its [`Sensor`]s exchange bytes that come near to a plan's rates, and give back every reading.
//!
//! # Failing
//!
//! Bad input is an [`Error`], which names the place and the [options](Error::options) that cure it. Running out of
//! time or of precision is a [`Status`], and the answer then still has a true bound. [`Settings`] has the tolerance,
//! the time limit and the choice of GPU or CPU.

#![warn(missing_docs)]

// Each folder imports only those before it. `docs/architecture.md` shows the data's way through them.
mod base;

mod model;

mod proof;

mod solve;

mod cpu;
mod gpu;

mod fit;

mod construct;

mod input;

mod api;

mod codec;

mod output;

mod cli;

#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod unstable;

#[cfg(test)]
#[path = "../kernels-tests/mod.rs"]
mod kernels_tests;

pub use api::{
    compare::{Scheme, compare},
    entropy::{Entropies, entropy},
    experiment::{ExperimentRow, experiment},
    fit::{Fit, fit},
    minimize::minimize,
    plan::{plan, replay, verify},
    prox::prox,
    schedule::{Portion, Schedule, Stage, Turn, schedule},
    settings::{Backend, Progress, Settings, Witness},
    shapley::{Sampling, Shapley, ShapleyRate, shapley},
    trace::{Call, Trace},
};
pub use base::error::{Cure, Error, ErrorKind, Result};
#[doc(hidden)]
pub use cli::main as command_line;
pub use codec::{sensor::Sensor, sink::Sink};
pub use construct::{
    cleaning::{Fitting, Missing},
    derived::{complement, compose, facility},
    quantiser::Quantiser,
    terms::{concave, graph, grid, hypergraph, modular},
};
pub use fairsplit_sensor::MISSING;
pub use input::{
    generate::{Recipe, generate},
    options::{Input, Lines, ReadOptions, SourceKind},
};
pub use model::{
    covariance::sites::Kernel,
    field::{Check, Field},
    history::Period,
    network::{Network, Radio, Routes},
    oracle::SetFunction,
    source::Source,
};
pub use output::report::page::report;
pub use proof::{
    certificate::Level,
    check::{Claim, Status, Verdict},
    minimum::Minimum,
    plan::{Holdout, Plan, Route, Terminal},
    prox::Proximal,
    stats::Stats,
};
