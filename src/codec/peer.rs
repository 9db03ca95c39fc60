//! The sink's exchange with one sensor: which block it holds, what it has been asked, and what it has answered.
//!
//! A reply is taken only if its check fits the request that is open, and readings only if they fit the block's checksum. So
//! a message that is lost, late, repeated or damaged costs bytes, and nothing else.

use super::alone::{self, Alone};
use super::forecast::{Decoded, Forecast, surprise};
use super::planes::{Expected, Planes};
use super::request;
use fairsplit_sensor::wire::{ANNOUNCEMENTS, Announcement, checked, following, hash};
use std::ops::Range;

/// After so many failures, the syndromes are given up. One of their replies may have been damaged and passed its check.
const MOST_FAILURES: u32 = 9;

#[derive(Default)]
enum Stage {
    /// Its announcement has not come, or its neighbours are not yet decoded.
    #[default]
    Waiting,
    OwnCode,
    Syndromes {
        planes: Box<Planes>,
        asked: Vec<Range<u16>>,
        shared: f64,
    },
    /// No readings, if they are given up.
    Whole(Vec<i32>),
}

#[derive(Default)]
pub(super) struct Peer {
    /// The last block that it finished, and whether the next must have the following number.
    last: Option<(Announcement, bool)>,
    pub block: Option<Announcement>,
    stage: Stage,
    serial: u32,
    pub request: Option<Vec<u8>>,
    /// The body of the reply to that, until it is decoded.
    reply: Option<Vec<u8>>,
    /// Whether the sensor has shown that it holds the predictor.
    has_predictor: bool,
    pub forecast: Option<Forecast>,
    pub decoded: Option<Decoded>,
    /// For the present block: the bytes that were taken from it, whether any were syndromes, and its surprise.
    pub bytes: usize,
    pub is_joint: bool,
    pub surprise: Option<f64>,
}

impl Peer {
    pub fn readings(&self) -> Option<&[i32]> {
        if let Stage::Whole(readings) = &self.stage { Some(readings) } else { None }
    }

    /// Whether its block is announced, and nothing is yet asked about it.
    pub fn is_waiting(&self) -> bool {
        self.block.is_some() && matches!(self.stage, Stage::Waiting)
    }

    pub fn has_reply(&self) -> bool {
        self.reply.is_some()
    }

    /// Forgets the present block, and returns its readings.
    pub fn finish(&mut self) -> Vec<i32> {
        let Stage::Whole(readings) = std::mem::take(&mut self.stage) else { return Vec::new() };
        let last = self.block.or(self.last.map(|own| own.0)).map(|own| (own, !readings.is_empty()));
        *self = Self { last, serial: self.serial, ..Self::default() };
        readings
    }

    pub fn abandon(&mut self) {
        if self.readings().is_none() {
            (self.stage, self.request, self.reply) = (Stage::Whole(Vec::new()), None, None);
        }
    }

    /// Returns whether the message was of use. `whole` is the length of a block.
    pub fn receive(&mut self, message: &[u8], whole: u16) -> bool {
        let [.., short, answer] = ANNOUNCEMENTS;
        let (key, expected) = (
            self.request.as_deref().map(|own| hash(0, own)),
            self.last.filter(|own| own.1).map(|own| following(own.0.number)),
        );
        let body = |bytes: usize| key.and_then(|key| checked(key, message, bytes));
        if let Some((block, is_asked)) = body(answer - short)
            .filter(|own| own.len() == short)
            .and_then(|own| Announcement::parse(own, whole))
        {
            (self.request, self.has_predictor) = (None, false);
            if expected.map(following) == Some(block.number) {
                // It has gone on to the next block, and this one is lost.
                self.abandon();
            } else if self.block != Some(block) {
                let is_stale = is_asked && self.last.is_some_and(|own| own.0 == block);
                (self.block, self.stage) = ((!is_stale).then_some(block), Stage::Waiting);
            }
            return true;
        }
        if self.block.is_none() && self.readings().is_none() {
            let is_next = |own: &Announcement| {
                expected.is_none_or(|number| own.number == number)
                    && self.last.is_none_or(|last| last.0 != *own)
            };
            self.block = Announcement::parse(message, whole).map(|own| own.0).filter(is_next);
            self.request.take_if(|_| self.block.is_some());
            return self.block.is_some();
        }
        let fits = |body: &&[u8]| match &self.stage {
            Stage::Syndromes { planes, asked, .. } => body.len() == planes.count(asked).div_ceil(8),
            _ => !body.is_empty(),
        };
        let Some(body) = body(1).filter(fits) else { return false };
        (self.reply, self.request, self.bytes) =
            (Some(body.into()), None, self.bytes + message.len());
        true
    }

    /// Goes on by syndromes, where there are residuals to expect, and otherwise by its own code.
    pub fn begin(&mut self, expected: Option<(Expected, f64)>) {
        let joint = |(expected, shared)| Stage::Syndromes {
            planes: Box::new(Planes::new(expected)),
            asked: Vec::new(),
            shared,
        };
        (self.stage, self.has_predictor) = (expected.map_or(Stage::OwnCode, joint), false);
    }

    pub fn decode(&mut self, alone: &Alone) {
        let Some((reply, block)) = self.reply.take().zip(self.block) else { return };
        let is_right = |readings: &[i32]| Announcement::of(block.number, readings) == block;
        let readings = match &mut self.stage {
            Stage::Syndromes { planes, asked, shared } => {
                (self.has_predictor, self.is_joint) = (true, true);
                planes.add(asked, &reply);
                planes
                    .decode(is_right)
                    .inspect(|own| self.surprise = Some(*shared + surprise(&planes.expected, own)))
            }
            _ => Some(alone::decode(alone.code, &block, &reply)).filter(|own| is_right(own)),
        };
        readings.into_iter().for_each(|own| self.stage = Stage::Whole(own));
    }

    /// Opens a request, if it has none and needs one.
    pub fn ask(&mut self, alone: &Alone) {
        if self.request.is_some() || self.readings().is_some() || self.is_waiting() {
            return;
        }
        self.serial = self.serial.wrapping_add(1);
        let Some(block) = self.block else {
            return self.request = Some(request::poll(self.serial));
        };
        if let Stage::Syndromes { planes, asked, .. } = &mut self.stage {
            *asked = planes.wanted();
            let own = (alone.cost + f64::from(block.activity) / 16.0 - alone.activity)
                * f64::from(block.len);
            if planes.failures < MOST_FAILURES && (planes.count(asked) as f64) < own {
                return self.request = Some(request::syndromes(
                    self.serial,
                    block.key(),
                    &planes.expected.predictor,
                    !self.has_predictor,
                    asked,
                ));
            }
            self.stage = Stage::OwnCode;
        }
        self.request = Some(request::own_code(self.serial, block.key(), &alone.code));
    }
}
