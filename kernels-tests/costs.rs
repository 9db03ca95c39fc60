//! `auto`'s decisions, against the counts of real plans on three stated machines. Every time here is an estimate.
//! With `--nocapture`, it prints the table of `docs/performance.md`.

use crate::gpu::cost::{Cost, Machine, SKETCH, is_worth_waiting};
use crate::gpu::drivers::{path, sliced::Slicing};
use crate::model::covariance::sketch::Sketch;
use crate::model::function::Kind;
use crate::{Backend, Field, Kernel, Settings, Source, Witness};

const MACHINES: [(&str, Machine); 3] = [
    ("a laptop", Machine { host: 100e9, device: 0.8e12, round_trip: 200e-6, bandwidth: 10e9 }),
    ("an Apple M2", Machine { host: 150e9, device: 1.8e12, round_trip: 300e-6, bandwidth: 30e9 }),
    ("an RTX 4070", Machine { host: 700e9, device: 12e12, round_trip: 100e-6, bandwidth: 12e9 }),
];

/// All three machines are taken to run Linux or macOS.
const START_UP: f64 = 0.25;
/// A sketch's kernel has this share of a product's arithmetic in its instructions.
const SKETCH_EFFICIENCY: f64 = 0.58;

/// A whole plan under `--backend gpu`, as `cargo bench --bench solver -- counts` recorded it on a software driver. `host` and
/// `handling` are the host's measured time on either back end, as a factorisation's operations.
fn counted(name: &str) -> Cost {
    let [host, handling, device, dispatches, waits, bytes] =
        counts(name, ["host", "handling", "device", "dispatches", "waits", "bytes"]);
    Cost { total_work: host, host, handling, device, dispatches, waits, bytes }
}

fn counts<const N: usize>(name: &str, keys: [&str; N]) -> [f64; N] {
    let all: serde_json::Value = serde_json::from_str(include_str!("counts.json")).unwrap();
    keys.map(|key| all[name][key].as_f64().unwrap())
}

/// Each plan, with the step that decides its route.
fn plans() -> [(&'static str, Cost, Cost); 4] {
    let factor = |len: usize| Cost::factor(len, Slicing::Three, true);
    // The work and the bytes grow with the sites. A step is then a wait, and about ten dispatches.
    let (few, steps) = (counts("neighbours-8000", ["host_operations", "device", "bytes"]), 352);
    let [own, device, bytes] = few.map(|count| count * 1e6 / 8000.0);
    let million = Cost {
        total_work: SKETCH.0 * (own + device),
        host: SKETCH.0 * (own + device),
        handling: SKETCH.0 * own,
        device: device / SKETCH_EFFICIENCY,
        dispatches: 10.0 * steps as f64,
        waits: steps as f64,
        bytes,
    };
    [
        ("ca-2000", factor(2000), counted("ca-2000")),
        ("ca-8600", factor(8600), counted("ca-8600")),
        ("grid-45", passes(45), counted("grid-45")),
        (
            "a million sites from neighbours, scaled from 8,000",
            Cost::sketch(1_000_000, Sketch::work_for(32), steps),
            million,
        ),
    ]
}

/// One evaluation of the path that proves a square grid.
fn passes(side: usize) -> Cost {
    let places: Vec<[f64; 2]> =
        (0..side * side).map(|k| [k / side, k % side].map(|x| x as f64)).collect();
    let source =
        Source::sites(0..side * side, &places, &Field::new(Kernel::Exponential, 5.0), 0.05)
            .unwrap();
    let plan =
        crate::plan(&source, &Settings::default().backend(Backend::Cpu).witness(Witness::Layers))
            .unwrap();
    let layers = plan.levels.iter().flat_map(|level| &level.witness.layers);
    let own = &layers.max_by_key(|layers| layers.path.len()).unwrap().path;
    let (windows, Kind::Gaussian(model)) = (own.windows(&own.by_start()), source.model.kind())
    else {
        unreachable!()
    };
    Cost::passes(side * side, &windows, path::work(model, &windows))
}

#[test]
fn auto_is_never_a_tenth_slower_than_the_better_back_end() {
    let mut choices = Vec::new();
    for (plan, step, whole) in plans() {
        for (name, machine) in MACHINES {
            let (on_host, on_device) =
                (whole.host / machine.host, START_UP + machine.seconds(&whole));
            let is_taken =
                is_worth_waiting(&step, machine.host, START_UP) && machine.advantage(&step) > 1.0;
            println!(
                "{plan} on {name}: {on_host:.2} s, and a gain of {:.2}; taken: {is_taken}",
                on_host / on_device
            );
            let chosen = if is_taken { on_device } else { on_host };
            choices.push((is_taken, chosen / on_host.min(on_device)));
        }
    }
    assert!(choices.iter().all(|choice| choice.1 <= 1.1), "{choices:?}");
    assert!([true, false].iter().all(|&taken| choices.iter().any(|choice| choice.0 == taken)));
}
