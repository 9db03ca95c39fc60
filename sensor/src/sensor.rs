//! A sensor's state, and its answers.

use crate::own_code::OwnCode;
use crate::polar::{LONGEST_BLOCK, syndromes, weight};
use crate::predictor::Predictor;
use crate::wire::{
    self, ANNOUNCEMENTS, Announcement, REQUEST_CHECK, Reader, checked, following, hash,
};

/// The room that any reply about a block of so many readings fits in.
pub const fn longest_reply(block: usize) -> usize {
    4 * block + ANNOUNCEMENTS[2]
}

/// A sensor's side of the exchange. Its caller keeps the readings, and passes the same ones to [`load`](Self::load) and to
/// each [`answer`](Self::answer).
#[derive(Clone, Debug)]
pub struct Sensor {
    whole: u16,
    block: Option<Announcement>,
    is_asked: bool,
    /// That of the last request for syndromes, and the key of those that follow it.
    predictor: Option<(Predictor, u64)>,
}

impl Sensor {
    /// None unless a whole block has from 1 to [`LONGEST_BLOCK`] readings.
    pub fn new(block: usize) -> Option<Self> {
        (1..=LONGEST_BLOCK).contains(&block).then_some(Self {
            whole: block as u16,
            block: None,
            is_asked: false,
            predictor: None,
        })
    }

    /// Takes the next block, which may be short, and writes the first reply. Returns its length, or 0 if there are no readings
    /// or too many, or `reply` is shorter than [`longest_reply`].
    pub fn load(&mut self, readings: &[i32], reply: &mut [u8]) -> usize {
        if !(1..=self.whole.into()).contains(&readings.len())
            || reply.len() < longest_reply(readings.len())
        {
            return 0;
        }
        let block = Announcement::of(self.block.map_or(0, |last| following(last.number)), readings);
        (self.block, self.is_asked, self.predictor) = (Some(block), false, None);
        reply[..ANNOUNCEMENTS[1]].copy_from_slice(&block.bytes(false));
        ANNOUNCEMENTS[usize::from(block.len != self.whole)]
    }

    /// Writes the reply to any bytes. Returns its length, or 0 if no block of so many readings is loaded, or `reply` is
    /// shorter than [`longest_reply`].
    pub fn answer(&mut self, readings: &[i32], request: &[u8], reply: &mut [u8]) -> usize {
        let fits = |block: &Announcement| {
            usize::from(block.len) == readings.len() && reply.len() >= longest_reply(readings.len())
        };
        let Some(block) = self.block.filter(fits) else { return 0 };
        let (len, check) =
            match self.data(block, readings, request, &mut reply[..4 * readings.len()]) {
                Some(len) => {
                    self.is_asked = true;
                    (len, 1)
                }
                None => {
                    reply[..ANNOUNCEMENTS[1]].copy_from_slice(&block.bytes(self.is_asked));
                    (ANNOUNCEMENTS[1], ANNOUNCEMENTS[2] - ANNOUNCEMENTS[1])
                }
            };
        let (body, rest) = reply.split_at_mut(len);
        rest.iter_mut()
            .zip(hash(hash(0, request), body).to_le_bytes())
            .take(check)
            .for_each(|(own, byte)| *own = byte);
        len + check
    }

    /// Writes what a request asks for. None unless it is whole, and about this block.
    fn data(
        &mut self,
        block: Announcement,
        readings: &[i32],
        request: &[u8],
        out: &mut [u8],
    ) -> Option<usize> {
        let kind = request.first().filter(|first| *first >> 6 == wire::VERSION)? >> 4 & 3;
        let key = match kind {
            wire::POLL => return None,
            wire::MORE => self.predictor?.1,
            _ => block.key(),
        };
        let reader = &mut Reader(checked(key, request, REQUEST_CHECK)?.get(1..)?);
        if kind != wire::MORE {
            let (fields, predictor) = (reader.0, Predictor::parse(reader)?);
            if kind == wire::OWN_CODE {
                let code = OwnCode {
                    predictor,
                    scale: reader.signed()?,
                    pace: (reader.unsigned()? & 15) as u32,
                };
                return Some(own_code(code, readings, out));
            }
            self.predictor = Some((predictor, hash(key, &fields[..fields.len() - reader.0.len()])));
        }
        let (planes, mut bits) = (reader.unsigned()?, 0);
        out.fill(0);
        for plane in (0..32).filter(|plane| planes >> plane & 1 == 1) {
            let (from, width, mut predictor) =
                (reader.unsigned()?, reader.unsigned()?, self.predictor?.0);
            syndromes(
                readings.iter().map(|&own| predictor.residual(own) >> plane & 1 == 1),
                |index, bit| {
                    if (from..from.saturating_add(width)).contains(&weight(index).into()) {
                        out[bits / 8] |= u8::from(bit) << (bits % 8);
                        bits += 1;
                    }
                },
            );
        }
        Some(bits.div_ceil(8))
    }
}

/// A code that would be no shorter gives way to the readings themselves.
fn own_code(code: OwnCode, readings: &[i32], out: &mut [u8]) -> usize {
    let len = code.encode(readings, out);
    if len >= out.len() {
        out.as_chunks_mut()
            .0
            .iter_mut()
            .zip(readings)
            .for_each(|(bytes, own)| *bytes = own.to_le_bytes());
    }
    len.min(out.len())
}
