//! Seeded inputs for every model. `docs/models.md` states each distribution.

use super::options::SourceKind;
use crate::base::error::{Error, ErrorKind, Result, reject};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::io::{self, Write};

/// Terminals are numbered with 32 bits.
const MOST_TERMINALS: usize = 1 << 31;

/// What [`generate`] is to write. Start from [`Recipe::new`], and set the fields that you need.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Recipe {
    /// The kind of file.
    pub kind: SourceKind,
    /// Terminals are named 1, 2, …, or s1, s2, … over a column.
    pub terminals: usize,
    /// Rows of readings, bits, edges, sets, coordinates of a vector, outcomes or arcs; unless set, it grows with `terminals`.
    pub size: Option<usize>,
    /// For readings: symbols from a small alphabet, for the empirical model.
    pub symbols: bool,
    /// The same recipe always writes the same file.
    pub seed: u64,
}

impl Recipe {
    /// A recipe with seed 0 and the default size.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let mut recipe = Recipe::new(SourceKind::Sites, 100);
    /// recipe.seed = 7;
    /// generate(&recipe, std::io::sink())?;
    /// # Ok::<(), Error>(())
    /// ```
    pub fn new(kind: SourceKind, terminals: usize) -> Self {
        Self { kind, terminals, size: None, symbols: false, seed: 0 }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let least = if matches!(self.kind, SourceKind::Edges | SourceKind::Graph) { 2 } else { 1 };
        if !(least..=MOST_TERMINALS).contains(&self.terminals) || self.size == Some(0) {
            reject!("give from {least} to {MOST_TERMINALS} terminals, and a size of at least 1");
        }
        let held =
            if matches!(self.kind, SourceKind::Readings | SourceKind::Covariance | SourceKind::Pmf)
            {
                self.terminals
            } else {
                0
            };
        crate::base::memory::reserve(32.0 * held as f64, "one row", "ask for fewer terminals")
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let (len, mut draw) = (self.terminals, Draw::new(self.seed));
        let size = |default: usize| self.size.unwrap_or(default);
        match self.kind {
            SourceKind::Readings => {
                readings(out, &mut draw, len, size((10 * len).max(200)), self.symbols)
            }
            SourceKind::Sites => {
                writeln!(out, "name,x,y")?;
                draw.places(len)
                    .zip(1..)
                    .try_for_each(|([x, y], name)| writeln!(out, "{name},{x:.4},{y:.4}"))
            }
            SourceKind::Covariance => {
                let places: Vec<[f64; 2]> = draw.places(len).collect();
                row(out, (1..=len).map(|name| format!("s{name}")))?;
                places.iter().try_for_each(|a| {
                    row(
                        out,
                        places.iter().map(|b| {
                            format!("{:.12}", (-(a[0] - b[0]).hypot(a[1] - b[1]) / 20.0).exp())
                        }),
                    )
                })
            }
            SourceKind::Bits => {
                writeln!(out, "terminal,bit,entropy")?;
                for bit in 0..size(2 * len).max(len) {
                    let entropy = draw.0.random_range(1..=1000u32) as f64 / 1000.0;
                    let others: Vec<usize> =
                        (0..draw.below(3)).map(|_| draw.popular(len)).collect();
                    std::iter::once(bit % len).chain(others).try_for_each(|terminal| {
                        writeln!(out, "{},b{},{entropy}", terminal + 1, bit + 1)
                    })?;
                }
                Ok(())
            }
            SourceKind::Edges | SourceKind::Graph => {
                (0..size(5 * len).max(len)).try_for_each(|edge| {
                    let (from, to) =
                        (if edge < len { edge } else { draw.popular(len) }, draw.popular(len));
                    writeln!(
                        out,
                        "{} {}",
                        from + 1,
                        if to == from { (from + 1) % len } else { to } + 1
                    )
                })
            }
            SourceKind::Sets => (0..size(5 * len).max(len)).try_for_each(|set| {
                write!(out, "{}", if set < len { set } else { draw.popular(len) } + 1)?;
                (0..draw.below(6)).try_for_each(|_| write!(out, " {}", draw.popular(len) + 1))?;
                writeln!(out)
            }),
            SourceKind::Linear => linear(out, &mut draw, len, size(2 * len)),
            SourceKind::Pmf => pmf(out, &mut draw, len, size(256.min(4 << len.min(6)))),
            SourceKind::Cut => {
                let arcs = size(8 * len);
                writeln!(out, "p max {} {arcs}\nn {} s\nn {} t", len + 2, len + 1, len + 2)?;
                (0..arcs).try_for_each(|arc| {
                    let from = if arc % 16 == 0 { len } else { draw.below(len) };
                    let to = if arc % 16 == 1 { len + 1 } else { draw.below(len) };
                    writeln!(out, "a {} {} {}", from + 1, to + 1, 1 + draw.below(100))
                })
            }
        }
    }
}

/// Writes a seeded input file, which [`Source::read`](crate::Source::read) reads as the recipe's kind.
///
/// ```
/// # use fairsplit::*;
/// let mut file = Vec::new();
/// generate(&Recipe::new(SourceKind::Bits, 20), &mut file)?;
/// let source = Source::read(SourceKind::Bits, Input::bytes("bits", file), &ReadOptions::default())?;
/// assert_eq!(source.names().len(), 20);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// The sizes do not suit the kind, or the writer fails.
pub fn generate(recipe: &Recipe, mut out: impl Write) -> Result<()> {
    recipe.check()?;
    recipe
        .write(&mut out)
        .map_err(|error| Error::new(ErrorKind::Output, format!("cannot write the input ({error})")))
}

pub(crate) struct Draw(pub ChaCha8Rng);

impl Draw {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit as u64) as usize
    }

    /// Low numbers come up more often, which gives graphs a dense core and a sparse fringe.
    fn popular(&mut self, limit: usize) -> usize {
        (self.uniform().powi(3) * limit as f64) as usize
    }

    /// By Box and Muller's method.
    fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform()).ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// Clusters of 5 to 60 sites, in a square whose area is 100 for each site.
    fn places(&mut self, len: usize) -> impl Iterator<Item = [f64; 2]> {
        let (side, mut left, mut centre, mut spread) =
            (10.0 * (len as f64).sqrt(), 0, [0.0; 2], 0.0);
        (0..len).map(move |_| {
            if left == 0 {
                (left, centre, spread) = (
                    5 + self.below(56),
                    [side * self.uniform(), side * self.uniform()],
                    2.0 + 18.0 * self.uniform(),
                );
            }
            left -= 1;
            centre.map(|middle| middle + spread * self.normal())
        })
    }
}

fn row(out: &mut dyn Write, cells: impl IntoIterator<Item = String>) -> io::Result<()> {
    writeln!(out, "{}", cells.into_iter().collect::<Vec<String>>().join(","))
}

/// A chain of sensors, each of which follows the one before it more or less closely.
fn readings(
    out: &mut dyn Write,
    draw: &mut Draw,
    len: usize,
    rows: usize,
    symbols: bool,
) -> io::Result<()> {
    let sensors: Vec<(f64, f64)> =
        (0..len).map(|_| (1.0 - draw.uniform().powi(3), 1.0 + 4.0 * draw.uniform())).collect();
    row(out, (1..=len).map(|name| format!("s{name}")))?;
    (0..rows).try_for_each(|_| {
        let mut field = draw.normal();
        let reading = |&(kept, scale): &(f64, f64)| {
            field = kept * field + (1.0 - kept * kept).sqrt() * draw.normal();
            if symbols {
                format!("{}", (scale * field / 4.0).round() + 0.0)
            } else {
                format!("{:.3}", 20.0 + scale * field)
            }
        };
        row(out, sensors.iter().map(reading))
    })
}

fn linear(out: &mut dyn Write, draw: &mut Draw, len: usize, length: usize) -> io::Result<()> {
    writeln!(out, "terminal,vector")?;
    for terminal in 1..=len {
        for _ in 0..1 + draw.below(5) {
            let ones = [(); 3].map(|()| draw.popular(length));
            write!(out, "{terminal},")?;
            (0..length)
                .try_for_each(|k| out.write_all(if ones.contains(&k) { b"1" } else { b"0" }))?;
            writeln!(out)?;
        }
    }
    Ok(())
}

fn pmf(out: &mut dyn Write, draw: &mut Draw, len: usize, outcomes: usize) -> io::Result<()> {
    let changes: Vec<f64> = (0..len).map(|_| draw.uniform().powi(2)).collect();
    // The masses are drawn twice from one stream, so that none has to be kept for the total.
    let seed = draw.0.random();
    let masses = || {
        std::iter::repeat_with({
            let mut draw = Draw::new(seed);
            move || 0.01 + draw.uniform()
        })
        .take(outcomes)
    };
    let total = crate::base::simd::sum(masses());
    row(out, (1..=len).map(|name| format!("s{name}")).chain(["probability".into()]))?;
    masses().try_for_each(|mass| {
        let mut symbol = draw.below(2);
        let symbols = changes.iter().map(|&change| {
            symbol = if draw.uniform() < change { draw.below(3) } else { symbol };
            symbol.to_string()
        });
        row(out, symbols.chain([(mass / total).to_string()]))
    })
}

/// Weights from 0.5 to 2, uniform in their logarithm, for terminals with a prefix before their number.
pub(crate) fn weights(out: &mut dyn Write, len: usize, prefix: &str, seed: u64) -> io::Result<()> {
    let mut draw = Draw::new(seed);
    writeln!(out, "terminal,weight")?;
    (1..=len).try_for_each(|name| {
        writeln!(out, "{prefix}{name},{:.3}", (2.0 * draw.uniform() - 1.0).exp2())
    })
}
