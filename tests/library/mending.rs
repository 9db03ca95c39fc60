//! Levels that nearly tie, in a chain that has them the wrong way round.

use crate::{support::assert_close, *};
use serde_json::{Value, json};

/// Independent sensors whose rates fall by `spread` in all, resumed from a chain in that order. Returns
/// the plan and the true rates.
fn resumed(len: usize, spread: f64) -> (Plan, Vec<f64>) {
    let mut values = vec![0.0; len * len];
    (0..len).for_each(|k| values[k * (len + 1)] = (-2.0 * spread * k as f64 / len as f64).exp2());
    let source = Source::read(
        SourceKind::Covariance,
        Input::array("matrix", 0..len, values),
        &options(|o| o.differential = true),
    )
    .unwrap();
    let singles: Vec<[usize; 1]> = (0..len).map(|k| [k]).collect();
    let rates = fairsplit::entropy(&source, &singles, &backends()[0]).unwrap().values;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let settings = backends()[0].clone().checkpoint(&path);
    fairsplit::plan(&source, &settings).unwrap();
    let part = |(k, rate)| json!({"terminals": [k], "settled": true, "atoms": [{"order": [0], "vertex": [rate], "share": 1.0}]});
    let mut saved: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    saved["parts"] = rates.iter().enumerate().map(part).collect();
    saved["checksum"] =
        format!("{:032x}", xxhash_rust::xxh3::xxh3_128(saved["parts"].to_string().as_bytes()))
            .into();
    std::fs::write(&path, saved.to_string()).unwrap();
    (proven(&source, &settings), rates)
}

#[test]
fn a_small_pool_is_mended_far_below_the_tolerance() {
    let (plan, rates) = resumed(20, 2e-7);
    assert_eq!(plan.levels.len(), 20);
    assert_close(&plan.rates(), &rates, 1e-12);
}

#[test]
fn a_large_pool_is_left_alone_within_the_tolerance() {
    let (plan, rates) = resumed(200, 2e-7);
    assert_eq!((plan.levels.len(), plan.stats.wolfe_iterations), (1, 0));
    assert_close(&plan.rates(), &rates, plan.error_bound);
}

#[test]
fn a_large_pool_is_mended_beyond_it() {
    let (plan, rates) = resumed(200, 4e-6);
    assert!(plan.levels.len() > 1);
    assert_close(&plan.rates(), &rates, plan.error_bound);
}
