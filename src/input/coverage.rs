//! Independent bits: listed one by one, as the edges of a graph, or as sets of observers.

use super::{
    counted,
    dialect::small_integer,
    grid::Grid,
    header::{self, plain},
    lists::{NAMES, Steps},
    number::is_number,
    options::ReadOptions,
    quoted,
    table::Table,
};
use crate::{
    Source,
    api::source::About,
    error::{Error, Result, reject},
    model::{ABSENT, Lists, coverage::Coverage},
};
use rustc_hash::FxHashMap;
use std::{cell::RefCell, sync::Arc};

/// Entropies beyond this would overflow the solver's squares.
const LARGEST: f64 = 1e100;
/// Edges are numbered by their upper end's band of this many terminals, then by their lower end, so a
/// pass over them stays in the cache. Plans name bits by these numbers, so this never changes.
const BAND: usize = 1 << 16;
/// Rows that a header is judged against.
const SAMPLE: usize = 100;

/// Numbers names in the order met. Most large files use small integers, which need no hashing.
#[derive(Default)]
pub(super) struct Names {
    pub names: Vec<String>,
    integers: Vec<u32>,
    words: FxHashMap<String, u32>,
}

impl Names {
    pub fn number(&mut self, name: &str) -> u32 {
        if let Some((integer, _)) =
            small_integer(name.as_bytes()).filter(|(_, length)| *length == name.len())
        {
            return self.number_of_integer(integer);
        }
        self.words.get(name).copied().unwrap_or_else(|| {
            self.names.push(name.into());
            *self.words.entry(name.into()).or_insert(self.names.len() as u32 - 1)
        })
    }

    #[inline]
    pub fn number_of_integer(&mut self, integer: usize) -> u32 {
        if self.integers.get(integer).is_none_or(|&number| number == ABSENT) {
            self.integers
                .resize(self.integers.len().max((integer + 1).next_power_of_two()), ABSENT);
            self.integers[integer] = self.names.len() as u32;
            self.names.push(integer.to_string());
        }
        self.integers[integer]
    }
}

fn check_entropy(entropy: f64, place: impl Fn() -> String) -> Result<f64> {
    if !(0.0..=LARGEST).contains(&entropy) {
        reject!("{}: the entropy is {entropy}; give a number of bits from 0 to 1e100", place());
    }
    Ok(entropy)
}

fn source(names: Vec<String>, observers: Lists, entropy: Vec<f64>, about: About) -> Result<Source> {
    if names.is_empty() {
        reject!("is empty, or holds only comments and self-loops; give a file with rows of data");
    }
    Ok(Source::new(Arc::new(Coverage::new(names.len(), observers, entropy)), names, about))
}

pub(super) fn read_bits(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    let wanted: [&[&str]; 3] =
        [NAMES, &["bit", "bits", "variable", "packet"], &["entropy", "h", "entropybits"]];
    let (columns, width) = header::fixed_columns(&mut grid, &wanted, options.header, is_number)?;
    let (mut terminals, mut bits, mut known, mut pairs) =
        (Names::default(), Names::default(), Vec::new(), Vec::new());
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let (terminal, name) =
            (terminals.number(grid.name(row, columns[0])?), grid.name(row, columns[1])?);
        let (bit, entropy) = (
            bits.number(name),
            check_entropy(grid.number(row, columns[2], "entropy")?, || grid.line(row))?,
        );
        match known.get(bit as usize) {
            None => known.push((entropy, row)),
            Some(&(other, first)) if other != entropy => {
                reject!(
                    "{} gives the bit {} the entropy {entropy}, and {} gives it {other}; a bit has one entropy",
                    grid.line(row),
                    quoted(name),
                    grid.line(first)
                )
            }
            Some(_) => {}
        }
        pairs.push((bit, terminal));
    }
    pairs.sort_unstable();
    pairs.dedup();
    let note = grid.summary(format!(
        "{}, {}",
        counted(terminals.names.len(), "terminal"),
        counted(known.len(), "bit")
    ));
    let about = About { notes: vec![note], bit_names: bits.names, ..About::default() };
    source(
        terminals.names,
        Lists::group(known.len(), pairs.iter().copied()),
        known.iter().map(|bit| bit.0).collect(),
        about,
    )
}

/// The last line of the title and header of a list of edges or sets; 0 if it has none.
fn last_heading(table: &Table, declared: Option<bool>, edges: bool) -> Result<usize> {
    const ENDS: [&str; 30] = [
        "source",
        "target",
        "from",
        "to",
        "src",
        "dst",
        "dest",
        "destination",
        "node1",
        "node2",
        "nodea",
        "nodeb",
        "fromnodeid",
        "tonodeid",
        "fromnode",
        "tonode",
        "sourceid",
        "targetid",
        "id1",
        "id2",
        "vertex1",
        "vertex2",
        "terminal1",
        "terminal2",
        "sensor1",
        "sensor2",
        "start",
        "end",
        "head",
        "tail",
    ];
    let mut rows: Vec<(usize, Vec<String>)> = Vec::new();
    table.scan(|row| {
        let cells: Vec<String> =
            row.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| cell.to_string()).collect();
        if !row.comment && !cells.is_empty() {
            rows.push((row.line, cells));
        }
        Ok(rows.len() < SAMPLE)
    })?;
    let line_of =
        |count: usize| count.checked_sub(1).and_then(|last| rows.get(last)).map_or(0, |row| row.0);
    if table.starts_with("%%MatrixMarket") {
        return Ok(line_of(1));
    }
    let is_edge = |cells: &[String]| cells.len() == 2 || cells.len() == 3 && is_number(&cells[2]);
    let is_title = |cells: &[String]| {
        edges
            && !table.exact
            && (cells.len() == 1 && cells[0].contains(' ')
                || cells.len() > 3 && !is_number(&cells[2]) && !is_number(&cells[0]))
    };
    let titles = rows.iter().take_while(|(_, cells)| is_title(cells)).count();
    if let Some(declared) = declared {
        return Ok(line_of(titles + usize::from(declared)));
    }
    let is_header = |cells: &[String]| {
        let known =
            cells.len() >= 2 && cells[..2].iter().all(|cell| ENDS.contains(&plain(cell).as_str()));
        known
            || cells.len() == 3
                && ["entropy", "weight", "h", "w", "value"].contains(&plain(&cells[2]).as_str())
    };
    if let Some(header) = rows
        .iter()
        .take(5)
        .position(|(_, cells)| edges && is_header(cells))
        .filter(|&at| at <= titles + 1 && (at <= titles || !is_edge(&rows[at - 1].1)))
    {
        return Ok(line_of(header + 1));
    }
    // Words above rows that are all numbers.
    let has_words = |cells: &[String]| {
        cells.iter().take(if edges { 2 } else { usize::MAX }).any(|cell| !is_number(cell))
    };
    let wordy =
        rows.iter().take_while(|(_, cells)| has_words(cells) && !is_number(&cells[0])).count();
    let body = &rows[wordy..];
    if wordy > titles
        && wordy <= 3
        && body.len() >= 3
        && !body.iter().any(|(_, cells)| has_words(cells))
        && !table.exact
    {
        if edges && rows[wordy - 1].1.iter().all(|cell| !is_number(cell)) {
            return Ok(line_of(wordy));
        }
        reject!(
            "line {} may be a heading or the names of terminals; give --header yes or --header no, or start the line with #",
            rows[titles].0
        );
    }
    Ok(line_of(titles))
}

fn summary(contents: String, heading: usize, remarks: Vec<String>) -> String {
    let skipped = (heading > 0).then(|| format!("skipped the heading, to line {heading}"));
    std::iter::once(contents).chain(skipped).chain(remarks).collect::<Vec<String>>().join("; ")
}

pub(super) fn read_edges(mut table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    table.detect_list_delimiter(false);
    let (heading, marks) = (last_heading(&table, options.header, true)?, table.marks(2)?);
    // `stated` holds an entropy and a line for each edge, from the first that states one.
    let (read, mut loops) = (RefCell::new((Names::default(), Vec::new(), Vec::new())), 0);
    let pair = |[from, to]: [usize; 2], line: usize| {
        let (names, ends, stated) = &mut *read.borrow_mut();
        let is_plain = from != to && line > heading && stated.is_empty();
        if is_plain {
            let (from, to) = (names.number_of_integer(from), names.number_of_integer(to));
            ends.push((from.min(to), from.max(to)));
        }
        is_plain
    };
    table.scan_pairs(pair, |row| {
        let (names, ends, stated) = &mut *read.borrow_mut();
        let mut cells = row.cells.iter().filter(|cell| !cell.is_empty()).take_while(|cell| *cell != "#");
        let (line, Some(from)) = (row.line, cells.next().filter(|_| !row.comment && row.line > heading)) else { return Ok(true) };
        let (Some(to), entropy, None) = (cells.next(), cells.next().filter(|cell| *cell != "{}"), cells.next()) else {
            reject!("line {line} does not have two names and an optional entropy; correct it, start it with #, or give the right --delimiter");
        };
        if row.cells[0].is_empty() && entropy.is_none() && table.delimiter() != Some(b'\t') || row.cells[1].is_empty() && table.delimiter() != Some(b'\t') {
            reject!("line {line} lacks one of its two names; fill it in, or delete the line");
        }
        let entropy = entropy.map(|cell| {
            let why = |why: super::number::Unread| why.explain("the third column is the edge's entropy, and a header needs --header yes");
            check_entropy(marks.read_finite(cell).map_err(|e| Error::input(format!("line {line}: {} {}", quoted(cell), why(e))))?, || format!("line {line}"))
        });
        let entropy = entropy.transpose()?;
        if from == to {
            loops += 1;
            return Ok(true);
        }
        if entropy.is_some() || !stated.is_empty() {
            stated.resize(ends.len(), (1.0, 0));
            stated.push((entropy.unwrap_or(1.0), line));
        }
        let (from, to) = (names.number(from), names.number(to));
        ends.push((from.min(to), from.max(to)));
        Ok(true)
    })?;
    let ((names, ends, stated), mut remarks) = (read.into_inner(), table.remarks(&marks));
    drop(table);

    // Edges are gathered by their lower end, where a repeat is one look-up away.
    let (len, listed) = (names.names.len(), ends.len());
    if listed >= (u32::MAX / 2) as usize {
        reject!(
            "has over two billion edges, which is past the limit; plan its components one by one"
        );
    }
    let by_lower = Lists::group(
        len,
        ends.iter()
            .zip(0..)
            .map(|(&(lower, upper), edge)| (lower, if stated.is_empty() { upper } else { edge })),
    );
    let edge = |item: u32| {
        if stated.is_empty() {
            (item, (1.0, 0))
        } else {
            (ends[item as usize].1, stated[item as usize])
        }
    };
    let mut bands: Vec<Vec<(u32, u32)>> = vec![Vec::new(); len.div_ceil(BAND)];
    for (lower, items) in (0..).zip(by_lower.iter()) {
        items.iter().for_each(|&item| bands[edge(item).0 as usize / BAND].push((lower, item)));
    }
    drop(by_lower);
    let (mut observers, mut entropy, mut last) =
        (Lists::default(), Vec::with_capacity(listed), vec![(ABSENT, 0); len]);
    observers.items.reserve(2 * listed);
    observers.starts.reserve(listed);
    for (lower, item) in bands.into_iter().flatten() {
        let (upper, (own, line)) = edge(item);
        let (seen_from, bit) = last[upper as usize];
        if seen_from != lower {
            last[upper as usize] = (lower, entropy.len() as u32);
            observers.push([lower, upper]);
            entropy.push(own);
        } else if entropy[bit as usize] != own {
            let [a, b] = [lower, upper].map(|end| quoted(&names.names[end as usize]));
            reject!(
                "line {line} gives the edge between {a} and {b} the entropy {own}, and an earlier line gives it {}; a bit has one entropy",
                entropy[bit as usize]
            );
        }
    }
    remarks.extend(
        (listed > entropy.len())
            .then(|| format!("{} counted once", counted(listed - entropy.len(), "repeated edge"))),
    );
    remarks.extend((loops > 0).then(|| format!("{} dropped", counted(loops, "self-loop"))));
    let note = summary(
        format!("{}, {}", counted(len, "terminal"), counted(entropy.len(), "edge")),
        heading,
        remarks,
    );
    source(names.names, observers, entropy, About { notes: vec![note], ..About::default() })
}

pub(super) fn read_sets(mut table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    table.detect_list_delimiter(true);
    let heading = last_heading(&table, options.header, false)?;
    let (mut names, mut observers, mut members) = (Names::default(), Lists::default(), Vec::new());
    let (by_blanks, mut mixed) =
        (table.delimiter() == Some(super::dialect::BLANKS) && options.delimiter.is_none(), None);
    table.scan(|row| {
        members.clear();
        for cell in
            row.cells.iter().filter(|cell| !cell.is_empty() && !row.comment && row.line > heading)
        {
            let known = names.names.len();
            members.push(names.number(cell));
            if by_blanks && names.names.len() > known && cell.contains([',', ';']) {
                mixed.get_or_insert(row.line);
            }
        }
        members.sort_unstable();
        members.dedup();
        if !members.is_empty() {
            observers.push(members.iter().copied());
        }
        Ok(true)
    })?;
    if let Some(line) = mixed {
        reject!(
            "line {line} has a comma or a semicolon, and other lines separate names by blanks; use one way, or give --delimiter"
        );
    }
    let note = summary(
        format!("{}, {}", counted(names.names.len(), "terminal"), counted(observers.len(), "set")),
        heading,
        table.remarks(&Default::default()),
    );
    let entropy = vec![1.0; observers.len()];
    source(names.names, observers, entropy, About { notes: vec![note], ..About::default() })
}
