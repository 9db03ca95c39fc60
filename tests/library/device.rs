//! Which steps of a plan the device takes, and that its plans are the host's.

use crate::{support::assert_close, *};
use fairsplit::unstable::with_device_limits;
use std::sync::{Arc, Mutex};

fn agree(a: &Plan, b: &Plan) {
    assert_close(&a.rates(), &b.rates(), a.error_bound + b.error_bound);
}

#[test]
fn the_host_gives_the_same_bits_and_the_device_the_same_rates() {
    let weights: Vec<f64> = (0..320).map(|k| 1.0 + f64::from(k % 7) / 50.0).collect();
    let source = sites(320, 2).with_weights(weights).unwrap();
    let [cpu, gpu] = backends();
    let expected = proven(&source, &cpu);
    for threads in [1, 3] {
        let plan = proven(&source, &cpu.clone().threads(threads));
        assert_eq!((plan.rates(), &*plan.stats.backend), (expected.rates(), "cpu"));
    }
    for route in [
        with_device_limits(gpu, Some(18 << 14), None),
        with_device_limits(Settings::default(), None, Some(1e9)),
    ] {
        let plan = proven(&source, &route);
        agree(&plan, &expected);
        assert_eq!(plan.stats.backend, "gpu");
    }
}

#[test]
fn the_device_carries_a_large_plan_in_few_rounds() {
    let source = sites(1030, 4);
    let [cpu, gpu] = backends().map(|settings| proven(&source, &settings));
    agree(&cpu, &gpu);
    let factorisations = gpu.stats.gpu_operations as f64 / 1030f64.powi(3) * 3.0;
    assert!(
        gpu.stats.gpu_waits <= 100 && gpu.stats.gpu_work_share > 0.85 && factorisations < 20.0,
        "{:?}",
        gpu.stats
    );
    // The factor's error is in the bound.
    assert!(gpu.error_bound > 10.0 * cpu.error_bound);
}

#[test]
fn a_fine_step_needs_no_factorisation_on_the_host() {
    let places: Vec<[f64; 2]> =
        (0..1200u32).map(|k| [k * 7919 % 1201, k * k % 1193].map(f64::from)).collect();
    let field = fairsplit::Field::new(fairsplit::Kernel::Exponential, 100.0);
    let [coarse, fine] = [0.05, 0.004].map(|step| {
        proven(&Source::sites(0..1200, &places, &field, step).unwrap(), &backends()[1])
            .stats
            .host_operations as f64
    });
    assert!(fine - coarse < 0.5 * 1200f64.powi(3) / 3.0, "{coarse} and {fine}");
}

/// The handicap scales the host's measured time. The decision is the one that users get.
#[test]
fn auto_takes_the_device_only_where_it_measures_a_gain() {
    let auto = |len: usize, handicap: f64| {
        proven(&sites(len, 3), &with_device_limits(Settings::default(), None, Some(handicap))).stats
    };
    let all = proven(&sites(150, 3), &backends()[1]).stats;
    assert!(all.gpu_work_share > 0.6 && all.gpu_submissions > 50, "{all:?}");
    // Too little work to wake a device for, however quick it may be.
    assert_eq!((auto(150, 1.0).startup_seconds, auto(150, 1.0).gpu_submissions), (0.0, 0));
    let shared = auto(150, 1e9);
    assert!(shared.gpu_submissions > 0 && shared.gpu_work_share > 0.5, "{shared:?}");
    if all.software_adapter {
        // Enough work, so the device is opened and measured, and found the slower.
        let measured = auto(2500, 4.0);
        assert!(measured.startup_seconds > 0.0 && measured.backend == "cpu", "{measured:?}");
        assert_eq!(proven(&sites(1100, 3), &Settings::default()).stats.backend, "cpu");
    }
}

#[test]
fn an_ill_conditioned_model_falls_back_with_a_note() {
    let notes = Arc::new(Mutex::new(String::new()));
    let (heard, smooth) = (
        notes.clone(),
        options(|o| {
            (o.step, o.range, o.kernel) =
                (Some(0.002), Some(20.0), Some(fairsplit::Kernel::Matern52))
        }),
    );
    let source = read(SourceKind::Sites, generated(SourceKind::Sites, 310, 1), &smooth);
    let plan = proven(
        &source,
        &backends()[1].clone().on_warning(move |note| heard.lock().unwrap().push_str(note)),
    );
    assert!(notes.lock().unwrap().contains("ill-conditioned"), "{notes:?}");
    agree(&plan, &proven(&source, &backends()[0]));
}

#[test]
fn the_device_factors_a_large_level() {
    let grid: String = (0..576).map(|k| format!("s{k},{k},0\n")).collect();
    let source =
        read(SourceKind::Sites, grid, &options(|o| (o.step, o.range) = (Some(0.05), Some(5.0))));
    let [cpu, gpu] = backends().map(|settings| proven(&source, &settings));
    agree(&cpu, &gpu);
    let factorisations = gpu.stats.gpu_operations as f64 / 576f64.powi(3) * 3.0;
    assert!(factorisations > 50.0 && gpu.stats.gpu_work_share > 0.5, "{:?}", gpu.stats);
}

#[test]
fn the_device_runs_a_paths_passes() {
    let grid: String = (0..576).map(|k| format!("s{k},{},{}\n", k / 24, k % 24)).collect();
    let source =
        read(SourceKind::Sites, grid, &options(|o| (o.step, o.range) = (Some(0.05), Some(5.0))));
    let [cpu, gpu] =
        backends().map(|settings| proven(&source, &settings.witness(fairsplit::Witness::Layers)));
    agree(&cpu, &gpu);
    assert!(
        gpu.stats.gpu_work_share > 0.6 && gpu.stats.gpu_wolfe_iterations > 0,
        "{:?}",
        gpu.stats
    );
}
