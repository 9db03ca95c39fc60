//! Splits text into rows of cells, and finds out what separates them.
//!
//! The `csv` crate cannot serve here: it has no runs of blanks, takes a padded quote for text, and
//! reads an unclosed quote to the end of the file without a word.

use super::number::is_number;
use crate::base::error::{Result, reject};
use std::borrow::Cow;

/// Any run of spaces and tabs, as a delimiter.
pub(crate) const BLANKS: u8 = b' ';
/// The other delimiters, the rarest first.
const MARKS: [u8; 4] = [b'\t', b';', b'|', b','];
/// Lines that the delimiter is judged from.
const SAMPLE: usize = 200;

/// One row. Its cells are trimmed and unquoted.
pub(crate) struct Row<'a, 'b> {
    pub line: usize,
    pub cells: &'b [Cow<'a, str>],
    /// The line starts with `#`, `%` or `//`, or is a Markdown fence.
    pub comment: bool,
}

fn is_comment(line: &str) -> bool {
    // A spreadsheet's error in the first cell must not hide its row.
    const ERRORS: [&str; 8] =
        ["#N/A", "#NA", "#DIV/0", "#VALUE!", "#REF!", "#NUM!", "#NULL!", "####,"];
    let line = line.trim_ascii_start();
    let is_error = |error: &&str| {
        line.strip_prefix(error).is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
            || line.starts_with("#NAME?")
    };
    ["#", "%", "//", "```"].iter().any(|mark| line.starts_with(mark))
        && !ERRORS.iter().any(is_error)
}

/// Whether there is a comma after the comments at the top.
pub(crate) fn has_commas(text: &str) -> bool {
    let preamble: usize =
        text.split_inclusive('\n').take_while(|line| is_comment(line)).map(str::len).sum();
    text[preamble..].contains(',')
}

fn trimmed(cell: &str) -> &str {
    let bytes = cell.as_bytes();
    if bytes.first().is_some_and(u8::is_ascii_graphic)
        && bytes[bytes.len() - 1].is_ascii_alphanumeric()
    {
        return cell;
    }
    // A spreadsheet that saves a file with another delimiter pads it with its own.
    let is_padding = |byte: u8| matches!(byte, b',' | b';') || byte.is_ascii_whitespace();
    if cell.bytes().all(is_padding) { "" } else { cell.trim() }
}

/// Splits the row at the start of `text`, and returns the bytes that it takes with its line end.
/// None for a quote that is never closed.
fn split_row<'a>(
    text: &'a str,
    delimiter: u8,
    quotes: bool,
    cells: &mut Vec<Cow<'a, str>>,
) -> Option<usize> {
    let bytes = text.as_bytes();
    let ends_cell =
        |byte: u8| byte == delimiter || byte == b'\n' || (delimiter == BLANKS && byte == b'\t');
    let is_padding = |byte: u8| {
        matches!(byte, b' ' | b'\t' | b'\r') && (byte != delimiter || delimiter == BLANKS)
    };
    let skip =
        |from: usize| from + bytes[from..].iter().take_while(|&&byte| is_padding(byte)).count();
    cells.clear();
    let mut at = 0;
    loop {
        at = skip(at);
        if delimiter == BLANKS && bytes.get(at).is_none_or(|&byte| byte == b'\n') {
            return Some((at + 1).min(bytes.len()));
        }
        let mut quoted = None;
        if quotes && bytes.get(at) == Some(&b'"') {
            let mut close = at + 1 + memchr::memchr(b'"', &bytes[at + 1..])?;
            while bytes.get(close + 1) == Some(&b'"') {
                close += 2 + memchr::memchr(b'"', &bytes[close + 2..])?;
            }
            let inside = &text[at + 1..close];
            let next = if delimiter == BLANKS { close + 1 } else { skip(close + 1) };
            if bytes.get(next).is_none_or(|&byte| ends_cell(byte) || byte == b'\r') {
                quoted = Some((inside, next));
            } else if inside.contains('\n') {
                return None;
            }
        }
        if let Some((inside, next)) = quoted {
            let inside = inside.trim();
            cells.push(if inside.contains(['"', '\r']) {
                inside.replace("\"\"", "\"").replace("\r\n", "\n").into()
            } else {
                inside.into()
            });
            at = skip(next).min(if delimiter == BLANKS { next } else { usize::MAX });
        } else {
            let end = at
                + bytes[at..].iter().position(|&byte| ends_cell(byte)).unwrap_or(bytes.len() - at);
            let kept = end - usize::from(end > at && bytes[end - 1] == b'\r');
            cells.push(trimmed(&text[at..kept]).into());
            at = end;
        }
        match bytes.get(at) {
            None => return Some(at),
            Some(b'\n') => return Some(at + 1),
            Some(_) => at += 1,
        }
    }
}

/// Calls `visit` with every row, blank ones too, until it returns false.
pub(crate) fn scan<'a>(
    text: &'a str,
    delimiter: u8,
    visit: impl FnMut(Row<'a, '_>) -> Result<bool>,
) -> Result<()> {
    scan_with(text, delimiter, |_, _| 0, visit)
}

/// The same, but `quick` sees the rest of the text at each line first, with the line's number. If it
/// returns a length, it has dealt with that one line.
pub(crate) fn scan_with<'a>(
    text: &'a str,
    delimiter: u8,
    mut quick: impl FnMut(&[u8], usize) -> usize,
    mut visit: impl FnMut(Row<'a, '_>) -> Result<bool>,
) -> Result<()> {
    let (mut rest, mut line, mut cells) = (text, 1, Vec::new());
    let has_quotes = memchr::memchr(b'"', text.as_bytes()).is_some();
    while !rest.is_empty() {
        if let length @ 1.. = quick(rest.as_bytes(), line) {
            (rest, line) = (&rest[length..], line + 1);
            continue;
        }
        let comment = !rest.as_bytes()[0].is_ascii_alphanumeric()
            && is_comment(&rest[..memchr::memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len())]);
        let Some(length) = split_row(rest, delimiter, has_quotes && !comment, &mut cells) else {
            reject!(
                "line {line}: a quote opens and is never closed; close it, or write a quote inside a cell as \"\""
            );
        };
        if !visit(Row { line, cells: &cells, comment })? {
            break;
        }
        line += if has_quotes { rest[..length].matches('\n').count() } else { 1 };
        rest = &rest[length..];
    }
    Ok(())
}

/// A whole number of up to seven digits with no leading zero at the start of `bytes`, and its length.
/// Such a number stands for exactly one text.
#[inline]
pub(crate) fn small_integer(bytes: &[u8]) -> Option<(usize, usize)> {
    let mut word = [b' '; 8];
    match bytes.first_chunk() {
        Some(chunk) => word = *chunk,
        None => word[..bytes.len()].copy_from_slice(bytes),
    }
    // All eight bytes at once, since the number of digits cannot be predicted.
    const EACH: u64 = 0x0101_0101_0101_0101;
    let digits = u64::from_le_bytes(word) ^ (0x30 * EACH);
    let length = ((((digits & (0x7f * EACH)) + 0x76 * EACH) | digits) & (0x80 * EACH))
        .trailing_zeros() as usize
        / 8;
    if !(1..8).contains(&length) || length > 1 && word[0] == b'0' {
        return None;
    }
    let pairs =
        (digits << (64 - 8 * length)).wrapping_mul(10 << 8 | 1) >> 8 & 0x00ff_00ff_00ff_00ff;
    let quads = pairs.wrapping_mul(100 << 16 | 1) >> 16 & 0x0000_ffff_0000_ffff;
    Some(((quads.wrapping_mul(10_000 << 32 | 1) >> 32) as usize, length))
}

/// A line that is exactly two small integers, and its length. Most of a large graph's lines are.
#[inline]
pub(crate) fn integer_pair(bytes: &[u8], delimiter: u8) -> Option<([usize; 2], usize)> {
    let (first, at) = small_integer(bytes)?;
    bytes.get(at).filter(|&&byte| byte == delimiter || delimiter == BLANKS && byte == b'\t')?;
    let (second, length) = small_integer(&bytes[at + 1..])?;
    let end = at + 1 + length;
    let end = end + usize::from(bytes.get(end) == Some(&b'\r'));
    (bytes.get(end) == Some(&b'\n')).then_some(([first, second], end + 1))
}

/// How a delimiter divides the sample.
#[derive(Clone, Copy, Default)]
struct Fit {
    rows: usize,
    /// Rows with two or more cells.
    divided: usize,
    /// Rows with the commonest number of cells, if that is two or more.
    regular: usize,
    /// The share of cells that are numbers.
    numeric: f64,
}

fn fit(text: &str, delimiter: u8) -> Fit {
    let (mut widths, mut numbers, mut cells) = (Vec::new(), 0, 0);
    // A wrong delimiter can misplace quotes; the rows read until then still count.
    let _ = scan(text, delimiter, |row| {
        let filled = row.cells.iter().filter(|cell| !cell.is_empty());
        if !row.comment && filled.clone().next().is_some() {
            let padded = delimiter == b'\t' && filled.clone().count() == 1;
            widths.push(if padded { 1 } else { row.cells.len() });
            cells += filled.clone().take(64).count();
            numbers += filled.take(64).filter(|cell| is_number(cell)).count();
        }
        Ok(widths.len() < SAMPLE)
    });
    widths.sort_unstable();
    let divided = &widths[widths.partition_point(|&width| width < 2)..];
    let regular = divided.chunk_by(|a, b| a == b).map(<[usize]>::len).max().unwrap_or(0);
    let numeric = numbers as f64 / cells.max(1) as f64;
    Fit { rows: widths.len(), divided: divided.len(), regular, numeric }
}

/// Whether the first lines are all numbers.
pub(crate) fn is_numeric(text: &str, delimiter: u8) -> bool {
    fit(text, delimiter).numeric == 1.0
}

/// A mark other than the delimiter that also divides most of the first lines.
pub(crate) fn rival(text: &str, delimiter: u8) -> Option<u8> {
    let divides = |own: Fit| 2 * own.regular > own.rows;
    let first = &text.as_bytes()[..text.len().min(1 << 12)];
    let marks = MARKS.into_iter().filter(|mark| *mark != delimiter && first.contains(mark));
    marks.into_iter().find(|&mark| divides(fit(text, mark)))
}

/// The delimiter that divides the first lines most regularly. `ragged` rows may have any number of cells.
pub(crate) fn detect(text: &str, ragged: bool) -> u8 {
    let blanks = fit(text, BLANKS);
    let score = |fit: &Fit| if ragged { fit.divided } else { fit.regular };
    let mut best: Option<(u8, Fit)> = None;
    for delimiter in MARKS {
        let fit = fit(text, delimiter);
        let present = fit.divided > 0
            && (2 * fit.divided >= fit.rows || ragged && fit.divided >= blanks.divided);
        // With a tie, the rarer mark wins: "1,5;2,5" has decimal commas, unless its cells then make less sense.
        let better = |(_, known): &(u8, Fit)| {
            fit.numeric > known.numeric + 0.25
                || score(&fit) > score(known) && fit.numeric >= known.numeric
        };
        if present && best.as_ref().is_none_or(better) {
            best = Some((delimiter, fit));
        }
    }
    match best {
        Some((_, fit)) if score(&blanks) >= score(&fit) && blanks.numeric > fit.numeric + 0.25 => {
            BLANKS
        }
        // Tabs on some lines and spaces on the others.
        Some((b'\t', fit)) if score(&blanks) > score(&fit) + 1 && blanks.numeric >= fit.numeric => {
            BLANKS
        }
        Some((delimiter, _)) => delimiter,
        // One column, whose header may have spaces.
        None if 2 * blanks.divided < blanks.rows && !ragged => b'\t',
        None => BLANKS,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_integers_are_exactly_the_canonical_ones() {
        for value in (0..10_000_000).step_by(997).chain([9, 10, 9_999_999]) {
            for after in ["", " 1234567", "/", ":", "\u{b0}"] {
                assert_eq!(
                    small_integer(format!("{value}{after}").as_bytes()),
                    Some((value, value.to_string().len()))
                );
            }
        }
        assert!(
            ["", "x", "07", "12345678", "-1"]
                .iter()
                .all(|text| small_integer(text.as_bytes()).is_none())
        );
    }
}
