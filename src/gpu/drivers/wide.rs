//! An accurate Cholesky factor from f32 arithmetic. `shaders/shared/wide.wgsl` has the method and the layout.

use super::sites::Placed;
use super::tiles::{TILE, TILE_AREA, Tiles};
use crate::base::{error::Result, simd::vectorised};
use crate::gpu::runtime::kernel::{GROUP, WIDE_COLUMN, WIDE_FORM, WIDE_MINOR, WIDE_UPDATE};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::covariance::cholesky::Factor;
use crate::model::covariance::matrix::{Correlations, Matrix};
use rayon::prelude::*;
use std::ops::Range;
use wgpu::Buffer;

const SIDE: usize = 32;
/// Words in a tile, at two an entry.
const WORDS: usize = 2 * SIDE * SIDE;
const UNITS: f64 = (1u32 << 30) as f64;
/// Products of slices for each product of numbers.
pub(crate) const PRODUCTS: f64 = 6.0;
/// Columns of tiles that update the rest together.
const PANEL: usize = 4;
/// Words in a page, unless a panel is larger. A page is one round, so the host unpacks one while the device
/// works on the next. Small ones reuse their staging memory, whose first touch costs more than the unpacking.
const PAGE: usize = 1 << 19;
/// The host's operations for each entry, in forming the matrix and in packing and unpacking it.
pub(crate) const HANDLING: f64 = 40.0;

/// The factor of a matrix that is scaled to a unit diagonal, as the device holds it.
pub(crate) struct WideFactor {
    /// In tiles.
    side: usize,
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

/// The entries of one column of a tile, which holds four entries' units and then their rests.
fn joined(words: &[u32]) -> [f64; SIDE] {
    let mut entries = [0.0; SIDE];
    for (out, eight) in entries.as_chunks_mut::<4>().0.iter_mut().zip(words.as_chunks::<8>().0) {
        for k in 0..4 {
            out[k] = f64::from(eight[k] as i32) / UNITS + f64::from(f32::from_bits(eight[k + 4]));
        }
    }
    entries
}

impl WideFactor {
    /// The tiles before a column.
    fn start(&self, column: usize) -> usize {
        column * (2 * self.side + 1 - column) / 2
    }

    fn tiles(&self, columns: &Range<usize>) -> usize {
        self.start(columns.end) - self.start(columns.start)
    }

    /// Factors the matrix in an order. Returns the factor as the device holds it and, unscaled and not
    /// yet checked, as the host does; or why the device cannot.
    pub fn new(
        stream: &mut Stream,
        matrix: &Matrix,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Result<(Self, Factor), &'static str>> {
        let (len, side) = (order.len(), order.len().div_ceil(SIDE));
        let width = PANEL.min(stream.binding_words / (side * WORDS));
        if width == 0 {
            return Ok(Err("a column of tiles is larger than one of the adapter's bindings"));
        }
        let (mut wide, room) = (Self { side, pages: Vec::new() }, stream.binding_words.min(PAGE));
        let mut first = 0;
        while first < side {
            let ends = (first + width..side + width).step_by(width).map(|end| end.min(side));
            let end = ends
                .take_while(|&end| wide.tiles(&(first..end)) * WORDS <= room)
                .last()
                .unwrap_or(side.min(first + width));
            let page = stream.buffer(wide.tiles(&(first..end)) * WORDS)?;
            wide.pages.push((first..end, page));
            first = end;
        }

        let matrix = matrix.correlations(order);
        let deviations: Vec<f64> = matrix.scales.iter().map(|scale| scale.recip()).collect();
        let (panel, formed) = (stream.buffer(width * side * WORDS)?, wide.form(stream, &matrix)?);
        stream.submit(wide.finish(formed, 0, width, &panel))?;
        let mut factor = Factor::blank(len, len, storage);
        for (page, (columns, _)) in wide.pages.iter().enumerate() {
            if page + 1 < wide.pages.len() {
                stream.submit(wide.finish(Round::default(), page + 1, width, &panel))?;
            }
            let fault = stream.fault;
            stream.collect_with(|read| {
                let before = |page: &mut Vec<u32>| {
                    *page = columns.clone().flat_map(|column| wide.pack(&matrix, column)).collect();
                };
                let tampered = fault.map(|fault| fault.tamper_with_factor(read, before));
                wide.unpack(tampered.as_deref().unwrap_or(read), &deviations, columns, &mut factor);
            })?;
        }
        Ok(Ok((wide, factor)))
    }

    /// Puts the matrix in the pages. It is there once the round that this begins has run.
    fn form(&self, stream: &Stream, matrix: &Correlations<'_>) -> Result<Round> {
        let (placed, mut round) = (Placed::new(stream, matrix)?, Round::default());
        for (columns, page) in &self.pages {
            if let Some(placed) = &placed {
                let sizes = [self.tiles(columns) * SIDE * SIDE, SIDE * SIDE];
                let parameters = [self.side as u32, columns.start as u32];
                placed.record(&mut round, WIDE_FORM, page, sizes, &parameters);
                continue;
            }
            for column in columns.clone() {
                let at = self.tiles(&(columns.start..column)) * WORDS;
                stream.upload(page, at, &self.pack(matrix, column))?;
            }
        }
        Ok(round)
    }

    /// Writes some columns of tiles to the factor of the unscaled matrix.
    fn unpack(
        &self,
        words: &[u32],
        deviations: &[f64],
        columns: &Range<usize>,
        factor: &mut Factor,
    ) {
        factor.fill(
            columns.start * SIDE..deviations.len().min(columns.end * SIDE),
            |column, out| {
                let top = column / SIDE * SIDE;
                let tiles = &words[self.tiles(&(columns.start..column / SIDE)) * WORDS..];
                let (mut rows, mut skipped) = (out, column - top);
                for (tile, deviations) in tiles.chunks(WORDS).zip(deviations[top..].chunks(SIDE)) {
                    let entries = joined(&tile[column % SIDE * 2 * SIDE..][..2 * SIDE]);
                    let out = rows.split_off_mut(..deviations.len() - skipped).unwrap_or_default();
                    for ((out, entry), deviation) in
                        out.iter_mut().zip(&entries[skipped..]).zip(&deviations[skipped..])
                    {
                        *out = entry * deviation;
                    }
                    skipped = 0;
                }
            },
        );
    }

    /// A column of tiles, padded with the identity.
    fn pack(&self, matrix: &Correlations<'_>, strip: usize) -> Vec<u32> {
        const RUN: usize = 8 * SIDE;
        let (left, len) = (strip * SIDE, matrix.len());
        let mut words = vec![0; (self.side - strip) * WORDS];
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

    /// Finishes the columns of one page, updates all the later ones, and reads the page.
    fn finish(&self, mut round: Round, page: usize, width: usize, panel: &Buffer) -> Round {
        let (columns, own) = &self.pages[page];
        let tile_work = PRODUCTS * (2 * SIDE * SIDE * SIDE) as f64;
        for first in columns.clone().step_by(width) {
            let end = columns.end.min(first + width);
            let update = |round: &mut Round,
                          used: Range<usize>,
                          targets: Range<usize>,
                          (held, page): &(Range<usize>, Buffer)| {
                let parameters =
                    [self.side, first, held.start, used.start, used.len(), targets.start]
                        .map(|word| word as u32);
                round.dispatch_costing(
                    WIDE_UPDATE,
                    &[panel, page],
                    self.tiles(&targets),
                    &parameters,
                    used.len() as f64 * tile_work,
                );
            };
            for column in first..end {
                let places = [columns.start, first].map(|from| self.tiles(&(from..column)) as u32);
                round.dispatch_costing(
                    WIDE_COLUMN,
                    &[own, panel],
                    self.side - column,
                    &places,
                    2.0 * tile_work,
                );
                update(&mut round, column..column + 1, column + 1..end, &self.pages[page]);
            }
            round.copy(
                panel,
                0..self.tiles(&(first..end)) * WORDS,
                own,
                self.tiles(&(columns.start..first)) * WORDS,
            );
            for later in &self.pages[page..] {
                update(&mut round, first..end, later.0.start.max(end)..later.0.end, later);
            }
        }
        round.read(own, 0..self.tiles(columns) * WORDS);
        round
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
                    round.dispatch(
                        WIDE_MINOR,
                        &[page, run[0].1.0],
                        run.len() * TILE_AREA / GROUP,
                        &parameters,
                    );
                }
            }
        }
    }
}
