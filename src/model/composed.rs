//! A concave, rising function of a rising model, which is submodular.

use super::function::{Kind, Minor, Model, Scratch, gains_of};
use super::order::identity;
use super::summands::ComposedOf;
use crate::base::{error::Result, simd::sum, total::Total};
use std::{ops::Range, sync::Arc};

pub(crate) type Composed = ComposedOf<Minor>;

/// What each terminal adds to all the others, which is its least gain. Each half is a minor given the other half, so this
/// costs a few vertices.
pub(crate) fn last_gains(model: &Minor) -> Result<Vec<f64>> {
    let (len, mut order) = (model.len(), identity(model.len()));
    if len <= 1 {
        return gains_of(&**model, &order);
    }
    let mut gains = Vec::new();
    for half in [len / 2, len - len / 2] {
        order.rotate_left(half);
        gains.extend(last_gains(
            &model.minors(&order, std::slice::from_ref(&(len - half..len)))?[0],
        )?);
    }
    Ok(gains)
}

impl Model for Composed {
    fn kind(&self) -> Kind<'_> {
        Kind::Composed(self)
    }

    fn len(&self) -> usize {
        self.inner.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        self.inner.gains(order, gains, scratch)?;
        self.curve.compose(self.base, gains)
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let gains = gains_of(&*self.inner, &order[..blocks.last().map_or(0, |block| block.start)])?;
        let (mut base, mut done) = (self.base, 0);
        let minor = |(block, inner): (&Range<usize>, Minor)| {
            base += sum(gains[std::mem::replace(&mut done, block.start)..block.start]
                .iter()
                .map(|gain| gain.max(0.0)));
            Arc::new(Self { curve: self.curve.clone(), inner, base }) as Minor
        };
        Ok(blocks.iter().zip(self.inner.minors(order, blocks)?).map(minor).collect())
    }

    fn alone(&self) -> Result<Vec<f64>> {
        let alone = self.inner.alone()?;
        let order = super::order::sorted(alone.iter().copied());
        let points = order.iter().map(|&own| self.base + alone[own as usize].max(0.0));
        let values =
            self.curve.values(&std::iter::once(self.base).chain(points).collect::<Vec<f64>>())?;
        Ok(super::order::positions(&order, order.len())
            .iter()
            .map(|&place| values[place as usize + 1] - values[0])
            .collect())
    }

    fn rounding(&self) -> f64 {
        (8.0 * f64::EPSILON * self.curve.size + self.curve.slope * self.inner.rounding())
            * (self.len() as f64).sqrt()
    }

    fn summands(&self, set: &[u32], factor: f64, total: &mut Total, _: &mut Scratch) -> Result<()> {
        let inner = self.base + sum(gains_of(&*self.inner, set)?).max(0.0);
        self.curve.values(&[inner]).map(|values| total.add(factor, values[0]))
    }

    fn work(&self, len: usize) -> f64 {
        len as f64
            + self.inner.work(len) * self.inner.slowness() / super::abilities::POINTER_CHASING
    }
}
