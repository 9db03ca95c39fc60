//! The paper's distributed SPLIT: top cuts made here, subtrees planned elsewhere, and the plans joined.

use super::plan;
use super::settings::{Backend, Settings};
use crate::base::error::{Result, reject};
use crate::base::{run::Run, simd::heaviest};
use crate::cpu::backend::Cpu;
use crate::model::function::{Flow, Minor};
use crate::model::order::{identity, pick};
use crate::model::source::{About, Source};
use crate::proof::layout::arrange;
use crate::proof::plan::{Plan, Status, Terminal};
use crate::proof::{certificate::Level, stats::Stats};
use crate::solve::flow::concave::{mean_level, minimise_terms};
use crate::solve::problem::{Precision, Problem};
use crate::solve::search::minimiser::minimiser;
use crate::solve::{chain::Chain, resume::parts};
use crate::solve::{cut::Cutter, flow::chords::Query};
use crate::solve::{flow::density, order::guess::order, search::call::Minimiser};
use std::ops::Range;

/// A subtree, to be planned on its own.
pub struct Subtree {
    /// Its terminals in the whole source.
    pub terminals: Vec<u32>,
    /// Its minor, with their names and weights.
    pub source: Source,
    /// The tolerance for its plan that makes the joined plan meet the whole one.
    pub tolerance: f64,
}

/// An order of a minor's terminals, and two or more blocks of it; none for a single level.
type Division = Option<(Vec<u32>, Vec<Range<usize>>)>;

/// Cuts a source into about `wanted` subtrees, lowest first.
pub fn cut(source: &Source, wanted: usize, settings: &Settings) -> Result<Vec<Subtree>> {
    source.require_entropy("plan")?;
    if source.routing.is_some() {
        reject!(
            "a plan on a tree, or with capacities, is not made of independent subtrees; leave out the executor"
        );
    }
    let source = &source.for_levels()?;
    source.require_room(source.names.len())?;
    settings.run(|run| {
        let Problem { precision, .. } = settings.problem(source, run);
        let mut pieces: Vec<(Vec<u32>, Minor, bool)> =
            vec![(identity(source.names.len()), source.model.clone(), true)];
        while pieces.len() < wanted
            && let Some(largest) =
                (0..pieces.len()).filter(|&k| pieces[k].2).max_by_key(|&k| pieces[k].0.len())
        {
            let (terminals, minor, _) = pieces[largest].clone();
            let Some((order, blocks)) = divide(
                &minor,
                &pick(&source.weights, &terminals),
                wanted + 1 - pieces.len(),
                precision,
                run,
            )?
            else {
                pieces[largest].2 = false;
                continue;
            };
            let children = blocks.iter().zip(minor.minors(&order, &blocks)?);
            pieces.splice(
                largest..=largest,
                children.map(|(block, minor)| {
                    (pick(&terminals, &order[block.clone()]), minor, block.len() > 1)
                }),
            );
        }
        let subtree = |(terminals, minor, _): (Vec<u32>, Minor, bool)| {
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

fn divide(
    model: &Minor,
    weights: &[f64],
    wanted: usize,
    precision: Precision,
    run: &Run,
) -> Result<Division> {
    let len = weights.len();
    if let Some(Flow::Bits(bits)) = model.flow() {
        return Ok(density::top_cut(bits, weights, run)
            .map(|(order, cut)| (order, vec![0..cut, cut..len])));
    }
    if let Some(Flow::Terms(terms)) = model.flow() {
        let lambda = mean_level(terms, weights);
        return Ok(minimise_terms(
            terms,
            Query { weights, lambda, tolerance: precision.tolerance, start: None, amounts: false },
            run,
        )?
        .division()
        .map(|(order, blocks)| (order, blocks.to_vec())));
    }
    let (chain, host) = (Chain::fresh(len), Cpu(run));
    let mut cutter = Cutter::new(Problem { model, weights, precision, run }, &host);
    // Proving a sketch's cuts would cost more than the whole plan. `join` mends them.
    order(&mut cutter, &chain)?;
    let mut blocks = chain.open_blocks(run);
    blocks.dedup_by(|next, block| {
        let same = next.start * wanted / len == block.start * wanted / len;
        block.end = if same { next.end } else { block.end };
        same
    });
    if blocks.len() > 1 || chain.parts().len() > 1 {
        return Ok((blocks.len() > 1).then(|| (chain.order(), blocks)));
    }
    let mut root = cutter.cut(&chain, usize::MAX)?.swap_remove(0);
    let lambda = pollster::block_on(root.value())?.unwrap_or(0.0) / root.node.weight();
    Ok(match pollster::block_on(minimiser(&mut root, lambda))? {
        Minimiser::Proper(cut) => Some((
            pick(&root.node.terminals, &cut.order),
            cut.children.into_iter().map(|child| child.0).collect(),
        )),
        _ => None,
    })
}

/// Joins the subtrees' plans, each given with its terminals in the whole source. Only their witnesses
/// are used, and those are evaluated again here, so a faulty worker cannot make a wrong plan optimal.
pub fn join(source: &Source, plans: Vec<(Vec<u32>, Plan)>, settings: &Settings) -> Result<Plan> {
    let Some(mut whole) = plans.first().map(|(_, plan)| plan.clone()) else {
        reject!("there are no plans to join")
    };
    let source = &source.for_levels()?;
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
            || arrange(&plan).is_err()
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
        plan::finish(source, &host, run, Chain::new(parts(&whole, source, &settled)?), None)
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
