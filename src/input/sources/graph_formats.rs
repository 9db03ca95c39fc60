//! Graph files that are not plain lists of edges: METIS, Pajek and DIMACS.

use super::edge_list::Listed;
use crate::base::error::{Result, reject};
use crate::base::words::quoted;
use crate::construct::coverage::check_entropy;
use crate::input::text::{label::among, number::is_number};
use rustc_hash::FxHashSet;

/// A file may declare this many vertices more than it has bytes.
const MOST_ISOLATED: usize = 100_000;

/// The edges and the format's name, if the text is in one of these formats.
pub(super) fn recognise(text: &str, file: &str) -> Result<Option<(Listed, &'static str)>> {
    let rows = || lines(text).map(|own| own.1).filter(|row| !row.starts_with('#'));
    let is_content = |row: &&str| !row.is_empty() && !row.starts_with("c ") && *row != "c";
    let first = rows().find(is_content).unwrap_or("").to_lowercase();
    if first.starts_with("*vertices") || first.starts_with("*network") {
        return pajek(text).map(|listed| Some((listed, "Pajek")));
    }
    if ["p edge ", "p col ", "p sp "].iter().any(|start| first.starts_with(start)) {
        return dimacs(text).map(|listed| Some((listed, "DIMACS")));
    }
    // Only its own consistency tells METIS from a list of edges.
    let is_named =
        [".graph", ".metis"].iter().any(|end| file.trim_end_matches(".gz").ends_with(end));
    let is_ragged = || rows().take(100).any(|row| row.split_whitespace().count() > 3);
    match metis(text, &first) {
        Ok(listed) => Ok(Some((listed, "METIS"))),
        Err(error) if is_named && is_ragged() => Err(error),
        Err(_) => Ok(None),
    }
}

fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.starts_with('%'))
}

/// A vertex's number from 0.
fn vertex(word: &str, count: usize, line: usize) -> Result<u32> {
    match word.parse::<usize>() {
        Ok(number) if (1..=count).contains(&number) => Ok(number as u32 - 1),
        _ => reject!(
            "line {line}: {} is not one of the {count} vertices; correct the line or the header",
            quoted(word)
        ),
    }
}

fn weight(word: Option<&&str>, line: usize) -> Result<Option<f64>> {
    let number = word.map(|word| word.parse().unwrap_or(f64::NAN));
    number.map(|own| check_entropy(own, || format!("line {line}"))).transpose()
}

fn numbered(count: Option<&str>, text: &str, line: usize) -> Result<Listed> {
    let count = count.and_then(|count| count.parse::<usize>().ok());
    let Some(count) = count.filter(|&count| count <= text.len() + MOST_ISOLATED) else {
        reject!("line {line} does not give a likely number of vertices; correct it");
    };
    let mut listed = Listed::default();
    listed.names.names = (1..=count).map(|number| number.to_string()).collect();
    Ok(listed)
}

/// `VERTICES EDGES [FORMAT [WEIGHTS]]`, then each vertex's neighbours on a line of its own.
fn metis(text: &str, first: &str) -> Result<Listed> {
    let header: Vec<usize> = first.split_whitespace().map_while(|word| word.parse().ok()).collect();
    let (&[count, edges, ref rest @ ..], true) = (&header[..], header.len() <= 4) else {
        reject!("has no METIS header; start with the numbers of vertices and edges")
    };
    let format = rest.first().copied().unwrap_or(0);
    let skipped =
        format / 100 % 10 + format / 10 % 10 * rest.get(1).map_or(1, |own| *own.min(&65536));
    let width = 1 + usize::from(format % 10 == 1);
    let mut rows = lines(text).skip_while(|(_, line)| line.is_empty());
    let line = rows.next().map_or(1, |(line, _)| line);
    let mut arcs: Vec<([u32; 2], Option<f64>, usize)> = Vec::new();
    for (own, (line, row)) in (0u32..).zip(rows).filter(|(_, (_, row))| !row.is_empty()) {
        if own as usize >= count || arcs.len() / 2 > edges {
            reject!(
                "line {line} is past the {count} vertices and {edges} edges of the METIS header; correct it"
            );
        }
        for words in row.split_whitespace().skip(skipped).collect::<Vec<&str>>().chunks(width) {
            arcs.push(([own, vertex(words[0], count, line)?], weight(words.get(1), line)?, line));
        }
    }
    let known: FxHashSet<[u32; 2]> = arcs.iter().map(|arc| arc.0).collect();
    if let Some((_, _, line)) = arcs.iter().find(|([a, b], ..)| !known.contains(&[*b, *a])) {
        reject!(
            "line {line} has a neighbour that does not list it in turn, as METIS asks; correct it"
        );
    }
    if arcs.len() / 2 != edges || edges == 0 {
        reject!(
            "line {line}: the METIS header declares {edges} edges, and the file has {}; correct it",
            arcs.len() / 2
        );
    }
    let mut listed = numbered(first.split_whitespace().next(), text, line)?;
    arcs.into_iter()
        .filter(|([a, b], ..)| a <= b)
        .for_each(|(ends, entropy, line)| listed.link(ends, entropy, line));
    Ok(listed)
}

fn pajek(text: &str) -> Result<Listed> {
    let (mut listed, mut section, mut labels, mut matrix_row) =
        (Listed::default(), String::new(), Vec::new(), 0);
    // A two-mode network's matrix has a row for each vertex of the first mode, and a column for each of the second.
    let mut first_mode = 0;
    for (line, row) in lines(text).filter(|(_, row)| !row.is_empty() && !row.starts_with('#')) {
        let (words, count): (Vec<&str>, _) =
            (row.split_whitespace().collect(), listed.names.names.len());
        let end = |k: usize| vertex(words.get(k).unwrap_or(&""), count, line);
        match section.as_str() {
            _ if row.starts_with('*') => {
                (section, matrix_row) = (words[0].to_lowercase(), 0);
                if section == "*vertices" {
                    if count > 0 {
                        reject!(
                            "line {line} starts a second list of vertices; keep one network in the file"
                        );
                    }
                    listed = numbered(words.get(1).copied(), text, line)?;
                    labels = listed.names.names.clone();
                    first_mode =
                        labels.len().min(words.get(2).map_or(0, |own| own.parse().unwrap_or(0)));
                } else if among("*partition *vector *permutation *cluster", &section) {
                    break;
                }
            }
            "*vertices" => {
                let label = row.split('"').nth(1).or(words.get(1).copied());
                labels[end(0)? as usize] =
                    label.filter(|own| !own.is_empty()).unwrap_or(words[0]).into();
            }
            "*edges" | "*arcs" => {
                let entropy = words.get(2).filter(|word| is_number(word));
                listed.link([end(0)?, end(1)?], weight(entropy, line)?, line);
            }
            "*edgeslist" | "*arcslist" => {
                for k in 1..words.len() {
                    listed.link([end(0)?, end(k)?], None, line);
                }
            }
            "*matrix" if words.len() + first_mode == count && matrix_row < count => {
                for (column, word) in (first_mode as u32..).zip(&words) {
                    if let entropy @ Some(_) = weight(Some(word), line)?.filter(|own| *own > 0.0) {
                        listed.link([matrix_row as u32, column], entropy, line);
                    }
                }
                matrix_row += 1;
            }
            _ => {
                reject!("line {line} does not fit Pajek's section {}; correct it", quoted(&section))
            }
        }
    }
    if labels.iter().collect::<FxHashSet<_>>().len() == labels.len() {
        listed.names.names = labels;
    }
    Ok(listed)
}

fn dimacs(text: &str) -> Result<Listed> {
    let mut listed = Listed::default();
    for (line, row) in lines(text) {
        let count = listed.names.names.len();
        match row.split_whitespace().collect::<Vec<&str>>()[..] {
            ["p", _, vertices, ..] if count == 0 => listed = numbered(Some(vertices), text, line)?,
            ["e" | "a", from, to, ref rest @ ..] => {
                let ends = [vertex(from, count, line)?, vertex(to, count, line)?];
                listed.link(ends, weight(rest.first(), line)?, line)
            }
            [] | ["c" | "n", ..] => {}
            _ => {
                reject!("line {line} is not DIMACS; write 'e FROM TO', or start a comment with 'c'")
            }
        }
    }
    Ok(listed)
}
