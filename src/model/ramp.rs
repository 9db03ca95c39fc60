//! A path, and how precisely it has revealed each terminal by each pass.

use crate::model::order::{pick, sorted};
use serde::{Deserialize, Serialize};
use std::ops::{Range, RangeInclusive};

/// The noise on a terminal that has not started. Variances are near 1, so its reading changes no digit.
pub(crate) const UNSEEN: f64 = 1e60;
/// Within this much of a pass from either end of its ramp, a terminal counts as being at that end.
const MARGIN: f64 = 1.0 / 4096.0;
const WIDTHS: RangeInclusive<u32> = 1..=64;
const POWERS: RangeInclusive<f64> = 1.0..=4.0;
/// Passes are counted exactly up to here.
const LATEST: f64 = 1e12;
/// The noise half way up a ramp is kept within this many bits of a variance of 1.
const REACH: f64 = 30.0;

/// z passes after its start, a terminal is known to within noise whose variance is ((width − z)/z)^power
/// times what it is half way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ramp {
    pub width: u32,
    pub power: f64,
}

impl Ramp {
    pub fn width(self) -> f64 {
        self.width.into()
    }

    pub fn has_started(self, z: f64) -> bool {
        z > MARGIN
    }

    pub fn has_ended(self, z: f64) -> bool {
        z >= self.width() - MARGIN
    }

    pub fn noise(self, z: f64, halfway: f64) -> Noise {
        if !self.has_started(z) || self.has_ended(z) {
            return Noise { variance: if self.has_ended(z) { 0.0 } else { UNSEEN }, slope: 0.0 };
        }
        let left = self.width() - z;
        let odds = left / z;
        // The usual power takes a fraction of the time of a general one.
        let raised =
            if self.power == 2.5 { odds * odds * odds.sqrt() } else { odds.powf(self.power) };
        let variance = halfway * raised;
        Noise { variance, slope: variance * self.power * self.width() / (z * left) }
    }

    /// The variances and the slopes at z and at each pass after it, without a branch for each. The power is that of one of the
    /// search's ramps, 2.5 or 3.
    #[inline(always)]
    pub fn noises<const N: usize>(self, z: f64, halfway: f64) -> ([f64; N], [f64; N]) {
        let (mut variances, mut slopes, width) = ([0.0; N], [0.0; N], self.width());
        for k in 0..N {
            let (z, is_on) =
                (z + k as f64, self.has_started(z + k as f64) & !self.has_ended(z + k as f64));
            let (left, inverse) = (width - z, (z * (width - z)).recip());
            let odds = left * left * inverse;
            let raised = odds * odds * if self.power == 3.0 { odds } else { odds.abs().sqrt() };
            let off = if self.has_started(z) { 0.0 } else { UNSEEN };
            variances[k] = if is_on { halfway * raised } else { off };
            slopes[k] = if is_on { variances[k] * self.power * width * inverse } else { 0.0 };
        }
        (variances, slopes)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Noise {
    pub variance: f64,
    /// How fast the variance rises as the terminal's start is put off.
    pub slope: f64,
}

impl Noise {
    /// How fast another's gain rises as this terminal is put off, over its entry's square in that step's column.
    pub fn leverage(self) -> f64 {
        let leverage = 0.5 * std::f64::consts::LOG2_E * self.slope / self.variance.powi(2);
        if self.slope > 0.0 { leverage } else { 0.0 }
    }
}

/// One terminal's step, from one noise to a smaller one.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub old: Noise,
    pub new: Noise,
}

impl Step {
    /// The variance of the noise on the one more reading that it amounts to.
    pub fn noise(self) -> f64 {
        self.new.variance / (1.0 - self.new.variance / self.old.variance)
    }

    /// Its gain, where the terminal has this variance given what is known of the others.
    pub fn gain(self, variance: f64, offset: f64) -> f64 {
        let before = 1.0 + variance / self.old.variance;
        match (self.old.variance, self.new.variance) {
            (0.0, _) => 0.0,
            (_, 0.0) => offset + 0.5 * (variance / before).log2(),
            (_, new) => 0.5 * ((1.0 + variance / new) / before).log2(),
        }
    }

    /// The gain's derivative in that variance.
    pub fn sensitivity(self, variance: f64) -> f64 {
        let [old, new] = [self.old, self.new].map(|noise| (variance + noise.variance).recip());
        0.5 * std::f64::consts::LOG2_E * (new - old)
    }
}

/// Within a pass, terminals step in the order of these lists. A place in them is an index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Path {
    pub ramp: Ramp,
    pub terminals: Vec<u32>,
    /// In passes.
    pub starts: Vec<f64>,
    /// The rate that a terminal would have if its variance were its noise's, half way up its ramp.
    pub scales: Vec<f64>,
    /// One terminal takes from another the share of its capacity by which its potential is higher. None if no rate is exchanged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub potentials: Vec<f64>,
}

/// The terminals that step in some passes, as positions in the order of the starts.
pub(crate) struct Window {
    pub members: Range<usize>,
    pub passes: Range<i64>,
}

/// The variance that a scale stands for.
pub(crate) fn halfway(scale: f64, offset: f64) -> f64 {
    (2.0 * (scale - offset).clamp(-REACH, REACH)).exp2()
}

impl Path {
    /// One that exchanges nothing.
    pub fn new(ramp: Ramp, terminals: Vec<u32>, starts: Vec<f64>, scales: Vec<f64>) -> Self {
        Self { ramp, terminals, starts, scales, potentials: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.terminals.len()
    }

    /// Why it is no path, if it is none. Any numbers that pass give a base.
    pub fn check(&self) -> Result<(), String> {
        if [self.starts.len(), self.scales.len()] != [self.len(); 2]
            || ![0, self.len()].contains(&self.potentials.len())
        {
            return Err("its lists differ in length".into());
        }
        if !WIDTHS.contains(&self.ramp.width) || !POWERS.contains(&self.ramp.power) {
            return Err("its ramp's width or power is out of range".into());
        }
        let mut numbers = self.starts.iter().chain(&self.scales).chain(&self.potentials);
        match numbers.all(|number| number.abs() <= LATEST) {
            true => Ok(()),
            false => Err("a start, a scale or a potential is out of range".into()),
        }
    }

    /// The indices, earliest start first.
    pub fn by_start(&self) -> Vec<u32> {
        sorted(self.starts.iter().copied())
    }

    /// An index's start, put off by its place within each pass.
    pub fn time(&self, index: u32) -> f64 {
        self.starts[index as usize] + f64::from(index) / self.len() as f64
    }

    /// The path of some of its indices alone, which exchanges nothing.
    pub fn restricted(&self, indices: &[u32]) -> Self {
        let (starts, scales) = (pick(&self.starts, indices), pick(&self.scales, indices));
        Self::new(self.ramp, pick(&self.terminals, indices), starts, scales)
    }

    pub fn step(&self, index: usize, pass: i64, offset: f64) -> Step {
        let halfway = halfway(self.scales[index], offset);
        let noise = |pass: i64| self.ramp.noise(pass as f64 - self.starts[index], halfway);
        Step { old: noise(pass - 1), new: noise(pass) }
    }

    /// Every pass in which some terminal steps.
    pub fn windows(&self, by_start: &[u32]) -> Vec<Window> {
        let (starts, ramp) = (pick(&self.starts, by_start), self.ramp);
        let (mut windows, mut pass) = (Vec::<Window>::new(), starts[0].floor() as i64);
        loop {
            let members = starts.partition_point(|start| ramp.has_ended((pass - 1) as f64 - start))
                ..starts.partition_point(|start| ramp.has_started(pass as f64 - start));
            match (windows.last_mut(), starts.get(members.start)) {
                (_, None) => return windows,
                (_, Some(next)) if members.is_empty() => pass = pass.max(next.floor() as i64),
                (Some(last), _) if last.members == members => last.passes.end += 1,
                _ => windows.push(Window { members, passes: pass..pass + 1 }),
            }
            pass += 1;
        }
    }
}
