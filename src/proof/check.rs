//! The one check that every operation ends in.
//!
//! A *question* is all that the caller poses. A *witness* is numbers that anyone may have written. [`check`] evaluates
//! the witness on the question's own terms. Its [`Finding`] cannot be made outside this folder, and a plan, a minimum, a
//! proximal point or a verdict can be made only from a finding. So a fault in a solver can cost time or a status, and
//! never gives a wrong "optimal".

use super::witness::Judged;
use crate::base::error::{Error, Result, reject};
use crate::model::source::Source;
use serde::{Deserialize, Serialize};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The error bound is proven within the tolerance.
    Optimal,
    /// The time limit or an interrupt came first. The rates are feasible, and the bound is true.
    Stopped,
    /// f64 arithmetic cannot prove the tolerance for this model. The rates are feasible, and the bound is true.
    Stalled,
    /// The rates are proven to lie in the Slepian-Wolf region, and are not the optimum.
    Achievable,
}

/// What a result or a verdict proves, to within its bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Claim {
    /// Every rate is within the bound of the egalitarian one.
    Rates,
    /// The rates are achievable, and the peak load per weight is within the bound of the least.
    Peak,
    /// The rates are achievable.
    Achievable,
    /// The minimum, and that its sets attain it.
    Minimum,
    /// The proximal point.
    Prox,
}

impl Claim {
    const NAMED: [(Self, &str); 5] = [
        (Self::Rates, "rates"),
        (Self::Peak, "peak"),
        (Self::Achievable, "achievable"),
        (Self::Minimum, "minimum"),
        (Self::Prox, "prox"),
    ];

    pub(super) fn implies(self, other: Self) -> bool {
        use Claim::{Achievable, Peak, Rates};
        self == other || matches!((self, other), (Rates, Peak) | (Rates | Peak, Achievable))
    }
}

impl std::fmt::Display for Claim {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        Self::NAMED.iter().filter(|own| own.0 == *self).try_for_each(|own| f.write_str(own.1))
    }
}

impl std::str::FromStr for Claim {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match Self::NAMED.iter().find(|own| own.1 == name) {
            Some(own) => Ok(own.0),
            None => reject!(
                "there is no claim '{name}'; choose rates, peak, achievable, minimum or prox"
            ),
        }
    }
}

/// The source, with its weights and its network, and what is asked of it.
pub(crate) struct Question<'a, O> {
    pub source: &'a Source,
    pub operation: O,
    pub tolerance: f64,
}

/// Each operation brings its witness and its check.
pub(crate) trait Operation: Sized {
    type Witness<'w>;
    /// What the check derives from a witness.
    type Answer;

    fn examine(
        question: &Question<'_, Self>,
        witness: Self::Witness<'_>,
    ) -> Judged<Finding<Self::Answer>>;
}

/// An answer, and what is proven of it.
pub(crate) struct Finding<A> {
    pub(super) answer: A,
    pub(super) claim: Claim,
    /// How far the answer may be from the best.
    pub(super) bound: f64,
    /// Why the claim is not proven within the tolerance. The bound is true in either case.
    pub(super) objection: Option<String>,
}

/// Evaluates a witness on the question's own terms. The inner error says why it is no witness for them at all.
pub(crate) fn check<O: Operation>(
    question: &Question<'_, O>,
    witness: O::Witness<'_>,
) -> Judged<Finding<O::Answer>> {
    let guarded = |mut found: Finding<O::Answer>| {
        if !found.bound.is_finite() {
            found.bound = f64::INFINITY;
            found.objection.get_or_insert_with(|| "the witness shows no bound".into());
        }
        found
    };
    Ok(O::examine(question, witness)?.map(guarded))
}

impl<A> Finding<A> {
    pub fn is_proven(&self) -> bool {
        self.objection.is_none()
    }

    pub fn objection(&self) -> Option<&str> {
        self.objection.as_deref()
    }

    pub fn bound(&self) -> f64 {
        self.bound
    }

    pub fn answer(&self) -> &A {
        &self.answer
    }

    /// The same, but unproven, and with at least this bound.
    pub fn withheld(self, bound: f64) -> Self {
        Self {
            bound: self.bound.max(bound),
            objection: Some("the work is unfinished".into()),
            ..self
        }
    }

    /// `stopped` says that the time limit or an interrupt ended the work.
    pub(super) fn status(&self, stopped: bool) -> Status {
        match (self.is_proven(), self.claim) {
            (true, Claim::Achievable) => Status::Achievable,
            (true, _) => Status::Optimal,
            (false, _) if stopped => Status::Stopped,
            (false, _) => Status::Stalled,
        }
    }
}

/// The outcome of [`verify`](crate::verify).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[expect(clippy::manual_non_exhaustive, reason = "the rest of the crate must not make one either")]
pub struct Verdict {
    /// Whether the witnesses prove their claim within the tolerance.
    pub valid: bool,
    /// That claim; none for a result that is rejected.
    pub proves: Option<Claim>,
    /// The bound that they prove; none if they are no witnesses for this source, or show only achievability.
    pub error_bound: Option<f64>,
    /// Why the result is rejected.
    pub reason: Option<String>,
    /// What a valid result's question took from its file, and what it states that its witnesses do not show.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip)]
    made_here: (),
}

impl Verdict {
    pub(crate) fn rejected(reason: String) -> Self {
        Self {
            valid: false,
            proves: None,
            error_bound: None,
            reason: Some(reason),
            notes: Vec::new(),
            made_here: (),
        }
    }

    /// `wanted` is the least that the caller wants proven.
    pub(super) fn new<A>(
        found: Result<Finding<A>, String>,
        wanted: Option<Claim>,
        notes: Vec<String>,
    ) -> Self {
        let Finding { claim, bound, objection, .. } = match found {
            Ok(found) => found,
            Err(reason) => return Self::rejected(reason),
        };
        let error_bound = (bound.is_finite() && claim != Claim::Achievable).then_some(bound);
        let unmet = wanted.filter(|&wanted| !claim.implies(wanted));
        match objection
            .or(unmet.map(|wanted| format!("the result proves '{claim}', and not '{wanted}'")))
        {
            Some(reason) => Self { error_bound, ..Self::rejected(reason) },
            None => Self {
                valid: true,
                proves: Some(claim),
                error_bound,
                reason: None,
                notes,
                made_here: (),
            },
        }
    }
}
