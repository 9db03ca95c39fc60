//! A flow on a graph's edges that nearly levels its terminals, by accelerated projected gradient.
//!
//! The flow that levels them is a maximum flow at every λ, so the host can finish from it at any.

use crate::base::error::{Error, Result};
use crate::base::{run::Run, simd::heaviest};
use crate::gpu::runtime::kernel::{FLOW_LEVEL, FLOW_STEP, GROUP};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{lists::Lists, terms::Terms};

pub(crate) const FLOW_STEPS: usize = 200;
/// Steps in a round, after which the host looks whether to stop.
const ROUND: usize = 100;
/// Drivers end long loops.
const MOST_EDGES: usize = 16_384;

/// What each edge gives its first end, or why the device cannot say. A group counts at its mean marginal.
pub(crate) fn propose_flow(
    stream: &mut Stream,
    terms: &Terms,
    weights: &[f64],
    steps: usize,
    run: &Run,
) -> Result<Result<Vec<f64>, &'static str>> {
    let (len, count) = (terms.len(), terms.ends.len());
    let incident = Lists::group(len, terms.ends.as_flattened().iter().copied().zip(0..));
    if (4 * count).max(2 * len + 1) > stream.binding_words
        || incident.iter().any(|edges| edges.len() > MOST_EDGES)
    {
        return Ok(Err(
            "the graph is larger than one of the adapter's bindings, or has a terminal of too many edges",
        ));
    }
    let mut loads = terms.unary.clone();
    for (members, marginals) in terms.concave() {
        let mean = marginals.iter().sum::<f64>() / members.len() as f64;
        members.iter().for_each(|&member| loads[member as usize] += mean);
    }
    // Loads and weights are brought near 1, to stay within the range of f32.
    let (unit, heaviest) =
        (loads.iter().fold(1e-200f64, |most, load| most.max(load.abs())), heaviest(weights));
    let (single, inverse) = (
        |value: f64| (value.min(1e15) as f32).to_bits(),
        |terminal: usize| (heaviest / weights[terminal]).min(1e15),
    );
    let stiffness = |terminal: usize| incident.get(terminal).len() as f64 * inverse(terminal);
    let edges = terms.edges().flat_map(|([a, b], strength)| {
        [a as u32, b as u32, single(strength / unit), single((stiffness(a) + stiffness(b)).recip())]
    });
    let nodes =
        (0..len).flat_map(|terminal| [single(loads[terminal] / unit), single(inverse(terminal))]);
    let (edges, nodes) = (
        stream.resident(&edges.collect::<Vec<u32>>())?,
        stream.resident(&nodes.collect::<Vec<u32>>())?,
    );
    let (starts, listed) = (stream.resident(&incident.starts)?, stream.resident(&incident.items)?);
    let (flows, levels, mut step) = (stream.buffer(2 * count)?, stream.buffer(len)?, 0);
    let reply = loop {
        let (mut round, end) = (Round::default(), steps.min(step + ROUND));
        for step in step..end {
            round.dispatch(
                FLOW_LEVEL,
                &[&starts, &listed, &nodes, &flows, &levels],
                len.div_ceil(GROUP),
                &[len as u32],
            );
            round.dispatch(
                FLOW_STEP,
                &[&edges, &levels, &flows],
                count.div_ceil(GROUP),
                &[count as u32, single(step as f64 / (step + 3) as f64)],
            );
        }
        run.device_work.add(((end - step) * 2 * count) as f64);
        step = end;
        if step == steps || run.stopping() {
            round.read(&flows, 0..2 * count);
            break stream.run(round)?;
        }
        stream.run(round)?;
    };
    let mut amounts: Vec<f64> =
        reply.iter().step_by(2).map(|&word| f64::from(f32::from_bits(word)) * unit).collect();
    stream.tamper(&mut amounts);
    if !amounts.iter().all(|amount| amount.is_finite()) {
        return Err(Error::device("the GPU returned numbers that are not finite"));
    }
    // An edge that is full in f32 is meant to be full.
    let filled = |(amount, strength): (f64, &f64)| {
        if amount.abs() >= strength * (1.0 - 1e-6) { strength.copysign(amount) } else { amount }
    };
    Ok(Ok(amounts.into_iter().zip(terms.strengths.iter()).map(filled).collect()))
}
