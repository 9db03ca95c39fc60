//! Models whose gains come from one pass over the whole resident model.
//!
//! A minor's vertex is a slice of the vertex of any order that puts it in its place in the chain. So
//! the device keeps the chain's order instead of minors, and one pass serves every open node.

use super::{
    Gains, batches, coverage, cut,
    kernel::{ARRANGE, GROUP, PRIORITISE},
    linear,
    round::Round,
    samples,
    sort::Sorter,
    stream::Stream,
};
use crate::{
    error::Result,
    model::{Kind, Lists, Model, identity},
    solve::{
        frontier::{Batch, Job, Slot, Vertex},
        run::Run,
    },
};
use std::ops::Range;
use wgpu::Buffer;

/// Words of scratch that a batch of orders may use in one buffer.
const BATCH_WORDS: usize = 1 << 25;

/// A batch of orders on the device.
pub(super) struct Orders<'a> {
    pub count: usize,
    pub longest: usize,
    /// Where the table lists each order's first element, and the end.
    pub starts: u32,
    pub order: &'a Buffer,
    pub priority: &'a Buffer,
    /// Two words an element, cleared.
    pub gains: &'a Buffer,
}

/// How a model's gains are to be read.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// The value of 1 in a gain's 64-bit integer.
    pub unit: f64,
    pub rounding: f64,
    pub precision: &'static str,
    /// Wolfe steps worth taking on a minor.
    pub patience: usize,
}

impl Scale {
    /// Fixed point for sums of some amounts, or why it cannot hold them.
    pub fn for_amounts(amounts: &[f64]) -> Result<Self, &'static str> {
        let total: f64 = amounts.iter().sum();
        let unit = (total.max(1e-200).log2().ceil() - 62.0).exp2();
        // A gain is also rounded to an f64, and gains of both signs are then summed.
        let exact = total < 2f64.powi(53) && amounts.iter().all(|amount| amount.fract() == 0.0);
        let rounding = unit * amounts.len() as f64 / 2.0 + f64::EPSILON * total;
        if !exact
            && rounding > 1e-6
            && amounts.iter().any(|&amount| amount > 0.0 && amount < 1e6 * rounding)
        {
            return Err("the model's numbers span too wide a range for 64-bit sums");
        }
        // Maximum flow finishes these exactly, and sooner than Wolfe does near ties.
        Ok(Self { unit, rounding, precision: "fixed64", patience: 48 })
    }

    pub fn words(&self, amount: f64) -> [u32; 2] {
        let count = (amount / self.unit).round() as u64;
        [count as u32, (count >> 32) as u32]
    }

    fn gains(&self, words: &[u32]) -> impl Iterator<Item = f64> {
        words
            .chunks(2)
            .map(|pair| (u64::from(pair[1]) << 32 | u64::from(pair[0])) as i64 as f64 * self.unit)
    }
}

/// One model's kernels and resident data.
pub(super) trait Pass {
    fn scale(&self) -> Scale;

    /// Words of scratch for each order.
    fn scratch(&self) -> usize;

    /// Threads for each order, in its largest dispatch.
    fn threads(&self) -> usize;

    fn record(&self, round: &mut Round, orders: &Orders<'_>, scratch: &Buffer);
}

/// A model's pass, or why the device cannot take it.
pub(super) type Loaded = Result<Result<Box<dyn Pass>, &'static str>>;

/// A pass with the buffers for batches of orders.
pub(crate) struct Evaluator<'a> {
    stream: Stream<'a>,
    model: &'a dyn Model,
    pass: Box<dyn Pass>,
    /// Orders and elements in a batch.
    room: (usize, usize),
    order: Buffer,
    priority: Buffer,
    gains: Buffer,
    scratch: Buffer,
}

impl<'a> Evaluator<'a> {
    /// For batches of up to `count` orders and `elements` terminals, or as near as fits.
    pub fn new(
        stream: Stream<'a>,
        model: &'a dyn Model,
        count: usize,
        elements: usize,
    ) -> Result<Result<Self, &'static str>> {
        let pass = match model.kind() {
            Kind::Coverage(model) => coverage::load(&stream, model)?,
            Kind::Cut(model) => cut::load(&stream, model)?,
            Kind::Samples(model) => samples::load(&stream, model)?,
            Kind::Linear(model) => linear::load(&stream, model)?,
            Kind::Gaussian(_) | Kind::Custom => Err("a user's function runs only on the CPU"),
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
            stream,
            model,
            pass,
        }))
    }

    /// Evaluates the orders that the order buffer holds between `starts`.
    fn record(&self, round: &mut Round, starts: &[u32]) {
        let (count, elements, len) = (starts.len() - 1, starts[starts.len() - 1], self.model.len());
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
    pub fn gains(mut self, orders: &Lists, run: &Run) -> Result<Gains> {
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
            gains.extend(scale.gains(&self.stream.run(round)?));
        }
        self.stream.tamper(&mut gains);
        Ok(Gains { gains, rounding: scale.rounding, precision: scale.precision })
    }
}

/// The frontier's back end: an evaluator whose one order is the chain.
pub(crate) struct Chained<'a> {
    evaluator: Evaluator<'a>,
    sorter: Sorter,
    sorted: Buffer,
    /// Changes to the chain that go with the next round.
    next: Round,
    slots: usize,
}

impl<'a> Chained<'a> {
    pub fn new(evaluator: Evaluator<'a>) -> Result<Self> {
        let (len, stream) = (evaluator.model.len(), &evaluator.stream);
        stream.upload(&evaluator.order, 0, &identity(len))?;
        Ok(Self {
            sorter: Sorter::new(stream, len)?,
            sorted: stream.buffer(len)?,
            evaluator,
            next: Round::default(),
            slots: 0,
        })
    }
}

impl Batch for Chained<'_> {
    fn rounding(&self) -> f64 {
        self.evaluator.pass.scale().rounding + self.evaluator.model.rounding()
    }

    fn patience(&self) -> usize {
        self.evaluator.pass.scale().patience
    }

    fn derive(&mut self, _: Slot, _: &[u32], _: Range<usize>) -> Option<Slot> {
        self.slots += 1;
        Some(Slot(self.slots))
    }

    fn release(&mut self, _: Slot) {}

    fn place(&mut self, start: usize, terminals: &[u32]) {
        self.next.write(&self.evaluator.order, start, terminals);
    }

    fn submit(&mut self, jobs: &[Job]) -> Result<f64> {
        let (mut round, len) = (std::mem::take(&mut self.next), self.evaluator.model.len());
        self.sorter.record(
            &mut round,
            &jobs.iter().map(|job| &job.keys[..]).collect::<Vec<&[f32]>>(),
            &self.sorted,
        );
        let (terminals, mut end) =
            (round.send(jobs.iter().flat_map(|job| job.terminals.iter().copied())), 0);
        let segments = round.send(jobs.iter().flat_map(|job| {
            end += job.keys.len();
            [end - job.keys.len(), job.keys.len(), job.start].map(|word| word as u32)
        }));
        let (spans, groups) = round.spans(jobs.iter().map(|job| job.keys.len().div_ceil(GROUP)));
        round.dispatch(
            ARRANGE,
            &[&self.sorted, &self.evaluator.order],
            groups,
            &[segments, spans, jobs.len() as u32, terminals],
        );
        self.evaluator.record(&mut round, &[0, len as u32]);
        round.read(&self.sorted, 0..end);
        jobs.iter().for_each(|job| {
            round.read(&self.evaluator.gains, 2 * job.start..2 * (job.start + job.keys.len()))
        });
        self.evaluator.stream.submit(round)?;
        Ok(self.evaluator.model.work(len))
    }

    fn collect(&mut self, jobs: &[Job]) -> Result<Vec<Vertex>> {
        let (reply, scale) = (self.evaluator.stream.collect()?, self.evaluator.pass.scale());
        let (orders, gains) = reply.split_at(reply.len() / 3);
        let (mut orders, mut gains) = (orders.iter().copied(), scale.gains(gains));
        let vertex = |job: &Job| {
            let len = job.keys.len();
            let mut vertex = Vertex {
                order: orders.by_ref().take(len).collect(),
                gains: gains.by_ref().take(len).collect(),
            };
            self.evaluator.stream.tamper(&mut vertex.gains);
            vertex
        };
        Ok(jobs.iter().map(vertex).collect())
    }
}
