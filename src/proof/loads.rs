//! What is proven of a plan on a gathering tree: its loads are those of its rates and within their capacities, and
//! no achievable rates have a lower peak of load per weight.
//!
//! The bottleneck's subtrees are decoded last, so the witnesses show their entropy given all the other terminals. Any
//! plan sends that many bits over the bottleneck's links, and so loads one of them as heavily as this plan does.

use super::plan::{Plan, Route};
use super::{base::Base, certificate::Level};
use crate::base::{simd::sum, words::quoted};
use crate::model::limits::{Forest, Link};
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

/// The rounding in a sum of so many gains, each with this allowance, and of about `bits` in all.
pub(crate) fn slack(len: usize, rounding: f64, bits: f64) -> f64 {
    (len as f64).sqrt() * rounding + 16.0 * f64::EPSILON * bits.abs()
}

/// A tree with a base on it. Terminals have the plan's numbers.
pub(super) struct Loaded<'a> {
    routing: &'a Routing,
    forest: Forest,
    point: &'a [f64],
}

impl<'a> Loaded<'a> {
    pub fn new(routing: &'a Routing, weights: &[f64], base: &'a Base) -> Self {
        let link = |own: usize| Link {
            parent: routing.parents[own],
            weight: weights[own],
            capacity: routing.capacities[own],
            fixed: None,
            carried: 0.0,
        };
        let slack = slack(weights.len(), base.rounding, sum(base.point.iter().map(|x| x.abs())));
        Self {
            routing,
            forest: Forest { links: (0..weights.len()).map(link).collect(), slack },
            point: &base.point,
        }
    }

    /// The roots of the greatest demand among the sets that the levels decode last.
    pub fn bottleneck(&self, levels: &[Level]) -> Vec<usize> {
        let (mut order, mut begins) = (Vec::new(), vec![false; self.point.len()]);
        for level in levels {
            begins[order.len()] = true;
            order.extend(level.members());
        }
        let rates = pick(self.point, &order);
        let whole = self.forest.demand(&order, sum(rates.iter().copied()));
        let roots = self.forest.tightest(&order, &rates, |at| begins[at], whole).roots;
        let mut roots: Vec<usize> = roots.into_iter().map(|own| own as usize).collect();
        roots.sort_unstable();
        roots
    }

    /// The most bits by which any load of some rates passes the least peak.
    pub fn peak_bound(
        &self,
        levels: &[Level],
        bottleneck: &[usize],
        rates: &[f64],
    ) -> Result<f64, String> {
        let (Self { routing, forest, point }, mut inside) = (self, vec![false; self.point.len()]);
        for &root in bottleneck {
            *inside.get_mut(root).ok_or("the bottleneck names a terminal that the plan lacks")? =
                true;
        }
        for &own in &routing.order {
            inside[own as usize] |=
                inside.get(routing.parents[own as usize] as usize) == Some(&true);
        }
        let last =
            levels.iter().rev().take_while(|level| level.terminals.iter().all(|&own| inside[own]));
        let members: Vec<u32> = last.flat_map(|level| level.members()).collect();
        if members.is_empty() || members.len() != inside.iter().filter(|&&own| own).count() {
            return Err(
                "the bottleneck's subtrees are not the last levels, so it shows nothing".into()
            );
        }
        let level = forest.demand(&members, sum(pick(point, &members)) - forest.slack).level;
        if level == f64::INFINITY {
            return Err("the bottleneck's capacities cannot carry its bits".into());
        }
        // Rates under the point's are not achievable, and the little that each lacks adds up along a path.
        let loads = routing.loads(rates).into_iter().zip(routing.loads(point));
        let over = |(link, (stated, needed)): (&Link, (f64, f64))| {
            (stated.max(needed) - link.room(level)).max(needed - stated)
        };
        Ok(forest.links.iter().zip(loads).map(over).fold(0.0, f64::max) + forest.slack)
    }
}

/// The terminal whose load passes its capacity most, if by more than the tolerance, in words.
pub(super) fn overloaded<'n>(
    routing: &Routing,
    rates: &[f64],
    name: impl Fn(usize) -> &'n str,
    tolerance: f64,
) -> Option<String> {
    let loads = routing.loads(rates);
    let over = |own: &usize| loads[*own] - routing.capacities[*own];
    let worst = (0..loads.len()).max_by(|a, b| over(a).total_cmp(&over(b)))?;
    (over(&worst) > tolerance).then(|| {
        format!(
            "{} has the load {}, and the capacity {}",
            quoted(name(worst)),
            loads[worst],
            routing.capacities[worst]
        )
    })
}

/// The stated loads must be those of the stated rates.
pub(super) fn check_loads(plan: &Plan, routing: &Routing, tolerance: f64) -> Result<(), String> {
    for (terminal, load) in plan.terminals.iter().zip(routing.loads(&plan.rates())) {
        let is_near = |stated: f64| (stated - load).abs() <= tolerance;
        let is_right = |own: &Route| {
            terminal.parent.as_ref() == Some(&own.to) && is_near(own.bits) && own.delivery.is_none()
        };
        if !terminal.load.is_some_and(is_near)
            || terminal.routes.len() > 1
            || !terminal.routes.iter().all(is_right)
        {
            return Err(format!(
                "'{}' states a load that is not the {load} which the rates give it on this tree",
                terminal.name
            ));
        }
    }
    Ok(())
}
