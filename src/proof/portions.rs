//! The point that shares of bits stand for.
//!
//! Each bit must be shared out whole, among those that see it in the first block of the order that does. The point is
//! then a base at which every block's end is tight.

use super::witness::{Portions, total_share};
use crate::model::{bits::Coverage, order::ABSENT};
use std::ops::Range;

/// Where each terminal stands in an order, by the plan's numbers and by the model's.
pub(super) struct Places<'a> {
    pub by_plan: &'a [u32],
    pub by_model: &'a [u32],
}

impl Places<'_> {
    /// The position of the first terminal that sees a bit.
    pub fn first(&self, model: &Coverage, bit: usize) -> usize {
        let places = model.observers.get(bit).iter().map(|&own| self.by_model[own as usize]);
        places.fold(ABSENT, u32::min) as usize
    }
}

/// A block's point, by position, and the bits that it sends.
pub(super) struct Portioned {
    pub point: Vec<f64>,
    pub sent: Vec<u32>,
}

pub(super) fn portions_point(
    portions: &Portions,
    model: &Coverage,
    places: &Places<'_>,
    block: Range<usize>,
) -> Result<Portioned, String> {
    let Portions { bits, terminals, shares } = portions;
    if bits.len() != shares.len() || terminals.len() != shares.len() {
        return Err("its lists of bits, terminals and shares differ in length".into());
    }
    if !bits.is_sorted() {
        let mut all: Vec<(u32, u32, f64)> = portions.iter().collect();
        all.sort_by_key(|portion| portion.0);
        let mut sorted = Portions::with_capacity(all.len());
        all.into_iter().for_each(|(bit, terminal, share)| sorted.push(bit, terminal, share));
        return portions_point(&sorted, model, places, block);
    }
    let (mut point, mut last_seen) = (vec![0.0; block.len()], vec![ABSENT; block.len() + 1]);
    let (mut sent, mut end) = (Vec::with_capacity(bits.len()), 0);
    // Every terminal outside the block has the place after its last.
    let local = |place: u32| (place as usize).wrapping_sub(block.start).min(block.len());
    for group in bits.chunk_by(|a, b| a == b) {
        let (origin, range) = (group[0], end..end + group.len());
        let unseen = || format!("bit {origin} is not first seen in this level");
        let (bit, mut first) = (model.bit_from(origin).ok_or_else(unseen)?, ABSENT);
        for place in model.observers.get(bit).iter().map(|&own| places.by_model[own as usize]) {
            (last_seen[local(place)], first) = (origin, first.min(place));
        }
        if !block.contains(&(first as usize)) {
            return Err(unseen());
        }
        let total = total_share(shares[range.clone()].iter().copied()).ok_or_else(|| {
            format!("the shares of bit {origin} are not non-negative and summing to 1")
        })?;
        for (&terminal, share) in terminals[range.clone()].iter().zip(&shares[range.clone()]) {
            let own = local(places.by_plan.get(terminal as usize).copied().unwrap_or(ABSENT));
            if own == block.len() || last_seen[own] != origin {
                return Err(format!("bit {origin} is sent by a terminal that does not see it"));
            }
            point[own] += share / total * model.entropy[bit];
        }
        sent.push(bit as u32);
        end = range.end;
    }
    Ok(Portioned { point, sent })
}
