//! Where sites are: on a plane, in space or on the Earth.

use crate::base::simd::dot;
use crate::model::order::pick;

/// The mean radius of the Earth, in km.
const RADIUS: f64 = 6371.0088;

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Places {
    /// As given: x, y and z, or latitude and longitude.
    pub coordinates: Vec<[f64; 3]>,
    #[serde(rename = "latlon")]
    pub on_sphere: bool,
}

pub(crate) fn distance(a: &[f64; 3], b: &[f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

impl Places {
    pub fn pick(&self, sites: &[u32]) -> Self {
        Self { coordinates: pick(&self.coordinates, sites), on_sphere: self.on_sphere }
    }

    fn in_space(&self, &[a, b, c]: &[f64; 3]) -> [f64; 3] {
        let (latitude, longitude) = (a.to_radians(), b.to_radians());
        let unit =
            [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()];
        if self.on_sphere { unit.map(|x| RADIUS * x) } else { [a, b, c] }
    }

    /// The sites and then some others, in space. Measuring from the first keeps the digits that large eastings would spend.
    pub fn points_with(&self, others: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let origin = self.in_space(&self.coordinates[0]);
        let points = self.coordinates.iter().chain(others).map(|own| self.in_space(own));
        points.map(|point| [0, 1, 2].map(|axis| point[axis] - origin[axis])).collect()
    }

    pub fn points(&self) -> Vec<[f64; 3]> {
        self.points_with(&[])
    }

    /// The directions of x and y, or of east and north at the sites' centre.
    pub fn frame(&self) -> Frame {
        if !self.on_sphere {
            return Frame([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
        }
        let points = self.coordinates.iter().map(|own| self.in_space(own));
        let [x, y, z] =
            points.fold([0.0; 3], |sum, point| [0, 1, 2].map(|axis| sum[axis] + point[axis]));
        let ((sin, cos), (up, out)) = (y.atan2(x).sin_cos(), z.atan2(x.hypot(y)).sin_cos());
        Frame([[-sin, cos, 0.0], [-up * cos, -up * sin, out]])
    }

    /// The sites and then some others, as east and north, at true scale near the sites' mean latitude.
    pub fn map_with(&self, others: &[[f64; 3]]) -> Vec<[f64; 2]> {
        let sites = &self.coordinates;
        let squeeze = (sites.iter().map(|place| place[0]).sum::<f64>() / sites.len() as f64)
            .to_radians()
            .cos();
        let east = |longitude: f64| {
            ((longitude - sites[0][1] + 180.0).rem_euclid(360.0) - 180.0) * squeeze
        };
        sites
            .iter()
            .chain(others)
            .map(|&[a, b, _]| if self.on_sphere { [east(b), a] } else { [a, b] })
            .collect()
    }
}

/// The two directions that angles are measured in.
#[derive(Clone, Copy)]
pub(crate) struct Frame([[f64; 3]; 2]);

impl Frame {
    /// The unit vector at an angle, in degrees anticlockwise from the first.
    pub fn toward(self, angle: f64) -> [f64; 3] {
        let (sin, cos) = angle.to_radians().sin_cos();
        [0, 1, 2].map(|axis| cos * self.0[0][axis] + sin * self.0[1][axis])
    }

    /// Points in units of a range that is shorter by `ratio` across the direction `angle`. The map is linear, so
    /// every kernel stays positive definite.
    pub fn scaled(self, points: &[[f64; 3]], range: f64, ratio: f64, angle: f64) -> Vec<[f64; 3]> {
        let across = self.toward(angle + 90.0);
        let scaled = |point: &[f64; 3]| {
            let stretch = (ratio.recip() - 1.0) * dot(point, &across);
            [0, 1, 2].map(|axis| (point[axis] + stretch * across[axis]) / range)
        };
        points.iter().map(scaled).collect()
    }
}
