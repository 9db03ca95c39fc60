//! Timing, child processes and the reference factorisation, for the benchmarks.

// Each benchmark uses a part of this.
#![allow(dead_code)]

pub mod planted;

use faer::{
    Mat, Par,
    dyn_stack::{MemBuffer, MemStack},
    linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch},
};
use fairsplit::{Plan, Status};
use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::Instant,
};
use tempfile::NamedTempFile;

/// The command, unless `FAIRSPLIT` names another build to measure.
const BINARY: &str = env!("CARGO_BIN_EXE_fairsplit");

pub fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path)
}

pub fn wanted(name: &str) -> bool {
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    filters.is_empty() || filters.iter().any(|filter| name.contains(filter))
}

pub fn report(name: &str, figure: f64, unit: &str, detail: &str) {
    println!("{name:<16}{figure:>10.3} {unit}  ({detail})");
}

/// The least seconds that `work` takes, and its last result.
pub fn best_of<T>(repeats: usize, mut work: impl FnMut() -> T) -> (f64, T) {
    let timed = |_| {
        let clock = Instant::now();
        let result = work();
        (clock.elapsed().as_secs_f64(), result)
    };
    (0..repeats)
        .map(timed)
        .reduce(|best, next| (best.0.min(next.0), next.1))
        .expect("there is a repeat")
}

/// The least seconds for faer's f64 Cholesky on all threads, in memory that is already touched.
pub fn factorisation(len: usize) -> f64 {
    factorisation_on(len, Par::rayon(0))
}

pub fn factorisation_on(len: usize, threads: Par) -> f64 {
    let mut matrix = Mat::<f64>::zeros(len, len);
    let mut memory =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(len, threads, Default::default()));
    let once = |_| {
        for column in 0..len {
            matrix
                .col_as_slice_mut(column)
                .iter_mut()
                .enumerate()
                .for_each(|(row, entry)| *entry = 1.0 / (1.0 + row.abs_diff(column) as f64));
        }
        let factor = || {
            cholesky_in_place(
                matrix.as_mut(),
                Default::default(),
                threads,
                MemStack::new(&mut memory),
                Default::default(),
            )
        };
        let (seconds, outcome) = best_of(1, factor);
        outcome.expect("the matrix is positive definite");
        seconds
    };
    (0..if len > 4000 { 2 } else { 9 }).map(once).fold(f64::MAX, f64::min)
}

/// Runs the command to a successful end. Returns its seconds, its peak bytes, and its output.
pub fn run(arguments: &[&str]) -> (f64, f64, NamedTempFile) {
    let output = NamedTempFile::new().expect("a temporary file can be made");
    let mut command = Command::new(std::env::var_os("FAIRSPLIT").unwrap_or(BINARY.into()));
    command
        .args(arguments)
        .stdout(output.reopen().expect("it can be opened"))
        .stderr(Stdio::null());
    let (seconds, peak) = best_of(1, || {
        peak_bytes(&mut command).unwrap_or_else(|| panic!("fairsplit {arguments:?} failed"))
    });
    (seconds, peak, output)
}

/// A child's own peak starts from its parent's at the fork, so the parent's is reset first where that can be done.
#[cfg(unix)]
fn peak_bytes(command: &mut Command) -> Option<f64> {
    std::fs::write("/proc/self/clear_refs", "5").ok();
    let (child, mut status) = (command.spawn().ok()?.id() as libc::pid_t, 0);
    // SAFETY: rusage is plain integers, and both pointers are valid for the call.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child, &mut status, 0, &mut usage);
        usage
    };
    (status == 0)
        .then_some(usage.ru_maxrss as f64 * if cfg!(target_os = "macos") { 1.0 } else { 1024.0 })
}

#[cfg(not(unix))]
fn peak_bytes(command: &mut Command) -> Option<f64> {
    command.status().ok()?.success().then_some(f64::NAN)
}

/// Exit code 0 means that the plan is proven to 1e-6.
pub fn plan(arguments: &[&str], format: &str) -> (f64, f64, NamedTempFile) {
    run(&[&["plan", "--format", format], arguments].concat())
}

/// The least seconds and the least peak bytes of two plans.
pub fn least_of_two(arguments: &[&str]) -> [f64; 2] {
    let [first, second] = [(); 2].map(|()| plan(arguments, "csv"));
    [first.0.min(second.0), first.1.min(second.1)]
}

pub fn generated(arguments: &[&str]) -> NamedTempFile {
    run(&[&["generate"], arguments].concat()).2
}

/// A file of `../shared/data`, with its expected rates.
pub struct Case {
    pub name: &'static str,
    flag: &'static str,
    file: &'static str,
    range: Option<&'static str>,
}

pub struct Measured {
    pub seconds: f64,
    pub peak_bytes: f64,
    pub plan: Plan,
}

impl Case {
    pub const fn sites(name: &'static str, file: &'static str, range: &'static str) -> Self {
        Self { name, flag: "--sites", file, range: Some(range) }
    }

    pub const fn list(name: &'static str, flag: &'static str, file: &'static str) -> Self {
        Self { name, flag, file, range: None }
    }

    fn run(&self, command: &[&str], options: &[&str]) -> (f64, f64, NamedTempFile) {
        let path = shared("data").join(self.file);
        let model = self.range.map(|range| ["--range", range, "--step", "0.05"]);
        run(&[
            command,
            &[self.flag, path.to_str().expect("the path is text")],
            model.as_ref().map_or(&[], |model| &model[..]),
            options,
        ]
        .concat())
    }

    pub fn check(&self, plan: &Plan) {
        assert_eq!(plan.status, Status::Optimal);
        self.check_rates(
            plan.terminals.iter().map(|terminal| (terminal.name.clone(), terminal.rate)).collect(),
        );
    }

    fn check_rates(&self, found: HashMap<String, f64>) {
        let expected = rates(&shared(&format!("expected/{}.csv", self.name)));
        assert_eq!(found.len(), expected.len());
        assert!(
            found.iter().all(|(name, rate)| (rate - expected[name]).abs() <= 1e-6),
            "{} does not match",
            self.name
        );
    }

    pub fn once(&self, options: &[&str]) -> Plan {
        let plan = Plan::load(self.run(&["plan", "--format", "json"], options).2.path())
            .expect("the plan is readable");
        self.check(&plan);
        plan
    }

    /// Times the whole command, writing every rate as CSV.
    pub fn best_of(&self, repeats: usize, options: &[&str]) -> Measured {
        let runs = (0..repeats)
            .map(|_| self.run(&["plan", "--format", "csv"], options))
            .inspect(|run| self.check_rates(rates(run.2.path())));
        let (seconds, peak_bytes, _) =
            runs.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a repeat");
        Measured { seconds, peak_bytes, plan: self.once(options) }
    }

    pub fn verify_seconds(&self) -> f64 {
        let plan = self.run(&["plan", "--format", "json"], &[]).2;
        (0..7)
            .map(|_| self.run(&["verify", plan.path().to_str().expect("the path is text")], &[]).0)
            .fold(f64::MAX, f64::min)
    }
}

pub fn rates(path: &Path) -> HashMap<String, f64> {
    let rate = |row: csv::Result<csv::StringRecord>| {
        row.ok()
            .and_then(|row| Some((row[0].to_string(), row[1].parse().ok()?)))
            .expect("a row has a rate")
    };
    csv::Reader::from_path(path).expect("the rates are readable").records().map(rate).collect()
}
