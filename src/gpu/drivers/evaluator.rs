//! Batches of orders, for the models whose gains come from one pass.

use super::batch::batches;
use super::formula::Formula;
use super::pass::{Orders, Pass};

use crate::base::{error::Result, run::Run};
use crate::gpu::runtime::kernel::{GROUP, PRIORITISE};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{function::Model, lists::Lists};
use crate::solve::backend::Gains;
use std::ops::Range;
use wgpu::Buffer;

/// Words of scratch that a batch of orders may use in one buffer.
const BATCH_WORDS: usize = 1 << 25;

/// A formula, with the buffers for batches of orders.
pub(crate) struct Evaluator {
    pub len: usize,
    /// The operations in one pass, and the host's own rounding.
    pub work: f64,
    pub rounding: f64,
    pub formula: Formula,
    /// Each with its gains.
    passes: Vec<(Box<dyn Pass>, Buffer)>,
    /// Orders and elements in a batch.
    room: (usize, usize),
    pub order: Buffer,
    priority: Buffer,

    scratch: Buffer,
}

impl Evaluator {
    /// For batches of up to `count` orders and `elements` terminals, or as near as fits.
    pub fn new(
        stream: &Stream,
        model: &dyn Model,
        count: usize,
        elements: usize,
    ) -> Result<Result<Self, &'static str>> {
        let mut passes = Vec::new();
        let formula = match Formula::load(stream, model, &mut passes)? {
            Ok(_) if passes.is_empty() => return Ok(Err("a sum's values have no kernel")),
            Ok(formula) => formula,
            Err(reason) => return Ok(Err(reason)),
        };
        let (scratch, threads) = passes
            .iter()
            .fold((0, 1), |most, pass| (pass.scratch().max(most.0), pass.threads().max(most.1)));
        let (len, words) = (model.len(), stream.binding_words.min(BATCH_WORDS));
        let count = count.min(words / scratch.max(4 * len).max(1)).min((1 << 30) / threads).max(1);
        let elements = elements.min(count * len);
        Ok(Ok(Self {
            room: (count, elements),
            order: stream.buffer(elements)?,
            priority: stream.buffer(count * len)?,
            passes: passes
                .into_iter()
                .map(|pass| Ok((pass, stream.buffer(2 * elements)?)))
                .collect::<Result<_>>()?,
            scratch: stream.buffer(count * scratch)?,
            len,
            work: model.work(len),
            rounding: model.rounding(),
            formula,
        }))
    }

    /// Evaluates the orders that the order buffer holds between `starts`.
    pub fn record(&self, round: &mut Round, starts: &[u32]) {
        let (count, elements, len) = (starts.len() - 1, starts[starts.len() - 1], self.len);
        let longest = starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0) as usize;
        let starts = round.send(starts.iter().copied());
        round.clear(&self.priority, count * len);

        let groups = (elements as usize).div_ceil(GROUP);
        round.dispatch(
            PRIORITISE,
            &[&self.order, &self.priority],
            groups,
            &[starts, count as u32, elements, len as u32],
        );
        for (pass, gains) in &self.passes {
            let (order, priority, elements) = (&self.order, &self.priority, elements as usize);
            round.clear(gains, 2 * elements);
            pass.record(
                round,
                &Orders { count, longest, elements, starts, order, priority, gains },
                &self.scratch,
            );
        }
    }

    /// Asks for each pass's words on some elements.
    pub fn read(&self, round: &mut Round, elements: Range<usize>) {
        self.passes
            .iter()
            .for_each(|(_, gains)| round.read(gains, 2 * elements.start..2 * elements.end));
    }

    /// The gains of an order that lies from `start` on among the elements that were read.
    pub fn decode(&self, reply: &[u32], start: usize, order: &[u32]) -> Result<Vec<f64>> {
        let words = reply
            .chunks((reply.len() / self.passes.len()).max(1))
            .map(|own| &own[2 * start..][..2 * order.len()]);
        if order.is_empty() {
            Ok(Vec::new())
        } else {
            self.formula.gains(order, &words.collect::<Vec<&[u32]>>())
        }
    }

    /// The gains of many orders.
    pub fn gains(&self, stream: &mut Stream, orders: &Lists, run: &Run) -> Result<Gains> {
        let (scale, mut gains) = (self.formula.scale(), Vec::with_capacity(orders.items.len()));
        for batch in batches(orders, self.room.0, self.room.1) {
            run.proceed()?;
            let (first, mut round) = (orders.starts[batch.start], Round::default());
            let elements = &orders.items[first as usize..orders.starts[batch.end] as usize];
            round.write(&self.order, 0, elements);
            self.record(
                &mut round,
                &orders.starts[batch.start..=batch.end]
                    .iter()
                    .map(|start| start - first)
                    .collect::<Vec<u32>>(),
            );
            self.read(&mut round, 0..elements.len());
            let reply = stream.run(round)?;
            for own in batch {
                gains.extend(self.decode(
                    &reply,
                    (orders.starts[own] - first) as usize,
                    orders.get(own),
                )?);
            }
        }
        stream.tamper(&mut gains);
        Ok(Gains { gains, rounding: scale.rounding, precision: scale.precision })
    }
}
