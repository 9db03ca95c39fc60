//! A field from a pilot, and the field's file.

use super::settings::Settings;
use crate::base::error::{Error, Result, reject};
use crate::base::spelling::{COLUMNS, IGNORE, message};
use crate::base::words::{brief, counted, listed, quoted};
use crate::base::{file, memory, simd::dot};
use crate::fit::field::choice::{Candidate, Choice, choose};
use crate::fit::field::variogram::{Variogram, variograms};
use crate::fit::field::{likelihood::Sample, moments::moments};
use crate::input::options::{Input, ReadOptions};
use crate::input::pilot;
use crate::model::field::{FORMAT, Field, Pilot, Shared, spacing};
use crate::model::order::sorted;
use crate::model::places::distance;
use std::path::Path;

/// A fit needs this many sensors in places of their own, so that some can be left out, and this many rows.
const LEAST: (usize, usize) = (8, 10);

/// The outcome of [`fit`].
#[non_exhaustive]
pub struct Fit {
    /// The likeliest field of the kind that did best on sensors left out.
    pub field: Field,
    /// The pilot's sensors that have both readings and a site.
    pub sensors: Vec<String>,
    /// For each, the bits that it needed beyond those promised, when it was left out.
    pub misfits: Vec<f64>,
    /// How the files were read.
    pub notes: Vec<String>,
    /// Reasons to doubt the field.
    pub warnings: Vec<String>,
    pub(crate) candidates: Vec<Candidate>,
    pub(crate) variograms: Vec<Variogram>,
    pub(crate) map: Vec<[f64; 2]>,
}

/// Fits a stationary field to a pilot's readings and sites, which are matched by name.
///
/// Of the options, the step, the memory, the kernel and those that describe the table of readings apply. It fails
/// if a file cannot be read, if the pilot has under 8 sensors or 10 rows, or if the time limit comes first.
///
/// ```
/// use fairsplit::{ReadOptions, Settings, Source, SourceKind};
///
/// let mut options = ReadOptions::default();
/// options.step = Some(0.1);
/// let fit = fairsplit::fit("examples/pilot.csv", "examples/pilot-sites.csv", &options, &Settings::default())?;
/// options.field = Some(fit.field);
/// let farm = Source::read(SourceKind::Sites, "examples/farm.csv", &options)?;
/// assert_eq!(farm.names().len(), 2000);
/// # Ok::<(), fairsplit::Error>(())
/// ```
pub fn fit(
    readings: impl Into<Input>,
    sites: impl Into<Input>,
    options: &ReadOptions,
    settings: &Settings,
) -> Result<Fit> {
    let sites = sites.into();
    fit_at(readings.into(), || pilot::locate(sites, options), options, settings)
}

pub(crate) fn fit_at(
    readings: Input,
    sites: impl FnOnce() -> Result<pilot::Located> + Send,
    options: &ReadOptions,
    settings: &Settings,
) -> Result<Fit> {
    settings.run(|run| {
        let pilot::Pilot { names, places, record, steps, mut about } = pilot::read(readings, sites, options)?;
        let (points, frame, len, rows) = (places.points(), places.frame(), names.len(), record.follows.len());
        let mut apart = points.clone();
        apart.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        apart.dedup();
        if apart.len() < LEAST.0 || rows < LEAST.1 {
            reject!(
                "the pilot is too small to fit: it has {} of sensors at {}; give at least {} rows and {} places",
                counted(rows, "row"), counted(apart.len(), "place"), LEAST.1, LEAST.0
            );
        }
        memory::reserve(80.0 * (len as f64).powi(2), format!("a fit to {}", counted(len, "sensor")), message!("fit to fewer, with {COLUMNS}"))?;
        let means: Vec<f64> = record.columns.iter().map(|own| crate::fit::record::mean(own.iter().copied())).collect();
        let (fitted, predictor) = moments(record, options.memory, steps.as_deref(), &run.stop)?;
        let variance = fitted.covariance.iter().step_by(len + 1).sum::<f64>() / len as f64;
        if !(1e-80..=1e80).contains(&variance) {
            reject!("the readings' variance is {variance:e}, so no field can be fitted; give readings that vary, in units that bring them nearer to 1");
        }
        about.warnings.extend(predictor.as_ref().and_then(|own| offsets(own, &means, variance, rows)));
        let some: Vec<_> = apart.iter().step_by(apart.len().div_ceil(200)).collect();
        let mut distances: Vec<f64> = (0..some.len()).flat_map(|a| (0..a).map(move |b| (a, b))).map(|(a, b)| distance(some[a], some[b])).collect();
        distances.sort_by(f64::total_cmp);
        let (reach, extent) = (distances[distances.len() / 2], distances[distances.len() - 1]);
        let width = |angle: f64| {
            let along = apart.iter().map(|point| dot(point, &frame.toward(angle)));
            along.clone().fold(f64::MIN, f64::max) - along.fold(f64::MAX, f64::min)
        };
        let planar = (0..180).all(|angle| width(angle.into()) > 0.02 * extent);

        let sample = Sample { frame, points: &points, moments: &fitted.covariance, steps: steps.as_deref(), reach, variance };
        let Choice { field, candidates, misfits } = choose(&sample, options.kernel, planar, &run.stop)?;
        let round = Field { ratio: 1.0, ..field.clone() }.model(frame, &points, None);
        let spacing = spacing(&round.matrix, &points, 0.1).unwrap_or(distances[0]);
        let field = Field { predictor, pilot: Some(Pilot { sensors: len, rows, latlon: places.on_sphere, spacing }), ..field };
        about.warnings.extend((!fitted.converged).then(|| message!("EM had not converged, since some sensors are seldom read together; consider {IGNORE} for the sparsest").into()));
        let mut fit = Fit {
            variograms: variograms(&sample, &field),
            map: places.map_with(&[]),
            field,
            sensors: names,
            misfits,
            notes: about.notes,
            warnings: about.warnings,
            candidates,
        };
        fit.warnings.extend(fit.doubts(spacing, extent).into_iter().flatten());
        Ok(fit)
    })
}

/// The check takes each sensor less its own mean, and a field stores one mean for all. This warns where that matters.
fn offsets(predictor: &Shared, means: &[f64], variance: f64, rows: usize) -> Option<String> {
    let spread = (means.iter().map(|own| (own - predictor.mean).powi(2)).sum::<f64>()
        / means.len() as f64)
        .sqrt();
    let bias = spread * (1.0 - predictor.coefficients.iter().sum::<f64>());
    (bias * bias > variance * (0.05 + 9.0 / rows as f64)).then(|| {
        format!("the sensors' own means differ by about {}, and the field stores one for all; its check and its rates hold only once the sink has learned each sensor's mean", brief(spread))
    })
}

impl Fit {
    /// The sensors whose needs were furthest from the promise, with the differences.
    pub(crate) fn worst(&self) -> String {
        let worst = sorted(self.misfits.iter().map(|misfit| -misfit.abs())).into_iter().take(5);
        listed(worst.map(|k| {
            format!("{} ({:+.2})", quoted(&self.sensors[k as usize]), self.misfits[k as usize])
        }))
    }

    fn doubts(&self, spacing: f64, extent: f64) -> [Option<String>; 4] {
        let Field { kernel, range, sill, nugget, check, .. } = self.field;
        let [closest, farthest] = [spacing, extent].map(|apart| kernel.correlation(apart / range));
        let (spacing, extent) = (brief(spacing), brief(extent));
        let is_unrelated = closest * sill < 0.1 * (sill + nugget);
        [
            check.filter(|check| check.has_failed()).map(|check| format!(
                "the sensors left out needed {:.2} bits each, where the field promised {:.2}, so one field does not describe them all; the worst are {}",
                check.needed, check.planned, self.worst()
            )),
            is_unrelated.then(|| format!("even the closest sensors, at a spacing of {spacing}, are all but unrelated, so the pilot cannot tell the range or the nugget; add closer pairs")),
            (!is_unrelated && closest < 0.6).then(|| format!("most of the correlation is lost within the pilot's least spacing, {spacing}, so it cannot tell the nugget; add closer pairs")),
            (farthest > 0.7 && !is_unrelated).then(|| format!("the pilot spans only {extent}, over which the correlation hardly falls, so it cannot tell the range; add sensors further off")),
        ]
    }
}

impl Field {
    /// Writes the field file, replacing any file there atomically.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let folder = tempfile::tempdir().unwrap();
    /// let (field, path) = (Field::new(Kernel::Matern32, 30.0), folder.path().join("field.json"));
    /// field.save(&path)?;
    /// assert_eq!(Field::load(&path)?, field);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::replace(path.as_ref(), |out| file::json(out, self))
    }

    /// Reads a field file. It fails if the file is no field of a known format, or a number is out of range.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("field.json");
    /// Field::new(Kernel::Matern32, 30.0).save(&path)?;
    /// assert_eq!(Field::load(&path)?.range, 30.0);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        crate::input::read::parsed(path.as_ref(), str::parse)
    }
}

/// From the text of a field file.
impl std::str::FromStr for Field {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let foreign = |error: serde_json::Error| {
            Error::input(format!("not a field file ({error}); give one that `fit` wrote"))
        };
        let value: serde_json::Value = serde_json::from_str(text).map_err(foreign)?;
        if let Some(format) = value["format"]
            .as_u64()
            .filter(|&format| format != u64::from(FORMAT) && value["kernel"].is_string())
        {
            reject!(
                "the field has format {format}, and this version reads format {FORMAT}; use a newer fairsplit"
            );
        }
        let field: Self = serde_json::from_str(text).map_err(foreign)?;
        // Any other key may be the user's own note, but one that is nearly a known one is misspelt.
        let lacking =
            ["ratio", "angle", "predictor"].into_iter().filter(|key| value.get(key).is_none());
        let strangers =
            |own: &str, other: &str| own.chars().filter(|letter| !other.contains(*letter)).count();
        let is_near = |own: &str, key: &str| {
            own.len().abs_diff(key.len()) < 2
                && strangers(key, &own.to_lowercase()).max(strangers(&own.to_lowercase(), key)) < 2
        };
        let keys = || {
            value
                .as_object()
                .into_iter()
                .flat_map(|own| own.keys())
                .filter(|own| !["range", "pilot", "format"].contains(&&own[..]))
        };
        if let Some((own, key)) =
            lacking.into_iter().find_map(|key| Some((keys().find(|own| is_near(own, key))?, key)))
        {
            reject!(
                "the field has a key {}, and none named {key}; correct it, or delete it",
                quoted(own)
            );
        }
        if field.predictor.as_ref().is_some_and(|own| own.coefficients.is_empty()) {
            reject!("the field's predictor has no coefficients; delete the key, or fit again");
        }
        field.validate(true).map(|()| field)
    }
}
