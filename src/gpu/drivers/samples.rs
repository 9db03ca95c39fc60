//! Samples and pmfs on the device: partition refinement, a terminal a step, with exact masses.

use super::pass::{Loaded, Orders, Pass, Scale};
use crate::base::error::Result;
use crate::gpu::runtime::kernel::{GROUP, SAMPLES_ENTROPY, SAMPLES_REFINE};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{order::pick, samples::Samples};
use wgpu::Buffer;

/// Words of state for each row: seven, and two slots of the table. See `shaders/shared/classes.wgsl`.
const STATE: usize = 9;
/// WGSL's log2 is good to 2⁻²¹ near 1 and three units in the last place elsewhere, and a gain is a
/// mean of logarithms that are mostly under 16.
const ROUNDING: f64 = 4e-6;

struct Resident {
    len: usize,
    rows: Buffer,
    /// One over the total mass.
    scale: f32,
    page_terminals: usize,
    pages: Vec<Buffer>,
}

pub(crate) fn load(stream: &Stream, model: &Samples) -> Loaded {
    // Rows that are already alone in their class add nothing.
    let (live, len) = (&model.classes.items, model.classes.items.len());
    if STATE * len > stream.binding_words {
        return Ok(Err("the table has more rows than one of the adapter's bindings can count"));
    }
    let whole = if model.masses.is_some() { 2f64.powi(62) } else { model.total };
    let mass = |row: u32| {
        model.masses.as_ref().map_or(1, |masses| {
            ((masses[row as usize] / model.total * whole).round() as u64).max(1)
        })
    };
    let mut rows = Vec::with_capacity(4 * len);
    for (class, members) in model.classes.iter().enumerate() {
        // Rounded as the shader rounds, so that a class which does not split gains exactly nothing.
        let total: u64 = members.iter().map(|&row| mass(row)).sum();
        let total = (total >> 32) as f32 * 4_294_967_296.0 + total as u32 as f32;
        rows.extend(members.iter().flat_map(|&row| {
            [
                model.classes.starts[class],
                total.to_bits(),
                mass(row) as u32,
                (mass(row) >> 32) as u32,
            ]
        }));
    }
    let page_terminals = stream.binding_words / len.max(1);
    let pages = model.columns.chunks(page_terminals).map(|columns| {
        stream.resident(&columns.iter().flat_map(|c| pick(&c.symbols, live)).collect::<Vec<u32>>())
    });
    let pages = pages.collect::<Result<_>>()?;
    Ok(Ok(Box::new(Resident {
        len,
        rows: stream.resident(&rows)?,
        scale: whole.recip() as f32,
        page_terminals,
        pages,
    })))
}

impl Pass for Resident {
    fn scale(&self) -> Scale {
        Scale { unit: 2f64.powi(-56), rounding: ROUNDING, precision: "f32", patience: 100 }
    }

    fn scratch(&self) -> usize {
        STATE * self.len
    }

    fn threads(&self) -> usize {
        self.len.next_multiple_of(GROUP)
    }

    fn record(&self, round: &mut Round, orders: &Orders<'_>, state: &Buffer) {
        let (groups, len) = (orders.count * self.len.div_ceil(GROUP), self.len as u32);
        round.clear(state, orders.count * self.scratch());
        for step in 0..orders.longest as u32 {
            let parameters = |page: usize| {
                [
                    orders.starts,
                    len,
                    2 * len,
                    step,
                    (page * self.page_terminals) as u32,
                    self.page_terminals as u32,
                    self.scale.to_bits(),
                ]
            };
            for (page, symbols) in self.pages.iter().enumerate() {
                round.dispatch(
                    SAMPLES_REFINE,
                    &[orders.order, &self.rows, state, symbols],
                    groups,
                    &parameters(page),
                );
            }
            round.dispatch(
                SAMPLES_ENTROPY,
                &[orders.gains, &self.rows, state],
                groups,
                &parameters(0),
            );
        }
    }
}
