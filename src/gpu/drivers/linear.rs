//! Rank over GF(2) on the device: bit-packed elimination, a column a step.

use super::pass::{Loaded, Orders, Pass, Scale};
use crate::gpu::runtime::kernel::{GROUP, LINEAR};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{function::Model, linear::Linear};
use wgpu::Buffer;

struct Resident {
    terminals: usize,
    rows: usize,
    columns: usize,
    most: usize,
    model: Buffer,
}

pub(crate) fn load(stream: &Stream, model: &Linear) -> Loaded {
    let (terminals, rows, words) =
        (model.len(), model.rows.len() / model.words(), model.rank.div_ceil(32));
    let counts = || model.starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize);
    let most = counts().max().unwrap_or(0);
    if (words + 1) * rows + terminals.max(model.rank) > stream.binding_words
        || terminals * most >= u32::MAX as usize
    {
        return Ok(Err("the vectors are larger than one of the adapter's bindings"));
    }
    let owners =
        (0..).zip(counts()).flat_map(|(terminal, count)| std::iter::repeat_n(terminal, count));
    let across = |word: usize| {
        model.rows.chunks(model.words()).map(move |row| (row[word / 2] >> (32 * (word % 2))) as u32)
    };
    let packed: Vec<u32> = owners
        .chain(model.starts[..terminals].iter().copied())
        .chain((0..words).flat_map(across))
        .collect();
    Ok(Ok(Box::new(Resident {
        terminals,
        rows,
        columns: model.rank,
        most,
        model: stream.resident(&packed)?,
    })))
}

impl Pass for Resident {
    fn scale(&self) -> Scale {
        Scale { unit: 1.0, rounding: 0.0, precision: "fixed64", patience: 100 }
    }

    fn scratch(&self) -> usize {
        self.columns + (1 + self.columns.div_ceil(32)) * self.rows
    }

    fn threads(&self) -> usize {
        self.rows.next_multiple_of(GROUP)
    }

    fn record(&self, round: &mut Round, orders: &Orders<'_>, state: &Buffer) {
        let (groups, buffers) = (
            orders.count * self.rows.div_ceil(GROUP),
            [orders.gains, orders.order, orders.priority, &self.model, state],
        );
        round.clear(state, orders.count * self.scratch());
        for step in 0..=self.columns {
            let parameters = [
                orders.starts as usize,
                orders.count,
                self.terminals,
                self.rows,
                self.columns,
                self.most,
                step,
            ]
            .map(|word| word as u32);
            round.dispatch_costing(
                LINEAR,
                &buffers,
                groups,
                &parameters,
                (GROUP * (100 + self.columns / 4)) as f64,
            );
        }
    }
}
