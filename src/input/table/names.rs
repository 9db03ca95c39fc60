//! Numbers for names.

use crate::{input::text::dialect::small_integer, model::order::ABSENT};
use rustc_hash::FxHashMap;

/// Numbers names in the order met. Most large files use small integers, which need no hashing.
#[derive(Default)]
pub(crate) struct Names {
    pub names: Vec<String>,
    integers: Vec<u32>,
    words: FxHashMap<String, u32>,
}

impl Names {
    pub fn number(&mut self, name: &str) -> u32 {
        if let Some((integer, _)) =
            small_integer(name.as_bytes()).filter(|(_, length)| *length == name.len())
        {
            return self.number_of_integer(integer);
        }
        self.words.get(name).copied().unwrap_or_else(|| {
            self.names.push(name.into());
            *self.words.entry(name.into()).or_insert(self.names.len() as u32 - 1)
        })
    }

    /// Starts the look-up of an integer that will be asked for soon.
    pub fn expect(&self, integer: usize) {
        crate::base::simd::prefetch(&self.integers, integer);
    }

    #[inline]
    pub fn number_of_integer(&mut self, integer: usize) -> u32 {
        if self.integers.get(integer).is_none_or(|&number| number == ABSENT) {
            self.integers
                .resize(self.integers.len().max((integer + 1).next_power_of_two()), ABSENT);
            self.integers[integer] = self.names.len() as u32;
            self.names.push(integer.to_string());
        }
        self.integers[integer]
    }
}
