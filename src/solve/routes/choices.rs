//! The links that the search looks at first.

use crate::base::{error::Result, run::Run};
use crate::model::discs::Discs;
use crate::model::mesh::{Links, Mesh};
use crate::model::traffic::{Hop, Traffic};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Of the nodes near one, so many are tried and so many kept: among those a hop nearer to a sink, and among those as far.
/// Prices find any other link that matters, so these bound only the time and the memory.
const SAMPLES: [(usize, usize); 2] = [(192, 20), (32, 6)];

pub(super) struct Choices {
    /// By tail.
    pub hops: Vec<Vec<Hop>>,
    /// The tree of fewest transmissions.
    pub shortest: Vec<Hop>,
}

/// A tree's nodes, each before its parent.
pub(super) fn outermost_first(tree: &[Hop]) -> Vec<u32> {
    let traffic = Traffic { hops: tree.to_vec(), bits: Vec::new() };
    traffic.outermost_first(&traffic.by_tail(tree.len())).unwrap_or_default()
}

impl Choices {
    pub fn new(mesh: &Mesh, run: &Run) -> Result<Self> {
        let shortest = mesh.cheapest(&mesh.even_prices(), &Default::default())?.first;
        let mut hops = vec![Vec::new(); mesh.len()];
        match &mesh.links {
            Links::Listed(all) => all.iter().for_each(|hop| hops[hop.tail as usize].push(*hop)),
            Links::Within(_) if run.stopping() => {
                hops = shortest.iter().map(|hop| vec![*hop]).collect()
            }
            Links::Within(discs) => hops = sampled(mesh, discs, &shortest),
        }
        Ok(Self { hops, shortest })
    }
}

fn sampled(mesh: &Mesh, discs: &Discs, shortest: &[Hop]) -> Vec<Vec<Hop>> {
    let mut depths = vec![0u32; discs.points.len()];
    for node in outermost_first(shortest).into_iter().rev().map(|own| own as usize) {
        depths[node] = depths[shortest[node].head as usize] + 1;
    }
    let cell = |own: usize| discs.points[own].map(|along| (along / discs.reach).floor() as i64);
    let mut cells = FxHashMap::<([i64; 3], u32), Vec<u32>>::default();
    (0..depths.len())
        .for_each(|own| cells.entry((cell(own), depths[own])).or_default().push(own as u32));
    let choices = |(node, first): (usize, &Hop)| {
        let (mut random, mut found, home) =
            (ChaCha8Rng::seed_from_u64(node as u64), vec![*first], cell(node));
        for (depth, (tried, kept)) in (depths[node] - 1..).zip(SAMPLES) {
            let around = (0..27).map(|k| {
                [0, 1, 2].map(|axis| home[axis].saturating_add([k / 9, k / 3 % 3, k % 3][axis] - 1))
            });
            let near: Vec<&Vec<u32>> = around.filter_map(|own| cells.get(&(own, depth))).collect();
            let count: usize = near.iter().map(|own| own.len()).sum();
            let nth = |k: usize| near.iter().copied().flatten().nth(k);
            let mut heads: Vec<u32> = match count <= tried {
                true => near.iter().copied().flatten().copied().collect(),
                false => {
                    (0..tried).filter_map(|_| nth(random.random_range(0..count)).copied()).collect()
                }
            };
            rand::seq::SliceRandom::shuffle(&mut heads[..], &mut random);
            found.extend(
                heads.into_iter().filter_map(|head| mesh.hop(node as u32, head)).take(kept),
            );
        }
        found.sort_by_key(|hop| hop.head);
        found.dedup();
        found
    };
    shortest.par_iter().enumerate().map(choices).collect()
}
