//! Edmonds' bound on a sum of edges and groups, from a flow, in one pass over its terms.
//!
//! If x(A) ≤ f(A) for every A, no set has a value under Σ min(xᵢ, 0). A set's value less that floor is a sum of parts that
//! are never negative: what each term has to spare at the set, and each xᵢ that is on the wrong side of 0. They are added
//! one by one, so a huge number that the value and the floor both hold, such as a seed, cancels exactly.

use crate::base::simd::between;
use crate::base::total::{Total, two_sum};
use crate::model::terms::Terms;
use serde::{Deserialize, Serialize};

/// What each edge gives its first end, and then what each group gives each member.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Amounts {
    pub leading: Vec<f64>,
    /// What is added to the edges' amounts where an f64 has too few digits for them. It may be empty.
    pub trailing: Vec<f64>,
}

/// A sum in two parts, which keeps about 32 digits.
#[derive(Clone, Copy, Default)]
struct Double(f64, f64);

impl Double {
    /// Returns a size whose last digit bounds what was lost.
    #[inline(always)]
    fn add(&mut self, value: f64) -> f64 {
        let (sum, lost) = two_sum(self.0, value);
        *self = Self(sum, self.1 + lost);
        self.1.abs()
    }
}

/// The gap of each of two sets in some terms less λw, and the first's value.
pub(super) fn gaps(
    terms: &Terms,
    (lambda, weights): (f64, &[f64]),
    amounts: &Amounts,
    sets: [&[bool]; 2],
) -> Result<([f64; 2], Total), String> {
    let Amounts { leading, trailing } = amounts;
    let edges = terms.ends.len();
    if leading.len() != edges + terms.marginals.len() || ![0, edges].contains(&trailing.len()) {
        return Err("its amounts are not one for each edge and each member of a group".into());
    }
    let sides: Vec<u8> =
        sets[0].iter().zip(sets[1]).map(|(&a, &b)| u8::from(a) | u8::from(b) << 1).collect();
    let mut point: Vec<Double> = terms.unary.iter().map(|&own| Double(own, 0.0)).collect();
    let (mut gaps, mut value, mut doubt) = ([0.0; 2], Total::default(), 0.0);
    for (own, weight) in point.iter_mut().zip(weights).filter(|_| lambda != 0.0) {
        let price = -lambda * weight;
        doubt += own.add(price) + own.add((-lambda).mul_add(*weight, -price));
    }
    for (edge, (([a, b], strength), &amount)) in terms.edges().zip(leading).enumerate() {
        let amount = between(amount, -strength, strength);
        doubt += point[a].add(amount) + point[b].add(-amount);
        let mut more = 0.0;
        if let Some(&own) = trailing.get(edge) {
            // Half of the room that is left is safely within it, however that rounds.
            more = between(own, (-strength - amount) / 2.0, (strength - amount) / 2.0);
            doubt += point[a].add(more) + point[b].add(-more);
        }
        let cut = sides[a] ^ sides[b];
        if cut != 0 {
            for set in (0..2).filter(|set| cut >> set & 1 == 1) {
                let sign = if sides[a] >> set & 1 == 1 { 1.0 } else { -1.0 };
                gaps[set] += (strength - sign * amount) - sign * more;
            }
            value.add(f64::from(cut & 1), strength);
        }
    }
    let (mut rest, mut falling) = (&leading[edges..], Vec::new());
    for (members, marginals) in terms.concave() {
        let given = rest.split_off(..members.len()).unwrap_or_default();
        falling.clear();
        falling.extend_from_slice(given);
        falling.sort_unstable_by(|a, b| b.total_cmp(a));
        // No set gets more from the group than its value plus this.
        let (mut excess, mut surplus) = (0.0f64, Double::default());
        for (amount, marginal) in falling.iter().zip(marginals) {
            doubt += surplus.add(*amount) + surplus.add(-marginal);
            excess = excess.max(surplus.0 + surplus.1);
        }
        for (set, gap) in sets.iter().zip(&mut gaps) {
            let (mut spare, chosen) =
                (Double::default(), members.iter().zip(given).filter(|own| set[*own.0 as usize]));
            for ((_, amount), marginal) in chosen.zip(marginals) {
                doubt += spare.add(*marginal) + spare.add(-amount);
            }
            *gap += spare.0 + spare.1 + excess;
            doubt += excess;
        }
        let count = members.iter().filter(|&&member| sets[0][member as usize]).count();
        marginals[..count].iter().for_each(|&marginal| value.add(1.0, marginal));
        members
            .iter()
            .zip(given)
            .for_each(|(&member, &amount)| doubt += point[member as usize].add(amount));
    }
    for (own, (Double(high, low), side)) in point.into_iter().zip(sides).enumerate() {
        for (set, gap) in gaps.iter_mut().enumerate() {
            let wrong = if side >> set & 1 == 1 { high + low } else { -high - low };
            *gap += if wrong > 0.0 { wrong } else { 0.0 };
        }
        if side & 1 == 1 {
            value.add(1.0, terms.unary[own]);
            if lambda != 0.0 {
                value.add(-lambda, weights[own]);
            }
        }
    }
    // A number that is not finite makes the doubt NaN.
    Ok((gaps.map(|gap: f64| gap.abs() + 2.0 * f64::EPSILON * doubt), value))
}
