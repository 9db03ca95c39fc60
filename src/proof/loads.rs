//! What is proven of a plan on a gathering tree: its loads are those of its rates and within their capacities, and
//! no achievable rates have a lower peak of load per weight.
//!
//! The bottleneck's subtrees are decoded last, so the witnesses show their entropy given all the other terminals. Any
//! plan sends that many bits over the bottleneck's links, and so loads one of them as heavily as this plan does.

use super::plan::Plan;
use crate::base::simd::sum;
use crate::model::limits::{Demand, Forest, Link};
use crate::model::order::pick;
use crate::model::routing::Routing;

impl Plan {
    /// The tree that it holds, or why that is none.
    pub(crate) fn routing(&self) -> Result<Routing, String> {
        let names: Vec<String> =
            self.terminals.iter().map(|terminal| terminal.name.clone()).collect();
        let labels: Option<Vec<String>> =
            self.terminals.iter().map(|terminal| terminal.parent.clone()).collect();
        let routing = Routing::new(&names, labels.ok_or("a terminal has no parent")?)
            .map_err(|error| error.to_string())?;
        let capacities = self
            .terminals
            .iter()
            .map(|terminal| terminal.capacity.unwrap_or(f64::INFINITY))
            .collect();
        Ok(Routing { capacities, ..routing })
    }
}

/// `rounding` is the allowance in one gain.
pub(crate) fn forest(routing: &Routing, weights: &[f64], rounding: f64, bits: f64) -> Forest {
    let link = |own: usize| Link {
        parent: routing.parents[own],
        weight: weights[own],
        capacity: routing.capacities[own],
        fixed: None,
        carried: 0.0,
    };
    Forest {
        links: (0..weights.len()).map(link).collect(),
        slack: slack(weights.len(), rounding, bits),
    }
}

/// The rounding in a sum of so many gains and limits, of about `bits` in all.
pub(crate) fn slack(len: usize, rounding: f64, bits: f64) -> f64 {
    (len as f64).sqrt() * (rounding + 16.0 * f64::EPSILON * bits.abs())
}

/// The greatest demand among the sets that the levels decode last. They must have parents before children.
pub(crate) fn bottleneck(plan: &Plan, forest: &Forest) -> Demand {
    let (mut order, mut begins) = (Vec::new(), vec![false; plan.terminals.len()]);
    for level in &plan.levels {
        begins[order.len()] = true;
        order.extend(level.members());
    }
    let rates = pick(&plan.rates(), &order);
    forest.tightest(
        &order,
        &rates,
        |at| begins[at],
        forest.demand(&order, sum(rates.iter().copied())),
    )
}

/// The most bits by which a load passes what it would have at a level, or its capacity.
pub(crate) fn overload(forest: &Forest, loads: &[f64], level: f64) -> f64 {
    forest.links.iter().zip(loads).map(|(link, load)| load - link.room(level)).fold(0.0, f64::max)
}

/// The stated loads must be the rates', and within the capacities. Returns the tree.
pub(crate) fn check_loads(plan: &Plan, tolerance: f64) -> Result<Routing, String> {
    let routing = plan.routing()?;
    for (terminal, load) in plan.terminals.iter().zip(routing.loads(&plan.rates())) {
        if terminal.load.is_none_or(|stated| (stated - load).abs() > tolerance) {
            return Err(format!(
                "'{}' states a load that is not the {load} which the rates give it on this tree",
                terminal.name
            ));
        }
        if let Some(capacity) = terminal.capacity.filter(|capacity| load > capacity + tolerance) {
            return Err(format!(
                "'{}' has the load {load}, and the capacity {capacity}",
                terminal.name
            ));
        }
    }
    Ok(routing)
}

/// The most bits by which any load passes the least peak, given the point of the plan's witnesses.
pub(crate) fn peak_bound(
    plan: &Plan,
    point: &[f64],
    rounding: f64,
    tolerance: f64,
) -> Result<f64, String> {
    let (routing, len) = (check_loads(plan, tolerance)?, point.len());
    let mut inside = vec![false; len];
    for &root in &plan.bottleneck {
        *inside.get_mut(root).ok_or("the bottleneck names a terminal that the plan lacks")? = true;
    }
    for &own in &routing.order {
        inside[own as usize] |= inside.get(routing.parents[own as usize] as usize) == Some(&true);
    }
    let last =
        plan.levels.iter().rev().take_while(|level| level.terminals.iter().all(|&own| inside[own]));
    let members: Vec<u32> = last.flat_map(|level| level.members()).collect();
    if members.is_empty() || members.len() != inside.iter().filter(|&&own| own).count() {
        return Err("the bottleneck's subtrees are not the last levels, so it shows nothing".into());
    }
    let forest = forest(&routing, &plan.weights(), rounding, sum(point.iter().copied()));
    let demand = forest.demand(&members, sum(pick(point, &members)) - forest.slack);
    match demand.level.is_finite() {
        true => Ok(overload(&forest, &routing.loads(&plan.rates()), demand.level)),
        false => Err("the bottleneck's capacities cannot carry its bits".into()),
    }
}
