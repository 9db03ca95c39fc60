//! The least peak over all rates and routes, by generating columns.
//!
//! The program mixes the greedy vertices that are known. Its prices give each terminal a cost, and the vertex that decodes
//! the cheapest first gives both a floor and the next column. Once the floor stands still, the terminals of each cost are a
//! *class*, and [`Fair`] seeks rates within the classes that meet it.

use super::fair::{Classes, Fair, Floor, Found};
use super::master::Supply;
use super::router::{Round, Router, Solution};
use crate::base::error::{Error, Result};
use crate::base::run::lock;
use crate::base::simd::{dot, heaviest};
use crate::base::words::{brief, listed, quoted};
use crate::model::closure::require_no_negative;
use crate::model::mesh::{Mesh, Prices};
use crate::model::network::Routes;
use crate::model::order::sorted;

use crate::solve::{divide::Divider, shifted::Planner, wolfe::atom::Atom};
use std::sync::Mutex;

/// Where many nodes tie at the peak, the mixture needs a vertex for each, long after the floor is right. So fair rates are
/// tried once the floor has stood for so many rounds, and so many times at most.
const STANDING: usize = 3;
const ATTEMPTS: usize = 3;
/// In a source this small, vertices cost less than those trials do. A piece of a tree comes here only if it has many ties.
const SMALL: usize = 100;
/// Rounds after which a level that is high `enough` will do.
const PATIENCE: usize = 8;
/// The search gives up after so many rounds in which neither the floor nor the peak has moved, which is rounding's doing.
const STALLED: usize = 25;
/// A penalty that lets a capacity be passed, where it need not be, is raised by this factor.
const RAISE: f64 = 1e2;
/// A vertex that has had no share for so many rounds leaves the program, whose time grows as their square.
const IDLE: usize = 12;

/// Turns prices into vertices and floors.
struct Pricer<'a> {
    mesh: &'a Mesh,
    divider: Divider<'a>,
    floor: Floor,
    /// The vertices, each with the last round in which it had a share. A copy of them is a checkpoint.
    atoms: &'a Mutex<Vec<Atom>>,
    used: Vec<usize>,
    round: usize,
}

impl Pricer<'_> {
    /// The least cost of any achievable rates at some prices, with the vertex that has it and the terminals' costs.
    fn least(&mut self, prices: &Prices) -> Result<(f64, Atom, Vec<f64>)> {
        let mut costs = self.mesh.cheapest(prices, &Default::default())?.costs;
        costs.truncate(self.mesh.terminals);
        let order = sorted(costs.iter().copied());
        let known = lock(self.atoms).iter().find(|atom| atom.order == order).cloned();
        let atom = match known {
            Some(atom) => atom,
            None => Atom::new(&order, &self.divider.gains(&order)?, 0.0),
        };
        require_no_negative(&atom.vertex)?;
        self.divider.problem.run.steps.add(1.0);
        Ok((dot(&costs, &atom.vertex), atom, costs))
    }

    /// Adds the vertex of some prices, and keeps their floor if it is the best. Returns the vertex, if it is new.
    fn price(&mut self, prices: &Prices) -> Result<Option<Vec<f64>>> {
        let (least, atom, costs) = self.least(prices)?;
        let level = self.mesh.floor(prices, least);
        if level > self.floor.level {
            self.floor = Floor { level, prices: prices.clone(), costs };
        }
        let mut atoms = lock(self.atoms);
        let is_new = atoms.iter().all(|own| own.order != atom.order);
        if is_new {
            self.used.push(self.round);
            atoms.push(atom.clone());
        }
        Ok(is_new.then_some(atom.vertex))
    }

    /// Columns are differences from the first vertex, which are small beside the rates.
    fn supply(&mut self) -> Supply {
        let (mut atoms, mut used) = (lock(self.atoms), self.used.iter());
        atoms.retain(|_| used.next().is_some_and(|last| last + IDLE >= self.round));
        self.used.retain(|last| last + IDLE >= self.round);
        let column = |atom: &Atom| {
            (0..).zip(atom.vertex.iter().zip(&atoms[0].vertex).map(|(a, b)| a - b)).collect()
        };
        let columns: Vec<_> = atoms.iter().map(column).collect();
        Supply {
            blocks: std::iter::once(0..columns.len()).collect(),
            columns,
            ..Supply::fixed(self.mesh.padded(&atoms[0].vertex))
        }
    }

    /// An error, if the prices of the capacities alone show that no rates meet them.
    fn refute(&mut self, prices: &Prices, tolerance: f64) -> Result<()> {
        let (most, mesh) = (heaviest(&prices.capacity), self.mesh);
        let capacity: Vec<f64> = prices
            .capacity
            .iter()
            .map(|own| if *own > 1e-6 * most { own / most } else { 0.0 })
            .collect();
        let prices = Prices { battery: vec![0.0; capacity.len()], capacity };
        let bits = self.least(&prices)?.0;
        let shortfall = mesh.priced(&prices, bits).bits;
        if shortfall <= tolerance {
            return Ok(());
        }
        let full = mesh.names.iter().zip(&prices.capacity).filter(|own| *own.1 > 0.0);
        Err(Error::input(format!(
            "no rates meet the capacities: the links from {} must carry {} bits a sample that no other terminal knows, and can carry {}, a shortfall of {}; raise those capacities, or give a larger step",
            listed(full.map(|own| quoted(own.0))),
            brief(bits),
            brief(bits - shortfall),
            brief(shortfall)
        )))
    }
}

/// Each price, as a share of the whole, half way to another's.
fn halfway(mesh: &Mesh, own: &Prices, other: &Prices) -> Prices {
    let [a, b] = [own, other].map(|prices| mesh.priced(prices, 0.0).weight.max(1e-100).recip());
    let mean = |own: &[f64], other: &[f64]| {
        let means = own.iter().zip(other).map(|(x, y)| (x + y * (b / a).min(1e50)) / 2.0);
        means.map(|own| if own > 1e-100 { own } else { 0.0 }).collect()
    };
    Prices {
        battery: mean(&own.battery, &other.battery),
        capacity: mean(&own.capacity, &other.capacity),
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub planner: Planner<'a>,
    pub mesh: &'a Mesh,
    /// Vertices of the planner's model to start from. The search keeps its own there.
    pub atoms: &'a Mutex<Vec<Atom>>,
    /// For a piece of a tree: a peak that there is little use in going under. Above it, the proof is the order of the levels, which
    /// must then follow the floor's classes.
    pub enough: Option<f64>,
}

impl Search<'_> {
    /// If the run stops, it gives the best that it has.
    pub fn solve(&self) -> Result<Found> {
        if self.mesh.routes != Routes::Tree {
            return self.descend(true, |fair, floor, atoms, best| fair.finish(floor, atoms, best));
        }
        let (tree, prices) = self.descend(false, |fair, floor, _, best| {
            Ok((fair.router.one_parent(&best), floor.prices))
        })?;
        let mesh = Mesh { routes: Routes::Shortest, ..self.mesh.on(tree) };
        let found = Search { mesh: &mesh, ..*self }.solve();
        let mut found =
            found.map_err(|error| error.within("on the best single tree that was found"))?;
        found.routed.prices = Some(prices);
        Ok(found)
    }

    /// Lowers the peak to the floor, and ends by `finish`. With `is_fair`, it may try fair rates on the way.
    fn descend<T>(
        &self,
        is_fair: bool,
        finish: impl FnOnce(&mut Fair<'_>, Floor, Vec<Atom>, Solution) -> Result<T>,
    ) -> Result<T> {
        let (Self { planner, mesh, atoms, .. }, problem) = (*self, self.planner.problem);
        let (len, tolerance) = (mesh.len(), problem.precision.tolerance);
        let enough = self.enough.unwrap_or(0.0);
        let none = Prices { battery: vec![0.0; len], capacity: vec![0.0; len] };
        let floor = Floor { level: 0.0, prices: none.clone(), costs: vec![0.0; mesh.terminals] };
        let used = vec![0; lock(atoms).len()];
        let mut pricer = Pricer {
            mesh,
            divider: Divider::new(problem, planner.backend),
            floor,
            atoms,
            used,
            round: 0,
        };
        // Every bit passes through a node that can send to a sink, and those are often the bottleneck.
        let last_hop = |node: usize| {
            (len..mesh.names.len())
                .filter_map(|sink| mesh.hop(node as u32, sink as u32))
                .map(|hop| hop.cost)
                .reduce(f64::min)
        };
        let price = |node: usize| {
            last_hop(node)
                .filter(|_| mesh.weights[node].is_finite())
                .map_or(0.0, |cost| (cost + mesh.receive).recip())
        };
        pricer.price(&Prices { battery: (0..len).map(price).collect(), ..none })?;
        let first = lock(atoms)[0].clone();
        let (router, best) = Router::new(mesh, mesh.padded(&first.vertex), tolerance, problem.run)?;
        let (mut fair, mut best, mut mixture) =
            (Fair { planner, router, planned: None }, best, vec![Atom { share: 1.0, ..first }]);
        if let Some(prices) = is_fair.then(|| fair.over_one_hop()).transpose()?.flatten() {
            pricer.price(&prices)?;
        }
        let (mut stood, mut idle, mut tried) = (0, 0, Vec::<Classes>::new());
        loop {
            let goal = if pricer.round < PATIENCE {
                pricer.floor.level
            } else {
                pricer.floor.level.max(enough)
            };
            if self.enough.is_some_and(|own| own < pricer.floor.level) {
                fair.regroup(&Classes::of(&pricer.floor.costs));
            }
            let is_planned = fair
                .planned
                .as_ref()
                .is_some_and(|own| fair.router.meets(&own.solution, goal, 0.5));
            if is_planned || fair.router.meets(&best, goal, 0.25) || idle >= STALLED {
                break;
            }
            let Some(Round { solution, optimum, ways, grew }) =
                fair.router.round(&pricer.supply())?
            else {
                break;
            };
            pricer.round += 1;
            optimum
                .amounts
                .iter()
                .zip(&mut pricer.used)
                .filter(|own| *own.0 > 1e-9)
                .for_each(|own| *own.1 = pricer.round);
            let (before, is_better) = (pricer.floor.level, fair.router.beats(&solution, &best));
            // The program's prices jump about, so those half way to the best are tried first.
            let (costs, smooth) = (
                &ways.costs[..mesh.terminals],
                halfway(mesh, &optimum.prices, &pricer.floor.prices),
            );
            let present = dot(costs, &solution.rates[..mesh.terminals]);
            let helps = |vertex: &Vec<f64>| dot(costs, vertex) < present - 1e-12 * present.abs();
            let mut has_column = pricer.price(&smooth)?.filter(helps).is_some();
            if !has_column || mesh.terminals <= SMALL {
                has_column |= pricer.price(&optimum.prices)?.filter(helps).is_some();
            }
            if is_better {
                mixture = lock(atoms)
                    .iter()
                    .zip(&optimum.amounts)
                    .map(|(atom, &share)| Atom { share, ..atom.clone() })
                    .collect();
                best = solution;
            }
            let has_risen = pricer.floor.level > before * (1.0 + 1e-10);
            (stood, idle) = (
                if has_risen { 0 } else { stood + 1 },
                if has_risen || is_better { 0 } else { idle + 1 },
            );
            if optimum.excess > tolerance / 4.0
                && (!has_column && !grew || pricer.round.is_multiple_of(PATIENCE))
            {
                pricer.refute(&optimum.prices, tolerance)?;
                fair.router.penalty =
                    (fair.router.penalty * if has_column || grew { 1.0 } else { RAISE }).min(1e20);
            } else if !has_column && !grew {
                break;
            }
            if is_fair
                && has_column
                && stood >= STANDING
                && tried.len() < ATTEMPTS
                && (mesh.terminals > SMALL || self.enough.is_some())
            {
                let classes = Classes::of(&pricer.floor.costs);
                if !tried.contains(&classes) {
                    fair.attempt(&classes, |prices| {
                        prices
                            .map(|own| pricer.price(own))
                            .transpose()
                            .map(|_| pricer.floor.level.max(enough))
                    })?;
                    tried.push(classes);
                }
            }
        }
        let Pricer { mut floor, divider, .. } = pricer;
        drop(divider);
        let peaks = fair.planned.iter().map(|own| own.solution.peak).chain([best.peak]);
        floor.level =
            floor.level.max(peaks.filter(|&peak| peak <= enough).reduce(f64::min).unwrap_or(0.0));

        finish(&mut fair, floor, mixture, best)
    }
}
