//! Guesses: the choices that a reader makes where a file could mean two things.
//!
//! Each of the two meanings is as strong as its strongest clue. A clear lead is only recorded, for `inspect`. A narrow one
//! is a *close call*, which is also a warning with its cure. A tie is an error, which offers the cures of both.

use super::error::{Error, Result};
use super::spelling::{Mention, Message, message};
use std::fmt::Display;

/// How much a clue shows. A meaning without any has 0, and a lead of 1 is a close call.
#[derive(Clone, Copy)]
pub(crate) enum Strength {
    /// It would be no surprise under the other meaning.
    Hint = 1,
    /// It is what this meaning usually looks like.
    Sign = 2,
    /// The other meaning could hardly give it.
    Proof = 4,
}

/// One way to take some part of a file.
#[derive(Default)]
pub(crate) struct Meaning {
    text: String,
    strength: u8,
    evidence: Option<String>,
    /// How a user asks for it, and the option in that, if it has one.
    cure: Message,
    option: Option<Mention>,
}

pub(crate) fn meaning(text: impl Display) -> Meaning {
    Meaning { text: text.to_string(), ..Meaning::default() }
}

impl Meaning {
    /// With a clue, if that `holds` and is stronger than any before it.
    pub fn clue(self, strength: Strength, holds: bool, evidence: impl Display) -> Self {
        if !holds || self.strength >= strength as u8 {
            return self;
        }
        Self { strength: strength as u8, evidence: Some(evidence.to_string()), ..self }
    }

    pub fn since(self, evidence: impl Display) -> Self {
        self.clue(Strength::Sign, true, evidence)
    }

    pub fn hinted(self, holds: bool, evidence: impl Display) -> Self {
        self.clue(Strength::Hint, holds, evidence)
    }

    pub fn has_a_clue(&self) -> bool {
        self.strength > 0
    }

    /// With the option that asks for it.
    pub fn by(self, option: Mention) -> Self {
        Self { cure: message!("give {option}"), option: Some(option), ..self }
    }

    /// With a cure that is no single option.
    pub fn cured(self, cure: impl Display) -> Self {
        Self { cure: Message::of(cure), ..self }
    }
}

#[derive(Clone, serde::Serialize)]
pub(crate) struct Guess {
    /// The file, once that is known, and the part of it.
    pub file: String,
    pub subject: String,
    pub taken: String,
    pub evidence: String,
    pub runner_up: String,
    /// What speaks for the runner-up, if anything does.
    pub doubt: Option<String>,
    /// How to have the runner-up instead.
    pub cure: String,
    pub close: bool,
}

impl Guess {
    /// The first meaning is taken, whichever is the stronger.
    pub fn new(subject: impl Display, taken: Meaning, runner_up: Meaning) -> Self {
        Self {
            file: String::new(),
            subject: subject.to_string(),
            close: runner_up.strength > 0 && runner_up.strength + 1 >= taken.strength,
            taken: taken.text,
            evidence: taken.evidence.unwrap_or_default(),
            runner_up: runner_up.text,
            doubt: runner_up.evidence,
            cure: runner_up.cure.into(),
        }
    }

    /// Takes the stronger meaning, and says whether that is the first.
    pub fn weighed(subject: impl Display, first: Meaning, second: Meaning) -> Result<(Self, bool)> {
        match first.strength.cmp(&second.strength) {
            std::cmp::Ordering::Greater => Ok((Self::new(subject, first, second), true)),
            std::cmp::Ordering::Less => Ok((Self::new(subject, second, first), false)),
            std::cmp::Ordering::Equal => Err(tie(subject, [first, second])),
        }
    }

    pub fn warning(&self) -> Option<String> {
        let Self { subject, taken, runner_up, cure, .. } = self;
        let doubt = self.doubt.as_ref().filter(|_| self.close)?;
        Some(format!("took {subject} for {taken}, but {doubt}; if it is {runner_up}, {cure}"))
    }
}

/// The error for two meanings that nothing in the file tells apart. Each has an option.
pub(crate) fn tie(subject: impl Display, meanings: [Meaning; 2]) -> Error {
    let [first, second] = meanings.each_ref().map(|own| match &own.evidence {
        Some(evidence) => format!("{} ({evidence})", own.text),
        None => own.text.clone(),
    });
    let options = meanings.iter().filter_map(|own| own.option.as_ref());
    let choice = options.clone().map(Message::of).reduce(|a, b| message!("{a} or {b}"));
    let text =
        message!("{subject} may be {first} or {second}; give {}", choice.unwrap_or_default());
    options
        .filter_map(Mention::setting)
        .fold(Error::input(text), |error, (name, values)| error.or_try(name, values))
}

#[cfg(test)]
mod tests {
    use super::{Strength::*, *};
    use crate::base::spelling::{NO_HEADER, WITH_HEADER};

    #[test]
    fn the_lead_decides_between_silence_a_warning_and_an_error() {
        let weighed = |strength| {
            let names = meaning("names").by(WITH_HEADER).clue(strength, true, "they count up");
            Guess::weighed("line 1", names, meaning("data").by(NO_HEADER).since("they are numbers"))
        };
        let (clear, is_names) = weighed(Proof).unwrap();
        assert!(is_names && clear.warning().is_none() && clear.runner_up == "data");
        let (close, is_names) = weighed(Hint).unwrap();
        assert!(!is_names);
        assert_eq!(
            close.warning().unwrap(),
            "took line 1 for data, but they count up; if it is names, give `header: true`"
        );
        let error = weighed(Sign).err().unwrap();
        assert_eq!(error.options().collect::<Vec<_>>(), ["header"; 2]);
        assert_eq!(error.cures[1].options, [("header", vec!["false".to_string()])]);
    }
}
