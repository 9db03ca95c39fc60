//! What shows that a level's rates can be achieved, and the point that it stands for.

use super::amounts::flow_point;
use crate::base::{error::Result, simd::add_scaled};
use crate::model::function::{Flow, Model, Scratch};
use crate::model::order::{ABSENT, is_permutation};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Shares may miss a sum of 1 by this much. They are scaled to 1 before use, so it costs no soundness.
const UNITY: f64 = 1e-9;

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

/// A level's witness: stages that are decoded one after another or, for coverage, shares of bits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Witness {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<Stage>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub portions: Option<Portions>,
}

impl Witness {
    /// Renumbers the terminals.
    #[cfg(feature = "unstable")]
    pub fn rename(&mut self, numbers: &[u32]) {
        let orders = self.stages.iter_mut().flat_map(|stage| &mut stage.orders);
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
    minor: &dyn Model,
    local: impl Fn(u32) -> u32 + Sync,
) -> Judged<Vec<Vec<f64>>> {
    let orders: Vec<Vec<u32>> =
        stage.orders.iter().map(|order| order.iter().map(|&t| local(t)).collect()).collect();
    if !orders.iter().all(|order| is_permutation(order, minor.len())) {
        return Ok(Err("its orders do not all list the same terminals, each once".into()));
    }
    let gains = |scratch: &mut Scratch, order: &Vec<u32>| {
        let mut gains = vec![0.0; order.len()];
        minor.gains(order, &mut gains, scratch).map(|()| gains)
    };
    orders.par_iter().map_init(Scratch::default, gains).collect::<Result<_>>().map(Ok)
}

/// The point of a stage, in the numbering of its minor.
pub(crate) fn stage_point(
    stage: &Stage,
    minor: &dyn Model,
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
