//! Tells dates, times and row numbers from readings.

use crate::input::text::label::{among, plain};

/// Names that no sensor has.
const CERTAIN: &str = "hhmm hhmmss hourminute date time datetime timestamp datestamp dateandtime dateheure \
    epoch unixtime posixtime utc index idx row rownumber record recordnumber unnamed0 year \
    month day hour minute second weekday dayofyear dayofweek doy datum zeit uhrzeit \
    zeitstempel jahr monat fecha hora heure année mois jour tijd 日期 时间 日時";
/// Names for a clock or a counter that a sensor may also have, as in "T", "NO" and "travel time".
const POSSIBLE: &str = "t ts dt n i k id no nr num number seq sequence step tick sample scan frame \
    obs count counter elapsed unix unnamed data";
/// The same, for the parts of a calendar.
const PARTS: &str = "week yr yy yyyy y mo mon mm m dy dd d hr hh h min mi mn sec ss s ms";
/// Rows from which values alone, under any name, show a counter.
pub(super) const LONG: usize = 20;

pub(super) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in std::iter::once(' ').chain(name.chars()).zip(name.chars()) {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.push(letter);
    }
    let words = spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

fn is_certain(name: &str) -> bool {
    among(CERTAIN, &plain(name))
}

/// Whether a name could be that of a clock or a counter.
pub(crate) fn is_named_so(name: &str) -> bool {
    let plain = plain(name);
    let timely = |word: &String| {
        among(CERTAIN, word) || among("seconds minutes hours days elapsed millis", word)
    };
    plain.is_empty()
        || [POSSIBLE, PARTS, CERTAIN].iter().any(|list| among(list, &plain))
        || words(name).iter().any(timely)
}

/// Whether values only rise or only fall, and are not constant.
pub(super) fn is_monotone(values: &[f64]) -> bool {
    values.first() != values.last() && (values.is_sorted() || values.iter().rev().is_sorted())
}

/// Whether every value is a whole number within a range.
fn whole_within(values: &[f64], low: f64, high: f64) -> bool {
    values.iter().all(|value| value.fract() == 0.0 && (low..=high).contains(value))
}

/// Whether values rise or fall at every row, so that they are no quantity's readings.
pub(crate) fn is_strict(values: &[f64]) -> bool {
    values.len() >= LONG && is_monotone(values) && values.windows(2).all(|pair| pair[0] != pair[1])
}

/// Whether values number the rows.
pub(crate) fn is_index(values: &[f64]) -> bool {
    values.len() > 1 && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

/// Whether values count evenly, or are Unix times, packed dates or a spreadsheet's serial days.
fn is_counter(values: &[f64]) -> bool {
    let is_even = |pair: &[f64]| ((pair[1] - pair[0]) / (values[1] - values[0]) - 1.0).abs() < 0.01;
    is_strict(values) && (values.windows(2).all(is_even) || values[0] > 25_000.0)
        || values.len() >= LONG && is_monotone(values) && values[0] > 1.9e7
}

/// How many of the first columns are a year, month, day, hour, minute and second, whatever their names.
fn calendar_columns(columns: &[&[f64]]) -> usize {
    const RANGES: [(f64, f64); 6] =
        [(0.0, 2200.0), (1.0, 12.0), (1.0, 31.0), (0.0, 24.0), (0.0, 59.0), (0.0, 60.0)];
    let ranged = columns.iter().zip(RANGES);
    let fitting = ranged.take_while(|(own, (low, high))| whole_within(own, *low, *high)).count();
    let rows = columns.first().map_or(0, |column| column.len());
    let moment = |row: usize, parts: usize| {
        columns[..parts].iter().fold(0.0, |sum, column| 100.0 * sum + column[row])
    };
    // A typical year takes each month from another year, so a few rows may go back in time.
    let falls =
        |parts| (1..rows).filter(|&row| moment(row - 1, parts) >= moment(row, parts)).count();
    (3..=fitting).find(|&parts| rows >= LONG && 10 * falls(parts) < rows).unwrap_or(0)
}

/// Which columns tell the time or number the rows. A column has a name if the table has a header,
/// and no values if it is not numeric; `moments` marks those that hold dates or times as text.
pub(super) fn clocks(
    names: Option<&[String]>,
    values: &[Option<&[f64]>],
    moments: &[bool],
) -> Vec<bool> {
    let mut found = moments.to_vec();
    let first = values.iter().position(Option::is_some);
    let first = first.filter(|&first| !moments[..first].contains(&true)).unwrap_or(0);
    let leading: Vec<&[f64]> = values[first..].iter().map_while(|values| *values).take(6).collect();
    found[first..first + calendar_columns(&leading)].fill(true);
    let name = |column: usize| names.map(|names| names[column].as_str());
    // A calendar's short names count in company: "Yr Mo Dy", but not a lone "min".
    let is_part = |column: usize| {
        name(column).is_some_and(|name| plain(name).len() > 1 && among(PARTS, &plain(name)))
            && values[column].is_some_and(|values| {
                whole_within(values, 0.0, 99.0) || whole_within(values, 1800.0, 2200.0)
            })
    };
    for column in 0..values.len() {
        let at_front =
            found[..column].iter().zip(values).all(|(found, values)| *found || values.is_none());
        let company = column > 0 && found[column - 1]
            || column + 1 < values.len()
                && (is_part(column + 1) || name(column + 1).is_some_and(is_certain));
        let own = values[column].filter(|_| at_front || name(column).is_some_and(is_named_so));
        let present: Vec<f64> =
            own.into_iter().flatten().copied().filter(|v| !v.is_nan()).collect();
        found[column] |= match name(column) {
            Some(name) if is_certain(name) || is_part(column) && company => true,
            Some(name)
                if is_named_so(name)
                    && (plain(name).len() != 1 || plain(name) == "t" || present.len() >= LONG) =>
            {
                is_monotone(&present)
                    && (at_front && present.windows(2).all(|p| p[0] != p[1])
                        || present.len() >= LONG && plain(name).len() > 1)
            }
            _ => at_front && values.len() > 1 && is_counter(&present),
        };
    }
    found
}
