//! A covariance matrix, checked and never repaired.

use super::lists::Steps;
use crate::base::error::{Result, reject};
use crate::base::memory;
use crate::base::words::{counted, grouped, quoted};
use crate::input::text::npy::Array;
use crate::input::text::number::{is_missing, is_number};
use crate::input::{options::ReadOptions, table::grid::Grid};
use crate::input::{table::rows::Table, text::label};
use crate::model::covariance::cholesky::{Factor, mirror};
use crate::model::gaussian::{Gaussian, WORKING_MATRICES};
use crate::model::source::{About, Source};
use crate::model::{covariance::matrix::Arranged, decimal::Decimal, order::identity};
use std::{sync::Arc, time::Instant};

/// The relative rounding allowed in a matrix that was written as text or computed in f64.
const ROUNDING: f64 = 1e-10;

/// Checks that a Gaussian model of `len` terminals can be solved, while `held` other matrices exist.
pub(crate) fn reserve(len: usize, held: f64, what: &str) -> Result<()> {
    let matrices = held.max(held.min(1.0) + WORKING_MATRICES);
    let what = format!("a Gaussian model of {} {what}", grouped(len));
    memory::reserve(
        matrices * 8.0 * (len as f64).powi(2),
        &what,
        "plan the network in regions that are far apart, or use a machine with more memory",
    )
}

/// Without a quantiser's noise, nothing keeps the matrix from being singular.
pub(crate) fn require_definite(model: &Gaussian, names: &[String]) -> Result<()> {
    if !model.ceiling.is_finite()
        && let Some(terminal) = model.singular_terminal()
    {
        reject!(
            "{} is constant or fixed by the terminals before it, so the differential entropy is minus infinity; give --step instead of --differential, or leave it out",
            quoted(&names[terminal])
        );
    }
    Ok(())
}

pub(crate) fn source(
    values: Vec<f64>,
    names: Vec<String>,
    steps: Option<&[f64]>,
    mut about: About,
) -> Result<Source> {
    let (model, clock) = (Gaussian::from_covariance(values, names.len(), steps), Instant::now());
    require_definite(&model, &names)?;
    about.factored.1 += clock.elapsed().as_secs_f64();
    Ok(Source::new(Arc::new(model), names, about))
}

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (mut array, remarks, written) = match table.into_array() {
        Ok(array) => (array, String::new(), false),
        Err(table) => {
            let mut grid = Grid::new(*table)?;
            (from_grid(&mut grid, options.header)?, grid.summary(String::new()), !grid.exact)
        }
    };
    let len = array.width;
    if array.height() != len {
        reject!(
            "has {} and {}; a covariance is square, and a table of readings goes with --readings",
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
    let clock = Instant::now();
    // A file that shows few digits may be off by their rounding.
    let digits = match check(&mut array, &names, None) {
        Err(error) => Some(
            Digits::of(&array.values)
                .filter(|digits| written && check(&mut array, &names, Some(*digits)).is_ok())
                .ok_or(error)?,
        ),
        Ok(()) => None,
    };
    let remarks = remarks
        + &digits.map_or(String::new(), |digits| {
            format!("; positive semidefinite but for its rounding to {} digits", digits.significant)
        });
    let mut about = About {
        notes: vec![format!("the covariance of {}{remarks}", counted(len, "terminal"))],
        factored: ((len as f64).powi(3) / 3.0, clock.elapsed().as_secs_f64()),
        ..About::default()
    };
    let steps = steps.of(&names, &mut about)?;
    if digits.is_none() {
        return source(array.values, names, steps.as_deref(), about);
    }
    // The rounding may have eaten some of the quantiser's noise, which then bounds nothing.
    let mut model = Gaussian::from_covariance(array.values, len, steps.as_deref());
    model.ceiling = f64::INFINITY;
    if let Some(terminal) = model.singular_terminal() {
        reject!(
            "at this step, the rounding of the entries leaves {} no variance given the terminals before it; give a larger --step, or write the entries with more digits",
            quoted(&names[terminal])
        );
    }
    Ok(Source::new(Arc::new(model), names, about))
}

/// The most digits that any entry shows: in all, and after the point.
#[derive(Clone, Copy)]
struct Digits {
    significant: i32,
    decimals: i32,
}

impl Digits {
    /// None for so few that they are more likely meant exactly.
    fn of(values: &[f64]) -> Option<Self> {
        let shown = values
            .iter()
            .filter_map(|&value| Decimal::from_f64(value))
            .filter(|value| value.digits != 0);
        let most = |(all, after): (i32, i32), value: Decimal| {
            (all.max(value.digits.unsigned_abs().ilog10() as i32 + 1), after.max(-value.exponent))
        };
        let (significant, decimals) = shown.fold((0, i32::MIN), most);
        (significant >= 3).then_some(Self { significant, decimals })
    }

    /// Half a unit in the last place, whichever way the file was written. An entry of 1 is exact.
    fn error(self, value: f64) -> f64 {
        let place = (value.abs().log10().floor() + f64::from(1 - self.significant))
            .max(-f64::from(self.decimals));
        if value == 1.0 { 0.0 } else { 0.5 * 10f64.powf(place) }
    }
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
            "has {} and {}; a covariance is square, and a table of readings goes with --readings",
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

/// Symmetric and positive semidefinite, but for the rounding of its own entries.
fn check(array: &mut Array, names: &[String], digits: Option<Digits>) -> Result<()> {
    let (len, values) = (array.width, &mut array.values);
    let pair = |i: usize, j: usize| format!("{} and {}", quoted(&names[i]), quoted(&names[j]));
    if let Some(at) = values.iter().position(|value| value.is_nan() || value.abs() > 1e200) {
        reject!(
            "row {}, column {} ({}) is {}; every covariance must be finite",
            at / len + 1,
            at % len + 1,
            pair(at / len, at % len),
            values[at]
        );
    }
    let variances: Vec<f64> = values.iter().step_by(len + 1).copied().collect();
    if let Some(terminal) = variances.iter().position(|&variance| variance < 0.0) {
        reject!(
            "the matrix is not positive semidefinite: {} has the variance {}; correct it",
            quoted(&names[terminal]),
            variances[terminal]
        );
    }
    let error = |value: f64| digits.map_or(0.0, |digits| digits.error(value));
    let rounding = ROUNDING.max(array.epsilon);
    let deviations: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
    for (i, j) in (0..len).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let (below, above) = (values[i * len + j], values[j * len + i]);
        if (below - above).abs()
            > 4.0 * rounding * deviations[i] * deviations[j] + 2.01 * error(below)
        {
            reject!(
                "the matrix is not symmetric: {} have {above} in row {} and {below} in row {}; make them equal",
                pair(j, i),
                j + 1,
                i + 1
            );
        }
    }
    mirror(values, len);
    // Random errors of relative size ε move an eigenvalue by about ε √n.
    let slack = 1.0 + 2.0 * rounding * (len as f64).sqrt();
    let doubt = |row: &[f64]| {
        let (total, squares) = row
            .iter()
            .map(|&value| error(value))
            .fold((0.0, 0.0), |(total, squares), e| (total + e, squares + e * e));
        f64::min(total, 2.0 * f64::sqrt(squares))
    };
    let doubts: Vec<f64> =
        if digits.is_some() { values.chunks(len).map(doubt).collect() } else { vec![0.0; len] };
    values
        .iter_mut()
        .step_by(len + 1)
        .zip(doubts)
        .for_each(|(variance, doubt)| *variance = (*variance * slack + doubt).max(1e-300));
    let failed = Factor::new(
        &Arranged::Dense { values, stride: len, order: &identity(len) },
        len,
        len,
        Vec::new(),
    )
    .err();
    values
        .iter_mut()
        .step_by(len + 1)
        .zip(variances)
        .for_each(|(value, variance)| *value = variance);
    if let Some(terminal) = failed {
        reject!(
            "the matrix is not positive semidefinite: {} would have a negative variance given the terminals before it; check its row, write the entries with more digits, or give the readings themselves with --readings",
            quoted(&names[terminal])
        );
    }
    Ok(())
}
