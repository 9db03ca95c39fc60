//! The proximal operator of a function's Lovász extension.

use super::checked::{checked, one_order};
use super::plan::solve_chain;
use super::settings::{Settings, Witness};
use crate::base::error::{Result, reject};
use crate::construct::terms::check_numbers;
use crate::model::source::Source;
use crate::proof::check::Question;
use crate::proof::prox::{ProxWitness, Proximal};
use crate::proof::stats::Stats;
use crate::solve::{chain::Chain, flow::variation::Graded, pipeline::unordered};
use std::time::Instant;

/// Minimises ½ Σ wᵢ(xᵢ − yᵢ)² plus the source's Lovász extension at x, where w are the source's weights.
/// For a [`grid`](crate::grid) or a [`graph`](crate::graph), that is total-variation denoising.
///
/// ```
/// # use fairsplit::*;
/// let x = prox(&grid(&[2], &[[1.0]])?, &[0.0, 5.0], &Settings::default())?.x;
/// assert_eq!(x, [1.0, 4.0]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// `y` has not one finite number for each terminal, or as for [`minimize`](crate::minimize).
pub fn prox(source: &Source, y: &[f64], settings: &Settings) -> Result<Proximal> {
    if y.len() != source.names.len() {
        reject!(
            "there are {} values for {} terminals; give one for each",
            y.len(),
            source.names.len()
        );
    }
    check_numbers(y, "the values", f64::MIN)?;
    settings.require_room(source)?;
    settings.run(|run| {
        let (clock, question) = (Instant::now(), Question::prox(source, y, settings.tolerance)?);
        let fine = Settings {
            tolerance: question.fine(),
            witness: Witness::Exchanges,
            ..settings.clone()
        };
        let problem = fine.problem_with(question.function(), question.rounding(), run);
        let check = |witness: ProxWitness<'_>| {
            checked(&question, witness, || ProxWitness::Levels(one_order(y.len(), run)), run)
        };
        let quick = match problem.model.flow() {
            _ if y.is_empty() => Some(Graded::default()),
            Some(_) => {
                fine.on_backend(run, Some(problem), |backend| unordered(problem, backend))?
            }
            None => None,
        };
        let quick = quick
            .map(|Graded { levels, amounts, .. }| check(ProxWitness::Flow { levels, amounts }))
            .transpose()?;
        // A graph whose levels need mending takes the whole pipeline.
        let found = match quick.filter(|found| found.is_proven() || run.stopping()) {
            Some(found) => found,
            None => solve_chain(problem, &fine, &Chain::fresh(y.len()), None, |divider, own| {
                check(ProxWitness::Levels(divider.offer(own.levels, own.gains)?))
            })?,
        };
        Proximal::new(found, run.stopping(), Stats::new(run, clock.elapsed().as_secs_f64()))
    })
}
