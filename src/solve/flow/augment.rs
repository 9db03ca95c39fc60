//! A maximum flow, by the quickest route that is sure to end.
//!
//! The [search](super::forests) is several times as quick as push-relabel, and as it is run here has no polynomial
//! bound. So it has a budget, and push-relabel finishes what that leaves.

use super::forests::{Forests, LARGE, Region};
use super::network::{Amount, Arc, Labels, Network};

/// Arcs that may be looked at, for each that there is. Past that, push-relabel would already have ended.
const BUDGET: usize = 64;
/// A large network is searched in halves side by side first, if under one arc in this many joins them. Where many
/// nodes are roots, paths are short, and the last search would take as long as one alone.
const SEAM: usize = 32;
/// In the place of an arc to the parent.
const ROOT: u32 = u32::MAX;

/// The searches' memory, which one network leaves for the next.
#[derive(Default)]
pub(crate) struct Memory {
    forests: Forests,
    pub labels: Labels,
}

impl Memory {
    /// The arcs looked at so far.
    pub fn visits(&self) -> usize {
        self.forests.visits + self.labels.visits
    }
}

/// Moves excess to deficits until no more than `negligible` can go, and returns true; or until `stop` says so. `level`
/// says that the flow is nearly level already.
pub(crate) fn maximise<T: Amount>(
    network: &mut Network<T>,
    memory: &mut Memory,
    negligible: T,
    level: bool,
    stop: impl Fn() -> bool + Sync,
) -> bool {
    if level {
        gather(network, negligible);
    }
    let Network { starts, arcs, excess } = network;
    let threads = if level { 1 } else { rayon::current_num_threads() };
    search(
        Region { first: 0, starts, arcs, excess },
        &mut memory.forests,
        negligible,
        threads,
        &stop,
    ) || network.drain(&mut memory.labels, negligible, stop).is_some()
}

fn search<T: Amount>(
    region: Region<'_, T>,
    forests: &mut Forests,
    negligible: T,
    threads: usize,
    stop: &(impl Fn() -> bool + Sync),
) -> bool {
    let Region { first, starts, arcs, excess } = region;
    let half = excess.len() / 2;
    let roots =
        || excess.iter().step_by(61).filter(|&&own| own > negligible || own < -negligible).count();
    if threads > 1 && arcs.len() >= LARGE && 4 * 61 * roots() < excess.len() {
        let (low, high) = arcs.split_at_mut((starts[half] - starts[0]) as usize);
        let (middle, sample) = (first + half as u32, low.iter().step_by(61));
        if SEAM * sample.clone().filter(|arc| arc.head >= middle).count() < sample.len() {
            let ((before, after), mut other) = (excess.split_at_mut(half), Forests::default());
            let low = Region { first, starts: &starts[..=half], arcs: low, excess: before };
            let high = Region { first: middle, starts: &starts[half..], arcs: high, excess: after };
            rayon::join(
                || search(low, forests, negligible, threads / 2, stop),
                || search(high, &mut other, negligible, threads - threads / 2, stop),
            );
            forests.visits += other.visits;
        }
    }
    let budget = BUDGET * (arcs.len() + excess.len());
    forests.search(Region { first, starts, arcs, excess }, negligible, budget, stop)
}

/// Where a region is nearly level, most of its nodes hold a little, and each would need a path of its own. This
/// hands every node's excess or deficit to its parent in a spanning forest, as far as the arcs allow.
fn gather<T: Amount>(network: &mut Network<T>, negligible: T) {
    let (mut seen, mut tree) =
        (vec![false; network.len()], Vec::<(u32, u32)>::with_capacity(network.len()));
    for root in 0..network.len() {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        let mut next = tree.len();
        tree.push((root as u32, ROOT));
        while let Some(&(node, _)) = tree.get(next) {
            next += 1;
            for arc in &network.arcs[network.range(node as usize)] {
                if !seen[arc.head as usize]
                    && arc.residual > negligible
                    && network.arcs[arc.twin as usize].residual > negligible
                {
                    seen[arc.head as usize] = true;
                    tree.push((arc.head, arc.twin));
                }
            }
        }
    }
    for &(node, up) in tree.iter().rev().filter(|branch| branch.1 != ROOT) {
        let (Arc { head, twin, residual }, excess) =
            (network.arcs[up as usize], network.excess[node as usize]);
        let back = network.arcs[twin as usize].residual;
        if excess < residual && -excess < back {
            (network.arcs[up as usize].residual, network.arcs[twin as usize].residual) =
                (residual - excess, back + excess);
            (network.excess[head as usize], network.excess[node as usize]) =
                (network.excess[head as usize] + excess, T::default());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::flow::network::{CUT_OFF, GIVING, TAKING};
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    /// A band of arcs, as a grid has, and some to a few hubs. Small numbers make ties, and few roots make long paths.
    fn network(seed: u64, len: u32, width: u32) -> Network<i64> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let [most, own] = [(); 2].map(|()| 1 << random.random_range(1..12));
        let (roots, hubs) = (0.5f64.powi(random.random_range(0..7)), random.random_range(0..3));
        let excess = (0..len)
            .map(|_| i64::from(random.random_bool(roots)) * random.random_range(-own..=own))
            .collect();
        let mut pairs = Vec::new();
        for node in 0..len {
            let hub = (len < 1000 && hubs > 0).then(|| random.random_range(0..hubs));
            for head in [node + 1, node + width].into_iter().chain(hub) {
                if head < len && head != node {
                    pairs.push((
                        node,
                        head,
                        random.random_range(0..most),
                        random.random_range(0..most),
                    ));
                }
            }
        }
        Network::new(excess, pairs.into_iter(), |_, _| {})
    }

    /// What no flow changes at each node, and both extreme cuts, which must be those of a breadth-first search.
    fn outcome(mut network: Network<i64>) -> (Vec<i64>, Vec<u8>) {
        assert!(network.arcs.iter().all(|arc| arc.residual >= 0));
        let (sides, mut labels) = (network.sides(TAKING | GIVING, 0, drop), Labels::default());
        for side in [TAKING, GIVING] {
            network.measure(&mut labels, 0);
            let reached = labels.distance.iter().map(|&own| own != CUT_OFF);
            assert!(reached.eq(sides.iter().map(|&own| own == side)));
            network.reverse();
        }
        let kept = |node: usize| {
            let leaving = network.arcs[network.range(node)].iter().map(|arc| arc.residual);
            network.excess[node] - leaving.sum::<i64>()
        };
        ((0..network.len()).map(kept).collect(), sides)
    }

    fn agrees_with_push_relabel(seed: u64, len: u32, width: u32, memory: &mut Memory) {
        let [mut own, mut other] = [(); 2].map(|()| network(seed, len, width));
        assert!(maximise(&mut own, memory, 0, false, || false));
        let lower = other.drain(&mut Labels::default(), 0, || false).unwrap();
        let sides = other.sides(TAKING | GIVING, 0, drop);
        assert!(
            sides
                .iter()
                .zip(lower)
                .all(|(&side, lower)| side != if lower { GIVING } else { TAKING })
        );
        assert!(outcome(own) == outcome(other), "seed {seed}");
    }

    #[test]
    fn the_search_finds_both_extreme_cuts() {
        let mut memory = Memory::default();
        for seed in 0..3000 {
            agrees_with_push_relabel(seed.into(), 2 + seed % 400, 2 + seed % 23, &mut memory);
        }
    }

    #[test]
    fn so_do_halves_side_by_side() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        for seed in 0..6 {
            let len = LARGE as u32 * 5 / 8;
            pool.install(|| agrees_with_push_relabel(seed, len, 100, &mut Memory::default()));
        }
    }
}
