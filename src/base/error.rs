//! The one error type.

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
    message: String,
}

impl Error {
    /// What the error is to be blamed on.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn device(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    /// Puts the name of a file before the message.
    pub(crate) fn within(self, place: &str) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns an input error with a formatted message.
macro_rules! reject {
    ($($message:tt)*) => {
        return Err($crate::base::error::Error::input(format!($($message)*)))
    };
}
pub(crate) use reject;
