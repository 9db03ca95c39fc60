//! Numbers as people write them: either decimal mark, thousands separators, and words for "missing".

use crate::base::error::Result;
use crate::base::spelling::{DECIMAL_COMMA, DECIMAL_POINT, Message, message};

/// What a cell says of the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Written {
    /// No mark, or digits grouped by blanks or apostrophes alone.
    Plain(f64),
    /// This can only be the decimal mark; the flag says that the other one groups thousands.
    Marked(f64, char, bool),
    /// One mark before three digits, as in 1,234: the value if it is decimal, and if it groups.
    Either(f64, f64, char),
}

const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

fn is_grouped(whole: &str, separator: impl Fn(char) -> bool) -> bool {
    let mut groups = whole.trim_start_matches(['-', '+']).split(separator);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
    }) && groups.all(|group| group.len() == 3 && digits(group))
}

fn written(cell: &str) -> Option<Written> {
    if let Ok(value) = cell.parse::<f64>() {
        return Some(match cell.split_once('.') {
            None => Written::Plain(value),
            Some((_, decimals)) if decimals.len() == 3 && is_grouped(cell, |c| c == '.') => {
                Written::Either(value, (value * 1e3).round(), '.')
            }
            Some(_) => Written::Marked(value, '.', false),
        });
    }
    if let Some(rest) = cell.strip_prefix(['−', '–']).filter(|rest| !rest.starts_with(['−', '–']))
    {
        return written(&format!("-{rest}"));
    }
    if !cell.bytes().any(|byte| byte.is_ascii_digit()) || cell.contains([':', '/']) {
        return None;
    }
    let digits = |text: &str| {
        text.chars()
            .filter(|c| !matches!(c, '.' | ',') && !GROUPERS.contains(c))
            .collect::<String>()
    };
    let Some(at) = cell.rfind(['.', ',']) else {
        return is_grouped(cell, |c| GROUPERS.contains(&c))
            .then(|| digits(cell).parse().ok().map(Written::Plain))?;
    };
    let (whole, mark, decimals) = (&cell[..at], char::from(cell.as_bytes()[at]), &cell[at + 1..]);
    let other = if mark == '.' { ',' } else { '.' };
    if whole.contains(mark) {
        return is_grouped(cell, |c| c == mark)
            .then(|| digits(cell).parse().ok().map(|value| Written::Marked(value, other, true)))?;
    }
    let separator = |c: char| c == other || GROUPERS.contains(&c);
    if decimals.is_empty() || whole.contains(separator) && !is_grouped(whole, separator) {
        return None;
    }
    let value: f64 = format!("{}.{decimals}", digits(whole)).parse().ok()?;
    Some(match is_grouped(cell, |c| c == mark) {
        true => Written::Either(value, (value * 1e3).round(), mark),
        false => Written::Marked(value, mark, whole.contains(other)),
    })
}

/// Whether a cell is a number under some convention.
pub(crate) fn is_number(cell: &str) -> bool {
    written(cell).is_some()
}

/// Whether a cell is one of the usual ways of writing "no value".
pub(crate) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 20] = [
        "", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "null", "none", "nil", "missing", "#n/a",
        "#na", "<na>", "?", "-", "--", "—", "–", ".",
    ];
    cell.len() < 8 && WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Why a cell gives no number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unread {
    Text,
    Ambiguous,
}

impl Unread {
    /// The rest of a sentence that starts with the cell.
    pub fn explain(self, cure: impl std::fmt::Display) -> Message {
        match self {
            Self::Text => message!("is not a number; {cure}"),
            Self::Ambiguous => {
                message!(
                    "may have a decimal mark or a thousands separator; give {DECIMAL_POINT} or {DECIMAL_COMMA}"
                )
            }
        }
    }
}

/// What a table's cells show of its decimal mark. Each array is for the point, then the comma.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Marks {
    decimal: [bool; 2],
    grouping: [bool; 2],
    unsure: [bool; 2],
    declared: bool,
}

impl Marks {
    pub fn declared(mark: char) -> Self {
        let comma = mark == ',';
        Self {
            decimal: [!comma, comma],
            grouping: [comma, !comma],
            unsure: [false; 2],
            declared: true,
        }
    }

    pub fn observe(&mut self, cell: &str) {
        match written(cell) {
            Some(Written::Marked(_, mark, grouped)) => {
                self.decimal[usize::from(mark == ',')] = true;
                self.grouping[usize::from(mark != ',')] |= grouped;
            }
            Some(Written::Either(.., mark)) => self.unsure[usize::from(mark == ',')] = true,
            _ => {}
        }
    }

    /// Semicolons separate cells where the comma is the decimal mark, and quotes guard a comma that groups.
    pub fn infer_from(&mut self, delimiter: Option<u8>) {
        match (delimiter, self.decimal) {
            (Some(b';'), [false, false]) => self.decimal[1] = self.unsure[1],
            (Some(b',') | None, [true, false]) => self.grouping[1] = true,
            _ => {}
        }
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.decimal[1]
    }

    pub fn read(&self, cell: &str) -> Result<f64, Unread> {
        if !self.decimal[1]
            && let Ok(value) = cell.parse()
        {
            return Ok(value);
        }
        match written(cell).ok_or(Unread::Text)? {
            Written::Plain(value) => Ok(value),
            Written::Marked(_, mark, _)
                if self.declared && !self.decimal[usize::from(mark == ',')] =>
            {
                Err(Unread::Text)
            }
            Written::Marked(value, ..) => Ok(value),
            Written::Either(decimal, grouped, mark) => {
                let own = usize::from(mark == ',');
                match (self.decimal[own], self.grouping[own]) {
                    (true, false) => Ok(decimal),
                    (false, true) => Ok(grouped),
                    (false, false) if mark == '.' && !self.decimal[1] => Ok(decimal),
                    _ => Err(Unread::Ambiguous),
                }
            }
        }
    }

    /// A finite number, which may also be a fraction such as 1/3.
    pub fn read_finite(&self, cell: &str) -> Result<f64, Unread> {
        let value = match cell.split_once('/') {
            Some((above, below)) => self.read(above.trim())? / self.read(below.trim())?,
            None => self.read(cell)?,
        };
        if value.is_finite() { Ok(value) } else { Err(Unread::Text) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str], delimiter: u8) -> Result<f64, Unread> {
        let mut marks = Marks::default();
        cells.iter().for_each(|cell| marks.observe(cell));
        marks.infer_from(Some(delimiter));
        marks.read(cells[0])
    }

    #[test]
    fn the_other_cells_settle_the_mark() {
        assert_eq!(read(&["1,234", "0,5"], b'\t'), Ok(1.234));
        assert_eq!(read(&["1,234", "0.5"], b','), Ok(1234.0));
        assert_eq!(read(&["1,234"], b';'), Ok(1.234));
        assert_eq!(read(&["1,234"], b'\t'), Err(Unread::Ambiguous));
        assert_eq!(read(&["1.234"], b';'), Ok(1.234));
        assert_eq!(read(&["1.234", "0,5"], b';'), Err(Unread::Ambiguous));
        assert_eq!(read(&["1.234", "2.000,5"], b';'), Ok(1234.0));
        assert_eq!(read(&["−1 234,5"], b';'), Ok(-1234.5));
        assert_eq!(read(&["1,5E-3"], b';'), Ok(0.0015));
    }

    #[test]
    fn dates_and_lists_are_not_numbers() {
        for cell in
            ["18.00.00", "10.03.2004", "2020-01-01", "1,2,3", "5 2", "1,", "12:30", "1,5 2,5"]
        {
            assert!(!is_number(cell), "{cell}");
        }
    }
}
