//! An accurate Cholesky factor from f32 arithmetic. `shaders/shared/sliced.wgsl` has the method and the layout.

use super::sites::Placed;
use super::tiles::{TILE, TILE_AREA, Tiles};
use crate::base::{error::Result, simd::vectorised};
use crate::gpu::runtime::kernel::{GROUP, SLICED_COLUMN, SLICED_FORM, SLICED_MINOR, SLICED_UPDATE};
use crate::gpu::runtime::{fault::Fault, round::Round, stream::Stream};
use crate::model::covariance::matrix::Correlations;
use rayon::prelude::*;
use std::ops::Range;
use wgpu::Buffer;

pub(super) const SIDE: usize = 32;
/// Words in a tile, at two an entry.
pub(super) const WORDS: usize = 2 * SIDE * SIDE;
pub(super) const UNITS: f64 = (1u32 << 30) as f64;
/// Columns of tiles that update the rest together.
const PANEL: usize = 4;
/// Words in a page, unless a panel is larger.
const PAGE: usize = 1 << 25;
/// Operations between waits, which are few enough that a slow device is not taken for a hung one.
const ROUND_WORK: f64 = 4e11;

/// How many slices a number is cut into. They are the kernels' variants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slicing {
    Three,
    Four,
}

impl Slicing {
    /// Products of slices for each product of numbers.
    pub fn products(self) -> f64 {
        if self == Self::Three { 6.0 } else { 10.0 }
    }

    fn tile_work(self) -> f64 {
        self.products() * (2 * SIDE * SIDE * SIDE) as f64
    }
}

/// The factor of a matrix that is scaled to a unit diagonal, as the device holds it.
#[derive(Clone)]
pub(crate) struct SlicedFactor {
    /// In tiles.
    pub(super) side: usize,
    slicing: Slicing,
    /// Each page, with its columns of tiles.
    pages: Vec<(Range<usize>, Buffer)>,
}

/// Entries of at most 1 as whole units, and the bits of what is left.
fn parted<const N: usize>(entries: &[f64; N]) -> ([u32; N], [u32; N]) {
    // Adding this rounds to a whole number, and leaves that in the low bits.
    const WHOLE: f64 = 1.5 * (1u64 << 52) as f64;
    let (mut units, mut rests) = ([0; N], [0; N]);
    vectorised!({
        for ((entry, units), rest) in entries.iter().zip(&mut units).zip(&mut rests) {
            let rounded = entry * UNITS + WHOLE;
            *units = rounded.to_bits() as u32;
            // A rest too small to matter would be subnormal, which is slow on some devices.
            *rest = (((entry - (rounded - WHOLE) / UNITS + 1e-3) - 1e-3) as f32).to_bits();
        }
    });
    (units, rests)
}

impl SlicedFactor {
    /// The tiles before a column.
    pub(super) fn start(&self, column: usize) -> usize {
        column * (2 * self.side + 1 - column) / 2
    }

    fn tiles(&self, columns: &Range<usize>) -> usize {
        self.start(columns.end) - self.start(columns.start)
    }

    /// Factors a matrix, or says why the device cannot. Nothing is checked.
    pub fn new(
        stream: &mut Stream,
        matrix: &Correlations<'_>,
        slicing: Slicing,
    ) -> Result<Result<Self, &'static str>> {
        let side = matrix.len().div_ceil(SIDE);
        let width = PANEL.min(stream.binding_words / (side * WORDS));
        if width == 0 {
            return Ok(Err("a column of tiles is larger than one of the adapter's bindings"));
        }
        let (mut factor, room) =
            (Self { side, slicing, pages: Vec::new() }, stream.binding_words.min(PAGE));
        let mut first = 0;
        while first < side {
            let ends = (first + width..side + width).step_by(width).map(|end| end.min(side));
            let end = ends
                .take_while(|&end| factor.tiles(&(first..end)) * WORDS <= room)
                .last()
                .unwrap_or(side.min(first + width));
            let page = stream.buffer(factor.tiles(&(first..end)) * WORDS)?;
            factor.pages.push((first..end, page));
            first = end;
        }

        let panel = stream.buffer(width * side * WORDS)?;
        let (mut round, mut work) = (factor.form(stream, matrix)?, 0.0);
        let stale = usize::from(stream.fault == Some(Fault::Stale));
        for first in (0..side).step_by(width).take(side.div_ceil(width) - stale) {
            if work > ROUND_WORK {
                stream.run(std::mem::take(&mut round))?;
                work = 0.0;
            }
            factor.finish(&mut round, first..side.min(first + width), &panel);
            work += (width * factor.tiles(&(first..side))) as f64 * slicing.tile_work();
        }
        stream.run(round)?;
        factor.tamper(stream, false)?;
        Ok(Ok(factor))
    }

    /// Lets an injected fault at the second tile, before or after the factor is checked.
    pub fn tamper(&self, stream: &mut Stream, checked: bool) -> Result<()> {
        let Some(fault) = stream.fault.filter(|_| self.side > 1) else { return Ok(()) };
        let (mut round, page) = (Round::default(), &self.pages[0].1);
        round.read(page, WORDS..2 * WORDS);
        let mut tile = stream.run(round)?;
        fault.tamper_with_tile(&mut tile, checked);
        stream.upload(page, WORDS, &tile)
    }

    /// Asks for the first tiles of a column, from the diagonal down.
    pub(super) fn read(&self, round: &mut Round, column: usize, tiles: usize) {
        let (columns, page) = &self.pages[self.page_of(column)];
        let at = self.tiles(&(columns.start..column));
        round.read(page, at * WORDS..(at + tiles) * WORDS);
    }

    fn page_of(&self, column: usize) -> usize {
        self.pages.partition_point(|(columns, _)| columns.end <= column)
    }

    /// Puts the matrix in the pages. It is there once the round that this begins has run.
    fn form(&self, stream: &Stream, matrix: &Correlations<'_>) -> Result<Round> {
        let (placed, mut round) = (Placed::new(stream, matrix)?, Round::default());
        for (columns, page) in &self.pages {
            if let Some(placed) = &placed {
                let sizes = [self.tiles(columns) * SIDE * SIDE, SIDE * SIDE];
                let parameters = [self.side as u32, columns.start as u32];
                placed.record(&mut round, SLICED_FORM, page, sizes, &parameters);
                continue;
            }
            for column in columns.clone() {
                let at = self.tiles(&(columns.start..column)) * WORDS;
                stream.upload(page, at, &self.pack(matrix, column))?;
            }
        }
        Ok(round)
    }

    /// A column of tiles, padded with the identity.
    fn pack(&self, matrix: &Correlations<'_>, panel: usize) -> Vec<u32> {
        const RUN: usize = 8 * SIDE;
        let (left, len) = (panel * SIDE, matrix.len());
        let mut words = vec![0; (self.side - panel) * WORDS];
        words.par_chunks_mut(RUN / SIDE * WORDS).enumerate().for_each(|(run, tiles)| {
            let top = left + run * RUN;
            for column in left..left + SIDE {
                let mut entries = [0.0; RUN];
                if column < len {
                    matrix.column(column, top, &mut entries[..RUN.min(len - top)]);
                } else if run == 0 {
                    entries[column - top] = 1.0;
                }
                let (units, rests) = parted(&entries);
                let (units, rests) = (units.as_chunks::<4>().0, rests.as_chunks::<4>().0);
                let places = tiles.chunks_mut(WORDS).map(|tile| {
                    tile[column % SIDE * 2 * SIDE..][..2 * SIDE].as_chunks_mut::<4>().0
                });
                for (out, (units, rests)) in
                    places.zip(units.chunks(SIDE / 4).zip(rests.chunks(SIDE / 4)))
                {
                    for k in 0..SIDE / 4 {
                        (out[2 * k], out[2 * k + 1]) = (units[k], rests[k]);
                    }
                }
            }
        });
        words
    }

    /// Finishes some columns of one page, and updates all the later ones.
    fn finish(&self, round: &mut Round, Range { start: first, end }: Range<usize>, panel: &Buffer) {
        let pages = &self.pages[self.page_of(first)..];
        let ((columns, own), each) = (&pages[0], self.slicing.tile_work());
        let [finishing, updating] =
            [SLICED_COLUMN, SLICED_UPDATE].map(|kernel| kernel.variant(self.slicing as u32));
        let update = |round: &mut Round,
                      used: Range<usize>,
                      targets: Range<usize>,
                      (held, page): &(Range<usize>, Buffer)| {
            let parameters = [self.side, first, held.start, used.start, used.len(), targets.start]
                .map(|word| word as u32);
            let (groups, work) = (self.tiles(&targets), used.len() as f64 * each);
            round.dispatch_costing(updating, &[panel, page], groups, &parameters, work);
        };
        for column in first..end {
            let places = [columns.start, first].map(|from| self.tiles(&(from..column)) as u32);
            let groups = self.side - column;
            round.dispatch_costing(finishing, &[own, panel], groups, &places, 2.0 * each);
            update(round, column..column + 1, column + 1..end, &pages[0]);
        }
        let at = self.tiles(&(columns.start..first));
        round.copy(panel, 0..self.tiles(&(first..end)) * WORDS, own, at * WORDS);
        for later in pages {
            update(round, first..end, later.0.start.max(end)..later.0.end, later);
        }
    }

    /// Writes a window's minor to the model plane, from tile `destination` on.
    pub fn record_minor(
        &self,
        round: &mut Round,
        window: &Range<usize>,
        plane: &Tiles,
        destination: usize,
    ) {
        let places = (0..window.len().div_ceil(TILE))
            .flat_map(|row| (0..=row).map(move |column| (row, column)));
        let tiles: Vec<_> =
            places.zip(destination..).map(|(place, tile)| (place, plane.locate(tile))).collect();
        for run in tiles.chunk_by(|a, b| a.1.0 == b.1.0) {
            let listed = round.send(run.iter().flat_map(|&((row, column), (_, tile))| {
                [row, column, tile].map(|word| word as u32)
            }));
            for (columns, page) in &self.pages {
                let (first, end) = (columns.start * SIDE, columns.end * SIDE);
                if first < window.end && window.start < end {
                    let parameters =
                        [self.side, first, end, window.start, window.len(), listed as usize]
                            .map(|word| word as u32);
                    round.dispatch_costing(
                        SLICED_MINOR,
                        &[page, run[0].1.0],
                        run.len() * TILE_AREA / GROUP,
                        &parameters,
                        (20 * GROUP * window.len()) as f64,
                    );
                }
            }
        }
    }
}
