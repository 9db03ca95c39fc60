//! `flow_level` and `flow_step` against the same steps in f64.

use super::*;
use crate::{gpu::drivers::flow::propose_flow, model::terms::Terms};

fn twin(terms: &Terms, weights: &[f64], steps: usize) -> Vec<f64> {
    let (mut amounts, mut ahead, mut degrees) =
        (vec![0.0; terms.ends.len()], vec![0.0; terms.ends.len()], vec![0.0; terms.len()]);
    terms.ends.iter().flatten().for_each(|&end| degrees[end as usize] += 1.0);
    for step in 0..steps {
        let mut loads = terms.unary.clone();
        for (([a, b], _), amount) in terms.edges().zip(&ahead) {
            loads[a] += amount;
            loads[b] -= amount;
        }
        for (k, ([a, b], strength)) in terms.edges().enumerate() {
            let slope = (loads[b] / weights[b] - loads[a] / weights[a])
                / (degrees[a] / weights[a] + degrees[b] / weights[b]);
            let amount = f64::clamp(ahead[k] + slope, -strength, strength);
            (amounts[k], ahead[k]) =
                (amount, amount + step as f64 / (step + 3) as f64 * (amount - amounts[k]));
        }
    }
    amounts
}

#[test]
fn steps_on_graphs_of_awkward_sizes() {
    let (mut draw, mut gpu) = (Draw::new(1), gpu(None));
    for (count, steps) in AWKWARD.into_iter().zip([1, 2, 3, 101, 5]) {
        let len = count + 1;
        let edges =
            (0..count).map(|k| ([k as u32 + 1, draw.below(k + 1) as u32], draw.uniform())).unzip();
        let terms = Terms::modular((0..len).map(|_| 4.0 * draw.uniform() - 2.0).collect())
            .with_edges(edges);
        let weights: Vec<f64> = (0..len).map(|_| 0.5 + draw.uniform()).collect();
        let found =
            propose_flow(gpu.stream().unwrap().unwrap(), &terms, &weights, steps, &Run::default())
                .unwrap()
                .unwrap();
        assert_close(&found, &twin(&terms, &weights, steps), 1e-4);
    }
}
