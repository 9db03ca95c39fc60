//! A Gaussian model's gains and minors, from Cholesky factors and Schur complements.

use super::covariance::cholesky::{self, Factor};
use super::covariance::densest::{MOST_DENSEST, densest};
use super::covariance::kept::{Kept, Lower, Span};
use super::covariance::matrix::{Arranged, Entries, Matrix};
use super::covariance::{neighbourhood::Neighbourhoods, small};
use super::function::{Factorable, Factorisation, Kind, Minor, Model, Scratch};
use super::gaussian::{Gaussian, TRUSTED_CONDITION, breakdown, reserve_entries};
use super::{ledger::Ledger, order::pick};
use crate::base::error::Result;
use rayon::prelude::*;
use std::{ops::Range, sync::Arc};

/// Larger minors of sites stay as coordinates when nothing is contracted.
const STORED_SITES: usize = 1500;

fn reserve_minors<'a>(blocks: impl Iterator<Item = &'a Range<usize>> + Clone) -> Result<()> {
    let sizes = blocks.map(Range::len);
    reserve_entries(sizes.clone().sum(), sizes.map(|len| (len as f64).powi(2)).sum())
}

impl Gaussian {
    /// Eliminates the first `count` terminals of an order.
    fn eliminate(&self, order: &[u32], count: usize, storage: Vec<f64>) -> Result<Factor> {
        reserve_entries(order.len(), 0.5 * (order.len() as f64).powi(2) - storage.len() as f64)?;
        Factor::new(&self.matrix.arranged(order), order.len(), count, storage).map_err(breakdown)
    }

    fn minor(&self, given: &[u32], terminals: &[u32], entries: Entries) -> Self {
        Self {
            error: self.error,
            lineage: self.lineage.minor(given, terminals),
            ..Self::new(entries, pick(&self.matrix.offsets, terminals), self.ceiling)
        }
    }

    /// The model as a factor of it in an order, which adds `error` to that of any gain.
    pub fn factored<'a>(
        &'a self,
        factor: impl Lower + 'a,
        order: &[u32],
        error: f64,
    ) -> Box<dyn Factorisation + 'a> {
        Box::new(Factored {
            model: self,
            kept: Kept::new(factor, order),
            error: self.error + error,
        })
    }

    /// A source of its own on some terminals. Sites stay as coordinates.
    pub fn on_terminals(&self, terminals: &[u32]) -> Self {
        let entries = match &self.matrix.entries {
            Entries::Sites(sites) => Entries::Sites(sites.pick(terminals)),
            Entries::Dense(_) => self.restriction(terminals).matrix.entries,
        };
        Self::new(entries, pick(&self.matrix.offsets, terminals), self.ceiling)
    }

    /// As [`condition`](Self::condition), but a large model is judged by its densest part, which takes no large factorisation.
    /// That may be too low, so it serves only work that is checked afterwards.
    pub fn likely_condition(&self) -> f64 {
        if self.len() <= 2 * MOST_DENSEST
            || self.ceiling <= TRUSTED_CONDITION
            || self.condition.get().is_some()
        {
            return self.condition();
        }
        self.on_terminals(&densest(&self.matrix)).condition()
    }

    fn restriction(&self, terminals: &[u32]) -> Self {
        let (arranged, len) = (self.matrix.arranged(terminals), terminals.len());
        match arranged {
            Arranged::Sites(sites) if len > STORED_SITES => {
                self.minor(&[], terminals, Entries::Sites(sites))
            }
            _ => {
                let mut values = crate::base::simd::zeros(len * len);
                let fill = |(k, column): (usize, &mut [f64])| arranged.column(k, 0, column);
                if len > cholesky::PARALLEL {
                    values.par_chunks_mut(len).enumerate().for_each(fill);
                } else {
                    values.chunks_mut(len).enumerate().for_each(fill);
                }
                self.minor(&[], terminals, Entries::Dense(values))
            }
        }
    }
}

impl Model for Gaussian {
    fn kind(&self) -> Kind<'_> {
        Kind::Gaussian(self)
    }

    fn len(&self) -> usize {
        self.matrix.offsets.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        if order.len() <= small::SMALL {
            let (matrix, gains) = (self.matrix.arranged(order), &mut gains[..order.len()]);
            small::variances(&matrix, gains, &mut scratch.reals).map_err(breakdown)?;
            for (gain, &terminal) in gains.iter_mut().zip(order) {
                *gain = self.matrix.offsets[terminal as usize] + 0.5 * gain.log2();
            }
            self.lineage.note(order, gains, self.error);
            return Ok(());
        }
        let factor = self.eliminate(order, order.len(), std::mem::take(&mut scratch.reals))?;
        for ((gain, &terminal), pivot) in gains.iter_mut().zip(order).zip(factor.pivots()) {
            *gain = self.matrix.gain(terminal, pivot);
        }
        self.lineage.note(order, &gains[..order.len()], self.error);
        scratch.reals = factor.into_storage();
        Ok(())
    }

    /// A block's minor is a Schur complement. One factorisation, up to the last block, gives them all.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        reserve_minors(blocks.iter().filter(|block| block.start > 0))?;
        let factor = match blocks.last() {
            Some(last) if last.start > 0 => {
                Some(self.eliminate(&order[..last.end], last.start, Vec::new())?)
            }
            _ => None,
        };
        let minor = |block: &Range<usize>| {
            let terminals = &order[block.clone()];
            Arc::new(match &factor {
                Some(factor) if block.start > 0 => self.minor(
                    &order[..block.start],
                    terminals,
                    Entries::Dense(factor.complement(block)),
                ),
                _ => self.restriction(terminals),
            }) as Minor
        };
        Ok(if order.len() > cholesky::PARALLEL {
            blocks.par_iter().map(minor).collect()
        } else {
            blocks.iter().map(minor).collect()
        })
    }

    fn rounding(&self) -> f64 {
        self.matrix.rounding(self.len(), self.condition())
    }

    fn alone(&self) -> Result<Vec<f64>> {
        Ok((0..self.len())
            .map(|t| self.matrix.gain(t as u32, self.matrix.diagonal(t).sqrt()))
            .collect())
    }

    fn work(&self, len: usize) -> f64 {
        (len as f64).powi(3) / 3.0
    }
}

impl Factorable for Gaussian {
    fn ledger(&self) -> Option<Arc<Ledger>> {
        self.lineage.open()
    }

    fn covariance(&self) -> &Matrix {
        &self.matrix
    }

    fn factor(&self, order: &[u32], storage: Vec<f64>) -> Result<Box<dyn Factorisation + '_>> {
        Ok(self.factored(self.eliminate(order, order.len(), storage)?, order, 0.0))
    }

    fn neighbourhoods(&self, terminals: &[u32], given: usize) -> Option<Neighbourhoods> {
        Neighbourhoods::new(&self.matrix, self.ceiling, terminals, given)
    }
}

/// A Gaussian model as its factor.
struct Factored<'a, L> {
    model: &'a Gaussian,
    kept: Kept<L>,
    error: f64,
}

impl<L: Lower> Factorisation for Factored<'_, L> {
    fn gains(&self) -> Vec<f64> {
        let pivots = self.kept.order.iter().zip(self.kept.factor.pivots());
        let gains: Vec<f64> =
            pivots.map(|(&terminal, pivot)| self.model.matrix.gain(terminal, pivot)).collect();
        self.model.lineage.note(&self.kept.order, &gains, self.error);
        gains
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let spans = self.kept.spans(order, blocks);
        let cut = |span: usize, complement: Vec<f64>| {
            let (range, blocks) = (&spans[span].range, &blocks[spans[span].blocks.clone()]);
            let (first, terminals) = (range.start, &self.kept.order[range.clone()]);
            let minor = Gaussian {
                error: self.error,
                ..self.model.minor(&self.kept.order[..first], terminals, Entries::Dense(complement))
            };
            let places = order[..blocks[blocks.len() - 1].end]
                .iter()
                .map(|&t| self.kept.positions[t as usize]);
            let local: Vec<u32> =
                places.filter_map(|place| place.checked_sub(first as u32)).collect();
            if blocks[0] == *range && local.is_sorted() {
                return Ok(vec![Arc::new(minor) as Minor]);
            }
            let blocks: Vec<_> =
                blocks.iter().map(|block| block.start - first..block.end - first).collect();
            minor.minors(&local, &blocks)
        };
        let ranges: Vec<Range<usize>> = spans.iter().map(|span| span.range.clone()).collect();
        reserve_minors(ranges.iter())?;
        match self.kept.factor.complements(&ranges, cut)? {
            Some(minors) => Ok(minors.into_iter().collect::<Result<Vec<_>>>()?.concat()),
            None => self.model.minors(order, blocks),
        }
    }

    fn minor_work(&self, order: &[u32], blocks: &[Range<usize>]) -> f64 {
        if self.kept.factor.is_lost() {
            return f64::INFINITY;
        }
        self.kept.spans(order, blocks).iter().map(Span::cost).sum::<f64>() / 3.0
    }

    fn on_host(&self) -> Option<(&Gaussian, &Factor)> {
        Some((self.model, self.kept.factor.on_host()?))
    }

    fn is_of(&self, model: &dyn Model) -> bool {
        matches!(model.kind(), Kind::Gaussian(own) if std::ptr::eq(own, self.model))
    }

    fn order(&self) -> &[u32] {
        &self.kept.order
    }

    fn error(&self) -> f64 {
        self.error
    }

    fn into_storage(self: Box<Self>) -> Vec<f64> {
        self.kept.factor.into_storage()
    }
}
