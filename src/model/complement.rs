//! f(V − A), which is submodular if f is. Its vertices are those of f for the reverse orders, negated.

use super::addends::{Ceilings, addends_of, merged};
use super::arcs::{Cut, Link, SINK, SOURCE};
use super::function::{Kind, Minor, Model, Scratch};
use super::order::{ABSENT, identity, positions};
use super::sum::{Addend, Sum};
use super::{summands::ComplementOf, terms::Terms};
use crate::base::{error::Result, total::Total};
use std::{ops::Range, sync::Arc};

/// The complement of any model. One that a flow minimises stays so.
pub(crate) fn complemented(model: &Minor) -> Result<Minor> {
    let (len, mut addends) = (model.len(), Vec::new());
    let sum = match model.kind() {
        Kind::Complement(own) => return Ok(own.0.clone()),
        Kind::Cut(cut) => {
            let end = |end: u32| if end >= SOURCE { SINK - (end - SOURCE) } else { end };
            let reversed = |link: &Link| Link { from: end(link.to), to: end(link.from), ..*link };
            return Ok(Arc::new(Cut::new(len, cut.links.iter().map(reversed).collect())));
        }
        Kind::Coverage(_) => &merged(len, addends_of(model), Ceilings::NONE)?,
        Kind::Sum(sum) => sum,
        _ => return Ok(Arc::new(ComplementOf(model.clone()))),
    };
    if matches!(model.kind(), Kind::Sum(own) if !own.addends.is_empty()) {
        for addend in &sum.addends {
            let parts = addends_of(&complemented(&addend.model)?);
            let part = |own: Addend| Addend {
                factor: addend.factor * own.factor,
                numbers: addend.numbers.clone(),
                ..own
            };
            addends.extend(parts.into_iter().map(part));
        }
        return Ok(Arc::new(merged(len, addends, Ceilings::NONE)?));
    }
    let (mut terms, mut whole) = (sum.terms.clone(), Total::default());
    terms.summands(&vec![true; len]).chain([sum.constant]).for_each(|own| whole.add(1.0, own));
    terms.unary.iter_mut().chain(&mut terms.marginals).for_each(|own| *own = -*own);
    (0..terms.groups.len()).for_each(|group| terms.marginals[terms.groups.range(group)].reverse());
    let others = sum
        .others
        .iter()
        .map(|(factor, other)| Ok((*factor, complemented(other)?)))
        .collect::<Result<_>>()?;
    // The value of all the terminals may hold a huge number beside small ones, so it is kept in two parts.
    let constant = whole.value();
    whole.add(-1.0, constant);
    let rest = Sum { constant: whole.value(), ..Sum::of(Terms::modular(vec![0.0; len])) };
    let parts = [Sum { others, constant, ..Sum::of(terms) }, rest];
    addends.extend(parts.map(|own| Addend { factor: 1.0, model: Arc::new(own), numbers: None }));
    Ok(Arc::new(merged(len, addends, Ceilings::NONE)?))
}

impl ComplementOf<Minor> {
    /// The terminals that an order leaves out, and then its own backwards.
    fn mirrored(&self, order: &[u32]) -> Vec<u32> {
        let (places, mut rest) = (positions(order, self.len()), identity(self.len()));
        rest.retain(|&own| places[own as usize] == ABSENT);
        rest.extend(order.iter().rev());
        rest
    }
}

impl Model for ComplementOf<Minor> {
    fn kind(&self) -> Kind<'_> {
        Kind::Complement(self)
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        let mut own = vec![0.0; self.len()];
        self.0.gains(&self.mirrored(order), &mut own, scratch)?;
        gains.iter_mut().zip(own.iter().rev()).for_each(|(gain, own)| *gain = -own);
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let (len, mut mirrored) = (self.len(), self.mirrored(order));
        let blocks: Vec<Range<usize>> =
            blocks.iter().rev().map(|block| len - block.end..len - block.start).collect();
        // A minor numbers its terminals as this order lists them.
        blocks.iter().for_each(|block| mirrored[block.clone()].reverse());
        Ok(self
            .0
            .minors(&mirrored, &blocks)?
            .into_iter()
            .rev()
            .map(|own| Arc::new(Self(own)) as Minor)
            .collect())
    }

    fn alone(&self) -> Result<Vec<f64>> {
        Ok(super::composed::last_gains(&self.0)?.into_iter().map(|gain| -gain).collect())
    }

    fn rounding(&self) -> f64 {
        self.0.rounding()
    }

    fn summands(
        &self,
        set: &[u32],
        factor: f64,
        total: &mut Total,
        scratch: &mut Scratch,
    ) -> Result<()> {
        self.0.summands(&self.mirrored(set)[..self.len() - set.len()], factor, total, scratch)
    }

    fn work(&self, _: usize) -> f64 {
        self.0.work(self.len()) * self.0.slowness() / super::abilities::POINTER_CHASING
    }
}
