//! The options that put a source on a network, which `plan` and `verify` share.

use super::args::NetworkArgs;
use crate::base::error::Result;
use crate::input::options::ReadOptions;
use crate::model::source::Source;
use std::path::{Path, PathBuf};

impl NetworkArgs {
    pub(super) fn files(&self) -> Vec<&Path> {
        self.tree.iter().chain(&self.capacities).map(PathBuf::as_path).collect()
    }

    pub(super) fn is_given(&self) -> bool {
        self.sink.is_some() || !self.files().is_empty()
    }

    pub(super) fn apply(&self, mut source: Source, options: &ReadOptions) -> Result<Source> {
        if let Some(path) = &self.tree {
            source = source.read_tree_as(path.into(), options)?;
        }
        if let Some((sink, reach)) = self.sink.as_ref().zip(self.reach) {
            source = source.with_sink(sink, reach)?;
        }
        self.capacities
            .iter()
            .try_fold(source, |source, path| source.read_capacities_as(path.into(), options))
    }
}
