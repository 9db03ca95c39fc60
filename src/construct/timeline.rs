//! The order of the rows in time, and the gaps between them.

use crate::model::order::{identity, sorted};

/// An interval this many times the usual one is a gap.
const GAP: f64 = 1.5;
/// This many like intervals in a row are no chance.
const RUN: usize = 20;

pub(crate) struct Timeline {
    /// The rows, earliest first.
    pub order: Vec<u32>,
    /// Whether each of those comes one usual interval after the one before it.
    pub follows: Vec<bool>,
    /// The first row whose time cannot be read.
    pub unread: Option<usize>,
    /// The row from which the usual interval is another, with the old one and the new.
    pub change: Option<(usize, [f64; 2])>,
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

impl Timeline {
    /// The rows as they are, with no gap.
    pub fn plain(rows: usize) -> Self {
        Self { order: identity(rows), follows: vec![true; rows], unread: None, change: None }
    }

    /// From each row's time, where it has one. `is_certain` says that rows may be sorted by them.
    pub fn new(times: &[Option<f64>], is_certain: bool) -> Self {
        let (mut order, unread) = (identity(times.len()), times.iter().position(Option::is_none));
        if unread.is_none() {
            let [rises, falls] = [true, false].map(|rising| {
                times
                    .windows(2)
                    .filter(|pair| pair[0] != pair[1] && (pair[0] < pair[1]) == rising)
                    .count()
            });
            if falls > rises && (is_certain || rises == 0) {
                order.reverse();
            }
            // A clock that is set back, or starts again, repeats times, and its rows are then best left as they are.
            let by_time = sorted(times.iter().flatten().copied());
            if is_certain
                && by_time.windows(2).all(|pair| times[pair[0] as usize] < times[pair[1] as usize])
            {
                order = by_time;
            }
        }
        let interval = |pair: &[u32]| Some(times[pair[1] as usize]? - times[pair[0] as usize]?);
        let intervals: Vec<Option<f64>> = order.windows(2).map(interval).collect();
        let Some(usual) =
            median(intervals.iter().flatten().copied().filter(|&own| own > 0.0).collect())
        else {
            return Self { unread, ..Self::plain(times.len()) };
        };
        let follows =
            intervals.iter().map(|own| own.is_none_or(|own| (0.0..=GAP * usual).contains(&own)));
        let change = change_in(&intervals).map(|(at, both)| (order[at + 1] as usize, both));
        Self { follows: std::iter::once(true).chain(follows).collect(), order, unread, change }
    }
}

/// Where one long run of like intervals first gives way to another, and the two intervals.
fn change_in(intervals: &[Option<f64>]) -> Option<(usize, [f64; 2])> {
    let alike = |a: f64, b: f64| a > 0.0 && b > 0.0 && a.max(b) <= GAP * a.min(b);
    let (mut at, mut first) = (0, None);
    for run in intervals.chunk_by(|a, b| a.zip(*b).is_some_and(|(a, b)| alike(a, b))) {
        if let Some(own) = run[0].filter(|_| run.len() >= RUN) {
            let old = *first.get_or_insert(own);
            if !alike(old, own) {
                return Some((at, [old, own]));
            }
        }
        at += run.len();
    }
    None
}
