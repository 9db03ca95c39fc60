//! Plans from neighbours and plans with memory.
//!
//! `cargo bench --bench networks [-- NAME...]` runs the rows whose names contain a NAME.

mod support;

use fairsplit::Plan;
use std::{collections::HashMap, io::Write};
use support::{factorisation, generated, least_of_two, plan, rates, report, shared, wanted};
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

fn main() {
    if shared("").exists() {
        on_real_data();
    } else {
        println!("left out: the rows on real data, since ../shared is not there");
    }
    if wanted("orchard") {
        let mut file = NamedTempFile::new().expect("a temporary file can be made");
        (0..2000).for_each(|k| {
            writeln!(file, "s{k},{},{}", k % 100, 4 * (k / 100)).expect("it can be written")
        });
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
