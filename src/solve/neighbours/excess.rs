//! Estimates what decoding from neighbours loses.
//!
//! Exact gains sum to H(V) in any order, and so do the optimal rates. So the mean rate's excess is the
//! mean, over terminals and orders, of a gain less the same gain given all earlier terminals. A sample
//! of them is conditioned on many more of the nearest earlier ones, which stand for all.

use crate::base::{run::Run, simd::sum};
use crate::model::covariance::sketch::Sketch;
use crate::model::covariance::{conditional::Conditioner, neighbourhood::Neighbourhoods};
use crate::model::order::{pick, positions};
use crate::proof::decoding::ranks;
use rayon::prelude::*;

/// So many sites give the mean excess to about a tenth, in a time that does not grow with the network.
const SAMPLES: usize = 768;
/// The earlier sites that stand for all: this many times the neighbours, within limits.
const WIDER: usize = 4;
const NARROWEST: usize = 128;
const WIDEST: usize = 384;

pub(super) fn excess(
    sites: &Neighbourhoods,
    sketch: &Sketch<'_>,
    orders: &[Vec<u32>],
    run: &Run,
) -> f64 {
    let len = sites.numbers.len();
    let many = (WIDER * sketch.given).clamp(NARROWEST, WIDEST).min(len - 1);
    // The loss depends most on how early a site comes, so the sample is even along the order.
    let used = orders.len().min(4);
    let loss =
        |(index, order): (usize, &Vec<u32>)| {
            let ranks = ranks(sites, order);
            let order = positions(&ranks, len);
            let (mut conditioner, mut room, mut near) = (
                Conditioner::new(sketch.matrix, many.max(sketch.given)),
                vec![0; sketch.given + 1],
                Vec::new(),
            );
            let (mut total, places) = (0.0, pick(&sites.places, &order));
            let sample = (index..SAMPLES).step_by(used).map(|k| (2 * k + 1) * len / (2 * SAMPLES));
            for position in sample.clone() {
                conditioner.ask(
                    order[position],
                    sketch.earlier(order[position] as usize, &ranks, &mut room),
                    (),
                    |(), gain| total += gain,
                );
            }
            conditioner.flush(|(), gain| total += gain);
            for position in sample {
                let apart = |place: &[f64; 3]| {
                    (0..3).map(|axis| (place[axis] - places[position][axis]).powi(2)).sum::<f64>()
                        as f32
                };
                near.clear();
                near.extend(places[..position].iter().zip(&order).map(|(place, &site)| {
                    u64::from(apart(place).to_bits()) << 32 | u64::from(site)
                }));
                if near.len() > many {
                    near.select_nth_unstable(many);
                }
                let given: Vec<u32> = near.iter().take(many).map(|&near| near as u32).collect();
                conditioner.ask(order[position], &given, (), |(), gain| total -= gain);
            }
            conditioner.flush(|(), gain| total -= gain);
            total
        };
    run.host_work.add(SAMPLES as f64 * (4.0 * len as f64 + (many as f64).powi(3) / 3.0));
    let totals: Vec<f64> = orders[..used].par_iter().enumerate().map(loss).collect();
    (sum(totals) / SAMPLES as f64).max(0.0)
}
