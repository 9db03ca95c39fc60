//! The sink: it orders each block by its plan, and decodes each sensor given those before it.

use super::alone::Alone;
use super::forecast::{Decoded, Forecast};

use super::window::{Model, Window};
use super::{peer::Peer, sensor::out_of_range};
use crate::base::error::{Error, Result, reject};
use crate::base::{
    memory::reserve,
    threads::with_pool,
    words::{listed, quoted},
};
use crate::model::{order::sorted, source::distinct};
use fairsplit_sensor::predictor::MOST_TAPS;
use fairsplit_sensor::{LONGEST_BLOCK, MISSING};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// What a sensor has spent beyond its plan is a mean over at most so many blocks.
const REMEMBERED: usize = 64;
/// Each block moves the syndromes' excess this share of the way to what it saw, and that share back to its first guess.
const LEARNING: [f64; 2] = [0.3, 0.05];
/// A neighbour whose activity has changed by this many bits more than a sensor's own has a fault, and is left out.
const ERRATIC: f64 = 2.5;

/// The sink's side of the codec. It learns its model from the blocks that it decodes, so it needs no pilot. Only bytes pass
/// between it and each [`Sensor`](crate::Sensor), and any of them may be lost, late, repeated or damaged.
///
/// ```
/// use fairsplit::{Sensor, Sink};
///
/// let (mut sink, mut sensor) = (Sink::new(["a"], 4, 1)?, Sensor::new(4)?);
/// sink.receive("a", &sensor.load(&[20, 21, 21, 23])?)?;
/// while let Some((name, request)) = sink.requests()?.pop() {
///     sink.receive(&name, &sensor.answer(&request))?;
/// }
/// assert_eq!(sink.block()?, [[20, 21, 21, 23]]);
/// # Ok::<(), fairsplit::Error>(())
/// ```
pub struct Sink {
    names: Vec<String>,
    index: FxHashMap<String, usize>,
    weights: Vec<f64>,
    peers: Vec<Peer>,
    window: Window,
    /// None until there are rows enough, and stale until the next block's first request.
    model: Option<Model>,
    is_stale: bool,
    /// By sensor: the plan's rate, and what it has spent beyond that, over so many blocks.
    pub(super) planned: Option<Vec<f64>>,
    overspent: Vec<f64>,
    blocks: usize,
    /// The bits a reading that syndromes take beyond their forecast.
    excess: f64,
    /// For comparison: every sensor codes alone.
    pub(super) is_alone: bool,
}

/// The threads of the caller's pool, or else some that end with the call, so that a process may fork.
fn pooled<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    if rayon::current_thread_index().is_some() {
        Ok(work())
    } else {
        with_pool(0, |pool| pool.install(work))
    }
}

/// A list decoder's excess and the further replies' bytes, as Gaussian errors show them.
fn usual_excess(block: usize) -> f64 {
    5.0 / (block as f64).sqrt()
}

impl Sink {
    /// `block` is the readings in a sensor's block, and `memory` the rows of the past that predictions use.
    ///
    /// # Errors
    /// A name is repeated, the block is not from 1 to 8,192, the memory is over 16, or the model does not fit in memory.
    pub fn new(
        names: impl IntoIterator<Item = impl ToString>,
        block: usize,
        memory: usize,
    ) -> Result<Self> {
        let names = distinct(names)?;
        if !(1..=LONGEST_BLOCK).contains(&block) {
            return Err(out_of_range(block));
        }
        if memory > MOST_TAPS {
            reject!(
                "the memory is {memory} rows; give at most {MOST_TAPS}, which is all that a sensor has room for"
            );
        }
        let (len, window) =
            (names.len(), Window { columns: vec![Vec::new(); names.len()], memory, block });
        reserve(
            window.room(),
            "the sink's model",
            "give less memory, or divide the sensors among several sinks",
        )?;
        let (index, peers) = (
            names.iter().cloned().zip(0..).collect(),
            names.iter().map(|_| Peer::default()).collect(),
        );
        let (weights, overspent, excess) = (vec![1.0; len], vec![0.0; len], usual_excess(block));
        Ok(Self {
            names,
            index,
            weights,
            peers,
            window,
            model: None,
            is_stale: false,
            planned: None,
            overspent,
            blocks: 0,
            excess,
            is_alone: false,
        })
    }

    /// With a weight for each sensor, such as its battery. It fails unless each is from 1e-100 to 1e100.
    pub fn with_weights(self, weights: impl Into<Vec<f64>>) -> Result<Self> {
        let like = crate::construct::terms::modular(vec![0.0; self.names.len()])?
            .with_names(&self.names)?
            .with_weights(weights)?;
        like.require_batteries()?;
        Ok(Self { weights: like.weights().into(), ..self })
    }

    fn peer(&mut self, name: &str) -> Result<&mut Peer> {
        let unknown = || {
            Error::input(format!(
                "{} is no sensor of this sink; its sensors are {}",
                quoted(name),
                listed(&self.names)
            ))
        };
        Ok(&mut self.peers[*self.index.get(name).ok_or_else(unknown)?])
    }

    /// Takes any bytes from a sensor, and says whether they were of use. It fails only on an unknown name.
    pub fn receive(&mut self, name: &str, reply: &[u8]) -> Result<bool> {
        let whole = self.window.block as u16;
        Ok(self.peer(name)?.receive(reply, whole))
    }

    /// Gives up a sensor's present block, so that the others can finish. Its readings are then [`MISSING`](crate::MISSING).
    pub fn abandon(&mut self, name: &str) -> Result<()> {
        self.peer(name).map(Peer::abandon)
    }

    /// Decodes what it can, and returns what to send to whom. A request is repeated until it is answered, and there is none
    /// once the block is whole. It fails only if no thread can be started.
    pub fn requests(&mut self) -> Result<Vec<(String, Vec<u8>)>> {
        self.advance()?;
        Ok(self
            .names
            .iter()
            .zip(&self.peers)
            .filter_map(|(name, peer)| Some((name.clone(), peer.request.clone()?)))
            .collect())
    }

    /// Each sensor's readings. The sink then goes on to the next block. It fails while the block is not whole.
    pub fn block(&mut self) -> Result<Vec<Vec<i32>>> {
        self.advance()?;
        let open: Vec<&String> = self
            .names
            .iter()
            .zip(&self.peers)
            .filter(|own| own.1.readings().is_none())
            .map(|own| own.0)
            .collect();
        if !open.is_empty() {
            reject!(
                "the block is not whole, for want of {}; go on answering the requests, or abandon a sensor that is dead",
                listed(open)
            );
        }
        self.account();
        let mut columns: Vec<Vec<i32>> = self.peers.iter_mut().map(Peer::finish).collect();
        let len =
            columns.iter().map(Vec::len).max().filter(|&len| len > 0).unwrap_or(self.window.block);
        columns.iter_mut().for_each(|own| own.resize(len, MISSING));
        self.window.extend(&columns);
        self.is_stale = true;
        Ok(columns)
    }

    /// Learns from the bytes that the block really took.
    fn account(&mut self) {
        let (Some(model), usual) = (&self.model, usual_excess(self.window.block)) else { return };
        let (mut excesses, share) = (Vec::new(), 1.0 / (self.blocks + 1).min(REMEMBERED) as f64);
        for (sensor, peer) in self.peers.iter().enumerate() {
            let Some(readings) = peer.readings().filter(|own| !own.is_empty()) else { continue };
            let (bits, alone) =
                (|bytes: usize| 8.0 * bytes as f64 / readings.len() as f64, &model.alone[sensor]);
            if let Some(forecast) = peer.forecast.as_ref().filter(|_| peer.is_joint) {
                excesses.push(
                    bits(peer.bytes)
                        - bits(alone.code.encode(readings, &mut []))
                        - (forecast.cost - alone.cost),
                );
            }
            let planned = self.planned.as_ref().map_or(0.0, |rates| rates[sensor]);
            self.overspent[sensor] += share * (bits(peer.bytes) - planned - self.overspent[sensor]);
        }
        let seen = (excesses.iter().sum::<f64>() + self.excess) / (excesses.len() + 1) as f64;
        self.excess += LEARNING[0] * (seen - self.excess) + LEARNING[1] * (usual - self.excess);
        self.blocks += 1;
    }

    /// Fits, plans and orders a block. A sensor pays most when it comes first, so those that have spent least per weight do.
    /// That is a Frank-Wolfe step from the plan on the true costs: it takes turns within each level, and keeps the levels' order.
    fn prepare(&mut self) {
        self.model = self.window.fit();
        let Some(model) = self.model.as_ref().filter(|_| !self.is_alone) else { return };
        self.planned = model.plan(self.window.memory, &self.weights).or(self.planned.take());
        let planned = |sensor: usize| self.planned.as_ref().map_or(0.0, |rates| rates[sensor]);
        let order = sorted(
            (0..self.peers.len())
                .map(|own| (planned(own) + self.overspent[own]) / self.weights[own]),
        );
        let order: Vec<usize> = order.into_iter().map(|own| own as usize).collect();
        let forecast =
            |(place, &sensor): (usize, &usize)| self.forecast(sensor, order[..place].into());
        let forecasts: Vec<Option<Forecast>> = order.par_iter().enumerate().map(forecast).collect();
        order
            .into_iter()
            .zip(forecasts)
            .for_each(|(sensor, own)| self.peers[sensor].forecast = own);
    }

    /// None unless syndromes are likely to cost less than its own code.
    fn forecast(&self, sensor: usize, earlier: Vec<usize>) -> Option<Forecast> {
        let model = self.model.as_ref()?;
        Forecast::new(&self.window, model, sensor, earlier)
            .filter(|own| own.cost + self.excess < model.alone[sensor].cost)
    }

    /// Begins on a sensor whose block is announced, unless it still waits for a neighbour.
    fn begin(&mut self, sensor: usize) {
        let Some(block) = self.peers[sensor].block else { return };
        let (Some(forecast), Some(model), false) =
            (&self.peers[sensor].forecast, &self.model, block.has_gaps)
        else {
            return self.peers[sensor].begin(None);
        };
        if forecast.neighbours.iter().any(|&other| self.peers[other].decoded.is_none()) {
            return;
        }
        let livelier = |own: usize| {
            self.peers[own].block.map_or(0.0, |block| f64::from(block.activity) / 16.0)
                - model.alone[own].activity
        };
        let is_sound = |&other: &usize| {
            let readings = self.peers[other].readings().unwrap_or_default();
            readings.len() == usize::from(block.len)
                && !readings.contains(&MISSING)
                && (livelier(other) - livelier(sensor)).abs() < ERRATIC
        };
        if !forecast.neighbours.iter().all(is_sound) {
            self.peers[sensor].forecast = self
                .forecast(sensor, forecast.neighbours.iter().copied().filter(is_sound).collect());
            return self.begin(sensor);
        }
        let decoded: FxHashMap<usize, &Decoded> = forecast
            .neighbours
            .iter()
            .filter_map(|&other| Some((other, self.peers[other].decoded.as_ref()?)))
            .collect();
        let expected = forecast
            .expect(&self.window, block.len.into(), livelier(sensor), |other| decoded[&other]);
        self.peers[sensor].begin(Some(expected));
    }

    fn advance(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_stale) {
            pooled(|| self.prepare())?;
        }
        let (unknown, Self { peers, model, window, .. }) = (&Alone::unknown(), &mut *self);
        let alone = |sensor: usize| model.as_ref().map_or(unknown, |model| &model.alone[sensor]);
        let decode = |(sensor, peer): (usize, &mut Peer)| {
            peer.decode(alone(sensor));
            if let Some(readings) = peer.readings().filter(|_| peer.decoded.is_none()) {
                let values = window.held(sensor, readings, readings.len());
                peer.decoded = Some(Decoded {
                    unrest: alone(sensor).unrest_of(&values),
                    values,
                    surprise: peer.surprise,
                });
            }
        };
        match peers.iter().filter(|own| own.has_reply()).count() {
            0 | 1 => peers.iter_mut().enumerate().for_each(decode),
            _ => pooled(|| peers.par_iter_mut().enumerate().for_each(decode))?,
        }
        for sensor in 0..self.peers.len() {
            if self.peers[sensor].is_waiting() {
                self.begin(sensor);
            }
            self.peers[sensor]
                .ask(self.model.as_ref().map_or(unknown, |model| &model.alone[sensor]));
        }
        Ok(())
    }
}
