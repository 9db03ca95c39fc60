//! Routes of least peak for a supply of rates, by growing the restricted program.
//!
//! It starts from a balanced tree. A node becomes active when it is overloaded, or when the prices show it a cheaper link.
//! Most never do, so they keep one parent, and the program stays small.

use super::choices::{Choices, outermost_first};
use super::cycles::acyclic;
use super::master::{self, Anchors, Goal, Optimum, Supply};
use super::tree::balanced;
use crate::base::{error::Result, run::Run, simd::dot};
use crate::model::mesh::{Mesh, Prices, Ways};
use crate::model::network::Routes;
use crate::model::traffic::{Hop, Load, Traffic};
use rand::{SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// A node within this share of its room is made active, since the next change is likely to overload it.
const NEARLY: f64 = 0.97;
/// Of the nodes at one anchor that have a cheaper link, so many become active in a round: those that gain most.
const AT_AN_ANCHOR: usize = 3;
/// A link must be cheaper by this share of the dearest way, which is above the error in the program's prices.
const CHEAPER: f64 = 1e-9;
/// The first penalty on a bit past a capacity. It is raised wherever it proves too low.
const PENALTY: f64 = 1e2;
/// A link with fewer bits than this is given up, if the peak can do without it.
const TRICKLE: f64 = 1e-4;
/// For rates that are given, so that no optimum is claimed: the share of the peak that is near enough, the most rounds,
/// and the most links in the program. A larger one would take longer than the rates did.
const NEAR_ENOUGH: f64 = 1e-7;
const MOST_ROUNDS: usize = 60;
const MOST_LINKS: usize = 12_000;
/// A tree is sought from this many starts, over its nodes, within limits: a small network has time for more.
const STARTS: usize = 4000;
const MOST_STARTS: usize = 12;

/// Rates on routes.
#[derive(Clone)]
pub(super) struct Solution {
    pub amounts: Vec<f64>,
    pub rates: Vec<f64>,
    pub traffic: Traffic,
    pub loads: Vec<Load>,
    pub peak: f64,
    /// The most bits by which a capacity is passed.
    pub excess: f64,
}

/// One solve of the program.
pub(super) struct Round {
    pub solution: Solution,
    pub optimum: Optimum,
    /// The cheapest ways at its prices, over all links.
    pub ways: Ways,
    /// Whether the next program is larger.
    pub grew: bool,
}

pub(super) struct Router<'a> {
    pub mesh: &'a Mesh,
    choices: Choices,
    run: &'a Run,
    /// In bits.
    pub tolerance: f64,
    pub penalty: f64,
    tree: Vec<Hop>,
    order: Vec<u32>,
    is_active: Vec<bool>,
    /// The active nodes' links.
    hops: Vec<Hop>,
    known: FxHashSet<(u32, u32)>,
    /// The latest peak, and the weight of a node that was at it.
    scale: (f64, f64),
    random: ChaCha8Rng,
}

impl Solution {
    fn new(mesh: &Mesh, amounts: Vec<f64>, rates: Vec<f64>, routes: &Traffic) -> Self {
        let traffic = routes.carrying(&rates).map_or_else(Traffic::default, |found| found.traffic);
        let loads = traffic.loads(mesh.len());
        Self {
            peak: mesh.peak(&loads),
            excess: mesh.overflow(&loads).bits.max(0.0),
            amounts,
            rates,
            traffic,
            loads,
        }
    }
}

fn along(tree: &[Hop]) -> Traffic {
    Traffic { hops: tree.to_vec(), bits: vec![1.0; tree.len()] }
}

impl<'a> Router<'a> {
    /// With some rates, by node, on the tree that it starts from.
    pub fn new(
        mesh: &'a Mesh,
        rates: Vec<f64>,
        tolerance: f64,
        run: &'a Run,
    ) -> Result<(Self, Solution)> {
        let choices = Choices::new(mesh, run)?;
        let tree = balanced(mesh, &choices, &rates, choices.shortest.clone(), 0, run).tree;
        let first = Solution::new(mesh, Vec::new(), rates, &along(&tree));
        let per_weight = |node: &usize| mesh.drain(*node, first.loads[*node]) / mesh.weights[*node];
        let heaviest = (0..mesh.len()).max_by(|a, b| per_weight(a).total_cmp(&per_weight(b)));
        let unit = heaviest
            .map(|node| mesh.weights[node])
            .filter(|weight| weight.is_finite())
            .unwrap_or(1.0);
        let mut router = Self {
            order: outermost_first(&tree),
            is_active: vec![false; mesh.len()],
            hops: Vec::new(),
            known: FxHashSet::default(),
            scale: (first.peak, unit),
            random: ChaCha8Rng::seed_from_u64(0),
            penalty: PENALTY,
            mesh,
            choices,
            run,
            tolerance,
            tree,
        };
        router.relieve(&first.loads, first.peak, 0.0, true);
        Ok((router, first))
    }

    pub fn on_the_tree(&self, rates: Vec<f64>) -> Solution {
        Solution::new(self.mesh, Vec::new(), rates, &along(&self.tree))
    }

    /// The weight of a node at the peak.
    pub fn unit(&self) -> f64 {
        self.scale.1
    }

    /// Whether one solution is better than another: within the capacities first, and then of lower peak.
    pub fn beats(&self, own: &Solution, other: &Solution) -> bool {
        let merit = |own: &Solution| (own.excess.max(self.tolerance / 2.0), own.peak);
        merit(own) < merit(other)
    }

    /// Whether a solution is within the capacities and at a level, to a share of the tolerance.
    pub fn meets(&self, own: &Solution, level: f64, share: f64) -> bool {
        own.excess.max(self.mesh.overload(&own.loads, level)) <= share * self.tolerance
    }

    fn add(&mut self, hop: Hop) -> bool {
        if !std::mem::replace(&mut self.is_active[hop.tail as usize], true) {
            self.add(self.tree[hop.tail as usize]);
            self.add(hop);
            return true;
        }
        let is_new = self.known.insert((hop.tail, hop.head));
        self.hops.extend(is_new.then_some(hop));
        is_new
    }

    /// If any node that is not active passes its limits, or in any case with `eager`, activates all that are near theirs.
    fn relieve(&mut self, loads: &[Load], level: f64, excess: f64, eager: bool) -> bool {
        let (mesh, margin) = (self.mesh, self.tolerance / 8.0);
        let passes = |node: usize, share: f64, margin: f64| {
            let (room, moved) = (
                level * mesh.weights[node] - mesh.standing[node],
                mesh.drain(node, loads[node]) - mesh.standing[node],
            );
            moved >= share * room + margin
                || loads[node].sent >= share * (mesh.capacities[node] + excess) + margin
        };
        let pinned: Vec<usize> = (0..mesh.len()).filter(|&node| !self.is_active[node]).collect();
        let is_needed = eager || pinned.iter().any(|&node| passes(node, 1.0, margin));
        for node in pinned.into_iter().filter(|&node| is_needed && passes(node, NEARLY, -margin)) {
            self.add(self.tree[node]);
        }
        is_needed
    }

    pub fn anchors(&self) -> Anchors {
        let (mut of, mut distances) = (vec![0; self.tree.len()], vec![0.0; self.tree.len()]);
        for &node in self.order.iter().rev() {
            let (own, Hop { head, cost, .. }) = (node as usize, self.tree[node as usize]);
            let onward = (
                *of.get(head as usize).unwrap_or(&head),
                cost + distances.get(head as usize).unwrap_or(&0.0),
            );
            (of[own], distances[own]) = if self.is_active[own] { (node, 0.0) } else { onward };
        }
        Anchors { of, distances }
    }

    /// Solves the program on some of the active nodes' links, and extends its flows over the tree.
    fn solve(&self, hops: &[Hop], supply: &Supply, goal: Goal) -> Option<(Solution, Optimum)> {
        let optimum = master::solve(self.mesh, &self.anchors(), hops, supply, goal, self.run)?;
        let (rates, mut traffic) = (
            supply.rates(&optimum.amounts),
            Traffic { hops: hops.to_vec(), bits: optimum.bits.clone() },
        );
        let mut held = rates.clone();
        hops.iter().zip(&optimum.bits).for_each(|(hop, bits)| {
            held.get_mut(hop.head as usize).into_iter().for_each(|own| *own += bits)
        });
        for node in self.order.iter().map(|&own| own as usize).filter(|&node| !self.is_active[node])
        {
            let (hop, bits) = (self.tree[node], held[node].max(0.0));
            held.get_mut(hop.head as usize).into_iter().for_each(|own| *own += bits);
            traffic.hops.push(hop);
            traffic.bits.push(bits);
        }
        Some((
            Solution::new(self.mesh, optimum.amounts.clone(), rates, &acyclic(traffic, &self.tree)),
            optimum,
        ))
    }

    fn peak_goal(&self) -> Goal {
        Goal::Peak { level: self.scale.0, unit: self.scale.1, penalty: self.penalty }
    }

    /// Finds the program's least peak, and adds to it what that shows to be missing. None if the run stops.
    pub fn round(&mut self, supply: &Supply) -> Result<Option<Round>> {
        let found = (!self.run.stopping())
            .then(|| self.solve(&self.hops, supply, self.peak_goal()))
            .flatten();
        let Some((solution, optimum)) = found.filter(|_| !self.run.stopping()) else {
            return Ok(None);
        };
        self.run.rounds.add(1.0);
        self.scale.0 = optimum.level.max(0.0);
        let ways = self.mesh.cheapest(&optimum.prices, &Default::default())?;
        let grew = self.link(&solution, &optimum, &ways)
            | self.relieve(&solution.loads, optimum.level, optimum.excess, false);
        Ok(Some(Round { solution, optimum, ways, grew }))
    }

    /// Adds links that are cheaper at the program's prices than the ways that their tails now take. Prices tie widely, so
    /// each tail gains one at random, which spreads them, and its cheapest.
    fn link(&mut self, solution: &Solution, optimum: &Optimum, ways: &Ways) -> bool {
        let (Prices { battery, capacity }, anchors) = (&optimum.prices, self.anchors());
        let least = CHEAPER * ways.costs.iter().fold(0.0f64, |most, own| most.max(*own));
        let mut wanted = FxHashMap::<u32, Vec<(f64, [Hop; 2])>>::default();
        for node in 0..self.tree.len() {
            let present = optimum.potentials[node] - self.mesh.receive * battery[node];
            if present <= ways.costs[node] + least {
                continue;
            }
            let gain = |hop: &Hop| {
                present
                    - hop.cost * (battery[node] + capacity[node])
                    - optimum.potentials.get(hop.head as usize).unwrap_or(&0.0)
            };
            let is_new =
                |hop: &&Hop| gain(hop) > least && !self.known.contains(&(hop.tail, hop.head));
            let cheaper: Vec<&Hop> =
                self.choices.hops[node].iter().chain([&ways.first[node]]).filter(is_new).collect();
            let best = cheaper.iter().max_by(|a, b| gain(a).total_cmp(&gain(b)));
            if let Some((best, other)) = best.zip(cheaper.choose(&mut self.random)) {
                let worth = if self.is_active[node] {
                    f64::INFINITY
                } else {
                    gain(best) * (solution.loads[node].sent + 1e-9)
                };
                wanted.entry(anchors.of[node]).or_default().push((worth, [**best, **other]));
            }
        }
        let mut grew = false;
        for mut own in wanted.into_values() {
            own.sort_by(|a, b| b.0.total_cmp(&a.0));
            let count = AT_AN_ANCHOR + usize::from(own[0].0.is_infinite());
            own.into_iter().take(count).flat_map(|own| own.1).for_each(|hop| grew |= self.add(hop));
        }
        grew
    }

    /// Among the solutions that are as good as one, that of fewest transmissions and of least cost to the supply.
    pub fn thrifty(&mut self, supply: &Supply, like: &Solution) -> Option<(Solution, Optimum)> {
        let (level, margin) = (like.peak, self.tolerance / 16.0);
        while !self.run.stopping() {
            let found = self.solve(
                &self.hops,
                supply,
                Goal::Thrift { level, margin, excess: like.excess + margin },
            )?;
            if !self.relieve(&found.0.loads, level, like.excess, false) {
                return Some(found).filter(|_| !self.run.stopping());
            }
        }
        None
    }

    /// The same rates on fewer and shorter links, as far as `is_good` allows.
    pub fn tidied(
        &mut self,
        own: Solution,
        is_good: impl Fn(&Self, &Solution) -> bool,
    ) -> Solution {
        let supply = Supply::fixed(own.rates.clone());
        let choice = self.choices.hops.iter().any(|own| own.len() > 1);
        let Some((thrifty, _)) = choice.then(|| self.thrifty(&supply, &own)).flatten() else {
            return own;
        };
        let mut most = vec![0.0f64; self.tree.len()];
        thrifty
            .traffic
            .hops
            .iter()
            .zip(&thrifty.traffic.bits)
            .for_each(|(hop, &bits)| most[hop.tail as usize] = most[hop.tail as usize].max(bits));
        let used = thrifty.traffic.only(|hop, bits| {
            self.is_active[hop.tail as usize] && bits >= TRICKLE.min(most[hop.tail as usize])
        });
        let bare = self.solve(&used.hops, &supply, self.peak_goal()).map(|found| found.0);
        let amounts = own.amounts.clone();
        Solution {
            amounts,
            ..bare.into_iter().chain([thrifty]).find(|found| is_good(self, found)).unwrap_or(own)
        }
    }

    /// One parent each, for a solution's rates: first each node's busiest link, and then moves from that.
    pub fn one_parent(&mut self, own: &Solution) -> Vec<Hop> {
        let (mut busiest, mut most) = (self.tree.clone(), vec![-1.0; self.tree.len()]);
        for (hop, &bits) in own.traffic.hops.iter().zip(&own.traffic.bits) {
            let tail = hop.tail as usize;
            if !self.choices.hops[tail].contains(hop) {
                self.choices.hops[tail].push(*hop);
            }
            if bits > most[tail] {
                (busiest[tail], most[tail]) = (*hop, bits);
            }
        }
        let starts = (STARTS / self.tree.len()).clamp(1, MOST_STARTS) as u64;
        let search = |seed: u64| {
            balanced(self.mesh, &self.choices, &own.rates, busiest.clone(), seed, self.run)
        };
        let found: Vec<_> = (0..starts).into_par_iter().map(search).collect();
        found.into_iter().min_by(|a, b| a.peak.total_cmp(&b.peak)).map_or(busiest, |own| own.tree)
    }
}

/// Routes for rates that are given, by terminal, as the mesh asks for them. Nothing is proven of their peak.
pub(crate) fn routes_for(mesh: &Mesh, rates: &[f64], tolerance: f64, run: &Run) -> Result<Traffic> {
    let supply = Supply::fixed(mesh.padded(rates));
    let (mut router, mut best) = Router::new(mesh, supply.base.clone(), tolerance, run)?;
    if mesh.routes == Routes::Shortest {
        return Ok(best.traffic);
    }
    let mut floor = 0.0f64;
    for _ in 0..MOST_ROUNDS {
        let Some(Round { solution, optimum, ways, grew }) = router.round(&supply)? else { break };
        floor = floor.max(mesh.floor(&optimum.prices, dot(&ways.costs, &supply.base)));
        best = if router.beats(&solution, &best) { solution } else { best };
        let is_near = router.meets(&best, floor * (1.0 + NEAR_ENOUGH), 0.5);
        if is_near || router.hops.len() > MOST_LINKS || !grew && optimum.excess <= tolerance / 4.0 {
            break;
        }
        router.penalty *= if grew { 1.0 } else { PENALTY };
    }
    if mesh.routes == Routes::Tree {
        return Ok(
            Solution::new(mesh, Vec::new(), supply.base, &along(&router.one_parent(&best))).traffic
        );
    }
    let level = best.peak * (1.0 + NEAR_ENOUGH);
    Ok(router.tidied(best, |router, own| router.meets(own, level, 0.5)).traffic)
}
