//! A whole exchange on a table of readings, with every byte counted.

use super::{sensor::Sensor, sink::Sink};
use crate::base::error::Result;
use crate::base::run::Stop;
use crate::model::network::{Overheads, Radio};
use serde::Serialize;
use std::time::Instant;

/// The bytes of one sensor's exchange.
#[derive(Clone, Copy, Default)]
struct Spent {
    up: usize,
    /// Those of `up` in the last quarter of the blocks.
    late: usize,
    down: usize,
    requests: usize,
}

/// One sensor's costs, or their mean. Bits are for a reading, and have every byte of every reply.
#[derive(Default, Serialize)]
pub(crate) struct Costs {
    pub name: String,
    pub weight: f64,
    pub bits: f64,
    /// Over the last quarter of the blocks, when the sink has learnt its model: those sent, planned, and sent by coding alone.
    pub last_quarter: f64,
    pub planned: Option<f64>,
    pub alone: f64,
    /// For a block.
    pub requests: f64,
    pub downlink_bytes: f64,
    /// With a radio, at the last quarter's rates. For the mean, those of the first to die.
    pub days: Option<f64>,
    pub days_alone: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Transmitted {
    pub rows: usize,
    pub blocks: usize,
    /// The sink's, on the joint exchange.
    pub seconds: f64,
    pub mean: Costs,
    pub sensors: Vec<Costs>,
    #[serde(skip)]
    pub received: Vec<Vec<i32>>,
}

pub(crate) struct Exchange<'a> {
    pub names: &'a [String],
    pub weights: &'a [f64],
    pub columns: &'a [Vec<i32>],
    pub block: usize,
    pub memory: usize,
    pub stop: Stop,
}

#[derive(Default)]
struct Outcome {
    spent: Vec<Spent>,
    received: Vec<Vec<i32>>,
    /// The plans' mean rates over the last quarter, and its rows.
    planned: Option<Vec<f64>>,
    late: usize,
    seconds: f64,
}

impl Exchange<'_> {
    fn run(&self, is_alone: bool) -> Result<Outcome> {
        let (&Self { names, columns, block, .. }, rows) = (self, self.columns[0].len());
        let mut sink = Sink::new(names, block, self.memory)?.with_weights(self.weights)?;
        sink.is_alone = is_alone;
        let (mut sensors, index) =
            (vec![Sensor::new(block)?; names.len()], crate::model::roster::index_of(names));
        let first_late = rows.div_ceil(block) * 3 / 4 * block;
        let mut own = Outcome {
            spent: vec![Spent::default(); names.len()],
            received: vec![Vec::new(); names.len()],
            late: rows - first_late,
            ..Outcome::default()
        };
        for start in (0..rows).step_by(block) {
            let end = rows.min(start + block);
            let load = |(sensor, own): (usize, &mut Sensor)| {
                Ok((sensor, own.load(&columns[sensor][start..end])?))
            };
            let mut replies: Vec<(usize, Vec<u8>)> =
                sensors.iter_mut().enumerate().map(load).collect::<Result<_>>()?;
            while !replies.is_empty() {
                self.stop.proceed()?;
                let clock = Instant::now();
                for (sensor, reply) in replies.drain(..) {
                    own.spent[sensor].up += reply.len();
                    own.spent[sensor].late += usize::from(start >= first_late) * reply.len();
                    sink.receive(&names[sensor], &reply)?;
                }
                let requests = sink.requests()?;
                own.seconds += clock.elapsed().as_secs_f64();
                for (sensor, request) in
                    requests.iter().map(|(name, request)| (index[&name[..]] as usize, request))
                {
                    own.spent[sensor].down += request.len();
                    own.spent[sensor].requests += 1;
                    replies.push((sensor, sensors[sensor].answer(request)));
                }
            }
            if let Some(rates) = sink.planned.as_ref().filter(|_| start >= first_late) {
                let share = (end - start) as f64 / own.late as f64;
                crate::base::simd::add_scaled(
                    own.planned.get_or_insert(vec![0.0; names.len()]),
                    share,
                    rates,
                );
            }
            let clock = Instant::now();
            own.received.iter_mut().zip(sink.block()?).for_each(|(all, own)| all.extend(own));
            own.seconds += clock.elapsed().as_secs_f64();
        }
        Ok(own)
    }

    /// Runs it twice: jointly, and with every sensor coding alone.
    pub fn transmit(&self, radio: Option<Radio>) -> Result<Transmitted> {
        let (joint, alone, rows) = (self.run(false)?, self.run(true)?, self.columns[0].len());
        let (blocks, late) =
            (rows.div_ceil(self.block), |own: Spent| 8.0 * own.late as f64 / joint.late as f64);
        let costs = |sensor: usize| {
            let (own, other, weight) =
                (joint.spent[sensor], alone.spent[sensor], self.weights[sensor]);
            let days = |own: Spent| {
                let Overheads { receive, idle } = radio?.in_bits();
                radio?.days(
                    (late(own) + receive * 8.0 * own.down as f64 / rows as f64 + idle) / weight,
                )
            };
            Costs {
                name: self.names[sensor].clone(),
                weight,
                bits: 8.0 * own.up as f64 / rows as f64,
                last_quarter: late(own),
                planned: joint.planned.as_ref().map(|rates| rates[sensor]),
                alone: late(other),
                requests: own.requests as f64 / blocks as f64,
                downlink_bytes: own.down as f64 / blocks as f64,
                days: days(own),
                days_alone: days(other),
            }
        };
        let sensors: Vec<Costs> = (0..self.names.len()).map(costs).collect();
        let mean =
            |of: fn(&Costs) -> f64| sensors.iter().map(of).sum::<f64>() / sensors.len() as f64;
        let least = |of: fn(&Costs) -> Option<f64>| sensors.iter().filter_map(of).reduce(f64::min);
        let mean = Costs {
            name: "mean".into(),
            weight: mean(|own| own.weight),
            bits: mean(|own| own.bits),
            last_quarter: mean(|own| own.last_quarter),
            planned: joint.planned.as_ref().map(|_| mean(|own| own.planned.unwrap_or(0.0))),
            alone: mean(|own| own.alone),
            requests: mean(|own| own.requests),
            downlink_bytes: mean(|own| own.downlink_bytes),
            days: least(|own| own.days),
            days_alone: least(|own| own.days_alone),
        };
        Ok(Transmitted {
            rows,
            blocks,
            seconds: joint.seconds,
            mean,
            sensors,
            received: joint.received,
        })
    }
}
