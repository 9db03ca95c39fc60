//! Plans an orchard from arrays, verifies the plan, and prints the schedule that achieves it.

use fairsplit::{Field, Kernel, Result, Settings, Source};

fn main() -> Result<()> {
    // Eight rows 6 m apart, with a tree every 3 m. The soil is more alike along a row than across it.
    let places: Vec<[f64; 2]> =
        (0..160).map(|k| [3.0 * (k % 20) as f64, 6.0 * (k / 20) as f64]).collect();
    let mut field = Field::new(Kernel::Matern32, 15.0);
    (field.nugget, field.ratio) = (0.01, 0.6);
    // The first row has twice the battery.
    let weights: Vec<f64> =
        places.iter().map(|place| if place[1] == 0.0 { 2.0 } else { 1.0 }).collect();
    let source = Source::sites(1..=places.len(), &places, &field, 0.05)?.with_weights(weights)?;

    let settings = Settings::default();
    let plan = fairsplit::plan(&source, &settings)?;
    let verdict = fairsplit::verify(&plan, &source, &settings)?;
    assert!(verdict.valid, "{:?}", verdict.reason);
    println!(
        "{:.2} bits a sample, with each rate within {:.1e} of the fairest",
        plan.joint_entropy, plan.error_bound
    );

    for stage in fairsplit::schedule(&plan, &source, &settings)?.stages {
        let turns = stage.turns();
        let rate = plan.levels[stage.level].rate_per_weight;
        println!(
            "{:3} sensors at {rate:.4} bits per weight, in {} orders",
            turns[0].order.len(),
            turns.len()
        );
    }
    Ok(())
}
