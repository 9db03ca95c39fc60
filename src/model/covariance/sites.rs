//! A covariance that is a function of the distance between sites.

use crate::base::error::{Error, Result, reject};
use crate::base::{real::Real, simd::vectorised};
use crate::model::order::pick;
use pulp::{Simd, WithSimd};

/// How correlation falls with u, the distance over the range.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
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

impl Kernel {
    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// The correlation at a distance of u ranges.
    pub(crate) fn correlation(self, u: f64) -> f64 {
        let (sites, mut square) = (
            Sites { axes: Default::default(), diagonal: Vec::new(), sill: 1.0, kernel: self },
            [u * u],
        );
        sites.correlate(&mut square);
        square[0]
    }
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

/// Vectors of entries that are worked out side by side.
pub(crate) const TOGETHER: usize = 4;

/// The least corner of the sites' box, and its longest side.
pub(crate) struct Bounds {
    pub corner: [f64; 3],
    pub extent: f64,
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

    pub fn bounds(&self) -> Bounds {
        let corner = self.axes.each_ref().map(|axis| axis.iter().copied().fold(f64::MAX, f64::min));
        let reaches = self
            .axes
            .iter()
            .zip(corner)
            .flat_map(|(axis, least)| axis.iter().map(move |x| x - least));
        Bounds { corner, extent: reaches.fold(0.0, f64::max) }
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
        pulp::Arch::new().dispatch(Correlating(self, values));
    }

    /// The entries at some squared distances, of which NaN is as far as can be.
    #[inline(always)]
    pub fn entries<T: Real, S: Simd>(&self, simd: S, squares: &mut [T::Vector<S>; TOGETHER]) {
        // Each kernel is a polynomial in u, times e^−u for all but the spherical. `far` keeps the polynomial finite.
        let (far, stretch, [linear, square]) = match self.kernel {
            Kernel::Exponential | Kernel::Gaussian => (1e6, 1.0, [0.0, 0.0]),
            Kernel::Matern32 => (1e6, 3.0, [1.0, 0.0]),
            Kernel::Matern52 => (1e6, 5.0, [1.0, 1.0 / 3.0]),
            Kernel::Spherical => (1.0, 1.0, [-1.5, 0.0]),
        };
        let (mut us, mut factors) = (*squares, *squares);
        for k in 0..TOGETHER {
            let near = T::times(simd, T::at_most(simd, squares[k], far), T::splat(simd, stretch));
            us[k] = if self.kernel == Kernel::Gaussian { near } else { T::root(simd, near) };
            let (along, by) =
                if self.kernel == Kernel::Spherical { (near, 0.5) } else { (us[k], square) };
            let slope = T::fused(simd, along, T::splat(simd, by), T::splat(simd, linear));
            factors[k] = T::times(
                simd,
                T::fused(simd, us[k], slope, T::splat(simd, 1.0)),
                T::splat(simd, self.sill),
            );
        }
        if self.kernel != Kernel::Spherical {
            let decays = T::decay(simd, us);
            for k in 0..TOGETHER {
                factors[k] = T::times(simd, factors[k], decays[k]);
            }
        }
        *squares = factors;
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

struct Correlating<'a>(&'a Sites, &'a mut [f64]);

impl WithSimd for Correlating<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut last = [simd.splat_f64s(0.0); TOGETHER];
        let (whole, tail) = self
            .1
            .split_at_mut(self.1.len() / (TOGETHER * S::F64_LANES) * (TOGETHER * S::F64_LANES));
        for squares in S::as_mut_simd_f64s(whole).0.as_chunks_mut().0 {
            self.0.entries::<f64, S>(simd, squares);
        }
        if !tail.is_empty() {
            bytemuck::cast_slice_mut(&mut last)[..tail.len()].copy_from_slice(tail);
            self.0.entries::<f64, S>(simd, &mut last);
            tail.copy_from_slice(&bytemuck::cast_slice(&last)[..tail.len()]);
        }
    }
}
