//! Assemble: the chain's parts as levels, with their witnesses.

use super::chain::{Chain, Flowed, Layered, Part};
use super::problem::Problem;
use super::tuning::{FEW_ORDERS, GUIDED_FROM};
use super::wolfe::corral::Corral;
use crate::base::{run::Mistake, simd::sum};
use crate::model::order::pick;
use crate::proof::base::Base;
use crate::proof::certificate::{Level, allowance};
use crate::proof::isotonic::{self, Pool};
use crate::proof::witness::{Layers, Stage, Witness};

/// Levels, and the base that the solver takes their witnesses to stand for. Nothing of it is checked.
pub(crate) struct Assembled {
    pub levels: Vec<Level>,
    pub base: Base,
    /// For each stage or path in turn, the gains of its orders, or its rates.
    pub gains: Vec<Vec<Vec<f64>>>,
}

/// Joins parts into levels.
pub(super) fn assemble(problem: Problem<'_>, chain: &Chain) -> Assembled {
    let Problem { weights, precision, run, .. } = problem;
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
    let said = |part: &Part| match &part.layered {
        Some(Layered { point, .. }) => vec![point.clone()],
        None => part.atoms.iter().map(|atom| pick(&atom.vertex, &atom.order)).collect(),
    };
    let gains = parts.iter().filter(|part| part.flowed.is_none()).map(said).collect();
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

    if run.makes(Mistake::LostWitness) {
        levels[0].witness = Witness::default();
    }
    let rounding = allowance(&levels, precision.rounding) + run.factor_error();
    Assembled { levels, base: Base { point, rounding }, gains }
}

/// Adds a part that is decoded after those already in a witness.
fn testify(witness: &mut Witness, part: &mut Part) {
    if let Some(Layered { path, .. }) = part.layered.take() {
        return witness.layers.push(Layers { after: witness.stages.len(), path });
    }
    match (part.flowed.take().map(|own| own.flow), &mut witness.portions) {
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
