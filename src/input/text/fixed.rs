//! Text in columns of fixed width, whose cells may hold blanks or be empty.

use super::{angle::degrees, number::is_number};
use std::ops::Range;

/// Each word of a line, with its first and last place in characters.
pub(super) fn placed(line: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    line.split(' ')
        .scan(0, |at, word| {
            let start = std::mem::replace(at, *at + word.chars().count() + 1);
            Some((start..*at - 1, word))
        })
        .filter(|(_, word)| !word.is_empty())
}

/// The rows, if the lines differ in their numbers of words and yet keep the same columns blank.
pub(crate) fn columns_of(text: &str) -> Option<Vec<Vec<String>>> {
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.trim().is_empty() && !line.starts_with(['#', '%']))
        .collect();
    let has_numbers = |line: &str| {
        placed(line)
            .filter(|(_, word)| word.contains(['.', '°']) && degrees(word).is_some())
            .count()
            >= 2
    };
    let body = &lines[lines.iter().position(|line| has_numbers(line))?..];
    let words = |line: &&str| placed(line).count();
    let header = lines[..lines.len() - body.len()].last();
    if text.contains(['\t', '"'])
        || body.iter().chain(header).all(|line| words(line) == words(&body[0]))
    {
        return None;
    }
    let mut used = vec![false; body.iter().map(|line| line.chars().count()).max()?];
    body.iter().flat_map(|line| placed(line)).for_each(|(range, _)| used[range].fill(true));
    let mask: String = used.iter().map(|&used| if used { 'x' } else { ' ' }).collect();
    let mut fields: Vec<Range<usize>> = placed(&mask).map(|(range, _)| range).collect();
    // A name's words may happen to line up, one blank apart.
    let is_text = |field: &Range<usize>| {
        body.iter()
            .flat_map(|line| placed(line))
            .filter(|(range, _)| field.contains(&range.start))
            .take(50)
            .all(|(_, word)| !is_number(word) && degrees(word).is_none())
    };
    let is_ragged = |field: &Range<usize>| {
        body.iter()
            .take(200)
            .any(|line| placed(line).all(|(range, _)| !field.contains(&range.start)))
    };
    fields.dedup_by(|next, field| {
        let same = next.start == field.end + 1
            && is_ragged(next)
            && is_text(next)
            && is_text(field)
            && next.len() > 2;
        field.end = if same { next.end } else { field.end };
        same
    });
    let cells = |line: &str| {
        let mut cells = vec![String::new(); fields.len()];
        for (range, word) in placed(line) {
            let overlap = |field: &Range<usize>| {
                field.end.min(range.end) as isize - field.start.max(range.start) as isize
            };
            let cell =
                &mut cells[(0..fields.len()).max_by_key(|&k| overlap(&fields[k])).unwrap_or(0)];
            *cell += &(if cell.is_empty() { word.into() } else { format!(" {word}") });
        }
        cells
    };
    let numeric = |row: &Vec<String>| {
        row.iter().filter(|cell| is_number(cell) || degrees(cell).is_some()).count() >= 2
    };
    let aligned = 10 * body.iter().filter(|line| numeric(&cells(line))).count() >= 9 * body.len();
    (aligned && fields.len() >= 3).then(|| {
        text.lines()
            .map(|line| if line.starts_with(['#', '%']) { Vec::new() } else { cells(line) })
            .collect()
    })
}
