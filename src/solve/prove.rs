//! Prove: the chain's parts as levels, with their witnesses and their certificate.

use super::chain::{Chain, Flowed, Layered, Part};
use super::divide::Divider;
use super::problem::Problem;
use super::tuning::{FEW_ORDERS, GUIDED_FROM};
use super::wolfe::corral::Corral;
use crate::base::{error::Result, simd::sum};
use crate::model::order::pick;
use crate::proof::certificate::{Level, Placed, allowance, members};
use crate::proof::isotonic::{self, Pool};
use crate::proof::witness::{Layers, Stage, Witness};

/// Rates, with what proves them.
pub(crate) struct Certified {
    pub levels: Vec<Level>,
    pub rates: Vec<f64>,
    pub joint_entropy: f64,
    pub error_bound: f64,
}

/// Joins parts into levels and proves what can be proven of them. Rates are flat on each level if
/// that is within the tolerance of the optimum; otherwise they are the parts' points, which are feasible.
pub(super) fn prove(divider: &mut Divider<'_>, chain: &Chain) -> Result<Certified> {
    let Problem { weights, precision, run, .. } = divider.problem;
    let mut parts = chain.parts().values_mut().map(Part::hand_over).collect::<Vec<Part>>();
    // Small levels are solved more finely than was asked, and a schedule has no use for the orders that this takes.
    let is_long = |part: &&mut Part| {
        precision.tolerance >= GUIDED_FROM && part.settled && part.atoms.len() > FEW_ORDERS
    };
    for part in parts.iter_mut().filter(is_long) {
        let fewer = Corral::fewest(pick(weights, &part.terminals), &part.atoms, precision.flatness);
        fewer.into_iter().for_each(|atoms| part.atoms = atoms);
    }
    let (mut point, mut pieces, mut starts) = (vec![0.0; weights.len()], Vec::new(), vec![0]);
    for part in &parts {
        let own = part.point();
        part.terminals.iter().zip(&own).for_each(|(&terminal, &x)| point[terminal as usize] = x);
        pieces.push((sum(own), sum(pick(weights, &part.terminals))));
        starts.push(starts[pieces.len() - 1] + part.terminals.len());
    }
    let noise = |pool: &Pool| {
        precision.allowance(starts[pool.pieces.end] - starts[pool.pieces.start]) / pool.weight
    };
    let tie = |a: &Pool, b: &Pool| {
        (noise(a) + noise(b) + 8.0 * f64::EPSILON * b.level().abs()).min(precision.flatness)
    };
    let mut parts = parts.iter_mut();
    let level = |pool: Pool| {
        let mut level = Level {
            rate_per_weight: pool.level(),
            terminals: Vec::new(),
            witness: Witness::default(),
        };
        for part in parts.by_ref().take(pool.pieces.len()) {
            level.terminals.extend(part.terminals.iter().map(|&terminal| terminal as usize));
            testify(&mut level.witness, part);
        }
        level.terminals.sort_unstable();
        level
    };
    let mut levels: Vec<Level> = isotonic::pool(pieces, tie).into_iter().map(level).collect();

    let own = allowance(&levels, precision.rounding);
    let rounding = || own + run.factor_error();
    let placed = Placed::new(&levels, &point, weights);
    if placed.bound(placed.flat(&levels), rounding()) > precision.tolerance {
        return Ok(Certified {
            levels,
            joint_entropy: sum(point.iter().copied()),
            rates: point,
            error_bound: placed.bound(placed.point.iter().copied(), rounding()),
        });
    }
    // The levels' entropies are taken afresh from the source, in an order that depends on the levels
    // alone. That checks every minor behind the points, and on the host gives the same bits by any route.
    let order: Vec<u32> = levels.iter().flat_map(Level::members).collect();
    let gains = divider.final_gains(&order)?;
    for (level, ends) in levels.iter_mut().zip(placed.starts.windows(2)) {
        let total = |values: &[f64]| sum(values[ends[0]..ends[1]].iter().copied());
        level.rate_per_weight = total(&gains) / total(&placed.weights);
    }
    let (error_bound, mut rates) = (placed.bound(placed.flat(&levels), rounding()), point);
    members(&levels).zip(placed.flat(&levels)).for_each(|(terminal, rate)| rates[terminal] = rate);
    Ok(Certified { levels, rates, joint_entropy: sum(gains), error_bound })
}

/// Adds a part that is decoded after those already in a witness.
fn testify(witness: &mut Witness, part: &mut Part) {
    if let Some(Layered { path, .. }) = part.layered.take() {
        return witness.layers.push(Layers { after: witness.stages.len(), path });
    }
    match (part.flowed.take().map(|flowed| flowed.1), &mut witness.portions) {
        (None, _) => {
            let orders = part.atoms.iter().map(|atom| pick(&part.terminals, &atom.order)).collect();
            witness.stages.push(Stage {
                orders,
                shares: part.atoms.iter().map(|atom| atom.share).collect(),
                amounts: None,
            });
        }
        (Some(Flowed::Amounts(amounts)), _) => witness.stages.push(Stage {
            orders: vec![std::mem::take(&mut part.terminals)],
            shares: vec![1.0],
            amounts: Some(amounts),
        }),
        (Some(Flowed::Bits(portions)), None) => witness.portions = Some(portions),
        (Some(Flowed::Bits(mut portions)), Some(known)) => {
            known.bits.append(&mut portions.bits);
            known.terminals.append(&mut portions.terminals);
            known.shares.append(&mut portions.shares);
        }
    }
}
