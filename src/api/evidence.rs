//! The witnesses that the files of `minimize` and `prox` hold. Each is the plan of a shifted function.

use super::plan::plan;
use super::settings::{Settings, Witness};
use crate::base::error::Result;
use crate::model::{addends::as_cut, source::Source};
use crate::proof::check::{Finding, Question, check};
use crate::proof::minimum::{Floor, Minimisers, Minimising, MinimumWitness};
use crate::proof::stored::Evidence;
use crate::solve::flow::mincut;

impl Evidence {
    fn new(source: &Source, values: &[f64], shifted: &Source, settings: Settings) -> Result<Self> {
        let plan = plan(shifted, &settings.witness(Witness::Layers))?;
        Ok(Self {
            lambda: None,
            values: values.to_vec(),
            weights: source.weights.to_vec(),
            plan,
            flow: None,
        })
    }

    pub fn of_prox(source: &Source, y: &[f64], settings: &Settings) -> Result<Self> {
        let question = Question::prox(source, y, settings.tolerance)?;
        Self::new(source, y, question.function(), settings.clone().tolerance(question.fine()))
    }

    /// `values` are the unary terms, which `source` lacks.
    pub fn of_minimum(
        source: &Source,
        values: &[f64],
        lambda: f64,
        sets: Minimisers,
        settings: &Settings,
    ) -> Result<Self> {
        let (whole, tolerance) = (source.shifted(values)?, settings.tolerance);
        let question = Question { source: &whole, operation: Minimising { lambda }, tolerance };
        let fine = settings.clone().tolerance(tolerance / values.len() as f64);
        let evidence = Self::new(source, values, &question.shifted(&sets.minimal)?, fine)?;
        let flow = settings.run(|run| {
            let witness = MinimumWitness {
                sets,
                floor: Floor::Stored(&evidence.plan),
                ceiling: None,
                stated: None,
            };
            let is_enough = check(&question, witness)?
                .as_ref()
                .is_ok_and(|found: &Finding<_>| found.bound() <= tolerance);
            let cut = (!is_enough).then(|| as_cut(&whole.model)).flatten();
            cut.map(|(cut, _)| Ok(mincut::minimise(&cut, whole.weights(), lambda, None, run)?.1))
                .transpose()
        })?;
        Ok(Self { lambda: Some(lambda), flow, ..evidence })
    }
}
