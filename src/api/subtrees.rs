//! The paper's distributed SPLIT: top splits made here, subtrees planned elsewhere, and the plans joined.

use super::plan;
use super::settings::{Backend, Settings};
use crate::base::error::{Result, reject};
use crate::base::simd::heaviest;
use crate::cpu::backend::Cpu;

use crate::model::order::pick;
use crate::model::{about::About, source::Source};
use crate::proof::check::Status;
use crate::proof::plan::{Plan, Terminal};
use crate::proof::{certificate::Level, stats::Stats};
use crate::proof::{check::Question, layout::arrange};
use crate::solve::{chain::Chain, resume::parts, subtrees::Top, subtrees::top_splits};

/// A subtree, to be planned on its own.
pub struct Subtree {
    /// Its terminals in the whole source.
    pub terminals: Vec<u32>,
    /// Its minor, with their names and weights.
    pub source: Source,
    /// The tolerance for its plan that makes the joined plan meet the whole one.
    pub tolerance: f64,
}

/// Splits a source into about `wanted` subtrees, lowest first.
pub fn cut(source: &Source, wanted: usize, settings: &Settings) -> Result<Vec<Subtree>> {
    source.require_entropy("plan")?;
    source.require_batteries()?;
    if source.routing.is_some() || source.network.is_some() {
        reject!(
            "a plan on a tree, or with capacities, is not made of independent subtrees; leave out the executor"
        );
    }
    let source = &source.for_levels()?;
    source.require_room(source.names.len())?;
    settings.run(|run| {
        let pieces = top_splits(settings.problem(source, run), wanted, &Cpu::new(run))?;
        let subtree = |Top { terminals, minor }| {
            let names = terminals.iter().map(|&t| source.names[t as usize].clone()).collect();
            let minor = Source::new(minor, names, About::default())
                .with_weights(pick(&source.weights, &terminals))?;
            Ok(Subtree {
                tolerance: settings.tolerance * heaviest(&minor.weights)
                    / heaviest(&source.weights),
                terminals,
                source: minor,
            })
        };
        pieces.into_iter().map(subtree).collect()
    })
}

/// Joins the subtrees' plans, each given with its terminals in the whole source. Only their witnesses
/// are used, and those are evaluated again here, so a faulty worker cannot make a wrong plan optimal.
pub fn join(source: &Source, plans: Vec<(Vec<u32>, Plan)>, settings: &Settings) -> Result<Plan> {
    let Some(mut whole) = plans.first().map(|(_, plan)| plan.clone()) else {
        reject!("there are no plans to join")
    };
    whole.levels.clear();
    whole.terminals = source
        .names
        .iter()
        .zip(source.weights())
        .map(|(name, &weight)| Terminal::new(name, weight, 0.0))
        .collect();
    let (mut settled, mut counts) = (Vec::new(), Vec::new());
    for (terminals, plan) in plans {
        let in_range = |level: &Level| {
            level
                .witness
                .portions
                .iter()
                .flat_map(|p| &p.terminals)
                .chain(level.witness.stages.iter().flat_map(|s| s.orders.iter().flatten()))
                .all(|&t| (t as usize) < terminals.len())
        };
        if plan.terminals.len() != terminals.len()
            || arrange(&plan.levels, terminals.len()).is_err()
            || !plan.levels.iter().all(in_range)
        {
            reject!("a worker returned a plan that is not its subtree's; run the plan again");
        }
        for mut level in plan.levels {
            level
                .terminals
                .iter_mut()
                .for_each(|terminal| *terminal = terminals[*terminal] as usize);
            level.witness.rename(&terminals);
            whole.levels.push(level);
            settled.push(plan.status == Status::Optimal);
        }
        counts.push(plan.stats);
    }
    let host = Settings { backend: Backend::Cpu, ..settings.clone() };
    let mut plan = host.run(|run| {
        let question = Question::plan(source, host.tolerance)?;
        plan::finish(
            &question,
            &host,
            run,
            Chain::new(parts(&whole, question.function(), &settled)?),
            None,
        )
    })?;
    for stats in counts {
        plan.stats.add(&stats);
    }
    Ok(plan)
}

impl Stats {
    fn add(&mut self, other: &Self) {
        if other.adapter.is_some() {
            (self.backend, self.adapter, self.software_adapter) =
                (other.backend.clone(), other.adapter.clone(), other.software_adapter);
        }
        macro_rules! add {
            ($($field:ident),*) => { $(self.$field += other.$field;)* };
        }
        add!(
            rounds,
            wolfe_iterations,
            gpu_wolfe_iterations,
            gpu_submissions,
            host_seconds,
            device_seconds,
            startup_seconds
        );
        add!(
            recording_seconds,
            host_operations,
            gpu_operations,
            gpu_dispatches,
            gpu_waits,
            gpu_bytes,
            gpu_objects
        );
        self.gpu_work_share =
            self.gpu_operations as f64 / (self.gpu_operations + self.host_operations).max(1) as f64;
    }
}
