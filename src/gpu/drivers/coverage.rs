//! Coverage on the device: each bit goes to its first observer.

use super::pass::{Loaded, Orders, Pass, Scale};
use crate::base::error::Result;
use crate::gpu::runtime::kernel::{COVERAGE_CREDIT, COVERAGE_FIRST, GROUP};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::{bits::Coverage, function::Model};
use wgpu::Buffer;

/// As many bits as one binding holds, with their sightings in as many more as they need.
struct Page {
    bits: usize,
    entropy: Buffer,
    sightings: Vec<(Buffer, usize)>,
}

struct Resident {
    terminals: u32,
    scale: Scale,
    pages: Vec<Page>,
}

pub(crate) fn load(stream: &Stream, model: &Coverage) -> Loaded {
    let scale = match Scale::for_amounts(&model.entropy) {
        Ok(scale) => scale,
        Err(reason) => return Ok(Err(reason)),
    };
    let pairs = stream.binding_words / 2;
    let page = |(index, entropy): (usize, &[f64])| {
        let seen = |bit: usize| {
            model
                .observers
                .get(index * pairs + bit)
                .iter()
                .flat_map(move |&terminal| [bit as u32, terminal])
        };
        let sightings: Vec<u32> = (0..entropy.len()).flat_map(seen).collect();
        Ok(Page {
            bits: entropy.len(),
            entropy: stream.resident(
                &entropy.iter().flat_map(|&amount| scale.words(amount)).collect::<Vec<u32>>(),
            )?,
            sightings: sightings
                .chunks(2 * pairs)
                .map(|words| Ok((stream.resident(words)?, words.len() / 2)))
                .collect::<Result<_>>()?,
        })
    };
    let pages = model.entropy.chunks(pairs).enumerate().map(page).collect::<Result<_>>()?;
    Ok(Ok(Box::new(Resident { terminals: model.len() as u32, scale, pages })))
}

impl Pass for Resident {
    fn scale(&self) -> Scale {
        self.scale
    }

    fn scratch(&self) -> usize {
        self.pages.first().map_or(0, |page| page.bits)
    }

    fn threads(&self) -> usize {
        self.pages
            .iter()
            .flat_map(|page| &page.sightings)
            .map(|(_, count)| *count)
            .max()
            .unwrap_or(0)
    }

    fn record(&self, round: &mut Round, orders: &Orders<'_>, first: &Buffer) {
        let count = orders.count;
        for page in &self.pages {
            round.clear(first, count * page.bits);
            for (sightings, len) in &page.sightings {
                let parameters = [count as u32, *len as u32, page.bits as u32, self.terminals];
                round.dispatch(
                    COVERAGE_FIRST,
                    &[orders.priority, sightings, first],
                    (count * len).div_ceil(GROUP),
                    &parameters,
                );
            }
            let groups = (count * page.bits).div_ceil(GROUP);
            round.dispatch(
                COVERAGE_CREDIT,
                &[orders.gains, first, &page.entropy],
                groups,
                &[count as u32, page.bits as u32],
            );
        }
    }
}
