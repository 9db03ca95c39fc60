//! A covariance matrix, checked and never repaired.

use super::{origin::Origin, quantiser::Quantiser};
use crate::base::error::{Result, reject};
use crate::base::memory;
use crate::base::spelling::{BE_DIFFERENTIAL, READINGS, STEP};
use crate::base::words::{counted, grouped, quoted};
use crate::model::covariance::cholesky::{Factor, mirror};
use crate::model::{abilities::WORKING_MATRICES, gaussian::Gaussian};
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use crate::model::{covariance::matrix::Arranged, decimal::Decimal, order::identity};
use std::{sync::Arc, time::Instant};

/// The relative rounding allowed in a matrix that was written as text or computed in f64.
const ROUNDING: f64 = 1e-10;

/// Checks that a Gaussian model of `len` terminals can be solved, while `held` other matrices exist.
pub(crate) fn reserve(len: usize, held: f64, what: impl std::fmt::Display) -> Result<()> {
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
            "{} is constant or fixed by the terminals before it, so the differential entropy is minus infinity; give {STEP} instead of {BE_DIFFERENTIAL}, or leave it out",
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
    about.checking_seconds += clock.elapsed().as_secs_f64();
    Ok(Source::new(Arc::new(model), names, about))
}

impl Source {
    /// Gaussian sources with this covariance, row after row.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let source = Source::covariance(["a", "b"], [1.0, 0.9, 0.9, 1.0], 0.1)?;
    /// let rates = fairsplit::plan(&source, &Settings::default())?.rates();
    /// assert!((rates[0] - rates[1]).abs() < 1e-6);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, a step is not positive, or the matrix is not square, symmetric and positive semidefinite.
    pub fn covariance(
        names: impl IntoIterator<Item = impl ToString>,
        values: impl Into<Vec<f64>>,
        quantiser: impl Into<Quantiser>,
    ) -> Result<Self> {
        let (names, values) = (distinct(names)?, values.into());
        if Some(values.len()) != names.len().checked_mul(names.len()) {
            reject!(
                "there are {} covariances for {} terminals; give a square matrix",
                values.len(),
                names.len()
            );
        }
        reserve(names.len(), 0.0, "terminals")?;
        let steps = quantiser.into().steps(&names)?;
        let origin = Origin::new("covariance", &names)
            .and(&values)
            .and(steps.as_deref().unwrap_or_default());
        let accuracy = Accuracy { epsilon: f64::EPSILON, is_written: false };
        let source = checked(values, names, accuracy, steps.as_deref(), "", About::default())?;
        Ok(Self { origin: origin.hash(), ..source })
    }
}

/// How exactly a matrix's entries are known.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    /// That of the type that they were stored in.
    pub epsilon: f64,
    /// They were written as text, and so may be off by the rounding of the digits that they show.
    pub is_written: bool,
}

/// The source of a matrix that is not yet known to be a covariance. `remarks` end its note.
pub(crate) fn checked(
    mut values: Vec<f64>,
    names: Vec<String>,
    Accuracy { epsilon, is_written }: Accuracy,
    steps: Option<&[f64]>,
    remarks: &str,
    mut about: About,
) -> Result<Source> {
    let (len, clock) = (names.len(), Instant::now());
    let digits = match check(&mut values, &names, epsilon, None) {
        Err(error) => Some(
            Digits::of(&values)
                .filter(|&own| is_written && check(&mut values, &names, epsilon, Some(own)).is_ok())
                .ok_or(error)?,
        ),
        Ok(()) => None,
    };
    let rounded = digits.map_or(String::new(), |digits| {
        format!("; positive semidefinite but for its rounding to {} digits", digits.significant)
    });
    about
        .notes
        .insert(0, format!("the covariance of {}{remarks}{rounded}", counted(len, "terminal")));
    (about.checking_work, about.checking_seconds) =
        ((len as f64).powi(3) / 3.0, clock.elapsed().as_secs_f64());
    if digits.is_none() {
        return source(values, names, steps, about);
    }
    // The rounding may have eaten some of the quantiser's noise, which then bounds nothing.
    let mut model = Gaussian::from_covariance(values, len, steps);
    model.ceiling = f64::INFINITY;
    if let Some(terminal) = model.singular_terminal() {
        reject!(
            "at this step, the rounding of the entries leaves {} no variance given the terminals before it; give a larger {STEP}, or write the entries with more digits",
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

/// Symmetric and positive semidefinite, but for the rounding of its own entries.
fn check(values: &mut [f64], names: &[String], epsilon: f64, digits: Option<Digits>) -> Result<()> {
    let len = names.len();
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
    let rounding = ROUNDING.max(epsilon);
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
            "the matrix is not positive semidefinite: {} would have a negative variance given the terminals before it; check its row, write the entries with more digits, or give the readings themselves with {READINGS}",
            quoted(&names[terminal])
        );
    }
    Ok(())
}
