//! The whole solve: a first chain, every block in f64, and mending until the levels rise.

use super::{
    chain::{Chain, Part},
    frontier::{self, Accelerator, Claim},
    guess, mend,
    run::{Precision, Run},
};
use crate::{
    cpu,
    error::{Error, ErrorKind, Result},
    model::{Kind, Minor, Model, Scratch, gaussian::factored::Factored, pick},
};
use std::ops::Range;

/// Windows grow by half in each pass, so one holds everything long before this.
const MOST_PASSES: usize = 24;
/// Steps without a better set after which a node cuts unproven, in the first pass. Fewer make more
/// mending than they save. The number doubles with each pass, and the later passes prove every cut.
const BOLDNESS: usize = 48;
const BOLD_PASSES: usize = 4;

/// One function, its weights, and how finely to solve it.
pub(crate) struct Problem<'a> {
    pub model: &'a Minor,
    pub weights: &'a [f64],
    pub precision: Precision,
    pub run: &'a Run,
}

/// Cuts a model into minors, keeping a Gaussian's factorisation from one pass to the next.
struct Cutter<'a> {
    problem: &'a Problem<'a>,
    factored: Option<Factored<'a>>,
}

impl Cutter<'_> {
    fn factor(&mut self, order: &[u32]) -> Result<()> {
        if let Kind::Gaussian(gaussian) = self.problem.model.kind() {
            self.problem.run.host_work.add(gaussian.work(order.len()));
            self.factored = Some(Factored::new(gaussian, order, self.factored.take())?);
        }
        Ok(())
    }

    fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let Problem { model, run, .. } = self.problem;
        if blocks.is_empty() {
            return Ok(Vec::new());
        }
        let whole = blocks.first() == Some(&(0..order.len()));
        if whole && order.is_sorted() {
            return Ok(vec![Minor::clone(model)]);
        }
        if whole {
            self.factored = None;
        } else if self
            .factored
            .as_ref()
            .is_none_or(|kept| kept.minor_work(order, blocks) > model.work(order.len()))
        {
            self.factor(order)?;
        }
        match &self.factored {
            Some(factored) => {
                run.host_work.add(factored.minor_work(order, blocks));
                factored.minors(order, blocks)
            }
            None => {
                run.host_work.add(model.minor_work(blocks));
                model.minors(order, blocks)
            }
        }
    }
}

/// Works on a chain until every part is a level and the levels rise, or the run stops. Either way,
/// every part has a point afterwards. Returns memory that a last evaluation can use.
pub(crate) fn solve(
    problem: &Problem<'_>,
    chain: &Chain,
    device: &mut Option<Box<dyn Accelerator + '_>>,
) -> Result<Scratch> {
    let Problem { model, weights, precision, run } = *problem;
    let mut cutter = Cutter { problem, factored: None };
    let fresh =
        chain.parts().values().all(|part| part.terminals.len() == model.len() && !part.has_point());
    let mut claims = Vec::new();
    if fresh && device.as_ref().is_some_and(|device| device.is_required()) {
        claims = search(problem, &**model, 0, chain, device)?;
    }
    if let Kind::Gaussian(gaussian) = model.kind()
        && fresh
        && claims.is_empty()
        && model.len() >= guess::SMALLEST
    {
        let exact = |order: &[u32]| {
            cutter
                .factor(order)
                .map(|()| cutter.factored.as_ref().map(Factored::gains).unwrap_or_default())
        };
        let (order, gains) = guess::order(gaussian, weights, run, exact)?;
        reopen(chain, &order, &mend::first_windows(&gains, &pick(weights, &order)));
    }
    for pass in 1..=MOST_PASSES {
        run.rounds.add(1.0);
        let blocks = chain.open_blocks(run);
        let minors = cutter.minors(&chain.order(), &blocks)?;
        let mut tasks = Vec::new();
        for (block, minor) in blocks.iter().zip(minors) {
            if pass == 1 && device.as_ref().is_some_and(|device| !device.is_required()) {
                tasks.extend(share(problem, minor, block.start, chain, device, &mut claims)?);
            } else {
                tasks.push((block.start, minor));
            }
        }
        let boldness = (pass <= BOLD_PASSES).then(|| BOLDNESS << (pass - 1));
        cpu::settle(
            &Problem { precision: Precision { boldness, ..precision }, ..*problem },
            tasks,
            chain,
        )?;
        if !claims.is_empty() {
            let points: Vec<f64> = chain.parts().values().flat_map(Part::point).collect();
            frontier::audit(&std::mem::take(&mut claims), &points)
                .or_else(|fault| fall_back(fault, run, device))?;
        }
        if run.stopping() || pass == MOST_PASSES {
            break;
        }
        let windows = mend::windows(chain, weights, precision, pass);
        if windows.is_empty() {
            break;
        }
        reopen(chain, &chain.order(), &windows);
    }
    Ok(Scratch {
        reals: cutter.factored.map(Factored::into_storage).unwrap_or_default(),
        ..Scratch::default()
    })
}

fn reopen(chain: &Chain, order: &[u32], windows: &[Range<usize>]) {
    for window in windows {
        chain.replace(window.start, [Part::open(order[window.clone()].to_vec())]);
    }
}

/// Lets the device cut the open part at `start`, whose minor is `minor`. Returns what it claimed.
fn search(
    problem: &Problem<'_>,
    minor: &dyn Model,
    start: usize,
    chain: &Chain,
    device: &mut Option<Box<dyn Accelerator + '_>>,
) -> Result<Vec<Claim>> {
    let Some(accelerator) = device else { return Ok(Vec::new()) };
    frontier::search(problem, minor, start, chain, &mut **accelerator).or_else(|fault| {
        fall_back(fault, problem.run, device)?;
        Ok(Vec::new())
    })
}

/// Offers a block to the device, and returns what is then left for the host.
fn share(
    problem: &Problem<'_>,
    minor: Minor,
    start: usize,
    chain: &Chain,
    device: &mut Option<Box<dyn Accelerator + '_>>,
    claims: &mut Vec<Claim>,
) -> Result<Vec<(usize, Minor)>> {
    let before = chain.parts()[&start].terminals.clone();
    if device.as_ref().is_none_or(|device| !device.wants(&*minor))
        || chain.parts()[&start].has_point()
    {
        return Ok(vec![(start, minor)]);
    }
    claims.extend(search(problem, &*minor, start, chain, device)?);
    let local = crate::model::positions(&before, problem.weights.len());
    let (mut order, mut blocks) = (Vec::new(), Vec::new());
    for (_, part) in chain.parts().range(start..start + before.len()) {
        blocks.push(order.len()..order.len() + part.terminals.len());
        order.extend(pick(&local, &part.terminals));
    }
    problem.run.host_work.add(minor.minor_work(&blocks));
    Ok(blocks.iter().map(|block| start + block.start).zip(minor.minors(&order, &blocks)?).collect())
}

/// After a device fault, gives the device up with a warning, unless it was asked for. The chain
/// stays good: whatever the device cut wrongly is mended.
fn fall_back(
    fault: Error,
    run: &Run,
    device: &mut Option<Box<dyn Accelerator + '_>>,
) -> Result<()> {
    if fault.kind() != ErrorKind::Device
        || device.as_ref().is_some_and(|device| device.is_required())
    {
        return Err(fault);
    }
    run.warn(&format!("{fault}; going on with the CPU"));
    *device = None;
    Ok(())
}
