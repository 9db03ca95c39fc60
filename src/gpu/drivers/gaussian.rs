//! Gaussian models on the device. Minors stay there, as Schur complements in f32.

use super::batch::{Batch, Job, Slot, batches};
use super::sites::forming;
use super::sliced::SlicedFactor;
use super::sort::Sorter;
use super::tiles::{TILE, Task, Tiles, triangle};
use crate::base::{error::Result, run::Run};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{function::Model, gaussian::Gaussian, lists::Lists};
use crate::solve::backend::{Gains, Vertex};
use std::ops::Range;

/// An f32 gain's rounding error in units of ε · condition, typical rather than worst, since
/// the host mends what this misjudges.
const ROUNDING_FACTOR: f64 = 0.25;
/// With a larger allowance than this, in bits, f32 decides too little to be worth running.
const USEFUL: f64 = 0.02;
/// f32 cannot prove a level, so a node that is still undecided after this many steps goes to the host.
const PATIENCE: usize = 400;
/// Steps without a better set after which a window of a sketched order is cut. Its order is already close.
const WINDOW_GUESS_AFTER: usize = 4;

/// The allowance for one gain in f32, or why f32 is of no use.
pub(crate) fn rounding(model: &Gaussian) -> Result<f64, &'static str> {
    let rounding = f64::from(f32::EPSILON) * (ROUNDING_FACTOR * model.likely_condition() + 4.0);
    if rounding < USEFUL {
        Ok(rounding)
    } else {
        Err("the covariance is too ill-conditioned for f32")
    }
}

fn tiles_for(len: usize) -> usize {
    triangle(len.div_ceil(TILE))
}

fn gain(offset: f64, pivot: u32) -> f64 {
    offset + f64::from(f32::from_bits(pivot)).log2()
}

fn cube(len: usize) -> f64 {
    (len as f64).powi(3) / 3.0
}

/// The gains of many orders.
pub(crate) fn gains(
    stream: &mut Stream,
    model: &Gaussian,
    rounding: f64,
    orders: &Lists,
    run: &Run,
) -> Result<Gains> {
    // A task takes ten words of the table, beside its order.
    let room = (stream.binding_words / 2).min(1 << 22).max(model.len());
    let wanted: usize = orders
        .iter()
        .filter(|order| order.len() > TILE || tiles_for(model.len()) > 1)
        .map(|order| tiles_for(order.len()))
        .sum();
    run.device_work.add(forming(&model.matrix));
    let (len, elements) = (model.len(), room.min(orders.items.len()));
    let tiles = Tiles::new(stream, len, tiles_for(len), wanted.min(4096), elements)?;
    let (mut next, offsets) = (tiles.form(stream, model)?, model.alone()?);
    let mut gains = Vec::with_capacity(orders.items.len());
    for batch in batches(orders, room / 16, room) {
        run.proceed()?;
        let (first, mut round) = (orders.starts[batch.start] as usize, std::mem::take(&mut next));
        let elements = &orders.items[first..orders.starts[batch.end] as usize];
        let task = |Range { start, end }| Task {
            source: 0..tiles_for(model.len()),
            order: start - first..end - first,
            complement: None,
        };
        round.write(&tiles.order, 0, elements);
        round.clear(&tiles.pivots, elements.len());
        tiles.record(
            &mut round,
            &batch.map(|index| task(orders.range(index))).collect::<Vec<Task>>(),
        );
        round.read(&tiles.pivots, 0..elements.len());
        gains.extend(
            elements
                .iter()
                .zip(stream.run(round)?)
                .map(|(&terminal, pivot)| gain(offsets[terminal as usize], pivot)),
        );
    }
    stream.tamper(&mut gains);
    Ok(Gains { gains, rounding, precision: "f32" })
}

/// The model plane's free tiles, as rising runs.
struct Free(Vec<Range<usize>>);

impl Free {
    /// Small minors come from the top, which leaves the large runs whole.
    fn take(&mut self, tiles: usize) -> Option<Range<usize>> {
        let fits = |run: &Range<usize>| run.len() >= tiles;
        let index =
            if tiles == 1 { self.0.iter().rposition(fits) } else { self.0.iter().position(fits) }?;
        let run = &mut self.0[index];
        let taken = if tiles == 1 { run.end - 1..run.end } else { run.start..run.start + tiles };
        *run = if tiles == 1 { run.start..taken.start } else { taken.end..run.end };
        self.0.retain(|run| !run.is_empty());
        Some(taken)
    }

    fn give(&mut self, tiles: Range<usize>) {
        self.0.insert(self.0.partition_point(|run| run.start < tiles.start), tiles);
        self.0.dedup_by(|next, run| {
            let touching = run.end == next.start;
            run.end = if touching { next.end } else { run.end };
            touching
        });
    }
}

pub(crate) struct Minors {
    /// Each terminal's entropy alone, since the device holds correlations.
    offsets: Vec<f64>,
    rounding: f64,
    guess_after: usize,
    tiles: Tiles,
    sorter: Sorter,
    /// Each slot's tiles.
    slots: Vec<Range<usize>>,
    free: Free,
    /// What the next round begins with.
    prelude: Round,
    /// Minors to derive with the next round, and their orders. Siblings share one.
    pending: Vec<Task>,
    orders: Vec<u32>,
    last_order: Range<usize>,
    work: f64,
}

impl Minors {
    /// Room for first minors of these lengths, which are the first slots, and for all that follow from them.
    fn with_room(
        stream: &Stream,
        model: &Gaussian,
        lengths: &[usize],
        rounding: f64,
    ) -> Result<Self> {
        let (len, mut own) = (model.len(), 0);
        let slot = |&len: &usize| {
            own += tiles_for(len);
            own - tiles_for(len)..own
        };
        let (slots, longest): (Vec<_>, _) =
            (lengths.iter().map(slot).collect(), lengths.iter().copied().max().unwrap_or(0));
        // A node, its core, and the next core or the children; and a tile for each small node.
        let extra = (len / 8).min(512) + own - tiles_for(longest);
        let tiles = Tiles::new(stream, longest, 3 * own + len / 4 + 4, extra, len)?;
        let (sorter, free) =
            (Sorter::new(stream, len)?, Free(std::iter::once(own..tiles.capacity()).collect()));
        let (prelude, pending, orders, last_order, work) = Default::default();
        Ok(Self {
            offsets: model.alone()?,
            rounding,
            guess_after: PATIENCE / 4,
            tiles,
            sorter,
            slots,
            free,
            prelude,
            pending,
            orders,
            last_order,
            work,
        })
    }

    /// The whole model, as `Slot(0)`.
    pub fn new(stream: &Stream, model: &Gaussian, rounding: f64) -> Result<Self> {
        let minors = Self::with_room(stream, model, &[model.len()], rounding)?;
        Ok(Self {
            prelude: minors.tiles.form(stream, model)?,
            work: forming(&model.matrix),
            ..minors
        })
    }

    /// The minors of windows of the order in which the device has factored the model, a slot each.
    pub fn of_windows(
        stream: &Stream,
        model: &Gaussian,
        factor: &SlicedFactor,
        windows: &[Range<usize>],
        rounding: f64,
    ) -> Result<Self> {
        let lengths: Vec<usize> = windows.iter().map(Range::len).collect();
        let mut minors = Self::with_room(stream, model, &lengths, rounding)?;
        for (window, slot) in windows.iter().zip(&minors.slots) {
            factor.record_minor(&mut minors.prelude, window, &minors.tiles, slot.start);
            minors.work += cube(window.len());
        }
        minors.guess_after = WINDOW_GUESS_AFTER;
        Ok(minors)
    }
}

impl Batch for Minors {
    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn patience(&self) -> usize {
        PATIENCE
    }

    fn guess_after(&self) -> Option<usize> {
        Some(self.guess_after)
    }

    fn derive(&mut self, from: Slot, order: &[u32], keep: Range<usize>) -> Option<Slot> {
        let destination = self.free.take(tiles_for(keep.len()))?;
        if self.orders[self.last_order.clone()] != *order {
            self.last_order = self.orders.len()..self.orders.len() + order.len();
            self.orders.extend_from_slice(order);
        }
        let (source, start) = (self.slots[from.0].clone(), self.last_order.start);
        self.pending.push(Task {
            source,
            order: start..start + keep.end,
            complement: Some((keep.start, destination.start)),
        });
        self.work += cube(keep.end) - cube(keep.len());
        self.slots.push(destination);
        Some(Slot(self.slots.len() - 1))
    }

    fn release(&mut self, slot: Slot) {
        self.free.give(self.slots[slot.0].clone());
    }

    fn place(&mut self, _: usize, _: &[u32]) {}

    fn submit(&mut self, stream: &mut Stream, jobs: &[Job]) -> Result<f64> {
        let (mut round, tiles) = (std::mem::take(&mut self.prelude), &self.tiles);
        if !self.pending.is_empty() {
            round.write(&tiles.order, 0, &self.orders);
            tiles.record(&mut round, &self.pending);
            (self.last_order, self.pending, self.orders) = Default::default();
        }
        let mut end = 0;
        let task = |job: &Job| {
            end += job.keys.len();
            Task {
                source: self.slots[job.slot.0].clone(),
                order: end - job.keys.len()..end,
                complement: None,
            }
        };
        let tasks: Vec<Task> = jobs.iter().map(task).collect();
        round.clear(&tiles.pivots, end);
        self.sorter.record(
            &mut round,
            &jobs.iter().map(|job| &job.keys[..]).collect::<Vec<&[f32]>>(),
            &tiles.order,
        );
        tiles.record(&mut round, &tasks);
        round.read(&tiles.order, 0..end);
        round.read(&tiles.pivots, 0..end);
        stream.submit(round)?;
        Ok(std::mem::take(&mut self.work)
            + jobs.iter().map(|job| cube(job.keys.len())).sum::<f64>())
    }

    fn collect(&mut self, stream: &mut Stream, jobs: &[Job]) -> Result<Vec<Vertex>> {
        let reply = stream.collect()?;
        let (orders, pivots) = reply.split_at(reply.len() / 2);
        let (mut orders, mut pivots) = (orders.iter().copied(), pivots.iter().copied());
        let vertex = |job: &Job| {
            let order: Vec<u32> = orders.by_ref().take(job.keys.len()).collect();
            let own = |(&local, pivot): (&u32, u32)| {
                job.terminals
                    .get(local as usize)
                    .map_or(f64::NAN, |&t| gain(self.offsets[t as usize], pivot))
            };
            let mut gains: Vec<f64> = order.iter().zip(pivots.by_ref()).map(own).collect();
            stream.tamper(&mut gains);
            Vertex { order, gains }
        };
        Ok(jobs.iter().map(vertex).collect())
    }
}
