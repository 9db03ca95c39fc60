//! A source's terminals: their names, or the array whose entries they are.

use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

/// Each name's index.
pub(crate) fn index_of(names: &[String]) -> FxHashMap<&str, u32> {
    names.iter().map(String::as_str).zip(0..).collect()
}

pub(crate) struct Roster {
    len: usize,
    /// For the entries of an array, which are named by their flat indices only when that is asked for.
    pub shape: Option<Vec<usize>>,
    /// More terminals may follow, as a list of edges does not show those that have none.
    pub open: bool,
    names: OnceLock<Vec<String>>,
}

impl Roster {
    pub fn named(names: Vec<String>) -> Arc<Self> {
        Arc::new(Self { len: names.len(), shape: None, open: false, names: names.into() })
    }

    pub fn array(shape: Vec<usize>, open: bool) -> Arc<Self> {
        Arc::new(Self {
            len: shape.iter().product(),
            shape: Some(shape),
            open,
            names: OnceLock::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }
}

impl std::ops::Deref for Roster {
    type Target = Vec<String>;

    fn deref(&self) -> &Vec<String> {
        self.names.get_or_init(|| (0..self.len).map(|index| index.to_string()).collect())
    }
}
