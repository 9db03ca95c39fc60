//! The restricted linear program.
//!
//! Only the *active* nodes have limits and a choice of links. Every other node sends all to its parent on a tree, so its
//! bits enter the program at its *anchor*: the first active node on its way, or else a sink.

use crate::base::run::Run;
use crate::model::mesh::{Mesh, Prices};
use crate::model::traffic::Hop;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use std::ops::Range;

/// The solver goes as far towards this relative error as f64 lets it. Loads of thousands of bits are wanted to a millionth.
const ACCURACY: f64 = 1e-13;
/// It takes 15 to 30 steps, and past this many it only wanders at the level of rounding.
const MOST_STEPS: u32 = 60;

/// The rates that the program may choose among: `base`, plus amounts of some columns.
#[derive(Clone, Default)]
pub(super) struct Supply {
    /// By node.
    pub base: Vec<f64>,
    /// Each has some terminals, with what a unit of it adds to their rates.
    pub columns: Vec<Vec<(u32, f64)>>,
    /// In each, the amounts are shares that sum to 1 or, with `limits`, changes that sum to 0.
    pub blocks: Vec<Range<usize>>,
    /// The greatest size of each change.
    pub limits: Option<Vec<f64>>,
    /// What [`Goal::Thrift`] adds, ½ zᵀQz + cᵀz: Q's upper triangle, and c.
    pub quadratic: Vec<(usize, usize, f64)>,
    pub linear: Vec<f64>,
}

impl Supply {
    pub fn fixed(base: Vec<f64>) -> Self {
        Self { base, ..Self::default() }
    }

    pub fn rates(&self, amounts: &[f64]) -> Vec<f64> {
        let mut rates = self.base.clone();
        for (column, amount) in self.columns.iter().zip(amounts) {
            column.iter().for_each(|&(own, rate)| rates[own as usize] += amount * rate);
        }
        rates
    }
}

#[derive(Clone, Copy)]
pub(super) enum Goal {
    /// The least peak, measured from `level` in bits at the weight `unit`. Capacities may be passed, at a `penalty` a bit.
    Peak { level: f64, unit: f64, penalty: f64 },
    /// The fewest transmissions and the supply's own cost, with drains within `margin` bits of a level, and loads within
    /// `excess` of their capacities.
    Thrift { level: f64, margin: f64, excess: f64 },
}

/// Which nodes are active, and how the others reach them.
pub(super) struct Anchors {
    /// By node; past the nodes for a sink.
    pub of: Vec<u32>,
    /// The transmissions from each node to its anchor.
    pub distances: Vec<f64>,
}

pub(super) struct Optimum {
    /// By link, and by column.
    pub bits: Vec<f64>,
    pub amounts: Vec<f64>,
    pub level: f64,
    /// The most by which a capacity is passed.
    pub excess: f64,
    pub prices: Prices,
    /// By node: what a bit that it receives costs from there on.
    pub potentials: Vec<f64>,
}

/// Rows of Ax + s = b.
#[derive(Default)]
struct Rows {
    entries: Vec<(usize, usize, f64)>,
    sides: Vec<f64>,
}

impl Rows {
    fn push(&mut self, side: f64, terms: impl IntoIterator<Item = (usize, f64)>) -> usize {
        let row = self.sides.len();
        self.entries.extend(
            terms
                .into_iter()
                .filter(|term| term.1 != 0.0)
                .map(|(column, value)| (row, column, value)),
        );
        self.sides.push(side);
        row
    }
}

fn matrix(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> CscMatrix {
    let (row, (column, value)) = entries.map(|(row, column, value)| (row, (column, value))).unzip();
    CscMatrix::new_from_triplets(rows, columns, row, column, value)
}

/// `hops` are the active nodes' links. None if the solver breaks down.
pub(super) fn solve(
    mesh: &Mesh,
    anchors: &Anchors,
    hops: &[Hop],
    supply: &Supply,
    goal: Goal,
    run: &Run,
) -> Option<Optimum> {
    let (len, first) = (mesh.len(), hops.len());
    let active: Vec<usize> = (0..len).filter(|&node| anchors.of[node] as usize == node).collect();
    let mut places = vec![usize::MAX; len];
    active.iter().enumerate().for_each(|(place, &node)| places[node] = place);
    let place = |node: u32| places.get(*anchors.of.get(node as usize)? as usize).copied();
    // The variables are the links' bits, the columns' amounts and, for a peak, its rise and the excess.
    let (rise, excess) = (first + supply.columns.len(), first + supply.columns.len() + 1);
    let width = if let Goal::Peak { .. } = goal { excess + 1 } else { rise };

    // By active node, the terms of: what leaves less what enters, the load, and the drain.
    let [mut balances, mut loads, mut drains] = [(); 3].map(|()| vec![Vec::new(); active.len()]);
    for (link, hop) in hops.iter().enumerate() {
        let (tail, head) = (places[hop.tail as usize], place(hop.head));
        if head != Some(tail) {
            balances[tail].push((link, 1.0));
            head.into_iter().for_each(|head| balances[head].push((link, -1.0)));
        }
        loads[tail].push((link, hop.cost));
        // A node receives all that leaves it but its own rate.
        drains[tail].push((link, hop.cost + mesh.receive));
    }
    let entering = |rates: &mut dyn Iterator<Item = (u32, f64)>| {
        let mut totals = vec![0.0; active.len()];
        rates
            .filter_map(|(own, rate)| Some((place(own)?, rate)))
            .for_each(|(place, rate)| totals[place] += rate);
        totals
    };
    for (own, column) in (first..).zip(&supply.columns) {
        let totals = entering(&mut column.iter().copied());
        balances
            .iter_mut()
            .zip(totals)
            .filter(|own| own.1 != 0.0)
            .for_each(|(terms, total)| terms.push((own, -total)));
        for &(terminal, rate) in column.iter().filter(|own| places[own.0 as usize] != usize::MAX) {
            drains[places[terminal as usize]].push((own, -mesh.receive * rate));
        }
    }
    let (mut rows, supplied) =
        (Rows::default(), entering(&mut (0..).zip(supply.base.iter().copied())));
    balances.into_iter().zip(&supplied).for_each(|(terms, &side)| _ = rows.push(side, terms));
    for block in &supply.blocks {
        rows.push(
            if supply.limits.is_some() { 0.0 } else { 1.0 },
            block.clone().map(|own| (first + own, 1.0)),
        );
    }
    let equalities = rows.sides.len();

    // A limit far above all the bits that there are is scaled down, lest it spoil the others' precision.
    let usual = 1.0 + supply.base.iter().map(|rate| rate.abs()).sum::<f64>();
    let mut limit = |side: f64, terms: Vec<(usize, f64)>| {
        let scale = (usual / side.abs()).min(1.0);
        side.is_finite().then(|| {
            (
                rows.push(scale * side, terms.into_iter().map(|(own, value)| (own, scale * value))),
                scale,
            )
        })
    };
    let mut limits = Vec::new();
    for ((&node, mut load), mut drain) in active.iter().zip(loads).zip(drains) {
        let (weight, own) =
            (mesh.weights[node], mesh.receive * supply.base[node] - mesh.standing[node]);
        let (room, capacity) = match goal {
            Goal::Peak { level, unit, .. } => {
                drain.push((rise, -weight / unit));
                load.push((excess, -1.0));
                (level * weight + own, mesh.capacities[node])
            }
            Goal::Thrift { level, margin, excess } => {
                (level * weight + own + margin, mesh.capacities[node] + excess)
            }
        };
        limits.push([limit(room, drain), limit(capacity, load)]);
    }
    (0..first).for_each(|link| _ = rows.push(0.0, [(link, -1.0)]));
    for own in 0..supply.columns.len() {
        let most = supply.limits.as_ref().map(|limits| limits[own]);
        rows.push(most.unwrap_or(0.0), [(first + own, -1.0)]);
        most.into_iter().for_each(|most| _ = rows.push(most, [(first + own, 1.0)]));
    }
    let (mut costs, mut quadratic) = (vec![0.0; width], Vec::new());
    match goal {
        Goal::Peak { level, unit, penalty } => {
            rows.push((level * unit).min(1e3 * usual), [(rise, -1.0)]);
            rows.push(0.0, [(excess, -1.0)]);
            (costs[rise], costs[excess]) = (1.0, penalty);
        }
        Goal::Thrift { .. } => {
            for (cost, hop) in costs.iter_mut().zip(hops) {
                // Ways of equal length would share the bits, so each link's cost is moved a little, in a way of its own.
                let jitter = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&[hop.tail, hop.head]))
                    as f64
                    / u64::MAX as f64;
                *cost = hop.cost
                    + anchors.distances.get(hop.head as usize).unwrap_or(&0.0)
                    + 0.1 * jitter;
            }
            costs[first..].iter_mut().zip(&supply.linear).for_each(|(cost, own)| *cost = *own);
            quadratic.extend(
                supply.quadratic.iter().map(|&(a, b, value)| (first + a, first + b, value)),
            );
        }
    }

    let settings = DefaultSettings {
        verbose: false,
        max_iter: MOST_STEPS,
        tol_gap_abs: ACCURACY,
        tol_gap_rel: ACCURACY,
        tol_feas: ACCURACY,
        ..DefaultSettings::default()
    };
    let cones = [
        SupportedConeT::ZeroConeT(equalities),
        SupportedConeT::NonnegativeConeT(rows.sides.len() - equalities),
    ];
    let (a, p) = (
        matrix(rows.sides.len(), width, rows.entries.iter().copied()),
        matrix(width, width, quadratic.into_iter()),
    );
    let mut solver = DefaultSolver::new(&p, &costs, &a, &rows.sides, &cones, settings).ok()?;
    let stop = run.stop.clone();
    solver.set_termination_callback(move |_: &clarabel::solver::DefaultInfo<f64>| stop.is_due());
    solver.solve();
    // How it ended does not matter, since whatever it gives is measured afresh.
    let (x, z) = (&solver.solution.x, &solver.solution.z);
    if !x.iter().chain(z).all(|own| own.abs() < 1e100) {
        return None;
    }
    let price = |kind: usize| {
        let mut prices = vec![0.0; len];
        for (&node, (row, scale)) in
            active.iter().zip(&limits).filter_map(|(node, own)| Some((node, own[kind]?)))
        {
            prices[node] = Some(z[row] * scale).filter(|price| *price > 1e-100).unwrap_or(0.0);
        }
        prices
    };
    let (level, excess) = match goal {
        Goal::Peak { level, unit, .. } => (level + x[rise] / unit, x[excess].max(0.0)),
        Goal::Thrift { level, excess, .. } => (level, excess),
    };
    let mut amounts = x[first..rise].to_vec();
    for block in supply.blocks.iter().filter(|_| supply.limits.is_none()) {
        let shares = &mut amounts[block.clone()];
        let total: f64 = shares.iter().map(|own| own.max(1e-300)).sum();
        shares.iter_mut().for_each(|own| *own = own.max(1e-300) / total);
    }
    Some(Optimum {
        bits: x[..first].iter().map(|own| own.max(0.0)).collect(),
        amounts,
        level,
        excess,
        prices: Prices { battery: price(0), capacity: price(1) },
        potentials: (0..len as u32)
            .map(|node| place(node).map_or(0.0, |place| -z[place]))
            .collect(),
    })
}
