//! Frank-Wolfe steps on a sketch, many to a round, and the sort that ends them.

use super::sort::Sorter;
use crate::base::error::{Error, Result};
use crate::base::{run::Run, simd::heaviest};
use crate::gpu::runtime::kernel::{GROUP, SKETCH};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::covariance::sites::Bounds;
use crate::model::covariance::{matrix::Entries, sketch::Sketch};
use crate::model::order::is_permutation;
use crate::solve::backend::{Estimate, Vertex};
use std::ops::Range;
use wgpu::Buffer;

/// The shader's room: rows in a factorisation, terminals in a workgroup, and neighbours in a list.
const MOST_ROWS: usize = 81;
const MOST_PACKED: usize = 16;
const MOST_KNOWN: usize = 384;
/// The shader's number for a stored matrix, after those of the kernels.
const DENSE: u32 = 5;
/// Operations in a round, after which the host looks whether to stop.
const ROUND_WORK: f64 = 2e10;

pub(crate) struct Steps {
    /// Each page of lists, with its terminals.
    pages: Vec<(Range<usize>, Buffer)>,
    model: Buffer,
    /// `form` in the shader.
    form: [u32; 5],
    keys: [Buffer; 2],
    terms: Buffer,
    pivots: Buffer,
    order: Buffer,
    sorter: Sorter,
}

fn single(value: f64) -> u32 {
    (value as f32).to_bits()
}

impl Steps {
    /// Or why the device cannot take the sketch.
    pub fn new(stream: &Stream, sketch: &Sketch<'_>) -> Result<Result<Self, &'static str>> {
        let (len, size) = (sketch.matrix.len(), sketch.given + 1);
        let packed = (GROUP / size).min(MOST_PACKED) as u32;
        if size > MOST_ROWS || sketch.known > MOST_KNOWN {
            return Ok(Err("a thread's registers hold at most 80 neighbours"));
        }
        let width = if let Entries::Dense(_) = sketch.matrix.entries { len.max(4) } else { 4 };
        if (width * len).max(sketch.known) > stream.binding_words {
            return Ok(Err("the sketch's model is larger than one of the adapter's bindings"));
        }
        let (words, form): (Vec<u32>, _) = match &sketch.matrix.entries {
            Entries::Dense(values) => (
                values.iter().map(|&value| single(value)).collect(),
                [packed, DENSE, 0, 0, len as u32],
            ),
            Entries::Sites(sites) => {
                let Bounds { corner, extent } = sites.bounds();
                let unit = extent.max(1e-20) / f64::from(u32::MAX);
                let site = |t: usize| {
                    let [x, y, z] =
                        [0, 1, 2].map(|axis| ((sites.axes[axis][t] - corner[axis]) / unit) as u32);
                    [x, y, z, single(sites.diagonal[t])]
                };
                (
                    (0..len).flat_map(site).collect(),
                    [packed, sites.kernel as u32, single(sites.sill), single(unit), 0],
                )
            }
        };
        let most = stream.binding_words / sketch.known;
        let page = |(index, lists): (usize, &[u32])| {
            Ok((index * most..index * most + lists.len() / sketch.known, stream.resident(lists)?))
        };
        Ok(Ok(Self {
            pages: sketch
                .neighbours
                .chunks(most * sketch.known)
                .enumerate()
                .map(page)
                .collect::<Result<_>>()?,
            model: stream.resident(&words)?,
            form,
            keys: [stream.buffer(len)?, stream.buffer(len)?],
            terms: stream.buffer(2 * len)?,
            pivots: stream.buffer(len)?,
            order: stream.buffer(len)?,
            sorter: Sorter::new(stream, len)?,
        }))
    }

    /// As [`Sketcher::descend`]. The estimate changes only if the device's answer passes its checks.
    pub fn descend(
        &self,
        stream: &mut Stream,
        sketch: &Sketch<'_>,
        weights: &[f64],
        estimate: &mut Estimate,
        steps: Range<usize>,
        run: &Run,
    ) -> Result<Vertex> {
        let (len, scale, offsets) = (weights.len(), heaviest(weights), &sketch.matrix.offsets);
        // Keys are kept in units of the heaviest terminal's rate, and within the range of f32.
        let term = |t: usize| {
            [offsets[t] + estimate.defects[t], (scale / weights[t]).min(1e30)].map(single)
        };
        stream.upload(&self.terms, 0, &(0..len).flat_map(term).collect::<Vec<u32>>())?;
        let keys: Vec<u32> =
            estimate.keys.iter().map(|key| single((key * scale).clamp(-1e35, 1e35))).collect();
        stream.upload(&self.keys[steps.start % 2], 0, &keys)?;
        let (work, mut step) = (len as f64 * sketch.work(), steps.start);
        let reply = loop {
            let (mut round, wanted) = (
                Round::default(),
                if run.stopping() { 1 } else { 1 + (ROUND_WORK / work) as usize },
            );
            let (form, end) = (round.send(self.form), steps.end.min(step + wanted));
            for step in step..end {
                for (terminals, lists) in &self.pages {
                    let buffers = [
                        lists,
                        &self.model,
                        &self.keys[step % 2],
                        &self.terms,
                        &self.keys[(step + 1) % 2],
                        &self.pivots,
                    ];
                    let [first, count, known, size] =
                        [terminals.start, terminals.len(), sketch.known, sketch.given + 1]
                            .map(|word| word as u32);
                    let parameters =
                        [first, count, known, size, form, single(((step + 1) as f64).recip())];
                    let groups = count.div_ceil(self.form[0]) as usize;
                    round.dispatch_costing(
                        SKETCH.variant(size.div_ceil(4)),
                        &buffers,
                        groups,
                        &parameters,
                        10.0 * f64::from(self.form[0]) * sketch.work(),
                    );
                }
            }
            run.device_work.add((end - step) as f64 * work);
            step = end;
            if step == steps.end || run.stopping() {
                self.sorter.record_resident(
                    &mut round,
                    &self.keys[(step - 1) % 2],
                    std::iter::once(len as u32),
                    &self.order,
                );
                [&self.order, &self.pivots, &self.keys[step % 2]]
                    .into_iter()
                    .for_each(|buffer| round.read(buffer, 0..len));
                break stream.run(round)?;
            }
            stream.run(round)?;
        };
        let (order, real) =
            (reply[..len].to_vec(), |at: usize| f64::from(f32::from_bits(reply[at])));
        if !is_permutation(&order, len) {
            return Err(Error::device("the GPU returned an order that is not a permutation"));
        }
        let mut gains: Vec<f64> =
            order.iter().map(|&t| sketch.matrix.gain(t, real(len + t as usize))).collect();
        stream.tamper(&mut gains);
        if !gains.iter().copied().chain((2 * len..3 * len).map(real)).all(f64::is_finite) {
            return Err(Error::device("the GPU returned numbers that are not finite"));
        }
        estimate.keys.iter_mut().zip(2 * len..).for_each(|(key, at)| *key = real(at) / scale);
        Ok(Vertex { order, gains })
    }
}
