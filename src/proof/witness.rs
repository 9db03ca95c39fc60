//! What shows that a level's rates can be achieved, and the point that it stands for.

use super::amounts::flow_point;
use super::shared::{Divisible, together};
use crate::base::{
    error::{Error, Result},
    simd::add_scaled,
};
use crate::model::function::{Flow, Minor, Scratch};
use crate::model::order::is_permutation;
use crate::model::ramp::Path;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Shares may miss a sum of 1 by this much. They are scaled to 1 before use, so it costs no soundness.
const UNITY: f64 = 1e-9;
/// Orders that each take more bytes than this are evaluated one at a time.
const ALONE: f64 = 1e8;

/// Decoding orders of some terminals, each with its share of time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stage {
    pub orders: Vec<Vec<u32>>,
    pub shares: Vec<f64>,
    /// For a sum, a flow instead: see [`flow_point`]. The one order then only lists the terminals.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub amounts: Option<Vec<f64>>,
}

/// Terminal `terminals[k]` sends the fraction `shares[k]` of bit `bits[k]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Portions {
    pub bits: Vec<u32>,
    pub terminals: Vec<u32>,
    pub shares: Vec<f64>,
}

impl Portions {
    pub fn with_capacity(room: usize) -> Self {
        Self {
            bits: Vec::with_capacity(room),
            terminals: Vec::with_capacity(room),
            shares: Vec::with_capacity(room),
        }
    }

    pub fn push(&mut self, bit: u32, terminal: u32, share: f64) {
        self.bits.push(bit);
        self.terminals.push(terminal);
        self.shares.push(share);
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, u32, f64)> {
        self.bits
            .iter()
            .zip(&self.terminals)
            .zip(&self.shares)
            .map(|((&bit, &terminal), &share)| (bit, terminal, share))
    }
}

/// A rate-splitting path of some terminals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layers {
    /// How many of its level's stages are decoded before it.
    pub after: usize,
    #[serde(flatten)]
    pub path: Path,
}

/// A level's witness: stages and layers that are decoded one after another or, for coverage, shares of bits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Witness {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<Stage>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub layers: Vec<Layers>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub portions: Option<Portions>,
}

impl Witness {
    /// One decoding order, all the time.
    pub fn of_order(order: Vec<u32>) -> Self {
        let stage = Stage { orders: vec![order], shares: vec![1.0], amounts: None };
        Self { stages: vec![stage], ..Self::default() }
    }

    /// Renumbers the terminals.
    pub fn rename(&mut self, numbers: &[u32]) {
        let orders = self.stages.iter_mut().flat_map(|stage| &mut stage.orders);
        let orders = orders.chain(self.layers.iter_mut().map(|layers| &mut layers.path.terminals));
        for terminals in
            orders.chain(self.portions.iter_mut().map(|portions| &mut portions.terminals))
        {
            *terminals = crate::model::order::pick(numbers, terminals);
        }
    }
}

/// A witness that is not what it claims to be, or a failure of the oracle.
pub(crate) type Judged<T> = Result<std::result::Result<T, String>>;

/// Unwraps what is [`Judged`], and passes on either kind of failure.
macro_rules! judged {
    ($outcome:expr) => {
        match $outcome {
            Ok(found) => found,
            Err(reason) => return Ok(Err(reason)),
        }
    };
}
pub(super) use judged;

pub(super) fn total_share(shares: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let total: f64 = shares.clone().sum();
    (shares.into_iter().all(|share| share >= 0.0) && (total - 1.0).abs() <= UNITY).then_some(total)
}

/// The sum of a stage's shares of time, if they are shares.
pub(crate) fn time_total(stage: &Stage) -> Result<f64, String> {
    let total = total_share(stage.shares.iter().copied())
        .filter(|_| stage.shares.len() == stage.orders.len());
    total.ok_or_else(|| {
        "its shares of time are not one an order, non-negative and summing to 1".into()
    })
}

/// The gains of each of a stage's orders, by position. `local` gives a terminal's number in `minor`, and some
/// may be `known` already.
pub(crate) fn stage_gains(
    stage: &Stage,
    minor: &Minor,
    known: &[Option<Vec<f64>>],
    local: impl Fn(u32) -> u32 + Sync,
) -> Judged<Vec<Vec<f64>>> {
    let orders = judged!(local_orders(stage, minor.len(), local));
    let known = |order: usize| known.get(order).and_then(Option::as_ref);
    let left: Vec<&[u32]> =
        (0..orders.len()).filter(|&own| known(own).is_none()).map(|own| &orders[own][..]).collect();
    let mut found =
        if minor.factorable().is_some() { together(minor, &left) } else { minor.each(&left) }?
            .into_iter();
    Ok(Ok((0..orders.len())
        .filter_map(|own| known(own).cloned().or_else(|| found.next()))
        .collect()))
}

/// A stage's orders in the numbers of its block, which has `len` terminals.
fn local_orders(
    stage: &Stage,
    len: usize,
    local: impl Fn(u32) -> u32,
) -> Result<Vec<Vec<u32>>, String> {
    let orders: Vec<Vec<u32>> =
        stage.orders.iter().map(|order| order.iter().map(|&t| local(t)).collect()).collect();
    match orders.iter().all(|order| is_permutation(order, len)) {
        true => Ok(orders),
        false => Err("its orders do not all list the same terminals, each once".into()),
    }
}

impl Divisible for Minor {
    type Error = Error;

    fn each(&self, orders: &[&[u32]]) -> Result<Vec<Vec<f64>>> {
        let gains = |scratch: &mut Scratch, order: &&[u32]| {
            let mut gains = vec![0.0; order.len()];
            self.gains(order, &mut gains, scratch).map(|()| gains)
        };
        // A large factorisation has all the threads already, and several would not fit in memory.
        if self.memory(self.len()) > ALONE {
            let mut scratch = Scratch::default();
            return orders.iter().map(|order| gains(&mut scratch, order)).collect();
        }
        orders.par_iter().map_init(Scratch::default, gains).collect()
    }

    fn divide(&self, order: &[u32], cut: usize) -> Result<[Self; 2]> {
        let minors = self.minors(order, &[0..cut, cut..order.len()])?;
        Ok([minors[0].clone(), minors[1].clone()])
    }
}

/// The point of a stage, in the numbering of its minor.
pub(crate) fn stage_point(
    stage: &Stage,
    minor: &Minor,
    known: &[Option<Vec<f64>>],
    local: impl Fn(u32) -> u32 + Sync,
) -> Judged<Vec<f64>> {
    if let Some(amounts) = &stage.amounts {
        let Some(Flow::Terms(terms)) = minor.flow() else {
            return Ok(Err("it is a flow, and this source has none".into()));
        };
        return Ok(flow_point(terms, amounts));
    }
    judged!(time_total(stage));
    let gains = judged!(stage_gains(stage, minor, known, &local)?);
    Ok(mixed(stage, minor.len(), &gains, local))
}

/// The same point, from the gains of every order.
pub(super) fn mixed(
    stage: &Stage,
    len: usize,
    gains: &[Vec<f64>],
    local: impl Fn(u32) -> u32,
) -> Result<Vec<f64>, String> {
    let (total, orders) = (time_total(stage)?, local_orders(stage, len, local)?);
    let (mut point, mut vertex) = (vec![0.0; len], vec![0.0; len]);
    for ((order, gains), share) in orders.iter().zip(gains).zip(&stage.shares) {
        order.iter().zip(gains).for_each(|(&terminal, &gain)| vertex[terminal as usize] = gain);
        add_scaled(&mut point, share / total, &vertex);
    }
    Ok(point)
}
