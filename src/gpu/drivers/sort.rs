//! The segmented, stable key-index sort of every open node's point.

use crate::base::error::Result;
use crate::gpu::runtime::kernel::{GROUP, SORT_BLOCK, SORT_MERGE};
use crate::gpu::runtime::{round::Round, stream::Stream};
use wgpu::Buffer;

pub(crate) struct Sorter {
    keys: Buffer,
    pairs: [Buffer; 2],
}

impl Sorter {
    pub fn new(stream: &Stream, keys: usize) -> Result<Self> {
        Ok(Self {
            keys: stream.buffer(keys)?,
            pairs: [stream.buffer(2 * keys)?, stream.buffer(2 * keys)?],
        })
    }

    /// Writes each segment's indices to `order` by rising key, the segments end to end.
    pub fn record(&self, round: &mut Round, segments: &[&[f32]], order: &Buffer) {
        let keys: Vec<u32> =
            segments.iter().flat_map(|keys| keys.iter().map(|key| key.to_bits())).collect();
        round.write(&self.keys, 0, &keys);
        self.record_resident(
            round,
            &self.keys,
            segments.iter().map(|keys| keys.len() as u32),
            order,
        );
    }

    /// The same, for keys that are on the device, in segments of these lengths.
    pub fn record_resident(
        &self,
        round: &mut Round,
        keys: &Buffer,
        lengths: impl Iterator<Item = u32>,
        order: &Buffer,
    ) {
        let mut end = 0;
        let mut extents: Vec<[u32; 2]> = lengths
            .map(|len| {
                end += len;
                [end - len, len]
            })
            .collect();
        // Longest first, so that the segments which still need merging are a prefix.
        extents.sort_by_key(|[_, len]| std::cmp::Reverse(*len));
        let listed = round.send(extents.iter().flatten().copied());
        let groups =
            |count: usize| extents[..count].iter().map(|[_, len]| (*len as usize).div_ceil(GROUP));
        let (spans, blocks) = round.spans(groups(extents.len()));
        round.dispatch(
            SORT_BLOCK,
            &[&self.pairs[0], order, keys],
            blocks,
            &[listed, spans, extents.len() as u32],
        );
        for pass in 0..u32::BITS as usize - GROUP.ilog2() as usize {
            let width = (GROUP as u32) << pass;
            let count = extents.partition_point(|[_, len]| *len > width);
            let buffers = [&self.pairs[pass % 2], &self.pairs[(pass + 1) % 2], order];
            round.dispatch(
                SORT_MERGE,
                &buffers,
                groups(count).sum(),
                &[listed, spans, count as u32, width],
            );
        }
    }
}
