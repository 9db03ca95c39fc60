//! How every operation ends: its solver's witness goes to the checker.

use crate::base::error::{Error, Result};
use crate::base::run::Run;
use crate::proof::check::{Finding, Operation, Question, check};
use crate::proof::{base::Offer, certificate::Level};

/// What a witness shows. If it is no witness at all, the solver is at fault, and the answer is that of a `plain` one.
pub(super) fn checked<'w, 'p, O: Operation>(
    question: &Question<'_, O>,
    witness: O::Witness<'w>,
    plain: impl FnOnce() -> O::Witness<'p>,
    run: &Run,
) -> Result<Finding<O::Answer>> {
    check(question, witness)?.or_else(|reason| {
        run.warn(&format!("the solver's witness failed its check ({reason}); that is a fault in fairsplit, so please report it"));
        check(question, plain())?.map_err(Error::input)
    })
}

/// One decoding order of all the terminals.
pub(super) fn one_order(len: usize, run: &Run) -> Offer<'_> {
    Offer { levels: vec![Level::of_all(len)], factor: None, gains: Vec::new(), run }
}
