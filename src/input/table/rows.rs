//! The one table reader: any file, as rows of cells.

use crate::base::error::{Result, reject};
use crate::base::spelling::{HEADER_ROWS, LINES, option};
use crate::base::{run::Stop, words::quoted};
use crate::input::options::{Input, Origin, ReadOptions};
use crate::input::text::dialect::{BLANKS, Row};
use crate::input::text::{bytes, dialect, foreign, layout, npy, workbook};
use crate::input::text::{label::among, label::plain, npy::Array, number::Marks};
use crate::model::about::About;
use std::borrow::Cow;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

/// Lines between looks at the clock.
const LINES_A_LOOK: usize = 1024;

enum Body {
    Text(String),
    /// With the number of the first row.
    Cells(usize, Vec<Vec<String>>),
    Numbers(Array),
}

pub(crate) struct Table {
    /// For messages.
    pub name: String,
    pub hash: u128,
    /// Whether a program made the rows, so that none is a title, a comment or padding.
    pub exact: bool,
    pub stop: Stop,
    body: Body,
    delimiter: Option<u8>,
    decimal: Option<char>,
    /// How it was read, where that is worth saying.
    remarks: Vec<String>,
}

impl Table {
    /// Opens a file that goes with a source, such as its weights.
    pub fn beside(input: Input, options: &ReadOptions) -> Result<Self> {
        Self::open(input, &options.for_side_file())
    }

    pub fn open(input: Input, options: &ReadOptions) -> Result<Self> {
        let mut table = Self {
            name: String::new(),
            hash: 0,
            stop: options.stop.clone(),
            exact: matches!(input.0, Origin::Rows(..) | Origin::Array(..)),
            body: Body::Text(String::new()),
            delimiter: options.delimiter.map(|delimiter| delimiter as u8),
            decimal: options.decimal,
            remarks: Vec::new(),
        };
        let (name, filled) = match input.0 {
            Origin::Path(path) => (
                bytes::name_of(&path),
                bytes::load(&path, &options.stop).and_then(|bytes| table.fill(bytes, options)),
            ),
            Origin::Bytes(name, bytes) => (name, table.fill(bytes, options)),
            Origin::Rows(name, rows) => {
                let mut hash = Xxh3::new();
                for row in &rows {
                    row.iter()
                        .flat_map(|own| [own.as_bytes(), &[0xFE]])
                        .for_each(|own| hash.update(own));
                    hash.update(&[0xFF]);
                }
                (table.hash, table.body) = (hash.digest128(), Body::Cells(1, rows));
                (name, Ok(()))
            }
            Origin::Array(name, array) => {
                if array.values.is_empty() || !array.values.len().is_multiple_of(array.width) {
                    reject!(
                        "{name}: {} numbers do not fill rows of {}; give at least one whole row",
                        array.values.len(),
                        array.width
                    );
                }
                let names = array.names.iter().flatten().map(|name| format!("{name}\0"));
                let names = xxh3_128(names.collect::<String>().as_bytes());
                (table.hash, table.body) =
                    (xxh3_128(bytemuck::cast_slice(&array.values)) ^ names, Body::Numbers(array));
                (name, Ok(()))
            }
        };
        filled.and_then(|()| table.narrow(options)).map_err(|error| error.within(&name))?;
        Ok(Self { name, ..table })
    }

    fn fill(&mut self, bytes: Vec<u8>, options: &ReadOptions) -> Result<()> {
        let bytes = bytes::unpack(bytes, &options.stop)?;
        foreign::refuse(&bytes)?;
        self.hash = xxh3_128(&bytes);
        self.body = if bytes.starts_with(npy::MAGIC) {
            Body::Numbers(npy::parse(&bytes)?)
        } else if workbook::is_workbook(&bytes) {
            let sheet = workbook::parse(&bytes, options.sheet.as_deref())?;
            self.remarks.push(format!("sheet '{}'", sheet.name));
            Body::Cells(sheet.first_row, sheet.rows)
        } else {
            let bytes::Decoded { mut text, encoding } =
                bytes::decode(bytes, options.encoding.as_deref())?;
            self.remarks.extend(encoding);
            // Excel's own way of naming the delimiter.
            let first = text.lines().next().unwrap_or("");
            if let [b's', b'e', b'p', b'=', delimiter] = first.trim_matches('"').as_bytes() {
                self.delimiter.get_or_insert(*delimiter);
                text.replace_range(..first.len(), "");
            }
            Body::Text(text)
        };
        Ok(())
    }

    /// Heeds `lines` and `header_rows`.
    fn narrow(&mut self, options: &ReadOptions) -> Result<()> {
        let names = options.header_rows.filter(|&rows| rows > 0);
        if let Some(lines) = options.lines {
            match &mut self.body {
                Body::Text(text) => *text = layout::only(text, |line| lines.holds(line)),
                Body::Cells(first, rows) => (*first..)
                    .zip(rows)
                    .filter(|row| !lines.holds(row.0))
                    .for_each(|row| row.1.clear()),
                Body::Numbers(_) => reject!("an array has no lines; leave out {LINES}"),
            }
            if self.text().is_some_and(|text| text.trim().is_empty()) {
                let given = option("lines", lines.to_string());
                reject!("{given} holds no text; give the table's lines, from 1, with its header");
            }
            self.remarks.push(format!("took lines {lines}"));
        }
        match (&mut self.body, names) {
            (_, None) => {}
            (Body::Text(text), Some(count)) => {
                let delimiter = *self.delimiter.get_or_insert_with(|| dialect::detect(text, false));
                *text = layout::with_one_header(text, delimiter, count)?;
            }
            (Body::Cells(_, rows), Some(count)) => {
                let filled = rows.iter_mut().filter(|row| row.iter().any(|cell| !cell.is_empty()));
                let mut names: Vec<&mut Vec<String>> = filled.take(count).collect();
                let taken: Vec<_> = names.iter_mut().map(|row| std::mem::take(*row)).collect();
                names.into_iter().take(1).for_each(|first| *first = layout::joined(&taken));
            }
            (Body::Numbers(_), _) => reject!("an array has no header; leave out {HEADER_ROWS}"),
        }
        Ok(())
    }

    /// The numbers, if the table is an array.
    pub(crate) fn into_array(self) -> Result<Array, Box<Self>> {
        match self.body {
            Body::Numbers(array) => Ok(array),
            _ => Err(Box::new(self)),
        }
    }

    pub(crate) fn starts_with(&self, prefix: &str) -> bool {
        matches!(&self.body, Body::Text(text) if text.starts_with(prefix))
    }

    /// The file's text, unless it is a workbook or an array.
    pub(crate) fn text(&self) -> Option<&str> {
        if let Body::Text(text) = &self.body { Some(text) } else { None }
    }

    /// The number of the last line that holds anything.
    pub(crate) fn last_line(&self) -> usize {
        match &self.body {
            Body::Text(text) => 1 + memchr::memchr_iter(b'\n', text.trim_end().as_bytes()).count(),
            Body::Cells(first, rows) => (first + rows.len()).saturating_sub(1),
            Body::Numbers(array) => array.height(),
        }
    }

    /// Puts rows that another parser has made in the place of the text.
    pub(crate) fn replace(&mut self, rows: Vec<Vec<String>>, remark: &str) {
        self.body = Body::Cells(1, rows);
        self.remarks.push(remark.into());
    }

    /// Drops a last line that only marks the end of the file.
    pub(crate) fn drop_end_mark(&mut self) {
        if let Body::Text(text) = &mut self.body
            && let Some((before, last)) = text.trim_end().rsplit_once('\n')
            && last.len() < 40
            && among("eof end endoffile enddata endofdata fin", &plain(last))
            && !last.trim_end_matches([',', ';', '\t']).contains([',', ';', '\t', '|'])
            && (last.split_whitespace().count() != 2 || plain(last).len() > 3)
        {
            self.remarks.push(format!("skipped the last line, {}", quoted(last.trim())));
            text.truncate(before.len() + 1);
        }
    }

    /// For a format without quoting, whose comments may hold a lone quote.
    pub(crate) fn forget_quotes(&mut self) {
        if let Body::Text(text) = &mut self.body
            && text.contains('"')
        {
            *text = text.replace('"', "'");
        }
    }

    /// Fixes the delimiter, unless the user or the file has.
    pub(crate) fn assume_delimiter(&mut self, delimiter: u8) {
        self.delimiter.get_or_insert(delimiter);
    }

    /// Finds the delimiter, unless it is known. `ragged` rows may have any number of cells.
    pub(crate) fn detect_delimiter(&mut self, ragged: bool) {
        if let (Body::Text(text), None) = (&self.body, self.delimiter) {
            self.delimiter = Some(dialect::detect(text, ragged));
        }
    }

    /// The same for a list of names, where empty cells mean nothing. Among numbers, tabs and spaces may then mix.
    pub(crate) fn detect_list_delimiter(&mut self, ragged: bool) {
        let declared = self.delimiter.is_some();
        self.detect_delimiter(ragged);
        if matches!(&self.body, Body::Text(text) if !declared && self.delimiter == Some(b'\t') && dialect::is_numeric(text, BLANKS))
        {
            self.delimiter = Some(BLANKS);
        }
    }

    /// Another mark that could have been the delimiter.
    pub(crate) fn rival_delimiter(&self) -> Option<u8> {
        dialect::rival(self.text()?, self.delimiter?)
    }

    /// Reads it, and names the file in any error. What the reader says of it is added to `about`.
    pub(crate) fn read<T>(
        self,
        about: &mut About,
        read: impl FnOnce(Self) -> Result<(T, About)>,
    ) -> Result<T> {
        let file = self.name.clone();
        let (found, said) = read(self).map_err(|error| error.within(&file))?;
        about.absorb(&file, said);
        Ok(found)
    }

    /// The delimiter of text.
    pub(crate) fn delimiter(&self) -> Option<u8> {
        self.delimiter.filter(|_| matches!(self.body, Body::Text(_)))
    }

    /// Calls `visit` with every row until it returns false.
    pub(crate) fn scan(&self, visit: impl FnMut(Row<'_, '_>) -> Result<bool>) -> Result<()> {
        self.scan_by(self.delimiter.unwrap_or(BLANKS), visit)
    }

    /// The same, with text divided by this delimiter.
    pub(crate) fn scan_by(
        &self,
        delimiter: u8,
        mut visit: impl FnMut(Row<'_, '_>) -> Result<bool>,
    ) -> Result<()> {
        let mut visit = |row: Row<'_, '_>| {
            if row.line.is_multiple_of(LINES_A_LOOK) {
                self.stop.proceed()?;
            }
            visit(row)
        };
        let rows: Box<dyn Iterator<Item = (usize, Vec<Cow<'_, str>>)>> = match &self.body {
            Body::Text(text) => return dialect::scan(text, delimiter, visit),
            Body::Cells(first, rows) => {
                Box::new((*first..).zip(rows.iter().map(|row| row.iter().map(Cow::from).collect())))
            }
            Body::Numbers(array) => {
                let names = array.names.iter().map(|names| names.iter().map(Cow::from).collect());
                let texts = |row: &[f64]| row.iter().map(|own| own.to_string().into()).collect();
                Box::new((1..).zip(names.chain(array.values.chunks(array.width).map(texts))))
            }
        };
        for (line, cells) in rows {
            let comment = !self.exact && cells.first().is_some_and(|cell| cell.starts_with("# "));
            if !visit(Row { line, cells: &cells, comment })? {
                break;
            }
        }
        Ok(())
    }

    /// The same, but a line of text that is two small integers is first offered to `pair`, with its number.
    pub(crate) fn scan_pairs(
        &self,
        mut pair: impl FnMut([usize; 2], usize) -> bool,
        mut visit: impl FnMut(Row<'_, '_>) -> Result<bool>,
    ) -> Result<()> {
        let (Body::Text(text), Some(delimiter)) = (&self.body, self.delimiter) else {
            return self.scan(visit);
        };
        let quick = |rest: &[u8], line: usize| {
            dialect::integer_pair(rest, delimiter)
                .filter(|(ends, _)| {
                    !(line.is_multiple_of(LINES_A_LOOK) && self.stop.is_due()) && pair(*ends, line)
                })
                .map_or(0, |(_, length)| length)
        };
        dialect::scan_with(text, delimiter, quick, |row| {
            if row.line.is_multiple_of(LINES_A_LOOK) {
                self.stop.proceed()?;
            }
            visit(row)
        })
    }

    /// The decimal mark, judged from every cell from column `from` on.
    pub(crate) fn marks(&self, from: usize) -> Result<Marks> {
        if let Some(mark) = self.decimal {
            return Ok(Marks::declared(mark));
        }
        let mut marks = Marks::default();
        let has_commas = match &self.body {
            Body::Text(text) => {
                dialect::has_commas(text) && (self.delimiter != Some(b',') || text.contains('"'))
            }
            Body::Cells(..) => true,
            Body::Numbers(_) => false,
        };
        if has_commas {
            self.scan(|row| {
                let cells = row.cells.iter().skip(from).filter(|_| !row.comment);
                cells.for_each(|cell| marks.observe(cell));
                Ok(true)
            })?;
            marks.infer_from(self.delimiter());
        }
        Ok(marks)
    }

    /// How the table was read, for the end of a summary.
    pub(crate) fn remarks(&self, marks: &Marks) -> Vec<String> {
        let delimiter =
            self.delimiter().filter(|delimiter| ![b',', b'\t', BLANKS].contains(delimiter));
        let delimiter =
            delimiter.map(|delimiter| format!("cells separated by '{}'", char::from(delimiter)));
        let commas = marks.has_decimal_commas().then(|| "decimal commas".into());
        self.remarks.iter().cloned().chain(delimiter).chain(commas).collect()
    }
}
