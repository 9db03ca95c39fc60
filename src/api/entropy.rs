//! The oracle on batches, on whichever back end the settings choose.

use super::settings::Settings;
use crate::base::error::{Result, reject};
use crate::base::run::lock;
use crate::model::{lists::Lists, source::Source};
use crate::solve::backend::{EXACT, Gains};
use serde::Serialize;

/// The outcome of [`entropy`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entropies {
    /// The function's value on each subset.
    pub values: Vec<f64>,
    /// The arithmetic that they were computed in: `f64`, `f32`, or `fixed64` for 64-bit integers.
    pub precision: &'static str,
    /// The device's name, if one computed them.
    pub adapter: Option<String>,
    /// Submissions to the device's queue.
    pub gpu_submissions: u64,
}

/// Evaluates a source on subsets, each a list of terminals by index. A repeated terminal counts once.
///
/// ```
/// # use fairsplit::*;
/// let source = Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?;
/// assert_eq!(entropy(&source, &[vec![0], vec![0, 2]], &Settings::default())?.values, [1.0, 4.0]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// An index is no terminal, or the time limit is met. With `Backend::Gpu`, there is no working adapter.
pub fn entropy(
    source: &Source,
    subsets: &[impl AsRef<[usize]> + Sync],
    settings: &Settings,
) -> Result<Entropies> {
    let (len, mut sets) = (source.names.len(), Lists::default());
    for (index, subset) in subsets.iter().enumerate() {
        let mut members = subset.as_ref().to_vec();
        members.sort_unstable();
        members.dedup();
        if let Some(last) = members.last().filter(|&&last| last >= len) {
            reject!(
                "subset {index} holds terminal {last}, and there are only {len}; terminals are numbered from 0"
            );
        }
        sets.push(members.into_iter().map(|terminal| terminal as u32));
    }
    source.require_room(sets.iter().map(<[u32]>::len).max().unwrap_or(0))?;
    let model = &*source.model;
    settings.run(|run| {
        let Gains { gains: values, precision, .. } =
            settings.on_backend(run, None, |backend| backend.values(model, &sets))?;
        let usage =
            Some(lock(&run.usage).clone()).filter(|_| precision != EXACT).unwrap_or_default();
        Ok(Entropies {
            values,
            precision,
            adapter: usage.adapter,
            gpu_submissions: usage.submissions,
        })
    })
}
