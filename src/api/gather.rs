//! Plans on a gathering tree, and with capacities.

use super::checkpoint::Checkpoint;
use super::monitor;
use super::replay::replayed;
use super::settings::{Progress, Settings};
use crate::base::error::{Result, reject};
use crate::base::run::{Run, lock};
use crate::base::simd::sum;
use crate::base::words::{brief, quoted};
use crate::cpu::backend::Cpu;
use crate::model::order::{identity, pick};
use crate::model::routing::{Routing, sink_name};
use crate::model::source::Source;
use crate::proof::loads::{bottleneck, forest, overload};
use crate::proof::plan::{Plan, TREE_FORMAT};
use crate::proof::stats::Stats;
use crate::solve::gather::piece::{Gathering, Piece};
use crate::solve::{gather::recursion::Gatherer, prove::Certified};
use std::sync::{Mutex, atomic::Ordering::Relaxed};
use std::time::Instant;

impl Source {
    /// The same source on a gathering tree, so that a plan makes the loads per weight lexicographically least. A
    /// load is a terminal's own rate plus all that it relays. Each terminal has a parent's index, or none if it sends to a sink.
    ///
    /// It fails unless there is a parent for each terminal, and every terminal reaches a sink.
    ///
    /// ```
    /// use fairsplit::{Settings, Source, plan};
    ///
    /// // Two terminals see the same bit, and each has one of its own.
    /// let source = Source::function(["near", "far"], |set: &[usize]| (set.len() + set.len().min(1)) as f64)?;
    /// let plan = plan(&source.with_tree([None, Some(0)])?, &Settings::default())?;
    /// assert_eq!((plan.rates(), plan.terminals[0].load), (vec![2.0, 1.0], Some(3.0)));
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    pub fn with_tree(self, parents: impl IntoIterator<Item = Option<usize>>) -> Result<Self> {
        let sink = sink_name(&self.names);
        let label =
            |parent: Option<usize>| parent.map_or(Some(&sink), |own| self.names.get(own)).cloned();
        let labels: Option<Vec<String>> = parents.into_iter().map(label).collect();
        let Some(labels) = labels.filter(|labels| labels.len() == self.names.len()) else {
            reject!(
                "a tree needs a parent for each of the {} terminals; give its index, from 0, or none for a sink",
                self.names.len()
            );
        };
        Routing::new(&self.names, labels).map(|routing| self.routed(routing))
    }

    /// The same, on the tree of shortest paths to a sink over links no longer than `reach`. The sink has coordinates as
    /// the sites do, and for latitude and longitude the reach is in km.
    ///
    /// It fails if the source has no sites, or if one is out of reach.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let places: Vec<[f64; 1]> = (0..40).map(|k| [f64::from(k)]).collect();
    /// let source = Source::sites(0..40, &places, &Field::new(Kernel::Exponential, 5.0), 0.05)?;
    /// let found = plan(&source.with_sink(&[-1.0], 1.5)?, &Settings::default())?;
    /// assert_eq!(found.terminals[1].parent.as_deref(), Some("0"));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn with_sink(self, sink: &[f64], reach: f64) -> Result<Self> {
        let Some(places) = &self.about.places else {
            reject!(
                "a sink and a reach need the terminals' places; read the source from sites, or give the tree itself"
            );
        };
        let limits = if places.on_sphere { &[90.0, 360.0][..] } else { &[1e50; 3] };
        if !(1..=limits.len()).contains(&sink.len())
            || places.on_sphere && sink.len() < 2
            || !sink.iter().zip(limits).all(|(own, most)| own.abs() <= *most)
        {
            reject!(
                "the sink is at {sink:?}; give its {}",
                if places.on_sphere { "latitude and longitude" } else { "coordinates, as X,Y" }
            );
        }
        if !(1e-50..=1e100).contains(&reach) {
            reject!("the reach is {reach}; give the longest link, as a positive distance");
        }
        let sink = [0, 1, 2].map(|axis| sink.get(axis).copied().unwrap_or(0.0));
        let routing = Routing::shortest_paths(&self.names, &places.points_with(&[sink]), reach)?;
        Ok(self.routed(Routing { sink: Some(sink), ..routing }))
    }
}

pub(super) fn gather(
    source: &Source,
    routing: &Routing,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let (clock, len) = (Instant::now(), source.names.len());
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings))
        .transpose()?;
    let saved = checkpoint
        .as_ref()
        .map(|file| file.read(|state: &Gathering| state.is_whole(len)))
        .transpose()?
        .flatten();
    let saved =
        saved.filter(|(_, tolerance, _)| *tolerance <= settings.tolerance).map(|saved| saved.0);
    let state = Mutex::new(saved.unwrap_or_else(|| Gathering::fresh(routing.order.clone())));
    let progress =
        || Progress { settled: run.settled.load(Relaxed).min(len), terminals: len, bound: None };
    let save = checkpoint.as_ref().map(|file| {
        || {
            let copy = lock(&state).clone();
            file.write(&copy, run)
        }
    });
    let problem = settings.problem(source, run);
    let solve = || {
        settings.on_backend(run, Some(problem), |backend| {
            Gatherer {
                problem,
                routing,
                names: &source.names,
                state: &state,
                backend,
                host: &Cpu(run),
            }
            .solve()
        })
    };
    let pieces = monitor::watch(run, settings.observer.as_ref(), progress, save, solve)?;

    let (mut levels, mut rates, mut bound) =
        (Vec::new(), vec![0.0; len], problem.precision.rounding + run.factor_error());
    for Piece { terminals, solved } in pieces {
        let Some(solved) = solved else { continue };
        terminals.iter().zip(solved.rates).for_each(|(&own, rate)| rates[own as usize] = rate);
        levels.extend(solved.levels);
        bound = bound.max(solved.bound);
    }
    for level in &mut levels {
        level.rate_per_weight =
            sum(pick(&rates, &level.members())) / sum(pick(&source.weights, &level.members()));
    }
    if bound > settings.tolerance && run.stopping() {
        // Any rate lies between nothing and its terminal's own entropy.
        bound = rates
            .iter()
            .zip(source.model.alone()?)
            .map(|(rate, alone)| rate.abs().max(alone - rate))
            .fold(0.0, f64::max);
    }
    let certified =
        Certified { levels, joint_entropy: sum(rates.iter().copied()), rates, error_bound: bound };
    let plan = Plan::new(
        source,
        certified,
        settings.status(bound, run),
        Stats::new(run, clock.elapsed().as_secs_f64()),
    )?;
    replayed(plan, source, run)
}

/// Gives a plan its tree, its loads and its bottleneck, and its status by what that proves.
pub(super) fn with_loads(
    mut plan: Plan,
    source: &Source,
    routing: &Routing,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let loads = routing.loads(&plan.rates());
    for (own, terminal) in plan.terminals.iter_mut().enumerate() {
        (terminal.parent, terminal.load) = (Some(routing.labels[own].clone()), Some(loads[own]));
        terminal.capacity = Some(routing.capacities[own]).filter(|own| own.is_finite());
    }
    plan.format = TREE_FORMAT;
    let over = |own: &u32| loads[*own as usize] - routing.capacities[*own as usize];
    let worst = identity(loads.len()).into_iter().max_by(|a, b| over(a).total_cmp(&over(b)));
    if let Some(worst) = worst.filter(|worst| over(worst) > settings.tolerance) {
        let fault = format!(
            "the load of {} passes its capacity by {} bits a sample",
            quoted(&source.names[worst as usize]),
            brief(over(&worst))
        );
        if plan.decoding.is_some() {
            reject!(
                "{fault}, and a plan from neighbours does not heed capacities; plan without neighbours"
            );
        }
        run.warn(&format!("the plan is unfinished, and {fault}"));
    }
    if plan.decoding.is_none() {
        let forest = forest(routing, &source.weights, source.model.rounding(), plan.joint_entropy);
        let demand = bottleneck(&plan, &forest);
        plan.bottleneck = demand.roots.iter().map(|&own| own as usize).collect();
        plan.bottleneck.sort_unstable();
        plan.error_bound =
            plan.error_bound.max(overload(&forest, &loads, demand.level) + forest.slack);
        plan.status = settings.status(plan.error_bound, run);
    }
    Ok(plan)
}
