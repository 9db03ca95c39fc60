//! Each row's time, from the columns that tell it.

use super::clock::is_index;
use super::roles::{Column, Role, is_whole};
use crate::base::error::{Result, reject};
use crate::base::spelling::{TIME_FORMAT, message};
use crate::base::{guess::meaning, simd::ends, words::quoted};
use crate::construct::{cleaning::Series, timeline::Timeline};
use crate::input::text::moment::{CONVENTIONS, Convention, Moment};
use crate::model::order::sorted;
use rayon::prelude::*;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
const YEAR: f64 = 365.0 * DAY;

/// Each stamp as a number, where it can be read.
struct Times {
    values: Vec<Option<f64>>,
    /// Whether they can mean nothing else, so that rows may be sorted by them.
    is_certain: bool,
    /// The convention that they were read by, and another that would give other times.
    ways: Option<[Convention; 2]>,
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
        Self { values: moments.iter().map(value).collect(), is_certain, ways: None }
    }

    fn unread(&self) -> usize {
        self.values.iter().filter(|value| value.is_none()).count()
    }

    fn length(&self) -> f64 {
        self.values.windows(2).filter_map(|pair| Some((pair[1]? - pair[0]?).abs())).sum()
    }

    /// Where a stamp could be read in several ways, it is the way that reads most and gives the shortest record.
    fn read(stamps: &[String], format: Option<&str>) -> Option<Self> {
        let first = stamps.first()?;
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
            return Some(Self { values, is_certain: true, ways: None });
        }
        let is_fixed = first.split(|c: char| !c.is_ascii_digit()).next()?.len() >= 4;
        let read = |&way: &Convention| {
            let moments: Vec<_> =
                stamps.par_iter().map(|stamp| Moment::parse(stamp, way)).collect();
            (way, Self::of(&moments, if way.minutes { HOUR } else { DAY }))
        };
        let mut all: Vec<_> =
            CONVENTIONS[..if is_fixed { 1 } else { 4 }].iter().map(read).collect();
        let fewest = all.iter().map(|own| own.1.unread()).min()?;
        all.retain(|own| own.1.unread() == fewest);
        let merit = |own: &Self| {
            let [first, last] = ends(own.values.iter().flatten().copied());
            (own.length(), last - first)
        };
        all.sort_by(|a, b| {
            merit(&a.1).partial_cmp(&merit(&b.1)).unwrap_or(std::cmp::Ordering::Equal)
        });
        let (way, best) = all.remove(0);
        // Ways that all give the rows one order leave no doubt of it.
        let order = |own: &Self| sorted(own.values.iter().map(|value| value.unwrap_or(0.0)));
        let is_certain = best.is_certain && all.iter().all(|own| order(&own.1) == order(&best));
        let ways = all.iter().find(|own| own.1.values != best.values).map(|own| [way, own.0]);
        Some(Self { is_certain, ways, ..best })
    }
}

/// From a series' times as they are written, in a format if one is given. None without any.
pub(crate) fn of_stamps(series: &mut Series, format: Option<&str>) -> Result<Option<Timeline>> {
    let Some(Times { mut values, is_certain, ways }) = Times::read(&series.stamps, format) else {
        return Ok(None);
    };
    let stamp =
        |own: &Series, row: usize| format!("{} on {}", quoted(&own.stamps[row]), own.place(row));
    let unread = values.iter().position(Option::is_none).map(|row| stamp(series, row));
    if let Some((stamp, format)) = unread.as_ref().zip(format) {
        reject!(
            "{stamp} is not a time of the form {}; correct it, or the {TIME_FORMAT}",
            quoted(format)
        );
    }
    let cure = message!("correct it, or give {TIME_FORMAT}");
    if let Some(stamp) = unread {
        let other = meaning("not").hinted(true, format!("{stamp} is no date or time")).cured(cure);
        let taken = meaning("the order of time").since("the times cannot all be read");
        series.about.guess("the order of the rows", taken, other);
    } else if let Some([taken, other]) = ways {
        let taken = meaning(taken.describe()).since("that gives the shortest record");
        series.about.guess("the times", taken, meaning(other.describe()).by(TIME_FORMAT));
    }
    // Some loggers date midnight by the day that it ends.
    let mut misdated = None;
    for row in 1..values.len() {
        if let (Some(before), Some(own)) = (values[row - 1], values[row])
            && series.stamps[row].contains(':')
            && (own % DAY == 0.0 && (DAY / 2.0..DAY).contains(&(before - own)))
            && values.get(row + 1).copied().flatten().is_none_or(|next| next > own + DAY)
        {
            (values[row], misdated) = (Some(own + DAY), misdated.or(Some(row)));
        }
    }
    if let Some(row) = misdated {
        let taken = meaning("the next midnight").since("it comes at the end of its day");
        let other = meaning("the one before").hinted(true, "its date is that of the day before");
        series.about.guess(stamp(series, row), taken, other.cured("sort the rows by time"));
    }
    Ok(Some(Timeline::new(&values, is_certain)))
}

/// Each stamp in seconds, if all are dates and times that can mean nothing else.
pub(crate) fn instants(stamps: &[String], format: Option<&str>) -> Option<Vec<f64>> {
    Times::read(stamps, format).filter(|own| own.is_certain)?.values.into_iter().collect()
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
    let (mut texts, mut numbers): (Vec<usize>, Vec<usize>) =
        clocks.iter().filter(|own| !is_index(values(own))).partition(|&&own| columns[own].moments);
    // The date goes before the time of day, and a second whole stamp adds nothing.
    let has_date = |column: &usize| {
        let dated = |own: &Convention| {
            Moment::parse(&cell(0, *column), *own).is_some_and(|moment| moment.date.is_some())
        };
        CONVENTIONS.iter().any(dated)
    };
    let [date, time] =
        [true, false].map(|is| texts.iter().copied().find(|own| has_date(own) == is));
    let time = time.filter(|_| date.is_none_or(|date| !cell(0, date).contains(':')));
    texts = date.into_iter().chain(time).collect();
    let is_hour = |column: &usize| {
        is_whole(values(column)) && values(column).iter().all(|value| (0.0..=24.0).contains(value))
    };
    if texts.len() == 1 && !cell(0, texts[0]).contains(':') {
        texts.extend(numbers.iter().copied().find(|own| *own == texts[0] + 1 && is_hour(own)));
    }
    let is_calendar = numbers.len() >= 3
        && numbers.iter().take(3).all(|column| values(column).iter().all(|&value| value <= 2200.0));
    // A spreadsheet's serial day may have its time of day in the next column.
    if let (&[day, time, ..], true) = (&numbers[..], texts.is_empty())
        && is_whole(values(&day))
        && values(&time).iter().all(|own| (0.0..=1.0).contains(own))
    {
        let sums = values(&day).iter().zip(values(&time)).map(|(day, time)| day + time);
        return sums.map(|own| own.to_string()).collect();
    }
    numbers.truncate(if is_calendar { 6 } else { 1 });
    let used = if texts.is_empty() { numbers } else { texts };
    let stamp = |row: usize| {
        used.iter().map(|&column| cell(row, column)).collect::<Vec<String>>().join(" ")
    };
    if used.is_empty() { Vec::new() } else { (0..rows).into_par_iter().map(stamp).collect() }
}
