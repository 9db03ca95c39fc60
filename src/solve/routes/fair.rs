//! The least peak leaves most rates free. This chooses fair ones among them, and gives them witnesses.
//!
//! Every plan of least peak decodes the terminals of lower cost first, so each class of one cost is a minor of its own.
//! Its one-hop plan is tried first. If the routes cannot carry that, the program says how little each anchor's bits must
//! change, and the one-hop plan of the minor less those rates achieves them, or comes as near as it can. If that fails
//! too, the class mixes its vertices, as fairly as a few more of them allow.

use super::master::Supply;
use super::router::{Round, Router, Solution};
use crate::base::error::Result;
use crate::base::simd::{dot, heaviest, sum};
use crate::model::function::{Minor, gains_of};
use crate::model::mesh::{Links, Prices};
use crate::model::order::{pick, positions, sorted};
use crate::proof::witness::{Stage, Witness};
use crate::proof::{certificate::Level, routes::Routed};
use crate::solve::shifted::{Planner, Solved};
use crate::solve::{divide::Divider, wolfe::atom::Atom};
use std::{collections::BTreeMap, ops::Range};

/// Costs within this share of the greatest are one. That is above the error in the program's prices, and joining two
/// classes that differ only leaves their rates freer.
const SAME_COST: f64 = 1e-5;
/// Times that the rates are changed. Each is a one-hop plan, and seldom are more than two needed.
const CHANGES: usize = 4;
/// The most rounds of the program for one supply. It needs a few, and more only if the goal is out of reach.
const ROUNDS: usize = 40;
/// What unfairness costs beside transmissions, which makes it all but the first aim.
const FAIRNESS: f64 = 1e2;
/// Vertices that are added for fairness: at most so many, in so many operations.
const FAIR_VERTICES: f64 = 20.0;
const FAIR_WORK: f64 = 1e9;
/// A smaller share of time is the program's rounding.
const LEAST_SHARE: f64 = 1e-11;

/// What the search has found.
pub(crate) struct Found {
    /// In decoding order, and class by class.
    pub levels: Vec<Vec<Level>>,
    pub rates: Vec<f64>,
    pub routed: Routed,
}

/// The best floor that is known, with its prices and each terminal's cost at them.
#[derive(Clone)]
pub(super) struct Floor {
    pub level: f64,
    pub prices: Prices,
    pub costs: Vec<f64>,
}

/// Terminals by rising cost, and the blocks of one cost.
#[derive(PartialEq)]
pub(super) struct Classes {
    order: Vec<u32>,
    blocks: Vec<Range<usize>>,
}

impl Classes {
    pub fn of(costs: &[f64]) -> Self {
        let (mut order, tie, mut end) =
            (sorted(costs.iter().copied()), SAME_COST * heaviest(costs), 0);
        let block = |class: &mut [u32]| {
            class.sort_unstable();
            end += class.len();
            end - class.len()..end
        };
        let blocks = order
            .chunk_by_mut(|&a, &b| costs[b as usize] - costs[a as usize] <= tie)
            .map(block)
            .collect();
        Self { order, blocks }
    }
}

/// Levels, each with its class.
type Classed = Vec<(usize, Level)>;

/// Rates with their witnesses, on routes.
pub(super) struct Planned {
    levels: Classed,
    pub solution: Solution,
}

pub(super) struct Fair<'a> {
    pub planner: Planner<'a>,
    pub router: Router<'a>,
    /// The last fair rates that met their goal.
    pub planned: Option<Planned>,
}

/// Writes a minor's rates among all, and returns its levels in the source's numbers.
fn placed(solved: Solved, terminals: &[u32], rates: &mut [f64]) -> Vec<Level> {
    terminals.iter().zip(solved.rates).for_each(|(&own, rate)| rates[own as usize] = rate);
    let mut levels = solved.levels;
    levels.iter_mut().for_each(|level| level.rename(terminals));
    levels
}

impl Fair<'_> {
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        Divider::new(self.planner.problem, self.planner.backend).minors(order, blocks)
    }

    /// Each class's one-hop plan. `terms` gives a terminal's shift and weight.
    fn one_hop(
        &self,
        Classes { order, blocks }: &Classes,
        terms: impl Fn(usize) -> (f64, f64),
    ) -> Result<(Classed, Vec<f64>)> {
        let (mut levels, mut rates) = (Vec::new(), vec![0.0; self.router.mesh.len()]);
        for (class, (block, minor)) in blocks.iter().zip(self.minors(order, blocks)?).enumerate() {
            let terminals = &order[block.clone()];
            let (shifts, weights): (Vec<f64>, Vec<f64>) =
                terminals.iter().map(|&own| terms(own as usize)).unzip();
            let solved =
                self.planner.plan(&minor, shifts, &weights, self.router.tolerance / 8.0)?;
            levels.extend(
                placed(solved, terminals, &mut rates).into_iter().map(|level| (class, level)),
            );
        }
        Ok((levels, rates))
    }

    /// Where every node has one link, to a sink, the drains are those of a one-hop plan with shifts. This makes that plan, and
    /// returns the prices of its top level.
    pub fn over_one_hop(&mut self) -> Result<Option<Prices>> {
        let (mesh, weights) = (self.router.mesh, self.planner.problem.weights);
        let Links::Listed(hops) = &mesh.links else { return Ok(None) };
        if hops.len() > mesh.len() || hops.iter().any(|hop| (hop.head as usize) < mesh.len()) {
            return Ok(None);
        }
        let on_batteries: Vec<f64> = mesh.weights[..mesh.terminals]
            .iter()
            .map(|own| f64::from(u8::from(own.is_finite())))
            .collect();
        // A large standing drain would leave the rates no digits, and a multiple of the weights moves no level.
        let least = (0..mesh.terminals)
            .map(|own| mesh.standing[own] / weights[own])
            .fold(f64::INFINITY, f64::min);
        let terms = |own: usize| {
            (
                (mesh.standing[own] - least * weights[own]) / hops[own].cost,
                weights[own] / hops[own].cost,
            )
        };
        let (levels, rates) = self.one_hop(&Classes::of(&on_batteries), terms)?;
        let mut prices = Prices { battery: vec![0.0; mesh.len()], capacity: vec![0.0; mesh.len()] };
        let top = levels.last().into_iter().flat_map(|own| &own.1.terminals);
        top.for_each(|&own| prices.battery[own] = on_batteries[own] / hops[own].cost);
        self.planned = Some(Planned { levels, solution: self.router.on_the_tree(rates) });
        Ok(Some(prices))
    }

    /// The best solution from a supply, once it meets a level or cannot, with the last prices. None if the run stops.
    fn reach(
        &mut self,
        supply: &Supply,
        level: f64,
        share: f64,
    ) -> Result<Option<(Solution, Prices)>> {
        let mut best: Option<(Solution, Prices)> = None;
        for _ in 0..ROUNDS {
            let Some(Round { solution, optimum, ways, grew }) = self.router.round(supply)? else {
                return Ok(None);
            };
            let is_met = self.router.meets(&solution, level, share);
            let floor = self.router.mesh.floor(&optimum.prices, dot(&ways.costs, &supply.base));
            let is_hopeless = supply.columns.is_empty()
                && floor > level + self.router.tolerance / self.router.unit();
            let kept =
                best.map(|own| own.0).filter(|own| !is_met && self.router.beats(own, &solution));
            best = Some((kept.unwrap_or(solution), optimum.prices));
            if is_met || is_hopeless || !grew {
                break;
            }
        }
        Ok(best)
    }

    /// Changes that keep each level's total. Terminals change together if they have one level and one anchor, and an active
    /// one changes alone.
    fn changes(&self, levels: &[(usize, Level)], rates: &[f64]) -> Supply {
        let (anchors, mut supply, mut limits) =
            (self.router.anchors(), Supply::fixed(rates.to_vec()), Vec::new());
        for (_, level) in levels {
            let mut groups = BTreeMap::<(u32, bool), Vec<u32>>::new();
            for own in level.members() {
                let anchor = anchors.of[own as usize];
                groups
                    .entry((anchor, anchor == own && self.router.mesh.receive > 0.0))
                    .or_default()
                    .push(own);
            }
            let (start, count) = (supply.columns.len(), groups.len());
            for members in groups.into_values().filter(|_| count > 1) {
                let size = members.len() as f64;
                limits.push(sum(pick(rates, &members)).max(1e-9));
                supply.quadratic.push((
                    supply.columns.len(),
                    supply.columns.len(),
                    FAIRNESS / size,
                ));
                supply.columns.push(members.into_iter().map(|own| (own, size.recip())).collect());
            }
            supply.blocks.extend((count > 1).then_some(start..supply.columns.len()));
        }
        Supply { limits: Some(limits), ..supply }
    }

    /// Brings the rates of each level as near to a target as its minor allows. A level that cannot reach it comes apart.
    fn aim(&self, levels: Classed, rates: &mut [f64], target: &[f64]) -> Result<Classed> {
        let (mut order, mut blocks, mut is_moved) = (Vec::new(), Vec::new(), Vec::new());
        for (_, level) in &levels {
            let moved = sum(level.terminals.iter().map(|&own| (target[own] - rates[own]).abs()))
                > self.router.tolerance / 64.0;
            blocks.extend(moved.then_some(order.len()..order.len() + level.terminals.len()));
            order.extend(level.members());
            is_moved.push(moved);
        }
        let (mut minors, mut aimed) = (self.minors(&order, &blocks)?.into_iter(), Vec::new());
        for ((class, level), moved) in levels.into_iter().zip(is_moved) {
            let Some(minor) = moved.then(|| minors.next()).flatten() else {
                aimed.push((class, level));
                continue;
            };
            // A load sums many rates, whose errors differ in sign.
            let (terminals, len) = (level.members(), minor.len());
            let (shifts, tolerance) = (
                terminals.iter().map(|&own| -target[own as usize]).collect(),
                self.router.tolerance / 8.0 / (len as f64).sqrt(),
            );
            let solved = self.planner.plan(&minor, shifts, &vec![1.0; len], tolerance)?;
            aimed.extend(placed(solved, &terminals, rates).into_iter().map(|level| (class, level)));
        }
        Ok(aimed)
    }

    /// Seeks fair rates within some classes, and keeps them if they meet the goal. `goal` gives that level, and may raise it
    /// when it is shown some prices.
    pub fn attempt(
        &mut self,
        classes: &Classes,
        mut goal: impl FnMut(Option<&Prices>) -> Result<f64>,
    ) -> Result<()> {
        let (weights, mut level) = (self.planner.problem.weights, goal(None)?);
        let (mut levels, mut rates) = self.one_hop(classes, |own| (0.0, weights[own]))?;
        for left in (0..=CHANGES).rev() {
            let Some((solution, _)) = self.reach(&Supply::fixed(rates.clone()), level, 0.5)? else {
                break;
            };
            let mut change = None;
            if left > 0 && !self.router.meets(&solution, level, 0.5) {
                let supply = self.changes(&levels, &rates);
                let Some((changed, prices)) = self.reach(&supply, level, 0.125)? else { break };
                if !self.router.meets(&changed, level, 0.25) {
                    level = goal(Some(&prices))?;
                }
                change = Some((supply, changed));
            }
            if self.router.meets(&solution, level, 0.5) {
                self.planned = Some(Planned { levels, solution });
                break;
            }
            let Some((supply, changed)) = change else { break };
            let least = self
                .router
                .meets(&changed, level, 0.25)
                .then(|| self.router.thrifty(&supply, &changed))
                .flatten();
            let Some((least, _)) = least else { break };
            levels = self.aim(levels, &mut rates, &least.rates)?;
        }
        Ok(())
    }

    /// Puts the levels of the fair rates in some other classes, or gives those rates up if they do not follow them.
    pub fn regroup(&mut self, Classes { order, blocks }: &Classes) {
        let (places, mut last) = (positions(order, order.len()), 0);
        let class =
            |&own: &usize| blocks.partition_point(|block| block.end <= places[own] as usize);
        let mut follows = |(own, level): &mut (usize, Level)| {
            *own = class(&level.terminals[0]);
            std::mem::replace(&mut last, *own) <= *own
                && level.terminals.iter().all(|t| class(t) == *own)
        };
        self.planned.take_if(|own| !own.levels.iter_mut().all(&mut follows));
    }

    /// The program on each class's own vertices, whose cost is Σ r²/w.
    fn mixing(&self, Classes { order, blocks }: &Classes, atoms: &[Vec<Atom>]) -> Supply {
        let (mut supply, weights) =
            (Supply::fixed(vec![0.0; self.router.mesh.len()]), self.planner.problem.weights);
        let scale = FAIRNESS * sum(weights.iter().copied()) / weights.len() as f64;
        for (block, atoms) in blocks.iter().zip(atoms) {
            let (terminals, start) = (&order[block.clone()], supply.columns.len());
            terminals
                .iter()
                .zip(&atoms[0].vertex)
                .for_each(|(&own, &rate)| supply.base[own as usize] = rate);
            let changes: Vec<Vec<f64>> = atoms
                .iter()
                .map(|own| own.vertex.iter().zip(&atoms[0].vertex).map(|(a, b)| a - b).collect())
                .collect();
            for (own, change) in changes.iter().enumerate().filter(|_| atoms.len() > 1) {
                let weighed: Vec<f64> = change
                    .iter()
                    .zip(terminals)
                    .map(|(x, &own)| scale * x / weights[own as usize])
                    .collect();
                supply.quadratic.extend(
                    (0..=own)
                        .map(|other| (start + other, start + own, dot(&weighed, &changes[other]))),
                );
                supply.linear.push(dot(&weighed, &atoms[0].vertex));
                supply
                    .columns
                    .push(terminals.iter().copied().zip(change.iter().copied()).collect());
            }
            supply.blocks.extend((atoms.len() > 1).then_some(start..supply.columns.len()));
        }
        supply
    }

    /// Mixes some orders anew within each class. None unless that meets the level.
    fn mixed(&mut self, classes: &Classes, known: &[Atom], level: f64) -> Result<Option<Planned>> {
        let (Classes { order, blocks }, problem) = (classes, self.planner.problem);
        let (minors, places) = (self.minors(order, blocks)?, positions(order, order.len()));
        let add = |atoms: &mut Vec<Atom>, minor: &Minor, order: Vec<u32>| -> Result<()> {
            if atoms.iter().all(|own| own.order != order) {
                problem.run.host_work.add(minor.work(order.len()));
                atoms.push(Atom::new(&order, &gains_of(&**minor, &order)?, 1.0));
            }
            Ok(())
        };
        let mut atoms = vec![Vec::new(); blocks.len()];
        for whole in known {
            let mut own = pick(&places, &whole.order);
            own.sort_by_key(|&place| blocks.partition_point(|block| block.end <= place as usize));
            for ((block, minor), atoms) in blocks.iter().zip(&minors).zip(&mut atoms) {
                add(
                    atoms,
                    minor,
                    own[block.clone()].iter().map(|place| place - block.start as u32).collect(),
                )?;
            }
        }
        let mut supply = self.mixing(classes, &atoms);
        let found = self.reach(&supply, level, 0.25)?.map(|found| found.0);
        let Some(like) = found.filter(|own| self.router.meets(own, level, 0.25)) else {
            return Ok(None);
        };
        let work: f64 = minors.iter().map(|minor| minor.work(minor.len()) * minor.slowness()).sum();
        let (mut best, scale) = (
            (atoms.clone(), like.clone()),
            FAIRNESS * sum(problem.weights.iter().copied()) / order.len() as f64,
        );
        for _ in 0..=FAIR_VERTICES.min(FAIR_WORK / work) as usize {
            let found = self
                .router
                .thrifty(&supply, &like)
                .filter(|own| self.router.meets(&own.0, level, 0.5));
            let Some((fairer, optimum)) = found else { break };
            let slope = |&own: &u32| {
                let own = own as usize;
                scale * fairer.rates[own] / problem.weights[own] + optimum.potentials[own]
                    - self.router.mesh.receive * optimum.prices.battery[own]
            };
            let before = atoms.clone();
            for ((block, minor), atoms) in blocks.iter().zip(&minors).zip(&mut atoms) {
                add(atoms, minor, sorted(order[block.clone()].iter().map(slope)))?;
            }
            let is_fairest = before.iter().map(Vec::len).eq(atoms.iter().map(Vec::len));
            (best, supply) = ((before, fairer), self.mixing(classes, &atoms));
            if is_fairest {
                break;
            }
        }
        let ((atoms, solution), mut levels) = (best, Vec::new());
        let mut shares = solution.amounts.iter();
        for (class, (block, mut atoms)) in blocks.iter().zip(atoms).enumerate() {
            if atoms.len() > 1 {
                atoms.iter_mut().zip(&mut shares).for_each(|(atom, &share)| atom.share = share);
            }
            levels.push((class, level_of(&atoms, &order[block.clone()])));
        }
        Ok(Some(Planned { levels, solution }))
    }

    /// `best` is the solution of least peak, which mixes the `atoms`.
    pub fn finish(&mut self, floor: Floor, mut atoms: Vec<Atom>, best: Solution) -> Result<Found> {
        let (level, run, classes) =
            (floor.level, self.planner.problem.run, Classes::of(&floor.costs));
        atoms.retain(|atom| atom.share > LEAST_SHARE);
        self.planned.take_if(|own| !self.router.meets(&own.solution, level, 0.5));
        if self.planned.is_none() && !run.stopping() && self.router.meets(&best, level, 0.5) {
            self.attempt(&classes, |_| Ok(level))?;
            if self.planned.is_none() && !run.stopping() {
                self.planned = self.mixed(&classes, &atoms, level)?;
            }
        }
        let all = || crate::model::order::identity(floor.costs.len());
        let Planned { levels, solution } = self.planned.take().unwrap_or_else(|| Planned {
            levels: vec![(0, level_of(&atoms, &all()))],
            solution: best,
        });
        let (level, share) = if self.router.meets(&solution, level, 0.5) {
            (level, 0.75)
        } else {
            (solution.peak, 0.25)
        };
        let Solution { mut rates, traffic, .. } =
            self.router.tidied(solution, |router, own| router.meets(own, level, share));
        rates.truncate(floor.costs.len());
        let class = |own: &[(usize, Level)]| own.iter().map(|own| own.1.clone()).collect();
        let levels = levels.chunk_by(|a, b| a.0 == b.0).map(class).collect();
        Ok(Found { levels, rates, routed: Routed { traffic, prices: Some(floor.prices) } })
    }
}

/// A mixture of orders of some terminals.
fn level_of(atoms: &[Atom], terminals: &[u32]) -> Level {
    let used = || atoms.iter().filter(|atom| atom.share > LEAST_SHARE);
    let total = sum(used().map(|atom| atom.share));
    let (orders, shares) =
        used().map(|atom| (pick(terminals, &atom.order), atom.share / total)).unzip();
    let witness =
        Witness { stages: vec![Stage { orders, shares, amounts: None }], ..Witness::default() };
    Level {
        rate_per_weight: 0.0,
        terminals: terminals.iter().map(|&own| own as usize).collect(),
        witness,
    }
}
