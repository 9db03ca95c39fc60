//! Lets shares of bits be checked against a file that lists the same bits in another order.

use crate::base::error::Result;
use crate::model::function::{Flow, Minor, Model};
use crate::model::order::{identity, is_permutation, pick, positions};
use serde::{Deserialize, Serialize};
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::sync::{Arc, OnceLock};

/// A plan's bit numbers in the order of [`Coverage::sorted`]. Most plans are never saved, so the list
/// is made from the model when it is first wanted.
#[derive(Clone, Default)]
pub(crate) struct SortedBits {
    model: Option<Arc<dyn Fn() -> Vec<u32> + Send + Sync + RefUnwindSafe>>,
    bits: OnceLock<Vec<u32>>,
}

impl SortedBits {
    pub fn of(model: &Minor) -> Self {
        let is_source = matches!(model.flow(), Some(Flow::Bits(bits)) if bits.origin.is_empty());
        let model = AssertUnwindSafe(model.clone());
        let sort = move || {
            let model = &model;
            if let Some(Flow::Bits(bits)) = model.flow() {
                bits.sorted(&identity(bits.terminals))
            } else {
                Vec::new()
            }
        };
        Self { model: is_source.then(|| Arc::new(sort) as _), bits: OnceLock::new() }
    }

    pub fn get(&self) -> &[u32] {
        // Sorting uses the thread pool, so it is done outside the lock.
        if let (None, Some(sort)) = (self.bits.get(), &self.model) {
            drop(self.bits.set(sort()));
        }
        self.bits.get().map_or(&[], Vec::as_slice)
    }

    pub fn is_empty(&self) -> bool {
        self.get().is_empty()
    }

    /// The source's number for each of the plan's bits, where they differ. This only names bits anew:
    /// whatever it gives, the shares are then checked against the source.
    pub fn renumbering(&self, model: &dyn Model, terminals: &[u32]) -> Option<Vec<u32>> {
        let (Some(Flow::Bits(bits)), own) = (model.flow(), self.get()) else { return None };
        let theirs = is_permutation(own, bits.entropy.len())
            .then(|| bits.sorted(&positions(terminals, terminals.len())))?;
        (own != theirs).then(|| pick(&theirs, &positions(own, own.len())))
    }
}

impl PartialEq for SortedBits {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl std::fmt::Debug for SortedBits {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.get().fmt(f)
    }
}

impl Serialize for SortedBits {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.get().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SortedBits {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(|bits| Self { model: None, bits: bits.into() })
    }
}
