//! Plans in which each site is decoded from a few earlier ones.

use super::checkpoint::Checkpoint;
use super::monitor;
use super::settings::{Progress, Settings};
use crate::base::error::{Result, reject};
use crate::base::run::{Run, lock};
use crate::base::{memory, simd::sum};
use crate::model::{covariance::neighbourhood::MOST_NEIGHBOURS, order::identity, source::Source};
use crate::proof::plan::{NEIGHBOURS_FORMAT, Plan, Status};
use crate::proof::stats::Stats;
use crate::solve::neighbours::search::{Achieved, Descended, achieve};
use crate::solve::prove::Certified;
use std::sync::{Mutex, atomic::Ordering::Relaxed};
use std::time::Instant;

/// Bytes for a site, and for each of its neighbours.
const MEMORY: (f64, f64) = (1500.0, 12.0);

/// Bits a site of excess that are worth a warning.
const WORRYING: f64 = 0.1;

pub(super) fn from_neighbours(
    source: &Source,
    given: usize,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let (clock, len) = (Instant::now(), source.names.len());
    if !(1..=MOST_NEIGHBOURS).contains(&given) {
        reject!("`neighbours` is {given}; give a number from 1 to {MOST_NEIGHBOURS}, such as 32");
    }
    let Some(sites) =
        source.model.factorable().and_then(|own| own.neighbourhoods(&identity(len), given))
    else {
        reject!("`neighbours` applies only to `SourceKind::Sites`; leave it out");
    };
    if sites.rounding > settings.tolerance {
        reject!(
            "at this step, f64 arithmetic cannot prove rates from neighbours to the tolerance; give a larger `step` or `tolerance`, or add a `nugget`"
        );
    }
    memory::reserve(
        len as f64 * (MEMORY.0 + MEMORY.1 * given as f64),
        "planning from neighbours",
        "give fewer `neighbours`, or plan fewer sites",
    )?;
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings))
        .transpose()?;
    let saved = checkpoint
        .as_ref()
        .map(|file| file.read(|state: &Descended| state.is_whole(len)))
        .transpose()?;
    let state = Mutex::new(saved.flatten().map(|saved| saved.0).unwrap_or_default());
    let progress = || Progress { settled: run.settled.load(Relaxed), terminals: len, bound: None };
    let save = checkpoint.as_ref().map(|file| {
        || {
            let copy = lock(&state).clone();
            file.write(&copy, run)
        }
    });
    let solve = || {
        settings
            .on_backend(run, None, |backend| achieve(&sites, &source.weights, &state, backend, run))
    };
    let Achieved { decoding, rates, excess, finished } =
        monitor::watch(run, settings.observer.as_ref(), progress, save, solve)?;
    // An optimal rate is at most its terminal's own entropy, and at least that of its noise.
    let doubt = |(rate, alone): (&f64, f64)| (alone - rate).max(rate - (alone - sites.depth));
    let error_bound = rates.iter().zip(source.model.alone()?).map(doubt).fold(0.0, f64::max);
    let joint_entropy = sum(rates.iter().copied());
    let certified = Certified {
        levels: Vec::new(),
        joint_entropy,
        rates,
        error_bound: if joint_entropy.is_nan() { f64::NAN } else { error_bound },
    };
    if excess > WORRYING {
        run.warn(&format!(
            "decoding from {given} neighbours costs about {excess:.2} bit a site more than the optimum; give more `neighbours`, or plan without"
        ));
    }
    let status = if finished { Status::Achievable } else { Status::Stopped };
    let plan =
        Plan::new(source, certified, status, Stats::new(run, clock.elapsed().as_secs_f64()))?;
    Ok(Plan { format: NEIGHBOURS_FORMAT, excess: Some(excess), decoding: Some(decoding), ..plan })
}
