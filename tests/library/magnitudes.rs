//! Sums whose numbers run from 1e-300 to 1e300, against whole-number arithmetic.

use crate::{support::assert_close, *};
use bnum::cast::CastFrom;
use fairsplit::{concave, graph, minimize, modular, prox, unstable};
use proptest::prelude::*;

const LEN: usize = 6;
/// Counts of 1e-320.
type Exact = bnum::Int<288>;

fn exact((digits, exponent): (i32, i32)) -> Exact {
    Exact::cast_from(digits) * Exact::cast_from(10).pow((exponent + 320) as u32)
}

fn real(count: Exact) -> f64 {
    format!("{count}e-320").parse().unwrap()
}

/// Terminals are 0 to 5, s is 6 and t is 7.
fn cut(arcs: impl IntoIterator<Item = (usize, usize, String)>) -> Source {
    let arcs: Vec<String> =
        arcs.into_iter().map(|(a, b, own)| format!("a {} {} {own}\n", a + 1, b + 1)).collect();
    read(
        SourceKind::Cut,
        format!("p max 8 {}\nn 7 s\nn 8 t\n{}", arcs.len(), arcs.concat()),
        &ReadOptions::default(),
    )
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn sums_of_cuts_have_their_exact_minimum(
        arcs in proptest::collection::vec((0..7usize, 0..8usize, (1..100, -30..=28)), 4..16),
        unary in proptest::collection::vec(proptest::collection::vec((-99..100, -30..=28), LEN), 1..3),
        grouped: bool,
    ) {
        let mut source = cut(arcs.iter().map(|&(a, b, (digits, power))| (a, b, format!("{digits}e{power}"))));
        for term in &unary {
            source = (source + modular(term.iter().map(|&own| real(exact(own))).collect::<Vec<f64>>())).unwrap();
        }
        if grouped {
            source = (source + concave(&[0; LEN], |k, m| (k * (m - k)) as f64)).unwrap();
        }
        let value = |set: usize| {
            let inside = |end: usize| end == LEN || set >> end & 1 == 1;
            let severed = arcs.iter().filter(|arc| inside(arc.0) && !inside(arc.1)).map(|arc| arc.2);
            let own = unary.iter().flat_map(|term| (0..LEN).filter(|&t| inside(t)).map(|t| term[t]));
            let count = set.count_ones() as i32;
            severed.chain(own).chain(grouped.then_some((count * (6 - count), 0))).map(exact).sum::<Exact>()
        };
        let best = (0..1 << LEN).map(value).min().unwrap();
        let source = unstable::unpack(&unstable::pack(&source).unwrap()).unwrap();
        let found = minimize(&source, 0.0, &backends()[0]).unwrap();
        let set: usize = (0..LEN).map(|t| usize::from(found.mask[t]) << t).sum();
        if grouped {
            prop_assert!(real(value(set) - best) <= found.gap + 1e-15 * real(best).abs(), "{found:?}");
            prop_assert!((found.minimum - real(best)).abs() <= found.gap + 1e-15 * real(best).abs());
        } else {
            prop_assert_eq!((found.status, found.minimum, value(set)), (Status::Optimal, real(best), best));
        }
    }
}

/// Most numbers of a sum have one size, and a few have any. Many unary terms are within rounding of λw.
#[test]
fn near_ties_of_any_size_are_those_of_exact_fractions() {
    use rand::{RngExt, SeedableRng};
    for seed in 0..3000 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let usual = if seed % 2 == 0 { -1 } else { random.random_range(-300..=95) };
        let (lambda, odd) = (random.random_range(0..10), random.random_range(0.0..0.4));
        let weights: Vec<i32> = (0..LEN).map(|_| random.random_range(1..5)).collect();
        let mut number = |most: i32| {
            let power =
                if random.random_bool(odd) { random.random_range(-300..=most) } else { usual };
            (
                random.random_range(0..LEN),
                random.random_range(0..LEN),
                (random.random_range(1..40), power),
            )
        };
        let edges: Vec<_> = (0..seed % 7).map(|_| number(95)).collect();
        let arcs: Vec<_> = (0..seed % 5 / 3 * 2).map(|_| number(298)).collect();
        let unary: Vec<(i32, i32)> = (0..LEN)
            .map(|own| match number(95) {
                (0..3, _, _) => (lambda * weights[own], usual),
                (_, sign, (digits, power)) => (if sign % 2 == 0 { digits } else { -digits }, power),
            })
            .collect();
        let mut source = (modular(unary.iter().map(|&own| real(exact(own))).collect::<Vec<f64>>())
            .unwrap()
            + graph(edges.iter().map(|&(a, b, own)| (a, b, real(exact(own)))).chain([(
                0,
                LEN - 1,
                0.0,
            )])))
        .unwrap();
        if !arcs.is_empty() {
            source = (source
                + cut(arcs
                    .iter()
                    .map(|&(a, b, (digits, power))| (a, b, format!("{digits}e{power}")))))
            .unwrap();
        }
        let source = source
            .with_weights(weights.iter().map(|&own| f64::from(own)).collect::<Vec<f64>>())
            .unwrap();
        let own: Vec<Exact> =
            (0..LEN).map(|k| exact(unary[k]) - exact((lambda * weights[k], usual))).collect();
        let both_ways = edges.iter().flat_map(|&(a, b, own)| [(a, b, own), (b, a, own)]);
        let links: Vec<_> = both_ways.chain(arcs).map(|(a, b, own)| (a, b, exact(own))).collect();
        let value = |set: usize| {
            let severed = links
                .iter()
                .filter(|link| set >> link.0 & 1 > set >> link.1 & 1)
                .map(|link| link.2);
            severed.chain((0..LEN).filter(|k| set >> k & 1 == 1).map(|k| own[k])).sum::<Exact>()
        };
        let best = (0..1 << LEN).map(value).min().unwrap();
        let (found, maximal) =
            unstable::minimize_masks(&source, real(exact((lambda, usual))), &backends()[0])
                .unwrap();
        assert_eq!(found.status, Status::Optimal, "seed {seed}");
        // An f64 holds a decimal only to its last place.
        let sizes = unary
            .iter()
            .map(|&own| real(exact(own)).abs())
            .chain([200.0 * real(exact((1, usual)))]);
        let rounding =
            1e-14 * sizes.chain(edges.iter().map(|edge| real(exact(edge.2)))).sum::<f64>();
        for mask in [&found.mask, &maximal] {
            let set: usize = (0..LEN).map(|k| usize::from(mask[k]) << k).sum();
            assert!(real(value(set) - best) <= rounding, "seed {seed}: {found:?}");
        }
        assert!((found.minimum - real(best)).abs() <= rounding, "seed {seed}: {found:?}");
    }
}

#[test]
fn a_hard_constraint_holds_in_every_operation() {
    for capacity in ["1e10", "1e30", "inf"] {
        let tie = cut([(0, 1, capacity.into()), (2, 3, "0.25".into())]);
        let sum = (tie + modular([-1.0, 0.3, 0.0, 0.0, 0.0, 0.0])).unwrap();
        let grouped = (sum.clone() + concave(&[0; LEN], |k, _| 0.1 * k.min(1) as f64)).unwrap();
        for settings in backends() {
            let found = minimize(&grouped, 0.0, &settings).unwrap();
            assert!(found.status == Status::Optimal && found.minimal == ["1", "2"], "{found:?}");
            assert_close(&[found.minimum], &[-0.6], 1e-15);
            assert_close(
                &proven(&sum, &settings).rates(),
                &[-0.35, -0.35, 0.0, 0.0, 0.0, 0.0],
                1e-7,
            );
            let found = prox(&sum, &[0.0, 0.0, 1.0, 0.0, 0.0, 0.0], &settings).unwrap();
            assert_eq!(found.status, Status::Optimal);
            assert_close(&found.x, &[0.35, 0.35, 0.75, 0.25, 0.0, 0.0], 1e-7);
        }
    }
}
