//! One call of the paper's SPLIT, as a state machine that either back end feeds with vertices.
//!
//! A node sets λ = f(C)/w(C) and seeks the minimiser of f − λw. Screening moves terminals out of its
//! *core* as they are proven inside or outside every minimiser, and Wolfe goes on with the core's minor.

mod remedy;
mod survey;

use super::{
    run::Precision,
    wolfe::{Atom, Corral, slices},
};
use crate::model::{Extremes, identity, pick, positions};
use remedy::History;
pub(crate) use remedy::Remedy;
use std::ops::Range;

/// The core's minor is taken once one terminal in this many is decided by the duality gap.
const NARROW_AT: usize = 5;
/// The same for singleton screening, which loses no corral.
const NARROW_SINGLETONS_AT: usize = 10;
/// A smaller gain is taken every so many steps, if the whole corral survives it.
const LOSSLESS_EVERY: usize = 16;
/// Steps in a row without progress that make a stall. One may be a tie broken the wrong way.
const STALL: usize = 2;
/// Times that a node starts again, with a wider allowance, after rounding has misled screening.
const RESTARTS: u32 = 3;

/// What the back end must do next.
pub(crate) enum Step {
    /// Evaluate the core's greedy vertex in the order of [`Node::keys`].
    Continue,
    /// Replace the core's minor by that of `order[keep]`, in the core's numbering, then continue.
    Narrow { order: Vec<u32>, keep: Range<usize> },
    /// The core is the whole node again.
    Restart,
    /// The node is finished. Each child takes the minor of its block of `order`, in the node's numbering.
    Split { order: Vec<u32>, children: Vec<(Range<usize>, Node)> },
    /// The node is one level, or can be taken no further at this precision.
    Close,
}

pub(crate) struct Node {
    /// The node's place in the chain.
    pub start: usize,
    /// In the source's numbering.
    pub terminals: Vec<u32>,
    /// f(C), once known.
    pub total: Option<f64>,
    weights: Vec<f64>,
    precision: Precision,
    /// A given λ: the node then only screens, and closes with its ties still in the core.
    threshold: Option<f64>,
    /// The node's terminals: those inside, then the core, then those outside.
    arrangement: Vec<u32>,
    core: Range<usize>,
    corral: Corral,
    /// The last mixture on the whole node, once the core is smaller.
    whole: Vec<Atom>,
    /// The least value of f − λw found on the core.
    best: f64,
    /// An order with that set first, the set's size, and the step that found it.
    best_set: Option<(Vec<u32>, usize, usize)>,
    history: History,
    steps: usize,
    stalls: usize,
    restarts: u32,
}

impl Node {
    /// `atoms` are vertices of the node's minor to start from.
    pub fn new(
        start: usize,
        terminals: Vec<u32>,
        weights: Vec<f64>,
        atoms: Vec<Atom>,
        precision: Precision,
    ) -> Self {
        let corral = Corral::new(weights.clone(), atoms);
        Self {
            start,
            total: corral.atoms.first().map(|atom| atom.vertex.iter().sum()),
            arrangement: identity(terminals.len()),
            core: 0..terminals.len(),
            terminals,
            weights,
            precision,
            threshold: None,
            corral,
            whole: Vec::new(),
            best: 0.0,
            best_set: None,
            history: History::default(),
            steps: 0,
            stalls: 0,
            restarts: 0,
        }
    }

    pub fn with_threshold(self, lambda: f64) -> Self {
        Self { threshold: Some(lambda), ..self }
    }

    pub fn len(&self) -> usize {
        self.terminals.len()
    }

    /// The core's positions within the node.
    pub fn core(&self) -> Range<usize> {
        self.core.clone()
    }

    /// The source's terminals at some positions of the node's arrangement.
    pub fn arranged(&self, positions: Range<usize>) -> Vec<u32> {
        pick(&self.terminals, &self.arrangement[positions])
    }

    /// The source's terminals in the best order known.
    pub fn best_order(&self) -> Vec<u32> {
        let mut order = self.arranged(0..self.len());
        let sorted = pick(&order[self.core()], &self.core_order());
        order[self.core()].copy_from_slice(&sorted);
        order
    }

    fn is_whole(&self) -> bool {
        self.core.len() == self.len()
    }

    /// Whether the core has no vertex yet.
    pub fn is_cold(&self) -> bool {
        self.corral.atoms.is_empty()
    }

    /// Whether the node is proven to be one level.
    pub fn is_level(&self) -> bool {
        self.is_whole() && self.is_flat()
    }

    /// The best mixture of the whole node's vertices; empty before the first.
    pub fn mixture(&self) -> &[Atom] {
        if self.is_whole() { &self.corral.atoms } else { &self.whole }
    }

    pub fn into_mixture(self) -> (Vec<u32>, Vec<Atom>) {
        let atoms = if self.is_whole() { self.corral.atoms } else { self.whole };
        (self.terminals, atoms)
    }

    /// How far the whole node's point is from flat, in rate per weight.
    pub fn spread(&self) -> Option<f64> {
        (self.is_whole() && !self.is_cold())
            .then(|| self.corral.offsets().fold(0.0, |most, key| key.abs().max(most)))
    }

    /// The core's sort keys. Ties keep the core's own order.
    pub fn keys(&self) -> impl Iterator<Item = f64> {
        self.corral.keys()
    }

    fn core_order(&self) -> Vec<u32> {
        let mut order = Vec::new();
        crate::cpu::sort(self.keys(), &mut order, &mut Vec::new());
        order
    }

    fn lambda(&self) -> f64 {
        self.threshold
            .unwrap_or_else(|| self.total.unwrap_or(0.0) / self.weights.iter().sum::<f64>())
    }

    fn allowance(&self) -> f64 {
        // The gap is a difference of sums as large as f(C) and λw(C), and a tie lies exactly on it.
        let price =
            self.threshold.map_or(0.0, |lambda| lambda.abs() * self.weights.iter().sum::<f64>());
        let products = f64::EPSILON
            * (4.0 + (self.len() as f64).sqrt())
            * (self.total.unwrap_or(0.0).abs() + price);
        (self.precision.allowance(self.len()) + products) * 16f64.powi(self.restarts as i32)
    }

    fn is_flat(&self) -> bool {
        // On a small minor, the last steps to an exact answer cost next to nothing.
        let cheap = self.core.len() <= Precision::SMALL && self.steps <= 4 * self.core.len();
        let (flatness, rounding) = (
            if cheap { self.precision.fine() } else { self.precision.flatness },
            self.precision.rounding,
        );
        let near = |(key, weight): (f64, &f64)| {
            key.abs() <= flatness || key.abs() * weight <= rounding / 4.0
        };
        !self.is_cold() && self.corral.offsets().zip(self.corral.weights()).all(near)
    }

    /// Singleton screening: f(i) < λwᵢ is inside, and f(i | the rest) > λwᵢ is outside.
    pub fn screen_singletons(&mut self, extremes: &Extremes) -> Step {
        self.total.get_or_insert(extremes.total);
        let (lambda, allowance) = (self.lambda(), self.allowance());
        let weights = self.corral.weights();
        let side = |i: usize| {
            let rate = lambda * weights[i];
            i8::from(extremes.last[i] > rate + allowance)
                - i8::from(extremes.alone[i] < rate - allowance)
        };
        let sides: Vec<i8> = (0..weights.len()).map(side).collect();
        let decided = sides.iter().filter(|&&side| side != 0).count();
        if decided * NARROW_SINGLETONS_AT < sides.len() {
            return Step::Continue;
        }
        let (order, keep) = partition(identity(sides.len()), &sides);
        self.narrow(order, keep)
    }

    /// Takes one Wolfe step with the core's vertex for `order`, whose gains are by position.
    pub fn absorb(&mut self, order: &[u32], gains: &[f64]) -> Step {
        self.total.get_or_insert_with(|| gains.iter().sum());
        self.steps += 1;
        if self.precision.surveying {
            return self.survey(order, gains);
        }
        if let Some(blocks) = self.proven_cuts(order, gains) {
            return self.split(order.to_vec(), blocks, true);
        }
        let lambda = self.lambda();
        let (mut prefix, mut size, before) = (0.0, 0, self.best);
        for (k, (&terminal, gain)) in order.iter().zip(gains).enumerate() {
            prefix += gain - lambda * self.corral.weights()[terminal as usize];
            if prefix < self.best {
                (self.best, size) = (prefix, k + 1);
            }
        }
        if self.best < before - self.allowance() {
            self.best_set = Some((order.to_vec(), size, self.steps));
        }
        let stuck = self.descend(order, gains);
        let flat = self.is_flat();
        if flat && self.is_whole() {
            return Step::Close;
        }
        // Wolfe has no polynomial bound. Past the second limit it is crawling among near ties.
        let len = self.core.len();
        let stalled = flat || stuck || self.steps > 1000 + 100 * len;
        let tired = self.precision.patience.is_some_and(|patience| self.steps >= patience);
        if let Some(step) = self.screen(stalled || tired || self.steps > 100 + 4 * len) {
            return step;
        }
        if let Some(step) = self.guess(tired || stalled && !self.corral.is_weighted()) {
            return step;
        }
        match (stalled, tired) {
            (true, _) if !self.corral.is_weighted() => {
                self.corral.change_norm(None);
                self.stalls = 0;
                Step::Continue
            }
            (true, _) => self.conclude(flat),
            (_, true) => Step::Close,
            _ => Step::Continue,
        }
    }

    /// Gives the corral a vertex, and returns whether too many in a row have brought no progress.
    fn descend(&mut self, order: &[u32], gains: &[f64]) -> bool {
        self.stalls = if self.corral.step(order, gains) { 0 } else { self.stalls + 1 };
        self.stalls >= STALL
    }

    /// Wolfe finds the minimiser long before it can prove it, and the children's levels will prove
    /// it at no cost if they rise. A wrong guess still improves the dual objective, and is mended.
    fn guess(&mut self, tired: bool) -> Option<Step> {
        let (steps, boldness) = (self.steps, self.precision.boldness?);
        let (order, size, _) = self
            .best_set
            .take_if(|(.., found)| tired || steps - *found >= boldness.max(*found / 2))?;
        Some(self.narrow(order, size..size))
    }

    /// x − λw on the core.
    fn surplus(&self) -> impl Iterator<Item = f64> {
        let lambda = self.lambda();
        self.corral.point.iter().zip(self.corral.weights()).map(move |(x, w)| x - lambda * w)
    }

    /// Safe screening. With s the duality gap, xᵢ − λwᵢ < −s is in every minimiser, and > s in none.
    fn screen(&mut self, eager: bool) -> Option<Step> {
        let lower: f64 = self.surplus().map(|y| y.min(0.0)).sum();
        let gap = (self.best - lower).max(0.0) + self.allowance();
        let decided = self.surplus().filter(|y| y.abs() > gap).count();
        let enough = eager || decided * NARROW_AT >= self.core.len();
        if decided == 0 || !(enough || self.steps.is_multiple_of(LOSSLESS_EVERY)) {
            return None;
        }
        let sides: Vec<i8> =
            self.surplus().map(|y| i8::from(y > gap) - i8::from(y < -gap)).collect();
        let (order, keep) = partition(self.core_order(), &sides);
        // A whole node is left to `proven_cuts`, which keeps the corral for its children.
        if !enough
            && (self.is_whole()
                || !self.corral.tight(&order).is_some_and(|t| t[keep.start] && t[keep.end]))
        {
            return None;
        }
        Some(self.narrow(order, keep))
    }

    /// A set that is tight at the present point, and holds its least rates per weight, is the
    /// minimiser for some λ. Cutting there keeps the whole corral.
    fn proven_cuts(&self, order: &[u32], gains: &[f64]) -> Option<Vec<Range<usize>>> {
        if !self.is_whole()
            || self.is_cold()
            || self.threshold.is_some()
            || !self.corral.is_weighted()
        {
            return None;
        }
        let (point, weights, allowance) = (&self.corral.point, &self.weights, self.allowance());
        let (mut slack, mut cuts) = (0.0, Vec::new());
        for (k, pair) in order.windows(2).enumerate() {
            let (a, b) = (pair[0] as usize, pair[1] as usize);
            slack += gains[k] - point[a];
            let noise = self.precision.rounding / weights[a].min(weights[b]);
            if slack <= allowance && point[b] / weights[b] - point[a] / weights[a] > 2.0 * noise {
                cuts.push(k + 1);
            }
        }
        // Shaving a few terminals off costs a minor and saves little.
        let worthwhile = |cuts: &[usize]| {
            let largest =
                blocks_between(cuts, order.len()).iter().map(Range::len).max().unwrap_or(0);
            !cuts.is_empty()
                && (4 * largest <= 3 * order.len() || self.steps.is_multiple_of(LOSSLESS_EVERY))
        };
        if !worthwhile(&cuts) {
            return None;
        }
        let tight = self.corral.tight(order)?;
        cuts.retain(|&cut| tight[cut]);
        worthwhile(&cuts).then(|| blocks_between(&cuts, order.len()))
    }

    /// Wolfe can get no further, and nothing more is proven. What is cut here is a guess at the level
    /// of rounding, which the mending pass checks.
    fn conclude(&mut self, flat: bool) -> Step {
        let (order, len) = (self.core_order(), self.core.len());
        let below = self.surplus().filter(|&y| y <= 0.0).count();
        if self.threshold.is_none()
            && !flat
            && self.best < -self.allowance()
            && (1..len).contains(&below)
        {
            return self.narrow(order, below..below);
        }
        if self.threshold.is_some() || self.is_whole() {
            return Step::Close;
        }
        self.split_around_core()
    }

    /// Splits into what is inside, the core, and what is outside. The core's rates are near λw, so
    /// whatever this puts out of order is near its place.
    pub fn split_around_core(&mut self) -> Step {
        let (core, atoms) = (self.core(), std::mem::take(&mut self.corral.atoms));
        let blocks = blocks_between(&[core.start, core.end], self.len());
        let mut step = self.split(self.arrangement.clone(), blocks, false);
        if let Step::Split { children, .. } = &mut step
            && let Some((_, child)) = children.iter_mut().find(|(block, _)| *block == core)
        {
            *child = Self::new(
                child.start,
                child.terminals.clone(),
                child.weights.clone(),
                atoms,
                self.precision,
            );
        }
        step
    }

    /// Keeps `order[keep]` as the core; what precedes it is inside, and what follows is outside.
    fn narrow(&mut self, order: Vec<u32>, keep: Range<usize>) -> Step {
        let (was_whole, core) = (self.is_whole(), self.core());
        let cut = core.start + keep.start;
        if keep.is_empty() && self.threshold.is_none() {
            if cut == 0 || cut == self.len() {
                return self.restart();
            }
            let mut arrangement = self.arrangement.clone();
            arrangement[core.clone()].copy_from_slice(&pick(&self.arrangement[core], &order));
            return self.split(arrangement, vec![0..cut, cut..self.len()], was_whole);
        }
        let arranged = pick(&self.arrangement[core.clone()], &order);
        self.arrangement[core.clone()].copy_from_slice(&arranged);
        self.core = cut..cut + keep.len();
        if keep.is_empty() {
            self.corral = Corral::default();
            return Step::Close;
        }
        let atoms = slices(&self.corral.atoms, &order, std::slice::from_ref(&keep))
            .pop()
            .unwrap_or_default();
        let corral = Corral::new(pick(&self.weights, &self.arrangement[self.core()]), atoms);
        let earlier = std::mem::replace(&mut self.corral, corral);
        if was_whole {
            self.whole = earlier.atoms;
        }
        (self.best, self.best_set, self.steps, self.stalls) = (0.0, None, 0, 0);
        Step::Narrow { order, keep }
    }

    /// Screening found that the minimiser is empty or everything. In exact arithmetic the two tie.
    fn restart(&mut self) -> Step {
        let atoms = self.mixture().to_vec();
        let again = Self::new(
            self.start,
            self.terminals.clone(),
            self.weights.clone(),
            atoms,
            self.precision,
        );
        *self = Self { restarts: self.restarts + 1, total: self.total, ..again };
        if self.restarts > RESTARTS { Step::Close } else { Step::Restart }
    }

    /// `warm` says that the corral is the whole node's, so that children can take slices of it.
    fn split(&self, order: Vec<u32>, blocks: Vec<Range<usize>>, warm: bool) -> Step {
        let sliced = slices(if warm { &self.corral.atoms } else { &[] }, &order, &blocks);
        let child = |(block, atoms): (Range<usize>, Vec<Atom>)| {
            let members = &order[block.clone()];
            let (terminals, weights) =
                (pick(&self.terminals, members), pick(&self.weights, members));
            let node =
                Self::new(self.start + block.start, terminals, weights, atoms, self.precision);
            (block, node)
        };
        let children = blocks.into_iter().zip(sliced).map(child).collect();
        Step::Split { order, children }
    }

    /// If a prefix of this order is worth less than an atom pays it, f is not submodular. Returns the
    /// atom's order, and the same with that prefix moved to the front: some gain differs wrongly between them.
    pub fn contradiction(&self, order: &[u32], gains: &[f64]) -> Option<[Vec<u32>; 2]> {
        let (mut slack, allowance) = (0.0, self.allowance());
        let end = 1 + order.iter().zip(gains).position(|(&terminal, gain)| {
            slack += gain - self.corral.point[terminal as usize];
            slack < -allowance
        })?;
        let paid =
            |atom: &&Atom| order[..end].iter().map(|&t| atom.vertex[t as usize]).sum::<f64>();
        let atom = self.corral.atoms.iter().max_by(|a, b| paid(a).total_cmp(&paid(b)))?;
        let (positions, mut moved) = (positions(order, order.len()), atom.order.clone());
        moved.sort_by_key(|&terminal| positions[terminal as usize] as usize >= end);
        Some([atom.order.clone(), moved])
    }
}

/// Sorts an order stably by side, −1, 0 or 1, and returns it with the positions of side 0.
fn partition(mut order: Vec<u32>, sides: &[i8]) -> (Vec<u32>, Range<usize>) {
    order.sort_by_key(|&terminal| sides[terminal as usize]);
    let [start, end] =
        [0, 1].map(|side| order.partition_point(|&terminal| sides[terminal as usize] < side));
    (order, start..end)
}

/// The non-empty blocks that rising cuts make of 0..len.
fn blocks_between(cuts: &[usize], len: usize) -> Vec<Range<usize>> {
    let starts = std::iter::once(0).chain(cuts.iter().copied());
    starts
        .zip(cuts.iter().copied().chain([len]))
        .map(|(start, end)| start..end)
        .filter(|b| !b.is_empty())
        .collect()
}
