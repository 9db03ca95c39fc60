//! The paper's Experiment 1: the sizes of SPLIT's minimisations, in series and in parallel.

use super::{plan, settings::Settings};
use crate::base::error::{Result, reject};
use crate::input::generate::Draw;
use crate::model::{about::About, source::Source};
use crate::model::{bits::Coverage, lists::Lists};
use crate::proof::check::{Question, Status};
use crate::solve::tree;
use serde::Serialize;
use std::{ops::RangeInclusive, sync::Arc};

/// The paper's means (Ding, Smith, Sadeghi and Rakotoarivelo, figure 4): terminals, sum-size, maximum size.
pub(crate) const PAPER: [[f64; 3]; 9] = [
    [3.0, 6.014, 4.855],
    [10.0, 26.46, 19.864],
    [20.0, 56.882, 41.249],
    [30.0, 87.644, 62.025],
    [40.0, 118.619, 84.611],
    [50.0, 156.219, 109.743],
    [60.0, 183.108, 128.077],
    [70.0, 215.651, 149.647],
    [80.0, 247.145, 169.597],
];

/// The means over the draws for one number of terminals.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExperimentRow {
    /// |V|.
    pub terminals: usize,
    /// The sum over all calls, leaves included, of |X̂| + |C ∖ X̂|.
    pub sum_size: f64,
    /// The same sum of max(|X̂|, |C ∖ X̂|).
    pub max_size: f64,
    /// The number of levels.
    pub levels: f64,
}

/// 2|V| independent bits. Each has an entropy uniform in (0, 1), and is seen by one, two or three
/// terminals drawn uniformly with replacement.
fn draw_source(len: usize, draw: &mut Draw) -> Source {
    let (mut observers, mut entropy) = (Lists::default(), Vec::new());
    for _ in 0..2 * len {
        let mut seen: Vec<u32> = (0..1 + draw.below(3)).map(|_| draw.below(len) as u32).collect();
        seen.sort_unstable();
        seen.dedup();
        observers.push(seen);
        entropy.push(draw.uniform());
    }
    Source::new(
        Arc::new(Coverage::new(len, observers, entropy)),
        (1..=len).map(|name| name.to_string()).collect(),
        About::default(),
    )
}

/// Plans `draws` random sources of each size, with equal weights. The paper has sizes 3 to 80 and 100 draws.
///
/// ```
/// # use fairsplit::*;
/// let rows = experiment(3..=5, 4, 0, &Settings::default())?;
/// assert_eq!(rows[2].terminals, 5);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// There is no size or no draw, or the time limit is met.
pub fn experiment(
    sizes: RangeInclusive<usize>,
    draws: usize,
    seed: u64,
    settings: &Settings,
) -> Result<Vec<ExperimentRow>> {
    if sizes.is_empty() || *sizes.start() == 0 || *sizes.end() > 1 << 24 || draws == 0 {
        reject!(
            "give sizes that rise from at least 1 to at most 16,777,216, and at least one draw"
        );
    }
    let settings = Settings { checkpoint: None, observer: None, ..settings.clone() };
    settings.run(|run| {
        let row = |len: usize| {
            let mut draw = Draw::new(seed);
            draw.0.set_stream(len as u64);
            let mut totals = [0; 3];
            for _ in 0..draws {
                let source = draw_source(len, &mut draw);
                let plan =
                    plan::solve(&Question::plan(&source, settings.tolerance)?, &settings, run)?;
                if plan.status != Status::Optimal {
                    run.proceed()?;
                    reject!("a draw could not be proven to the tolerance; give a larger one");
                }
                let calls = tree::calls(&plan.level_summary());
                for call in &calls {
                    totals[0] += call.size;
                    totals[1] +=
                        call.children.map_or(call.size, |[a, b]| calls[a].size.max(calls[b].size));
                }
                totals[2] += plan.levels.len();
            }
            let [sum_size, max_size, levels] = totals.map(|total| total as f64 / draws as f64);
            Ok(ExperimentRow { terminals: len, sum_size, max_size, levels })
        };
        sizes.map(row).collect()
    })
}
