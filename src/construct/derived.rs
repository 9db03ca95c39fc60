//! Facility location, and the terms that are made from other sources.

use super::terms::check_numbers;
use crate::base::error::{Result, reject};
use crate::base::words::quoted;
use crate::model::complement::complemented;
use crate::model::composed::{Composed, last_gains};
use crate::model::function::{Kind, Minor};
use crate::model::{about::About, source::Source};
use crate::model::{curve::Curve, order::identity, roster::Roster, similarity::Facility};
use bytemuck::cast_slice;
use std::sync::Arc;
use xxhash_rust::xxh3::{xxh3_128, xxh3_128_with_seed};

/// Facility location: the sum, over the rows, of the greatest entry in a column of X. A terminal is a column.
///
/// ```
/// let f = fairsplit::facility(&[[3.0, 1.0], [0.0, 2.0]])?;
/// assert_eq!((f.value(&[1])?, f.value(&[0, 1])?), (3.0, 5.0));
/// # Ok::<(), fairsplit::Error>(())
/// ```
///
/// # Errors
/// There is no entry, the rows differ in length, or an entry is negative or not finite.
pub fn facility(similarity: &[impl AsRef<[f64]>]) -> Result<Source> {
    let (rows, terminals) =
        (similarity.len(), similarity.first().map_or(0, |row| row.as_ref().len()));
    if terminals == 0 || similarity.iter().any(|row| row.as_ref().len() != terminals) {
        reject!(
            "the similarities are empty, or their rows differ in length; give a column for each terminal"
        );
    }
    let mut entries = vec![0.0; rows * terminals];
    for (row, own) in similarity.iter().map(AsRef::as_ref).enumerate() {
        check_numbers(own, &format!("row {row} of the similarities"), 0.0)?;
        entries[row..].iter_mut().step_by(rows).zip(own).for_each(|(entry, own)| *entry = *own);
    }
    let origin = Some(xxh3_128_with_seed(cast_slice(&entries), rows as u64));
    let model = Arc::new(Facility { terminals, rows, entries });
    Ok(Source {
        origin,
        ..Source::on(model, Roster::array(vec![terminals], false), About::default())
    })
}

/// Another model on a source's terminals, to which no more can be added.
fn derived(model: Minor, like: &Source) -> Source {
    let names = like
        .names
        .shape
        .clone()
        .map_or_else(|| like.names.clone(), |shape| Roster::array(shape, false));
    Source {
        weights: like.weights.clone(),
        is_weighted: like.is_weighted,
        ..Source::on(model, names, About::default())
    }
}

/// g(f(X)), for a concave g that never falls, and an f that never falls as X grows. `g` replaces each of some numbers by its
/// value there.
///
/// ```
/// # use fairsplit::*;
/// let root = compose(|all: &mut [f64]| all.iter_mut().for_each(|x| *x = x.sqrt()), &modular([9.0, 16.0])?)?;
/// assert_eq!(root.value(&[0, 1])?, 5.0);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// `f` falls somewhere, or `g` is seen not to be finite, concave and rising. It is tried at once, and watched in every solve.
pub fn compose(g: impl Fn(&mut [f64]) + Send + Sync + 'static, f: &Source) -> Result<Source> {
    let inner = f.model.clone();
    let [least, most] =
        [&[][..], &identity(inner.len())].map(|set| inner.value(set, &mut Default::default()));
    let (least, most) = (least?, most?);
    if !matches!(
        inner.kind(),
        Kind::Coverage(_)
            | Kind::Facility(_)
            | Kind::Samples(_)
            | Kind::Linear(_)
            | Kind::Composed(_)
    ) {
        let slack = inner.rounding() + if inner.is_watched() { 1e-9 * most.abs() } else { 0.0 };
        if let Some((own, gain)) =
            last_gains(&inner)?.into_iter().enumerate().find(|own| own.1 < -slack)
        {
            reject!(
                "f is not rising: {} adds {gain} to all the other terminals; g(f(A)) need not be submodular, so give an f that never falls",
                quoted(&f.names[own])
            );
        }
    }
    let curve = Arc::new(Curve::new(Box::new(g), [least, most.max(least)])?);
    Ok(derived(Arc::new(Composed { curve, inner, base: least }), f))
}

/// f(V − X): the value of the terminals that X leaves out.
///
/// ```
/// # use fairsplit::*;
/// assert_eq!(complement(&modular([1.0, 2.0, 4.0])?)?.value(&[0])?, 6.0);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// A function of your own among its terms fails.
pub fn complement(f: &Source) -> Result<Source> {
    let origin = f.origin.map(|origin| xxh3_128(cast_slice(&[3, origin])));
    Ok(Source { origin, ..derived(complemented(&f.model)?, f) })
}
