//! Terms from arrays, to be added and scaled. Their terminals are named by their flat indices from 0.

use crate::base::error::{Result, reject};
use crate::base::memory::reserve;
use crate::model::{about::About, source::Source};
use crate::model::{order::identity, roster::Roster, sum::Sum, terms::Terms};
use bytemuck::cast_slice;
use rustc_hash::FxHashMap;
use std::{collections::hash_map::Entry, sync::Arc};
use xxhash_rust::xxh3::xxh3_128;

/// Numbers past this would overflow in the squares that the solver forms.
const LARGEST: f64 = 1e100;

fn term(sum: Sum, shape: Vec<usize>, open: bool) -> Result<Source> {
    let Terms { unary, ends, strengths, groups, marginals } = &sum.terms;
    if unary.is_empty() && !open {
        reject!("there are no terminals; give at least one");
    }
    if (unary.len() + 2 * ends.len()).max(marginals.len()) >= 1 << 31 {
        reject!(
            "the term has over a billion terminals or edges, which is past the limit; divide the problem"
        );
    }
    let parts: [&[u8]; 6] = [
        cast_slice(unary),
        cast_slice(ends),
        cast_slice(strengths),
        cast_slice(&groups.starts),
        cast_slice(&groups.items),
        cast_slice(marginals),
    ];
    let origin = Some(xxh3_128(cast_slice(&parts.map(xxh3_128))));
    Ok(Source { origin, ..Source::on(Arc::new(sum), Roster::array(shape, open), About::default()) })
}

/// `what` names the numbers, and `least` is 0 where they may not be negative.
pub(crate) fn check_numbers(values: &[f64], what: &str, least: f64) -> Result<()> {
    let least = least.max(-LARGEST);
    let is_bad = |&value: &f64| !((value >= least) & (value <= LARGEST));
    // A pass that never stops early is several times as quick.
    let has_bad = values.iter().fold(false, |found, value| found | is_bad(value));
    if let Some(index) = has_bad.then(|| values.iter().position(is_bad)).flatten() {
        let wanted =
            if least == 0.0 { "a finite number that is not negative" } else { "a finite number" };
        reject!(
            "entry {index} of {what} is {}; give {wanted}, no larger than 1e100",
            values[index]
        );
    }
    Ok(())
}

/// The sum of the values of the terminals in X.
///
/// ```
/// use fairsplit::{Settings, grid, minimize, modular};
///
/// let f = (modular([-3.0, 1.0, -3.0, 4.0])? + 0.5 * grid(&[4], &[[2.0; 3]])?)?;
/// assert_eq!(minimize(&f, 0.0, &Settings::default())?.mask, [true, true, true, false]);
/// # Ok::<(), fairsplit::Error>(())
/// ```
///
/// # Errors
/// There is no value, or one is not finite.
pub fn modular(values: impl Into<Vec<f64>>) -> Result<Source> {
    let values = values.into();
    check_numbers(&values, "the values", f64::MIN)?;
    let shape = vec![values.len()];
    term(Sum::of(Terms::modular(values)), shape, false)
}

/// The weight of the edges that leave X, on a grid of 1 to 3 axes. Each axis has an array of weights, of the
/// grid's shape but shorter by 1 along that axis. The last axis runs fastest.
///
/// ```
/// # use fairsplit::*;
/// let image = grid(&[2, 3], &[&[1.0; 3][..], &[0.5; 4]])?;
/// assert_eq!(entropy(&image, &[[0]], &Settings::default())?.values, [1.5]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// An array does not fit the shape, or a weight is negative or not finite.
pub fn grid(shape: &[usize], weights: &[impl AsRef<[f64]>]) -> Result<Source> {
    if !(1..=3).contains(&shape.len()) || weights.len() != shape.len() {
        reject!(
            "the grid has {} axes and {} arrays of weights; give 1 to 3 axes, and an array for each",
            shape.len(),
            weights.len()
        );
    }
    let len = shape.iter().fold(1usize, |len, &side| len.saturating_mul(side));
    let (mut ends, mut strengths) = (Vec::new(), Vec::new());
    let count = weights.iter().map(|own| own.as_ref().len()).sum();
    ends.reserve_exact(count);
    strengths.reserve_exact(count);
    for (axis, (&side, own)) in shape.iter().zip(weights.iter().map(AsRef::as_ref)).enumerate() {
        if len == 0 || own.len() != len - len / side {
            reject!(
                "axis {axis} has {} weights, which does not fit the shape {shape:?}; give an array shorter by 1 along that axis",
                own.len()
            );
        }
        check_numbers(own, &format!("the weights of axis {axis}"), 0.0)?;
        let stride: usize = shape[axis + 1..].iter().product();
        for start in (0..len).step_by(side * stride) {
            ends.extend(
                (start..start + (side - 1) * stride).map(|k| [k as u32, (k + stride) as u32]),
            );
        }
        strengths.extend_from_slice(own);
    }
    term(
        Sum::of(Terms::modular(vec![0.0; len]).with_edges((ends, strengths))),
        shape.to_vec(),
        false,
    )
}

/// The weight of the edges that leave X, in an undirected graph of (end, end, weight). Repeated edges add up.
/// Its terminals run to the highest end, and in a sum as far as the other terms' do.
///
/// ```
/// # use fairsplit::*;
/// let path = graph([(0, 1, 2.0), (1, 2, 0.5)])?;
/// assert_eq!(entropy(&path, &[[1]], &Settings::default())?.values, [2.5]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// A weight is negative or not finite, or an end is too high to fit in memory.
pub fn graph(edges: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Source> {
    let edges = edges.into_iter();
    let count = edges.size_hint().0;
    let (mut ends, mut strengths, mut len) =
        (Vec::with_capacity(count), Vec::with_capacity(count), 0);
    for (a, b, weight) in edges {
        len = len.max(a.max(b).saturating_add(1));
        ends.push([a as u32, b as u32]);
        strengths.push(weight);
    }
    check_numbers(&strengths, "the edges' weights", 0.0)?;
    reserve(
        64.0 * len as f64,
        format!("a graph whose highest end is {}", len.max(1) - 1),
        "number the terminals from 0 without gaps",
    )?;
    if ends.iter().any(|[a, b]| a == b) {
        (ends, strengths) = ends.into_iter().zip(strengths).filter(|([a, b], _)| a != b).unzip();
    }
    term(Sum::of(Terms::modular(vec![0.0; len]).with_edges((ends, strengths))), vec![len], true)
}

/// Σ g(k, m) over the groups of terminals with one label, where a group has m members and k of them are in X.
/// `g` must be concave in k.
///
/// ```
/// # use fairsplit::*;
/// let disagreement = concave(&[7, 7, 7, 9], |k, m| (k * (m - k)) as f64)?;
/// assert_eq!(entropy(&disagreement, &[[0, 3]], &Settings::default())?.values, [2.0]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// `g` is not finite or not concave, or there is no label.
pub fn concave(labels: &[usize], g: impl Fn(usize, usize) -> f64) -> Result<Source> {
    let (mut sum, mut order) =
        (Sum::of(Terms::modular(vec![0.0; labels.len()])), identity(labels.len()));
    order.sort_by_key(|&terminal| labels[terminal as usize]);
    let mut known: FxHashMap<usize, (f64, Vec<f64>)> = FxHashMap::default();
    for members in order.chunk_by(|&a, &b| labels[a as usize] == labels[b as usize]) {
        let size = members.len();
        let (empty, marginals) = match known.entry(size) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(profile(size, &g)?),
        };
        sum.constant += *empty;
        sum.terms.push_group(members.iter().copied(), marginals);
    }
    term(sum, vec![labels.len()], false)
}

/// g(0, size) and the marginals, of which one may pass the last by rounding alone.
fn profile(size: usize, g: impl Fn(usize, usize) -> f64) -> Result<(f64, Vec<f64>)> {
    let values: Vec<f64> = (0..=size).map(|k| g(k, size)).collect();
    if let Some(k) = values.iter().position(|value| !(-LARGEST..=LARGEST).contains(value)) {
        reject!(
            "g({k}, {size}) is {}; g must be a finite number, no larger than 1e100, from k = 0 to m",
            values[k]
        );
    }
    let slack =
        64.0 * f64::EPSILON * values.iter().fold(0.0f64, |most, value| most.max(value.abs()));
    let mut marginals: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    if let Some(k) = (1..size).find(|&k| marginals[k] > marginals[k - 1] + slack) {
        reject!(
            "g is not concave: in a group of {size}, member {k} adds {} and member {} adds {}; give a g whose steps never rise",
            marginals[k - 1],
            k + 1,
            marginals[k]
        );
    }
    marginals.sort_by(|a, b| b.total_cmp(a));
    Ok((values[0], marginals))
}

/// The weight of the hyperedges that X cuts: those with a member in X and one outside it. Each is (members, weight). Its
/// terminals run as a [`graph`]'s do.
///
/// ```
/// let f = fairsplit::hypergraph([(vec![0, 1, 2], 2.0), (vec![2, 3], 0.5)])?;
/// assert_eq!((f.value(&[0, 1])?, f.value(&[0, 1, 2])?), (2.0, 0.5));
/// # Ok::<(), fairsplit::Error>(())
/// ```
///
/// # Errors
/// A weight is negative or not finite, or a member is too high to fit in memory.
pub fn hypergraph(edges: impl IntoIterator<Item = (impl AsRef<[usize]>, f64)>) -> Result<Source> {
    let (edges, weights): (Vec<_>, Vec<f64>) = edges.into_iter().unzip();
    check_numbers(&weights, "the hyperedges' weights", 0.0)?;
    let len = edges.iter().flat_map(AsRef::as_ref).max().map_or(0, |most| most.saturating_add(1));
    reserve(
        64.0 * len as f64,
        format!("a hypergraph whose highest member is {}", len.max(1) - 1),
        "number the terminals from 0 without gaps",
    )?;
    let (mut terms, mut pairs) = (Terms::modular(vec![0.0; len]), (Vec::new(), Vec::new()));
    for (edge, weight) in edges.iter().zip(weights) {
        let mut members: Vec<u32> = edge.as_ref().iter().map(|&own| own as u32).collect();
        members.sort_unstable();
        members.dedup();
        match members[..] {
            [] | [_] => {}
            [a, b] => pairs.extend([([a, b], weight)]),
            _ => terms.push_group(
                members.iter().copied(),
                &[&[weight], &vec![0.0; members.len() - 2][..], &[-weight]].concat(),
            ),
        }
    }
    term(Sum::of(terms.with_edges(pairs)), vec![len], true)
}
