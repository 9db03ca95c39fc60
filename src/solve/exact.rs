//! Minima that are those of the caller's own terms, however the model rounds them.

use super::flow::mincut::Minimisers;
use crate::base::error::{Result, reject};
use crate::base::{run::Run, simd::sum, total::Total};
use crate::model::addends::{as_cut, for_minimisers, form};
use crate::model::function::{Flow, Scratch};
use crate::model::{arcs::Cut, decimal::Decimal, source::Source};
use std::sync::Arc;

pub(crate) fn members(mask: &[bool]) -> Vec<u32> {
    (0..mask.len() as u32).filter(|&terminal| mask[terminal as usize]).collect()
}

/// f − λw on a set, from the caller's own terms.
pub(crate) fn objective(source: &Source, lambda: f64, set: &[u32]) -> Result<f64> {
    let mut total = Total::default();
    source.model.summands(set, 1.0, &mut total, &mut Scratch::default())?;
    let priced = if lambda == 0.0 { &[] } else { set };
    priced.iter().for_each(|&terminal| total.add(-lambda, source.weights[terminal as usize]));
    Ok(total.value())
}

/// The minimisers and the minimum. A network that only rounds the caller's terms is never taken at its word:
/// arcs, edges and numbers are cut exactly, and any other sum is solved again with its huge numbers held down.
/// `roughly` minimises a source as its model holds it.
pub(crate) fn minimised(
    source: &Source,
    lambda: f64,
    tolerance: f64,
    run: &Run,
    roughly: impl Fn(&Source, f64) -> Result<Minimisers>,
) -> Result<(Minimisers, f64)> {
    let exactly = |cut: &Cut, whole: &Source, constants: &[Decimal]| {
        let found = roughly(whole, lambda)?;
        let set = members(&found.minimal);
        let price = |&t: &u32| {
            Some(Decimal::from_f64(-lambda)?.times(Decimal::from_f64(source.weights[t as usize])?))
        };
        let severed = cut.severed(&set).map(|arc| cut.links[arc].capacity);
        let prices = set.iter().filter(|_| lambda != 0.0).filter_map(price);
        Ok((found, Decimal::total(severed.chain(prices).chain(constants.iter().copied()))))
    };
    if let Some(Flow::Arcs(cut)) = source.model.flow() {
        return exactly(cut, source, &[]);
    }
    let (is_sum, is_merged) = form(&source.model);
    // Each terminal's number less its price is rounded once.
    let priced = 2.0 * f64::EPSILON * lambda.abs() * sum(source.weights.iter().copied());
    let mut best = None;
    if is_merged {
        let found = roughly(source, lambda)?;
        let minimum = objective(source, lambda, &members(&found.minimal))?;
        if !is_sum || found.gap + priced <= tolerance || run.stopping() {
            return Ok((found, minimum));
        }
        best = Some((found, minimum));
    }
    if let Some((cut, constants)) = as_cut(&source.model) {
        let cut = Arc::new(cut);
        return exactly(&cut, &Source { model: cut.clone(), ..source.clone() }, &constants);
    }
    let whole = source
        .shifted(source.weights.iter().map(|weight| -lambda * weight).collect::<Vec<f64>>())?;
    let mut ceiling = f64::INFINITY;
    loop {
        let set = best.as_ref().map_or(Vec::new(), |(found, _)| members(&found.minimal));
        let (held, most) = for_minimisers(&whole.model, &set)?;
        if let Some(best) = best.take_if(|_| 1e3 * most > ceiling || run.stopping()) {
            if best.1.is_infinite() {
                reject!(
                    "every set severs an arc of infinite capacity; give one of the arcs on each such path a finite one"
                );
            }
            return Ok(best);
        }
        let lost = priced + 2.0 * f64::EPSILON * held.terms.size();
        let mut found = roughly(&Source { model: Arc::new(held), ..source.clone() }, 0.0)?;
        found.gap += lost;
        let minimum = objective(source, lambda, &members(&found.minimal))?;
        (best, ceiling) = (Some((found, minimum)), most);
    }
}
