//! Minimises a function of your own: which jobs to accept, when jobs share machines that must be hired.
//!
//! Run it with `cargo run --release --example facility`.

use fairsplit::{Settings, Source};

/// Each job's name, its fee, and the machines that it needs.
const JOBS: [(&str, f64, &[usize]); 4] =
    [("bridge", 9.0, &[0, 1]), ("road", 6.0, &[1]), ("tunnel", 7.0, &[1, 2]), ("path", 1.0, &[3])];
const HIRE: [f64; 4] = [4.0, 8.0, 10.0, 1.0];

/// The hire of every machine that some job needs, less the fees. Sharing makes it submodular.
fn loss(jobs: &[usize]) -> f64 {
    let needed = |machine: &usize| jobs.iter().any(|&job| JOBS[job].2.contains(machine));
    let hire: f64 = (0..HIRE.len()).filter(needed).map(|machine| HIRE[machine]).sum();
    hire - jobs.iter().map(|&job| JOBS[job].1).sum::<f64>()
}

fn main() -> fairsplit::Result<()> {
    let source = Source::function(JOBS.map(|job| job.0), loss)?;
    let best = fairsplit::minimize(&source, 0.0, &Settings::default())?;
    println!("The most profit is {}, with a duality gap of {:e}.", -best.minimum, best.gap);
    println!("Accept {:?}; {:?} earns the same.", best.minimal, best.maximal);
    Ok(())
}
