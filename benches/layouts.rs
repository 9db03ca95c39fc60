//! Planned layouts of about 2,000 sites, made from seeds, and what each heuristic saves on them.
//!
//! `cargo bench --bench layouts` times each layout in factorisations. With `-- heuristics [NAME...]` it
//! times the suite with each heuristic switched off in turn, over the time with all of them on. `-- fields [NAME...]`
//! plans and verifies large layouts by exchanges or by orders, and `-- seeded` plans
//! twelve kinds of layout of 1,500 sites on one thread, for 120 seeds or as many as follow. With `heuristics` too, it
//! does so without each heuristic of Newton's method. With `orders` it takes that witness, and with `layers` it sets
//! that one beside orders.

mod support;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::{io::Write, process::Command, time::Instant};
use support::planted::{KINDS, Planted, planted};
use support::{
    best_of, factorisation, factorisation_on, generated, plan, report, run, shared, wanted,
};
use tempfile::NamedTempFile;

const HEURISTICS: [&str; 7] =
    ["sketch", "correction", "guessed-splits", "trimming", "adaptive-norm", "faces", "paths"];
const NEWTONS: [&str; 3] = ["fringes", "evenness", "former-paths"];
/// A run without a heuristic is stopped at this many times the run with it.
const HOPELESS: f64 = 15.0;

/// A seeded layout is stopped after this many factorisations' time.
const LONGEST: f64 = 400.0;

struct Layout {
    name: &'static str,
    len: usize,
    arguments: Vec<String>,
    _file: Option<NamedTempFile>,
}

impl Layout {
    fn new(name: &'static str, len: usize, flag: &str, file: NamedTempFile, options: &str) -> Self {
        let source = [flag.into(), file.path().display().to_string()];
        let arguments =
            source.into_iter().chain(options.split_whitespace().map(String::from)).collect();
        Self { name, len, arguments, _file: Some(file) }
    }

    fn sites(
        name: &'static str,
        len: usize,
        options: &str,
        mut place: impl FnMut(usize) -> [f64; 2],
    ) -> Self {
        let rows: String = (0..len)
            .map(|k| (k, place(k)))
            .map(|(k, [x, y])| format!("s{k},{x:.4},{y:.4}\n"))
            .collect();
        Self::new(name, len, "--sites", written(rows), &format!("--range 5 --step 0.05 {options}"))
    }

    fn shared(name: &'static str, len: usize, file: &str, range: &str) -> Option<Self> {
        let path = shared("data").join(file);
        let arguments =
            ["--sites", path.to_str()?, "--range", range, "--step", "0.05"].map(String::from);
        path.exists().then(|| Self { name, len, arguments: arguments.into(), _file: None })
    }

    fn on_the_cpu(&self) -> Vec<&str> {
        self.arguments.iter().map(String::as_str).chain(["--backend", "cpu"]).collect()
    }

    /// Plans and verifies it, and reports both times.
    fn prove(&self, witness: &str) {
        let arguments = self.on_the_cpu();
        let (seconds, peak, file) =
            plan(&[&arguments[..], &["--witness", witness]].concat(), "json");
        let path = file.path().to_str().expect("the path is text");
        let (check, unit) =
            (run(&[&["verify", path], &arguments[..]].concat()).0, factorisation(self.len));
        let detail = format!(
            "by {witness}, in {seconds:.1} s and {:.1} n² bytes; verify takes {:.1}",
            peak / (self.len as f64).powi(2),
            check / unit
        );
        report(self.name, seconds / unit, "factorisations", &detail);
    }

    fn seconds(&self) -> f64 {
        let arguments = self.on_the_cpu();
        let first = plan(&arguments, "csv").0;
        (0..(1.0 / first).min(8.0) as usize)
            .map(|_| plan(&arguments, "csv").0)
            .fold(first, f64::min)
    }

    /// The time without a heuristic over the time with it. The runs alternate, so that noise falls on both.
    fn cost_without(&self, heuristic: &str, usual: f64) -> f64 {
        let once = |switch: &str| {
            let (clock, mut command) =
                (Instant::now(), Command::new(env!("CARGO_BIN_EXE_fairsplit")));
            command.args([
                "plan",
                "--backend",
                "cpu",
                "--format",
                // The remedies for Wolfe's steps serve plans whose witnesses are orders.
                if ["trimming", "adaptive-norm", "faces"].contains(&heuristic) {
                    "json"
                } else {
                    "csv"
                },
                "--time-limit",
                &(HOPELESS * usual).to_string(),
            ]);
            let output = command.args(&self.arguments).env("FAIRSPLIT_TEST", switch).output();
            if output.expect("the command runs").status.success() {
                clock.elapsed().as_secs_f64()
            } else {
                HOPELESS * usual
            }
        };
        let pairs = (0..=(2.0 / usual).min(8.0) as usize)
            .map(|_| [once(""), once(&format!("without={heuristic}"))]);
        let [with, without] =
            pairs.fold([f64::MAX; 2], |best, pair| [best[0].min(pair[0]), best[1].min(pair[1])]);
        without / with
    }
}

fn layouts() -> Vec<Layout> {
    let uniform = |name, options| {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        Layout::sites(name, 2000, options, |_| [(); 2].map(|()| random.random_range(0.0..45.0)))
    };
    let mut random = ChaCha8Rng::seed_from_u64(2);
    // By Box and Muller's method.
    let mut normal = || {
        (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt()
            * (std::f64::consts::TAU * random.random::<f64>()).cos()
    };
    vec![
        uniform("uniform", ""),
        uniform("nugget", "--nugget 0.2"),
        uniform("matern52", "--kernel matern52"),
        Layout::sites("line", 2000, "", |k| [k as f64, 0.0]),
        Layout::sites("moved-grid", 2025, "", |k| {
            [k / 45, k % 45].map(|x| x as f64 + 0.1 * normal())
        }),
        Layout::sites("orchard", 2000, "", |k| [(k % 100) as f64, (4 * (k / 100)) as f64]),
    ]
}

/// Smaller cases of other shapes and models, on which a heuristic may also earn its place.
fn others() -> Vec<Layout> {
    let made = |name, model, len: usize, flag, options| {
        Layout::new(name, len, flag, generated(&[model, "-n", &len.to_string()]), options)
    };
    let mut cases = vec![
        Layout::sites("grid-32", 1024, "", |k| [k / 32, k % 32].map(|x| x as f64)),
        made("clusters", "sites", 2000, "--sites", "--range 20 --step 0.05"),
        made("few-sites", "sites", 290, "--sites", "--range 20 --step 0.05"),
        made("samples", "samples", 200, "--readings", "--model empirical"),
        made("linear", "linear", 400, "--linear", ""),
    ];
    cases.extend(Layout::shared("ca-2000", 2000, "ca_2000.csv", "20"));
    cases
}

fn fields() {
    let grid = |name, side: usize| {
        Layout::sites(name, side * side, "", |k| [k / side, k % side].map(|x| x as f64))
    };
    let orchard =
        Layout::sites("orchard-10000", 10_000, "", |k| [(k % 200) as f64, (4 * (k / 200)) as f64]);
    // A seed under twelve is the number of its kind.
    let seed = KINDS.iter().position(|&kind| kind == "sphere").expect("there is such a kind");
    let rows = in_space(&planted(seed as u64, 3000).places);
    let sphere = Layout::new("sphere", 3000, "--sites", rows, "--range 5 --step 0.05");
    let cases = [
        (Some(grid("grid-64", 64)), "orders"),
        (Some(grid("grid-100", 100)), "exchanges"),
        (Some(orchard), "exchanges"),
        (Some(sphere), "exchanges"),
        (Layout::shared("icecube", 5083, "icecube.csv", "85"), "exchanges"),
        (Layout::shared("ca-8600", 8600, "ca_meta.csv", "20"), "exchanges"),
        (Layout::shared("heliostats", 11_915, "heliostats.csv", "130"), "exchanges"),
    ];
    let all = !cases.iter().flat_map(|case| &case.0).any(|layout| wanted(layout.name));
    for (layout, witness) in &cases {
        layout
            .iter()
            .filter(|layout| all || wanted(layout.name))
            .for_each(|layout| layout.prove(witness));
    }
}

fn written(text: String) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file can be made");
    file.write_all(text.as_bytes()).expect("it can be written");
    file
}

fn in_space(places: &[[f64; 3]]) -> NamedTempFile {
    let rows = (0..).zip(places).map(|(k, [x, y, z])| format!("s{k},{x},{y},{z}\n"));
    written(rows.fold("name,x,y,z\n".into(), |all: String, row| all + &row))
}

/// One layout's time on one thread, in factorisations, or infinity if it is not proven within the `longest` of them.
fn seeded(seed: u64, witness: &str, without: &str, longest: f64) -> f64 {
    let Planted { kind, places, weights, options } = planted(seed, 1500);
    let sites = in_space(&places);
    let weights =
        written((0..).zip(&weights).map(|(k, weight)| format!("s{k},{weight}\n")).collect());
    let unit = factorisation_on(places.len(), faer::Par::Seq);
    let mut command = Command::new(env!("CARGO_BIN_EXE_fairsplit"));
    command.args("plan --backend cpu --threads 1 --time-limit".split(' '));
    command.arg((longest * unit).to_string()).args(["--witness", witness]).args(options.split(' '));
    // CSV has no witness, and so always takes the quickest.
    command.args(["--format", if witness == "exchanges" { "csv" } else { "json" }]);
    command.arg("--sites").arg(sites.path()).arg("--weights").arg(weights.path());
    command.env("FAIRSPLIT_TEST", format!("without={without}"));
    let (seconds, output) = best_of(1, || command.output().expect("the command runs"));
    let time = if output.status.success() { seconds / unit } else { f64::INFINITY };
    report(&format!("{seed} {kind}"), time, "factorisations", &format!("by {witness}; {options}"));
    time
}

/// Orders are stopped once they have taken as long as layers did.
fn layers_and_orders(seeds: u64) {
    let ratio = |seed| {
        let layers = seeded(seed, "layers", "", LONGEST);
        layers / seeded(seed, "orders", "", layers.min(LONGEST)).min(layers.min(LONGEST))
    };
    let ratios: Vec<f64> = (0..seeds).map(ratio).collect();
    let detail =
        format!("{} of {seeds} are over 1.5", ratios.iter().filter(|&&own| own > 1.5).count());
    report(
        "layers, at worst",
        ratios.into_iter().fold(0.0, f64::max),
        "times orders' time",
        &detail,
    );
}

fn suite() {
    let seeds = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(120);
    let has = |word: &str| std::env::args().any(|argument| argument == word);
    if has("layers") {
        return layers_and_orders(seeds);
    }
    let (witness, heuristics) = if has("orders") {
        ("orders", &["scouting", "guides"][..])
    } else {
        ("exchanges", &NEWTONS[..])
    };
    let timed = |without| (0..seeds).map(move |seed| seeded(seed, witness, without, LONGEST));
    let mut times: Vec<f64> = timed("").collect();
    for heuristic in heuristics.iter().filter(|_| has("heuristics")) {
        let ratios: Vec<f64> = timed(heuristic)
            .zip(&times)
            .map(|(own, usual)| own.min(LONGEST) / usual.min(LONGEST))
            .collect();
        let mean = (ratios.iter().map(|own| own.ln()).sum::<f64>() / seeds as f64).exp();
        let [least, most] =
            [f64::min, f64::max].map(|end| ratios.iter().copied().fold(ratios[0], end));
        let detail = format!("from {least:.1} to {most:.1}");
        report(&format!("without {heuristic}"), mean, "times the time", &detail);
    }
    times.sort_by(f64::total_cmp);
    for (name, share) in [("median", 0.5), ("ninth decile", 0.9), ("worst", 1.0)] {
        let time = times[(share * (times.len() - 1) as f64).round() as usize];
        report(name, time, "factorisations", &format!("of {seeds} seeds"));
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    if arguments.iter().any(|argument| argument == "fields") {
        return fields();
    }
    if arguments.iter().any(|argument| argument == "seeded") {
        return suite();
    }
    if !arguments.iter().any(|argument| argument == "heuristics") {
        let mut figures = Vec::new();
        for layout in layouts().iter().filter(|layout| wanted(layout.name)) {
            let (seconds, unit) = (layout.seconds(), factorisation(layout.len));
            report(
                layout.name,
                seconds / unit,
                "factorisations",
                &format!("{seconds:.2} s over {unit:.4} s"),
            );
            figures.extend((layout.name != "uniform").then(|| (seconds / unit).ln()));
        }
        let mean = (figures.iter().sum::<f64>() / figures.len() as f64).exp();
        return report("geometric mean", mean, "factorisations", "of all but the first");
    }
    // The quickest first, since a heuristic has earned its place at the first case on which it clearly saves time.
    let mut suite: Vec<(f64, Layout)> =
        others().into_iter().chain(layouts()).map(|case| (case.seconds(), case)).collect();
    suite.sort_by(|a, b| a.0.total_cmp(&b.0));
    let all = !HEURISTICS.iter().any(|name| wanted(name));
    for heuristic in HEURISTICS.into_iter().filter(|name| all || wanted(name)) {
        let mut ratios = Vec::new();
        for (usual, case) in &suite {
            let ratio = case.cost_without(heuristic, *usual);
            ratios.push(format!("{} {ratio:.2}", case.name));
            if ratio > 1.5 {
                break;
            }
        }
        println!("without {heuristic}: {}", ratios.join(", "));
    }
}
