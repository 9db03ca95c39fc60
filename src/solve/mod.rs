//! The solver. [`pipeline`] is the whole of a plan, and [`split`] the paper's algorithm. It works through
//! the traits of [`backend`] and of the models, and names neither a back end nor a kind of model.

pub(crate) mod assemble;
pub(crate) mod backend;
pub(crate) mod chain;
pub(crate) mod divide;

pub(crate) mod flow;
pub(crate) mod frontier;
pub(crate) mod gather;
pub(crate) mod mend;
pub(crate) mod minimise;
pub(crate) mod neighbours;
pub(crate) mod newton;
pub(crate) mod order;
pub(crate) mod pipeline;
pub(crate) mod problem;

pub(crate) mod resume;
pub(crate) mod routes;
pub(crate) mod search;
pub(crate) mod shapley;
pub(crate) mod shifted;
pub(crate) mod split;
#[cfg(feature = "unstable")]
pub(crate) mod subtrees;
pub(crate) mod tree;
pub(crate) mod tuning;
pub(crate) mod wolfe;
