//! Sites in a stationary field.

use super::{covariance, origin::Origin, quantiser::Quantiser};
use crate::base::error::{Result, reject};
use crate::base::spelling::{NUGGET, STEP, message};
use crate::base::words::{brief, counted, quoted};
use crate::model::field::{Field, spacing};
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use crate::model::{function::Model, places::Places};
use std::sync::Arc;

/// A plan warns when its sites are this many times closer than the pilot's.
const CLOSER: f64 = 3.0;

/// The largest size of a coordinate.
pub(crate) fn limit(on_sphere: bool, axis: usize) -> f64 {
    if on_sphere { [90.0, 360.0, 0.0][axis] } else { 1e50 }
}

impl Source {
    /// Gaussian sources at these places, which have one, two or three coordinates.
    ///
    /// ```
    /// # use fairsplit::{Field, Kernel, Settings, Source};
    /// let field = Field::new(Kernel::Exponential, 5.0);
    /// let source = Source::sites(["a", "b", "far"], &[[0.0, 0.0], [1.0, 0.0], [90.0, 0.0]], &field, 0.05)?;
    /// let rates = fairsplit::plan(&source, &Settings::default())?.rates();
    /// assert!(rates[0] < rates[2]);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// The names are not one for each place, a coordinate is not finite, or a number of the field is out of range.
    pub fn sites<const AXES: usize>(
        names: impl IntoIterator<Item = impl ToString>,
        places: &[[f64; AXES]],
        field: &Field,
        quantiser: impl Into<Quantiser>,
    ) -> Result<Self> {
        placed(distinct(names)?, places.as_flattened(), AXES, false, field, quantiser.into())
    }

    /// As [`sites`](Self::sites), at latitudes and longitudes in degrees. The field's range is in km.
    ///
    /// ```
    /// # use fairsplit::{Field, Kernel, Source};
    /// let field = Field::new(Kernel::Exponential, 10.0);
    /// assert!(Source::sites_on_earth(1..=2, &[[50.0, 8.0], [50.1, 8.0]], &field, 0.05).is_ok());
    /// assert!(Source::sites_on_earth(1..=2, &[[8.0, 50.0], [95.0, 8.0]], &field, 0.05).is_err());
    /// ```
    ///
    /// # Errors
    /// As for `sites`, or a latitude is beyond ±90.
    pub fn sites_on_earth(
        names: impl IntoIterator<Item = impl ToString>,
        places: &[[f64; 2]],
        field: &Field,
        quantiser: impl Into<Quantiser>,
    ) -> Result<Self> {
        placed(distinct(names)?, places.as_flattened(), 2, true, field, quantiser.into())
    }
}

/// From coordinates, site after site.
pub(crate) fn placed(
    names: Vec<String>,
    values: &[f64],
    axes: usize,
    on_sphere: bool,
    field: &Field,
    quantiser: Quantiser,
) -> Result<Source> {
    let (places, about) = located(&names, values, axes, on_sphere)?;
    field.validate(true)?;
    let steps = quantiser.steps(&names)?;
    let Field { kernel, range, sill, nugget, ratio, angle, .. } = *field;
    let origin = Origin::new("sites", &names)
        .and(values)
        .and(&[kernel as u8, on_sphere.into()])
        .and(&[range, sill, nugget, ratio, angle])
        .and(steps.as_deref().unwrap_or_default());
    Ok(Source { origin: origin.hash(), ..source(names, places, field, steps.as_deref(), about)? })
}

/// Coordinates as places, once they are checked, and what they are.
pub(crate) fn located(
    names: &[String],
    values: &[f64],
    axes: usize,
    on_sphere: bool,
) -> Result<(Places, About)> {
    if !(1..=3).contains(&axes) || values.len() != axes * names.len() {
        reject!(
            "there are {} coordinates for {}; give each site 1, 2 or 3",
            values.len(),
            counted(names.len(), "site")
        );
    }
    let is_wrong =
        |&at: &usize| values[at].is_nan() || values[at].abs() > limit(on_sphere, at % axes);
    if let Some(at) = (0..values.len()).find(is_wrong) {
        reject!(
            "coordinate {} of {} is {}; give a number within ±{}, and check the coordinates' order and units",
            at % axes + 1,
            quoted(&names[at / axes]),
            values[at],
            brief(limit(on_sphere, at % axes))
        );
    }
    let padded = |own: &[f64]| [0, 1, 2].map(|axis| own.get(axis).copied().unwrap_or(0.0));
    let places = Places { coordinates: values.chunks(axes).map(padded).collect(), on_sphere };
    let about = About { notes: vec![summary(names.len(), axes, on_sphere)], ..About::default() };
    Ok((places, about))
}

pub(crate) fn summary(len: usize, axes: usize, on_sphere: bool) -> String {
    let units = if on_sphere {
        "latitude and longitude, so the range is in km"
    } else {
        ["one coordinate, along a line", "plane coordinates", "three coordinates"][axes - 1]
    };
    format!("{} with {units}", counted(len, "site"))
}

pub(crate) fn source(
    names: Vec<String>,
    places: Places,
    field: &Field,
    steps: Option<&[f64]>,
    mut about: About,
) -> Result<Source> {
    let points = places.points();
    if steps.is_none() && field.nugget == 0.0 {
        // Only a factorisation shows whether such a model is defined.
        covariance::reserve(
            names.len(),
            0.0,
            message!("sites with neither a {STEP} nor a {NUGGET}"),
        )?;
    }
    let model = field.model(places.frame(), &points, steps);
    covariance::require_definite(&model, &names)?;
    if let Some(pilot) = &field.pilot {
        if pilot.latlon != places.on_sphere {
            let [fitted, given] = [pilot.latlon, places.on_sphere]
                .map(|own| if own { "latitude and longitude" } else { "plane coordinates" });
            reject!(
                "has {given}, and the field was fitted to {fitted}, so its range may be in other units; give the sites as the pilot's were"
            );
        }
        if let Some(own) =
            spacing(&model.matrix, &points, 0.5).filter(|own| CLOSER * own < pilot.spacing)
        {
            about.warnings.push(format!(
                "the sites are about {} apart, and the pilot's closest were {}, so the field is a guess at these distances and the rates may be too low; add close pairs to the pilot",
                brief(own),
                brief(pilot.spacing)
            ));
        }
    }
    about.doubt = field.check.filter(|check| check.has_failed()).map(|check| format!(
        "the field failed its own check: sensors left out of its pilot needed {:.2} bits each, where it promised {:.2}, so these rates may be as far off; fit each region of the pilot on its own",
        check.needed, check.planned
    ));
    about.warnings.extend(about.doubt.clone());
    let history = field
        .predictor
        .as_ref()
        .map(|_| model.alone())
        .transpose()?
        .and_then(|alone| field.history(alone));
    (about.map, about.places) = (Some(places.map_with(&[])), Some(Arc::new(places)));
    Ok(Source { history: history.map(Arc::new), ..Source::new(Arc::new(model), names, about) })
}
