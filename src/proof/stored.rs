//! Results from files. A file supplies a part of the question only where the caller gave none, and the verdict says so.

use super::arcs::ExactFlow;
use super::check::{Claim, Question, Verdict, check};
use super::layout::matched;
use super::minimum::{Floor, Minimisers, Minimising, MinimumWitness};
use super::plan::{Plan, TREE_FORMAT};
use super::prox::ProxWitness;
use super::rates::PlanWitness;
use super::witness::{Judged, judged};
use crate::base::error::{Error, Result};
use crate::base::spelling::{NEIGHBOURS, WITNESS, message};
use crate::base::{run::Stop, words::quoted};
use crate::model::network::{Network, Routes};
use crate::model::order::{pick, positions};
use crate::model::source::{Source, is_weight};
use crate::model::{roster::index_of, routing::Routing};
use serde::{Deserialize, Serialize};

/// The largest size of a stored value or λ, as of one that a caller gives.
const LARGEST: f64 = 1e100;

/// What a caller asks of a file. The source's weights, tree and capacities are parts of it, where they were set.
#[derive(Clone, Copy)]
pub(crate) struct Asked<'a> {
    pub source: &'a Source,
    pub lambda: Option<f64>,
    /// The unary terms, or y, by the source's terminals.
    pub values: Option<&'a [f64]>,
    /// The least that must be proven.
    pub proves: Option<Claim>,
    /// The most others that a terminal may be decoded from.
    pub neighbours: Option<usize>,
    pub tolerance: f64,
}

impl<'a> Asked<'a> {
    /// Nothing beyond the source.
    pub fn of(source: &'a Source, tolerance: f64) -> Self {
        Self { source, lambda: None, values: None, proves: None, neighbours: None, tolerance }
    }
}

/// The parts of a question that came from the file.
#[derive(Default)]
struct Taken(Vec<String>);

impl Taken {
    /// A file's numbers by the source's terminals, which must be the caller's if the caller gave any.
    fn numbers(
        &mut self,
        what: &str,
        own: Vec<f64>,
        given: Option<&[f64]>,
        source: &Source,
    ) -> Result<Vec<f64>, String> {
        let Some(given) = given else {
            self.0.push(format!("the {what}s").replace("tys", "ties"));
            return Ok(own);
        };
        match (0..own.len()).find(|&k| own[k] != given[k]) {
            None => Ok(own),
            Some(k) => Err(format!(
                "the result is for its own {what} of {}, {}, and the one given is {}",
                quoted(&source.names[k]),
                own[k],
                given[k]
            )),
        }
    }

    fn weighted(&mut self, source: &Source, own: Vec<f64>) -> Judged<Source> {
        if !own.iter().all(|&weight| is_weight(weight)) {
            return Ok(Err("a weight is not a positive number".into()));
        }
        let weights = judged!(self.numbers(
            "weight",
            own,
            source.is_weighted.then_some(source.weights()),
            source
        ));
        source.clone().with_weights(weights).map(Ok)
    }

    fn notes(self, more: Option<String>) -> Vec<String> {
        let taken = self.0.split_last().map(|(last, others)| {
            let others =
                if others.is_empty() { String::new() } else { others.join(", ") + " and " };
            format!(
                "took {others}{last} from the file, so the verdict is on the file's own question"
            )
        });
        more.into_iter().chain(taken).collect()
    }
}

/// The caller's network, completed from the plan's. A part that both have must be the same.
fn network_of(plan: &Plan, source: &Source, taken: &mut Taken) -> Judged<Source> {
    let Some(own) = &plan.network else { return Ok(Ok(source.clone())) };
    let mut network = source.network.as_deref().cloned().unwrap_or_default();
    macro_rules! complete {
        ($($part:ident)*) => {$(
            match (&network.$part, &own.$part, &Network::default().$part) {
                (given, own, _) if given == own => {}
                (given, own, none) if given == none => {
                    taken.0.push(match stringify!($part) {
                        "without" => "the dead nodes".into(),
                        part => format!("the {part}"),
                    });
                    network.$part.clone_from(own);
                }
                _ => return Ok(Err(format!("the plan is for its own network, and differs in '{}' from the one given", stringify!($part)))),
            }
        )*};
    }
    complete!(sinks reach links positions relays without radio);
    Ok(source.clone().with_network(network).map_err(|error| error.to_string()))
}

/// The source with the mesh that a plan's routes are said to be on.
fn mesh_of(
    plan: &Plan,
    routes: Routes,
    mut source: Source,
    numbers: &[u32],
    taken: &mut Taken,
) -> Judged<Source> {
    let (places, given) = (positions(numbers, numbers.len()), source.routing.clone());
    let own = |place: &u32| &plan.terminals[*place as usize];
    if !source.network.as_ref().is_some_and(|own| own.has_links())
        && !given.as_ref().is_some_and(|own| own.has_tree)
    {
        let labels =
            places.iter().map(|place| own(place).parent.clone().unwrap_or_default()).collect();
        let tree = judged!(Routing::new(&source.names, labels).map_err(|error| error.to_string()));
        source = source.routed(tree);
        taken.0.push("the tree".into());
    }
    let capacities: Vec<f64> =
        places.iter().map(|place| own(place).capacity.unwrap_or(f64::INFINITY)).collect();
    if !given.is_some_and(|own| own.has_capacities) && capacities.iter().any(|own| own.is_finite())
    {
        source = judged!(source.with_capacities(capacities).map_err(|error| error.to_string()));
        taken.0.push("the capacities".into());
    }
    let connected = source.connected(routes, &Stop::default()).map_err(|error| error.to_string());
    Ok(connected.and_then(|own| {
        own.mesh
            .is_some()
            .then_some(own)
            .ok_or("the plan has routes, and its network is a plain tree".into())
    }))
}

/// The tree that a plan holds, by its own terminals. It must be the caller's, as far as the caller gave one.
fn routing_of(
    plan: &Plan,
    source: &Source,
    numbers: &[u32],
    taken: &mut Taken,
) -> Result<Option<Routing>, String> {
    let (given, terminals) = (source.routing.as_deref(), || plan.terminals.iter());
    let has_more = plan.prices.is_some()
        || plan.floor.filter(|_| plan.decoding.is_none()).or(plan.lifetime_days).is_some()
        || terminals().any(|own| own.relay || own.drain.is_some());
    if source.mesh.is_some() || has_more {
        return Err(
            "the plan counts bits on one tree, and so has no radio, relays, losses or mains power"
                .into(),
        );
    }
    if !plan.has_tree()
        && terminals().all(|own| own.load.or(own.capacity).is_none() && own.routes.is_empty())
    {
        return match given.is_none_or(Routing::is_plain) {
            true => Ok(None),
            false => {
                Err("the plan is for one hop, and not for the tree or the capacities given".into())
            }
        };
    }
    let (own, places) = (plan.routing()?, positions(numbers, numbers.len()));
    if plan.format < TREE_FORMAT || !own.capacities.iter().all(|&capacity| capacity >= 0.0) {
        return Err("the plan has a tree, and not the format or the capacities of one".into());
    }
    let capacities = given.filter(|given| given.has_capacities).map(|given| &given.capacities[..]);
    if capacities.is_some() || own.capacities.iter().any(|own| own.is_finite()) {
        taken.numbers("capacity", pick(&own.capacities, &places), capacities, source)?;
    }
    let Some(given) = given.filter(|given| given.has_tree) else {
        taken.0.push("the tree".into());
        return Ok(Some(own));
    };
    let parent = |k: usize| places.get(given.parents[numbers[k] as usize] as usize);
    match (0..numbers.len()).find(|&k| {
        parent(k) != Some(&own.parents[k]).filter(|&&own| (own as usize) < numbers.len())
    }) {
        None => Ok(Some(own)),
        Some(k) => Err(format!(
            "the plan is for its own tree, on which {} sends to {}, and not to {}",
            quoted(&plan.terminals[k].name),
            quoted(&own.labels[k]),
            quoted(&given.labels[numbers[k] as usize])
        )),
    }
}

/// Checks a plan without solving.
pub(crate) fn verify_plan(plan: &Plan, asked: Asked<'_>) -> Result<Verdict> {
    let (Asked { source, tolerance, .. }, mut taken) = (asked, Taken::default());
    let mut examine = || {
        if asked.values.is_some() || asked.lambda.is_some() {
            return Ok(Err("the file is a plan, which has no values and no λ".into()));
        }
        let used =
            plan.decoding.as_ref().map_or(plan.measuring().len().max(1) - 1, |own| own.neighbours);
        if let Some(most) = asked.neighbours.filter(|&most| used > most) {
            return Ok(Err(format!(
                "the plan decodes a terminal from up to {used} others, and {NEIGHBOURS} allows {most}"
            )));
        }
        let source = &judged!(network_of(plan, source, &mut taken)?);
        let numbers = judged!(matched(plan, source));
        let weights = pick(&plan.weights(), &positions(&numbers, numbers.len()));
        let source = judged!(taken.weighted(source, weights)?);
        let (source, routing) = match plan.routes {
            Some(routes) => (judged!(mesh_of(plan, routes, source, &numbers, &mut taken)?), None),
            None => {
                let source = source.connected(Routes::Shortest, &Stop::default())?;
                let routing = judged!(routing_of(plan, &source, &numbers, &mut taken));
                (source, routing)
            }
        };
        check(&Question::plan(&source, tolerance)?, PlanWitness::Stored(plan, routing.as_ref()))
    };
    let found = examine()?;
    let needed = plan.terminals.iter().any(|terminal| terminal.needed.is_some());
    let keys = [
        ("holdout", plan.holdout.is_some()),
        ("needed", needed),
        ("excess", plan.excess.is_some()),
        ("peak_alone", plan.peak_alone.is_some()),
    ];
    let unchecked: Vec<&str> = keys.into_iter().filter(|key| key.1).map(|key| key.0).collect();
    let note = (!unchecked.is_empty()).then(|| {
        format!(
            "did not check {}: the witnesses prove the rates, and no estimate or replay",
            unchecked.join(" or ")
        )
    });
    let is_fixed =
        plan.has_tree() && plan.proves() == Claim::Peak && plan.routes != Some(Routes::Best);
    let mut notes = taken.notes(note);
    notes.extend(
        is_fixed.then(|| {
            "the peak is the least on this one tree, and other routes may lower it".into()
        }),
    );
    Ok(Verdict::new(found, asked.proves, notes))
}

/// The question of a minimum or a prox, by the terminals of the plan that is its witness.
#[derive(Serialize, Deserialize)]
pub(crate) struct Evidence {
    /// For `minimize`; `prox` has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lambda: Option<f64>,
    /// The unary terms, or y.
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    pub plan: Plan,
    /// Where the plan's f64s have too few digits for a minimum, this is the witness in its place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flow: Option<ExactFlow>,
}

#[derive(Deserialize)]
struct Entry {
    name: String,
    value: f64,
}

/// What `minimize` or `prox` writes as JSON.
#[derive(Deserialize)]
pub(crate) struct Answer {
    witness: Option<Evidence>,
    proves: Option<Claim>,
    minimum: Option<f64>,
    minimal: Option<Vec<String>>,
    maximal: Option<Vec<String>>,
    terminals: Option<Vec<Entry>>,
}

impl Answer {
    /// None for anything but the result of one of the two commands.
    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_str::<Self>(text)
            .ok()
            .filter(|own| own.minimum.is_some() || own.terminals.is_some())
    }

    /// Checks it without solving.
    pub fn verify(&self, asked: Asked<'_>) -> Result<Verdict> {
        let evidence = self.witness.as_ref().ok_or_else(|| {
            Error::input(message!(
                "the result has no witness; run its command again with {WITNESS}"
            ))
        })?;
        Ok(self.examine(evidence, asked)?.unwrap_or_else(Verdict::rejected))
    }

    fn examine(&self, evidence: &Evidence, asked: Asked<'_>) -> Judged<Verdict> {
        let (Evidence { plan, .. }, mut taken) = (evidence, Taken::default());
        let is_routed =
            plan.has_tree() || asked.source.routing.is_some() || asked.source.network.is_some();
        if plan.decoding.is_some() || is_routed || asked.neighbours.is_some() {
            return Ok(Err(
                "a minimum or a prox has no tree, no capacities and no neighbours".into()
            ));
        }
        let known = index_of(&asked.source.names);
        let names = plan.terminals.iter().map(|own| &own.name);
        let isolated: Vec<String> =
            names.clone().filter(|name| !known.contains_key(&name[..])).cloned().collect();
        let source = match asked.source.about.reading.is_open
            && !isolated.is_empty()
            && asked.values.is_none()
        {
            true => asked.source.with_isolated(isolated)?,
            false => asked.source.clone(),
        };
        let numbers = judged!(matched(plan, &source));
        let is_whole =
            [&evidence.values, &evidence.weights].iter().all(|own| own.len() == numbers.len());
        if !is_whole
            || !evidence.values.iter().chain(&evidence.weights).all(|value| value.abs() <= LARGEST)
        {
            return Ok(Err(
                "the witness was changed: a value or a weight is missing or out of range".into(),
            ));
        }
        let places = positions(&numbers, numbers.len());
        let source = judged!(taken.weighted(&source, pick(&evidence.weights, &places))?);
        let values =
            judged!(taken.numbers("value", pick(&evidence.values, &places), asked.values, &source));
        let (tolerance, is) = (asked.tolerance, |claim| self.proves.is_none_or(|own| own == claim));
        Ok(Ok(match (evidence.lambda, self) {
            (Some(lambda), Self { minimum: stated @ Some(_), minimal: Some(minimal), maximal: Some(maximal), terminals: None, .. })
                if is(Claim::Minimum) && (lambda * crate::base::simd::heaviest(source.weights())).is_finite() =>
            {
                match asked.lambda {
                    Some(given) if given != lambda => return Ok(Err(format!("the result is for λ = {lambda}, and not {given}"))),
                    Some(_) => {}
                    None => taken.0.push(format!("λ = {lambda}")),
                }
                let sets = Minimisers { minimal: judged!(mask(minimal, &source)), maximal: judged!(mask(maximal, &source)) };
                let floor = evidence.flow.clone().map_or(Floor::Stored(plan), Floor::Arcs);
                let question = Question { source: &source.shifted(values)?, operation: Minimising { lambda }, tolerance };
                let found = check(&question, MinimumWitness { sets, floor, ceiling: None, stated: *stated })?;
                let note = "did not check that the minimisers are the least and the greatest of those that tie";
                Verdict::new(found, asked.proves, taken.notes(Some(note.into())))
            }
            (None, Self { minimum: None, minimal: None, maximal: None, terminals: Some(entries), .. }) if is(Claim::Prox) => {
                if asked.lambda.is_some() {
                    return Ok(Err("the file is a prox, which has no λ".into()));
                }
                if !entries.iter().map(|own| &own.name).eq(names) {
                    return Ok(Err("the result and its witness list other terminals".into()));
                }
                let witness = ProxWitness::Stored(entries.iter().map(|own| own.value).collect(), plan);
                let found = check(&Question::prox(&source, &values, tolerance)?, witness)?;
                Verdict::new(found, asked.proves, taken.notes(None))
            }
            _ => return Ok(Err("the result was changed: its keys are neither those of a minimum nor those of a prox".into())),
        }))
    }
}

fn mask(names: &[String], source: &Source) -> Result<Vec<bool>, String> {
    let (index, mut mask) = (index_of(&source.names), vec![false; source.names.len()]);
    for name in names {
        let own =
            index.get(&name[..]).ok_or("a minimiser names a terminal that the source lacks")?;
        mask[*own as usize] = true;
    }
    Ok(mask)
}
