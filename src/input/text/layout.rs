//! Text with only some of its lines, or with several rows of names as one. Every line keeps its number.

use super::dialect::{self, BLANKS};
use super::fixed::placed;
use crate::base::error::{Result, reject};
use crate::base::spelling::HEADER_ROWS;
use std::ops::Range;

/// Empties the lines that are not `kept`.
pub(crate) fn only(text: &str, kept: impl Fn(usize) -> bool) -> String {
    (1..)
        .zip(text.split_inclusive('\n'))
        .map(|(number, line)| if kept(number) { line } else { "\n" })
        .collect()
}

/// The names that some rows give each column, joined by spaces.
pub(crate) fn joined(rows: &[Vec<String>]) -> Vec<String> {
    let name = |column: usize| {
        let parts = rows.iter().filter_map(|row| row.get(column)).filter(|part| !part.is_empty());
        parts.cloned().collect::<Vec<String>>().join(" ")
    };
    (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(name).collect()
}

/// Between blanks, a row of names may leave columns out. So each word goes to the nearest column of the fullest row.
fn aligned(lines: &[&str]) -> Vec<Vec<String>> {
    let lines: Vec<String> = lines.iter().map(|line| line.replace('\t', " ")).collect();
    let places = |line: &String| placed(line).map(|word| word.0).collect::<Vec<Range<usize>>>();
    let columns = lines.iter().map(places).max_by_key(Vec::len).unwrap_or_default();
    let row = |line: &String| {
        let (mut row, is_full) =
            (vec![String::new(); columns.len()], placed(line).count() == columns.len());
        for (k, (place, word)) in placed(line).enumerate() {
            let distance = |&column: &usize| {
                (columns[column].start + columns[column].end).abs_diff(place.start + place.end)
            };
            let column =
                if is_full { k } else { (0..columns.len()).min_by_key(distance).unwrap_or(0) };
            row[column] = format!("{} {word}", row[column]).trim().into();
        }
        row
    };
    lines.iter().map(row).collect()
}

/// Writes the first `count` rows as one, and drops any rules among or under them.
pub(crate) fn with_one_header(text: &str, delimiter: u8, count: usize) -> Result<String> {
    let (mut rows, mut numbers, mut end) = (Vec::new(), Vec::new(), 0);
    dialect::scan(text, delimiter, |row| {
        if row.cells.iter().any(|cell| cell.contains(char::is_alphanumeric)) {
            if rows.len() == count {
                end = row.line;
                return Ok(false);
            }
            if !row.comment {
                rows.push(row.cells.iter().map(|cell| cell.to_string()).collect());
                numbers.push(row.line);
            }
        }
        Ok(true)
    })?;
    if end == 0 {
        reject!("{HEADER_ROWS} is {count}, and no data are left under those; give fewer");
    }
    if delimiter == BLANKS && rows.iter().any(|row: &Vec<String>| row.len() != rows[0].len()) {
        let lines: Vec<&str> = text.lines().take(end).collect();
        rows = aligned(&numbers.iter().map(|number| lines[number - 1]).collect::<Vec<&str>>());
    }
    let cell = |name: &String| format!("\"{}\"", name.replace('"', "\"\"").replace('\n', " "));
    let header = joined(&rows)
        .iter()
        .map(cell)
        .collect::<Vec<String>>()
        .join(&char::from(delimiter).to_string());
    let mut text = only(text, |line| line >= end);
    text.insert_str(numbers[0] - 1, &header);
    Ok(text)
}
