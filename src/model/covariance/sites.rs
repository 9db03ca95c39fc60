//! A covariance that is a function of the distance between sites.

use crate::base::error::{Error, Result, reject};
use crate::base::simd::{decay, vectorised};
use crate::model::order::pick;

/// How correlation falls with u, the distance over the range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Kernel {
    /// e^−u
    #[default]
    Exponential,
    /// e^−u²
    Gaussian,
    /// (1 + √3 u) e^−√3u
    Matern32,
    /// (1 + √5 u + 5u²/3) e^−√5u
    Matern52,
    /// 1 − 3u/2 + u³/2 up to u = 1, and 0 beyond
    Spherical,
}

impl std::str::FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "exponential" => Self::Exponential,
            "gaussian" => Self::Gaussian,
            "matern32" => Self::Matern32,
            "matern52" => Self::Matern52,
            "spherical" => Self::Spherical,
            _ => reject!(
                "there is no kernel '{name}'; choose exponential, gaussian, matern32, matern52 or spherical"
            ),
        })
    }
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Sites {
    /// Coordinates in units of the range.
    pub axes: [Vec<f64>; 3],
    pub diagonal: Vec<f64>,
    /// The entry of two sites in one place.
    pub sill: f64,
    pub kernel: Kernel,
}

impl Sites {
    pub fn pick(&self, terminals: &[u32]) -> Self {
        let axes = [0, 1, 2].map(|axis| pick(&self.axes[axis], terminals));
        Self {
            axes,
            diagonal: pick(&self.diagonal, terminals),
            sill: self.sill,
            kernel: self.kernel,
        }
    }

    /// The least corner of the sites' box, and its longest side.
    pub fn bounds(&self) -> ([f64; 3], f64) {
        let corner = self.axes.each_ref().map(|axis| axis.iter().copied().fold(f64::MAX, f64::min));
        let reaches = self
            .axes
            .iter()
            .zip(corner)
            .flat_map(|(axis, least)| axis.iter().map(move |x| x - least));
        (corner, reaches.fold(0.0, f64::max))
    }

    /// Writes the squared distances from one site to the sites `from..`.
    fn distances(&self, site: usize, from: usize, out: &mut [f64]) {
        let [x, y, z] = &self.axes;
        let (a, b, c) = (x[site], y[site], z[site]);
        vectorised!({
            for (out, ((x, y), z)) in
                out.iter_mut().zip(x[from..].iter().zip(&y[from..]).zip(&z[from..]))
            {
                *out = (x - a) * (x - a) + (y - b) * (y - b) + (z - c) * (z - c);
            }
        })
    }

    /// Turns squared distances into entries.
    pub fn correlate(&self, values: &mut [f64]) {
        // Keeps a polynomial factor finite where the exponential is already zero.
        const FAR: f64 = 1e6;
        let sill = self.sill;
        macro_rules! each {
            ($square:ident => $correlation:expr) => {
                vectorised!({
                    for value in values.iter_mut() {
                        let $square = if *value < FAR { *value } else { FAR };
                        *value = sill * $correlation;
                    }
                })
            };
        }
        match self.kernel {
            Kernel::Exponential => each!(square => decay(square.sqrt())),
            Kernel::Gaussian => each!(square => decay(square)),
            Kernel::Matern32 => each!(square => {
                let v = (3.0 * square).sqrt();
                (1.0 + v) * decay(v)
            }),
            Kernel::Matern52 => each!(square => {
                let v = (5.0 * square).sqrt();
                (1.0 + v + v * v / 3.0) * decay(v)
            }),
            Kernel::Spherical => each!(square => {
                if square < 1.0 { 1.0 - square.sqrt() * (1.5 - 0.5 * square) } else { 0.0 }
            }),
        }
    }

    /// Writes the entries of a column, from row `from` on.
    pub fn column(&self, site: usize, from: usize, out: &mut [f64]) {
        self.distances(site, from, out);
        self.correlate(out);
        if let Some(own) = site.checked_sub(from).and_then(|row| out.get_mut(row)) {
            *own = self.diagonal[site];
        }
    }
}
