//! Plans on a gathering tree, and with capacities.

use super::checked::{checked, one_order};
use super::checkpoint::Checkpoint;
use super::monitor;

use super::settings::{Progress, Settings};
use crate::base::error::{Result, reject};
use crate::base::run::{Run, lock};
use crate::cpu::backend::Cpu;
use crate::model::network::{Network, Routes};
use crate::model::routing::{Routing, sink_name};
use crate::model::source::Source;
use crate::proof::rates::{PlanWitness, Planning};
use crate::proof::{check::Question, plan::Plan, stats::Stats};
use crate::solve::gather::piece::Gathering;
use crate::solve::{divide::Divider, gather::recursion::Gatherer};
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
        Routing::new(&self.names, labels).map(|routing| self.on_tree(routing))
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
        let source = self.with_network(Network::default().sink_at(sink).reach(reach))?;
        source.connected(Routes::Shortest, &Default::default()).map(|_| source)
    }
}

pub(super) fn gather(
    question: &Question<'_, Planning>,
    routing: &Routing,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let (clock, source) = (Instant::now(), question.function());
    let len = source.names.len();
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
        saved.filter(|saved| saved.tolerance <= settings.tolerance).map(|saved| saved.state);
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
                host: &Cpu::new(run),
                spent: Default::default(),
            }
            .solve()
        })
    };
    let pieces = monitor::watch(run, settings.observer.as_ref(), progress, save, solve)?;

    let solved = pieces.into_iter().filter_map(|piece| piece.solved);
    let (levels, bounds): (Vec<_>, Vec<f64>) = solved.map(|own| (own.levels, own.bound)).unzip();
    let host = Cpu::new(run);
    let offer = Divider::new(problem, &host).offer(levels.concat(), Vec::new())?;
    let mut found = checked(
        question,
        PlanWitness::Levels(offer, None),
        || PlanWitness::Levels(one_order(len, run), None),
        run,
    )?;
    if let Some(fault) = found.objection().filter(|own| own.contains("capacit")) {
        run.warn(&format!("the plan is unfinished: {fault}"));
    }
    if run.stopping() && bounds.iter().any(|&bound| bound > settings.tolerance) {
        // Any rate lies between nothing and its terminal's own entropy.
        let doubts = found
            .answer()
            .rates
            .iter()
            .zip(source.model.alone()?)
            .map(|(rate, alone)| rate.abs().max(alone - rate));
        let doubt = doubts.fold(0.0, f64::max);
        found = found.withheld(doubt);
    }
    let stats = Stats::new(run, clock.elapsed().as_secs_f64());
    Plan::new(question, found, run.stopping(), stats)
}
