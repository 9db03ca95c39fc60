//! What shows that a level's rates can be achieved, and the point that it stands for.

use super::amounts::flow_point;
use super::shared::{Divisible, together};
use crate::base::{
    error::{Error, Result},
    simd::add_scaled,
};
use crate::model::function::{Flow, Minor, Model, Scratch};
use crate::model::order::{ABSENT, is_permutation};
use crate::model::path::ramp::Path;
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

fn total_share(shares: impl Iterator<Item = f64> + Clone) -> Option<f64> {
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

/// The gains of each of a stage's orders, by position. `local` gives a terminal's number in `minor`.
pub(crate) fn stage_gains(
    stage: &Stage,
    minor: &Minor,
    local: impl Fn(u32) -> u32 + Sync,
) -> Judged<Vec<Vec<f64>>> {
    let orders: Vec<Vec<u32>> =
        stage.orders.iter().map(|order| order.iter().map(|&t| local(t)).collect()).collect();
    if !orders.iter().all(|order| is_permutation(order, minor.len())) {
        return Ok(Err("its orders do not all list the same terminals, each once".into()));
    }
    let orders: Vec<&[u32]> = orders.iter().map(Vec::as_slice).collect();
    if minor.factorable().is_some() { together(minor, &orders) } else { minor.each(&orders) }
        .map(Ok)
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
    local: impl Fn(u32) -> u32 + Sync,
) -> Judged<Vec<f64>> {
    if let Some(amounts) = &stage.amounts {
        let Some(Flow::Terms(terms)) = minor.flow() else {
            return Ok(Err("it is a flow, and this source has none".into()));
        };
        return Ok(flow_point(terms, amounts));
    }
    let total = match time_total(stage) {
        Ok(total) => total,
        Err(why) => return Ok(Err(why)),
    };
    Ok(stage_gains(stage, minor, &local)?.map(|gains| {
        let (mut point, mut vertex) = (vec![0.0; minor.len()], vec![0.0; minor.len()]);
        for ((order, gains), share) in stage.orders.iter().zip(gains).zip(&stage.shares) {
            order
                .iter()
                .zip(gains)
                .for_each(|(&terminal, gain)| vertex[local(terminal) as usize] = gain);
            add_scaled(&mut point, share / total, &vertex);
        }
        point
    }))
}

/// The point that shares of bits make, in the numbering of their level's minor.
pub(crate) fn portions_point(
    portions: &Portions,
    minor: &dyn Model,
    local: impl Fn(u32) -> u32,
) -> std::result::Result<Vec<f64>, String> {
    let Some(Flow::Bits(model)) = minor.flow() else {
        return Err("it shares out bits, and this source has none".into());
    };
    if portions.bits.len() != portions.shares.len()
        || portions.terminals.len() != portions.shares.len()
    {
        return Err("its lists of bits, terminals and shares differ in length".into());
    }
    let mut held = Vec::with_capacity(portions.shares.len());
    for (origin, terminal, share) in portions.iter() {
        let bit = model
            .bit_from(origin)
            .ok_or_else(|| format!("bit {origin} is not first seen in this level"))?;
        held.push((bit, local(terminal), share));
    }
    held.sort_by_key(|&(bit, ..)| bit);
    let (mut point, mut last_seen) = (vec![0.0; minor.len()], vec![ABSENT; minor.len()]);
    let mut groups = held.chunk_by(|a, b| a.0 == b.0);
    for (bit, observers) in model.observers.iter().enumerate() {
        let origin = model.origin_of(bit);
        let group = groups
            .next()
            .filter(|group| group[0].0 == bit)
            .ok_or_else(|| format!("nobody sends bit {origin}"))?;
        let total = total_share(group.iter().map(|portion| portion.2)).ok_or_else(|| {
            format!("the shares of bit {origin} are not non-negative and summing to 1")
        })?;
        observers.iter().for_each(|&terminal| last_seen[terminal as usize] = bit as u32);
        for &(_, terminal, share) in group {
            if last_seen.get(terminal as usize) != Some(&(bit as u32)) {
                return Err(format!("bit {origin} is sent by a terminal that does not see it"));
            }
            point[terminal as usize] += share / total * model.entropy[bit];
        }
    }
    Ok(point)
}
