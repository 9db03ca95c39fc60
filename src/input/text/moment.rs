//! Dates and times of day.

use super::{label::among, number::is_number};
use jiff::civil::Date;

/// Whether a cell that is not a number is a date or a time of day, in any spelling.
pub(crate) fn is_moment(cell: &str) -> bool {
    if !cell.contains(|c: char| c.is_ascii_digit()) || is_number(cell) {
        return false;
    }
    let bytes = cell.as_bytes();
    let between_digits = |marks: &[u8]| {
        bytes
            .windows(3)
            .filter(|w| w[0].is_ascii_digit() && marks.contains(&w[1]) && w[2].is_ascii_digit())
            .count()
    };
    let lower = cell.to_lowercase();
    let mut words = lower.split(|c: char| !c.is_alphabetic());
    between_digits(b":/-ThQ") > 0
        || between_digits(b".") > 1
        || cell.contains(['年', '月'])
        || words.any(|word| matches!(word, "am" | "pm") || month_of(word).is_some())
}

/// How numbers that could mean several things are taken.
#[derive(Clone, Copy)]
pub(crate) struct Convention {
    /// Where the year, the month and the day stand in a date that does not start with a whole year.
    pub order: [usize; 3],
    /// Whether two numbers with a colon are minutes and seconds.
    pub minutes: bool,
}

impl Convention {
    pub fn describe(self) -> &'static str {
        let orders = ["the year first", "the month first", "the day first"];
        if self.minutes {
            "minutes and seconds"
        } else {
            orders[self.order.iter().position(|&own| own == 0).unwrap_or(0)]
        }
    }
}

pub(crate) const CONVENTIONS: [Convention; 4] = [
    Convention { order: [2, 1, 0], minutes: false },
    Convention { order: [2, 0, 1], minutes: false },
    Convention { order: [0, 1, 2], minutes: false },
    Convention { order: [2, 1, 0], minutes: true },
];

/// A date, a time of day or both, as far as they are written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Moment {
    pub year: Option<i16>,
    /// The month and the day.
    pub date: Option<[i8; 2]>,
    /// From midnight, in UTC if an offset is written.
    pub seconds: f64,
}

/// The month, from 1, whose name a word in lower case starts with.
fn month_of(word: &str) -> Option<i16> {
    const MONTHS: &str =
        "jan,feb fév,mar mär,apr avr,may mai,jun juin,jul juil,aug aoû,sep,oct okt,nov,dec dez déc";
    let is_named = |own: &(i16, &str)| own.1.split(' ').any(|name| word.starts_with(name));
    (1..).zip(MONTHS.split(',')).find(is_named).map(|own| own.0)
}

impl Moment {
    /// Seconds since 1970, in `year` if it has none of its own. None if the calendar has no such day.
    pub fn instant(self, year: i16) -> Option<f64> {
        let Some([month, day]) = self.date else { return Some(self.seconds) };
        let date = Date::new(self.year.unwrap_or(year), month, day).ok()?;
        Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs_f64() + self.seconds)
    }

    /// By a format for `strftime`.
    pub fn parse_as(text: &str, format: &str) -> Option<Self> {
        // jiff parses neither a locale's own form nor a zone's name.
        let (format, mut text) = (format.replace("%c", "%a %b %e %H:%M:%S %Y"), text.trim());
        let format = format
            .strip_suffix("%Z")
            .inspect(|_| text = text.trim_end_matches(char::is_alphabetic))
            .unwrap_or(&format);
        let mut found = jiff::fmt::strtime::parse(format.trim_end(), text.trim_end()).ok()?;
        if ["%W", "%U", "%V"].iter().any(|week| format.contains(week)) && found.weekday().is_none()
        {
            found.set_weekday(Some(jiff::civil::Weekday::Monday));
        }
        if found.day_of_year().is_some() && found.year().is_none() {
            found.set_year(Some(2000)).ok()?;
        }
        if let Some(stamp) = found.timestamp() {
            return Some(Self {
                year: Some(1970),
                date: Some([1, 1]),
                seconds: stamp.as_duration().as_secs_f64(),
            });
        }
        let parts =
            [found.hour(), found.minute(), found.second()].map(|part| f64::from(part.unwrap_or(0)));
        let whole = found.to_date().ok();
        Some(Self {
            year: whole.map(Date::year).or(found.year()),
            date: whole.map(|date| [date.month(), date.day()]).or(found
                .month()
                .or(found.year().map(|_| 1))
                .map(|month| [month, found.day().unwrap_or(1)])),
            seconds: 3600.0 * found.to_time().map_or(parts[0], |time| time.hour().into())
                + 60.0 * parts[1]
                + parts[2]
                + 1e-9 * f64::from(found.subsec_nanosecond().unwrap_or(0))
                - found.offset().map_or(0.0, |offset| offset.seconds().into()),
        })
    }

    /// From any usual spelling. The calendar is left to [`instant`](Self::instant).
    pub fn parse(text: &str, Convention { order, minutes }: Convention) -> Option<Self> {
        let mut text = text.trim().to_lowercase();
        if text.contains("m.") {
            text =
                text.replace(['\u{a0}', '\u{202f}'], " ").replace(". m.", "m").replace(".m.", "m");
        }
        // Only differences matter, so a zone's name counts only for its summer time.
        let zone = text.rsplit_once(' ').map_or("", |own| own.1);
        let is_summer = among("edt cdt mdt pdt adt akdt bst cest eest west aedt nzdt", zone);
        let (text, offset) = without_offset(&text)?;
        let offset = offset + if is_summer && offset == 0.0 { 3600.0 } else { 0.0 };
        let (text, fraction) = without_fraction(text)?;
        // Each run of digits, and whether a colon stands beside it.
        let mut parts: Vec<(&str, bool)> = Vec::new();
        for part in text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty()) {
            let at = part.as_ptr() as usize - text.as_ptr() as usize;
            parts.push((
                part,
                text[..at].ends_with(':') || text[at + part.len()..].starts_with(':'),
            ));
        }
        let is_packed = [8, 10, 12, 14].contains(&parts.first()?.0.len());
        if is_packed {
            let digits = |(part, _): &(&'_ str, bool)| part.len();
            let pairs = parts.iter().enumerate().flat_map(|(k, part)| {
                let first = if k == 0 { 4 } else { 2.min(digits(part)) };
                let rest = (first..digits(part))
                    .step_by(2)
                    .map(|at| &part.0[at..part.0.len().min(at + 2)]);
                std::iter::once(&part.0[..first]).chain(rest)
            });
            parts = pairs.map(|part| (part, false)).collect();
        }
        let words = || text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        let named = words().filter_map(month_of).next_back();
        let half = words().find(|word| ["am", "pm"].contains(word));

        // The date has the first numbers that no colon touches. Apache's logs put one between the year and the hour.
        let wanted = if named.is_some() { 2 } else { 3 };
        let (mut date, mut time) = (Vec::new(), Vec::new());
        for (k, &(part, timed)) in parts.iter().enumerate() {
            let is_hour = half.is_some() && k + 1 == parts.len() && time.is_empty();
            let is_date = date.len() < wanted && (!timed || part.len() == 4) && !is_hour;
            if is_date {
                date.push((part.parse::<i16>().ok()?, part.len() == 4))
            } else {
                time.push(part.parse::<f64>().ok()?)
            }
        }
        let month_first = order[1] < order[2];
        let (year, day) = match (named, &date[..]) {
            (None, []) => (None, None),
            (None, &[(year, true), (month, _), (day, _)]) => (Some(year), Some([month, day])),
            (None, &[_, _, _]) => {
                (Some(date[order[0]].0), Some([date[order[1]].0, date[order[2]].0]))
            }
            (None, &[(year, true), (quarter, _)]) if text.contains('q') => {
                (Some(year), Some([3 * quarter - 2, 1]))
            }
            (None, &[(year, true), (month, _)] | &[(month, _), (year, true)]) => {
                (Some(year), Some([month, 1]))
            }
            (None, &[(a, _), (b, _)]) => (None, Some(if month_first { [a, b] } else { [b, a] })),
            (Some(month), &[(year, true), (day, _)] | &[(day, _), (year, _)]) => {
                (Some(year), Some([month, day]))
            }
            (Some(month), &[(year, true)]) => (Some(year), Some([month, 1])),
            (Some(month), &[(day, _)]) => (None, Some([month, day])),
            _ => return None,
        };
        if minutes != (time.len() == 2 && day.is_none() && (minutes || fraction.is_some())) {
            return None;
        }
        time.splice(0..0, minutes.then_some(0.0));
        if let (Some(half), Some(hour)) = (half, time.first_mut()) {
            *hour = *hour % 12.0 + if half == "pm" { 12.0 } else { 0.0 };
        }
        let units = time.iter().zip([(3600.0, 24.0), (60.0, 59.0), (1.0, 60.0)]);
        let seconds = units
            .map(|(count, (unit, most))| (*count <= most).then_some(count * unit))
            .sum::<Option<f64>>()?;
        Some(Self {
            year: year.map(|year| if year < 100 { 1970 + (year + 30) % 100 } else { year }),
            date: day.map(|day| day.map(|part| part.try_into().unwrap_or(0))),
            seconds: seconds + fraction.unwrap_or(0.0) - offset,
        })
    }
}

/// An offset from UTC follows a time of day. It is returned in seconds.
fn without_offset(text: &str) -> Option<(&str, f64)> {
    let sign = text.rfind(['+', '-']).filter(|&at| {
        text[..at].contains(':')
            && text.len() - at <= 6
            && !text[text.rfind(' ').unwrap_or(0).min(at)..at].contains('-')
                | text[..at].contains('t')
    });
    let (text, zone) = sign.map_or((text, ""), |at| text.split_at(at));
    let digits: String =
        zone.chars().filter(char::is_ascii_digit).chain("0000".chars()).take(4).collect();
    let packed: f64 = digits.parse().ok()?;
    let size = 3600.0 * (packed / 100.0).floor() + 60.0 * (packed % 100.0);
    Some((text, if zone.starts_with('-') { -size } else { size }))
}

/// Takes out a fraction of a second.
fn without_fraction(text: &str) -> Option<(String, Option<f64>)> {
    let is_fraction = |(before, after): &(&str, &str)| {
        before.rsplit(' ').next().is_some_and(|time| time.contains(':'))
            && after.starts_with(|c: char| c.is_ascii_digit())
    };
    let Some((before, after)) = text.rsplit_once(['.', ',']).filter(is_fraction) else {
        return Some((text.into(), None));
    };
    let rest = after.trim_start_matches(|c: char| c.is_ascii_digit());
    Some((
        format!("{before} {rest}"),
        Some(format!("0.{}", &after[..after.len() - rest.len()]).parse().ok()?),
    ))
}
