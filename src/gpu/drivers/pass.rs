//! What the driver of a model supplies, where its gains come from one pass over the resident model.

use crate::{base::error::Result, gpu::runtime::round::Round};
use wgpu::Buffer;

/// A batch of orders on the device.
pub(crate) struct Orders<'a> {
    pub count: usize,
    pub longest: usize,
    pub elements: usize,
    /// Where the table lists each order's first element, and the end.
    pub starts: u32,
    pub order: &'a Buffer,
    pub priority: &'a Buffer,
    /// Two words an element, cleared.
    pub gains: &'a Buffer,
}

/// How a model's gains are to be read.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    /// The value of 1 in a gain's 64-bit integer.
    pub unit: f64,
    pub rounding: f64,
    pub precision: &'static str,
    /// Wolfe steps worth taking on a minor.
    pub patience: usize,
}

impl Scale {
    /// Fixed point for sums of some amounts, or why it cannot hold them.
    pub fn for_amounts(amounts: &[f64]) -> Result<Self, &'static str> {
        let total: f64 = amounts.iter().sum();
        let unit = (total.max(1e-200).log2().ceil() - 62.0).exp2();
        // A gain is also rounded to an f64, and gains of both signs are then summed.
        let exact = total < 2f64.powi(53) && amounts.iter().all(|amount| amount.fract() == 0.0);
        let rounding = unit * amounts.len() as f64 / 2.0 + f64::EPSILON * total;
        if total.is_infinite()
            || !exact
                && rounding > 1e-6
                && amounts.iter().any(|&amount| amount > 0.0 && amount < 1e6 * rounding)
        {
            return Err("the model's numbers span too wide a range for 64-bit sums");
        }
        // Maximum flow finishes these exactly, and sooner than Wolfe does near ties.
        Ok(Self { unit, rounding, precision: "fixed64", patience: 48 })
    }

    pub fn words(&self, amount: f64) -> [u32; 2] {
        let count = (amount / self.unit).round() as u64;
        [count as u32, (count >> 32) as u32]
    }

    pub fn gains(&self, words: &[u32]) -> impl Iterator<Item = f64> {
        words
            .chunks(2)
            .map(|pair| (u64::from(pair[1]) << 32 | u64::from(pair[0])) as i64 as f64 * self.unit)
    }
}

/// One model's kernels and resident data.
pub(crate) trait Pass: Send {
    fn scale(&self) -> Scale;

    /// Words of scratch for each order.
    fn scratch(&self) -> usize;

    /// Threads for each order, in its largest dispatch.
    fn threads(&self) -> usize;

    fn record(&self, round: &mut Round, orders: &Orders<'_>, scratch: &Buffer);
}

/// A model's pass, or why the device cannot take it.
pub(crate) type Loaded = Result<Result<Box<dyn Pass>, &'static str>>;
