//! The library's operations: each joins a source and settings to the solver and a back end.

pub(crate) mod checked;

pub(crate) mod checkpoint;
pub(crate) mod compare;
pub(crate) mod entropy;
pub(crate) mod evidence;
pub(crate) mod experiment;
pub(crate) mod fit;
pub(crate) mod gather;
pub(crate) mod minimize;
pub(crate) mod monitor;
pub(crate) mod neighbours;
pub(crate) mod plan;
pub(crate) mod plan_file;
pub(crate) mod prox;
pub(crate) mod replay;
pub(crate) mod routes;
pub(crate) mod schedule;
pub(crate) mod settings;
mod shader;
pub(crate) mod shapley;
#[cfg(feature = "unstable")]
pub(crate) mod subtrees;
pub(crate) mod trace;
