//! The recursion. A piece's tightest set is decoded last, and the links of its roots keep their loads from then on.
//! That parts the piece into a restriction and a contraction, as in SPLIT, until no piece holds a parent and its child.

use super::peel::{Parting, peel};
use super::piece::{Gathering, Piece};
use super::tightest::{Tightest, tightest};
use crate::base::error::{Error, Result};
use crate::base::run::{Tally, lock};
use crate::base::simd::sum;
use crate::base::words::{brief, listed, quoted};
use crate::model::closure::Closure;
use crate::model::function::{Minor, gains_of};
use crate::model::limits::{Demand, Forest, Link};
use crate::model::mesh::{Links, Mesh};
use crate::model::order::{ABSENT, Blocked, identity, pick};
use crate::model::{lists::Lists, network::Routes, routing::Routing, traffic::Hop};
use crate::proof::certificate::Level;
use crate::proof::loads::slack;
use crate::solve::routes::peak::Search;
use crate::solve::shifted::{Planner, Solved};
use crate::solve::{backend::Backend, divide::Divider, problem::Problem};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, atomic::Ordering::Relaxed};

/// Making every load least in turn takes a minimisation for each. So many operations and so many vertices of the source are
/// spent on those, which is about a one-hop plan. Past that, a piece has only its own peak made least.
const BUDGET: f64 = 3e9;
const BUDGET_VERTICES: f64 = 3.0;
/// A piece of no more terminals is solved exactly whatever is left, since that is quicker than a linear program.
const EXACT: usize = 16;
/// What a step of Wolfe's takes for each element besides its vertex, in a factorisation's operations.
const STEP: f64 = 2e3;
/// Pieces are solved this much more finely than the tolerance, since a load sums many rates.
const FINER: f64 = 1e-2;
/// A smaller share of a weight is only the rounding of a difference.
const LEFT_OVER: f64 = 1e-9;

pub(crate) struct Gatherer<'a> {
    pub problem: Problem<'a>,
    pub routing: &'a Routing,
    pub names: &'a [String],
    pub state: &'a Mutex<Gathering>,
    pub backend: &'a dyn Backend,
    /// For pieces that are too small to be worth a device.
    pub host: &'a dyn Backend,
    /// Of the [`BUDGET`].
    pub spent: Tally,
}

enum Outcome {
    Solved(Solved),
    Parted(Parting),
}

/// The part of each link's weight that its children's weights leave over, so that rates in proportion to these fill every
/// link alike. Where nothing is left over, it is the least that a child has.
fn own_weights(links: &[Link]) -> Vec<f64> {
    let mut weights: Vec<f64> = links.iter().map(|link| link.weight).collect();
    let mut least = vec![f64::INFINITY; links.len()];
    for (own, link) in links.iter().enumerate().rev() {
        if weights[own] < LEFT_OVER * link.weight {
            weights[own] = least[own];
        }
        if link.parent != ABSENT {
            let parent = link.parent as usize;
            weights[parent] -= link.weight;
            least[parent] = least[parent].min(weights[own]);
        }
    }
    weights
}

impl Gatherer<'_> {
    /// Solves what is open, and returns the pieces in decoding order. A piece that the run stops in is achievable, with
    /// an infinite bound, and stays open in the state.
    pub fn solve(&self) -> Result<Vec<Piece>> {
        let (Problem { model, run, .. }, len) = (self.problem, self.names.len());
        let children = Lists::group(
            len + 1,
            self.routing.parents.iter().zip(0..).map(|(&own, child)| (own.min(len as u32), child)),
        );
        let known = lock(self.state).clone();
        let open = known.pieces.iter().filter(|piece| piece.1.solved.is_none());
        let blocks: Vec<Range<usize>> =
            open.map(|(&start, piece)| start..start + piece.terminals.len()).collect();
        let minors = model.minors(&known.order(), &blocks)?;
        let mut waiting: Vec<(usize, Minor)> =
            blocks.iter().map(|block| block.start).zip(minors).collect();
        run.settled.store(len - blocks.iter().map(Range::len).sum::<usize>(), Relaxed);
        let (mut pieces, mut fixed) = (known.pieces, known.fixed);
        while let Some((start, minor)) = waiting.pop() {
            let terminals = pieces[&start].terminals.clone();
            let forest = self.forest(&terminals, &children, &fixed);
            let mut divider = Divider::new(Problem { model: &minor, ..self.problem }, self.host);
            let outcome = self.advance(&mut divider, &terminals, &forest, &fixed)?;
            let (mut changed, mut settled) = (Vec::new(), Vec::new());
            match outcome {
                Outcome::Solved(mut solved) => {
                    solved.levels.iter_mut().for_each(|level| level.rename(&terminals));
                    run.settled.fetch_add(terminals.len(), Relaxed);
                    changed.push((
                        start,
                        Piece { terminals: terminals.clone(), solved: Some(solved) },
                    ));
                }
                Outcome::Parted(Parting { order, blocks, settled: loads }) => {
                    settled = loads;
                    waiting.extend(
                        blocks
                            .iter()
                            .map(|block| start + block.start)
                            .zip(divider.minors(&order, &blocks)?),
                    );
                    let piece = |block: Range<usize>| {
                        (
                            start + block.start,
                            Piece { terminals: pick(&terminals, &order[block]), solved: None },
                        )
                    };
                    changed.extend(blocks.into_iter().map(piece));
                }
            }
            let settled =
                settled.iter().map(|&(own, load)| (terminals[own as usize] as usize, Some(load)));
            if !run.stopping() {
                let mut state = lock(self.state);
                state.pieces.extend(changed.iter().cloned());
                settled.clone().for_each(|(own, load)| state.fixed[own] = load);
            }
            pieces.extend(changed);
            settled.for_each(|(own, load)| fixed[own] = load);
        }
        Ok(pieces.into_values().collect())
    }

    /// A child outside the piece is decoded later, and its load is settled.
    fn forest(&self, terminals: &[u32], children: &Lists, fixed: &[Option<f64>]) -> Forest {
        let local: FxHashMap<u32, u32> = terminals.iter().copied().zip(0..).collect();
        let link = |&own: &u32| {
            let (own, outside) = (
                own as usize,
                children.get(own as usize).iter().filter(|child| !local.contains_key(child)),
            );
            Link {
                parent: local.get(&self.routing.parents[own]).copied().unwrap_or(ABSENT),
                weight: self.problem.weights[own],
                capacity: self.routing.capacities[own],
                fixed: fixed[own],
                carried: outside.filter_map(|&child| fixed[child as usize]).sum(),
            }
        };
        let mut links: Vec<Link> = terminals.iter().map(link).collect();
        for own in (0..links.len()).rev() {
            let Link { parent, carried, .. } = links[own];
            links.get_mut(parent as usize).into_iter().for_each(|parent| parent.carried += carried);
        }
        // No load is known before the first vertex, and a reading has few more bits than its f64. The search adds them plainly.
        let bits = 8.0 * links.len() as f64
            + links.iter().map(|link| link.fixed.unwrap_or(link.carried)).fold(0.0, f64::max);
        Forest {
            slack: slack(
                links.len(),
                self.problem.precision.rounding + 16.0 * f64::EPSILON * bits,
                0.0,
            ),
            links,
        }
    }

    /// What becomes of a piece, by the cheapest argument that serves.
    fn advance<'c>(
        &'c self,
        divider: &mut Divider<'c>,
        terminals: &[u32],
        forest: &Forest,
        fixed: &[Option<f64>],
    ) -> Result<Outcome> {
        let (len, links, problem) = (terminals.len(), &forest.links, divider.problem);
        if len == 1 && links[0].fixed.is_some() {
            return Solved::in_order(problem.model, 0.0).map(Outcome::Solved);
        }
        if problem.run.stopping() {
            return Solved::in_order(problem.model, f64::INFINITY).map(Outcome::Solved);
        }
        if links.iter().all(|link| link.parent == ABSENT) {
            return self.side_by_side(problem.model, terminals, forest);
        }
        if let Some(parting) = peel(divider, forest)? {
            return Ok(Outcome::Parted(parting));
        }
        *divider = Divider::new(problem, self.host);
        if let Some(parting) = self.by_subtrees(problem.model, forest)? {
            return Ok(Outcome::Parted(parting));
        }
        let Some(Tightest { demand, order }) = self.within_budget(problem.model, len, |steps| {
            tightest(problem, forest, steps, self.host)
        })?
        else {
            return self.by_prices(problem, terminals, forest, fixed).map(Outcome::Solved);
        };
        if demand.level == f64::INFINITY {
            return Err(self.impossible(terminals, forest, &demand));
        }
        let load = |&own: &u32| {
            (own, links[own as usize].room(demand.level.max(0.0)) + links[own as usize].carried)
        };
        let (boundary, settled) =
            (len - demand.members.len(), demand.roots.iter().map(load).collect());
        let blocks =
            [0..boundary, boundary..len].into_iter().filter(|block| !block.is_empty()).collect();
        Ok(Outcome::Parted(Parting { order, blocks, settled }))
    }

    fn planner<'p>(&'p self, problem: Problem<'p>) -> Planner<'p> {
        Planner { problem, backend: self.backend, host: self.host }
    }

    fn plan(&self, minor: &Minor, shifts: Vec<f64>, weights: &[f64]) -> Result<Solved> {
        self.planner(self.problem).plan(
            minor,
            shifts,
            weights,
            FINER * self.problem.precision.tolerance,
        )
    }

    /// Runs a search on so many elements of a piece, with the number of Wolfe's steps that the budget has left, and charges
    /// those that it takes. None if that is under a step an element, which is about the least that it needs.
    fn within_budget<T>(
        &self,
        minor: &Minor,
        elements: usize,
        search: impl FnOnce(usize) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let work = |model: &Minor| model.work(model.len()) * model.slowness();
        let left = BUDGET + BUDGET_VERTICES * work(self.problem.model) - self.spent.get() as f64;
        let (step, steps) = (work(minor) + STEP * elements as f64, &self.problem.run.steps);
        if left < step * elements as f64 && minor.len() > EXACT {
            return Ok(None);
        }
        let before = steps.get();
        let found = search(if minor.len() > EXACT { (left / step) as usize } else { usize::MAX });
        self.spent.add(step * (steps.get() - before) as f64);
        found
    }

    /// A piece's least peak, with fair rates under it, as for any network. Each class of it is one level, so that every
    /// level's subtrees are decoded after it.
    fn by_prices(
        &self,
        problem: Problem<'_>,
        terminals: &[u32],
        forest: &Forest,
        fixed: &[Option<f64>],
    ) -> Result<Solved> {
        let (links, len, margin) = (&forest.links, terminals.len(), self.margin(forest));
        let hop =
            |(tail, link): (u32, &Link)| Hop { tail, head: link.parent.min(len as u32), cost: 1.0 };
        let mesh = Mesh {
            names: terminals
                .iter()
                .map(|&own| self.names[own as usize].clone())
                .chain([String::new()])
                .collect(),
            terminals: len,
            weights: links
                .iter()
                .map(|link| link.fixed.map_or(link.weight, |_| f64::INFINITY))
                .collect(),
            capacities: links
                .iter()
                .map(|link| link.fixed.map_or(link.capacity, |own| own + margin) - link.carried)
                .collect(),
            standing: links.iter().map(|link| link.carried).collect(),
            receive: 0.0,
            links: Links::listed((0..).zip(links).map(hop).collect()),
            routes: Routes::Shortest,
        };
        let settled =
            fixed.iter().zip(problem.weights).filter_map(|(load, weight)| Some((*load)? / weight));
        let (enough, weights) = (Some(settled.fold(0.0, f64::max)), &own_weights(links));
        let planner = self.planner(Problem { weights, ..problem });
        let found = Search { planner, mesh: &mesh, atoms: &Mutex::default(), enough }.solve()?;
        let joined = |mut levels: Vec<Level>| {
            levels.dedup_by(|next, level| level.absorb(next));
            levels
        };
        let bound = if problem.run.stopping() { f64::INFINITY } else { 0.0 };
        Ok(Solved {
            levels: found.levels.into_iter().flat_map(joined).collect(),
            rates: found.rates,
            bound,
        })
    }

    /// Where no link has less weight or capacity than its root, the roots' loads come first. They are the one-hop plan of
    /// the roots' subtrees, each taken as one terminal, if that is within their capacities. Its levels part the piece.
    fn by_subtrees(&self, minor: &Minor, forest: &Forest) -> Result<Option<Parting>> {
        let (links, mut tops) = (&forest.links, Vec::<&Link>::new());
        for link in links {
            let top = tops.get(link.parent as usize).copied().unwrap_or(link);
            if link.fixed.is_some() || link.weight < top.weight || link.capacity < top.capacity {
                return Ok(None);
            }
            tops.push(top);
        }
        let parents: Vec<u32> = links.iter().map(|link| link.parent).collect();
        let roots: Vec<usize> = (0..links.len()).filter(|&own| parents[own] == ABSENT).collect();

        // Any room makes an element of a subtree, and the shifts take it away again.
        let rooms: Vec<_> = parents.iter().map(|&own| (own == ABSENT).then_some(1.0)).collect();
        let subtrees = Arc::new(Closure::new(minor.clone(), &parents, &rooms));
        let (shifts, weights): (Vec<f64>, Vec<f64>) =
            roots.iter().map(|&own| (1.0 + links[own].carried, links[own].weight)).unzip();
        let plan = |_| self.plan(&(subtrees.clone() as Minor), shifts.clone(), &weights).map(Some);
        let Some(solved) = self.within_budget(minor, roots.len(), plan)? else { return Ok(None) };
        let load = |root: usize| solved.rates[root] + shifts[root];
        if (0..roots.len()).any(|root| load(root) > links[roots[root]].capacity) {
            return Ok(None);
        }
        let rising: Vec<u32> = solved.levels.iter().flat_map(Level::members).collect();
        let Blocked { order, ends } = subtrees.terminals(&rising);
        let block = |count: &mut usize, level: &Level| {
            let first = std::mem::replace(count, *count + level.terminals.len());
            Some(ends[first]..ends[*count])
        };
        let blocks = solved.levels.iter().scan(0, block).collect();
        let settled = (0..roots.len()).map(|root| (roots[root] as u32, load(root))).collect();
        Ok(Some(Parting { order, blocks, settled }))
    }

    /// Bits by which a load may pass a capacity.
    fn margin(&self, forest: &Forest) -> f64 {
        forest.slack.max(FINER * self.problem.precision.tolerance)
    }

    /// A piece in which none relays for another is a plan of its own, unless a link is settled or full. Then it is split
    /// where the rates that would fill its links to one level are not achievable, until they are.
    fn side_by_side(&self, minor: &Minor, terminals: &[u32], forest: &Forest) -> Result<Outcome> {
        let (links, len) = (&forest.links, terminals.len());
        if links.iter().all(|link| link.fixed.is_none()) {
            let weights: Vec<f64> = links.iter().map(|link| link.weight).collect();
            let solved =
                self.plan(minor, links.iter().map(|link| link.carried).collect(), &weights)?;
            if links
                .iter()
                .zip(&solved.rates)
                .all(|(link, &rate)| rate <= link.room(f64::INFINITY) + forest.slack)
            {
                return Ok(Outcome::Solved(solved));
            }
        }
        let whole = forest.demand(&identity(len), sum(gains_of(&**minor, &identity(len))?));
        let is_settled = links.iter().all(|link| link.fixed.is_some());
        if whole.level == f64::INFINITY && links.iter().all(|link| link.fixed.is_none()) {
            return Err(self.impossible(terminals, forest, &whole));
        }
        let targets: Vec<f64> = links.iter().map(|link| link.room(whole.level)).collect();
        let solved =
            self.plan(minor, targets.iter().map(|target| -target).collect(), &vec![1.0; len])?;
        let margin = self.margin(forest) + solved.bound;
        let lower = solved.levels.partition_point(|level| level.rate_per_weight < -margin / 8.0);
        if is_settled || self.problem.run.stopping() || lower == 0 || lower == solved.levels.len() {
            return Ok(Outcome::Solved(solved));
        }
        let boundary = solved.levels[..lower].iter().map(|level| level.terminals.len()).sum();
        let order = solved.levels.iter().flat_map(Level::members).collect();
        Ok(Outcome::Parted(Parting {
            order,
            blocks: vec![0..boundary, boundary..len],
            settled: Vec::new(),
        }))
    }

    fn impossible(
        &self,
        terminals: &[u32],
        forest: &Forest,
        Demand { roots, bits, .. }: &Demand,
    ) -> Error {
        let links = || roots.iter().map(|&own| &forest.links[own as usize]);
        let (bits, capacity) =
            (bits + sum(links().map(|link| link.carried)), sum(links().map(|link| link.capacity)));
        let names =
            listed(roots.iter().map(|&own| quoted(&self.names[terminals[own as usize] as usize])));
        Error::input(format!(
            "no rates meet the capacities: the links from {names} must carry {} bits a sample that no other terminal knows, and can carry {}, a shortfall of {}; raise those capacities, or give a larger step",
            brief(bits),
            brief(capacity),
            brief(bits - capacity)
        ))
    }
}
