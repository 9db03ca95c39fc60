//! `auto`'s decisions, against the counts of real plans on three stated machines. Every time here is an estimate.
//! With `--nocapture`, it prints the table of `docs/performance.md`.

use crate::gpu::cost::{Cost, Machine, START_UP, is_worth_waiting};
use crate::gpu::drivers::{path, sliced::Slicing};
use crate::model::covariance::sketch::Sketch;
use crate::model::function::Kind;
use crate::{Backend, Field, Kernel, Settings, Source, Witness};

const MACHINES: [(&str, Machine); 3] = [
    ("a laptop", Machine { host: 100e9, device: 0.8e12, round_trip: 200e-6, bandwidth: 10e9 }),
    ("an Apple M2", Machine { host: 150e9, device: 1.8e12, round_trip: 300e-6, bandwidth: 30e9 }),
    ("an RTX 4070", Machine { host: 700e9, device: 12e12, round_trip: 100e-6, bandwidth: 12e9 }),
];

/// A plan's step that decides its route, and the whole plan under `--backend gpu` as a software driver counted it.
/// `host` and `handling` are the host's measured time on either back end, as a factorisation's operations.
fn plans() -> [(&'static str, Cost, Cost); 4] {
    let counted =
        |unit: f64, [host, handling, device]: [f64; 3], [dispatches, waits, bytes]: [f64; 3]| {
            let [host, handling, device] = [host, handling, device].map(|own| own * unit);
            Cost { total_work: host, host, handling, device, dispatches, waits, bytes }
        };
    let factorisation = |len: f64| len.powi(3) / 3.0;
    let factor = |len: usize| Cost::factor(len, Slicing::Three, true);
    [
        (
            "ca-2000",
            factor(2000),
            counted(factorisation(2000.0), [3.7, 1.8, 8.2], [612.0, 30.0, 40e6]),
        ),
        (
            "ca-8600",
            factor(8600),
            counted(factorisation(8600.0), [3.4, 0.45, 7.5], [2295.0, 247.0, 1248e6]),
        ),
        (
            "grid-45",
            passes(45),
            counted(factorisation(2025.0), [32.0, 26.0, 74.0], [7919.0, 73.0, 48e6]),
        ),
        // The device's counts are those of 2,000 and 8,000 sites, scaled: a step is then a wait and up to eight dispatches,
        // and a sort fourteen. Its sketch has 0.58 of a product's share of arithmetic.
        (
            "a million sites from neighbours",
            Cost::sketch(1_000_000, Sketch::work_for(32), 352),
            counted(1e12, [13.5, 1.5, 8.0 / 0.58], [3530.0, 352.0, 2e9]),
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
