//! Thread pools that end with their work.

use super::error::{Error, Result, reject};
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

/// More threads than any machine has cores is a typing error, and would exhaust memory.
pub(crate) const MOST_THREADS: usize = 1024;

/// Lends a new pool, and then joins its threads. 0 threads means rayon's default.
///
/// A thread that has used a GPU driver runs the driver's destructors as it ends, and those must not race with the
/// process's exit. Only a join waits for them: rayon's scoped pools, like std's scopes, return before they have run.
pub(crate) fn with_pool<T>(threads: usize, work: impl FnOnce(&ThreadPool) -> T) -> Result<T> {
    let mut handles = Vec::new();
    let spawn = |thread: ThreadBuilder| {
        std::thread::Builder::new().spawn(|| thread.run()).map(|handle| handles.push(handle))
    };
    let pool = ThreadPoolBuilder::new().num_threads(threads).spawn_handler(spawn).build();
    let outcome = pool.map(|pool| work(&pool));
    // A panic in a task has already reached the caller through the pool.
    handles.into_iter().for_each(|handle| drop(handle.join()));
    outcome.map_err(|error| {
        Error::input(format!("cannot start {threads} threads ({error}); ask for fewer"))
    })
}

/// Does `work` inside a thread pool, where handing out tasks costs least.
pub(crate) fn on_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    match threads {
        Some(threads) if !(1..=MOST_THREADS).contains(&threads) => {
            reject!("the number of threads is {threads}; give one from 1 to {MOST_THREADS}")
        }
        Some(threads)
            if rayon::current_thread_index().is_none()
                || threads != rayon::current_num_threads() =>
        {
            with_pool(threads, |pool| pool.install(work))?
        }
        _ => rayon::scope(|_| work()),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    #[test]
    fn a_slow_destructor_of_each_thread_has_ended_before_the_call_does() {
        static ENDED: AtomicUsize = AtomicUsize::new(0);
        struct Slow;
        impl Drop for Slow {
            fn drop(&mut self) {
                std::thread::sleep(std::time::Duration::from_millis(100));
                ENDED.fetch_add(1, SeqCst);
            }
        }
        thread_local!(static HELD: Slow = const { Slow });
        super::on_threads(Some(3), || Ok(rayon::broadcast(|_| HELD.with(|_| ())))).unwrap();
        assert_eq!(ENDED.load(SeqCst), 3);
    }
}
