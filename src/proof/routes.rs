//! What is proven of rates and routes together: the routes carry the rates, within any capacities, and no rates on any
//! routes have a lower peak.
//!
//! Put a price pᵢ on each node's drain, and qᵢ on its capacity. A bit of terminal i then costs at least dᵢ, its cheapest way
//! to a sink. The cheapest achievable rates are one greedy vertex v, with the nearest decoded first. So every plan has
//! d · v + p · standing − q · capacities ≤ peak × p · w. The prices are the witness, and their check is one search and one vertex.

use super::base::Base;
use super::plan::{Plan, Route, Terminal};
use super::witness::{Judged, judged};
use crate::base::simd::{dot, sum};
use crate::base::{run::Stop, words::quoted};
use crate::model::function::{Model, gains_of};
use crate::model::mesh::{Mesh, Prices};
use crate::model::order::{pick, positions, sorted};
use crate::model::traffic::{Delivered, Hop, Load, Traffic};
use crate::model::{network::Radio, roster::index_of};

/// Routes, by the mesh's nodes. Only the ratios among a node's bits matter.
#[derive(Clone)]
pub(crate) struct Routed {
    pub traffic: Traffic,
    pub prices: Option<Prices>,
}

/// Routes with the bits that a base puts on them.
pub(crate) struct Carried {
    traffic: Traffic,
    loads: Vec<Load>,
    prices: Option<Prices>,
    peak: f64,
    floor: Option<f64>,
    /// The most bits by which any drain passes the floor's.
    pub(super) bound: f64,
}

impl Routed {
    /// `base` is by the model's terminals.
    pub(super) fn carry(
        self,
        mesh: &Mesh,
        model: &dyn Model,
        base: &Base,
        tolerance: f64,
    ) -> Judged<Carried> {
        let Self { traffic, prices } = self;
        let is_link = |hop: &Hop| {
            (hop.tail as usize) < mesh.len() && mesh.hop(hop.tail, hop.head) == Some(*hop)
        };
        if !traffic.hops.iter().all(is_link)
            || traffic.bits.len() != traffic.hops.len()
            || !traffic.bits.iter().all(|bits| (0.0..=1e200).contains(bits))
        {
            return Ok(Err(
                "a route is not a link of the network, or its bits are out of range".into()
            ));
        }
        let Delivered { traffic, stranded } = judged!(
            traffic.carrying(&mesh.padded(&base.point)).ok_or("the routes have a cycle".into())
        );
        if stranded > base.rounding * (mesh.len() as f64).sqrt() + 1e-6 * tolerance {
            return Ok(Err(format!("{stranded} bits a sample are at nodes that have no route")));
        }
        let loads = traffic.loads(mesh.len());
        let floor = match &prices {
            Some(prices) => Some(judged!(floor_of(prices, mesh, model, base.rounding)?)),
            None => None,
        };
        let bound = mesh.overload(&loads, floor.unwrap_or(0.0))
            + base.rounding * (mesh.len() as f64).sqrt();
        Ok(Ok(Carried { peak: mesh.peak(&loads), traffic, loads, prices, floor, bound }))
    }
}

/// `rounding` is the allowance in one gain.
fn floor_of(prices: &Prices, mesh: &Mesh, model: &dyn Model, rounding: f64) -> Judged<f64> {
    let are_prices = |own: &[f64]| {
        own.len() == mesh.len()
            && own.iter().all(|price| *price == 0.0 || (1e-150..=1e150).contains(price))
    };
    if !are_prices(&prices.battery) || !are_prices(&prices.capacity) {
        return Ok(Err("the prices are not one for each node, and none negative".into()));
    }
    let costs = &mesh.cheapest(prices, &Stop::default())?.costs[..mesh.terminals];
    let order = sorted(costs.iter().copied());
    let (costs, gains) = (pick(costs, &order), gains_of(model, &order)?);
    let terms = costs.iter().zip(&gains).map(|(cost, gain)| cost * gain);
    // Each sum is good to its last digits, and the errors of the gains differ in sign.
    let (least, standing) = (sum(terms.clone()), dot(&prices.battery, &mesh.standing));
    let size = sum(terms.map(f64::abs)) + standing + (standing - mesh.priced(prices, 0.0).bits);
    Ok(Ok(mesh
        .floor(prices, least - rounding * dot(&costs, &costs).sqrt() - 8.0 * f64::EPSILON * size)))
}

impl Carried {
    /// A capacity that is passed by more than the tolerance, in words.
    pub(super) fn overflow(&self, mesh: &Mesh, tolerance: f64) -> Option<String> {
        let crate::model::mesh::Overflow { node, bits: over } = mesh.overflow(&self.loads);
        let (name, load) = (quoted(&mesh.names[node]), self.loads[node].sent);
        (over > tolerance).then(|| {
            format!("{name} has the load {load}, and the capacity {}", mesh.capacities[node])
        })
    }

    /// The nodes whose drains are within some bits of the peak's.
    fn at_peak(&self, mesh: &Mesh, within: f64) -> impl Iterator<Item = usize> {
        let is_near = move |&node: &usize| {
            mesh.drain(node, self.loads[node]) >= self.peak * mesh.weights[node] - within
        };
        (0..mesh.len()).filter(|_| self.peak > 0.0).filter(is_near)
    }

    /// Gives a plan its relays, its routes and what follows from them. Its terminals are the mesh's.
    pub(super) fn enter(self, plan: &mut Plan, mesh: &Mesh, radio: Option<Radio>, tolerance: f64) {
        let relay = |node: usize| Terminal {
            relay: true,
            ..Terminal::new(&mesh.names[node], mesh.weights[node], 0.0)
        };
        plan.terminals.extend((mesh.terminals..mesh.len()).map(relay));
        let by_tail = self.traffic.by_tail(mesh.len());
        for (node, terminal) in plan.terminals.iter_mut().enumerate() {
            let route = |&own: &u32| {
                let (hop, bits) =
                    (self.traffic.hops[own as usize], self.traffic.bits[own as usize]);
                Route {
                    to: mesh.names[hop.head as usize].clone(),
                    bits,
                    delivery: (hop.cost != 1.0).then(|| hop.cost.recip()),
                }
            };
            terminal.routes = by_tail.get(node).iter().map(route).collect();
            terminal.routes.sort_by(|a, b| b.bits.total_cmp(&a.bits));
            terminal.parent = terminal.routes.first().map(|own| own.to.clone());
            terminal.routes.retain(|own| own.bits > 0.0);
            terminal.load = Some(self.loads[node].sent);
            terminal.capacity = Some(mesh.capacities[node]).filter(|own| own.is_finite());
            terminal.drain = radio.map(|_| mesh.drain(node, self.loads[node]));
        }
        plan.bottleneck = self.at_peak(mesh, tolerance).collect();
        plan.lifetime_days = radio.and_then(|radio| radio.days(self.peak));
        (plan.peak, plan.floor, plan.routes, plan.prices) =
            (Some(self.peak), self.floor, Some(mesh.routes), self.prices);
    }

    /// A figure of a plan that is not what its routes give. `nodes` has the mesh's number for each of its terminals.
    pub(super) fn misstated(
        &self,
        plan: &Plan,
        nodes: &[u32],
        mesh: &Mesh,
        radio: Option<Radio>,
        tolerance: f64,
    ) -> Option<String> {
        let (by_tail, is_near) = (self.traffic.by_tail(mesh.len()), |stated: f64, own: f64| {
            (stated - own).abs() <= tolerance
        });
        for (terminal, node) in plan.terminals.iter().zip(nodes.iter().map(|&own| own as usize)) {
            let bits = terminal
                .routes
                .iter()
                .zip(by_tail.get(node))
                .all(|(route, &own)| is_near(route.bits, self.traffic.bits[own as usize]));
            let load = terminal.load.is_some_and(|own| is_near(own, self.loads[node].sent));
            let drain = terminal.drain.is_some() == radio.is_some()
                && terminal
                    .drain
                    .is_none_or(|own| is_near(own, mesh.drain(node, self.loads[node])));
            let parent = terminal.routes.is_empty()
                || terminal.routes.iter().any(|own| terminal.parent.as_ref() == Some(&own.to));
            let is_own =
                !terminal.relay || terminal.rate == 0.0 && terminal.weight == mesh.weights[node];
            if !(bits
                && load
                && drain
                && parent
                && is_own
                && terminal.capacity.unwrap_or(f64::INFINITY) == mesh.capacities[node])
            {
                return Some(format!(
                    "{} states bits, a load or a limit that its routes and the rates do not give it",
                    quoted(&terminal.name)
                ));
            }
        }
        let heaviest = self.at_peak(mesh, 2.0 * tolerance).collect::<Vec<usize>>();
        let is_heaviest = |&own: &usize| {
            nodes.get(own).is_some_and(|&node| heaviest.binary_search(&(node as usize)).is_ok())
        };
        let slack =
            tolerance / heaviest.iter().map(|&node| mesh.weights[node]).fold(f64::MAX, f64::min);
        let days = radio.and_then(|radio| radio.days(self.peak));
        let is_right = [
            ("bottleneck", plan.bottleneck.iter().all(is_heaviest)),
            ("peak", plan.peak.is_some_and(|own| (own - self.peak).abs() <= slack)),
            (
                "floor",
                plan.floor.is_none_or(|own| self.floor.is_some_and(|floor| own <= floor + slack)),
            ),
            (
                "lifetime_days",
                plan.lifetime_days.zip(days).map_or(plan.lifetime_days == days, |(a, b)| {
                    (a / b - 1.0).abs() <= slack / self.peak + 1e-12
                }),
            ),
        ];
        is_right
            .into_iter()
            .find(|own| !own.1)
            .map(|own| format!("the plan's {} is not what its routes and prices give", own.0))
    }
}

impl Plan {
    /// The mesh's number for each terminal, given the source's for those that measure, and the routes in those numbers.
    pub(super) fn routed(
        &self,
        mesh: &Mesh,
        numbers: &[u32],
    ) -> Result<(Vec<u32>, Routed), String> {
        let (own, index) = (index_of(&mesh.names[..mesh.len()]), index_of(&mesh.names));
        let relays = self.terminals[numbers.len()..].iter().filter(|own| own.relay);
        let nodes: Vec<u32> = numbers
            .iter()
            .copied()
            .chain(relays.filter_map(|relay| own.get(&relay.name[..]).copied()))
            .collect();
        if nodes.len() != self.terminals.len()
            || !crate::model::order::is_permutation(&nodes, mesh.len())
        {
            return Err("the plan's relays are not the network's".into());
        }
        let mut traffic = Traffic::default();
        for (terminal, &tail) in self.terminals.iter().zip(&nodes) {
            for Route { to, bits, delivery } in &terminal.routes {
                let hop = index.get(&to[..]).and_then(|&head| mesh.hop(tail, head));
                let hop =
                    hop.filter(|hop| (hop.cost * delivery.unwrap_or(1.0) - 1.0).abs() < 1e-12);
                traffic.hops.push(hop.ok_or_else(|| {
                    format!(
                        "{} sends to {}, over a link that the network does not allow",
                        quoted(&terminal.name),
                        quoted(to)
                    )
                })?);
                traffic.bits.push(*bits);
            }
        }
        let places = positions(&nodes, nodes.len());
        let by_node =
            |own: &[f64]| if own.len() == places.len() { pick(own, &places) } else { Vec::new() };
        let prices = self
            .prices
            .as_ref()
            .map(|own| Prices { battery: by_node(&own.battery), capacity: by_node(&own.capacity) });
        Ok((nodes, Routed { traffic, prices }))
    }

    /// Its routes, by its own terminals and then its sinks, with the names of those sinks. None over one hop.
    pub(crate) fn traffic(&self) -> Option<(Traffic, Vec<&str>)> {
        let mut index: rustc_hash::FxHashMap<&str, u32> =
            self.terminals.iter().map(|own| &own.name[..]).zip(0..).collect();
        let (mut traffic, mut sinks) = (Traffic::default(), Vec::new());
        for (terminal, tail) in self.terminals.iter().zip(0..) {
            let only = terminal
                .parent
                .iter()
                .filter(|_| terminal.routes.is_empty())
                .map(|to| (to, terminal.load.unwrap_or(0.0), None));
            for (to, bits, delivery) in
                terminal.routes.iter().map(|own| (&own.to, own.bits, own.delivery)).chain(only)
            {
                let mut sink = || {
                    sinks.push(&to[..]);
                    (self.terminals.len() + sinks.len() - 1) as u32
                };
                // A terminal that sends to its own name measures at a sink.
                let head = if *to == terminal.name {
                    sink()
                } else {
                    *index.entry(to).or_insert_with(sink)
                };
                traffic.hops.push(Hop { tail, head, cost: delivery.map_or(1.0, f64::recip) });
                traffic.bits.push(bits);
            }
        }
        self.has_tree().then_some((traffic, sinks))
    }
}
