//! What every other folder needs: errors, vectors, memory, files, words, and the state of a run.

pub(crate) mod error;
pub(crate) mod file;
pub(crate) mod guess;
pub(crate) mod memory;
pub(crate) mod real;
pub(crate) mod run;
pub(crate) mod simd;
pub(crate) mod spelling;
pub(crate) mod threads;
pub(crate) mod total;
pub(crate) mod words;
