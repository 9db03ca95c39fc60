//! A square table, with its names above, beside or both.

use super::lists::Steps;
use crate::base::error::{Result, reject};
use crate::base::spelling::READINGS;
use crate::base::words::{counted, quoted};
use crate::construct::covariance::{Accuracy, checked, reserve};
use crate::input::text::npy::Array;
use crate::input::text::number::{is_missing, is_number};
use crate::input::{options::ReadOptions, table::grid::Grid};
use crate::input::{table::rows::Table, text::label};
use crate::model::{about::About, source::Source};

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (mut array, mut about, written) = match table.into_array() {
        Ok(array) => (array, About::default(), false),
        Err(table) => {
            let mut grid = Grid::new(*table)?;
            (from_grid(&mut grid, options.header)?, grid.conclude(String::new()), !grid.exact)
        }
    };
    let len = array.width;
    if array.height() != len {
        reject!(
            "has {} and {}; a covariance is square, and a table of readings goes with {READINGS}",
            counted(array.height(), "row"),
            counted(len, "column")
        );
    }
    reserve(len, 0.0, "terminals")?;
    let names = array.take_names();
    let index = crate::model::roster::index_of(&names);
    if let Some((name, first)) = names.iter().zip(0..).find(|(name, k)| index[name.as_str()] != *k)
    {
        reject!(
            "terminals {} and {} are both named {}; give each its own name",
            first + 1,
            index[name.as_str()] + 1,
            quoted(name)
        );
    }
    let remarks = std::mem::take(&mut about.notes).concat();
    let steps = steps.of(&names, &mut about)?;
    let accuracy = Accuracy { epsilon: array.epsilon, is_written: written };
    checked(array.values, names, accuracy, steps.as_deref(), &remarks, about)
}

/// Names may stand above the columns, beside the rows, or both; the shape says which.
fn from_grid(grid: &mut Grid, declared: Option<bool>) -> Result<Array> {
    grid.skip_prose();
    let width = grid.filled(grid.height() - 1);
    let has_words = grid
        .cells(0)
        .skip(usize::from(width > 1))
        .any(|cell| !is_number(cell) && !is_missing(cell));
    let cornered = width == grid.height()
        && width > 1
        && (grid.filled(0) + 1 == width || !is_number(grid.cell(0, 0)));
    let has_header = declared.unwrap_or_else(|| {
        has_words
            || cornered
            || grid.height() == width + 1
            || grid.height() == width && grid.adopt_commented_header(width)
    });
    let header = has_header.then(|| grid.take_header()).transpose()?;
    let len = grid.height();
    let labels = usize::from(width == len + 1);
    if width != len + labels {
        reject!(
            "has {} and {}; a covariance is square, and a table of readings goes with {READINGS}",
            counted(len, "row"),
            counted(width, "column")
        );
    }
    let mut names = header.map(|header| header[usize::from(header.len() == len + 1)..].to_vec());
    if names.as_ref().is_some_and(|names| names.len() != len || names.iter().any(String::is_empty))
    {
        reject!("the header does not have a name for each of the {len} columns; complete it");
    }
    if labels == 1 {
        let beside: Vec<String> =
            (0..len).map(|row| grid.name(row, 0).map(String::from)).collect::<Result<_>>()?;
        // pandas numbers the rows from 0 where they have no names.
        let numbered = [0, 1]
            .into_iter()
            .any(|first| beside.iter().zip(first..).all(|(label, k)| *label == k.to_string()));
        let above = names.get_or_insert_with(|| beside.clone());
        let same = |row: usize| label::named(&above[row..=row], &beside[row]).is_some();
        if let Some(row) = (0..len)
            .find(|&row| !same(row))
            .filter(|_| !numbered || above.iter().all(|name| beside.contains(name)))
        {
            reject!(
                "{} is named {}, and its column {}; list the rows in the columns' order",
                grid.line(row),
                quoted(&beside[row]),
                quoted(&above[row])
            );
        }
    }
    let mut values = Vec::with_capacity(len * len);
    for row in 0..len {
        grid.check_length(row, width)?;
        for column in labels..width {
            values.push(grid.number(row, column, "covariance, in both triangles")?);
        }
    }
    Ok(Array { names, width: len, values, epsilon: f64::EPSILON })
}
