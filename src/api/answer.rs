//! Witnesses for the results of `minimize` and `prox`, and their check. Each is the plan of a shifted function.

use super::plan::plan;
use super::prox::shifted_for_prox;
use super::settings::{Settings, Witness};
use crate::base::error::{Error, Result};
use crate::base::simd::sum;
use crate::model::addends::for_minimisers;
use crate::model::function::gains_of;
use crate::model::order::pick;
use crate::model::roster::index_of;
use crate::model::source::Source;
use crate::proof::layout::matched;
use crate::proof::plan::Plan;
use crate::proof::verify::{Verdict, check, point};
use crate::solve::exact::objective;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The question, by the terminals of the plan that proves its answer.
#[derive(Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// For `minimize`; `prox` has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lambda: Option<f64>,
    /// The unary terms, or y.
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    pub plan: Plan,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    value: f64,
}

/// What either command writes as JSON.
#[derive(Deserialize)]
pub(crate) struct Answer {
    pub witness: Option<Evidence>,
    minimum: Option<f64>,
    #[serde(default)]
    minimal: Vec<String>,
    #[serde(default)]
    maximal: Vec<String>,
    #[serde(default)]
    terminals: Vec<Entry>,
}

/// f + the values − λw, held down as far as `set` allows. Its bases bound the minimum from below.
fn priced(source: &Source, values: &[f64], lambda: f64, set: &[u32]) -> Result<Source> {
    let prices: Vec<f64> = source.weights.iter().map(|weight| -lambda * weight).collect();
    let whole = source.shifted(values)?.shifted(prices)?;
    let model = match whole.model.factorable() {
        Some(_) => whole.model.clone(),
        None => Arc::new(for_minimisers(&whole.model, set)?.0),
    };
    Source { model, ..whole }.with_weights(vec![1.0; values.len()])
}

impl Evidence {
    /// `minimiser` is the λ and the set of a minimum; without one, the question is the prox.
    pub fn new(
        source: &Source,
        values: &[f64],
        minimiser: Option<(f64, &[u32])>,
        settings: &Settings,
    ) -> Result<Self> {
        let (shifted, tolerance) = match minimiser {
            Some((lambda, set)) => {
                (priced(source, values, lambda, set)?, settings.tolerance / values.len() as f64)
            }
            None => shifted_for_prox(source, values, settings.tolerance)?,
        };
        let plan = plan(&shifted, &settings.clone().tolerance(tolerance).witness(Witness::Layers))?;
        Ok(Self {
            lambda: minimiser.map(|own| own.0),
            values: values.to_vec(),
            weights: source.weights.to_vec(),
            plan,
        })
    }
}

impl Answer {
    /// None for anything but the result of one of the two commands.
    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_str::<Self>(text)
            .ok()
            .filter(|own| own.minimum.is_some() || !own.terminals.is_empty())
    }

    /// Checks it without solving. `values` are by the source's terminals, and take the place of those in the witness.
    pub fn verify(
        &self,
        source: &Source,
        values: Option<Vec<f64>>,
        settings: &Settings,
    ) -> Result<Verdict> {
        let evidence = self.witness.as_ref().ok_or_else(|| {
            Error::input("the result has no witness; run its command again with `witness: true`")
        })?;
        let rejected = |reason: String| Ok(Verdict::bare(None, Some(reason)));
        let known = index_of(&source.names);
        let isolated: Vec<String> = evidence
            .plan
            .terminals
            .iter()
            .map(|own| own.name.clone())
            .filter(|name| !known.contains_key(&name[..]))
            .collect();
        let source = match source.about.reading.is_open && !isolated.is_empty() && values.is_none()
        {
            true => source.with_isolated(isolated)?,
            false => source.clone(),
        };
        let numbers = match matched(&evidence.plan, &source) {
            Ok(numbers)
                if [&evidence.values, &evidence.weights]
                    .iter()
                    .all(|own| own.len() == numbers.len()) =>
            {
                numbers
            }
            Ok(_) => {
                return rejected("the witness was changed: it lacks a value or a weight".into());
            }
            Err(reason) => return rejected(reason),
        };
        let places = crate::model::order::positions(&numbers, numbers.len());
        let values = values.unwrap_or_else(|| pick(&evidence.values, &places));
        let source = source.with_weights(pick(&evidence.weights, &places))?;
        settings.run(|_| match evidence.lambda {
            Some(lambda) => {
                self.check_minimum(evidence, &source, &values, lambda, settings.tolerance)
            }
            None => self.check_prox(evidence, &source, &values, settings.tolerance),
        })
    }

    fn check_prox(
        &self,
        evidence: &Evidence,
        source: &Source,
        y: &[f64],
        tolerance: f64,
    ) -> Result<Verdict> {
        let ((shifted, fine), mut plan) =
            (shifted_for_prox(source, y, tolerance)?, evidence.plan.clone());
        if !self
            .terminals
            .iter()
            .map(|own| &own.name)
            .eq(plan.terminals.iter().map(|own| &own.name))
        {
            return Ok(Verdict::bare(
                None,
                Some("the result and its witness list other terminals".into()),
            ));
        }
        for ((terminal, entry), &weight) in
            plan.terminals.iter_mut().zip(&self.terminals).zip(&evidence.weights)
        {
            (terminal.rate, terminal.weight) = (-entry.value * weight, weight);
        }
        let verdict = check(&plan, &shifted.for_levels()?, fine)?;
        Ok(Verdict {
            error_bound: verdict.error_bound.map(|bound| bound * tolerance / fine),
            ..verdict
        })
    }

    fn check_minimum(
        &self,
        evidence: &Evidence,
        source: &Source,
        values: &[f64],
        lambda: f64,
        tolerance: f64,
    ) -> Result<Verdict> {
        let (rejected, index) =
            (|reason: String| Ok(Verdict::bare(None, Some(reason))), index_of(&source.names));
        let (whole, mut sets) = (source.shifted(values)?, Vec::new());
        for names in [&self.minimal, &self.maximal] {
            let Some(mut set) = names
                .iter()
                .map(|name| index.get(&name[..]).copied())
                .collect::<Option<Vec<u32>>>()
            else {
                return rejected("a minimiser names a terminal that the source lacks".into());
            };
            set.sort_unstable();
            set.dedup();
            let (value, stated) =
                (objective(&whole, lambda, &set)?, self.minimum.unwrap_or(f64::INFINITY));
            if (value - stated).abs() > tolerance.max(1e-12 * value.abs()) || !value.is_finite() {
                return rejected(format!(
                    "the minimum is stated as {stated}, and a minimiser's value is {value}"
                ));
            }
            sets.push(set);
        }
        let held = priced(source, values, lambda, &sets[0])?.for_levels()?;
        let base = match point(&evidence.plan, &held)? {
            Ok(base) => base,
            Err(reason) => return rejected(reason),
        };
        let value = sum(gains_of(&*held.model, &sets[0])?);
        let gap = (value - sum(base.iter().map(|x| x.min(0.0)))).max(0.0)
            + held.model.rounding() * (base.len() as f64).sqrt();
        let reason = (gap > tolerance.max(1e-12 * self.minimum.unwrap_or(0.0).abs())).then(|| {
            format!("the witness shows only that no set is more than {gap:.1e} under the minimum")
        });
        let note =
            "did not check that the minimisers are the least and the greatest of those that tie";
        Ok(Verdict {
            notes: reason.is_none().then(|| note.into()).into_iter().collect(),
            ..Verdict::bare(Some(gap), reason)
        })
    }
}
