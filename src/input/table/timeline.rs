//! The order of the rows in time, and the gaps between them.

use super::roles::{Column, Role, is_whole};
use crate::input::text::moment::{DATE_ORDERS, seconds};
use crate::model::order::identity;
use rayon::prelude::*;

/// An interval this many times the usual one is a gap.
const GAP: f64 = 1.5;

pub(crate) struct Timeline {
    /// The rows, earliest first.
    pub order: Vec<u32>,
    /// Whether each of those comes one usual interval after the one before it.
    pub follows: Vec<bool>,
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Each stamp as a number. Where day and month could be either way round, it is the way that gives the shortest record.
fn times(stamps: &[String]) -> Option<Vec<f64>> {
    let is_packed = |stamp: &String| {
        [8, 10, 12, 14].contains(&stamp.len())
            && ["19", "20"].iter().any(|century| stamp.starts_with(century))
            && seconds(stamp, DATE_ORDERS[0]).is_some()
    };
    let numbers: Option<Vec<f64>> =
        stamps.iter().map(|stamp| stamp.replace(',', ".").parse().ok()).collect();
    if numbers.is_some() && !stamps.iter().all(is_packed) {
        return numbers.filter(|numbers| numbers.iter().all(|number| number.is_finite()));
    }
    let is_fixed = stamps.first()?.split(|c: char| !c.is_ascii_digit()).next()?.len() >= 4;
    let read = |order: [usize; 3]| {
        let moments: Vec<(f64, bool)> =
            stamps.par_iter().map(|stamp| seconds(stamp, order)).collect::<Option<_>>()?;
        let mut times: Vec<f64> = moments.iter().map(|moment| moment.0).collect();
        // Times of day alone go round at midnight.
        for row in (1..times.len()).filter(|&row| !moments[row].1) {
            times[row] -= 86_400.0 * ((times[row] - times[row - 1]) / 86_400.0).round();
        }
        Some(times)
    };
    let length =
        |times: &Vec<f64>| times.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>();
    DATE_ORDERS
        .into_iter()
        .take(if is_fixed { 1 } else { 3 })
        .filter_map(read)
        .min_by(|a, b| length(a).total_cmp(&length(b)))
}

impl Timeline {
    /// The rows as they are, with no gap.
    pub fn plain(rows: usize) -> Self {
        Self { order: identity(rows), follows: vec![true; rows] }
    }

    /// From each row's time as written; none if those cannot be read.
    pub fn new(stamps: &[String]) -> Option<Self> {
        let times = times(stamps)?;
        let [rises, falls] = [1.0, -1.0]
            .map(|way| times.windows(2).filter(|pair| way * (pair[1] - pair[0]) > 0.0).count());
        let mut order = identity(times.len());
        if falls > rises {
            order.reverse();
        }
        // A clock that is set back, or starts again, repeats times, and its rows are then best left as they are.
        let mut by_time = order.clone();
        by_time.sort_by(|&a, &b| times[a as usize].total_cmp(&times[b as usize]));
        if by_time.windows(2).all(|pair| times[pair[0] as usize] < times[pair[1] as usize]) {
            order = by_time;
        }
        let intervals: Vec<f64> = order
            .windows(2)
            .map(|pair| times[pair[1] as usize] - times[pair[0] as usize])
            .collect();
        let usual = median(intervals.iter().copied().filter(|&interval| interval > 0.0).collect())?;
        Some(Self {
            order,
            follows: std::iter::once(true)
                .chain(intervals.iter().map(|interval| (0.0..=GAP * usual).contains(interval)))
                .collect(),
        })
    }
}

/// Each row's time as text, from the columns that tell it: dates and times if there are any, or else
/// the parts of a calendar, or else the first count.
pub(crate) fn stamps(
    columns: &[Column<'_>],
    roles: &[Role],
    rows: usize,
    cell: impl Fn(usize, usize) -> String + Sync,
) -> Vec<String> {
    let clocks: Vec<usize> =
        (0..roles.len()).filter(|&column| roles[column] == Role::Clock).collect();
    let values = |column: &usize| columns[*column].values.unwrap_or_default();
    let is_index = |column: &&usize| {
        values(column).len() > 1 && values(column).windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    };
    let (mut texts, mut numbers): (Vec<usize>, Vec<usize>) = clocks
        .iter()
        .filter(|column| !is_index(column))
        .partition(|&&column| columns[column].moments);
    // The date goes before the time of day, and a second whole stamp adds nothing.
    let has_date = |column: &usize| {
        DATE_ORDERS
            .iter()
            .any(|&order| seconds(&cell(0, *column), order).is_some_and(|moment| moment.1))
    };
    let (date, time) = (
        texts.iter().copied().find(has_date),
        texts.iter().copied().find(|column| !has_date(column)),
    );
    texts = date
        .into_iter()
        .chain(time.filter(|_| date.is_none_or(|date| !cell(0, date).contains(':'))))
        .collect();
    let is_hour = |column: &usize| {
        is_whole(values(column)) && values(column).iter().all(|value| (0.0..=24.0).contains(value))
    };
    if texts.len() == 1 && !cell(0, texts[0]).contains(':') {
        texts.extend(
            numbers.iter().copied().find(|column| *column == texts[0] + 1 && is_hour(column)),
        );
    }
    let is_calendar = numbers.len() >= 3
        && numbers.iter().take(3).all(|column| values(column).iter().all(|&value| value <= 2200.0));
    numbers.truncate(if is_calendar { 6 } else { 1 });
    let used = if texts.is_empty() { numbers } else { texts };
    let stamp = |row: usize| {
        used.iter().map(|&column| cell(row, column)).collect::<Vec<String>>().join(" ")
    };
    if used.is_empty() { Vec::new() } else { (0..rows).into_par_iter().map(stamp).collect() }
}
