//! What is known of a source besides its function: where it came from, and how that was read.

use super::places::Places;
use crate::base::error::Result;
use crate::base::guess::{Guess, Meaning};
use std::{fmt::Display, sync::Arc};

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct About {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Sensors in the file that are not terminals. A file of weights may still name them.
    pub left_out: Vec<String>,
    /// Each terminal's place on a map, east then north.
    pub map: Option<Vec<[f64; 2]>>,
    /// For coverage, where the file names its bits.
    pub bit_names: Vec<String>,
    #[serde(skip)]
    pub reading: Reading,
    #[serde(skip)]
    pub guesses: Vec<Guess>,
    /// The operations and the seconds in checking a covariance.
    #[serde(skip)]
    pub checking_work: f64,
    #[serde(skip)]
    pub checking_seconds: f64,
    #[serde(skip)]
    pub places: Option<Arc<Places>>,
    /// The warning of a field that failed its own check, which its plans carry.
    #[serde(skip)]
    pub doubt: Option<String>,
}

impl About {
    /// Records that one meaning was taken, with a warning if the other comes close.
    pub fn guess(&mut self, subject: impl Display, taken: Meaning, runner_up: Meaning) {
        self.record(Guess::new(subject, taken, runner_up));
    }

    /// The same for the stronger of two meanings. Returns whether that is the first, and fails if they tie.
    pub fn weigh(
        &mut self,
        subject: impl Display,
        first: Meaning,
        second: Meaning,
    ) -> Result<bool> {
        let (guess, is_first) = Guess::weighed(subject, first, second)?;
        self.record(guess);
        Ok(is_first)
    }

    fn record(&mut self, guess: Guess) {
        self.warnings.extend(guess.warning());
        self.guesses.push(guess);
    }

    /// Puts a file's name before all that has been said.
    pub fn name_file(&mut self, file: &str) {
        let lines = self.notes.iter_mut().chain(&mut self.warnings);
        lines.for_each(|line| *line = format!("{file}: {line}"));
        self.guesses.iter_mut().for_each(|guess| guess.file = file.into());
    }

    /// Adds what has been said of another file.
    pub fn absorb(&mut self, file: &str, mut other: Self) {
        other.name_file(file);
        self.notes.append(&mut other.notes);
        self.warnings.append(&mut other.warnings);
        self.guesses.append(&mut other.guesses);
    }
}

/// How a file was read.
#[derive(Clone, Default, serde::Serialize)]
pub(crate) struct Reading {
    /// The first and the last line of data.
    pub lines: Option<[usize; 2]>,
    pub columns: Vec<ColumnRole>,
    pub first_rows: Vec<Vec<String>>,
    /// What it gave, such as "30 rows of 3 sensors".
    pub gives: String,
    #[serde(skip)]
    pub has_constants: bool,
    /// Whether it is a list of edges, which does not show the terminals that have none.
    #[serde(skip)]
    pub is_open: bool,
}

#[derive(Clone, serde::Serialize)]
pub(crate) struct ColumnRole {
    pub name: String,
    pub role: &'static str,
    pub reason: String,
}
