//! Plans on a mesh: a network with a choice of routes, or with losses, relays, mains power or a radio.

use super::checked::{checked, one_order};
use super::checkpoint::Checkpoint;
use super::monitor;
use super::settings::{Progress, Settings};
use crate::base::error::{Error, Result};
use crate::base::run::{Run, lock};
use crate::cpu::backend::Cpu;
use crate::model::mesh::Mesh;
use crate::model::{order::is_permutation, source::Source, traffic::Traffic};
use crate::proof::rates::{PlanWitness, Planning};
use crate::proof::{check::Question, plan::Plan, routes::Routed, stats::Stats};
use crate::solve::routes::{fair::Found, peak::Search, router::routes_for};
use crate::solve::{divide::Divider, shifted::Planner, wolfe::atom::Atom};
use std::{sync::Mutex, time::Instant};

pub(super) fn route(
    question: &Question<'_, Planning>,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let (clock, source) = (Instant::now(), question.function());
    let (len, mesh) = (
        source.names.len(),
        source.mesh.as_deref().ok_or_else(|| Error::input("the source has no network"))?,
    );
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings))
        .transpose()?;
    let is_whole = |atoms: &Vec<Atom>| {
        atoms.iter().all(|own| own.vertex.len() == len && is_permutation(&own.order, len))
    };
    let saved = checkpoint.as_ref().map(|file| file.read(is_whole)).transpose()?.flatten();
    let atoms = Mutex::new(
        saved.filter(|saved| saved.allowance.is_none()).map_or(Vec::new(), |saved| saved.state),
    );
    let save = checkpoint.as_ref().map(|file| {
        || {
            let copy = lock(&atoms).clone();
            file.write(&copy, run)
        }
    });
    let (problem, host) = (settings.problem(source, run), Cpu::new(run));
    let solve = || {
        settings.on_backend(run, Some(problem), |backend| {
            Search {
                planner: Planner { problem, backend, host: &host },
                mesh,
                atoms: &atoms,
                enough: None,
            }
            .solve()
        })
    };
    let progress = || Progress { settled: 0, terminals: len, bound: None };
    let Found { levels, routed, .. } =
        monitor::watch(run, settings.observer.as_ref(), progress, save, solve)?;
    let is_cut_short = run.stopping();
    let offer = Divider::new(problem, &host).offer(levels.concat(), Vec::new())?;
    let plain = || {
        let hops = mesh
            .cheapest(&mesh.even_prices(), &Default::default())
            .map_or(Vec::new(), |ways| ways.first);
        let traffic = Traffic { bits: vec![1.0; hops.len()], hops };
        PlanWitness::Levels(one_order(len, run), Some(Routed { traffic, prices: None }))
    };
    let mut found = checked(question, PlanWitness::Levels(offer, Some(routed)), plain, run)?;
    if let Some(fault) = found.objection().filter(|own| own.contains("capacit")) {
        run.warn(&format!("the plan is unfinished: {fault}"));
    }
    if is_cut_short && found.bound() > settings.tolerance {
        found = found.withheld(0.0);
    }
    let alone = peak_alone(source, mesh, settings, run)?;
    let mut plan =
        Plan::new(question, found, is_cut_short, Stats::new(run, clock.elapsed().as_secs_f64()))?;
    plan.peak_alone = alone;
    Ok(plan)
}

/// The peak where each terminal codes alone, on routes of its own, and heedless of capacities. None if the run stops.
pub(super) fn peak_alone(
    source: &Source,
    mesh: &Mesh,
    settings: &Settings,
    run: &Run,
) -> Result<Option<f64>> {
    let free = Mesh { capacities: vec![f64::INFINITY; mesh.len()], ..mesh.clone() };
    let traffic = (!run.stopping())
        .then(|| routes_for(&free, &source.alone()?, settings.tolerance, run))
        .transpose()?;
    Ok(traffic.filter(|_| !run.stopping()).map(|own| mesh.peak(&own.loads(mesh.len()))))
}
