//! Facility location on the device.

use super::pass::{Loaded, Orders, Pass, Scale};
use crate::base::error::Result;
use crate::gpu::runtime::kernel::{FACILITY, GROUP};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::similarity::Facility;
use wgpu::Buffer;

/// A thread takes a whole order, and lavapipe ends its loops after 65,535 iterations.
const LONGEST: usize = 65_000;

struct Resident {
    scale: Scale,
    /// Each page, with its rows.
    pages: Vec<(Buffer, usize)>,
}

pub(crate) fn load(stream: &Stream, model: &Facility) -> Loaded {
    let columns = || (0..model.terminals as u32).map(|own| model.column(own));
    let mut best = vec![0.0f64; model.rows];
    columns().for_each(|column| {
        best.iter_mut().zip(column).for_each(|(best, entry)| *best = best.max(*entry))
    });
    let (height, scale) = (stream.binding_words / 2 / model.terminals, Scale::for_amounts(&best));
    let scale = match scale {
        Ok(_) if model.terminals > LONGEST || height == 0 => {
            return Ok(Err("facility location has too many terminals for a kernel"));
        }
        // Each gain is a difference of two rounded entries.
        Ok(scale) => Scale { rounding: 2.0 * scale.rounding, ..scale },
        Err(reason) => return Ok(Err(reason)),
    };
    let page = |first: usize| {
        let rows = first..model.rows.min(first + height);
        let words: Vec<u32> = columns()
            .flat_map(|column| &column[rows.clone()])
            .flat_map(|&entry| scale.words(entry))
            .collect();
        Ok((stream.resident(&words)?, rows.len()))
    };
    Ok(Ok(Box::new(Resident {
        scale,
        pages: (0..model.rows).step_by(height).map(page).collect::<Result<_>>()?,
    })))
}

impl Pass for Resident {
    fn scale(&self) -> Scale {
        self.scale
    }

    fn scratch(&self) -> usize {
        0
    }

    fn threads(&self) -> usize {
        self.pages.first().map_or(0, |page| page.1)
    }

    fn record(&self, round: &mut Round, orders: &Orders<'_>, _: &Buffer) {
        for (page, rows) in &self.pages {
            let (groups, parameters) = (
                (orders.count * rows).div_ceil(GROUP),
                [orders.starts, orders.count as u32, *rows as u32],
            );
            round.dispatch_costing(
                FACILITY,
                &[orders.gains, orders.order, page],
                groups,
                &parameters,
                (10 * GROUP * orders.longest) as f64,
            );
        }
    }
}
