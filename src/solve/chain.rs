//! The state of a solve: the terminals as a sequence of parts, each settled or still open.

use super::wolfe::atom::{Atom, mix};
use crate::base::run::{Run, lock};
use crate::model::{
    order::{identity, pick},
    ramp::Path,
};
use crate::proof::witness::Portions;
use std::sync::{Mutex, MutexGuard};
use std::{collections::BTreeMap, ops::Range, sync::atomic::Ordering::Relaxed};

/// A window goes on from a path that holds this share of its terminals.
const FORMER: f64 = 0.7;

/// Terminals that are decoded together, after those of the parts before.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Part {
    pub terminals: Vec<u32>,
    pub settled: bool,
    /// Vertices of the part's minor, numbered as `terminals` lists them. An open part may have none.
    pub atoms: Vec<Atom>,
    /// For a large Gaussian level, instead of atoms.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub layered: Option<Layered>,
    /// For a window that is open again: the path that most of its terminals had, from which Newton's method goes on.
    #[serde(skip)]
    pub former: Option<Path>,
    /// For a level that has been scouted: when each terminal started on its path, in units of the ramp's width over its power.
    #[serde(skip)]
    pub guide: Vec<f64>,
    /// For a network, instead of atoms.
    #[serde(skip)]
    pub flowed: Option<Flowing>,
    /// How far the point was last known to be from flat, in rate per weight.
    #[serde(skip)]
    pub spread: Option<f64>,
}

/// A path of a part's terminals, which it lists as the part does, and the point that it gives.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Layered {
    pub path: Path,
    pub point: Vec<f64>,
}

/// A part's point, and the flow that makes it.
#[derive(Clone)]
pub(crate) struct Flowing {
    pub point: Vec<f64>,
    pub flow: Flowed,
}

#[derive(Clone)]
pub(crate) enum Flowed {
    Bits(Portions),
    Amounts(Vec<f64>),
}

impl Part {
    pub fn open(terminals: Vec<u32>) -> Self {
        Self {
            terminals,
            settled: false,
            atoms: Vec::new(),
            layered: None,
            former: None,
            guide: Vec::new(),
            flowed: None,
            spread: None,
        }
    }

    pub fn mixed(terminals: Vec<u32>, atoms: Vec<Atom>, settled: bool) -> Self {
        Self { atoms, settled, ..Self::open(terminals) }
    }

    pub fn layered(layered: Layered) -> Self {
        let part = Self::open(layered.path.terminals.clone());
        Self { layered: Some(layered), ..part }
    }

    /// Opens it again if a path is what proves it, and keeps that as its guide.
    pub fn drop_layers(&mut self) {
        if let Some(Layered { path, .. }) = self.layered.take() {
            let (order, unit) = (path.by_start(), path.ramp.width() / path.ramp.power);
            let guide = order.iter().map(|&index| path.time(index) / unit).collect();
            *self = Self { guide, ..Self::open(pick(&path.terminals, &order)) };
        }
    }

    /// Opens it again if exchanges are what make it flat. Its path stays, and its point is only near that path's.
    pub fn drop_exchanges(&mut self) {
        if let Some(Layered { path, .. }) = &mut self.layered {
            self.settled &= std::mem::take(&mut path.potentials).is_empty();
        }
    }

    /// A copy for the proof, which takes the flow with it: no checkpoint holds those.
    pub fn hand_over(&mut self) -> Self {
        let flowed = self.flowed.as_mut().map(|own| {
            std::mem::replace(own, Flowing { point: Vec::new(), flow: Flowed::Amounts(Vec::new()) })
        });
        Self { flowed, ..self.clone() }
    }

    pub fn has_point(&self) -> bool {
        self.flowed.is_some() || self.layered.is_some() || !self.atoms.is_empty()
    }

    /// A point of the base polytope of the part's minor.
    pub fn point(&self) -> Vec<f64> {
        if let (Some(Flowing { point, .. }), _) | (_, Some(Layered { point, .. })) =
            (&self.flowed, &self.layered)
        {
            return point.clone();
        }
        let mut point = vec![0.0; self.terminals.len()];
        mix(&self.atoms, &mut point);
        point
    }
}

/// Parts by their first position. They always cover every position once, so a copy taken at any
/// moment is a checkpoint.
pub(crate) struct Chain(Mutex<BTreeMap<usize, Part>>);

impl Chain {
    pub fn new(parts: Vec<Part>) -> Self {
        let chain = Self(Mutex::default());
        chain.replace(0, parts);
        chain
    }

    pub fn fresh(len: usize) -> Self {
        Self::new(vec![Part::open(identity(len))])
    }

    pub fn parts(&self) -> MutexGuard<'_, BTreeMap<usize, Part>> {
        lock(&self.0)
    }

    /// Puts `parts` in the place of those that held the same terminals, from `start` on.
    pub fn replace(&self, mut start: usize, parts: impl IntoIterator<Item = Part>) {
        let mut chain = self.parts();
        let spread = chain.get(&start).and_then(|part| part.spread);
        for mut part in parts {
            let end = start + part.terminals.len();
            while let Some((&covered, _)) = chain.range(start + 1..end.max(start + 1)).next() {
                chain.remove(&covered);
            }
            part.spread = part.spread.or(spread);
            chain.insert(start, part);
            start = end;
        }
    }

    pub fn update(&self, start: usize, change: impl FnOnce(&mut Part)) {
        if let Some(part) = self.parts().get_mut(&start) {
            change(part);
        }
    }

    pub fn order(&self) -> Vec<u32> {
        self.parts().values().flat_map(|part| part.terminals.iter().copied()).collect()
    }

    /// The positions of the parts that are not settled, and brings the count of settled terminals up to date.
    pub fn open_blocks(&self, run: &Run) -> Vec<Range<usize>> {
        let parts = self.parts();
        run.settled
            .store(parts.values().filter(|p| p.settled).map(|p| p.terminals.len()).sum(), Relaxed);
        parts
            .iter()
            .filter(|(_, part)| !part.settled)
            .map(|(&start, part)| start..start + part.terminals.len())
            .collect()
    }

    /// Whether nothing is known yet.
    pub fn is_fresh(&self) -> bool {
        let parts = self.parts();
        parts.len() == 1 && !parts[&0].has_point()
    }

    /// Makes each window of an order one open part.
    pub fn reopen(&self, order: &[u32], windows: &[Range<usize>]) {
        for window in windows {
            let is_most = |path: &Path| path.len() as f64 > FORMER * window.len() as f64;
            let former = self
                .parts()
                .range(window.clone())
                .find_map(|(_, part)| part.layered.clone().filter(|own| is_most(&own.path)));
            let part = Part::open(order[window.clone()].to_vec());
            self.replace(window.start, [Part { former: former.map(|own| own.path), ..part }]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ramp::Ramp;

    #[test]
    fn a_window_that_opens_again_keeps_only_a_path_of_most_of_it() {
        let former = |others: u32| {
            let path =
                Path::new(Ramp { width: 4, power: 2.5 }, identity(8), vec![0.0; 8], vec![0.0; 8]);
            let level = Part::layered(Layered { path, point: vec![1.0; 8] });
            let chain = Chain::new(vec![level, Part::open((8..8 + others).collect())]);
            chain.reopen(&chain.order(), std::slice::from_ref(&(0..8 + others as usize)));
            let part = chain.parts()[&0].clone();
            assert!(!part.has_point() && part.terminals == identity(8 + others as usize));
            part.former.map(|path| path.len())
        };
        assert_eq!([2, 8].map(former), [Some(8), None]);
    }
}
