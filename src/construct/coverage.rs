//! Independent bits: named, or as sets of observers, or as a graph's edges.

use super::origin::Origin;
use crate::base::error::{Result, reject};
use crate::base::words::{counted, quoted};
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use crate::model::{bits::Coverage, lists::Lists, order::ABSENT};
use std::sync::Arc;

/// Edges are numbered by their upper end's band of this many terminals, then by their lower end, so a
/// pass over them stays in the cache. Plans name bits by these numbers, so this never changes.
const BAND: usize = 1 << 16;

/// Entropies beyond this would overflow the solver's squares.
const LARGEST: f64 = 1e100;
/// What the flow network and the witnesses need for each observer of each bit.
const BYTES_A_SIGHTING: f64 = 60.0;

pub(crate) fn check_entropy(entropy: f64, place: impl Fn() -> String) -> Result<f64> {
    if !(0.0..=LARGEST).contains(&entropy) {
        reject!("{}: the entropy is {entropy}; give a number of bits from 0 to 1e100", place());
    }
    Ok(entropy)
}

pub(crate) fn source(
    names: Vec<String>,
    observers: Lists,
    entropy: Vec<f64>,
    about: About,
) -> Result<Source> {
    if names.is_empty() {
        reject!("is empty, or holds only comments and self-loops; give a file with rows of data");
    }
    let sightings = observers.items.len() as f64;
    crate::base::memory::reserve(
        BYTES_A_SIGHTING * sightings,
        "planning it",
        "plan its components one by one, or use a machine with more memory",
    )?;
    Ok(Source::new(Arc::new(Coverage::new(names.len(), observers, entropy)), names, about))
}

/// A terminal's index, once it is known to be one.
pub(super) fn terminal(index: usize, len: usize, place: impl Fn() -> String) -> Result<u32> {
    if index >= len {
        reject!(
            "{} has the index {index}, and there are only {len} names; number them from 0",
            place()
        );
    }
    Ok(index as u32)
}

/// The source of bits that a program listed.
fn listed(
    names: Vec<String>,
    observers: Lists,
    entropy: Vec<f64>,
    bit_names: Vec<String>,
) -> Result<Source> {
    let origin =
        Origin::new("bits", &names).and(&observers.starts).and(&observers.items).and(&entropy);
    let notes =
        vec![format!("{}, {}", counted(names.len(), "terminal"), counted(entropy.len(), "bit"))];
    let about = About { notes, bit_names, ..About::default() };
    Ok(Source { origin: origin.hash(), ..source(names, observers, entropy, about)? })
}

fn push(observers: &mut Lists, members: &[usize], len: usize) -> Result<()> {
    let place = || format!("bit {}", observers.len());
    let mut members: Vec<u32> =
        members.iter().map(|&own| terminal(own, len, place)).collect::<Result<_>>()?;
    members.sort_unstable();
    members.dedup();
    if members.is_empty() {
        reject!("no terminal sees {}; give it an observer, or leave it out", place());
    }
    if members.len() + observers.items.len() >= u32::MAX as usize {
        reject!(
            "the bits have over four billion observers, which is past the limit; divide the problem"
        );
    }
    observers.push(members);
    Ok(())
}

impl Source {
    /// Independent bits, each as its name, its entropy and the indices of the terminals that see it.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let bits = [("a", 1.0, vec![0]), ("b", 0.5, vec![0, 2]), ("c", 0.5, vec![0, 1]), ("d", 0.1, vec![1, 2])];
    /// let plan = fairsplit::plan(&Source::bits(1..=3, bits)?, &Settings::default())?;
    /// assert!((plan.rates()[1] - 0.55).abs() < 1e-9);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A terminal's name is repeated, an entropy is negative or not finite, or a bit has no observer or an unknown one.
    pub fn bits(
        names: impl IntoIterator<Item = impl ToString>,
        bits: impl IntoIterator<Item = (impl ToString, f64, impl AsRef<[usize]>)>,
    ) -> Result<Self> {
        let (names, mut observers) = (distinct(names)?, Lists::default());
        let (mut bit_names, mut entropy) = (Vec::new(), Vec::new());
        for (name, own, members) in bits {
            let name = name.to_string();
            entropy.push(check_entropy(own, || format!("the bit {}", quoted(&name)))?);
            push(&mut observers, members.as_ref(), names.len())?;
            bit_names.push(name);
        }
        listed(names, observers, entropy, bit_names)
    }

    /// Unit bits, each as the indices of the terminals that see it.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let source = Source::sets(["a", "b"], [&[0, 1][..], &[1], &[1]])?;
    /// assert_eq!(fairsplit::plan(&source, &Settings::default())?.rates(), [1.0, 2.0]);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, or a set is empty or has an unknown index.
    pub fn sets(
        names: impl IntoIterator<Item = impl ToString>,
        sets: impl IntoIterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Self> {
        let (names, mut observers) = (distinct(names)?, Lists::default());
        sets.into_iter().try_for_each(|set| push(&mut observers, set.as_ref(), names.len()))?;
        let entropy = vec![1.0; observers.len()];
        listed(names, observers, entropy, Vec::new())
    }

    /// A graph whose edges, as (end, end, entropy), are bits that both ends see. A repeated edge counts once, and a
    /// loop not at all.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let source = Source::edges(["a", "b", "c"], [(0, 1, 0.5), (1, 2, 4.0)])?;
    /// assert_eq!(fairsplit::plan(&source, &Settings::default())?.rates(), [0.5, 2.0, 2.0]);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, an end is unknown, an entropy is negative or not finite, or an edge has two entropies.
    pub fn edges(
        names: impl IntoIterator<Item = impl ToString>,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let (names, mut ends, mut stated) = (distinct(names)?, Vec::new(), Vec::new());
        for (number, (a, b, entropy)) in edges.into_iter().enumerate() {
            let place = || format!("edge {number}");
            let (upper, entropy) =
                (terminal(a.max(b), names.len(), place)?, check_entropy(entropy, place)?);
            if a != b {
                ends.push((a.min(b) as u32, upper));
                stated.push((entropy, number));
            }
        }
        let (observers, entropy) = distinct_edges(&names, &ends, &stated, "edge")?;
        listed(names, observers, entropy, Vec::new())
    }
}

/// The distinct edges. Gathered by band and lower end, a repeat is one look-up away. `ends` has the lower
/// number first, and `stated` is empty or has each edge's entropy and the number of its `row`.
pub(crate) fn distinct_edges(
    names: &[String],
    ends: &[(u32, u32)],
    stated: &[(f64, usize)],
    row: &str,
) -> Result<(Lists, Vec<f64>)> {
    let len = names.len();
    if ends.len() >= (u32::MAX / 2) as usize {
        reject!(
            "has over two billion edges, which is past the limit; plan its components one by one"
        );
    }
    let by_lower = Lists::group(
        len,
        ends.iter()
            .zip(0..)
            .map(|(&(lower, upper), edge)| (lower, if stated.is_empty() { upper } else { edge })),
    );
    let edge = |item: u32| {
        if stated.is_empty() {
            (item, (1.0, 0))
        } else {
            (ends[item as usize].1, stated[item as usize])
        }
    };
    let mut bands: Vec<Vec<(u32, u32)>> = vec![Vec::new(); len.div_ceil(BAND)];
    for (lower, items) in (0..).zip(by_lower.iter()) {
        items.iter().for_each(|&item| bands[edge(item).0 as usize / BAND].push((lower, item)));
    }
    drop(by_lower);
    let (mut observers, mut entropy, mut last) =
        (Lists::default(), Vec::with_capacity(ends.len()), vec![(ABSENT, 0); len]);
    observers.items.reserve(2 * ends.len());
    observers.starts.reserve(ends.len());
    for (lower, item) in bands.into_iter().flatten() {
        let (upper, (own, line)) = edge(item);
        let (seen_from, bit) = last[upper as usize];
        if seen_from != lower {
            last[upper as usize] = (lower, entropy.len() as u32);
            observers.push([lower, upper]);
            entropy.push(own);
        } else if entropy[bit as usize] != own {
            let [a, b] = [lower, upper].map(|end| quoted(&names[end as usize]));
            reject!(
                "{row} {line} gives the edge between {a} and {b} the entropy {own}, and an earlier {row} gives it {}; a bit has one entropy",
                entropy[bit as usize]
            );
        }
    }
    Ok((observers, entropy))
}
