//! What happens when a file is refused: its table is sought among its lines, and each cure is tried before it is offered.

use super::options::{Input, ReadOptions};
use super::table::{extent::Extent, rows::Table};
use crate::base::error::{Cure, Error, ErrorKind, Result};
use crate::model::about::Reading;
use std::collections::VecDeque;

/// Cures that are offered, readings that are spent on finding them, and options in one cure, at most.
const OFFERED: usize = 3;
const TRIALS: usize = 12;
const OPTIONS: usize = 3;

impl ReadOptions {
    /// With a cure's options added. None if one of them is set already.
    ///
    /// ```
    /// use fairsplit::{Input, ReadOptions, Source, SourceKind::Edges};
    ///
    /// let (calls, options) = (Input::bytes("calls", "1 2 1700000000\n2 3 1700000060"), ReadOptions::default());
    /// let error = Source::read(Edges, calls.clone(), &options).unwrap_err();
    /// let cured = error.cures().find_map(|cure| options.with(cure)).unwrap();
    /// assert_eq!(cured.columns, ["1", "2"]);
    /// assert_eq!(Source::read(Edges, calls, &cured)?.names().len(), 3);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    pub fn with(&self, cure: &Cure) -> Option<Self> {
        fn set<T>(option: &mut Option<T>, value: T) -> Option<()> {
            option.replace(value).is_none().then_some(())
        }
        let mut options = self.clone();
        for (name, values) in &cure.options {
            let first = values.first()?.as_str();
            match *name {
                "lines" => set(&mut options.lines, first.parse().ok()?)?,
                "header" if options.header_rows.is_none() => {
                    set(&mut options.header, first == "true")?
                }
                "header_rows" if options.header.is_none() => {
                    set(&mut options.header_rows, first.parse().ok()?)?
                }
                "long" => set(&mut options.long, values.clone().try_into().ok()?)?,
                "round" => set(&mut options.round, first.parse().ok()?)?,
                "site_columns" if options.site_columns.is_empty() => {
                    options.site_columns.clone_from(values)
                }
                "delimiter" => set(&mut options.delimiter, first.parse().ok()?)?,
                "columns" if options.columns.is_empty() => options.columns.clone_from(values),
                "ignore" => options.ignore.extend_from_slice(values),
                "na" if !first.contains(',') => options.na.extend_from_slice(values),
                _ => return None,
            }
        }
        Some(options)
    }
}

/// Whether some cures settle what a table means, rather than where it is.
fn is_choice(cures: &[Cure]) -> bool {
    cures.first().is_some_and(|cure| ["delimiter", "header", "long"].contains(&cure.options[0].0))
}

/// Where the table lies in a file that was refused with these options.
fn extent(input: &Input, options: &ReadOptions) -> Option<Extent> {
    Extent::of(&Table::open(input.clone(), options).ok()?)
}

/// What is read, if the file has a table that stands plainly apart from its other lines. Otherwise the error,
/// with the cures that work.
pub(super) fn recover<T>(
    input: &Input,
    options: &ReadOptions,
    mut error: Error,
    read: impl Fn(&ReadOptions) -> Result<T>,
    reading: impl Fn(&T) -> &Reading,
) -> Result<T> {
    if error.kind() != ErrorKind::Input {
        return Err(error);
    }
    let (mut waiting, mut offered) = (VecDeque::<Cure>::new(), Vec::<Cure>::new());
    let follow = |cure: &Cure, mut next: Vec<Cure>, extent: Option<Extent>| {
        if let Some(Extent { lines, header_rows, .. }) = extent {
            let option =
                |name, value: String| Cure { options: vec![(name, vec![value])], gives: None };
            let layout = [
                lines.map(|own| option("lines", own.to_string())),
                (header_rows > 1).then(|| option("header_rows", header_rows.to_string())),
            ];
            let at = if is_choice(&next) { next.len() } else { 0 };
            next.splice(at..at, layout.into_iter().flatten());
        }
        next.iter_mut().for_each(|own| own.options = [&cure.options[..], &own.options].concat());
        next.retain(|own| own.options.len() <= OPTIONS);
        next
    };
    let found = extent(input, options);
    if let Some(Extent { lines: Some(lines), is_plain: true, .. }) =
        found.filter(|_| options.lines.is_none() && !is_choice(&error.cures))
        && let Ok(source) = read(&ReadOptions { lines: Some(lines), ..options.clone() })
    {
        return Ok(source);
    }
    waiting.extend(follow(&Cure::default(), std::mem::take(&mut error.cures), found));
    for _ in 0..TRIALS {
        let Some(cure) = waiting.pop_front().filter(|_| offered.len() < OFFERED) else { break };
        let repeats =
            |known: &Cure| known.options.iter().all(|option| cure.options.contains(option));
        let Some(options) = options.with(&cure).filter(|_| !offered.iter().any(repeats)) else {
            continue;
        };
        match read(&options) {
            Ok(source)
                if reading(&source).has_constants
                    && !cure.options.iter().all(|own| own.0 == "ignore") => {}
            Ok(source) => {
                offered.push(Cure { gives: Some(reading(&source).gives.clone()), ..cure })
            }
            Err(error) => waiting.extend(follow(&cure, error.cures, extent(input, &options))),
        }
    }
    // Ignoring the column that tells sensors apart would pool them, so that comes after any way to keep them apart.
    offered.sort_by_key(|cure| cure.options[0].0 == "ignore");
    error.cures = offered;
    Err(error)
}
