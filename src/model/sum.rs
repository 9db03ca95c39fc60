//! A sum of terms that a flow can minimise, and of multiples of any other models.

use super::abilities::POINTER_CHASING;
use super::function::{Kind, Minor, Model, Scratch};
use super::order::{pick, positions};
use super::summands::{AddendOf, SumOf};
use super::terms::Terms;
use crate::base::{error::Result, simd::add_scaled, total::Total};
use std::{ops::Range, sync::Arc};

pub(crate) type Sum = SumOf<Minor>;
pub(crate) type Addend = AddendOf<Minor>;

impl Addend {
    pub fn number(&self, terminal: u32) -> u32 {
        self.numbers.as_ref().map_or(terminal, |numbers| numbers[terminal as usize])
    }

    /// Its own terminals among those chosen of the sum's.
    pub fn members(&self, chosen: &[bool]) -> Vec<u32> {
        (0..self.model.len() as u32).filter(|&t| chosen[self.number(t) as usize]).collect()
    }
}

impl Sum {
    pub fn of(terms: Terms) -> Self {
        Self { terms, others: Vec::new(), constant: 0.0, addends: Vec::new(), lost: 0.0 }
    }
}

impl Model for Sum {
    fn kind(&self) -> Kind<'_> {
        Kind::Sum(self)
    }

    fn len(&self) -> usize {
        self.terms.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        let mut own = pick(&self.terms.vertex(&positions(order, self.len())), order);
        gains.copy_from_slice(&own);
        for (factor, other) in &self.others {
            other.gains(order, &mut own, scratch)?;
            add_scaled(gains, *factor, &own);
        }
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let mut minors: Vec<Self> =
            self.terms.minors(order, blocks).into_iter().map(Self::of).collect();
        for (factor, other) in &self.others {
            minors
                .iter_mut()
                .zip(other.minors(order, blocks)?)
                .for_each(|(sum, minor)| sum.others.push((*factor, minor)));
        }
        Ok(minors.into_iter().map(|minor| Arc::new(minor) as Minor).collect())
    }

    fn alone(&self) -> Result<Vec<f64>> {
        let mut alone = self.terms.unary.clone();
        self.terms
            .edges()
            .for_each(|(ends, strength)| ends.into_iter().for_each(|end| alone[end] += strength));
        self.terms.concave().for_each(|(members, marginals)| {
            members.iter().for_each(|&member| alone[member as usize] += marginals[0])
        });
        for (factor, other) in &self.others {
            add_scaled(&mut alone, *factor, &other.alone()?);
        }
        Ok(alone)
    }

    fn rounding(&self) -> f64 {
        self.terms.rounding()
            + self.lost
            + self.others.iter().map(|(factor, other)| 2.0 * factor * other.rounding()).sum::<f64>()
    }

    fn summands(
        &self,
        set: &[u32],
        factor: f64,
        total: &mut Total,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let mut chosen = vec![false; self.len()];
        set.iter().for_each(|&terminal| chosen[terminal as usize] = true);
        for addend in &self.addends {
            addend.model.summands(
                &addend.members(&chosen),
                factor * addend.factor,
                total,
                scratch,
            )?;
        }
        if self.addends.is_empty() {
            self.terms
                .summands(&chosen)
                .chain([self.constant])
                .for_each(|own| total.add(factor, own));
            for (own, other) in &self.others {
                other.summands(set, factor * own, total, scratch)?;
            }
        }
        Ok(())
    }

    fn work(&self, len: usize) -> f64 {
        let own = self.len() + 2 * self.terms.ends.len() + self.terms.marginals.len();
        let others = self.others.iter().map(|(_, other)| other.work(len) * other.slowness());
        own as f64 + others.sum::<f64>() / POINTER_CHASING
    }
}
