//! Directed cuts on the device.

use super::pass::{Loaded, Orders, Pass, Scale};
use crate::base::error::Result;
use crate::gpu::runtime::kernel::{CUT, GROUP};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{arcs::Cut, function::Model};
use wgpu::Buffer;

struct Resident {
    terminals: u32,
    scale: Scale,
    /// Each page of arcs, with their number.
    pages: Vec<(Buffer, usize)>,
}

pub(crate) fn load(stream: &Stream, model: &Cut) -> Loaded {
    let scale = match Scale::for_amounts(&model.capacities) {
        Ok(scale) => scale,
        Err(reason) => return Ok(Err(reason)),
    };
    let arcs = model
        .links
        .iter()
        .zip(&model.capacities)
        .map(|(link, &capacity)| [[link.from, link.to], scale.words(capacity)]);
    let words: Vec<u32> = arcs.flatten().flatten().collect();
    let pages = words
        .chunks(stream.binding_words / 4 * 4)
        .map(|page| Ok((stream.resident(page)?, page.len() / 4)))
        .collect::<Result<_>>()?;
    Ok(Ok(Box::new(Resident { terminals: model.len() as u32, scale, pages })))
}

impl Pass for Resident {
    fn scale(&self) -> Scale {
        self.scale
    }

    fn scratch(&self) -> usize {
        0
    }

    fn threads(&self) -> usize {
        self.pages.first().map_or(0, |(_, arcs)| *arcs)
    }

    fn record(&self, round: &mut Round, orders: &Orders<'_>, _: &Buffer) {
        for (page, arcs) in &self.pages {
            let parameters = [orders.count as u32, *arcs as u32, self.terminals];
            round.dispatch(
                CUT,
                &[orders.gains, orders.priority, page],
                (orders.count * arcs).div_ceil(GROUP),
                &parameters,
            );
        }
    }
}
