//! Plans from neighbours, plans with memory, fits, trees and routes.
//!
//! `cargo bench --bench networks [-- NAME...]` runs the rows whose names contain a NAME.

mod support;

use fairsplit::Plan;
use std::{collections::HashMap, io::Write};
use support::{factorisation, generated, least_of_two, plan, rates, report, run, shared, wanted};
use tempfile::NamedTempFile;

fn text(path: &std::path::Path) -> &str {
    path.to_str().expect("the path is text")
}

/// Seconds, peak bytes and the plan's file.
fn from_neighbours(file: &str, range: &str, backend: &str) -> (f64, f64, NamedTempFile) {
    plan(
        &[
            "--sites",
            file,
            "--range",
            range,
            "--step",
            "0.05",
            "--neighbours",
            "32",
            "--backend",
            backend,
        ],
        "json",
    )
}

fn load(file: &NamedTempFile) -> Plan {
    Plan::load(file.path()).expect("the plan is readable")
}

fn accuracy(name: &str, file: &str, range: &str, exact: &HashMap<String, f64>) {
    let found = load(&from_neighbours(file, range, "cpu").2);
    let gaps = || {
        found
            .terminals
            .iter()
            .map(|terminal| (terminal.rate - exact[&terminal.name]) / exact.len() as f64)
    };
    report(
        name,
        1e3 * gaps().sum::<f64>(),
        "millibits of mean excess",
        &format!("estimated at {:.3}", 1e3 * found.excess.unwrap_or(f64::NAN)),
    );
    report(
        "",
        1e3 * gaps().map(f64::abs).sum::<f64>(),
        "millibits of mean absolute error",
        &format!(
            "{:.3} bit at worst",
            gaps().map(f64::abs).fold(0.0, f64::max) * exact.len() as f64
        ),
    );
}

fn on_real_data() {
    routes();
    if wanted("tree") {
        trees();
    }
    for (name, file, range) in [("ca-8600", "ca_meta.csv", "20"), ("grid-32", "grid_32.csv", "5")]
        .into_iter()
        .filter(|case| wanted(case.0))
    {
        accuracy(
            name,
            text(&shared("data").join(file)),
            range,
            &rates(&shared(&format!("expected/{name}.csv"))),
        );
    }
    if wanted("places") {
        let (seconds, unit) = (
            from_neighbours(text(&shared("data/places.csv.gz")), "20", "cpu").0,
            factorisation(8600),
        );
        report(
            "places",
            seconds / unit,
            "factorisations of 8,600",
            &format!("{seconds:.1} s over {unit:.2} s"),
        );
    }
}

fn file_of(rows: impl IntoIterator<Item = String>) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file can be made");
    rows.into_iter().for_each(|row| writeln!(file, "{row}").expect("it can be written"));
    file
}

fn trees() {
    let path = shared("data/ca_2000.csv");
    let roads = ["--sites", text(&path), "--range", "20", "--step", "0.05", "--backend", "cpu"];
    let mut names: Vec<String> = rates(&shared("expected/ca-2000.csv")).into_keys().collect();
    names.sort();
    let table = |header: &str, cell: &dyn Fn(usize) -> String| {
        let rows = names.iter().enumerate().map(|(k, name)| format!("{name},{}", cell(k)));
        file_of(std::iter::once(header.to_string()).chain(rows))
    };
    let line =
        table("terminal,parent", &|k| k.checked_sub(1).map_or("sink".into(), |k| names[k].clone()));
    let weights =
        table("terminal,weight", &|k| (1.0 + (k * 7919 % 301) as f64 / 100.0).to_string());
    let city = ["--sink", "34.05,-118.25", "--reach", "80"];
    let one_hop = least_of_two(&roads);
    for (name, options) in [
        ("tree-city", &city[..]),
        ("tree-shallow", &["--sink", "36,-119.5", "--reach", "300"]),
        ("tree-path", &["--tree", text(line.path())]),
        ("tree-weights", &[&city[..], &["--weights", text(weights.path())]].concat()),
    ] {
        let [seconds, bytes] = least_of_two(&[&roads[..], options].concat());
        let detail = format!("{seconds:.2} s, and {:.2} times the memory", bytes / one_hop[1]);
        report(name, seconds / one_hop[0], "times the one-hop plan's time", &detail);
    }
}

/// Each network's routes, against its own one-hop plan.
fn routes() {
    let field = NamedTempFile::new().expect("a temporary file can be made");
    let example = |name: &str| format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR"));
    let [pilot, pilot_sites, farm] = ["pilot.csv", "pilot-sites.csv", "farm.csv"].map(example);
    run(&[
        "fit",
        "--readings",
        &pilot,
        "--sites",
        &pilot_sites,
        "--step",
        "0.1",
        "--memory",
        "1",
        "--output",
        text(field.path()),
    ]);
    let [grenoble, links, roads] = ["grenoble_sites.csv", "grenoble_links.csv", "ca_meta.csv"]
        .map(|own| shared("data").join(own));
    let grid = file_of((0..100_000).map(|k| format!("s{k},{},{}", k % 316, k / 316)));
    let cases: [(&str, &[&str], &[&str]); 4] = [
        (
            "farm",
            &["--sites", &farm, "--field", text(field.path()), "--step", "0.1"],
            &["--sink", "150,-10", "--reach", "40"],
        ),
        (
            "grenoble",
            &["--sites", text(&grenoble), "--range", "10", "--step", "0.05"],
            &["--sink", "m3-1", "--links", text(&links)],
        ),
        (
            "roads",
            &["--sites", text(&roads), "--range", "20", "--step", "0.05"],
            &["--sink", "34.05,-118.25", "--reach", "80"],
        ),
        (
            "grid",
            &["--sites", text(grid.path()), "--range", "5", "--step", "0.05", "--neighbours", "32"],
            &["--sink", "158,-1", "--reach", "8"],
        ),
    ];
    for (name, source, network) in
        cases.into_iter().filter(|own| wanted(&format!("routes-{}", own.0)))
    {
        let (unit, room, _) = plan(source, "json");
        for routes in ["shortest", "best", "tree"] {
            let (seconds, bytes, file) =
                plan(&[source, network, &["--routes", routes]].concat(), "json");
            let detail = format!(
                "{seconds:.2} s, {:.2} times the memory, and a peak of {:.6}",
                bytes / room,
                load(&file).peak.unwrap_or(f64::NAN)
            );
            report(
                &format!("routes-{name}-{routes}"),
                seconds / unit,
                "times the one-hop plan's time",
                &detail,
            );
        }
    }
}

/// Pilots on a square grid, whose readings are sums of random plane waves and some noise.
fn fits() {
    let mut state = 1u64;
    let mut uniform = move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    };
    for (len, rows) in [(200usize, 10_000), (2000, 3000)] {
        let place = |k: usize| [k % len.isqrt(), k / len.isqrt()].map(|own| own as f64);
        let sites = file_of((0..len).map(|k| format!("s{k},{},{}", place(k)[0], place(k)[1])));
        let header = (0..len).map(|k| format!("s{k}")).collect::<Vec<_>>().join(",");
        let row = |_| {
            let waves = [(); 8].map(|()| [uniform() - 0.5, 2.0 * uniform() - 1.0, 6.3 * uniform()]);
            let reading = |[x, y]: [f64; 2]| {
                waves.iter().map(|[u, v, phase]| (u * x + v * y + phase).cos()).sum::<f64>()
            };
            (0..len)
                .map(|k| format!("{:.2}", reading(place(k)) + uniform()))
                .collect::<Vec<_>>()
                .join(",")
        };
        let readings = file_of(std::iter::once(header).chain((0..rows).map(row)));
        let files = ["--readings", text(readings.path()), "--sites", text(sites.path())];
        let (seconds, unit) =
            (run(&[&["fit", "--step", "0.05"], &files[..]].concat()).0, factorisation(2000));
        report(
            &format!("fit-{len}"),
            seconds / unit,
            "factorisations of 2,000",
            &format!("{rows} rows in {seconds:.2} s"),
        );
    }
}

fn main() {
    if wanted("fit") {
        fits();
    }
    if shared("").exists() {
        on_real_data();
    } else {
        println!("left out: the rows on real data, since ../shared is not there");
    }
    if wanted("orchard") {
        let file = file_of((0..2000).map(|k| format!("s{k},{},{}", k % 100, 4 * (k / 100))));
        let exact = plan(
            &[
                "--sites",
                text(file.path()),
                "--range",
                "5",
                "--step",
                "0.05",
                "--tolerance",
                "1e-3",
            ],
            "csv",
        )
        .2;
        accuracy("orchard", text(file.path()), "5", &rates(exact.path()));
    }
    if wanted("scale-sites") {
        let [small, large] = [100_000, 1_000_000].map(|len| {
            let (seconds, peak, file) = from_neighbours(
                text(generated(&["sites", "-n", &len.to_string()]).path()),
                "20",
                "cpu",
            );
            [seconds, peak, file.path().metadata().expect("the plan is there").len() as f64]
                .map(|figure| figure / f64::from(len))
        });
        report(
            "scale-sites",
            large[0] / small[0],
            "times the time a site",
            &format!("{:.0} and {:.0} µs", 1e6 * small[0], 1e6 * large[0]),
        );
        report("", large[1], "bytes of memory a site", &format!("{:.0} at 100,000", small[1]));
        report("", large[2], "bytes of plan a site", &format!("{:.0} at 100,000", small[2]));
    }
    if wanted("gpu-sites") {
        let file = generated(&["sites", "-n", "20000"]);
        let [cpu, gpu] = ["cpu", "gpu"]
            .map(|backend| load(&from_neighbours(text(file.path()), "20", backend).2).stats);
        let (own, software) = (
            gpu.host_seconds - gpu.startup_seconds,
            if gpu.software_adapter { ", on a software driver" } else { "" },
        );
        report(
            "gpu-sites",
            100.0 * own / cpu.host_seconds,
            "% of the CPU's time left to the host",
            &format!("{own:.2} s and {:.2} s{software}", cpu.host_seconds),
        );
    }
    if wanted("memory") {
        let [small, large] = ["25000", "100000"].map(|rows| {
            let file = generated(&["readings", "-n", "200", "--size", rows]);
            ["0", "4"].map(|memory| {
                least_of_two(&[
                    "--readings",
                    text(file.path()),
                    "--step",
                    "0.05",
                    "--memory",
                    memory,
                ])[0]
            })
        });
        report(
            "memory",
            large[1] / large[0],
            "times the time without",
            &format!("100,000 rows; {:.2} s and {:.2} s", large[1], large[0]),
        );
        report(
            "",
            large[1] / small[1],
            "times the time of a quarter of the rows",
            &format!("{:.2} s", small[1]),
        );
    }
}
