//! Opens a file, and hands it to the reader of its kind.

use super::cures::recover;
use super::options::{Input, Origin, ReadOptions, SourceKind};
use super::sources::{covariance, coverage, dimacs, discrete, edges, lists, readings, sites, tree};
use super::table::rows::Table;
use super::text::bytes;
use crate::base::error::{Error, Result};
use crate::base::{run::Stop, words::counted};
use crate::construct::terms::check_numbers;
use crate::model::source::Source;
use std::sync::Arc;

impl Input {
    /// The same, but it can be read again. A pipe's bytes are kept.
    pub(crate) fn repeatable(self, stop: &Stop) -> Result<Self> {
        match &self.0 {
            Origin::Path(path) if path.as_os_str() == "-" || !path.is_file() => {
                let name = bytes::name_of(path);
                Ok(Self::bytes(
                    &name,
                    bytes::load(path, stop).map_err(|error| error.within(&name))?,
                ))
            }
            _ => Ok(self),
        }
    }
}

impl Source {
    /// Reads a source. `docs/models.md` and `docs/input.md` describe each kind's file.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let source = Source::read(SourceKind::Bits, "examples/paper.csv", &ReadOptions::default())?;
    /// assert_eq!(source.names(), ["1", "2", "3"]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// An option does not suit the kind, or the file cannot be read as one. The error then has the place, and any
    /// [cures](Error::cures).
    pub fn read(kind: SourceKind, input: impl Into<Input>, options: &ReadOptions) -> Result<Self> {
        options.check(kind)?;
        let (input, mut options) = (input.into().repeatable(&options.stop)?, options.clone());
        options.steps =
            options.steps.take().map(|steps| steps.repeatable(&options.stop)).transpose()?;
        // A program's own rows have no layout to mend.
        let (Origin::Path(_) | Origin::Bytes(..)) = input.0 else {
            return Self::read_once(kind, input, &options);
        };
        let read = |options: &ReadOptions| Self::read_once(kind, input.clone(), options);
        read(&options)
            .or_else(|error| recover(&input, &options, error, read, |source| &source.about.reading))
    }

    fn read_once(kind: SourceKind, input: Input, given: &ReadOptions) -> Result<Self> {
        let options = &given.settled();
        let table = Table::open(input, options)?;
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
        let about = Arc::make_mut(&mut source.about);
        about.name_file(&name);
        if about.reading.gives.is_empty() {
            about.reading.gives = counted(source.names.len(), "terminal");
        }
        let origin = given.fingerprint(kind, [content, steps.hash]);
        source.origin = Some(origin);
        if let Some(earlier) = &mut source.earlier {
            (earlier.origin, source.origin) = (Some(origin), Some(origin.wrapping_add(1)));
        }
        source.file = Some(name);
        Ok(source)
    }

    /// The same source with weights from a table of the columns `terminal,weight`, matched by name.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let source = Source::read(SourceKind::Bits, "examples/paper.csv", &ReadOptions::default())?;
    /// assert_eq!(source.read_weights("examples/paper-weights.csv")?.weights(), [3.0, 1.0, 3.0]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is unknown or missing, or a weight is not positive.
    pub fn read_weights(self, input: impl Into<Input>) -> Result<Self> {
        self.read_weights_as(input.into(), &ReadOptions::default())
    }

    /// The same source on a [tree](Self::with_tree) from a table of the columns `terminal,parent`. A parent that is no
    /// terminal is a sink. It fails on a cycle, an unknown or missing terminal, or two parents.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let tree = Input::bytes("tree", "terminal,parent\na,base\nb,a\nc,b");
    /// assert_eq!(plan(&source.read_tree(tree)?, &settings)?.terminals[0].load, Some(4.0));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn read_tree(self, input: impl Into<Input>) -> Result<Self> {
        self.read_tree_as(input.into(), &ReadOptions::default())
    }

    pub(crate) fn read_tree_as(mut self, input: Input, options: &ReadOptions) -> Result<Self> {
        let read = |table| tree::read(table, &self.names);
        let routing = Table::beside(input, options)?.read(Arc::make_mut(&mut self.about), read)?;
        Ok(self.on_tree(routing))
    }

    /// The same source with [capacities](Self::with_capacities) from a table of the columns `terminal,capacity`. A
    /// terminal without a row has no limit. It fails on an unknown name or a negative capacity.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let limited = source.read_capacities(Input::bytes("limits", "terminal,capacity\nc,1"))?;
    /// assert!(plan(&limited, &settings)?.rates()[2] <= 1.0 + 1e-6);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn read_capacities(self, input: impl Into<Input>) -> Result<Self> {
        self.read_capacities_as(input.into(), &ReadOptions::default())
    }

    pub(crate) fn read_capacities_as(
        mut self,
        input: Input,
        options: &ReadOptions,
    ) -> Result<Self> {
        let table = Table::beside(input, options)?;
        let (name, capacities) = (table.name.clone(), self.read_each(&lists::CAPACITY, table)?);
        self.with_capacities(capacities).map_err(|error| error.within(&name))
    }

    fn read_each(&mut self, quantity: &lists::Quantity, table: Table) -> Result<Vec<f64>> {
        let about = Arc::make_mut(&mut self.about);
        let left_out = about.left_out.clone();
        table.read(about, |table| quantity.by_name(table, &self.names, &left_out))
    }

    /// For a list of edges, the source with the terminals that have a value and no edge.
    pub(crate) fn with_terminals_of(
        mut self,
        values: Input,
        options: &ReadOptions,
    ) -> Result<Self> {
        let table = Table::beside(values, options)?;
        let Some(Err(table)) = self.about.reading.is_open.then(|| table.into_array()) else {
            return Ok(self);
        };
        let names =
            table.read(Arc::make_mut(&mut self.about), |own| lists::strangers(own, &self.names))?;
        if names.is_empty() { Ok(self) } else { self.with_isolated(names) }
    }

    /// A number for each terminal, from a table of the columns `terminal,value`, or an array in the terminals' order.
    pub(crate) fn read_values(&self, input: Input, options: &ReadOptions) -> Result<Vec<f64>> {
        let table = Table::beside(input, options)?;
        let name = table.name.clone();
        let values = match table.into_array() {
            Ok(array) if array.values.len() != self.names.len() => Err(Error::input(format!(
                "has {} for {}; give one for each, in their order",
                counted(array.values.len(), "number"),
                counted(self.names.len(), "terminal")
            ))),
            Ok(array) => check_numbers(&array.values, "the array", f64::MIN)
                .map(|()| self.by_index(array.values)),
            Err(table) => {
                lists::VALUE.by_name(*table, &self.names, &self.about.left_out).map(|own| own.0)
            }
        };
        values.map_err(|error| error.within(&name))
    }

    /// An array's entries go to names that count from 0 or from 1 by that count, and to any others by position.
    fn by_index(&self, values: Vec<f64>) -> Vec<f64> {
        let counting = |from: usize| {
            let entry =
                |name: &String| values.get(name.parse::<usize>().ok()?.checked_sub(from)?).copied();
            self.names.iter().map(entry).collect::<Option<Vec<f64>>>()
        };
        counting(0).or_else(|| counting(1)).unwrap_or(values)
    }

    pub(crate) fn read_weights_as(mut self, input: Input, options: &ReadOptions) -> Result<Self> {
        let weights = self.read_each(&lists::WEIGHT, Table::beside(input, options)?)?;
        self.with_weights(weights)
    }
}

/// What `parse` makes of a file's text. Any error names the file.
pub(crate) fn parsed<T>(
    path: &std::path::Path,
    parse: impl FnOnce(&str) -> Result<T>,
) -> Result<T> {
    bytes::load(path, &Stop::default())
        .and_then(|bytes| bytes::unpack(bytes, &Stop::default()))
        .and_then(|bytes| parse(&bytes::decode(bytes, None)?.text))
        .map_err(|error| error.within(&bytes::name_of(path)))
}

/// The numbers of an array, or of a table that has no header, row after row.
pub(crate) fn numbers_of(input: Input, options: &ReadOptions) -> Result<Vec<f64>> {
    let table = Table::beside(input, options)?;
    let name = table.name.clone();
    let numbers = table.into_array().map(|array| array.values).or_else(|table| {
        let grid = super::table::grid::Grid::new(*table)?;
        let cells = (0..grid.height())
            .flat_map(|row| (0..grid.filled(row)).map(move |column| (row, column)));
        cells.map(|(row, column)| grid.number(row, column, "entry")).collect::<Result<_>>()
    });
    numbers.map_err(|error| error.within(&name))
}
