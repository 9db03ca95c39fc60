//! Numbers for names: new ones, and those of a source's terminals.

use super::grid::Grid;
use crate::base::error::{Error, Result};
use crate::base::guess::meaning;
use crate::base::words::{counted, listed, quoted};
use crate::input::text::{dialect::small_integer, label::loose};
use crate::model::{order::ABSENT, roster::index_of};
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

/// Finds the terminals that a file means by its names.
pub(crate) struct Matcher<'a> {
    names: &'a [String],
    pub exact: FxHashMap<&'a str, u32>,
    /// Made at the first name that is not exact. None where several terminals fit.
    loose: Option<FxHashMap<String, Option<u32>>>,
    respelt: Vec<String>,
}

impl<'a> Matcher<'a> {
    pub fn new(names: &'a [String]) -> Self {
        Self { names, exact: index_of(names), loose: None, respelt: Vec::new() }
    }

    /// The terminal of that name, or else the only one that it [loosely](loose) is.
    pub fn find(&mut self, name: &str) -> Option<usize> {
        if let Some(&terminal) = self.exact.get(name) {
            return Some(terminal as usize);
        }
        let all = self.loose.get_or_insert_with(|| {
            let mut all = FxHashMap::default();
            for (terminal, name) in (0..).zip(self.names) {
                all.entry(loose(name)).and_modify(|own| *own = None).or_insert(Some(terminal));
            }
            all
        });
        let terminal = (*all.get(&loose(name))?)?;
        self.respelt.push(quoted(name));
        Some(terminal as usize)
    }

    pub fn unknown(&self, place: String, name: &str) -> Error {
        Error::input(format!(
            "{place}: {} is not a terminal of the source; correct the name or delete the row (the terminals are {})",
            quoted(name),
            listed(self.names)
        ))
    }

    /// What each terminal has been given, which is a `what`. It fails if any has none.
    pub fn complete<T>(self, found: Vec<Option<T>>, what: &str, grid: &mut Grid) -> Result<Vec<T>> {
        if !self.respelt.is_empty() {
            let count = counted(self.respelt.len(), "name");
            grid.remarks.push(format!("matched {count} in another spelling"));
            let same = meaning("terminals").since("they differ only in case, spacing or notation");
            grid.about.guess(listed(self.respelt), same, meaning("others").cured("rename them"));
        }
        let lacking = self.names.iter().zip(&found).filter(|own| own.1.is_none());
        let lacking = listed(lacking.map(|own| quoted(own.0)));
        found.into_iter().collect::<Option<_>>().ok_or_else(|| {
            Error::input(format!("gives no {what} for {lacking}; add a row for each terminal"))
        })
    }
}
