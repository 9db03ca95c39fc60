//! Rates from neighbours against the exact model.

use crate::{support::assert_close, *};
use proptest::prelude::*;

fn achievable(source: &Source, settings: &Settings, neighbours: usize) -> Plan {
    let plan = fairsplit::plan(source, &settings.clone().neighbours(neighbours)).unwrap();
    assert_eq!(plan.status, Status::Achievable);
    assert!(fairsplit::verify(&plan, source, &Settings::default()).unwrap().valid);
    plan
}

fn mean_gaps(plan: &Plan, exact: &[f64]) -> [f64; 2] {
    let gaps = || {
        plan.terminals
            .iter()
            .zip(exact)
            .map(|(terminal, rate)| (terminal.rate - rate) / exact.len() as f64)
    };
    [gaps().sum(), gaps().map(f64::abs).sum()]
}

proptest! {
    #![proptest_config(seeded(24))]

    /// Places are whole numbers, so that some repeat.
    #[test]
    fn every_slepian_wolf_constraint_holds(
        places in proptest::collection::vec((0..4, 0..4, 0..2, 1..4), 1..10),
        kernel in proptest::sample::select(&["exponential", "gaussian", "matern32", "matern52", "spherical"][..]),
        (neighbours, on_sphere) in (1..5usize, any::<bool>()),
    ) {
        let header = if on_sphere { "name,latitude,longitude,height\n" } else { "name,x,y,z\n" };
        let rows: String = (0..).zip(&places).map(|(k, (x, y, z, _))| format!("s{k},{x},{y},{z}\n")).collect();
        let model = options(|o| {
            (o.step, o.range) = (Some(0.1), Some(if on_sphere { 300.0 } else { 3.0 }));
            o.kernel = kernel.parse().ok();
        });
        let weights: Vec<f64> = places.iter().map(|place| f64::from(place.3)).collect();
        let source = read(SourceKind::Sites, format!("{header}{rows}"), &model).with_weights(weights).unwrap();
        let (rates, all) = (achievable(&source, &backends()[0], neighbours).rates(), (1 << places.len()) - 1);
        let members = |mask: usize| (0..places.len()).filter(|k| mask >> k & 1 == 1).collect::<Vec<_>>();
        let subsets: Vec<_> = (0..=all).map(members).collect();
        let entropy = fairsplit::entropy(&source, &subsets, &backends()[0]).unwrap().values;
        for (mask, subset) in subsets.iter().enumerate() {
            let sent: f64 = subset.iter().map(|&k| rates[k]).sum();
            prop_assert!(sent >= entropy[all] - entropy[all ^ mask] - 1e-10);
        }
    }
}

#[test]
fn with_every_site_a_neighbour_the_rates_are_near_the_optimum() {
    let source = sites(40, 1);
    let (plan, exact) = (achievable(&source, &backends()[0], 64), rates(&source));
    assert_close(&plan.rates(), &exact, 0.02);
    assert!(mean_gaps(&plan, &exact)[0].abs() < 1e-9 && plan.excess < Some(1e-9));
}

#[test]
fn the_excess_is_near_the_true_one_on_either_back_end() {
    let (source, [cpu, gpu]) = (sites(500, 2), backends());
    let exact = rates(&source);
    for (settings, backend) in
        [(cpu, "cpu"), (fairsplit::unstable::with_device_limits(gpu, Some(1 << 14), None), "gpu")]
    {
        let plan = achievable(&source, &settings, 4);
        let [excess, error] = mean_gaps(&plan, &exact);
        assert!(
            (plan.excess.unwrap() / excess - 1.0).abs() < 0.3 && error < 0.1,
            "{:?}, {excess}, {error}",
            plan.excess
        );
        assert_close(&plan.rates(), &exact, plan.error_bound);
        assert_eq!(plan.stats.backend, backend);
    }
}

#[test]
fn the_floor_is_just_under_the_exact_peak_and_cannot_be_forged() {
    for (len, seed) in [(40, 0), (400, 1), (3000, 2)] {
        let source = sites(len, seed)
            .with_weights((0..len).map(|k| 1.0 + (k % 3) as f64 / 4.0).collect::<Vec<f64>>())
            .unwrap();
        let (exact, settings) = (proven(&source, &backends()[0]), Settings::default());
        let peak = exact.terminals.iter().map(|own| own.rate / own.weight).fold(0.0, f64::max);
        let mut plan = fairsplit::plan(&source, &backends()[0].clone().neighbours(16)).unwrap();
        let floor = plan.floor.unwrap();
        assert!(peak - 0.01 < floor && floor <= peak + 1e-9, "{floor} {peak}");
        assert!(fairsplit::verify(&plan, &source, &settings).unwrap().valid);
        plan.floor = Some(floor + 1e-3);
        assert!(
            fairsplit::verify(&plan, &source, &settings).unwrap().reason.unwrap().contains("floor")
        );
    }
}

/// A site that comes early in a few orders looks heavier there than the corners, which set the peak.
#[test]
fn the_floor_of_a_grid_is_at_its_corners() {
    let places: Vec<[f64; 2]> = (0..3600).map(|k| [f64::from(k % 60), f64::from(k / 60)]).collect();
    let source = Source::sites(
        0..3600,
        &places,
        &fairsplit::Field::new(fairsplit::Kernel::Exponential, 5.0),
        0.05,
    )
    .unwrap();
    let plan = fairsplit::plan(&source, &backends()[0].clone().neighbours(32)).unwrap();
    assert!((0.0..0.005).contains(&(plan.peak.unwrap() - plan.floor.unwrap())), "{:?}", plan.floor);
}
