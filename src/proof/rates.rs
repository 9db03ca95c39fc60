//! The check of a plan.

use super::base::{Base, Bounded, Offer};
use super::certificate::{self, Level};
use super::check::{Claim, Finding, Operation, Question, Status};
use super::decoding::{self, Decoding};
use super::layout::matched;
use super::loads::{Loaded, check_loads, overloaded};
use super::plan::{
    EXCHANGES_FORMAT, FLOWS_FORMAT, FORMAT, LAYERS_FORMAT, NEIGHBOURS_FORMAT, NETWORK_FORMAT, Plan,
    Route, TREE_FORMAT, Terminal,
};
use super::routes::{Carried, Routed};
use super::witness::{Judged, judged};
use super::{sorted_bits::SortedBits, stats::Stats};
use crate::base::error::{Result, reject};
use crate::base::simd::{heaviest, lightest, sum};
use crate::model::order::{identity, pick, positions};
use crate::model::{mesh::Mesh, network::Routes, routing::Routing, source::Source};

/// An allowance for rounding that takes under this share of the tolerance is not worth a factorisation to sharpen.
const NEGLIGIBLE: f64 = 0.01;

/// The allowance for rounding in a gain of a source, as finely as a tolerance needs it.
pub(crate) fn rounding_for(source: &Source, tolerance: f64) -> f64 {
    let weights = source.weights();
    source.model.rounding_within(NEGLIGIBLE * tolerance * lightest(weights) / heaviest(weights))
}

/// The fairest rates or, on a tree, those of least peak.
pub(crate) struct Planning {
    /// The source, in numbers that leave digits for its levels.
    function: Source,
}

impl<'a> Question<'a, Planning> {
    pub fn plan(source: &'a Source, tolerance: f64) -> Result<Self> {
        let mut function = source.for_levels()?;
        // A node on mains power shares its rate as if it had the largest battery.
        if heaviest(source.weights()).is_infinite() {
            let most = source
                .weights
                .iter()
                .copied()
                .filter(|own| own.is_finite())
                .reduce(f64::max)
                .unwrap_or(1.0);
            function.weights = source.weights.iter().map(|own| own.min(most)).collect();
        }
        Ok(Self { source, operation: Planning { function }, tolerance })
    }

    pub fn function(&self) -> &Source {
        &self.operation.function
    }
}

pub(crate) enum PlanWitness<'w> {
    /// Routes go with either where the source has a mesh.
    Levels(Offer<'w>, Option<Routed>),
    Neighbours(Decoding, Option<Routed>),
    /// A plan whose stated figures must be right too. The question's source has its terminals' weights, and the routing
    /// is by the plan's terminals.
    Stored(&'w Plan, Option<&'w Routing>),
}

/// Rates, and what a plan holds beside them.
#[derive(Default)]
pub(crate) struct Rates {
    pub levels: Vec<Level>,
    pub rates: Vec<f64>,
    pub joint_entropy: f64,
    pub bottleneck: Vec<usize>,
    pub decoding: Option<Decoding>,
    pub floor: Option<f64>,
    pub carried: Option<Carried>,
}

impl Finding<Rates> {
    /// A solver's own figures, for a run that was stopped and cannot wait for their check. Nothing is proven.
    pub fn unchecked(answer: Rates, bound: f64) -> Self {
        Self { answer, claim: Claim::Rates, bound, objection: None }.withheld(bound)
    }
}

impl Operation for Planning {
    type Witness<'w> = PlanWitness<'w>;
    type Answer = Rates;

    fn examine(question: &Question<'_, Self>, witness: PlanWitness<'_>) -> Judged<Finding<Rates>> {
        match witness {
            PlanWitness::Levels(offer, routed) => of_levels(question, offer, routed),
            PlanWitness::Neighbours(decoding, routed) => of_decoding(question, decoding, routed),
            PlanWitness::Stored(plan, routing) => of_plan(question, plan, routing),
        }
    }
}

fn too_far(bound: f64, tolerance: f64) -> Option<String> {
    (bound > tolerance).then(|| format!(
        "the rates are achievable, but proven only to within {bound:.1e} bit of the optimum, and the tolerance is {tolerance:e}"
    ))
}

/// What some routes show of a base, which is by the source's terminals. The answer has no levels yet.
fn on_a_mesh(
    question: &Question<'_, Planning>,
    mesh: &Mesh,
    base: Base,
    routed: Option<Routed>,
    is_exact: bool,
) -> Judged<Finding<Rates>> {
    let (routed, tolerance) =
        (judged!(routed.ok_or("the plan has no routes".to_string())), question.tolerance);
    if mesh.routes == Routes::Tree
        && routed.traffic.by_tail(mesh.len()).iter().any(|own| own.len() > 1)
    {
        return Ok(Err("a terminal has several parents, and the routes are to be a tree".into()));
    }
    let claim =
        if is_exact && mesh.routes != Routes::Tree { Claim::Peak } else { Claim::Achievable };
    let carried = judged!(routed.carry(mesh, &*question.function().model, &base, tolerance)?);
    let (bound, rates) = (carried.bound, base.point);
    let objection = carried
        .overflow(mesh, tolerance)
        .or(too_far(bound, tolerance).filter(|_| claim == Claim::Peak));
    let answer = Rates {
        joint_entropy: sum(rates.iter().copied()),
        rates,
        carried: Some(carried),
        ..Rates::default()
    };
    Ok(Ok(Finding { answer, claim, bound, objection }))
}

fn of_decoding(
    question: &Question<'_, Planning>,
    decoding: Decoding,
    routed: Option<Routed>,
) -> Judged<Finding<Rates>> {
    let Question { source, tolerance, .. } = *question;
    let (rates, bound) = judged!(decoded(&decoding, source, &identity(source.names.len()))?);
    let mut found = match source.mesh.as_deref() {
        Some(mesh) => {
            judged!(on_a_mesh(question, mesh, Base { point: rates, rounding: 0.0 }, routed, false)?)
        }
        None => {
            let name = |own: usize| source.names[own].as_str();
            let objection =
                source.routing.as_ref().and_then(|own| overloaded(own, &rates, name, tolerance));
            let answer =
                Rates { joint_entropy: sum(rates.iter().copied()), rates, ..Rates::default() };
            Finding { answer, claim: Claim::Achievable, bound, objection }
        }
    };
    if source.mesh.is_none() && source.routing.is_none() {
        found.answer.floor =
            decoding.floor(&*source.model, &identity(source.names.len()), source.weights());
    }
    found.answer.decoding = Some(decoding);
    Ok(Ok(found))
}

fn of_levels(
    question: &Question<'_, Planning>,
    mut offer: Offer<'_>,
    routed: Option<Routed>,
) -> Judged<Finding<Rates>> {
    let (source, tolerance) = (question.function(), question.tolerance);
    let (weights, rounding) = (source.weights(), rounding_for(source, tolerance));
    let base = judged!(Base::of_offer(&mut offer, &*source.model, Some(weights), rounding)?);
    let (levels, routing) = (offer.levels, source.routing.as_deref());
    if let Some(mesh) = source.mesh.as_deref() {
        let mut found = judged!(on_a_mesh(question, mesh, base, routed, true)?);
        found.answer.levels = levels;
        return Ok(Ok(found));
    }
    let loaded = routing.map(|routing| Loaded::new(routing, weights, &base));
    let bottleneck = loaded.as_ref().map_or(Vec::new(), |own| own.bottleneck(&levels));
    let (claim, rates, bound, fault) = match routing.filter(|own| !own.is_plain()).zip(loaded) {
        Some((routing, loaded)) => {
            let name = |own: usize| source.names[own].as_str();
            let over = overloaded(routing, &base.point, name, tolerance);
            // No load is further from the least peak's than all the bits that there are.
            let most = || sum(base.point.iter().map(|x| x.abs()));
            let bound = loaded.peak_bound(&levels, &bottleneck, &base.point);
            let fault = over.or(bound.clone().err());
            (Claim::Peak, base.point.clone(), bound.unwrap_or_else(|_| most()), fault)
        }
        None => {
            let Bounded { rates, bound } = base.into_rates(&levels, weights, tolerance);
            (Claim::Rates, rates, bound, None)
        }
    };
    let answer = Rates {
        joint_entropy: sum(rates.iter().copied()),
        levels,
        rates,
        bottleneck,
        ..Rates::default()
    };
    Ok(Ok(Finding { answer, claim, bound, objection: fault.or(too_far(bound, tolerance)) }))
}

/// The rates of decoding from neighbours, and how far they may be from the optimal ones.
fn decoded(decoding: &Decoding, source: &Source, numbers: &[u32]) -> Judged<(Vec<f64>, f64)> {
    let sites = judged!(decoding.sites(&*source.model, numbers));
    let rates = decoding::rates(&sites, &decoding.sketch(&sites), &decoding.orders);
    // An optimal rate is at most its terminal's own entropy, and at least that of its noise.
    let doubt = |(rate, alone): (&f64, f64)| (alone - rate).max(rate - (alone - sites.depth));
    let doubts = rates.iter().zip(pick(&source.model.alone()?, numbers)).map(doubt);
    let bound = crate::base::simd::largest(doubts);
    Ok(Ok((rates, bound)))
}

fn of_plan(
    question: &Question<'_, Planning>,
    plan: &Plan,
    routing: Option<&Routing>,
) -> Judged<Finding<Rates>> {
    let (source, tolerance) = (question.function(), question.tolerance);
    let numbers = judged!(matched(plan, source));
    let rates = &plan.rates()[..numbers.len()];
    let weights = pick(source.weights(), &numbers);
    let levels = plan.levels.iter().map(|level| level.rate_per_weight);
    if !levels.chain(rates.iter().copied()).chain([plan.joint_entropy]).all(f64::is_finite) {
        return Ok(Err("the plan states a number that is not finite".into()));
    }
    let (base, mut bound) = match &plan.decoding {
        Some(_) if !plan.levels.is_empty() => {
            return Ok(Err("the plan has both levels and a decoding from neighbours".into()));
        }
        Some(decoding) => {
            let (point, bound) = judged!(decoded(decoding, source, &numbers)?);
            (Base { point, rounding: 2.0 * source.model.rounding_within(f64::INFINITY) }, bound)
        }
        None => (judged!(Base::of_plan(plan, source)?), f64::INFINITY),
    };
    let stray = |own: &usize| (rates[*own] - base.point[*own]).abs();
    let furthest = (0..rates.len()).max_by(|a, b| stray(a).total_cmp(&stray(b))).unwrap_or(0);
    let strayed = (stray(&furthest) > tolerance).then(|| format!(
        "'{}' has the rate {}, but on this source its witness gives {}; the rates or the witnesses were changed, or the plan belongs to other data or options",
        plan.terminals[furthest].name, rates[furthest], base.point[furthest]
    ));
    if let Some(mesh) = source.mesh.as_deref() {
        judged!(strayed.map_or(Ok(()), Err));
        let (nodes, routed) = judged!(plan.routed(mesh, &numbers));
        let own = Base { point: pick(&base.point, &positions(&numbers, numbers.len())), ..base };
        let mut found =
            judged!(on_a_mesh(question, mesh, own, Some(routed), plan.decoding.is_none())?);
        let radio = source.network.as_ref().and_then(|own| own.radio);
        let wrong = found
            .answer
            .carried
            .as_ref()
            .and_then(|own| own.misstated(plan, &nodes, mesh, radio, tolerance));
        found.objection = found
            .objection
            .or(wrong)
            .or_else(|| misstated(plan, found.claim, &base, &weights, tolerance));
        return Ok(Ok(found));
    }
    if let Some(stated) = plan.floor {
        let floor = plan
            .decoding
            .as_ref()
            .and_then(|own| own.floor(&*source.model, &numbers, source.weights()));
        if !floor.is_some_and(|own| (stated - own) * lightest(&weights) <= tolerance) {
            return Ok(Err(format!(
                "the plan states a floor of {stated}, which its witness does not show"
            )));
        }
    }
    let claim = match routing.filter(|own| !own.is_plain()) {
        _ if plan.decoding.is_some() => Claim::Achievable,
        Some(_) => Claim::Peak,
        None => Claim::Rates,
    };
    if claim != Claim::Rates {
        judged!(strayed.clone().map_or(Ok(()), Err));
    }
    if let Some(routing) = routing {
        judged!(check_loads(plan, routing, tolerance));
        let name = |own: usize| plan.terminals[own].name.as_str();
        let over = [rates, &base.point]
            .into_iter()
            .find_map(|own| overloaded(routing, own, name, tolerance));
        judged!(over.map_or(Ok(()), Err));
        if claim == Claim::Peak {
            let peak = Loaded::new(routing, &weights, &base).peak_bound(
                &plan.levels,
                &plan.bottleneck,
                rates,
            );
            bound = judged!(peak).max(stray(&furthest) + base.rounding);
        }
    }
    if claim == Claim::Rates {
        bound = certificate::bound(&plan.levels, &base.point, rates, &weights, base.rounding);
    }
    let far = too_far(bound, tolerance).filter(|_| claim != Claim::Achievable);
    let objection = far
        .map(|far| strayed.unwrap_or(far))
        .or_else(|| misstated(plan, claim, &base, &weights, tolerance));
    Ok(Ok(Finding { answer: Rates::default(), claim, bound, objection }))
}

/// A figure or a claim of a plan that its witnesses contradict.
fn misstated(
    plan: &Plan,
    claim: Claim,
    base: &Base,
    weights: &[f64],
    tolerance: f64,
) -> Option<String> {
    let joint = sum(base.point.iter().copied());
    if (joint - plan.joint_entropy).abs() > tolerance + base.rounding * weights.len() as f64 {
        return Some(match claim {
            Claim::Achievable => "the plan's total is not the sum of its rates".into(),
            _ => format!(
                "the plan states a joint entropy of {}, and the source's is {joint}",
                plan.joint_entropy
            ),
        });
    }
    if claim == Claim::Achievable && plan.status == Status::Optimal {
        return Some(
            "the plan calls itself optimal, and its witness shows only that it is achievable"
                .into(),
        );
    }
    if !claim.implies(plan.proves()) {
        return Some(format!(
            "the plan says that it proves '{}', and its witness shows '{claim}'",
            plan.proves()
        ));
    }
    let peak = plan.terminals.iter().map(Terminal::load_per_weight).fold(0.0, f64::max);
    if plan.peak.is_some_and(|own| (own - peak).abs() * lightest(weights) > tolerance) {
        return Some(format!("the plan states a peak that is not its loads' {peak}"));
    }
    let level = plan.levels.iter().position(|level| {
        let [entropy, weight] =
            [&base.point, weights].map(|values| sum(level.terminals.iter().map(|&t| values[t])));
        (level.rate_per_weight * weight - entropy).abs() > tolerance * level.terminals.len() as f64
    })?;
    Some(format!("level {} states a rate per weight that its terminals do not have", level + 1))
}

impl Plan {
    /// `stopped` says that the time limit or an interrupt ended the work.
    pub(crate) fn new(
        question: &Question<'_, Planning>,
        found: Finding<Rates>,
        stopped: bool,
        stats: Stats,
    ) -> Result<Self> {
        let (status, source) = (found.status(stopped), question.source);
        let Finding { answer, claim, bound: error_bound, .. } = found;
        let Rates { levels, rates, joint_entropy, bottleneck, decoding, floor, carried } = answer;
        if !error_bound.is_finite() {
            reject!(
                "the entropies overflow f64 arithmetic; scale the input or the weights nearer to 1"
            );
        }
        let witnesses = || levels.iter().map(|level| &level.witness);
        let network =
            source.network.as_deref().filter(|own| carried.is_some() || !own.without.is_empty());
        let mut layers = witnesses().flat_map(|own| &own.layers);
        let has_exchanges = layers.any(|own| !own.path.potentials.is_empty());
        let format = match (&source.routing, &decoding) {
            _ if has_exchanges => EXCHANGES_FORMAT,
            _ if network.is_some() || carried.is_some() => NETWORK_FORMAT,
            (Some(_), _) => TREE_FORMAT,
            (_, Some(_)) => NEIGHBOURS_FORMAT,
            _ if witnesses().any(|own| !own.layers.is_empty()) => LAYERS_FORMAT,
            _ if witnesses().flat_map(|own| &own.stages).any(|own| own.amounts.is_some()) => {
                FLOWS_FORMAT
            }
            _ => FORMAT,
        };
        let terminal =
            |own: usize| Terminal::new(&source.names[own], source.weights[own], rates[own]);
        let mut terminals: Vec<Terminal> = (0..rates.len()).map(terminal).collect();
        if let Some(routing) = &source.routing {
            for (own, (terminal, load)) in
                terminals.iter_mut().zip(routing.loads(&rates)).enumerate()
            {
                (terminal.parent, terminal.load) = (Some(routing.labels[own].clone()), Some(load));
                terminal.capacity = Some(routing.capacities[own]).filter(|own| own.is_finite());
                terminal.routes =
                    vec![Route { to: routing.labels[own].clone(), bits: load, delivery: None }];
            }
        }
        let mut plan = Self {
            format,
            peak: (source.routing.is_some() || floor.is_some())
                .then(|| terminals.iter().map(Terminal::load_per_weight).fold(0.0, f64::max)),
            status,
            proves: Some(claim),
            joint_entropy,
            error_bound,
            terminals,
            levels,
            bottleneck,
            floor,
            lifetime_days: None,
            peak_alone: None,
            routes: None,
            network: network.cloned(),
            prices: None,
            warnings: source.about.doubt.iter().cloned().collect(),
            excess: None,
            holdout: None,
            decoding,
            sorted_bits: SortedBits::of(&source.model),
            stats,
        };
        if let Some((carried, mesh)) = carried.zip(source.mesh.as_deref()) {
            carried.enter(&mut plan, mesh, network.and_then(|own| own.radio), question.tolerance);
        }
        Ok(plan)
    }
}
