//! The hash that ties a checkpoint to the numbers that its source was built from.

use bytemuck::{NoUninit, cast_slice};
use xxhash_rust::xxh3::Xxh3;

/// Checkpoints hold it, so the parts that a constructor adds, and their order, never change.
pub(super) struct Origin(Xxh3);

impl Origin {
    pub fn new(kind: &str, names: &[String]) -> Self {
        names
            .iter()
            .fold(Self(Xxh3::new()).and(kind.as_bytes()), |all, name| all.and(name.as_bytes()))
    }

    pub fn and(mut self, part: &[impl NoUninit]) -> Self {
        self.0.update(&(part.len() as u64).to_le_bytes());
        self.0.update(cast_slice(part));
        self
    }

    pub fn hash(self) -> Option<u128> {
        Some(self.0.digest128())
    }
}
