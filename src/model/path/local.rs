//! A local approximation of a path's rates, in which each terminal sees only its neighbours. It takes linear time,
//! however wide the windows are, and so brings a path near its answer before any exact pass is made.

use super::regress::{LANES, Regressions};
use crate::base::simd::{add_scaled, vectorised};
use crate::model::covariance::{
    conditional::Conditioner, informative::most_informative, matrix::Matrix,
};
use crate::model::order::{pick, positions};
use crate::model::ramp::{Path, Step, halfway};
use rayon::prelude::*;

const NEAR: usize = 24;
/// A terminal comes last, after its neighbours.
const MEMBERS: usize = NEAR + 1;
const TRIANGLE: usize = MEMBERS * (MEMBERS + 1) / 2;
/// What neighbours miss is at most about this many times the outer ones' slopes. Any more of an excess is the error of counting each terminal's
/// passes from its own start, which is large for close pairs of sites, and has nothing to do with those slopes.
const MOST_SHARE: f64 = 0.5;
/// Terminals that a thread takes at a time.
const TASK: usize = 64;

/// By index: its neighbours, and how fast its rate rises as each of them is put off.
pub(crate) type Jacobian = Vec<Vec<(u32, f32)>>;

/// By index.
pub(crate) struct Rates {
    pub rates: Vec<f64>,
    pub jacobian: Jacobian,
}

pub(crate) struct Local<'a> {
    matrix: &'a Matrix,
    /// The matrix's terminals, by index.
    terminals: Vec<u32>,
    /// By index, as indices.
    members: Vec<[u32; MEMBERS]>,
    /// By index, the lower triangle of its members' covariance, row by row.
    triangles: Vec<[f64; TRIANGLE]>,
}

impl<'a> Local<'a> {
    /// The model must have more terminals than [`most_informative`] chooses among.
    pub fn new(matrix: &'a Matrix, terminals: &[u32]) -> Self {
        let (near, indices) =
            (most_informative(matrix, NEAR), positions(terminals, terminals.len()));
        let members = |&own: &u32| {
            let near = &near[own as usize * NEAR..][..NEAR];
            std::array::from_fn(|k| indices[*near.get(k).unwrap_or(&own) as usize])
        };
        let members: Vec<[u32; MEMBERS]> = terminals.iter().map(members).collect();
        let triangle = |members: &[u32; MEMBERS]| {
            let (mut values, mut triangle) = ([0.0; MEMBERS * MEMBERS], [0.0; TRIANGLE]);
            matrix.lower(&pick(terminals, members), &mut values);
            let entries =
                (0..MEMBERS).flat_map(|row| (0..=row).map(move |column| column * MEMBERS + row));
            triangle.iter_mut().zip(entries).for_each(|(to, at)| *to = values[at]);
            triangle
        };
        Self {
            matrix,
            terminals: terminals.to_vec(),
            triangles: members.par_iter().map(triangle).collect(),
            members,
        }
    }

    /// The operations in `rates`.
    pub fn work(&self, path: &Path) -> f64 {
        self.members.len() as f64 * (path.ramp.width() + 1.0) * MEMBERS.pow(3) as f64 / 3.0
    }

    /// Each index's mean of some numbers over itself and its neighbours.
    pub fn averaged(&self, values: &[f64]) -> Vec<f64> {
        let mean = |members: &[u32; MEMBERS]| {
            members.iter().map(|&index| values[index as usize]).sum::<f64>() / MEMBERS as f64
        };
        self.members.iter().map(mean).collect()
    }

    /// Whether the layout is a line or a ring near its first index. Two steps between nearest neighbours then reach twice as many terminals as one
    /// does, where on a surface they reach nearly four times as many.
    pub fn is_thin(&self) -> bool {
        let nearest = |index: u32| &self.members[index as usize][..NEAR / 2];
        let mut reached: Vec<u32> =
            nearest(0).iter().flat_map(|&own| nearest(own)).copied().collect();
        reached.sort_unstable();
        reached.dedup();
        reached.len() < NEAR + NEAR / 4
    }

    fn offset(&self, index: usize) -> f64 {
        self.matrix.offsets[self.terminals[index] as usize]
    }

    /// By index, each terminal's gain given the neighbours that `precede` it.
    pub fn gains(&self, precede: impl Fn(usize, usize) -> bool + Sync) -> Vec<f64> {
        let tools = || Conditioner::new(self.matrix, NEAR);
        let mut gains = vec![0.0; self.members.len()];
        gains.par_chunks_mut(TASK).enumerate().for_each_init(
            tools,
            |conditioner, (task, gains)| {
                for (k, index) in (task * TASK..).take(gains.len()).enumerate() {
                    let earlier =
                        self.members[index][..NEAR].iter().filter(|&&t| precede(t as usize, index));
                    let given: Vec<u32> = earlier.map(|&t| self.terminals[t as usize]).collect();
                    conditioner.ask(self.terminals[index], &given, k, |k, gain| gains[k] = gain);
                }
                conditioner.flush(|k, gain| gains[k] = gain);
            },
        );
        gains
    }

    /// Rates that sum to `total`, as a base's do. What neighbours miss raises a rate most where distant terminals
    /// are on their ramps too, so the excess is taken off in proportion to the slopes of the outer neighbours.
    /// Left in, it would flatten the middle of a large field, whose windows would then be wide.
    pub fn rates(&self, path: &Path, total: f64) -> Rates {
        let Rates { mut rates, jacobian } = self.uncorrected(path);
        let outer =
            |row: &Vec<(u32, f32)>| row[NEAR / 2..].iter().map(|term| f64::from(term.1)).sum();
        let outer: Vec<f64> = jacobian.iter().map(outer).collect();
        let share = (rates.iter().sum::<f64>() - total) / outer.iter().sum::<f64>();
        if share.is_finite() && share > 0.0 {
            add_scaled(&mut rates, -share.min(MOST_SHARE), &outer);
        }
        Rates { rates, jacobian }
    }

    /// Each terminal's passes are counted
    /// from its own start, which a smooth ramp makes little difference to.
    fn uncorrected(&self, path: &Path) -> Rates {
        let (ramp, passes) = (path.ramp, path.ramp.width as usize);
        let halfways: Vec<f64> =
            (0..path.len()).map(|index| halfway(path.scales[index], self.offset(index))).collect();
        let own = |room: &mut Regressions, index: usize| {
            let (near, start) = (&self.members[index][..NEAR], path.starts[index]);
            let (mut rate, mut row) = (0.0, near.iter().map(|&t| (t, 0.0)).collect::<Vec<_>>());
            for first in (0..passes).step_by(LANES) {
                let (mut variances, mut slopes) = ([[0.0; LANES]; NEAR], [[0.0; LANES]; NEAR]);
                vectorised!({
                    for (k, &other) in near.iter().enumerate() {
                        let (other, stepped) = (other as usize, (other as usize) < index);
                        let z = start - path.starts[other] + (first + usize::from(stepped)) as f64;
                        (variances[k], slopes[k]) = ramp.noises(z, halfways[other]);
                    }
                });
                let (found, weights) =
                    room.solve(&self.triangles[index], &variances, LANES.min(passes - first));
                let (noises, mut sensitivities) =
                    (|z: usize| ramp.noise(z as f64, halfways[index]), [0.0; LANES]);
                for (lane, pass) in (first..passes).take(LANES).enumerate() {
                    let step = Step { old: noises(pass), new: noises(pass + 1) };
                    rate += step.gain(found[lane], self.offset(index));
                    sensitivities[lane] = step.sensitivity(found[lane]);
                }
                for ((term, weights), slopes) in row.iter_mut().zip(weights).zip(slopes) {
                    term.1 += (0..LANES)
                        .map(|k| sensitivities[k] * weights[k] * weights[k] * slopes[k])
                        .sum::<f64>() as f32;
                }
            }
            (rate, row)
        };
        let (rates, jacobian) =
            (0..path.len()).into_par_iter().map_init(Default::default, own).unzip();
        Rates { rates, jacobian }
    }
}
