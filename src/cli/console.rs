//! Standard error: notes, warnings, the progress bar, and Ctrl-C.

use crate::api::settings::Progress;
use crate::base::run::lock;

use crate::base::words::{printable, upper_bound};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Work that ends sooner shows no bar.
const QUICK: Duration = Duration::from_millis(300);

#[derive(Clone)]
pub(super) struct Console {
    quiet: bool,
    interrupt: Arc<AtomicBool>,
    bar: Arc<Mutex<Option<ProgressBar>>>,
}

/// Shows that work is going on, until it is dropped.
pub(super) struct Activity {
    console: Console,
    _running: Sender<()>,
}

impl Drop for Activity {
    fn drop(&mut self) {
        if let Some(bar) = lock(&self.console.bar).take() {
            bar.finish_and_clear();
        }
    }
}

/// Ends the process without its exit handlers, which would tear a GPU driver down under the threads that are using it.
fn quit(code: i32) -> ! {
    unsafe extern "C" {
        /// Every C library has it, Windows' too.
        safe fn _exit(code: std::ffi::c_int) -> !;
    }
    _exit(code)
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

impl Console {
    pub fn new(quiet: bool) -> Self {
        Self { quiet, interrupt: Arc::default(), bar: Arc::default() }
    }

    pub fn interrupt(&self) -> Arc<AtomicBool> {
        self.interrupt.clone()
    }

    pub fn say(&self, kind: &str, message: &str) {
        // There is nowhere left to report a closed standard error.
        let write = || drop(writeln!(std::io::stderr(), "{kind}: {}", printable(message)));
        match &*lock(&self.bar) {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    pub fn note(&self, message: &str) {
        if !self.quiet {
            self.say("note", message);
        }
    }

    pub fn shows_progress(&self) -> bool {
        !self.quiet && std::io::stderr().is_terminal()
    }

    /// The first Ctrl-C asks the solver to stop, and the second ends the process.
    pub fn catch_interrupts(&self) {
        let console = self.clone();
        let outcome = ctrlc::set_handler(move || {
            if console.interrupt.swap(true, Relaxed) {
                quit(130);
            }
            console
                .note("stopping with the best answer so far; press Ctrl-C again to quit at once");
        });
        if let Err(error) = outcome {
            self.say("warning", &format!("Ctrl-C will not save the answer so far ({error})"));
        }
    }

    pub fn activity(&self, what: &str) -> Activity {
        let (running, ended) = channel();
        if self.shows_progress() {
            let bar = ProgressBar::hidden()
                .with_style(style("{spinner} {msg} {elapsed}"))
                .with_message(what.to_string());
            *lock(&self.bar) = Some(bar.clone());
            std::thread::spawn(move || {
                if ended.recv_timeout(QUICK) == Err(RecvTimeoutError::Timeout) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while ended.recv_timeout(QUICK / 3) == Err(RecvTimeoutError::Timeout) {
                        bar.tick();
                    }
                }
            });
        }
        Activity { console: self.clone(), _running: running }
    }

    pub fn progress(&self, progress: Progress) {
        if let Some(bar) = &*lock(&self.bar) {
            if bar.length().is_none() {
                bar.set_style(style("{spinner} {bar:24} {human_pos}/{human_len} terminals settled, {msg}, {elapsed}"));
            }
            bar.set_length(progress.terminals as u64);
            bar.set_position(progress.settled as u64);
            bar.set_message(progress.bound.map_or("no bound yet".into(), |bound| {
                format!("bound {} bit", upper_bound(bound))
            }));
        }
    }
}
