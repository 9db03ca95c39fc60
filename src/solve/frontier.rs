//! Runs the open calls of SPLIT.
//!
//! A call is a future that waits only for a vertex. Calls whose oracles never make them wait are tasks in a
//! work-stealing queue. The others advance together, a round of the back end at a time.

use super::backend::Backend;
use super::tuning::{SHARED, WAKING};
use crate::base::error::{Error, Result};
use crate::base::run::{Run, lock};
use rayon::{ScopeFifo, prelude::*};
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};
use std::{pin::Pin, sync::Mutex};

/// A call of SPLIT, which ends in the calls that it makes.
pub(crate) struct Task<'a> {
    len: usize,
    waits: bool,
    future: Pin<Box<dyn Future<Output = Result<Vec<Task<'a>>>> + Send + 'a>>,
}

impl<'a> Task<'a> {
    pub fn new(
        len: usize,
        waits: bool,
        future: impl Future<Output = Result<Vec<Self>>> + Send + 'a,
    ) -> Self {
        Self { len, waits, future: Box::pin(future) }
    }
}

struct Frontier<'r> {
    run: &'r Run,
    failure: Mutex<Option<Error>>,
}

/// Runs tasks and all their descendants.
pub(super) fn complete<'a>(
    tasks: impl Iterator<Item = Task<'a>>,
    backend: &dyn Backend,
    run: &Run,
) -> Result<()> {
    let frontier = &Frontier { run, failure: Mutex::default() };
    let (ready, mut waiting): (Vec<Task<'a>>, Vec<Task<'a>>) = tasks.partition(|task| !task.waits);
    rayon::scope_fifo(|scope| {
        ready.into_iter().for_each(|task| frontier.queue(scope, task));
        while !waiting.is_empty() {
            let terminals: usize = waiting.iter().map(|task| task.len).sum();
            let together = (WAKING * waiting.len()).div_ceil(terminals.max(1));
            let advanced = waiting.into_par_iter().with_min_len(together);
            waiting = advanced.flat_map_iter(|task| frontier.advance(scope, task)).collect();
            backend.round();
        }
    });
    lock(&frontier.failure).take().map_or(Ok(()), Err)
}

impl Frontier<'_> {
    fn queue<'s, 'a: 's>(&'s self, scope: &ScopeFifo<'s>, task: Task<'a>) {
        scope.spawn_fifo(move |scope| drop(self.advance(scope, task)));
    }

    /// Takes a task and its small descendants as far as they go, and returns those that wait.
    fn advance<'s, 'a: 's>(&'s self, scope: &ScopeFifo<'s>, task: Task<'a>) -> Vec<Task<'a>> {
        let (mut mine, mut waiting) = (vec![task], Vec::new());
        while let Some(mut task) = mine.pop() {
            match task.future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Pending => waiting.push(task),
                Poll::Ready(Ok(children)) => {
                    for child in children {
                        if !child.waits && child.len >= SHARED {
                            self.queue(scope, child)
                        } else {
                            mine.push(child)
                        }
                    }
                }
                Poll::Ready(Err(error)) => {
                    self.run.abandoned.store(true, Relaxed);
                    lock(&self.failure).get_or_insert(error);
                }
            }
        }
        waiting
    }
}
