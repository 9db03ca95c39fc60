//! Batches of orders, for the models whose gains come from one pass.

use super::batch::batches;
use super::coverage;
use super::cut;
use super::linear;
use super::pass::{Orders, Pass};
use super::samples;
use crate::base::{error::Result, run::Run};
use crate::gpu::runtime::kernel::{GROUP, PRIORITISE};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{function::Kind, function::Model, lists::Lists};
use crate::solve::backend::Gains;
use wgpu::Buffer;

/// Words of scratch that a batch of orders may use in one buffer.
const BATCH_WORDS: usize = 1 << 25;

/// A pass with the buffers for batches of orders.
pub(crate) struct Evaluator {
    pub len: usize,
    /// The operations in one pass, and the host's own rounding.
    pub work: f64,
    pub rounding: f64,
    pub pass: Box<dyn Pass>,
    /// Orders and elements in a batch.
    room: (usize, usize),
    pub order: Buffer,
    priority: Buffer,
    pub gains: Buffer,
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
        let pass = match model.kind() {
            Kind::Coverage(model) => coverage::load(stream, model)?,
            Kind::Cut(model) => cut::load(stream, model)?,
            Kind::Samples(model) => samples::load(stream, model)?,
            Kind::Linear(model) => linear::load(stream, model)?,
            Kind::Sum(_) => Err("a sum's values have no kernel"),
            Kind::Gaussian(_) | Kind::Custom | Kind::Opaque => {
                Err("a user's function runs only on the CPU")
            }
        };
        let pass = match pass {
            Ok(pass) => pass,
            Err(reason) => return Ok(Err(reason)),
        };
        let (len, words) = (model.len(), stream.binding_words.min(BATCH_WORDS));
        let count = count
            .min(words / pass.scratch().max(4 * len).max(1))
            .min((1 << 30) / pass.threads().max(1))
            .max(1);
        let elements = elements.min(count * len);
        Ok(Ok(Self {
            room: (count, elements),
            order: stream.buffer(elements)?,
            priority: stream.buffer(count * len)?,
            gains: stream.buffer(2 * elements)?,
            scratch: stream.buffer(count * pass.scratch())?,
            len,
            work: model.work(len),
            rounding: model.rounding(),
            pass,
        }))
    }

    /// Evaluates the orders that the order buffer holds between `starts`.
    pub fn record(&self, round: &mut Round, starts: &[u32]) {
        let (count, elements, len) = (starts.len() - 1, starts[starts.len() - 1], self.len);
        let longest = starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0) as usize;
        let starts = round.send(starts.iter().copied());
        round.clear(&self.priority, count * len);
        round.clear(&self.gains, 2 * elements as usize);
        let groups = (elements as usize).div_ceil(GROUP);
        round.dispatch(
            PRIORITISE,
            &[&self.order, &self.priority],
            groups,
            &[starts, count as u32, elements, len as u32],
        );
        let orders = Orders {
            count,
            longest,
            starts,
            order: &self.order,
            priority: &self.priority,
            gains: &self.gains,
        };
        self.pass.record(round, &orders, &self.scratch);
    }

    /// The gains of many orders.
    pub fn gains(&self, stream: &mut Stream, orders: &Lists, run: &Run) -> Result<Gains> {
        let (scale, mut gains) = (self.pass.scale(), Vec::with_capacity(orders.items.len()));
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
            round.read(&self.gains, 0..2 * elements.len());
            gains.extend(scale.gains(&stream.run(round)?));
        }
        stream.tamper(&mut gains);
        Ok(Gains { gains, rounding: scale.rounding, precision: scale.precision })
    }
}
