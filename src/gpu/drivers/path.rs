//! The rates of a rate-splitting path in f32, with its passes as one batch of factorisations.
//!
//! A step is one more noisy reading of its terminal. So a pass is the Cholesky factorisation of what was read of its
//! window before, followed by the new readings, whose pivots give the gains. Where a terminal is already well known, its
//! new reading is taken less its old one, so that no small variance is the difference of two large ones.

use super::sites::forming;
use super::tiles::{TILE, Task, Tiles, triangle};
use crate::base::error::Result;
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::ramp::{Path, Step, UNSEEN, Window, halfway};
use crate::model::{function::Model, gaussian::Gaussian, order::pick};
use std::ops::Range;

/// Tiles that the work plane has for passes, beyond the longest.
const BATCH: usize = 4096;

fn tiles_for(len: usize) -> usize {
    triangle(len.div_ceil(TILE))
}

/// The device's operations in a path's rates, at most.
pub(crate) fn work(model: &Gaussian, windows: &[Window]) -> f64 {
    let passes =
        |own: &Window| own.passes.clone().count() as f64 * model.work(2 * own.members.len());
    forming(&model.matrix) + model.work(model.len()) + windows.iter().map(passes).sum::<f64>()
}

/// The contents of the order buffer, and what its pivots add to the rates.
#[derive(Default)]
struct Orders {
    words: Vec<u32>,
    /// A position, its index, and the rest of its gain.
    gains: Vec<(usize, u32, f64)>,
    work: f64,
}

impl Orders {
    fn add(&mut self, words: impl IntoIterator<Item = u32>) -> Range<usize> {
        let start = self.words.len();
        self.words.extend(words);
        start..self.words.len()
    }

    /// Adds the readings of one pass, whose window's minor lists these indices.
    fn add_pass(
        &mut self,
        model: &Gaussian,
        path: &Path,
        indices: &[u32],
        pass: i64,
    ) -> Range<usize> {
        let mut members: Vec<(u32, u32)> = indices.iter().copied().zip(0..).collect();
        members.sort_unstable();
        let (mut known, mut fresh) = (Vec::new(), Vec::new());
        for (index, member) in members {
            let terminal = path.terminals[index as usize] as usize;
            let (offset, unit) = (model.matrix.offsets[terminal], model.matrix.diagonal(terminal));
            let Step { old, new } = path.step(index as usize, pass, offset);
            let (old, new) = (old.variance, new.variance);
            // The variance of the new reading's noise, and that which its pivot is measured in.
            let noise = new * old / (old - new);
            let (number, scale) = match old < halfway(path.scales[index as usize], offset) {
                true => (-old / (unit * (old + noise)).sqrt(), old + noise),
                false => (noise / unit, unit),
            };
            let rest =
                if new > 0.0 { 0.5 * (scale / noise).log2() } else { offset + 0.5 * scale.log2() };
            known.extend((old < UNSEEN).then_some((member, old / unit)));
            fresh.push(((member, number), (index, rest)));
        }
        let readings = || known.iter().chain(fresh.iter().map(|own| &own.0));
        let order = self.add(readings().map(|own| own.0));
        self.add(readings().map(|own| (own.1 as f32).to_bits()));
        let places = order.start + known.len()..;
        self.gains.extend(places.zip(&fresh).map(|(at, &(_, (index, rest)))| (at, index, rest)));
        self.work += model.work(order.len());
        order
    }
}

/// By index, for a path of all the model's terminals, with the operations that they took. Or why the device cannot.
pub(crate) fn rates(
    stream: &mut Stream,
    model: &Gaussian,
    path: &Path,
) -> Result<Result<(Vec<f64>, f64), &'static str>> {
    let (len, by_start) = (model.len(), path.by_start());
    let (windows, whole) = (path.windows(&by_start), tiles_for(len));
    // The model plane begins with the minor of the terminals that have not ended. The windows' minors follow, and
    // their passes run whenever those fill the room.
    let (mut orders, mut batches) = (Orders::default(), vec![(Vec::new(), Vec::new())]);
    let (mut ended, mut free, mut source) = (0, whole, 0..whole);
    let mut rest = pick(&path.terminals, &by_start);
    for Window { members, passes } in &windows {
        if free + tiles_for(members.len()) > 2 * whole {
            batches.push(Default::default());
            free = whole;
        }
        let Some((minors, batch)) = batches.last_mut() else { continue };
        if members.start > ended {
            let complement =
                Some((members.start - std::mem::replace(&mut ended, members.start), 0));
            let source = std::mem::replace(&mut source, 0..tiles_for(len - ended));
            let order =
                orders.add(std::mem::replace(&mut rest, (0..(len - ended) as u32).collect()));
            minors.push(Task { source, order, complement });
        }
        let order = orders.add(rest[..members.len()].iter().copied());
        minors.push(Task { source: source.clone(), order, complement: Some((0, free)) });
        let minor = free..free + tiles_for(members.len());
        for pass in passes.clone() {
            let order = orders.add_pass(model, path, &by_start[members.clone()], pass);
            batch.push(Task { source: minor.clone(), order, complement: None });
        }
        free = minor.end;
    }
    let longest = windows.iter().map(|own| 2 * own.members.len()).fold(len, usize::max);
    let words = orders.words.len();
    if 2 * words.max((longest + 2 * TILE) * TILE) > stream.binding_words {
        return Ok(Err("a path's passes are larger than one of the adapter's bindings"));
    }
    let tiles = Tiles::new(stream, longest, 2 * whole, BATCH.min(4 * whole), words)?;
    stream.run(tiles.form(stream, model)?)?;
    stream.upload(&tiles.order, 0, &orders.words)?;
    for (minors, passes) in &batches {
        let mut round = Round::default();
        // Each minor comes from the one before.
        minors.chunks(1).for_each(|minor| tiles.record(&mut round, minor));
        tiles.record_noisy(&mut round, passes);
        stream.run(round)?;
    }
    let (mut round, mut rates) = (Round::default(), vec![0.0; len]);
    round.read(&tiles.pivots, 0..words);
    let pivots = stream.run(round)?;
    for &(at, index, rest) in &orders.gains {
        rates[index as usize] += rest + f64::from(f32::from_bits(pivots[at])).log2();
    }
    stream.tamper(&mut rates);
    Ok(Ok((rates, forming(&model.matrix) + model.work(len) + orders.work)))
}
