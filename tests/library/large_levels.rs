//! Regular layouts, which end in one level of nearly all their sites.

use crate::{support::assert_close, *};
use proptest::prelude::*;

fn layout(places: impl IntoIterator<Item = (usize, usize)>, range: f64) -> Source {
    let text: String = (0..).zip(places).map(|(k, (x, y))| format!("s{k},{x},{y}\n")).collect();
    read(SourceKind::Sites, text, &options(|o| (o.step, o.range) = (Some(0.05), Some(range))))
}

fn grid(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows * columns).map(move |k| (k / columns, k % columns))
}

/// The plan, and its arithmetic in vertices of the whole source.
fn costed(source: &Source) -> (Plan, f64) {
    let plan = proven(source, &backends()[0]);
    let vertices = plan.stats.host_operations as f64 / (plan.terminals.len() as f64).powi(3) * 3.0;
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
        costed(&layout(kept.iter().map(|(place, _)| *place), 5.0).with_weights(weights).unwrap());
    }
}
