//! The point that a flow stands for.
//!
//! An edge gives one end an amount within ± its strength, and takes it from the other. A group gives its members
//! amounts of which any k sum to no more than its first k marginals, and all to exactly all. Each is a base of its
//! own term, so their sum is a base of the sum. Amounts are first brought within these limits, so any give a base.

use crate::base::simd::between;
use crate::base::{error::Result, simd::sum};
use crate::model::{order::sorted, terms::Terms};

/// `amounts` has a number for each edge, which its first end gets, and then for each member of each group.
pub(crate) fn flow_point(terms: &Terms, amounts: &[f64]) -> Result<Vec<f64>, String> {
    if amounts.len() != terms.ends.len() + terms.marginals.len()
        || !amounts.iter().all(|amount| amount.is_finite())
    {
        return Err("its amounts are not one for each edge and each member of a group".into());
    }
    let (mut point, (along, mut rest)) = (terms.unary.clone(), amounts.split_at(terms.ends.len()));
    for (([a, b], strength), amount) in terms.edges().zip(along) {
        let amount = amount.clamp(-strength, strength);
        point[a] += amount;
        point[b] -= amount;
    }
    for (members, marginals) in terms.concave() {
        let (last, given) =
            (marginals[marginals.len() - 1], rest.split_off(..members.len()).unwrap_or_default());
        let given: Vec<f64> = given.iter().map(|amount| amount.clamp(last, marginals[0])).collect();
        let shortfall = (sum(marginals.iter().copied()) - sum(given.iter().copied())).max(0.0)
            / given.len() as f64;
        // The lesser of two concave running sums is concave, so the amounts still fall.
        let (mut asked, mut allowed, mut paid) = (0.0f64, 0.0f64, 0.0);
        for (&k, marginal) in sorted(given.iter().map(|amount| -amount)).iter().zip(marginals) {
            (asked, allowed) = (asked + given[k as usize] + shortfall, allowed + marginal);
            point[members[k as usize] as usize] +=
                asked.min(allowed) - std::mem::replace(&mut paid, asked.min(allowed));
        }
    }
    Ok(point)
}

/// For terms without groups, a base at which every set of the lowest levels is tight.
pub(crate) fn tight_point(terms: &Terms, levels: &[f64], amounts: &[f64]) -> Vec<f64> {
    let mut point = terms.unary.clone();
    for (([a, b], strength), amount) in terms.edges().zip(amounts) {
        let amount = tight_amount(*amount, strength, [levels[a], levels[b]]);
        point[a] += amount;
        point[b] -= amount;
    }
    point
}

/// What an edge gives its first end: all to the lower of two levels, and otherwise the amount, as far as it may.
#[inline(always)]
pub(crate) fn tight_amount(amount: f64, strength: f64, [first, second]: [f64; 2]) -> f64 {
    // Adding 0 makes every zero positive.
    between(
        amount,
        -strength.copysign(first - second + 0.0),
        strength.copysign(second - first + 0.0),
    )
}
