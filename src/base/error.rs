//! The one error type.

use super::spelling::{Message, option};
use std::fmt;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What an [`Error`] is to be blamed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, an array or a setting cannot be used.
    Input,
    /// A user's set function returned NaN or broke submodularity.
    Function,
    /// The GPU is missing, was lost or returned wrong numbers.
    Device,
    /// A file could not be written.
    Output,
    /// Work that has no partial answer met its time limit or was interrupted.
    Stopped,
}

/// A failure, with a message that gives the place and the cure.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Message,
    pub(crate) cures: Vec<Cure>,
}

/// Options with which a refused file can be read. [`ReadOptions::with`](crate::ReadOptions::with) applies them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cure {
    /// Each field of `ReadOptions`, with its list of values.
    pub(crate) options: Vec<(&'static str, Vec<String>)>,
    /// What the file gives with them, once they have been tried.
    pub(crate) gives: Option<String>,
}

impl fmt::Display for Cure {
    /// The options, and what the file gives with them.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, values) in &self.options {
            match *name {
                "header" => write!(f, "{} ", option(name, values.concat() == "true")),
                "header_rows" => {
                    write!(f, "{} ", option(name, values.concat().parse::<usize>().ok()))
                }
                "lines" | "delimiter" => write!(f, "{} ", option(name, values.concat())),
                _ => write!(f, "{} ", option(name, values)),
            }?;
        }
        write!(f, "  # {}", self.gives.as_deref().unwrap_or("not tried"))
    }
}

impl Error {
    /// What the error is to be blamed on.
    ///
    /// ```
    /// # use fairsplit::{ErrorKind, Plan};
    /// assert_eq!(Plan::load("absent.json").unwrap_err().kind(), ErrorKind::Input);
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The options that the message names as its cause or its cure: fields of [`ReadOptions`](crate::ReadOptions),
    /// and methods of [`Settings`](crate::Settings).
    ///
    /// ```
    /// # use fairsplit::Source;
    /// let error = Source::covariance(["a"], [1.0], -0.5).unwrap_err();
    /// assert_eq!(error.options().collect::<Vec<_>>(), ["step"]);
    /// ```
    pub fn options(&self) -> impl Iterator<Item = &'static str> {
        self.message.options.iter().copied()
    }

    /// For a refused file, options that were tried and read it, the likeliest first.
    /// [`ReadOptions::with`](crate::ReadOptions::with) has an example.
    pub fn cures(&self) -> impl Iterator<Item = &Cure> {
        self.cures.iter().filter(|cure| cure.gives.is_some())
    }

    /// The same error, which this option may cure.
    pub(crate) fn or_try(
        mut self,
        option: &'static str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let options = vec![(option, values.into_iter().map(|value| value.to_string()).collect())];
        self.cures.push(Cure { options, gives: None });
        self
    }

    pub(crate) fn reworded(self, change: impl FnOnce(&str) -> String) -> Self {
        Self { message: Message { text: change(&self.message.text), ..self.message }, ..self }
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: Message::of(message), cures: Vec::new() }
    }

    pub(crate) fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn device(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    /// Puts the name of a file before the message.
    pub(crate) fn within(self, place: &str) -> Self {
        self.reworded(|message| format!("{place}: {message}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(f)
    }
}

impl std::error::Error for Error {}

/// Returns an input error with a formatted message, and first any options that may cure it.
macro_rules! reject {
    (try [$($option:literal $values:expr),+], $($message:tt)*) => {
        return Err($crate::base::error::Error::input(format_args!($($message)*))$(.or_try($option, $values))+)
    };
    ($($message:tt)*) => {
        return Err($crate::base::error::Error::input(format_args!($($message)*)))
    };
}
pub(crate) use reject;
