//! A model by its own type, for the code that has a case for each: kernels, and storage.

use super::arcs::Cut;
use super::bits::Coverage;
use super::function::Model;
use super::gaussian::Gaussian;
use super::linear::Linear;
use super::samples::Samples;
use super::sum::Sum;
use std::any::Any;

#[derive(Clone, Copy)]
pub(crate) enum Kind<'a> {
    Gaussian(&'a Gaussian),
    Coverage(&'a Coverage),
    Samples(&'a Samples),
    Linear(&'a Linear),
    Cut(&'a Cut),
    Sum(&'a Sum),
    /// One that only its trait describes.
    Opaque,
}

impl<'a> Kind<'a> {
    pub fn of(model: &'a dyn Model) -> Self {
        let model: &dyn Any = model;
        (model.downcast_ref().map(Self::Gaussian))
            .or(model.downcast_ref().map(Self::Coverage))
            .or(model.downcast_ref().map(Self::Samples))
            .or(model.downcast_ref().map(Self::Linear))
            .or(model.downcast_ref().map(Self::Cut))
            .or(model.downcast_ref().map(Self::Sum))
            .unwrap_or(Self::Opaque)
    }
}
