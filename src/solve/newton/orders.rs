//! A few orders that mix to nearly the point of a flat path.
//!
//! The path shows where each terminal belongs, and its Jacobian H how rate moves as they change places. So Wolfe's
//! algorithm runs in the norm xᵀH⁻¹x, and takes each order from the path's, moved along the gradient by about a pass.
//! That norm hardly sees a lone terminal that is far from flat, and the tolerance sees nothing else, so the plain
//! squares are added to it.

use super::network::{Pair, halves, merged};
use crate::base::{error::Result, run::Run, simd::largest};
use crate::model::function::{Model, gains_of, vertex_near};
use crate::model::order::{positions, sorted};
use crate::model::{path::local::Jacobian, ramp::Path};
use crate::solve::wolfe::{atom::Atom, corral::Corral, laplacian::Laplacian, metric::Metric};

/// How far coupled terminals are moved past each other at first, as a share of the ramp's width over its power.
const REACH: f64 = 0.7;
/// The weight of the plain squares, where H's mean diagonal entry is 1.
const PLAIN: f64 = 7.0;
/// The reach grows by this factor with each step that leaves more than this share of the squared distance.
const GROWTH: f64 = 1.15;
const SLOW: f64 = 0.94;
/// After so many such steps the orders are no longer near the path's, and it has no more to give.
const SLOW_STEPS: usize = 16;

#[derive(Default)]
pub(crate) struct Mixture {
    pub atoms: Vec<Atom>,
    pub is_flat: bool,
}

/// The nearest mixture to flat that was found. It is flat if it is within `flatness`. `indices` are those of the minor's
/// terminals in the path, and `slopes` its Jacobian.
pub(crate) fn mixture(
    minor: &dyn Model,
    weights: &[f64],
    path: &Path,
    slopes: &Jacobian,
    indices: &[u32],
    flatness: f64,
    run: &Run,
) -> Result<Mixture> {
    let (len, places) = (indices.len(), positions(indices, path.len()));
    let within = |Pair { ends, slope }| {
        let [a, b] = ends.map(|index| places[index as usize]);
        ((a.max(b) as usize) < len).then(|| Pair { ends: [a.min(b), a.max(b)], slope })
    };
    let pairs = merged(halves(slopes).filter_map(within).collect());
    let laplacian = Laplacian::new(len, pairs.iter().map(|pair| pair.ends))
        .and_then(|mut own| own.weigh(pairs.iter().map(|pair| pair.slope), None).map(|()| own));
    let (Some(laplacian), Some(factorable)) = (laplacian, minor.factorable()) else {
        return Ok(Mixture::default());
    };
    let trace = 2.0 * pairs.iter().map(|pair| pair.slope).sum::<f64>();
    let times: Vec<f64> = indices.iter().map(|&index| path.time(index)).collect();

    let (order, whole) = (sorted(times.iter().copied()), minor.work(len));
    let factor = factorable.factor(&order, Vec::new())?;
    run.host_work.add(whole);
    let mut corral = Corral::new(weights.to_vec(), vec![Atom::new(&order, &factor.gains(), 1.0)]);
    let plain = (PLAIN * len as f64 / trace).sqrt() * weights.iter().sum::<f64>() / len as f64;
    let own = weights.iter().map(|weight| plain / weight).collect();
    corral.change_norm(Some(Metric::fixed(laplacian, own)));
    let (mut reach, mut slow) = (REACH * path.ramp.width() / path.ramp.power, 0);
    let is_flat = |corral: &Corral| largest(corral.offsets()) <= flatness;
    while slow < SLOW_STEPS && !run.stopping() && !is_flat(&corral) {
        let (before, keys) = (corral.distance(), corral.keys().collect::<Vec<f64>>());
        let energy = |Pair { ends: [a, b], slope }: &Pair| {
            slope * (keys[*a as usize] - keys[*b as usize]).powi(2)
        };
        let scale = reach * (trace / pairs.iter().map(energy).sum::<f64>()).sqrt();
        let order = sorted(times.iter().zip(keys).map(|(time, key)| time + scale * key));
        let gains = vertex_near(&*factor, &order, whole, run)?.map(Ok).unwrap_or_else(|| {
            run.host_work.add(whole);
            gains_of(minor, &order)
        })?;
        run.steps.add(1.0);
        corral.step(&order, &gains);
        if corral.distance() >= SLOW * before {
            (reach, slow) = (reach * GROWTH, slow + 1);
        }
    }
    Ok(Mixture { is_flat: is_flat(&corral), atoms: corral.atoms })
}
