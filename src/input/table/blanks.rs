//! Missing values.

use crate::base::error::Result;
use crate::input::options::ReadOptions;
use crate::input::text::number::{Marks, Unread, is_missing};

/// The ways of writing a missing value.
pub(crate) struct Blanks<'a> {
    words: &'a [String],
    pub numbers: Vec<f64>,
}

impl<'a> Blanks<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self {
            words: &options.na,
            numbers: options
                .na
                .iter()
                .filter_map(|word| Marks::default().read(word.trim()).ok())
                .collect(),
        }
    }

    pub fn has_word(&self, cell: &str) -> bool {
        is_missing(cell) || self.words.iter().any(|word| word.trim().eq_ignore_ascii_case(cell))
    }

    /// A number, or NaN for a missing one.
    pub fn read(&self, cell: &str, marks: &Marks) -> Result<f64, Unread> {
        match marks.read(cell) {
            Ok(value) if !self.numbers.contains(&value) => Ok(value),
            Err(why) if !self.has_word(cell) => Err(why),
            _ => Ok(f64::NAN),
        }
    }
}
