//! The order of the rows in time, and the gaps between them.

use super::clock::LONG;
use super::roles::{Column, Role, is_whole};
use crate::input::text::moment::{CONVENTIONS, Convention, Moment};
use crate::model::order::{identity, sorted};
use rayon::prelude::*;

/// An interval this many times the usual one is a gap.
const GAP: f64 = 1.5;
const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const YEAR: f64 = 365.0 * DAY;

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

/// Each stamp as a number, where it can be read.
struct Times {
    values: Vec<Option<f64>>,
    /// Whether they can mean nothing else, so that rows may be sorted by them.
    is_certain: bool,
}

impl Times {
    /// Times of day go round at midnight, and dates without a year at the New Year. `round` is a time's period.
    fn of(moments: &[Option<Moment>], round: f64) -> Self {
        let is_leap = moments.iter().flatten().any(|moment| moment.date == Some([2, 29]));
        let ((year, length), mut last) =
            (if is_leap { (2000, YEAR + DAY) } else { (2001, YEAR) }, None::<f64>);
        let value = |moment: &Option<Moment>| {
            let (moment, mut value) = ((*moment)?, (*moment)?.instant(year)?);
            if let Some(last) = last.filter(|_| moment.year.is_none()) {
                let period = if moment.date.is_some() { length } else { round };
                value -= period * ((value - last) / period).round();
            }
            Some(*last.insert(value))
        };
        let is_certain = moments.iter().flatten().all(|moment| moment.year.is_some());
        Self { values: moments.iter().map(value).collect(), is_certain }
    }

    fn unread(&self) -> usize {
        self.values.iter().filter(|value| value.is_none()).count()
    }

    fn length(&self) -> f64 {
        self.values.windows(2).filter_map(|pair| Some((pair[1]? - pair[0]?).abs())).sum()
    }

    /// Where a stamp could be read in several ways, it is the way that reads most and gives the shortest record.
    fn read(stamps: &[String], format: Option<&str>) -> Option<Self> {
        if let Some(format) = format {
            let moments: Vec<_> =
                stamps.par_iter().map(|stamp| Moment::parse_as(stamp, format)).collect();
            let has_hours =
                ["%H", "%I", "%k", "%l", "%T", "%R"].iter().any(|hours| format.contains(hours));
            return Some(Self::of(&moments, if has_hours { DAY } else { HOUR }));
        }
        let is_packed = |stamp: &String| {
            [8, 10, 12, 14].contains(&stamp.len())
                && ["19", "20"].iter().any(|century| stamp.starts_with(century))
                && Moment::parse(stamp, CONVENTIONS[0])
                    .and_then(|moment| moment.instant(0))
                    .is_some()
        };
        let numbers: Option<Vec<f64>> =
            stamps.iter().map(|stamp| stamp.replace(',', ".").parse().ok()).collect();
        if let Some(numbers) = numbers.filter(|_| !stamps.iter().all(is_packed)) {
            let values =
                numbers.into_iter().map(|number| number.is_finite().then_some(number)).collect();
            return Some(Self { values, is_certain: true });
        }
        let is_fixed = stamps.first()?.split(|c: char| !c.is_ascii_digit()).next()?.len() >= 4;
        let read = |convention: &Convention| {
            let moments: Vec<_> =
                stamps.par_iter().map(|stamp| Moment::parse(stamp, *convention)).collect();
            Self::of(&moments, if convention.minutes { HOUR } else { DAY })
        };
        let mut ways: Vec<Self> = CONVENTIONS
            .iter()
            .take(if is_fixed { 1 } else { CONVENTIONS.len() })
            .map(read)
            .collect();
        let fewest = ways.iter().map(Self::unread).min()?;
        ways.retain(|way| way.unread() == fewest);
        // Ways that all give the rows one order leave no doubt of it.
        let order = |way: &Self| sorted(way.values.iter().map(|value| value.unwrap_or(0.0)));
        let agree = ways.len() == 1 || ways.iter().all(|way| order(way) == order(&ways[0]));
        let span = |way: &Self| {
            let known = way.values.iter().flatten().copied();
            known.clone().fold(f64::MIN, f64::max) - known.fold(f64::MAX, f64::min)
        };
        let best = ways
            .into_iter()
            .min_by(|a, b| a.length().total_cmp(&b.length()).then(span(a).total_cmp(&span(b))))?;
        Some(Self { is_certain: best.is_certain && agree, ..best })
    }
}

impl Timeline {
    /// The rows as they are, with no gap.
    pub fn plain(rows: usize) -> Self {
        Self { order: identity(rows), follows: vec![true; rows], unread: None, change: None }
    }

    /// From each row's time as written, in a format if one is given. None without any.
    pub fn new(stamps: &[String], format: Option<&str>) -> Option<Self> {
        let Times { values: times, is_certain } =
            Times::read(stamps, format).filter(|_| !stamps.is_empty())?;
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
            return Some(Self { unread, ..Self::plain(times.len()) });
        };
        let follows =
            intervals.iter().map(|own| own.is_none_or(|own| (0.0..=GAP * usual).contains(&own)));
        let change = change_in(&intervals).map(|(at, both)| (order[at + 1] as usize, both));
        Some(Self {
            follows: std::iter::once(true).chain(follows).collect(),
            order,
            unread,
            change,
        })
    }
}

/// Where one long run of like intervals first gives way to another, and the two intervals.
fn change_in(intervals: &[Option<f64>]) -> Option<(usize, [f64; 2])> {
    let alike = |a: f64, b: f64| a > 0.0 && b > 0.0 && a.max(b) <= GAP * a.min(b);
    let (mut at, mut first) = (0, None);
    for run in intervals.chunk_by(|a, b| a.zip(*b).is_some_and(|(a, b)| alike(a, b))) {
        if let Some(own) = run[0].filter(|_| run.len() >= LONG) {
            let old = *first.get_or_insert(own);
            if !alike(old, own) {
                return Some((at, [old, own]));
            }
        }
        at += run.len();
    }
    None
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
        let dated = |own: &Convention| {
            Moment::parse(&cell(0, *column), *own).is_some_and(|moment| moment.date.is_some())
        };
        CONVENTIONS.iter().any(dated)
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
