//! The models that are made of others. `M` is a model, whose trait names this file's types.

use super::{curve::Curve, terms::Terms};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct SumOf<M> {
    pub terms: Terms,
    /// Each with its factor, on the same terminals.
    pub others: Vec<(f64, M)>,
    /// What the terms give the empty set.
    pub constant: f64,
    /// The caller's own terms, where those above hold them only roughly.
    pub addends: Vec<AddendOf<M>>,
    /// The most that merging those has rounded away from any terminal's number.
    pub lost: f64,
}

#[derive(Clone)]
pub(crate) struct AddendOf<M> {
    pub factor: f64,
    pub model: M,
    /// The model's terminal k is `numbers[k]` of the sum, or else k.
    pub numbers: Option<Arc<[u32]>>,
}

/// A curve of `base` plus the gains of a rising model.
pub(crate) struct ComposedOf<M> {
    pub curve: Arc<Curve>,
    pub inner: M,
    pub base: f64,
}

/// The value of what a set leaves out.
pub(crate) struct ComplementOf<M>(pub M);
