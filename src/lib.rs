//! Submodular function minimisation on GPUs and CPUs, and with it the fairest rates for compressing
//! correlated sources: the weighted egalitarian point of the Slepian-Wolf region, with a proof.
//!
//! ```
//! use fairsplit::{Input, ReadOptions, Settings, Source, SourceKind, Status};
//!
//! let bits = "terminal,bit,entropy\n1,a,1\n1,b,0.5\n1,c,0.5\n2,c,0.5\n2,d,0.1\n3,b,0.5\n3,d,0.1";
//! let source = Source::read(SourceKind::Bits, Input::bytes("bits", bits), &ReadOptions::default())?;
//! let plan = fairsplit::plan(&source, &Settings::default())?;
//! assert_eq!(plan.status, Status::Optimal);
//! assert!((plan.terminals[1].rate - 0.55).abs() <= plan.error_bound);
//! assert!(fairsplit::verify(&plan, &source, &Settings::default())?.valid);
//! # Ok::<(), fairsplit::Error>(())
//! ```

#![warn(missing_docs)]

// Each folder imports only those before it. `docs/architecture.md` shows the data's way through them.
mod base;

mod model;

mod proof;

mod solve;

mod cpu;
mod gpu;

mod fit;

mod input;

mod api;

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
    minimize::{Minimum, minimize},
    plan::{plan, verify},
    prox::{Proximal, prox},
    settings::{Backend, Progress, Settings, Witness},
    shapley::{Sampling, Shapley, ShapleyRate, shapley},
    trace::{Call, Trace},
};
pub use base::error::{Error, ErrorKind, Result};
#[doc(hidden)]
pub use cli::main as command_line;
pub use input::{
    generate::{Recipe, generate},
    options::{Input, Lines, Missing, ReadOptions, SourceKind},
    terms::{concave, graph, grid, modular},
};
pub use model::{
    covariance::sites::Kernel,
    custom::SetFunction,
    field::{Check, Field},
    history::Period,
    source::Source,
};
pub use proof::{
    certificate::Level,
    plan::{Holdout, Plan, Status, Terminal},
    stats::Stats,
    verify::Verdict,
};
