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
