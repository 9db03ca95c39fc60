//! A sensor that keeps its own readings.

use crate::base::error::{Error, Result, reject};
use fairsplit_sensor::{LONGEST_BLOCK, longest_reply};

/// A sensor's side of the codec, for a host; see [`Sink`](crate::Sink). Firmware takes the crate `fairsplit-sensor`.
#[derive(Clone, Debug)]
pub struct Sensor {
    state: fairsplit_sensor::Sensor,
    block: usize,
    readings: Vec<i32>,
}

pub(super) fn out_of_range(block: usize) -> Error {
    Error::input(format!(
        "the block is {block} readings; give from 1 to {LONGEST_BLOCK}, such as 1024"
    ))
}

impl Sensor {
    /// It fails unless a block has from 1 to 8,192 readings.
    pub fn new(block: usize) -> Result<Self> {
        Ok(Self {
            state: fairsplit_sensor::Sensor::new(block).ok_or_else(|| out_of_range(block))?,
            block,
            readings: Vec::new(),
        })
    }

    /// Takes the next block, and returns the first reply. It fails on no readings, or on more than a block.
    pub fn load(&mut self, readings: &[i32]) -> Result<Vec<u8>> {
        if !(1..=self.block).contains(&readings.len()) {
            reject!(
                "there are {} readings; load from 1 to {}, which is the block",
                readings.len(),
                self.block
            );
        }
        self.readings = readings.into();
        let mut reply = vec![0; longest_reply(readings.len())];
        let len = self.state.load(readings, &mut reply);
        Ok(reply[..len].into())
    }

    /// The reply to any bytes. It is empty until a block is loaded.
    pub fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        let mut reply = vec![0; longest_reply(self.readings.len())];
        let len = self.state.answer(&self.readings, request, &mut reply);
        reply[..len].into()
    }
}
