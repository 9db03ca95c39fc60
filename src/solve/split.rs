//! SPLIT: Algorithm 1 of Ding, Smith, Sadeghi and Rakotoarivelo.
//!
//! The paper's g is the contraction f(X ∪ X̂) − f(X̂) less a multiple of w, which its step 7 adds back.
//! That moves λ and no minimiser, so a call here takes the plain contraction.

use super::frontier::Task;
use super::search::call::{Call, Minimiser};
use super::search::minimiser::minimiser;

/// SPLIT(C, f, w). The rates go to the chain, and the recursive calls to the frontier.
pub(super) fn split(mut c: Call<'_>) -> Task<'_> {
    Task::new(c.node.len(), c.waits(), async move {
        if c.node.is_for_a_worker() {
            return Ok(Vec::new());
        }
        if let Some(rest) =
            c.solve_by_flow()?.map_or_else(|| c.solve_by_path(), |rest| Ok(Some(rest)))?
        {
            return Ok(rest.into_iter().map(split).collect());
        }
        // λ ← f(C) / w(C)
        let Some(value) = c.value().await? else { return c.leave() };
        let lambda = value / c.node.weight();
        // X̂ ← the maximal minimiser of f(X) − λw(X) over X ⊆ C
        match minimiser(&mut c, lambda).await? {
            // If X̂ = C, the rates are λw.
            Minimiser::Everything => c.close(),
            // Otherwise they are SPLIT(X̂, f, w) ⊕ SPLIT(C ∖ X̂, g, w).
            Minimiser::Proper(division) => Ok(c.divide(division)?.into_iter().map(split).collect()),
            Minimiser::Unknown => c.leave(),
        }
    })
}
