//! Regular layouts, which end in one level of nearly all their sites.

use crate::support::{assert_close, in_checkout};
use crate::*;
use fairsplit::{Witness, unstable};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use std::sync::{Arc, atomic::AtomicBool, atomic::Ordering::Relaxed};

fn layout(places: impl IntoIterator<Item = (usize, usize)>, range: f64) -> Source {
    let text: String = (0..).zip(places).map(|(k, (x, y))| format!("s{k},{x},{y}\n")).collect();
    read(SourceKind::Sites, text, &options(|o| (o.step, o.range) = (Some(0.05), Some(range))))
}

fn grid(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows * columns).map(move |k| (k / columns, k % columns))
}

/// A plan's arithmetic, in vertices of the whole source.
fn in_vertices(plan: &Plan) -> f64 {
    plan.stats.host_operations as f64 / (plan.terminals.len() as f64).powi(3) * 3.0
}

fn costed(source: &Source) -> (Plan, f64) {
    let plan = proven(source, &backends()[0]);
    let vertices = in_vertices(&plan);
    (plan, vertices)
}

#[test]
fn a_grid_takes_few_vertices_and_is_symmetric() {
    let (plan, vertices) = costed(&layout(grid(24, 24), 5.0));
    assert!(plan.levels[0].terminals.len() == 564 && vertices < 150.0, "{vertices}");
    let rates = plan.rates();
    assert_close(&rates, &rates.iter().rev().copied().collect::<Vec<_>>(), 1e-6);
}

#[test]
fn a_line_of_sensors_does_not_crawl() {
    let (plan, vertices) = costed(&layout(grid(260, 1), 10.0));
    assert!(plan.levels.len() == 1 && vertices < 150.0, "{vertices}");
}

#[test]
fn twins_do_not_hide_their_neighbours() {
    let (plan, _) = costed(&layout(grid(9, 9).chain(grid(9, 9)), 3.0));
    assert!(plan.stats.wolfe_iterations < 600, "{:?}", plan.stats);
}

/// A few twins pull the mean below the large level, which must not cut into its upper end.
#[test]
fn outliers_at_both_ends_are_trimmed_without_mending() {
    let (plan, vertices) = costed(&layout(grid(23, 23).chain(grid(1, 3)), 20.0));
    assert!(plan.levels[0].terminals.len() == 6 && vertices < 200.0, "{vertices}");
}

fn by_layers() -> Settings {
    backends()[0].clone().witness(Witness::Layers)
}

fn by_exchanges() -> Settings {
    by_layers().witness(Witness::Exchanges)
}

fn format(plan: &Plan) -> Value {
    serde_json::to_value(plan).unwrap()["format"].take()
}

#[test]
fn layers_prove_the_rates_that_orders_do_in_few_steps() {
    let rows = grid(4, 90).map(|(row, k)| (4 * row, k));
    for source in [layout(grid(20, 20), 5.0), layout(grid(400, 1), 5.0), layout(rows, 5.0)] {
        let ordered = proven(&source, &backends()[0]);
        for settings in backends() {
            let plan = proven(&source, &settings.witness(Witness::Layers));
            assert_close(&plan.rates(), &ordered.rates(), 1e-9);
            assert_eq!((format(&plan), format(&ordered)), (json!(4), json!(1)));
            assert!(4 * plan.stats.wolfe_iterations < ordered.stats.wolfe_iterations);
        }
    }
}

#[test]
fn exchanges_prove_the_rates_that_layers_do_with_less_work() {
    let source = layout(grid(26, 26), 15.0);
    let layered = proven(&source, &by_layers());
    for settings in backends() {
        let plan = proven(&source, &settings.witness(Witness::Exchanges));
        assert_close(&plan.rates(), &layered.rates(), 1e-9);
        assert_eq!((format(&plan), format(&layered)), (json!(7), json!(4)));
        let [less, more] = [&plan, &layered].map(|own| own.stats.host_operations as f64);
        assert!(less < 0.7 * more, "{less} and {more}");
    }
}

#[test]
fn exchanges_keep_to_fine_tolerances_and_extreme_weights() {
    for (tolerance, weight) in [(1e-9, 1.0), (1e-6, 1e-9), (1e-6, 1e9), (0.1, 1.0)] {
        let source = layout(grid(21, 21), 5.0).with_weights(vec![weight; 441]).unwrap();
        let settings = by_exchanges().tolerance(tolerance);
        let plan = fairsplit::plan(&source, &settings).unwrap();
        assert_eq!(plan.status, fairsplit::Status::Optimal, "{tolerance}, {weight}");
        let verdict = fairsplit::verify(&plan, &source, &settings).unwrap();
        assert!(verdict.valid && verdict.error_bound.unwrap() < plan.error_bound + 1e-11);
    }
}

/// The sites near a smooth field's corners are in small levels, or only just in the large one.
#[test]
fn the_fringes_of_a_dense_level_take_no_more_evaluations() {
    let places: Vec<_> = grid(30, 30).map(|(x, y)| [x as f64, y as f64]).collect();
    let mut field = fairsplit::Field::new(fairsplit::Kernel::Matern52, 15.0);
    field.nugget = 0.2;
    let plan = proven(&planted(&places, &field, 0.01), &by_exchanges());
    let vertices = in_vertices(&plan);
    assert!(plan.levels.len() > 3 && vertices < 80.0, "{vertices}");
}

#[test]
fn layers_do_not_depend_on_the_threads() {
    let source = layout(grid(22, 21), 5.0);
    for settings in [by_layers(), by_exchanges()] {
        let [one, three] = [1, 3].map(|own| proven(&source, &settings.clone().threads(own)).levels);
        assert_eq!(one, three);
    }
}

/// The plan of a 15 × 15 grid at a range of 5.
fn stored_layers() -> Value {
    serde_json::from_str(include_str!("../fixtures/plan-4.json")).unwrap()
}

#[test]
fn the_fixtures_with_layers_open_whole() {
    let (source, stored) = (layout(grid(15, 15), 5.0), stored_layers());
    let plan: Plan = serde_json::from_value(stored.clone()).unwrap();
    assert!(fairsplit::verify(&plan, &source, &Settings::default()).unwrap().valid);
    assert_eq!(serde_json::to_value(&plan).unwrap()["levels"], stored["levels"]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    std::fs::write(&path, include_str!("../fixtures/checkpoint-3.json")).unwrap();
    assert_eq!(proven(&source, &by_layers().checkpoint(&path)).stats.wolfe_iterations, 0);
    assert_eq!(format(&proven(&source, &by_layers().tolerance(1e-9).checkpoint(&path))), 4);
    assert_eq!(format(&proven(&source, &Settings::default().checkpoint(&path))), 1);
}

/// The same plan by exchanges.
fn stored_exchanges() -> Value {
    serde_json::from_slice(&std::fs::read(in_checkout("tests/fixtures/plan-7.json")).unwrap())
        .unwrap()
}

#[test]
fn the_fixtures_with_exchanges_open_whole_under_every_witness() {
    let (source, stored) = (layout(grid(15, 15), 5.0), stored_exchanges());
    let plan: Plan = serde_json::from_value(stored.clone()).unwrap();
    assert!(fairsplit::verify(&plan, &source, &Settings::default()).unwrap().valid);
    assert_eq!(serde_json::to_value(&plan).unwrap()["levels"], stored["levels"]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    for (witness, expected) in [(Witness::Exchanges, 7), (Witness::Layers, 4), (Witness::Orders, 1)]
    {
        std::fs::copy(in_checkout("tests/fixtures/checkpoint-6.json"), &path).unwrap();
        let resumed = proven(&source, &by_layers().witness(witness).checkpoint(&path));
        assert_close(&resumed.rates(), &plan.rates(), 1e-6);
        assert_eq!(
            (format(&resumed), resumed.stats.wolfe_iterations == 0),
            (json!(expected), expected == 7)
        );
    }
    assert!(!fairsplit::schedule(&plan, &source, &by_layers()).unwrap().stages.is_empty());
}

#[test]
fn forged_exchanges_are_rejected() {
    let source = layout(grid(15, 15), 5.0);
    for (place, value, expected) in [
        ("/7", json!(1.5), "has the rate"),
        ("/7", json!(-1e12), "has the rate"),
        ("", json!([]), "has the rate"),
        ("/7", json!(1e300), "out of range"),
        ("", json!([0.0]), "differ in length"),
    ] {
        let mut plan = stored_exchanges();
        *plan.pointer_mut(&format!("/levels/0/witness/layers/0/potentials{place}")).unwrap() =
            value;
        let plan = serde_json::from_value(plan).unwrap();
        let reason = fairsplit::verify(&plan, &source, &Settings::default()).unwrap().reason;
        assert!(reason.as_ref().is_some_and(|why| why.contains(expected)), "{place}: {reason:?}");
    }
}

#[test]
fn tampered_layers_are_rejected() {
    let source = layout(grid(15, 15), 5.0);
    for (place, value, expected) in [
        ("starts/7", json!(1.5), "has the rate"),
        ("scales/7", json!(1e9), "has the rate"),
        ("ramp/width", json!(3), "has the rate"),
        ("starts/7", json!(1e300), "out of range"),
        ("ramp/width", json!(0), "out of range"),
        ("ramp/width", json!(4_000_000_000u32), "out of range"),
        ("ramp/power", json!(-2), "out of range"),
        ("starts", json!([]), "differ in length"),
        ("terminals/7", json!(0), "does not list"),
        ("terminals/7", json!(4_000_000_000u32), "does not list"),
    ] {
        let mut plan = stored_layers();
        *plan.pointer_mut(&format!("/levels/0/witness/layers/0/{place}")).unwrap() = value;
        let plan = serde_json::from_value(plan).unwrap();
        let reason = fairsplit::verify(&plan, &source, &Settings::default()).unwrap().reason;
        assert!(reason.as_ref().is_some_and(|why| why.contains(expected)), "{place}: {reason:?}");
    }
    let plan: Plan = serde_json::from_value(stored_layers()).unwrap();
    let bits: String = plan.terminals.iter().map(|t| format!("{},a,1\n", t.name)).collect();
    let bits =
        read(SourceKind::Bits, format!("terminal,bit,entropy\n{bits}"), &ReadOptions::default());
    for other in [layout(grid(15, 15), 5.1), bits] {
        assert!(!fairsplit::verify(&plan, &other, &Settings::default()).unwrap().valid);
    }
}

#[test]
fn a_path_that_is_stopped_is_feasible_and_is_resumed() {
    let (source, folder) = (layout(grid(45, 45), 5.0), tempfile::tempdir().unwrap());
    let (stop, settings) =
        (Arc::new(AtomicBool::new(false)), by_layers().checkpoint(folder.path().join("c")));
    let flag = stop.clone();
    let watched = settings.clone().interrupt(stop).on_progress(move |progress| {
        flag.fetch_or(progress.bound.is_some(), Relaxed);
    });
    let (stopped, best) = (fairsplit::plan(&source, &watched).unwrap(), proven(&source, &settings));
    assert!(format(&stopped) == 4 && stopped.error_bound < 0.1, "{}", stopped.error_bound);
    assert_close(&stopped.rates(), &best.rates(), stopped.error_bound + 1e-6);
    let loose = Settings::default().tolerance(1.01 * stopped.error_bound);
    assert!(fairsplit::verify(&stopped, &source, &loose).unwrap().valid);
}

fn planted(places: &[[f64; 2]], field: &fairsplit::Field, step: f64) -> Source {
    Source::sites(0..places.len(), places, field, step).unwrap()
}

/// A smooth grid whose batteries grow from west to east. Half of it is one level, and many more lie close to that.
fn sloping() -> Source {
    let places: Vec<_> = grid(39, 39).map(|(x, y)| [x as f64, y as f64]).collect();
    let weights: Vec<f64> = places.iter().map(|[x, _]| 1.0 + x / 76.0).collect();
    let field = fairsplit::Field::new(fairsplit::Kernel::Matern52, 15.0);
    planted(&places, &field, 0.05).with_weights(weights).unwrap()
}

#[test]
fn scouting_finds_the_levels_that_orders_then_prove() {
    let (plan, vertices) = costed(&sloping());
    assert!(format(&plan) == 1 && vertices < 40.0, "{vertices}");
    assert_close(&plan.rates(), &proven(&sloping(), &by_exchanges()).rates(), 2e-6);
}

/// The sketch takes these strings for one level.
#[test]
fn so_it_does_where_the_sketch_cannot_tell_them_apart() {
    let places: Vec<_> =
        grid(25, 40).map(|(s, k)| [4 * (s / 5), 4 * (s % 5), k].map(|x| x as f64)).collect();
    let places: Vec<_> = places.into_iter().map(|[x, y, z]| [x, y, z / 2.0]).collect();
    let field = fairsplit::Field::new(fairsplit::Kernel::Matern32, 2.0);
    let weights: Vec<f64> = (0..1000).map(|k| 1.0 + 0.03 * f64::from(k * k).sin()).collect();
    let source = Source::sites(0..1000, &places, &field, 0.05).unwrap();
    let (plan, vertices) = costed(&source.with_weights(weights).unwrap());
    assert!(format(&plan) == 1 && plan.levels.len() > 5 && vertices < 30.0, "{vertices}");
}

/// A large nugget spreads each site's couplings over many others. In a dense row, the nearest sites hide the next row.
#[test]
fn orders_prove_a_level_whose_couplings_are_diffuse_or_hidden() {
    for (sides, spacing, range, nugget) in
        [([28, 28], [1.0, 1.0], 15.0, 0.2), ([6, 130], [4.0, 0.3], 2.0, 0.01)]
    {
        let place = |(x, y)| [spacing[0] * x as f64, spacing[1] * y as f64];
        let places: Vec<_> = grid(sides[0], sides[1]).map(place).collect();
        let mut field = fairsplit::Field::new(fairsplit::Kernel::Matern32, range);
        field.nugget = nugget;
        let source = planted(&places, &field, 0.05);
        let (plan, vertices) = costed(&source);
        assert!(format(&plan) == 1 && vertices < 200.0, "{sides:?}: {vertices}");
        assert_close(&plan.rates(), &proven(&source, &by_exchanges()).rates(), 2e-6);
    }
}

#[test]
fn a_plan_that_is_stopped_while_scouting_has_only_orders_and_is_resumed() {
    let (source, folder) = (sloping(), tempfile::tempdir().unwrap());
    let (stop, settings) = (
        Arc::new(AtomicBool::new(false)),
        backends()[0].clone().checkpoint(folder.path().join("c")),
    );
    let flag = stop.clone();
    let watched = settings.clone().threads(1).interrupt(stop).on_progress(move |progress| {
        flag.fetch_or(progress.bound.is_some(), Relaxed);
    });
    let stopped = fairsplit::plan(&source, &watched).unwrap();
    assert_eq!(format(&stopped), 1);
    let loose = Settings::default().tolerance(1.01 * stopped.error_bound.max(1e-6));
    assert!(fairsplit::verify(&stopped, &source, &loose).unwrap().valid);
    let resumed = fairsplit::plan(&source, &settings.tolerance(1e-2)).unwrap();
    assert!(format(&resumed) == 1 && resumed.error_bound <= 1e-2, "{}", resumed.error_bound);
}

#[test]
fn dense_rows_do_not_slide_past_each_other() {
    let places: Vec<_> = grid(8, 130).map(|(row, k)| [4.0 * row as f64, 0.3 * k as f64]).collect();
    let field = fairsplit::Field::new(fairsplit::Kernel::Matern32, 2.0);
    let plan = proven(&planted(&places, &field, 0.05), &by_layers());
    assert!(format(&plan) == 4 && plan.stats.wolfe_iterations < 300, "{:?}", plan.stats);
}

/// Its sites are listed in their order round it, and are about a unit apart.
fn ring(len: u32, range: f64, nugget: f64) -> Source {
    let radius = (f64::from(len) / std::f64::consts::TAU).round();
    let angles =
        (0..len).map(|k| (f64::from(k) / f64::from(len) * std::f64::consts::TAU).sin_cos());
    let places: Vec<_> = angles.map(|(y, x)| [radius * x, radius * y]).collect();
    let mut field = fairsplit::Field::new(fairsplit::Kernel::Matern32, range);
    field.nugget = nugget;
    planted(&places, &field, 0.05)
}

#[test]
fn a_ring_takes_no_more_work_under_layers_and_little_more_under_exchanges() {
    for source in [ring(600, 5.0, 0.0), ring(600, 5.0, 0.01), ring(600, 2.0, 0.2)] {
        let [ordered, layered, exchanged] = [backends()[0].clone(), by_layers(), by_exchanges()]
            .map(|own| proven(&source, &own).stats.host_operations);
        assert!(
            layered <= ordered && 2 * exchanged < 3 * ordered,
            "{ordered}, {layered}, {exchanged}"
        );
    }
}

/// Its weights draw its starts apart, so its windows are narrow.
#[test]
fn a_smooth_ring_with_a_nugget_is_proven_by_exchanges_in_few_steps() {
    let weights: Vec<f64> = (0..1500).map(|k| 1.0 + 0.03 * f64::from(k * k).sin()).collect();
    let plan = proven(&ring(1500, 5.0, 0.01).with_weights(weights).unwrap(), &by_exchanges());
    assert!(format(&plan) == 7 && plan.stats.wolfe_iterations < 40, "{:?}", plan.stats);
}

fn twins(kernel: fairsplit::Kernel, range: f64, nugget: f64, step: f64) -> Source {
    let twice = grid(18, 18).chain(grid(18, 18));
    let places: Vec<_> = twice.map(|(x, y)| [x as f64, y as f64]).collect();
    let mut field = fairsplit::Field::new(kernel, range);
    field.nugget = nugget;
    planted(&places, &field, step)
}

/// Twins share so many bits that the order within a pass moves several of them.
#[test]
fn twins_at_a_fine_step_take_few_evaluations() {
    let plan = proven(&twins(fairsplit::Kernel::Matern32, 5.0, 0.0, 0.01), &by_exchanges());
    let vertices = in_vertices(&plan);
    assert!(vertices < 35.0, "{vertices}");
}

#[test]
fn twins_do_not_pass_for_an_even_layout() {
    let plan = proven(&twins(fairsplit::Kernel::Exponential, 5.0, 0.2, 0.01), &by_exchanges());
    assert!(plan.stats.wolfe_iterations < 200, "{:?}", plan.stats);
}

#[test]
fn a_long_line_takes_long_steps_and_so_has_narrow_windows() {
    let plan = proven(&layout(grid(2000, 1), 5.0), &by_exchanges());
    assert!(in_vertices(&plan) < 8.0, "{}", in_vertices(&plan));
}

/// Each cluster ripples far more than it exchanges with the next.
#[test]
fn faintly_coupled_clusters_take_few_evaluations() {
    let offsets = [[0.01, -0.01], [0.06, 0.01], [-0.05, 0.04], [0.13, 0.09], [-0.07, -0.13]];
    let cluster = |(x, y)| offsets.map(|[a, b]| [2.0 * x as f64 + a, 2.0 * y as f64 + b]);
    let places: Vec<_> = grid(12, 12).flat_map(cluster).collect();
    let field = fairsplit::Field::new(fairsplit::Kernel::Spherical, 2.0);
    let plan = proven(&planted(&places, &field, 0.05), &by_exchanges());
    assert!(in_vertices(&plan) < 55.0, "{}", in_vertices(&plan));
}

/// Values near minus the fair rates draw all the levels close to 0.
#[test]
fn a_minimum_among_near_ties_takes_a_few_plans_and_is_that_of_the_shifted_plan() {
    for seed in 0..3 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let places: Vec<_> =
            (0..1200).map(|_| [(); 2].map(|()| random.random_range(0.0..80.0))).collect();
        let source =
            planted(&places, &fairsplit::Field::new(fairsplit::Kernel::Exponential, 5.0), 0.05);
        let fair = proven(&source, &by_exchanges());
        let near = |rate: &f64| random.random_range(-0.05..0.05) - rate;
        let values: Vec<f64> = fair.rates().iter().map(near).collect();
        let tied = (source + fairsplit::modular(values).unwrap()).unwrap();
        let found = fairsplit::minimize(&tied, 0.0, &by_exchanges()).unwrap();
        let least: f64 =
            proven(&tied, &by_exchanges()).rates().iter().map(|own| own.min(0.0)).sum();
        assert_eq!(found.status, fairsplit::Status::Optimal);
        assert!((found.minimum - least).abs() < 1e-6, "{seed}: {} and {least}", found.minimum);
        assert!(found.stats.host_operations < 4 * fair.stats.host_operations, "{:?}", found.stats);
    }
}

#[test]
fn layers_join_from_subtrees_and_give_a_schedule_of_orders() {
    let (source, settings) = (layout(grid(18, 18), 5.0), by_layers());
    let apart = |subtree: unstable::Subtree| {
        let settings = settings.clone().tolerance(subtree.tolerance);
        (subtree.terminals, fairsplit::plan(&subtree.source, &settings).unwrap())
    };
    let plans = unstable::cut(&source, 3, &settings).unwrap().into_iter().map(apart).collect();
    let plan = unstable::join(&source, plans, &settings).unwrap();
    assert!(format(&plan) == 4 && fairsplit::verify(&plan, &source, &settings).unwrap().valid);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("schedule.json");
    fairsplit::schedule(&plan, &source, &settings).unwrap().save(&path).unwrap();
    let schedule: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let mut mixed = vec![0.0; 18 * 18];
    for turn in
        schedule["stages"].as_array().unwrap().iter().flat_map(|s| s["orders"].as_array().unwrap())
    {
        for (name, rate) in
            turn["order"].as_array().unwrap().iter().zip(turn["rates"].as_array().unwrap())
        {
            mixed[name.as_str().unwrap()[1..].parse::<usize>().unwrap()] +=
                turn["share"].as_f64().unwrap() * rate.as_f64().unwrap();
        }
    }
    assert_close(&mixed, &plan.rates(), 1e-6);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn grids_with_holes_and_weights_are_proven(
        (rows, columns) in (9..19usize, 9..19usize),
        draws in proptest::collection::vec(0..30u8, 18 * 18),
        unevenness in proptest::sample::select(&[0.0, 1e-4, 1e-3][..]),
    ) {
        let kept: Vec<_> = grid(rows, columns).zip(draws).filter(|(_, draw)| *draw > 0).collect();
        let weights: Vec<f64> = kept.iter().map(|(_, draw)| 1.0 + unevenness * f64::from(*draw)).collect();
        let source = layout(kept.iter().map(|(place, _)| *place), 5.0).with_weights(weights).unwrap();
        let ordered = costed(&source).0.rates();
        for settings in [by_layers(), by_exchanges()] {
            assert_close(&proven(&source, &settings).rates(), &ordered, 2e-6);
        }
    }
}

#[test]
fn a_loose_plan_has_few_orders_under_either_witness() {
    let source = layout(grid(32, 32), 5.0);
    let exact = proven(&source, &by_layers());
    for witness in [Witness::Orders, Witness::Layers] {
        let settings = backends()[0].clone().witness(witness).tolerance(0.01);
        let plan = fairsplit::plan(&source, &settings).unwrap();
        assert!(fairsplit::verify(&plan, &source, &settings).unwrap().valid);
        assert_close(&plan.rates(), &exact.rates(), plan.error_bound + 1e-6);
        let stages = fairsplit::schedule(&plan, &source, &settings).unwrap().stages;
        let most = stages.iter().map(|stage| stage.turns().len()).max().unwrap();
        assert!(most <= 25, "{most}");
        assert_eq!(format(&plan) == format(&exact), witness == Witness::Layers);
    }
}

/// Shaken sites leave lone terminals far from flat, and middling levels that Wolfe solves exactly.
#[test]
fn so_has_every_level_of_a_shaken_grid_with_weights() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let mut shaken = |along: usize| 100 * along + random.random_range(0..40);
    let source = layout(grid(34, 34).map(|(x, y)| (shaken(x), shaken(y))), 500.0);
    let weights: Vec<f64> = (0..34 * 34).map(|k| 1.0 + 0.01 * (k % 3) as f64).collect();
    let source = source.with_weights(weights).unwrap();
    let settings = backends()[0].clone().tolerance(0.01);
    let plan = fairsplit::plan(&source, &settings).unwrap();
    assert!(fairsplit::verify(&plan, &source, &settings).unwrap().valid);
    assert_close(&plan.rates(), &proven(&source, &by_layers()).rates(), plan.error_bound + 1e-6);
    let stages = fairsplit::schedule(&plan, &source, &settings).unwrap().stages;
    let orders: Vec<usize> = stages.iter().map(|stage| stage.turns().len()).collect();
    assert!(orders.iter().all(|&count| count <= 35), "{orders:?}");
}

/// Less its fair rates, no set is worth less than 0, and all the sites together are worth 0.
#[test]
fn values_near_minus_the_fair_rates_give_the_exact_minimum() {
    let source = layout(grid(24, 24), 5.0);
    let fair = proven(&source, &by_layers());
    for (shift, members) in [(0.05, 0), (-0.05, 576)] {
        let values: Vec<f64> = fair.rates().iter().map(|rate| shift - rate).collect();
        let values = fairsplit::modular(values).unwrap().with_names(source.names()).unwrap();
        let found =
            fairsplit::minimize(&(source.clone() + values).unwrap(), 0.0, &by_layers()).unwrap();
        assert_eq!(
            (found.status, found.minimal.len(), found.maximal.len()),
            (fairsplit::Status::Optimal, members, members)
        );
        assert_close(&[found.minimum], &[shift * members as f64], 1e-6);
    }
}
