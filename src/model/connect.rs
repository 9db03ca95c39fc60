//! Puts a source on a network, and turns that into a tree or a mesh.

use super::discs::Discs;
use super::mesh::{Links, Mesh};
use super::network::{Delivery, Network, Overheads, Routes, Sink};
use super::order::{ABSENT, pick};
use super::places::Places;
use super::roster::{Roster, index_of};
use super::routing::Routing;
use super::source::{Source, is_weight};
use super::traffic::Hop;
use super::{function::Kind, history::History};
use crate::base::error::{Error, Result, reject};
use crate::base::run::Stop;
use crate::base::spelling::{
    IGNORE, LINKS, POSITIONS, REACH, RELAYS, ROUTES, SINK, TREE, WITHOUT, option,
};
use crate::base::words::{counted, listed, quoted};
use std::sync::Arc;

/// A link that delivers less is no link, and would leave the others' loads no digits.
pub(crate) const LEAST_DELIVERY: f64 = 1e-6;

impl Source {
    /// The same source on a [`Network`], in the place of any that it had. [`Settings::routes`](crate::Settings::routes)
    /// says how a plan chooses among its links.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let source = Source::sets(["a", "b"], [[0], [1]])?;
    /// let network = Network::default().without(["b"]).radio(Radio::new(1e-6, 86_400.0, 1e-3));
    /// let days = plan(&source.with_network(network)?, &Settings::default())?.lifetime_days;
    /// assert!((days.unwrap() - 1000.0).abs() < 1e-3);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Its parts do not go together, a number is out of range, or a dead node is unknown. A node that cannot reach a sink
    /// is an error of the plan.
    pub fn with_network(self, network: Network) -> Result<Self> {
        network.radio.map_or(Ok(()), |radio| radio.validate())?;
        if let Some(reach) = network.reach.filter(|reach| !(1e-50..=1e100).contains(reach)) {
            reject!("the reach is {reach}; give the longest link, as a positive distance");
        }
        if network.reach.is_some() && network.links.is_some() {
            reject!("{LINKS} takes the place of {REACH}; give one of them");
        }
        if network.sinks.is_empty() == network.has_links() {
            reject!("give a {SINK} together with a {REACH} or {LINKS}");
        }
        if !network.has_links() && !network.relays.is_empty() {
            reject!(
                "{RELAYS} need a {SINK}, with a {REACH} or {LINKS}, in the place of any {TREE}"
            );
        }
        if let Some(relay) = network.relays.iter().find(|relay| !is_weight(relay.weight)) {
            reject!(
                "the weight of {} is {}; a weight must be positive, from 1e-100 to 1e100, or inf",
                quoted(&relay.name),
                relay.weight
            );
        }
        let (index, sinks) = (index_of(&self.names), sink_names(&network, &self.names));
        let others: Vec<&String> = network
            .relays
            .iter()
            .map(|own| &own.name)
            .chain(&sinks)
            .chain(&self.about.left_out)
            .collect();
        if let Some(name) = network
            .without
            .iter()
            .find(|name| !index.contains_key(&name[..]) && !others.contains(name))
        {
            reject!(
                "{WITHOUT} names {}, which is no terminal, relay or sink; the terminals are {}",
                quoted(name),
                listed(self.names.iter())
            );
        }
        let mut is_alive = vec![true; self.names.len()];
        network
            .without
            .iter()
            .filter_map(|name| index.get(&name[..]))
            .for_each(|&own| is_alive[own as usize] = false);
        let source = if is_alive.contains(&false) {
            self.restricted(&super::order::members(&is_alive))?
        } else {
            self.clone()
        };
        Ok(Self { network: Some(Arc::new(network)), ..source })
    }

    /// The source of some of its terminals alone.
    fn restricted(&self, kept: &[u32]) -> Result<Self> {
        if kept.is_empty() {
            reject!("{WITHOUT} leaves no terminal; name fewer");
        }
        let history = match self.history.as_deref() {
            Some(History { predictor, held_out, .. })
                if held_out.is_some()
                    || predictor.as_ref().is_some_and(|own| own.shared().is_none()) =>
            {
                reject!(
                    "the predictor and the replay were fitted to all the sensors; give the dead ones to {IGNORE}, as well as {WITHOUT}"
                )
            }
            Some(own) => {
                let mut own = History { alone: pick(&own.alone, kept), ..own.clone() };
                own.predictor
                    .iter_mut()
                    .for_each(|own| own.intercepts = pick(&own.intercepts, kept));
                Some(Arc::new(own))
            }
            None => None,
        };
        let names: Vec<String> = kept.iter().map(|&own| self.names[own as usize].clone()).collect();
        let (mut about, index) = ((*self.about).clone(), index_of(&names));
        about
            .left_out
            .extend(self.names.iter().filter(|name| !index.contains_key(&name[..])).cloned());
        about.map = about.map.map(|own| pick(&own, kept));
        about.places = about.places.map(|own| Arc::new(own.pick(kept)));
        let model = match self.model.kind() {
            Kind::Gaussian(own) => Arc::new(own.on_terminals(kept)),
            _ => self.model.minors(kept, std::slice::from_ref(&(0..kept.len())))?.swap_remove(0),
        };
        if let Kind::Coverage(bits) = model.kind() {
            about.bit_names = bits
                .origin
                .iter()
                .filter_map(|&own| about.bit_names.get(own as usize).cloned())
                .collect();
        }
        let routing = self
            .routing
            .as_ref()
            .map(|own| own.restricted(&self.names, kept))
            .transpose()?
            .map(Arc::new);
        let origin =
            self.origin.map(|own| own ^ xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(kept)));
        let (weights, about) = (pick(&self.weights, kept).into(), Arc::new(about));
        Ok(Self {
            model,
            names: Roster::named(names),
            weights,
            about,
            origin,
            history,
            earlier: None,
            routing,
            ..self.clone()
        })
    }

    /// The source with a [`Mesh`] or, where every drain is a plain sum of rates on one tree, with that tree alone.
    pub(crate) fn connected(&self, routes: Routes, stop: &Stop) -> Result<Self> {
        let network = self.network.as_deref().cloned().unwrap_or_default();
        if routes != Routes::Shortest && !network.has_links() {
            reject!(
                "{ROUTES} has nothing to choose among; give a {SINK} with a {REACH} or {LINKS}"
            );
        }
        let is_in_bits =
            network.radio.is_none() && self.weights.iter().all(|weight| weight.is_finite());
        if is_in_bits && !network.has_links() {
            return Ok(self.clone());
        }
        let mut mesh = self.mesh(&network, routes)?;
        let parents = match (&mesh.links, routes) {
            (Links::Within(discs), Routes::Shortest) => discs.shortest(stop)?,
            _ => Mesh { receive: 0.0, ..mesh.clone() }
                .cheapest(&mesh.even_prices(), stop)?
                .first
                .iter()
                .map(|hop| hop.head)
                .collect(),
        };
        if parents.contains(&ABSENT) {
            return Err(unreachable(&mesh, &parents, stop)?);
        }
        if routes == Routes::Shortest {
            let hops: Vec<Hop> =
                (0..).zip(&parents).filter_map(|(tail, &head)| mesh.hop(tail, head)).collect();
            let is_lossless = hops.iter().all(|hop| hop.cost == 1.0);
            if is_in_bits
                && is_lossless
                && mesh.len() == mesh.terminals
                && mesh.weights[..] == self.weights[..]
            {
                let routing = Routing::new(
                    &self.names,
                    parents.iter().map(|&own| mesh.names[own as usize].clone()).collect(),
                )?;
                return Ok(self.clone().routed(routing));
            }
            mesh = mesh.on(hops);
        }
        Ok(Self { mesh: Some(Arc::new(mesh)), routing: None, ..self.clone() })
    }

    /// With all its links.
    pub(crate) fn mesh(&self, network: &Network, routes: Routes) -> Result<Mesh> {
        let is_alive = |name: &String| !network.without.contains(name);
        let relays: Vec<_> = network.relays.iter().filter(|own| is_alive(&own.name)).collect();
        let mut names: Vec<String> =
            self.names.iter().chain(relays.iter().map(|own| &own.name)).cloned().collect();
        super::source::distinct(&names)
            .map_err(|error| error.within("among the terminals and the relays"))?;
        let (terminals, len) = (self.names.len(), names.len());
        let mut weights: Vec<f64> =
            self.weights.iter().copied().chain(relays.iter().map(|own| own.weight)).collect();
        let routing =
            self.routing.as_deref().cloned().map_or_else(|| Routing::star(&self.names), Ok)?;
        // A capacity that every terminal has is the relays' too.
        let mut capacities = routing.capacities.clone();
        capacities.resize(
            len,
            if capacities.iter().all(|own| *own == capacities[0]) {
                capacities[0]
            } else {
                f64::INFINITY
            },
        );
        let mut sinks = sink_names(network, &self.names);
        if !network.has_links() {
            let roots = routing.labels.iter().zip(&routing.parents).filter(|own| *own.1 == ABSENT);
            sinks = roots.map(|own| own.0.clone()).collect();
        }
        let mut seen = rustc_hash::FxHashSet::default();
        sinks.retain(|own| is_alive(own) && seen.insert(own.clone()));
        if sinks.is_empty() {
            reject!("{WITHOUT} leaves no sink; name fewer");
        }
        let at_sinks: Vec<bool> = names.iter().map(|name| seen.contains(name)).collect();
        for node in (0..len).filter(|&node| at_sinks[node]) {
            (weights[node], capacities[node]) = (f64::INFINITY, f64::INFINITY);
        }
        names.extend(sinks);
        // Where a terminal is a sink too, its name is the sink's.
        let index = index_of(&names);
        let links = match (&network.links, network.reach) {
            (Some(links), _) => {
                let mut hops = listed_hops(links, &index, len, |name| {
                    !is_alive(name) || self.about.left_out.contains(name)
                })?;
                let measuring = (0..len as u32).filter(|&node| at_sinks[node as usize]);
                hops.extend(measuring.map(|tail| Hop {
                    tail,
                    head: index[&names[tail as usize][..]],
                    cost: 1.0,
                }));
                Links::listed(hops)
            }
            (_, Some(reach)) => Links::Within(Discs {
                points: self.places(network, names.iter().map(String::as_str))?.points(),
                nodes: len,
                reach,
                at_sinks,
            }),
            _ => {
                let hop = |(tail, label): (u32, &String)| {
                    Some(Hop { tail, head: *index.get(&label[..])?, cost: 1.0 })
                };
                Links::listed((0..).zip(&routing.labels).filter_map(hop).collect())
            }
        };
        let Overheads { receive, idle } =
            network.radio.map(|radio| radio.in_bits()).unwrap_or_default();
        Ok(Mesh {
            terminals,
            weights,
            capacities,
            standing: vec![idle; len],
            receive,
            links,
            routes,
            names,
        })
    }

    /// The places of some terminals, relays and sinks.
    pub(crate) fn places<'a>(
        &self,
        network: &Network,
        names: impl Iterator<Item = &'a str>,
    ) -> Result<Places> {
        let sinks = sink_names(network, &self.names);
        let sinks = sinks.iter().zip(&network.sinks).filter_map(|(name, sink)| {
            if let Sink::At(place) = sink { Some((name, place)) } else { None }
        });
        let given = network
            .relays
            .iter()
            .map(|own| (&own.name, &own.place))
            .filter(|own| !own.1.is_empty())
            .chain(sinks);
        let given: rustc_hash::FxHashMap<&str, &[f64]> =
            given.map(|(name, place)| (&name[..], &place[..])).collect();
        let sites = self.about.places.iter().map(|places| (&self.names[..], &**places));
        let known: Vec<(&[String], &Places)> = network
            .positions
            .iter()
            .map(|own| (&own.names[..], &own.places))
            .chain(sites)
            .collect();
        let Some(on_sphere) = known.first().map(|own| own.1.on_sphere) else {
            reject!(
                "a {REACH} needs the terminals' places; give {POSITIONS}, or {LINKS} or a {TREE} in its place"
            );
        };
        let alike = known.iter().filter(|own| own.1.on_sphere == on_sphere);
        let known: Vec<_> =
            alike.map(|(names, places)| (index_of(names), &places.coordinates)).collect();
        let limits = if on_sphere { &[90.0, 360.0][..] } else { &[1e50; 3] };
        let place = |name: &str| {
            let named =
                || known.iter().find_map(|(index, all)| all.get(*index.get(name)? as usize));
            let place = match given.get(name).copied() {
                Some(place) => place,
                None => match named() {
                    Some(place) => &place[..limits.len()],
                    None => reject!(
                        "{} has no place; add it to {POSITIONS}, or give its coordinates",
                        quoted(name)
                    ),
                },
            };
            let is_whole =
                (1..=limits.len()).contains(&place.len()) && (!on_sphere || place.len() == 2);
            if !is_whole || !place.iter().zip(limits).all(|(own, most)| own.abs() <= *most) {
                reject!(
                    "{} is at {place:?}; give its {}",
                    quoted(name),
                    if on_sphere { "latitude and longitude" } else { "coordinates, as X,Y" }
                );
            }
            Ok([0, 1, 2].map(|axis| place.get(axis).copied().unwrap_or(0.0)))
        };
        Ok(Places { coordinates: names.map(place).collect::<Result<_>>()?, on_sphere })
    }
}

/// A sink at a place gets a name that no node has.
fn sink_names(network: &Network, terminals: &[String]) -> Vec<String> {
    let (mut count, relays) = (0, network.relays.iter().map(|own| &own.name));
    let name = |sink: &Sink| match sink {
        Sink::Named(name) => name.clone(),
        Sink::At(_) => {
            count += 1;
            let mut name = if count == 1 { "sink".into() } else { format!("sink{count}") };
            while terminals.iter().chain(relays.clone()).any(|own| *own == name) {
                name.push('_');
            }
            name
        }
    };
    network.sinks.iter().map(name).collect()
}

/// The links that can carry anything, among so many nodes and the sinks.
fn listed_hops(
    links: &[Delivery],
    index: &rustc_hash::FxHashMap<&str, u32>,
    nodes: usize,
    is_gone: impl Fn(&String) -> bool,
) -> Result<Vec<Hop>> {
    let mut hops = Vec::new();
    for (own, Delivery(from, to, delivery)) in links.iter().enumerate() {
        let link = || format!("the link from {} to {}", quoted(from), quoted(to));
        if !(0.0..=1.0).contains(delivery) {
            reject!(
                "{} has the delivery {delivery}; give the share that arrives, from 0 to 1",
                link()
            );
        }
        if let Some(other) = links[..own]
            .last()
            .filter(|other| (&other.0, &other.1) == (from, to) && other.2 != *delivery)
        {
            reject!("{} has the deliveries {} and {delivery}; keep one", link(), other.2);
        }
        match [from, to].map(|name| index.get(&name[..]).copied().ok_or(name)) {
            [Ok(tail), Ok(head)]
                if (tail as usize) < nodes && tail != head && *delivery >= LEAST_DELIVERY =>
            {
                hops.push(Hop { tail, head, cost: delivery.recip() })
            }
            [Err(name), _] | [_, Err(name)] if !is_gone(name) => {
                reject!(
                    "{} names {}, which is no terminal; correct it, or give it as a {SINK} or among the {RELAYS}",
                    link(),
                    quoted(name)
                )
            }
            _ => {}
        }
    }
    hops.dedup();
    Ok(hops)
}

fn unreachable(mesh: &Mesh, parents: &[u32], stop: &Stop) -> Result<Error> {
    let lost: Vec<String> = mesh
        .names
        .iter()
        .zip(parents)
        .filter(|own| *own.1 == ABSENT)
        .map(|own| quoted(own.0))
        .collect();
    let (count, them) =
        (counted(lost.len(), "node"), if lost.len() == 1 { "it" } else { "them all" });
    Ok(match &mesh.links {
        Links::Within(discs) => {
            let least = discs.least_reach(stop)?;
            Error::input(format_args!(
                "{count} cannot reach a sink over links of {}: {}; the longest link that joins {them} would be {least} long, so give {}, or add a relay between",
                discs.reach,
                listed(lost),
                option("reach", least),
            ))
        }
        Links::Listed(_) => Error::input(format_args!(
            "{count} cannot reach a sink: {}; a link goes one way, so add those that lead towards a sink, or give {WITHOUT}",
            listed(lost)
        )),
    })
}
