//! Dates and times of day.

use super::number::is_number;

/// Whether a cell that is not a number is a date or a time of day, in any spelling.
pub(crate) fn is_moment(cell: &str) -> bool {
    const MONTHS: [&str; 20] = [
        "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec", "mär",
        "mai", "okt", "dez", "fév", "avr", "jui", "déc",
    ];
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
        || words.any(|word| {
            matches!(word, "am" | "pm") || MONTHS.iter().any(|month| word.starts_with(month))
        })
}

/// Days since 1970 of a date in the Gregorian calendar, counted from a year that starts in March.
fn days(year: f64, month: f64, day: f64) -> Option<f64> {
    let year = if year < 70.0 {
        year + 2000.0
    } else if year < 100.0 {
        year + 1900.0
    } else {
        year
    } - f64::from(u8::from(month < 3.0));
    let leaps = (year / 4.0).floor() - (year / 100.0).floor() + (year / 400.0).floor();
    let valid = (1.0..=12.0).contains(&month) && (1.0..=31.0).contains(&day);
    valid.then(|| {
        365.0 * year + leaps + ((153.0 * ((month + 9.0) % 12.0) + 2.0) / 5.0).floor() + day
            - 719_469.0
    })
}

/// Where the year, the month and the day stand in a date that does not start with a whole year.
pub(crate) const DATE_ORDERS: [[usize; 3]; 3] = [[2, 1, 0], [2, 0, 1], [0, 1, 2]];

/// A date, a time of day or both, as seconds, and whether it has a date.
pub(crate) fn seconds(text: &str, order: [usize; 3]) -> Option<(f64, bool)> {
    const MONTHS: [&str; 12] = [
        "jan",
        "feb fév",
        "mar mär",
        "apr avr",
        "may mai",
        "jun juin",
        "jul juil",
        "aug aoû",
        "sep",
        "oct okt",
        "nov",
        "dec dez déc",
    ];
    let text = text.trim().to_lowercase();
    // An offset from UTC follows a time of day.
    let sign = text.rfind(['+', '-']).filter(|&at| {
        text[..at].contains(':')
            && text.len() - at <= 6
            && !text[text.rfind(' ').unwrap_or(0).min(at)..at].contains('-')
                | text[..at].contains('t')
    });
    let (text, zone) = sign.map_or((&text[..], ""), |at| text.split_at(at));
    let zone_digits: String =
        zone.chars().filter(char::is_ascii_digit).chain("0000".chars()).take(4).collect();
    let offset = zone_digits
        .parse::<f64>()
        .map(|packed| 3600.0 * (packed / 100.0).floor() + 60.0 * (packed % 100.0))
        .ok()?;
    let (text, fraction) = match text.rsplit_once(['.', ',']).filter(|(before, after)| {
        before.rsplit(' ').next().is_some_and(|time| time.matches(':').count() == 2)
            && after.starts_with(|c: char| c.is_ascii_digit())
    }) {
        Some((before, after)) => {
            let digits = after.len() - after.trim_start_matches(|c: char| c.is_ascii_digit()).len();
            (
                format!("{before} {}", &after[digits..]),
                format!("0.{}", &after[..digits]).parse().ok()?,
            )
        }
        None => (text.to_string(), 0.0),
    };
    let mut parts: Vec<&str> =
        text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty()).collect();
    if let Some(packed) =
        parts.first().copied().filter(|first| [8, 10, 12, 14].contains(&first.len()))
    {
        parts.splice(
            ..1,
            std::iter::once(&packed[..4])
                .chain((4..packed.len()).step_by(2).map(|at| &packed[at..at + 2])),
        );
    }
    let words = || text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    let month = words()
        .filter_map(|word| {
            MONTHS.iter().position(|names| names.split(' ').any(|name| word.starts_with(name)))
        })
        .next_back();
    let (year_first, mut numbers) = (
        parts.first()?.len() == 4,
        parts.iter().map(|part| part.parse().ok()).collect::<Option<Vec<f64>>>()?,
    );
    if let Some(month) = month {
        numbers.insert(1, month as f64 + 1.0);
    }
    let has_date =
        month.is_some() || numbers.len() > 3 || numbers.len() == 3 && !text.contains(':');
    let [year, month, day] = if year_first {
        [0, 1, 2]
    } else if month.is_some() {
        [2, 1, 0]
    } else {
        order
    };
    let date = if has_date {
        days(*numbers.get(year)?, *numbers.get(month)?, *numbers.get(day)?)?
    } else {
        0.0
    };
    let mut time = numbers.split_off(3 * usize::from(has_date));
    if let (Some(half), Some(hour)) =
        (words().find(|word| ["am", "pm"].contains(word)), time.first_mut())
    {
        *hour = *hour % 12.0 + if half == "pm" { 12.0 } else { 0.0 };
    }
    let time: f64 = time.iter().zip([3600.0, 60.0, 1.0]).map(|(count, unit)| count * unit).sum();
    Some((
        86_400.0 * date + time + fraction + if zone.starts_with('-') { offset } else { -offset },
        has_date,
    ))
}
