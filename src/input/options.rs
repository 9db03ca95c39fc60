//! What to read, and how.

use super::text::npy::Array;
use crate::base::error::{Error, Result, reject};
use crate::base::run::Stop;
use crate::base::spelling::{
    ANGLE, BE_DIFFERENTIAL, COLUMNS, COVARIANCE, DECIMAL, DELIMITER, DIFFERENTIAL, EM, EMPIRICAL,
    FIELD, HEADER, HEADER_ROWS, HOLDOUT, IGNORE, KERNEL, LATLON, LONG, MEMORY, MISSING, Mention,
    Message, NA, NUGGET, RANGE, RATIO, READINGS, ROUND, SILL, SITES, STEP, STEPS, TIME_FORMAT,
    TRANSPOSE, message,
};
use crate::construct::cleaning::{Fitting, Missing};
use crate::construct::quantiser::check_step;
use crate::model::{covariance::sites::Kernel, field::Field};
use std::path::{Path, PathBuf};

/// The kinds of source that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SourceKind {
    /// A row a time and a column a sensor: Gaussian, or [`empirical`](ReadOptions::empirical).
    Readings,
    /// A name and coordinates a row: Gaussian, with a covariance that falls with distance.
    Sites,
    /// A square table: Gaussian.
    Covariance,
    /// The columns `terminal,bit,entropy`: independent bits.
    Bits,
    /// Two names a row, then an optional entropy: each edge is a bit that both ends see.
    Edges,
    /// A row a unit bit: the names of those that see it.
    Sets,
    /// The columns `terminal,vector`: rank over GF(2).
    Linear,
    /// A column a terminal, and the probability last: Shannon entropy.
    Pmf,
    /// A DIMACS maximum-flow file: the capacity leaving {s} ∪ X.
    Cut,
    /// As `Edges`, with a weight for the entropy: the weight of the edges that leave X.
    Graph,
}

/// Some lines of a file, counted from 1. It is parsed from `A:B`, where either end may be left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lines {
    pub(crate) first: Option<usize>,
    pub(crate) last: Option<usize>,
}

impl Lines {
    pub(crate) fn holds(self, line: usize) -> bool {
        (self.first.unwrap_or(1)..=self.last.unwrap_or(usize::MAX)).contains(&line)
    }
}

impl std::str::FromStr for Lines {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let end = |end: &str| match end.trim() {
            "" => Some(None),
            end => end.parse().ok().filter(|&line: &usize| line > 0).map(Some),
        };
        match text.split_once(':').and_then(|(first, last)| end(first).zip(end(last))) {
            Some((first, last)) if last.is_none() || first <= last => Ok(Self { first, last }),
            _ => reject!(
                "'{text}' is no range of lines; give the first and the last, from 1, as in 5:120, 5: or :120"
            ),
        }
    }
}

impl std::fmt::Display for Lines {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [first, last] =
            [self.first, self.last].map(|end| end.map_or(String::new(), |end| end.to_string()));
        write!(f, "{first}:{last}")
    }
}

/// A table: in a file, or in memory.
#[derive(Clone, Debug)]
pub struct Input(pub(crate) Origin);

#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Path(PathBuf),
    Bytes(String, Vec<u8>),
    Rows(String, Vec<Vec<String>>),
    Array(String, Array),
}

impl Input {
    /// The contents of a file. `name` stands for it in messages.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let source = Source::read(SourceKind::Edges, Input::bytes("links", "1 2\n2 3"), &ReadOptions::default())?;
    /// assert!(source.notes()[0].starts_with("links: 3 terminals"));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn bytes(name: &str, bytes: impl Into<Vec<u8>>) -> Self {
        Self(Origin::Bytes(name.into(), bytes.into()))
    }

    /// Rows of cells, which are taken exactly as they are.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let weights = Input::rows("weights", [["terminal", "weight"], ["b", "2"], ["a", "1"], ["c", "1"]]);
    /// assert_eq!(source.read_weights(weights)?.weights(), [1.0, 2.0, 1.0]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn rows(
        name: &str,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = impl ToString>>,
    ) -> Self {
        let rows =
            rows.into_iter().map(|row| row.into_iter().map(|cell| cell.to_string()).collect());
        Self(Origin::Rows(name.into(), rows.collect()))
    }

    /// Numbers, row after row, under the names of their columns. NaN is a missing reading.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let mut options = ReadOptions::default();
    /// options.step = Some(0.1);
    /// let matrix = Input::array("matrix", ["a", "b"], vec![1.0, 0.5, 0.5, 1.0]);
    /// assert_eq!(Source::read(SourceKind::Covariance, matrix, &options)?.names(), ["a", "b"]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn array(
        name: &str,
        columns: impl IntoIterator<Item = impl ToString>,
        values: Vec<f64>,
    ) -> Self {
        let names: Vec<String> = columns.into_iter().map(|column| column.to_string()).collect();
        let array = Array { width: names.len(), names: Some(names), values, epsilon: f64::EPSILON };
        Self(Origin::Array(name.into(), array))
    }
}

/// A path; `-` is standard input.
impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Self {
        Self(Origin::Path(path.as_ref().into()))
    }
}

/// How to read a source. Each field is the command line's option of the same name.
/// Start from the default, and set the fields that you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The quantiser's step, in the readings' units.
    pub step: Option<f64>,
    /// A table of the columns `terminal,step`; `step` then serves the terminals that it leaves out.
    pub steps: Option<Input>,
    /// Differential entropy, without a quantiser.
    pub differential: bool,
    /// The plug-in entropy of the readings, rather than a Gaussian's.
    pub empirical: bool,
    /// The distance over which the sites' correlation falls; in km for latitude and longitude.
    pub range: Option<f64>,
    /// How it falls.
    pub kernel: Option<Kernel>,
    /// The variance that sites share; 1 unless set.
    pub sill: Option<f64>,
    /// The variance that is each site's own; 0 unless set.
    pub nugget: Option<f64>,
    /// The range across `angle`, over that along it; 1 unless set.
    pub ratio: Option<f64>,
    /// The direction of the range, in degrees anticlockwise from x or from east; 0 unless set.
    pub angle: Option<f64>,
    /// A fitted field, in the place of the six numbers above.
    pub field: Option<Field>,
    /// Columns of readings to leave out.
    pub ignore: Vec<String>,
    /// The only columns of readings to take. For a table of fixed roles, such as sites or edges, its
    /// columns in their roles' order, by name or by number from 1.
    pub columns: Vec<String>,
    /// More ways of writing a missing reading.
    pub na: Vec<String>,
    /// Whether the first row holds names; detected unless set.
    pub header: Option<bool>,
    /// The lines that hold the table, with its header; all unless set.
    pub lines: Option<Lines>,
    /// The names are this many first rows, joined with a space.
    pub header_rows: Option<usize>,
    /// How times are written, as for `strftime`; detected unless set.
    pub time_format: Option<String>,
    /// For a long table: times are rounded to a multiple of this many seconds, or of their own units if they are numbers.
    pub round: Option<f64>,
    /// For a fit: [`columns`](Self::columns), for its list of sites.
    pub site_columns: Vec<String>,
    /// A row a sensor, rather than a column.
    pub transpose: bool,
    /// The time, sensor and value columns of a table with one reading a row. `A+B` joins two columns.
    pub long: Option<[String; 3]>,
    /// EM for a Gaussian and dropped rows for an empirical model, unless set.
    pub missing: Option<Missing>,
    /// What separates cells, with `' '` for any run of blanks; detected unless set.
    pub delimiter: Option<char>,
    /// The decimal mark, `'.'` or `','`; detected unless set.
    pub decimal: Option<char>,
    /// The text's encoding, by its WHATWG label, where it has no byte-order mark.
    pub encoding: Option<String>,
    /// The workbook's sheet, where more than one has cells.
    pub sheet: Option<String>,
    /// The sites' two coordinates are latitude and longitude.
    pub latlon: bool,
    /// The sink also knows this many past rows, and the source is what it cannot predict from them.
    pub memory: usize,
    /// The last share of the rows, which the fit does not see and a plan is replayed on.
    pub holdout: Option<f64>,
    /// The rows' times, where a program has them apart from the table.
    pub(crate) times: Option<Vec<f64>>,
    pub(crate) stop: Stop,
}

impl ReadOptions {
    /// An option that would be passed over is a mistake, and says so.
    pub(crate) fn check(&self, kind: SourceKind) -> Result<()> {
        let (readings, sites) = (kind == SourceKind::Readings, kind == SourceKind::Sites);
        let stepped = readings || sites || kind == SourceKind::Covariance;
        let (gaussian, has_step) =
            (stepped && !self.empirical, self.step.is_some() || self.steps.is_some());
        let has_roles =
            !matches!(kind, SourceKind::Covariance | SourceKind::Sets | SourceKind::Cut);
        let fitted = message!("{READINGS} with the Gaussian model");
        let of_readings = [
            (EMPIRICAL, self.empirical),
            (IGNORE, !self.ignore.is_empty()),
            (TRANSPOSE, self.transpose),
            (TIME_FORMAT, self.time_format.is_some()),
            (MISSING, self.missing.is_some()),
        ];
        let of_sites = [
            (RANGE, self.range.is_some()),
            (KERNEL, self.kernel.is_some()),
            (SILL, self.sill.is_some()),
            (NUGGET, self.nugget.is_some()),
            (RATIO, self.ratio.is_some()),
            (ANGLE, self.angle.is_some()),
            (FIELD, self.field.is_some()),
            (LATLON, self.latlon),
        ];
        // A scope, whether the source is within it, and the options that need it, each with whether it is given.
        type Scope<'a> = (Message, bool, &'a [(Mention, bool)]);
        let scopes: [Scope<'_>; 11] = [
            (
                message!("{READINGS}, {SITES} and {COVARIANCE}"),
                stepped,
                &[(STEP, self.step.is_some()), (STEPS, self.steps.is_some())],
            ),
            (message!("Gaussian models"), gaussian, &[(DIFFERENTIAL, self.differential)]),
            (message!("{READINGS}"), readings, &of_readings),
            (message!("{SITES}"), sites, &of_sites),
            (
                message!("tables with a role for each column"),
                has_roles,
                &[(COLUMNS, !self.columns.is_empty())],
            ),
            (message!("{READINGS} and {SITES}"), readings || sites, &[(NA, !self.na.is_empty())]),
            (
                message!("{READINGS} without {TRANSPOSE}"),
                readings && !self.transpose,
                &[(LONG, self.long.is_some())],
            ),
            (fitted.clone(), readings && gaussian, &[(MEMORY, self.memory > 0)]),
            (fitted, readings && gaussian, &[(HOLDOUT, self.holdout.is_some())]),
            (message!("{LONG}"), self.long.is_some(), &[(ROUND, self.round.is_some())]),
            (message!("the Gaussian model"), gaussian, &[(EM, self.missing == Some(Missing::Em))]),
        ];
        for (scope, _, options) in scopes.iter().filter(|own| !own.1) {
            if let Some((option, _)) = options.iter().find(|own| own.1) {
                reject!("{option} applies only to {scope}; leave it out");
            }
        }
        if self.header_rows.zip(self.header).is_some_and(|(rows, header)| (rows > 0) != header) {
            reject!("{HEADER} and {HEADER_ROWS} disagree; leave out {HEADER}");
        }
        if gaussian && !has_step && !self.differential {
            reject!(
                "a Gaussian model needs the quantiser's step, in the readings' units; give {STEP}, {STEPS} or {BE_DIFFERENTIAL}"
            );
        }
        if has_step && self.differential {
            reject!("{DIFFERENTIAL} has no quantiser; leave out either it or the step");
        }
        if sites && self.range.is_none() && self.field.is_none() {
            reject!(
                "{SITES} needs the distance over which correlation falls; give {RANGE}, or a {FIELD} that `fit` wrote"
            );
        }
        let numbers = [self.range, self.sill, self.nugget, self.ratio, self.angle];
        if self.field.is_some() && (self.kernel.is_some() || numbers.iter().any(Option::is_some)) {
            reject!(
                "{FIELD} takes the place of {KERNEL}, {RANGE}, {SILL}, {NUGGET}, {RATIO} and {ANGLE}; leave those out"
            );
        }
        if let Some(round) = self.round.filter(|own| !(1e-9..=1e15).contains(own)) {
            reject!("{ROUND} is {round}; give the usual seconds between a sensor's readings");
        }
        self.fitting().check()?;
        self.step.map_or(Ok(()), check_step)?;
        self.chosen_field().validate(self.field.is_some())?;
        if self
            .delimiter
            .is_some_and(|c| !c.is_ascii() || c.is_ascii_alphanumeric() || "\"\r\n".contains(c))
        {
            reject!("{DELIMITER} must be one ASCII punctuation mark, tab or space");
        }
        if self.decimal.is_some_and(|mark| mark != '.' && mark != ',') {
            reject!("{DECIMAL} must be '.' or ','");
        }
        Ok(())
    }

    /// The field that is given, whole or by its numbers.
    pub(crate) fn chosen_field(&self) -> Field {
        let [range, sill, ratio] =
            [self.range, self.sill, self.ratio].map(|own| own.unwrap_or(1.0));
        let [nugget, angle] = [self.nugget, self.angle].map(|own| own.unwrap_or(0.0));
        self.field.clone().unwrap_or_else(|| Field {
            sill,
            nugget,
            ratio,
            angle,
            ..Field::new(self.kernel.unwrap_or_default(), range)
        })
    }

    /// With what one option implies of another.
    pub(crate) fn settled(&self) -> Self {
        Self { header: self.header_rows.map(|rows| rows > 0).or(self.header), ..self.clone() }
    }

    pub(crate) fn fitting(&self) -> Fitting {
        let Self { memory, holdout, missing, .. } = *self;
        Fitting { memory, holdout, missing, times: self.times.clone(), stop: self.stop.clone() }
    }

    /// Whether the table must tell the rows' times.
    pub(crate) fn is_timed(&self) -> bool {
        self.times.is_none() && self.fitting().is_timed()
    }

    /// A file of weights or steps has its own layout, but was saved on the same machine.
    pub(crate) fn for_side_file(&self) -> Self {
        let (encoding, stop) = (self.encoding.clone(), self.stop.clone());
        Self { encoding, decimal: self.decimal, stop, ..Self::default() }
    }

    /// A hash of some files' contents and of the options that are set. Checkpoints hold it, so an
    /// option's key and form never change, and one that is not set adds nothing.
    pub(crate) fn fingerprint(&self, kind: SourceKind, contents: [u128; 2]) -> u128 {
        let missing = self.missing.map(|missing| missing == Missing::Em);
        let options = serde_json::json!([
            ["kind", kind as u8],
            ["step", self.step],
            ["differential", self.differential.then_some(1)],
            ["empirical", self.empirical.then_some(1)],
            ["range", self.range],
            ["kernel", self.kernel.map(|k| k as u8)],
            ["sill", self.sill],
            ["nugget", self.nugget],
            ["ignore", self.ignore],
            ["columns", self.columns],
            ["na", self.na],
            ["header", self.header],
            ["transpose", self.transpose.then_some(1)],
            ["long", self.long],
            ["em", missing],
            ["delimiter", self.delimiter],
            ["decimal", self.decimal],
            ["encoding", self.encoding],
            ["sheet", self.sheet],
            ["latlon", self.latlon.then_some(1)],
            ["memory", (self.memory > 0).then_some(self.memory)],
            ["holdout", self.holdout],
            ["lines", self.lines.map(|lines| lines.to_string())],
            ["header_rows", self.header_rows],
            ["time_format", self.time_format],
            ["round", self.round],
            ["times", self.times],
            ["ratio", self.ratio],
            ["angle", self.angle],
            [
                "field",
                self.field.as_ref().map(|own| (
                    own.kernel,
                    [own.range, own.sill, own.nugget, own.ratio, own.angle].map(f64::to_bits)
                ))
            ]
        ]);
        let mut hash = xxhash_rust::xxh3::Xxh3::new();
        contents.iter().for_each(|content| hash.update(&content.to_le_bytes()));
        for option in options.as_array().into_iter().flatten().filter(|option| !option[1].is_null())
        {
            match option[1].as_f64() {
                Some(number) => {
                    hash.update(format!("{} {:x}", option[0], number.to_bits()).as_bytes())
                }
                None => hash.update(option.to_string().as_bytes()),
            }
        }
        hash.digest128()
    }
}
