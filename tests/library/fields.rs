//! Fields that are fitted to a pilot, and plans from them.

use crate::{support::*, *};
use faer::{Mat, Side};
use fairsplit::{Field, Fit, Kernel, entropy};
use rand::{RngExt, SeedableRng};

fn places(len: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    (0..len).map(|_| [(); 2].map(|()| random.random_range(0.0..100.0))).collect()
}

fn listed(places: &[[f64; 2]]) -> String {
    (0..).zip(places).fold("name,x,y\n".into(), |all, (k, [x, y])| format!("{all}s{k},{x},{y}\n"))
}

/// Rows of a Matérn 3/2 field with the range 30 at 25 degrees, each of which keeps `past` of the last.
fn readings(places: &[[f64; 2]], ratio: f64, rows: usize, past: f64) -> Mat<f64> {
    let (sin, cos) = 25f64.to_radians().sin_cos();
    let covariance = Mat::from_fn(places.len(), places.len(), |i, j| {
        let [x, y] = [0, 1].map(|axis| places[i][axis] - places[j][axis]);
        let u = 3f64.sqrt() * (cos * x + sin * y).hypot((cos * y - sin * x) / ratio) / 30.0;
        2.0 * (1.0 + u) * (-u).exp() + if i == j { 0.02 } else { 0.0 }
    });
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(7);
    let draws =
        Mat::<f64>::from_fn(places.len(), rows, |_, _| random.sample(rand_distr::StandardNormal));
    let mut readings = covariance.llt(Side::Lower).unwrap().L() * draws;
    for (row, sensor) in
        (1..rows).flat_map(|row| (0..places.len()).map(move |sensor| (row, sensor)))
    {
        readings[(sensor, row)] += past * readings[(sensor, row - 1)];
    }
    readings
}

fn fitted(readings: &Mat<f64>, sites: String, options: &ReadOptions) -> fairsplit::Result<Fit> {
    let values = readings.col_iter().flat_map(|row| row.iter().copied()).collect();
    let table = Input::array("pilot", (0..readings.nrows()).map(|k| format!("s{k}")), values);
    fairsplit::fit(table, Input::bytes("sites", sites), options, &Settings::default())
}

fn joint_entropy(sites: String, options: &ReadOptions) -> f64 {
    let source = read(SourceKind::Sites, sites, options);
    entropy(&source, &[Vec::from_iter(0..source.names().len())], &backends()[0]).unwrap().values[0]
}

#[test]
fn a_known_field_is_recovered_and_serves_other_sites() {
    let pilot = places(60, 1);
    let Fit { field, warnings, .. } =
        fitted(&readings(&pilot, 0.4, 3000, 0.0), listed(&pilot), &step(0.05)).unwrap();
    assert!(field.kernel == Kernel::Matern32 && warnings.is_empty(), "{field:?} {warnings:?}");
    assert_close(
        &[field.range / 3.0, field.angle / 5.0, field.ratio / 0.04],
        &[10.0, 5.0, 10.0],
        1.0,
    );
    let known = options(|o| {
        (o.step, o.kernel, o.range, o.sill) =
            (Some(0.05), Some(Kernel::Matern32), Some(30.0), Some(2.0));
        (o.nugget, o.ratio, o.angle) = (Some(0.02), Some(0.4), Some(25.0));
    });
    let found = options(|o| (o.step, o.field) = (Some(0.05), Some(field)));
    assert_close(
        &[joint_entropy(listed(&places(400, 2)), &found)],
        &[joint_entropy(listed(&places(400, 2)), &known)],
        400.0 * 0.02,
    );
    let source = read(SourceKind::Sites, listed(&places(80, 2)), &found);
    let [host, device] = backends().map(|settings| proven(&source, &settings).rates());
    assert_close(&host, &device, 1e-6);
}

#[test]
fn an_angle_is_from_east_on_the_earth() {
    let (pilot, degree) = (places(40, 1), 111.195);
    let on_earth: Vec<[f64; 2]> =
        pilot.iter().map(|[x, y]| [60.0 + (y - 50.0) / degree, 179.9 + 2.0 * x / degree]).collect();
    let sites = listed(&on_earth).replace("x,y", "latitude,longitude");
    let field = fitted(&readings(&pilot, 0.4, 1000, 0.0), sites, &step(0.05)).unwrap().field;
    assert_close(&[field.range / 3.0, field.angle / 5.0], &[10.0, 5.0], 1.0);
    let options = options(|o| (o.step, o.field) = (Some(0.05), Some(field)));
    assert!(
        try_read(SourceKind::Sites, listed(&pilot), &options)
            .unwrap_err()
            .to_string()
            .contains("other units")
    );
}

#[test]
fn memory_and_missing_readings_leave_an_isotropic_field_as_it_is() {
    let pilot = places(30, 3);
    let mut readings = readings(&pilot, 1.0, 1500, 0.9);
    (0..1500).step_by(7).for_each(|row| readings[(row % 30, row)] = f64::NAN);
    let sites = listed(&pilot).replace("s29,", "other,");
    let fit = fitted(&readings, sites, &options(|o| (o.step, o.memory) = (Some(0.05), 1))).unwrap();
    assert!(
        fit.warnings[0].contains("'s29'") && fit.warnings[1].contains("'other'"),
        "{:?}",
        fit.warnings
    );
    assert_eq!((fit.field.ratio, fit.field.angle), (1.0, 0.0));
    let stored = serde_json::to_value(&fit.field).unwrap();
    assert_close(
        &[fit.field.range / 300.0, stored["predictor"]["coefficients"][0].as_f64().unwrap()],
        &[0.1, 0.9],
        0.015,
    );
}

#[test]
fn a_pilot_that_cannot_tell_says_so() {
    let pilot = places(24, 4);
    let mut unlike = readings(&pilot, 1.0, 300, 0.0);
    (0..24)
        .filter(|&k| pilot[k][0] < 25.0)
        .for_each(|k| unlike.row_mut(k).iter_mut().for_each(|own| *own *= 6.0));
    let warned = |readings: &Mat<f64>, sites: &[[f64; 2]]| {
        fitted(readings, listed(sites), &step(0.05)).unwrap().warnings.concat()
    };
    assert!(warned(&unlike, &pilot).contains("one field does not describe them all"));
    for (scale, expected) in
        [(300.0, "cannot tell the range or the nugget"), (0.02, "hardly falls")]
    {
        let scaled: Vec<[f64; 2]> =
            pilot.iter().map(|place| place.map(|own| own * scale)).collect();
        assert!(
            warned(&readings(&scaled, 1.0, 300, 0.0), &scaled).contains(expected),
            "{expected}"
        );
    }
    for (sensors, rows) in [(5, 300), (24, 4)] {
        let error = fitted(&unlike.get(..sensors, ..rows).to_owned(), listed(&pilot), &step(0.05))
            .err()
            .unwrap();
        assert!(error.to_string().contains("too small"));
    }
}

#[test]
fn the_stored_field_opens_whole_and_a_bad_one_is_refused() {
    let text = include_str!("../fixtures/field-1.json");
    let field: Field = text.parse().unwrap();
    assert_eq!(
        serde_json::to_value(&field).unwrap(),
        serde_json::from_str::<serde_json::Value>(text).unwrap()
    );
    let options = options(|o| (o.step, o.field) = (Some(0.1), Some(field)));
    assert!(
        read(SourceKind::Sites, "a,0,0\nb,0.1,0\nc,0,0.1", &options).warnings()[0]
            .contains("the pilot's closest")
    );
    for (old, new, expected) in [
        ("\"format\":1", "\"format\":9", "format 9"),
        ("\"ratio\":0", "\"ratio\":7", "ratio is 7"),
        ("\"sill\"", "\"still\"", "not a field"),
    ] {
        assert!(
            text.replace(old, new).parse::<Field>().unwrap_err().to_string().contains(expected)
        );
    }
}

#[test]
fn a_schedule_with_a_shared_predictor_keeps_its_stored_form() {
    let stored: serde_json::Value =
        serde_json::from_str(include_str!("../fixtures/schedule-3.json")).unwrap();
    let mut field: serde_json::Value =
        serde_json::from_str(include_str!("../fixtures/field-1.json")).unwrap();
    field["predictor"] =
        serde_json::json!({"mean": 0.0, "coefficients": stored["predictor"]["shared"]});
    let field: Field = field.to_string().parse().unwrap();
    let source = Source::sites(["a", "b"], &[[0.0, 0.0], [9.0, 0.0]], &field, 0.1).unwrap();
    let plan = proven(&source, &Settings::default());
    let made =
        serde_json::to_value(fairsplit::schedule(&plan, &source, &Settings::default()).unwrap())
            .unwrap();
    for place in ["", "/predictor", "/stages/0", "/stages/0/orders/0"] {
        let [old, new] =
            [&stored, &made].map(|own| own.pointer(place).unwrap().as_object().unwrap().keys());
        assert!(old.eq(new), "{place}");
    }
    assert_eq!(
        (&made["format"], &made["predictor"]["shared"]),
        (&stored["format"], &stored["predictor"]["shared"])
    );
}
