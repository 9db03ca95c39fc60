//! Opens a file, and hands it to the reader of its kind.

use super::options::{Input, ReadOptions, SourceKind};
use super::sources::{covariance, coverage, dimacs, discrete, edges, lists, readings, sites};
use super::table::rows::Table;
use super::text::bytes;
use crate::base::{error::Result, run::Stop};
use crate::model::source::Source;

impl Source {
    /// Reads a source. `docs/models.md` and `docs/input.md` describe each kind's file.
    pub fn read(kind: SourceKind, input: impl Into<Input>, options: &ReadOptions) -> Result<Self> {
        options.check(kind)?;
        let table = Table::open(input.into(), options)?;
        let (name, content) = (table.name.clone(), table.hash);
        let mut steps = lists::Steps::new(options)?;
        let read = match kind {
            SourceKind::Readings => readings::read,
            SourceKind::Sites => sites::read,
            SourceKind::Covariance => covariance::read,
            SourceKind::Bits => coverage::read_bits,
            SourceKind::Edges => edges::read,
            SourceKind::Sets => coverage::read_sets,
            SourceKind::Linear => discrete::read_linear,
            SourceKind::Pmf => discrete::read_pmf,
            SourceKind::Cut => dimacs::read,
            SourceKind::Graph => edges::read_graph,
        };
        let mut source = read(table, options, &mut steps).map_err(|error| match steps.failed {
            true => error,
            false => error.within(&name),
        })?;
        let about = std::sync::Arc::make_mut(&mut source.about);
        about
            .notes
            .iter_mut()
            .chain(&mut about.warnings)
            .for_each(|line| *line = format!("{name}: {line}"));
        source.origin = Some(options.fingerprint(kind, [content, steps.hash]));
        source.file = Some(name);
        Ok(source)
    }

    /// The same source with weights from a table of the columns `terminal,weight`, matched by name.
    pub fn read_weights(self, input: impl Into<Input>) -> Result<Self> {
        self.read_weights_as(input.into(), &ReadOptions::default())
    }

    /// A number for each terminal, from a table of the columns `terminal,value`.
    pub(crate) fn read_values(&self, input: Input, options: &ReadOptions) -> Result<Vec<f64>> {
        let table = Table::open(input, &options.for_side_file())?;
        let name = table.name.clone();
        lists::by_name(table, &lists::VALUE, &self.names, &self.about.left_out)
            .map(|found| found.0)
            .map_err(|error| error.within(&name))
    }

    pub(crate) fn read_weights_as(mut self, input: Input, options: &ReadOptions) -> Result<Self> {
        let table = Table::open(input, &options.for_side_file())?;
        let (name, about) = (table.name.clone(), std::sync::Arc::make_mut(&mut self.about));
        let (weights, note) = lists::by_name(table, &lists::WEIGHT, &self.names, &about.left_out)
            .map_err(|e| e.within(&name))?;
        about.notes.push(format!("{name}: {note}"));
        self.with_weights(weights)
    }
}

/// A file's name for messages, and its text.
pub(crate) fn text_of(path: &std::path::Path) -> Result<(String, String)> {
    let name = bytes::name_of(path);
    let text = bytes::load(path, &Stop::default())
        .and_then(|bytes| bytes::unpack(bytes, &Stop::default()))
        .and_then(|bytes| bytes::decode(bytes, None));
    Ok((name.clone(), text.map_err(|error| error.within(&name))?.0))
}
