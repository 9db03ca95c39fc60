//! A whole table in memory, without its blank rows and comments.

use super::{blanks::Blanks, rows::Table};
use crate::base::error::{Error, Result, reject};
use crate::base::guess::meaning;
use crate::base::spelling::{DELIMITER, NO_HEADER, option};
use crate::base::words::{counted, listed, quoted};
use crate::input::text::label::{are_units, is_format};
use crate::input::text::number::{Marks, is_missing, is_number};
use crate::input::text::{dialect::BLANKS, label, moment::is_moment};
use crate::model::about::{About, ColumnRole, Reading};
use std::{borrow::Cow, ops::Range};

/// A row's cells, and the line that it came from.
#[derive(Clone)]
struct Line {
    number: usize,
    cells: Range<usize>,
}

#[derive(Default)]
pub(crate) struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<u32>,
    rows: Vec<Line>,
    /// The last few comments before the first row, which may be a header.
    preamble: Vec<Line>,
    /// For a transposed grid, the line of each column.
    columns: Vec<usize>,
    /// Whether its header has been taken.
    is_named: bool,
    pub marks: Marks,
    pub exact: bool,
    pub delimiter: Option<u8>,
    /// How it was read, where that is worth saying.
    pub remarks: Vec<String>,
    /// Its guesses and warnings so far.
    pub about: About,
}

impl Grid {
    pub fn new(mut table: Table) -> Result<Self> {
        table.drop_end_mark();
        table.detect_delimiter(false);
        let marks = table.marks(0)?;
        let mut grid = Self {
            marks,
            exact: table.exact,
            delimiter: table.delimiter(),
            remarks: table.remarks(&marks),
            ..Self::default()
        };
        let mut comments = 0;
        if let Some((taken, rival)) = grid.delimiter.zip(table.rival_delimiter()) {
            let [name, other] = [taken, rival].map(|mark| quoted(&char::from(mark).to_string()));
            let taken = meaning(name).since("it gives the most even lines, or the most numbers");
            let other = meaning(other).by(option("delimiter", char::from(rival)));
            grid.about.guess("the delimiter", taken, other);
        }
        table.scan(|row| {
            let mut cells = row.cells.iter().map(|cell| &**cell);
            if row.comment && grid.rows.is_empty() {
                // "# a,b" is NumPy's header, and "#,a,b" and "%RH,a" are ordinary ones.
                let first = cells.next().unwrap_or("");
                let bare =
                    first.strip_prefix('#').or(first.strip_prefix("% ")).unwrap_or(first).trim();
                let first = (grid.delimiter != Some(BLANKS) || !matches!(first, "#" | "%"))
                    .then_some(if bare.is_empty() { first } else { bare });
                let cells: Vec<&str> =
                    first.into_iter().chain(cells).map(|cell| cell.trim_matches('"')).collect();
                // Names may have commas between them where the rows have only blanks.
                let is_list = grid.delimiter == Some(BLANKS)
                    && cells.iter().rev().skip(1).all(|cell| cell.ends_with(','));
                let cells = cells.iter().map(|cell| cell.trim_end_matches(|c| is_list && c == ','));
                let line = grid.store(row.line, cells)?;
                grid.preamble.push(line);
            } else if row.comment {
                comments += 1;
            } else if grid.exact || row.cells.iter().any(|cell| !cell.is_empty()) {
                let line = grid.store(row.line, cells)?;
                grid.rows.push(line);
            }
            Ok(true)
        })?;
        if grid.rows.is_empty() {
            reject!("is empty, or holds only comments; give a file with rows of data");
        }
        grid.split_header()?;
        let skipped = || format!("skipped {} among the rows", counted(comments, "comment line"));
        grid.remarks.extend((comments > 0).then(skipped));
        Ok(grid)
    }

    fn store<'a>(&mut self, number: usize, cells: impl Iterator<Item = &'a str>) -> Result<Line> {
        let start = self.ends.len();
        for cell in cells {
            self.text.push_str(cell);
            let end = u32::try_from(self.text.len())
                .map_err(|_| Error::input("holds over 4 GiB of text; save it as .npy"))?;
            self.ends.push(end);
        }
        Ok(Line { number, cells: start..self.ends.len() })
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    fn stored(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    /// A cell; empty past the end of its row.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let cells = &self.rows[row].cells;
        if column < cells.len() { self.stored(cells.start + column) } else { "" }
    }

    /// A row's cells, up to its last that is not empty.
    pub fn cells(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.filled(row)).map(move |column| self.cell(row, column))
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.height()).map(move |row| self.cell(row, column))
    }

    /// A row's cells, as a header would have them.
    pub fn row(&self, row: usize) -> Vec<String> {
        self.cells(row).map(String::from).collect()
    }

    /// Whether most of a column's cells in some rows pass a test. Blank ones do not count.
    pub fn mostly(
        &self,
        rows: &[usize],
        column: usize,
        blanks: &Blanks<'_>,
        test: fn(&str) -> bool,
    ) -> bool {
        let cells = rows.iter().map(|&row| self.cell(row, column));
        let cells = cells.filter(|cell| !blanks.has_word(cell)).take(200);
        2 * cells.clone().filter(|cell| test(cell)).count() > cells.count()
    }

    /// The length of the longest row.
    pub fn widest(&self) -> usize {
        (0..self.height()).map(|row| self.filled(row)).max().unwrap_or(0)
    }

    /// The cells written in a row, empty ones included.
    pub fn written(&self, row: usize) -> usize {
        self.rows[row].cells.len()
    }

    /// The length of a row without the empty cells at its end.
    pub fn filled(&self, row: usize) -> usize {
        (0..self.written(row))
            .rfind(|&column| !self.cell(row, column).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// The commonest length of a row; with a tie, the longer.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<usize> = (0..self.height()).map(|row| self.filled(row)).collect();
        widths.sort_unstable();
        widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0, |run| run[0])
    }

    pub fn line(&self, row: usize) -> String {
        let unit = if self.exact { "row" } else { "line" };
        format!("{} {}", if self.columns.is_empty() { unit } else { "column" }, self.number_of(row))
    }

    /// The number that `line` gives.
    pub fn number_of(&self, row: usize) -> usize {
        self.rows[row].number
    }

    pub fn place(&self, row: usize, column: usize) -> String {
        match self.columns.get(column) {
            Some(line) => format!("line {line}, {}", self.line(row)),
            None => format!("{}, column {}", self.line(row), column + 1),
        }
    }

    /// A finite number, which is a `what`.
    pub fn number(&self, row: usize, column: usize, what: &str) -> Result<f64> {
        let cell = self.cell(row, column);
        self.marks.read_finite(cell).map_err(|why| {
            let why = why.explain(format!("write a finite number for the {what}"));
            Error::input(format!("{}: {} {why}", self.place(row, column), quoted(cell)))
        })
    }

    /// A name, which may not be empty.
    pub fn name(&self, row: usize, column: usize) -> Result<&str> {
        match self.cell(row, column) {
            "" => reject!(
                "{}: a name is missing; fill it in, or delete the row",
                self.place(row, column)
            ),
            name => Ok(name),
        }
    }

    /// A cell, or several joined by spaces.
    pub fn joined(&self, row: usize, columns: &[usize]) -> Result<Cow<'_, str>> {
        if let [column] = columns {
            return self.name(row, *column).map(Cow::from);
        }
        let names: Result<Vec<&str>> = columns.iter().map(|&own| self.name(row, own)).collect();
        Ok(names?.join(" ").into())
    }

    /// No row may be longer than `width`.
    pub fn check_length(&self, row: usize, width: usize) -> Result<()> {
        if self.filled(row) > width {
            reject!(
                "{} has {} cells, and the table has {}; put quotes round a cell that holds the delimiter, or give the right {DELIMITER}",
                self.line(row),
                self.filled(row),
                counted(width, "column")
            );
        }
        Ok(())
    }

    /// A header may have another separator than the rows under it.
    fn split_header(&mut self) -> Result<()> {
        let later = (self.height() / 2..self.height()).take(50);
        let width = later.map(|row| self.filled(row)).max().unwrap_or(0);
        let first = (0..self.height().min(20))
            .find(|&row| self.filled(row) == width && self.cells(row).any(is_number));
        let above = first.and_then(|first| first.checked_sub(1));
        let Some(row) = above.filter(|_| !self.exact && width > 1) else { return Ok(()) };
        let text = self.cells(row).collect::<Vec<&str>>().join(" ");
        // Under a header, a row that ends in a delimiter has only lost its value.
        let is_lone = self.filled(row) == 1 && (row == 0 || self.written(row) == 1);
        let marks = [&[','][..], &[';'], &['\t'], &['|'], &[' ', '\t']];
        let mut splits = marks[..4 + usize::from(is_lone)].iter().map(|&marks| {
            let names = text.split(marks).map(|name| name.trim().trim_matches('"'));
            names.filter(|name| !name.is_empty()).collect::<Vec<&str>>()
        });
        let is_name = |name: &&str| !is_number(name) && !name.ends_with([':', '.']);
        // Above a row of names, a line of as many words is a title.
        let values = self.cells(row + 1).filter(|cell| is_number(cell) || is_moment(cell)).count();
        let is_apt = 2 * values >= width && (is_lone || self.delimiter == Some(BLANKS));
        if let Some(names) =
            splits.find(|own| is_apt && own.len() == width && own.iter().all(is_name))
        {
            self.rows[row] = self.store(self.rows[row].number, names.into_iter())?;
            let line = self.line(row);
            self.remarks.push(format!("the header on {line} has another separator than the rows"));
        }
        Ok(())
    }

    /// Makes a comment before the first row a row, if it is as wide as `width` and names things. Names
    /// may stand above comments that give their units.
    pub fn adopt_commented_header(&mut self, width: usize) -> bool {
        // With blanks between cells, any sentence of the right length would pass.
        let is_word = |cell: &str| {
            !cell.ends_with([':', '.', ',']) && (self.delimiter != Some(BLANKS) || !is_number(cell))
        };
        let mut chosen = None;
        for line in self.preamble.iter().rev().take(4) {
            let mut cells: Vec<&str> = line.cells.clone().map(|index| self.stored(index)).collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            let are_names =
                cells.iter().all(|own| is_word(own)) && !cells.iter().all(|own| is_number(own));
            if cells.len() != width || width < 2 || !are_names {
                break;
            }
            chosen = Some(line.clone());
            if !are_units(&cells) {
                break;
            }
        }
        self.preamble.clear();
        let Some(line) = chosen else { return false };
        self.rows.insert(0, line);
        self.remarks.push(format!("names from the comment on {}", self.line(0)));
        true
    }

    /// Leaves out the rows that `unwanted` picks, with a remark that calls them `what`.
    pub fn skip(&mut self, what: &str, unwanted: impl Fn(&Self, usize) -> bool) {
        let drops: Vec<bool> = (0..self.height()).map(|row| unwanted(self, row)).collect();
        if drops.contains(&true) {
            let lines =
                listed((0..self.height()).filter(|&row| drops[row]).map(|row| self.line(row)));
            self.remarks.push(format!("skipped {what} ({lines})"));
            let mut drops = drops.into_iter();
            self.rows.retain(|_| drops.next() == Some(false));
        }
    }

    /// Removes the first row, and returns its cells.
    pub fn take_header(&mut self) -> Result<Vec<String>> {
        // A spreadsheet wraps a long name inside its cell.
        let tidy = |cell: &str| if self.exact { cell.into() } else { cell.replace('\n', " ") };
        let (header, line) = (self.cells(0).map(tidy).collect::<Vec<String>>(), self.line(0));
        self.rows.remove(0);
        self.is_named = true;
        // A program's rows are counted without the header that it put over them.
        self.rows.iter_mut().for_each(|row| row.number -= usize::from(self.exact));
        if !self.exact && header.len() > 1 && !header.iter().all(|name| is_number(name)) {
            self.skip("a repeated header", |grid, row| {
                grid.cell(row, 0) == header[0]
                    && grid.cells(row).eq(header.iter().map(String::as_str))
            });
        }
        if self.rows.is_empty() {
            reject!(try ["header" [false]], "has names on {line} and no data under them; add rows, or give {NO_HEADER}");
        }
        Ok(header)
    }

    /// Leaves out the rows at the top and bottom that are prose: a title, or a note on the source.
    pub fn skip_prose(&mut self) {
        let width = self.usual_width();
        let is_prose = |row: usize| {
            let (cells, numbers) =
                (self.filled(row), || self.cells(row).filter(|c| is_number(c)).count());
            // Under a header, one word and then empty cells is a row that has lost its values.
            let is_bare = self.is_named
                && self.written(row) >= width
                && self.cell(row, 0).chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
            self.delimiter == Some(BLANKS) && cells > width + 1 && 2 * numbers() < cells
                || width > 1 && cells == 1 && numbers() == 0 && !is_bare
        };
        if self.exact {
            return;
        }
        let first = (0..self.height()).find(|&row| !is_prose(row)).unwrap_or(0);
        // A row that has lost its values is an error, so a note at the foot must read like one.
        let is_note = |row: usize| {
            let first = self.cell(row, 0);
            is_prose(row) && (self.filled(row) > 1 || first.contains(' ')) && !is_moment(first)
        };
        let last = (0..self.height()).rfind(|&row| !is_note(row)).unwrap_or(self.height());
        self.skip("a title or note", |_, row| row < first || row > last);
    }

    /// Leaves out first rows of units or formats, which hold no number, and
    /// last rows such as "Total".
    pub fn skip_units_and_totals(&mut self) {
        if self.exact || self.height() < 2 {
            return;
        }
        let is_unit = |cell: &str| cell.is_empty() || cell == "-" || cell.starts_with(['(', '[']);
        let is_units = |row: usize| {
            let cells: Vec<&str> = self.cells(row).collect();
            let under_names = is_unit(self.cell(row, 0))
                || are_units(&cells)
                    && !cells.iter().any(|cell| is_missing(cell) && !is_unit(cell));
            under_names
                && !cells.iter().any(|cell| is_number(cell) || is_moment(cell) && !is_format(cell))
        };
        let count = (0..3.min(self.height() - 1)).take_while(|&row| is_units(row)).count();
        if self.cells(count).any(is_number) {
            self.skip("units", |_, row| row < count);
        }
        self.skip_totals();
    }

    pub fn skip_totals(&mut self) {
        // Beside a date, even "Min" is no name.
        let is_word = |cell: &str| cell.len() > 2 && cell.chars().all(char::is_alphabetic);
        let is_total = |cell| label::is_total(cell) || is_moment(self.cell(0, 0)) && is_word(cell);
        let last =
            (0..self.height()).rfind(|&row| !is_total(self.cell(row, 0))).unwrap_or(usize::MAX);
        self.skip("a summary row", |_, row| row > last);
    }

    pub fn transposed(&self) -> Result<Self> {
        let width = self.widest();
        if let Some(row) = (0..self.height()).find(|&row| self.written(row) < width) {
            reject!(
                "{} has {} cells, and another has {width}; write a missing value as NA",
                self.line(row),
                self.written(row)
            );
        }
        let columns = self.rows.iter().map(|line| line.number).collect();
        let (marks, exact, remarks, about) =
            (self.marks, self.exact, self.remarks.clone(), self.about.clone());
        let mut grid = Self { columns, marks, exact, remarks, about, ..Self::default() };
        for column in (0..width).filter(|&own| self.column(own).any(|cell| !cell.is_empty())) {
            let line = grid.store(column + 1, self.column(column))?;
            grid.rows.push(line);
        }
        if grid.rows.is_empty() {
            reject!("is empty; give a table with readings in it");
        }
        Ok(grid)
    }

    /// How it was read, given each column's role and the reason for that.
    pub fn reading<'a>(
        &self,
        header: &[String],
        role: impl Fn(usize) -> (&'static str, &'a str),
    ) -> Reading {
        let column = |(index, name): (usize, &String)| {
            let (role, reason) = role(index);
            ColumnRole { name: name.clone(), role, reason: reason.into() }
        };
        let cell = |cell: &str| match self.marks.read(cell) {
            Ok(number) if cell.contains(',') => number.to_string(),
            _ => cell.into(),
        };
        let row =
            |row: usize| (0..header.len()).map(|column| cell(self.cell(row, column))).collect();
        let ends = self.rows.first().zip(self.rows.last()).filter(|_| self.columns.is_empty());
        Reading {
            lines: ends.map(|(first, last)| [first.number, last.number]),
            columns: header.iter().enumerate().map(column).collect(),
            first_rows: (0..self.height().min(5)).map(row).collect(),
            ..Reading::default()
        }
    }

    /// Divides each column whose cells are all two numbers, such as "47.2, 11.0", and calls its halves x and y.
    pub fn split_pairs(&mut self) -> Result<bool> {
        let halves = |cell: &str| {
            let (a, b) = cell.trim_matches(['(', ')', '[', ']']).split_once(',')?;
            let halves = [a, b].map(|half| half.trim().to_string());
            halves
                .iter()
                .all(|own| own.contains('.') && own.parse::<f64>().is_ok())
                .then_some(halves)
        };
        let last = self.height() - 1;
        let is_pair =
            |&own: &usize| self.column(own).skip(last.min(1)).all(|c| halves(c).is_some());
        let Some(column) = (0..self.filled(last)).find(is_pair) else { return Ok(false) };
        for row in 0..=last {
            let (mut cells, pair) = (self.row(row), halves(self.cell(row, column)));
            cells.resize(self.written(row).max(column + 1), String::new());
            cells.splice(column..=column, pair.unwrap_or(["x", "y"].map(String::from)));
            self.rows[row] = self.store(self.rows[row].number, cells.iter().map(String::as_str))?;
        }
        self.marks = Marks::declared('.');
        self.remarks.push(format!("column {} holds both coordinates", column + 1));
        Ok(true)
    }

    /// All that there is to say of the table, with one line on how it was read that starts with what it holds.
    pub fn conclude(&mut self, contents: String) -> About {
        let note = [&[contents][..], &self.remarks].concat().join("; ");
        About { notes: vec![note], ..std::mem::take(&mut self.about) }
    }
}
