//! What the pipeline asks of a back end.

use crate::base::error::{Error, Result};
use crate::model::covariance::sketch::Sketch;
use crate::model::function::{Factorisation, Minor, Model};
use crate::model::lists::Lists;
use crate::model::ramp::Path;
use std::ops::Range;

/// A minor on some back end.
pub(crate) type Held<'a> = Box<dyn Oracle<'a> + 'a>;

pub(crate) trait Backend: Sync {
    /// Says that about this many of a factorisation's operations are coming, so that a device can be opened meanwhile.
    fn expect(&self, _work: f64) {}

    /// Whether the user has asked for a device, which then takes even the steps that the host would do sooner.
    fn is_required(&self) -> bool {
        false
    }

    /// Order: gets ready for about this many Frank-Wolfe steps on a sketch.
    fn sketcher<'a>(
        &'a self,
        sketch: &'a Sketch<'a>,
        weights: &'a [f64],
        steps: usize,
    ) -> Result<Box<dyn Sketcher + 'a>>;

    /// Order: the gains of an order of all the terminals, where rough ones come sooner than a factorisation.
    fn rough_gains(&self, _model: &dyn Model, _order: &[u32]) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// Divide: as `Factorable::factor`, for a model that has one.
    fn factor<'a>(
        &'a self,
        model: &'a dyn Model,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<Box<dyn Factorisation + 'a>>>;

    /// Split: an exact oracle.
    fn oracle(&self, minor: Minor) -> Held<'_>;

    /// Split: for each of the blocks that cover an order, a rough oracle where one saves time. Or nothing.
    fn proposers(
        &self,
        _model: &dyn Model,
        _order: &[u32],
        _blocks: &[Range<usize>],
    ) -> Result<Vec<Option<Held<'_>>>> {
        Ok(Vec::new())
    }

    /// The gains of many orders. They have no f64 finish, so `auto` takes f32 only where `rough` gains will do.
    fn gains(&self, model: &dyn Model, orders: &Lists, rough: bool) -> Result<Gains>;

    /// The values of many sets, as users know them.
    fn values(&self, model: &dyn Model, sets: &Lists) -> Result<Gains>;

    /// Split: works on the vertices that are [pending](Answer::Pending), together.
    fn round(&self) {}
}

/// The arithmetic of the host, and of no device.
pub(crate) const EXACT: &str = "f64";

/// The gains of many orders, end to end, or the values of many sets.
pub(crate) struct Gains {
    pub gains: Vec<f64>,
    /// The allowance in one of them, beyond the model's own.
    pub rounding: f64,
    /// The arithmetic that they were found in.
    pub precision: &'static str,
}

/// A point that Frank-Wolfe steps move, by terminal.
pub(crate) struct Estimate {
    /// Rates per weight.
    pub keys: Vec<f64>,
    /// What is added to each gain of the sketch.
    pub defects: Vec<f64>,
}

pub(crate) trait Sketcher {
    /// Step k moves the estimate 1/(k + 1) of the way to the vertex of its own order. Returns the last
    /// step's vertex, without the defects. There is at least one step.
    fn descend(&mut self, estimate: &mut Estimate, steps: Range<usize>) -> Result<Vertex>;
}

/// An order, and its gains by position.
#[derive(Clone, Default)]
pub(crate) struct Vertex {
    pub order: Vec<u32>,
    pub gains: Vec<f64>,
}

pub(crate) enum Answer {
    Ready(Vertex),
    /// Ask again after the next [round](Backend::round).
    Pending,
    /// The minor is left to an exact oracle.
    Declined,
}

/// What an oracle's numbers are good for.
pub(crate) enum Grade<'a> {
    /// They are this model's, and may enter a proof.
    Exact(&'a Minor),
    /// They only propose splits, and this is how finely.
    Rough { rounding: f64, patience: usize, guess_after: Option<usize> },
}

pub(crate) trait Oracle<'a>: Send {
    fn grade(&self) -> Grade<'_>;

    /// Whether its answers may be [pending](Answer::Pending).
    fn waits(&self) -> bool {
        self.model().is_none()
    }

    /// Sorts the keys, ties by index, and evaluates that order.
    fn vertex(&mut self, keys: &[f64]) -> Result<Answer>;

    /// As [`Model::minors`], for an order of all the terminals.
    fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Held<'a>>>;

    /// For a network of terms, a flow on its edges to start from, where the back end has one sooner. Any will do.
    fn flow(&mut self, _weights: &[f64]) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// For a Gaussian, the gains of an order of all its terminals and the rates of a path of them, by index, where rough
    /// ones come sooner. They only guide a search.
    fn rough_gains(&self, _order: &[u32], _path: &Path) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    fn rough_rates(&self, _path: &Path) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    fn model(&self) -> Option<&Minor> {
        if let Grade::Exact(model) = self.grade() { Some(model) } else { None }
    }

    /// The vertex of an exact oracle, at once.
    fn exact_vertex(&mut self, keys: &[f64]) -> Result<Vertex> {
        match self.vertex(keys)? {
            Answer::Ready(vertex) => Ok(vertex),
            _ => Err(Error::device("a back end gave no exact vertex")),
        }
    }
}
