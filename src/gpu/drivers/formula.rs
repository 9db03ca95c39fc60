//! A model as passes on the device, and how the host puts their gains together.

use super::pass::{Pass, Scale};
use super::{coverage, cut, facility, linear, samples, shader};
use crate::base::{error::Result, simd::add_scaled};
use crate::gpu::runtime::stream::Stream;
use crate::model::arcs::{Cut, Link};
use crate::model::function::{Kind, Model};
use crate::model::order::{pick, positions};
use crate::model::{bits::Coverage, curve::Curve, decimal::Decimal, lists::Lists, terms::Terms};
use std::sync::Arc;

/// Wolfe steps worth taking on a minor that no flow can finish.
const PATIENCE: usize = 400;

pub(crate) enum Formula {
    /// A pass, by its number.
    Gains(usize, Scale),
    /// A pass that gives the prefixes' values, with that of the empty set.
    Values(usize, Scale, f64),
    /// The terms that are left to the host, and multiples of other formulas.
    Sum(Terms, Vec<(f64, Formula)>),
    Composed(Arc<Curve>, f64, Box<Formula>),
}

/// Takes the value out of a success, and returns any reason why the device cannot do it.
macro_rules! taken {
    ($outcome:expr) => {
        match $outcome {
            Ok(own) => own,
            Err(reason) => return Ok(Err(reason)),
        }
    };
}

/// Whether all of a model's parts have kernels.
pub(crate) fn has_kernels(model: &dyn Model) -> bool {
    match model.kind() {
        Kind::Sum(sum) => {
            sum.addends.is_empty() && sum.others.iter().all(|own| has_kernels(&*own.1))
        }
        Kind::Composed(own) => has_kernels(&*own.inner),
        Kind::Custom(own) => own.shared.shader.is_some(),
        Kind::Gaussian(_) | Kind::Complement(_) | Kind::Opaque => false,
        _ => true,
    }
}

/// A sum's edges as arcs, its groups that are bits as coverage, and the rest.
fn apart(terms: &Terms) -> (Cut, Coverage, Terms) {
    let arcs = terms.edges().filter_map(|(ends, strength)| {
        Some((ends.map(|end| end as u32), Decimal::from_f64(strength)?))
    });
    let arcs = arcs.flat_map(|([a, b], capacity)| {
        [(a, b), (b, a)].map(|(from, to)| Link { from, to, capacity })
    });
    let (mut bits, mut rest) = (
        Coverage::new(terms.len(), Lists::default(), Vec::new()),
        Terms::modular(terms.unary.clone()),
    );
    for (members, marginals) in terms.concave() {
        if marginals[1..].iter().all(|own| *own == 0.0) {
            bits.observers.push(members.iter().copied());
            bits.entropy.push(marginals[0]);
        } else {
            rest.push_group(members.iter().copied(), marginals);
        }
    }
    (Cut::new(terms.len(), arcs.collect()), bits, rest)
}

impl Formula {
    /// Puts a model on the device, and adds its passes to a list.
    pub fn load(
        stream: &Stream,
        model: &dyn Model,
        passes: &mut Vec<Box<dyn Pass>>,
    ) -> Result<Result<Self, &'static str>> {
        let pass = taken!(match model.kind() {
            Kind::Coverage(model) => coverage::load(stream, model)?,
            Kind::Cut(model) => cut::load(stream, model)?,
            Kind::Samples(model) => samples::load(stream, model)?,
            Kind::Linear(model) => linear::load(stream, model)?,
            Kind::Facility(model) => facility::load(stream, model)?,
            Kind::Composed(own) => {
                let inner = taken!(Self::load(stream, &*own.inner, passes)?);
                return Ok(Ok(Self::Composed(own.curve.clone(), own.base, Box::new(inner))));
            }
            Kind::Sum(sum) if sum.addends.is_empty() => {
                let ((cut, bits, rest), mut parts) = (apart(&sum.terms), Vec::new());
                let own = [
                    (!cut.links.is_empty()).then_some(&cut as &dyn Model),
                    (!bits.entropy.is_empty()).then_some(&bits as &dyn Model),
                ];
                for (factor, part) in own
                    .into_iter()
                    .flatten()
                    .map(|own| (1.0, own))
                    .chain(sum.others.iter().map(|(factor, own)| (*factor, &**own)))
                {
                    parts.push((factor, taken!(Self::load(stream, part, passes)?)));
                }
                return Ok(Ok(Self::Sum(rest, parts)));
            }
            Kind::Custom(own) => {
                let is_whole = own.block.len() == own.shared.names.len() && own.order.is_sorted();
                let text = taken!(
                    own.shared.shader.as_ref().ok_or("a user's function runs only on the CPU")
                );
                let empty = *taken!(
                    own.base
                        .get()
                        .filter(|_| is_whole)
                        .ok_or("a shader on renumbered terminals has no sort on the device")
                );
                let pass = shader::Resident::new(stream, text, model.len(), own.rounding)?;
                let formula = Self::Values(passes.len(), pass.scale(), empty);
                passes.push(Box::new(pass));
                return Ok(Ok(formula));
            }
            _ => Err("a sum's values have no kernel"),
        });
        let formula = Self::Gains(passes.len(), pass.scale());
        passes.push(pass);
        Ok(Ok(formula))
    }

    /// Its allowance, its arithmetic and its patience.
    pub fn scale(&self) -> Scale {
        match self {
            Self::Gains(_, scale) | Self::Values(_, scale, _) => *scale,
            Self::Composed(curve, _, inner) => {
                Scale { rounding: 16.0 * curve.slope * inner.scale().rounding, ..inner.scale() }
            }
            Self::Sum(_, parts) => parts.iter().fold(
                Scale { unit: 1.0, rounding: 0.0, precision: "fixed64", patience: 0 },
                |all, (factor, part)| {
                    let Scale { rounding, precision, .. } = part.scale();
                    Scale {
                        rounding: all.rounding + factor * rounding,
                        precision: precision.min(all.precision),
                        ..all
                    }
                },
            ),
        }
    }

    pub fn patience(&self) -> usize {
        if let Self::Gains(_, scale) = self { scale.patience } else { PATIENCE }
    }

    /// The gains of an order, from each pass's words for it.
    pub fn gains(&self, order: &[u32], words: &[&[u32]]) -> Result<Vec<f64>> {
        Ok(match self {
            Self::Gains(pass, scale) => scale.gains(words[*pass]).collect(),
            Self::Values(pass, _, empty) => {
                let mut before = *empty;
                shader::values(words[*pass])?
                    .into_iter()
                    .map(|value| value - std::mem::replace(&mut before, value))
                    .collect()
            }
            Self::Composed(curve, base, inner) => {
                let mut gains = inner.gains(order, words)?;
                curve.compose(*base, &mut gains).map(|()| gains)?
            }
            Self::Sum(terms, parts) => {
                let mut gains = pick(&terms.vertex(&positions(order, terms.len())), order);
                for (factor, part) in parts {
                    add_scaled(&mut gains, *factor, &part.gains(order, words)?);
                }
                gains
            }
        })
    }
}
