//! Plans in which each site is decoded from a few earlier ones.

use super::checkpoint::Checkpoint;
use super::monitor;
use super::routes::peak_alone;
use super::settings::{Progress, Settings};
use crate::base::error::{Error, Result, reject};
use crate::base::memory;
use crate::base::run::{Run, lock};
use crate::base::spelling::{NEIGHBOURS, NUGGET, SITES, STEP, TOLERANCE, message};
use crate::model::{covariance::neighbourhood::MOST_NEIGHBOURS, order::identity};
use crate::proof::check::{Question, check};
use crate::proof::rates::{PlanWitness, Planning};
use crate::proof::{decoding, plan::Plan, routes::Routed, stats::Stats};
use crate::solve::neighbours::heaviest::heaviest;
use crate::solve::neighbours::search::{Achieved, Descended, achieve};
use crate::solve::routes::router::routes_for;
use std::sync::{Mutex, atomic::Ordering::Relaxed};
use std::time::Instant;

/// Bytes for a site, and for each of its neighbours.
const MEMORY: (f64, f64) = (1500.0, 12.0);

/// Bits a site of excess that are worth a warning.
const WORRYING: f64 = 0.1;

pub(super) fn from_neighbours(
    question: &Question<'_, Planning>,
    given: usize,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let (clock, source) = (Instant::now(), question.function());
    let len = source.names.len();
    if !(1..=MOST_NEIGHBOURS).contains(&given) {
        reject!("{NEIGHBOURS} is {given}; give a number from 1 to {MOST_NEIGHBOURS}, such as 32");
    }
    let Some(sites) =
        source.model.factorable().and_then(|own| own.neighbourhoods(&identity(len), given))
    else {
        reject!("{NEIGHBOURS} applies only to {SITES}; leave it out");
    };
    if sites.rounding > settings.tolerance {
        reject!(
            "at this step, f64 arithmetic cannot prove rates from neighbours to the tolerance; give a larger {STEP} or {TOLERANCE}, or add a {NUGGET}"
        );
    }
    memory::reserve(
        len as f64 * (MEMORY.0 + MEMORY.1 * given as f64),
        "planning from neighbours",
        message!("give fewer {NEIGHBOURS}, or plan fewer sites"),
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
    let state = Mutex::new(saved.flatten().map(|saved| saved.state).unwrap_or_default());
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
    let Achieved { mut decoding, keys, excess, finished } =
        monitor::watch(run, settings.observer.as_ref(), progress, save, solve)?;

    let is_direct = source.routing.is_none() && source.mesh.is_none();
    let matrix = source.model.factorable().filter(|_| is_direct && finished);
    decoding.heaviest = matrix
        .and_then(|own| heaviest(own.covariance(), &keys, &source.weights))
        .unwrap_or_default();
    let rates = (source.routing.is_none() && source.mesh.is_some())
        .then(|| decoding::rates(&sites, &decoding.sketch(&sites), &decoding.orders));
    drop(sites);
    let routes = |(mesh, rates): (_, Vec<f64>)| routes_for(mesh, &rates, settings.tolerance, run);
    let traffic = source.mesh.as_deref().zip(rates).map(routes).transpose()?;
    let alone = source
        .mesh
        .as_deref()
        .map(|mesh| peak_alone(source, mesh, settings, run))
        .transpose()?
        .flatten();
    let routed = traffic.map(|traffic| Routed { traffic, prices: None });
    let found =
        check(question, PlanWitness::Neighbours(decoding, routed))?.map_err(Error::input)?;
    if let Some(fault) = found.objection().filter(|_| found.bound().is_finite()) {
        reject!(
            "{fault}, and the rates of a plan from neighbours do not heed capacities; plan without neighbours"
        );
    }
    if excess > WORRYING {
        run.warn(&format!(
            "decoding from {given} neighbours costs about {excess:.2} bit a site more than the optimum; give more {NEIGHBOURS}, or plan without"
        ));
    }
    let (found, stats) = (
        if finished { found } else { found.withheld(0.0) },
        Stats::new(run, clock.elapsed().as_secs_f64()),
    );
    let mut plan = Plan::new(question, found, !finished, stats)?;
    (plan.excess, plan.peak_alone) = (Some(excess), alone);
    Ok(plan)
}
