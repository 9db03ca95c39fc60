//! Chooses the kernel, and whether anisotropy is warranted, by the code length of sensors that are left out.

use super::likelihood::{Parameters, Sample};
use crate::base::error::{Error, Result};
use crate::base::run::Stop;
use crate::base::spelling::{STEP, message};
use crate::model::covariance::sites::Kernel;
use crate::model::field::{Check, Field};
use crate::model::order::identity;
use rayon::prelude::*;
use serde::Serialize;

/// The spherical kernel's likelihood has many peaks, so it is fitted only on request.
const KERNELS: [Kernel; 4] =
    [Kernel::Exponential, Kernel::Matern32, Kernel::Matern52, Kernel::Gaussian];
/// The pilot is halved twice into the regions that are left out in turn. Regions, unlike scattered sensors, show
/// where one part of a pilot is unlike another.
const FOLDS: usize = 4;
/// Up to the first size, a pilot is one block while the choice is made. A larger one has blocks of the second.
const CHOOSING: (usize, usize) = (256, 128);
/// The largest block of the last fit.
const WHOLE: usize = 2500;
/// Bits a sensor that anisotropy must save.
const WARRANTED: f64 = 1e-3;
/// Logarithms of the range, over a usual distance, that the search starts from.
const STARTS: [f64; 2] = [-2.5, 0.0];

/// One kind of field, on the sensors left out.
#[derive(Clone, Serialize)]
pub(crate) struct Candidate {
    pub kernel: Kernel,
    pub anisotropic: bool,
    #[serde(flatten)]
    pub check: Check,
}

pub(crate) struct Choice {
    pub field: Field,
    pub candidates: Vec<Candidate>,
    /// By sensor, the bits that it needed beyond those promised, when it was left out.
    pub misfits: Vec<f64>,
}

/// Halves some sensors across their widest axis, until there are at least `parts` groups.
fn regions(points: &[[f64; 3]], mut members: Vec<u32>, parts: usize) -> Vec<Vec<u32>> {
    if parts <= 1 {
        return vec![members];
    }
    let width = |axis: usize| {
        let along = members.iter().map(|&own| points[own as usize][axis]);
        along.clone().fold(f64::MIN, f64::max) - along.fold(f64::MAX, f64::min)
    };
    let axis = (0..3).max_by(|&a, &b| width(a).total_cmp(&width(b))).unwrap_or(0);
    members.sort_by(|&a, &b| points[a as usize][axis].total_cmp(&points[b as usize][axis]));
    let upper = members.split_off(members.len() / 2);
    [members, upper].into_iter().flat_map(|half| regions(points, half, parts.div_ceil(2))).collect()
}

/// Each sensor's bits promised and needed, given the others of its block, under a fit that left its region out.
fn left_out(
    sample: &Sample<'_>,
    start: &Parameters,
    blocks: &[Vec<u32>],
    stop: &Stop,
) -> Option<Vec<[f64; 2]>> {
    let len = sample.points.len();
    let fold = |region: &Vec<u32>| {
        let mut is_out = vec![false; len];
        region.iter().for_each(|&own| is_out[own as usize] = true);
        let parted = |block: &Vec<u32>| block.iter().partition(|&&own| !is_out[own as usize]);
        let (kept, out): (Vec<Vec<u32>>, Vec<Vec<u32>>) = blocks.iter().map(parted).unzip();
        let (field, mut found) = (sample.field(&sample.maximise(start, &kept, stop).1), Vec::new());
        for (kept, out) in kept.iter().zip(&out).filter(|block| !block.1.is_empty()) {
            let lengths = sample.code_lengths(&field, &[&kept[..], out].concat())?;
            found.extend(out.iter().copied().zip(lengths.into_iter().skip(kept.len())));
        }
        Some(found)
    };
    let found = regions(sample.points, identity(len), FOLDS)
        .par_iter()
        .map(fold)
        .collect::<Option<Vec<_>>>()?;
    let mut lengths = vec![[0.0; 2]; len];
    found.into_iter().flatten().for_each(|(sensor, own)| lengths[sensor as usize] = own);
    Some(lengths)
}

/// `planar` says that the sites do not lie along one line, so that directions can be told apart.
pub(crate) fn choose(
    sample: &Sample<'_>,
    kernel: Option<Kernel>,
    planar: bool,
    stop: &Stop,
) -> Result<Choice> {
    let len = sample.points.len();
    let blocks_of = |most: usize| regions(sample.points, identity(len), len.div_ceil(most));
    let blocks = blocks_of(if len <= CHOOSING.0 { len } else { CHOOSING.1 });
    let fits = |kernel: &Kernel| {
        let from = |values: Vec<f64>| {
            sample.maximise(&Parameters { kernel: *kernel, values }, &blocks, stop)
        };
        let [near, far] = STARTS.map(|range| from(vec![range, 0.0, -3.0]));
        let round = if near.0 < far.0 { near.1 } else { far.1 };
        let stretched = planar.then(|| {
            from([&round.values[..2], &[round.values[2].max(-8.0), 0.05, 0.05]].concat()).1
        });
        std::iter::once(round).chain(stretched).collect::<Vec<Parameters>>()
    };
    let judged = |fit: Parameters| {
        let lengths = left_out(sample, &fit, &blocks, stop)?;
        let [planned, needed] =
            [0, 1].map(|k| lengths.iter().map(|own| own[k]).sum::<f64>() / len as f64);
        let candidate = Candidate {
            kernel: fit.kernel,
            anisotropic: fit.values.len() > 3,
            check: Check { planned, needed },
        };
        needed.is_finite().then_some((candidate, fit, lengths))
    };
    let kernels = kernel.as_ref().map_or(&KERNELS[..], std::slice::from_ref);
    let judged: Vec<_> =
        kernels.par_iter().with_max_len(1).flat_map(fits).filter_map(judged).collect();
    stop.proceed()?;
    let score = |own: &Candidate| own.check.needed + if own.anisotropic { WARRANTED } else { 0.0 };
    let best = judged.iter().min_by(|a, b| score(&a.0).total_cmp(&score(&b.0)));
    let (best, fit, lengths) = best.ok_or_else(|| {
        Error::input(message!(
            "no field fits these readings in f64 arithmetic; give a larger {STEP}"
        ))
    })?;
    let fit = if blocks.len() > 1 {
        sample.maximise(fit, &blocks_of(WHOLE), stop).1
    } else {
        fit.clone()
    };
    stop.proceed()?;
    Ok(Choice {
        field: Field { check: Some(best.check), ..sample.field(&fit) },
        misfits: lengths.iter().map(|[planned, needed]| needed - planned).collect(),
        candidates: judged.iter().map(|own| own.0.clone()).collect(),
    })
}
