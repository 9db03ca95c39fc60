//! The state of one minimisation of f − λw.
//!
//! Screening moves terminals out of the node's *core* as they are proven inside or outside every
//! minimiser, and Wolfe goes on with the core's minor.

use crate::model::order::{identity, pick, sorted};
use crate::solve::wolfe::atom::{Atom, slices};
use crate::solve::{chain::Part, problem::Precision, wolfe::corral::Corral};
use std::ops::Range;

/// Times that a node starts again, with a wider allowance, after rounding has misled screening.
const RESTARTS: u32 = 3;

/// An order of a node's terminals, and a child for each block of it.
pub(crate) struct Division {
    pub order: Vec<u32>,
    pub children: Vec<(Range<usize>, Node)>,
}

/// What is to be done next.
pub(crate) enum Step {
    /// Evaluate the core's greedy vertex in the order of [`Node::keys`].
    Continue,
    /// Replace the core's minor by that of `order[keep]`, in the core's numbering, then continue.
    Narrow {
        order: Vec<u32>,
        keep: Range<usize>,
    },
    /// The core is the whole node again.
    Restart,
    Split(Division),
    /// The node is one level, or can be taken no further at this precision.
    Close,
}

/// The set of least value that a node has seen.
pub(super) struct BestSet {
    /// An order with that set first.
    pub order: Vec<u32>,
    pub size: usize,
    /// The step that found it.
    pub step: usize,
}

pub(crate) struct Node {
    /// The node's place in the chain.
    pub start: usize,
    /// In the source's numbering.
    pub terminals: Vec<u32>,
    /// f(C), once known.
    pub total: Option<f64>,
    /// Whether its terminals are a window of a chain's order, whose ends are not yet trimmed.
    pub is_window: bool,
    /// As [`Part::guide`], until a norm takes it.
    pub guide: Vec<f64>,
    pub(super) weights: Vec<f64>,
    pub(super) precision: Precision,
    pub lambda: f64,
    /// λ is not the mean, so the node only screens, and closes with its ties still in the core.
    pub(super) screening: bool,
    /// The node's terminals: those inside, then the core, then those outside.
    pub(super) arrangement: Vec<u32>,
    pub(super) core: Range<usize>,
    pub(super) corral: Corral,
    /// The last mixture on the whole node, once the core is smaller.
    pub(super) whole: Vec<Atom>,
    /// The least value of f − λw found on the core.
    pub(super) best: f64,
    pub(super) best_set: Option<BestSet>,
    pub(super) steps: usize,
    pub(super) stalls: usize,
    pub(super) restarts: u32,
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
            lambda: 0.0,
            screening: false,
            corral,
            whole: Vec::new(),
            best: 0.0,
            best_set: None,
            steps: 0,
            stalls: 0,
            restarts: 0,
            is_window: false,
            guide: Vec::new(),
        }
    }

    fn renewed(&self, atoms: Vec<Atom>) -> Self {
        Self::new(self.start, self.terminals.clone(), self.weights.clone(), atoms, self.precision)
    }

    pub fn with_threshold(self, lambda: f64) -> Self {
        Self { lambda, screening: true, ..self }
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
        let core = pick(&order[self.core()], &sorted(self.keys()));
        order[self.core()].copy_from_slice(&core);
        order
    }

    pub(super) fn is_whole(&self) -> bool {
        self.core.len() == self.len()
    }

    /// Whether it is small enough to be left as it is, where only the top splits are wanted.
    pub fn is_for_a_worker(&self) -> bool {
        self.len() <= self.precision.subtree
    }

    /// Whether the core has no vertex yet.
    pub fn is_cold(&self) -> bool {
        self.corral.atoms.is_empty()
    }

    /// Whether the node needs no more work: it is proven to be one level, or to lie on one side of a price.
    pub fn is_level(&self) -> bool {
        let is_decided =
            || !self.is_cold() && self.precision.side(&self.corral.point, &self.weights).is_some();
        self.is_whole() && (self.is_flat() || is_decided())
    }

    /// The best mixture of the whole node's vertices; empty before the first.
    pub fn mixture(&self) -> &[Atom] {
        if self.is_whole() { &self.corral.atoms } else { &self.whole }
    }

    pub fn into_part(self, settled: bool) -> Part {
        let atoms = if self.is_whole() { self.corral.atoms } else { self.whole };
        Part::mixed(self.terminals, atoms, settled)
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

    pub fn weight(&self) -> f64 {
        self.weights.iter().sum()
    }

    pub(super) fn allowance(&self) -> f64 {
        // The gap is a difference of sums as large as f(C) and λw(C), and a tie lies exactly on it.
        let price = if self.screening { self.lambda.abs() * self.weight() } else { 0.0 };
        let products = f64::EPSILON
            * (4.0 + (self.len() as f64).sqrt())
            * (self.total.unwrap_or(0.0).abs() + price);
        (self.precision.allowance(self.len()) + products) * 16f64.powi(self.restarts as i32)
    }

    pub(super) fn is_flat(&self) -> bool {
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

    /// Splits into what is inside, the core, and what is outside. The core's rates are near λw, so
    /// whatever this puts out of order is near its place.
    pub fn split_around_core(&mut self) -> Step {
        let (core, atoms) = (self.core(), std::mem::take(&mut self.corral.atoms));
        let blocks = blocks_between(&[core.start, core.end], self.len());
        let mut division = self.division(self.arrangement.clone(), blocks, false);
        if let Some((_, child)) = division.children.iter_mut().find(|(block, _)| *block == core) {
            *child = child.renewed(atoms);
        }
        Step::Split(division)
    }

    /// Keeps `order[keep]` as the core; what precedes it is inside, and what follows is outside.
    pub(super) fn narrow(&mut self, order: Vec<u32>, keep: Range<usize>) -> Step {
        let (was_whole, core) = (self.is_whole(), self.core());
        let boundary = core.start + keep.start;
        if keep.is_empty() && !self.screening {
            if boundary == 0 || boundary == self.len() {
                return self.restart();
            }
            let mut arrangement = self.arrangement.clone();
            arrangement[core.clone()].copy_from_slice(&pick(&self.arrangement[core], &order));
            return Step::Split(self.division(
                arrangement,
                vec![0..boundary, boundary..self.len()],
                was_whole,
            ));
        }
        let arranged = pick(&self.arrangement[core.clone()], &order);
        self.arrangement[core.clone()].copy_from_slice(&arranged);
        self.core = boundary..boundary + keep.len();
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
    pub(super) fn restart(&mut self) -> Step {
        let again = self.renewed(self.mixture().to_vec());
        *self =
            Self { restarts: self.restarts + 1, total: self.total, lambda: self.lambda, ..again };
        if self.restarts > RESTARTS { Step::Close } else { Step::Restart }
    }

    /// `warm` says that the corral is the whole node's, so that children can take slices of it.
    pub(super) fn division(
        &self,
        order: Vec<u32>,
        blocks: Vec<Range<usize>>,
        warm: bool,
    ) -> Division {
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
        Division { order, children }
    }
}

/// The non-empty blocks that rising splits make of 0..len.
pub(super) fn blocks_between(boundaries: &[usize], len: usize) -> Vec<Range<usize>> {
    let starts = std::iter::once(0).chain(boundaries.iter().copied());
    starts
        .zip(boundaries.iter().copied().chain([len]))
        .map(|(start, end)| start..end)
        .filter(|b| !b.is_empty())
        .collect()
}
