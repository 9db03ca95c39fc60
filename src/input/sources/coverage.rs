//! Independent bits: listed one by one, or as sets of observers.

use super::heading::{last_heading, summary};
use super::lists::{NAMES, Steps};
use crate::base::error::{Result, reject};
use crate::base::spelling::DELIMITER;
use crate::base::words::{counted, quoted};
use crate::construct::coverage::{check_entropy, source};
use crate::input::table::{header, names::Names, rows::Table};
use crate::input::text::{dialect::BLANKS, number::is_number};
use crate::input::{options::ReadOptions, table::grid::Grid};
use crate::model::lists::Lists;
use crate::model::{about::About, source::Source};

pub(crate) fn read_bits(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    let wanted = [NAMES, "bit bits variable packet", "entropy h entropybits"];
    let (columns, width) = header::fixed_columns(&mut grid, &wanted, options, is_number)?;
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
    let contents = [counted(terminals.names.len(), "terminal"), counted(known.len(), "bit")];
    let about = About { bit_names: bits.names, ..grid.conclude(contents.join(", ")) };
    let observers = Lists::group(known.len(), pairs.iter().copied());
    source(terminals.names, observers, known.iter().map(|bit| bit.0).collect(), about)
}

pub(crate) fn read_sets(mut table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    table.detect_list_delimiter(true);
    let heading = last_heading(&table, options.header, false)?;
    let (mut names, mut observers, mut members) = (Names::default(), Lists::default(), Vec::new());
    let (by_blanks, mut mixed) =
        (table.delimiter() == Some(BLANKS) && options.delimiter.is_none(), None);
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
            "line {line} has a comma or a semicolon, and other lines separate names by blanks; use one way, or give {DELIMITER}"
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
