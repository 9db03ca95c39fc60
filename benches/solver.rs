//! The solver's speed and memory, each as a ratio to a reference measured in the same run.
//!
//! `cargo bench --bench solver [-- NAME...]` runs the rows whose names contain a NAME. Whole commands
//! are timed as child processes. Every timed plan must be proven, and match its expected file.

mod support;

use fairsplit::{Backend, Plan, ReadOptions, Settings, Source, SourceKind};
use std::{collections::BTreeMap, path::Path};
use support::{Case, best_of, factorisation, generated, least_of_two, report, run, shared, wanted};
use tempfile::NamedTempFile;

const CA_500: Case = Case::sites("ca-500", "ca_500.csv", "20");
const CA_2000: Case = Case::sites("ca-2000", "ca_2000.csv", "20");
const CA_8600: Case = Case::sites("ca-8600", "ca_meta.csv", "20");
const GRID: Case = Case::sites("grid-32", "grid_32.csv", "5");

fn main() {
    println!("{} threads", rayon::current_num_threads());

    if shared("").exists() {
        gaussian();
        against_plain_wolfe();
        coverage();
        on_the_device();
        counts();
    } else {
        println!("left out: the rows on real data, since ../shared is not there");
    }
    scaling();
    growth();
}

fn gaussian() {
    for (case, len, repeats) in [(CA_2000, 2000, 5), (CA_8600, 8600, 1), (GRID, 1024, 3)] {
        if wanted(case.name) {
            let before = factorisation(len);
            let run = case.best_of(repeats, &["--backend", "cpu"]);
            let unit = before.min(factorisation(len));
            report(
                case.name,
                run.seconds / unit,
                "factorisations",
                &format!(
                    "{:.3} s over {unit:.4} s; {} Wolfe steps",
                    run.seconds, run.plan.stats.wolfe_iterations
                ),
            );
            if len == 8600 {
                report(
                    "ca-8600 memory",
                    run.peak_bytes / (8.0 * 8600.0 * 8600.0),
                    "matrices",
                    &format!("{:.0} MB", run.peak_bytes / 1e6),
                );
            }
        }
    }
    if wanted("threads") {
        // The machine's speed drifts, so each ratio is of two runs in a row, and the median counts.
        let pairs = (0..15).map(|_| {
            ["1", "2"].map(|threads| {
                CA_2000.best_of(1, &["--backend", "cpu", "--threads", threads]).seconds
            })
        });
        let mut pairs: Vec<[f64; 2]> = pairs.collect();
        pairs.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
        let own = support::factorisation_on(2000, faer::Par::Seq)
            / support::factorisation_on(2000, faer::Par::rayon(2));
        let [one, two] = pairs[pairs.len() / 2];
        report(
            "threads",
            one / two,
            "times as fast on two",
            &format!("ca-2000, {one:.3} s and {two:.3} s; faer's Cholesky gains {own:.2}"),
        );
    }
    if wanted("verify") {
        let (seconds, unit) = (CA_2000.verify_seconds(), factorisation(2000));
        report(
            "verify",
            seconds / unit,
            "factorisations",
            &format!("ca-2000, {seconds:.3} s over {unit:.4} s"),
        );
    }
}

fn against_plain_wolfe() {
    if !wanted("plain-wolfe") {
        return;
    }
    const MOST: usize = 20_000;
    let mut options = ReadOptions::default();
    (options.range, options.step) = (Some(20.0), Some(0.05));
    let source = Source::read(SourceKind::Sites, shared("data/ca_500.csv"), &options)
        .expect("the sites are readable");
    let (ours, found) = best_of(9, || {
        fairsplit::plan(&source, &Settings::default().backend(Backend::Cpu))
            .expect("the sites have a plan")
    });
    CA_500.check(&found);
    let (theirs, (steps, bound)) =
        best_of(1, || fairsplit::unstable::plain_wolfe(&source, 1e-6, MOST).expect("Wolfe runs"));
    let unit = if bound <= 1e-6 { "times as fast" } else { "times as fast, at least" };
    report(
        "plain-wolfe",
        theirs / ours,
        unit,
        &format!(
            "ca-500, {ours:.4} s; Wolfe took {theirs:.2} s and {steps} steps to a bound of {bound:.1e}"
        ),
    );
}

fn coverage() {
    for case in [
        Case::list("facebook", "--edges", "facebook_combined.txt"),
        Case::list("enron", "--edges", "email-Enron.txt"),
        Case::list("retail", "--sets", "retail.dat"),
    ] {
        if wanted(case.name) {
            let run = case.best_of(5, &["--backend", "cpu", "--threads", "1"]);
            report(
                case.name,
                run.seconds,
                "s on one thread",
                &format!("matches; the solve took {:.3} s", run.plan.stats.host_seconds),
            );
        }
    }
}

/// A software driver takes ten minutes or more for `gpu-ca8600`, so that row runs only when it is named.
fn on_the_device() {
    let named = std::env::args().any(|argument| argument == "gpu-ca8600");
    for case in [CA_500, CA_2000]
        .into_iter()
        .chain(named.then_some(CA_8600))
        .filter(|case| wanted(&format!("gpu-{}", case.name.replace('-', ""))))
    {
        let plan = case.once(&["--backend", "gpu"]);
        let (stats, len) = (&plan.stats, plan.terminals.len());
        let (unit, cube) = (factorisation(len), (len as f64).powi(3) / 3.0);
        let adapter = format!(
            "{}{}",
            stats.adapter.as_deref().unwrap_or("no adapter"),
            if stats.software_adapter { ", software" } else { "" }
        );
        report(
            &format!("gpu {}", case.name),
            100.0 * stats.gpu_work_share,
            "% on the device",
            &adapter,
        );
        let detail = format!(
            "{:.1} of them recording commands; {:.1} more to start the device",
            stats.recording_seconds / unit,
            stats.startup_seconds / unit
        );
        report(
            "",
            (stats.host_seconds - stats.startup_seconds) / unit,
            "factorisations of host time",
            &detail,
        );
        report(
            "",
            stats.gpu_operations as f64 / cube,
            "factorisations of the device's arithmetic",
            &format!("the host's is {:.2}", stats.host_operations as f64 / cube),
        );
        report(
            "",
            stats.gpu_waits as f64,
            "waits",
            &format!("{} dispatches, {:.0} MB", stats.gpu_dispatches, stats.gpu_bytes as f64 / 1e6),
        );
    }
}

/// Writes `kernels-tests/counts.json`, from which the estimate for real GPUs is made. A software driver takes half an hour or
/// more, so it runs only when it is named. With `counts-ca-2000` or the like as well, the other cases keep their counts.
fn counts() {
    if !std::env::args().any(|argument| argument == "counts") {
        return;
    }
    let text = |path: &Path| path.display().to_string();
    let (grid, scattered) = (NamedTempFile::new(), generated(&["sites", "-n", "8000"]));
    let grid = grid.expect("a temporary file can be made");
    let rows = (0..45 * 45).map(|k| format!("s{k},{},{}\n", k / 45, k % 45));
    std::fs::write(&grid, rows.collect::<String>()).expect("it can be written");
    let cases = [
        ("ca-2000", text(&shared("data/ca_2000.csv")), "--range 20"),
        ("ca-8600", text(&shared("data/ca_meta.csv")), "--range 20"),
        ("grid-45", text(grid.path()), "--range 5 --witness layers"),
        ("neighbours-8000", text(scattered.path()), "--range 20 --neighbours 32"),
    ];
    let counted = |(name, file, options): &(&'static str, String, &str)| {
        let stats = |backend: &str| {
            let mut arguments = vec!["--sites", file, "--step", "0.05", "--backend", backend];
            arguments.extend(options.split(' '));
            let plan = Plan::load(support::plan(&arguments, "json").2.path())
                .expect("the plan is readable");
            (plan.terminals.len(), plan.stats)
        };
        let (on_the_host, (len, own)) =
            ([(); 3].map(|()| stats("cpu").1.host_seconds), stats("gpu"));
        // The host's seconds are counted as the operations that a factorisation does in them.
        let rate = (len as f64).powi(3) / 3.0 / factorisation(len);
        let mut counts = serde_json::json!({
            "host_operations": own.host_operations,
            "device": own.gpu_operations,
            "dispatches": own.gpu_dispatches,
            "waits": own.gpu_waits,
            "bytes": own.gpu_bytes,
        });
        // The row from neighbours is scaled up, and its seconds include the floor's, which do not grow with the sites.
        if !options.contains("neighbours") {
            counts["host"] =
                (rate * on_the_host.into_iter().fold(f64::MAX, f64::min)).round().into();
            counts["handling"] = (rate * (own.host_seconds - own.startup_seconds)).round().into();
        }
        println!("{name}: {counts}");
        (name.to_string(), counts)
    };
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("kernels-tests/counts.json");
    let mut all: BTreeMap<String, serde_json::Value> =
        serde_json::from_slice(&std::fs::read(&path).unwrap_or_default()).unwrap_or_default();
    let is_named =
        |name: &str| std::env::args().any(|argument| argument == format!("counts-{name}"));
    let is_whole = !cases.iter().any(|case| is_named(case.0));
    all.extend(cases.iter().filter(|case| is_whole || is_named(case.0)).map(counted));
    std::fs::write(path, format!("{:#}\n", serde_json::json!(all)))
        .expect("the counts can be written");
}

fn scaling() {
    let families = [
        (
            "scale-edges",
            [["edges", "200000", "1000000"], ["edges", "2000000", "10000000"]],
            &["--edges"][..],
        ),
        (
            "scale-samples",
            [["samples", "200", "10000"], ["samples", "200", "100000"]],
            &["--model", "empirical", "--readings"],
        ),
    ];
    for (name, sizes, flags) in families.into_iter().filter(|family| wanted(family.0)) {
        let [small, large] = sizes.map(|[model, terminals, size]| {
            let file = generated(&[model, "--terminals", terminals, "--size", size]);
            let arguments =
                [flags, &[file.path().to_str().expect("the path is text"), "--backend", "cpu"]]
                    .concat();
            least_of_two(&arguments)
        });
        report(
            name,
            large[0] / small[0],
            "times the time",
            &format!("{:.2} s and {:.2} s", small[0], large[0]),
        );
        report(
            "",
            large[1] / small[1],
            "times the memory",
            &format!("{:.0} MB and {:.0} MB", small[1] / 1e6, large[1] / 1e6),
        );
    }
}

/// Whole commands with their tables, on one thread.
fn growth() {
    let seconds = |arguments: &[&str]| {
        let arguments = [arguments, &["--backend", "cpu", "--threads", "1"]].concat();
        (0..3).map(|_| run(&arguments).0).fold(f64::MAX, f64::min)
    };
    let text = |file: &NamedTempFile| file.path().display().to_string();
    for (name, command, model, sizes) in [
        ("grow-sets", "plan", "sets", &["10000", "100000"][..]),
        ("grow-cut", "minimize", "cut", &["10000", "100000"]),
        ("grow-linear", "plan", "linear", &["500", "1000", "2000"]),
    ] {
        let timed = |len: &&str| {
            let file = generated(&[model, "-n", len]);
            seconds(&[command, &format!("--{model}"), &text(&file)])
        };
        let times: Vec<f64> = sizes.iter().filter(|_| wanted(name)).map(timed).collect();
        for (pair, len) in times.windows(2).zip(&sizes[1..]) {
            let detail = format!("{:.2} s, and {:.2} s at {len}", pair[0], pair[1]);
            report(name, pair[1] / pair[0], "times the time", &detail);
        }
    }
    if wanted("sites-unary") {
        with_unary_terms();
    }
}

/// `minimize` on sites against their plan: with values that are far from minus the fair rates, and with ones that nearly tie.
fn with_unary_terms() {
    let text = |file: &NamedTempFile| file.path().display().to_string();
    let seconds = |arguments: &[&str]| (0..3).map(|_| run(arguments).0).fold(f64::MAX, f64::min);
    let sites = generated(&["sites", "-n", "2000"]);
    let source = ["--sites", &text(&sites), "--range", "20", "--step", "0.05"];
    let fair = Plan::load(support::plan(&source, "json").2.path()).expect("the plan is readable");
    let plan = seconds(&[&["plan"], &source[..]].concat());
    for (name, share, reach) in [("sites-unary", 0.0, 3.0), ("sites-unary-near", 1.0, 0.05)] {
        let row = |(k, rate): (u32, f64)| {
            let noise = f64::from(k * 7919 % 601) / 300.0 - 1.0;
            format!("{k},{}\n", reach * noise - share * rate - (1.0 - share) * reach)
        };
        let (rows, values): (String, _) =
            ((1..).zip(fair.rates()).map(row).collect(), NamedTempFile::new());
        let values = values.expect("a temporary file can be made");
        std::fs::write(&values, format!("terminal,value\n{rows}")).expect("it can be written");
        let least = seconds(&[&["minimize", "--unary", &text(&values)], &source[..]].concat());
        report(name, least / plan, "times a plan's time", &format!("{least:.2} s"));
    }
}
