//! The thread that reports progress and saves checkpoints while a plan is solved.

use super::settings::{Observer, Progress};
use crate::base::{error::Result, run::Run, simd::heaviest};
use crate::solve::{chain::Chain, problem::Problem};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(100);
/// The shortest time between checkpoints.
const SAVE_EVERY: Duration = Duration::from_millis(500);
/// The time between checkpoints is also at least this many times what the last one took.
const SAVE_SPACING: u32 = 10;

/// Does `solve`, watching it. A checkpoint is saved first, so that a bad path fails at once, and last.
pub(crate) fn watch<T>(
    run: &Run,
    observer: Option<&Observer>,
    progress: impl Fn() -> Progress + Send,
    checkpoint: Option<impl Fn() -> Result<()> + Sync>,
    solve: impl FnOnce() -> Result<T>,
) -> Result<T> {
    if checkpoint.is_none() && observer.is_none() {
        return solve();
    }
    let checkpoint = checkpoint.as_ref();
    checkpoint.map_or(Ok(()), |save| save())?;
    let mut working = checkpoint;
    let mut save = || {
        // A disk that fills up later is no reason to lose the solve.
        if let Some(Err(error)) = working.map(|save| save()) {
            run.warn(&format!("{error}; going on without checkpoints"));
            working = None;
        }
    };
    let (running, ended) = channel::<()>();
    let outcome = std::thread::scope(|scope| {
        let save = &mut save;
        scope.spawn(move || {
            let mut due = Instant::now() + SAVE_EVERY;
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if let Some(observer) = observer {
                    observer(progress());
                }
                let now = Instant::now();
                if now >= due {
                    save();
                    due = Instant::now() + SAVE_EVERY.max(now.elapsed() * SAVE_SPACING);
                } else if checkpoint.is_some() && now + 2 * TICK >= due {
                    run.epoch.fetch_add(1, Relaxed);
                }
            }
        });
        let _running = running;
        solve()
    });
    save();
    outcome
}

pub(crate) fn progress(problem: &Problem<'_>, chain: &Chain) -> Progress {
    let heaviest = heaviest(problem.weights);
    let spread = chain
        .parts()
        .values()
        .filter(|part| !part.settled)
        .filter_map(|part| part.spread)
        .reduce(f64::max);
    let terminals = problem.weights.len();
    Progress {
        settled: problem.run.settled.load(Relaxed).min(terminals),
        terminals,
        bound: spread.map(|s| s * heaviest),
    }
}
