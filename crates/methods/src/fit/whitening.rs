//! The coordinates in which a sampler moves: all real numbers, in which the posterior is about as wide in every
//! direction.
//!
//! Each place is the logistic function of a *free* number, stretched between its ends. A *position* measures the free
//! numbers from the posterior's centre along its principal directions.

use faer::Mat;
use serde::{Deserialize, Serialize};

use super::cost::{Evaluated, eigenpairs};
use super::transform::ParamTransform;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Whitening {
    pub(super) centre: Vec<f64>,
    /// What a step of 1 in each coordinate adds to the free numbers. They are orthogonal.
    pub(super) steps: Vec<Vec<f64>>,
}

impl Whitening {
    pub(super) fn around(axes: &[ParamTransform], peak: &Evaluated) -> Self {
        let count = peak.place.len();
        let (mut centre, mut scales) = (Vec::new(), Vec::new());
        for (unknown, axis) in axes.iter().enumerate() {
            let width = axis.ends[1] - axis.ends[0];
            // A peak on a bound lies infinitely far out, and its mass is about this far inside.
            let inset = (peak.information[(unknown, unknown)].sqrt() + peak.gradient[unknown].abs()).recip();
            let margin = (inset / width).clamp(1e-12, 0.01);
            let share = ((peak.place[unknown] - axis.ends[0]) / width).clamp(margin, 1.0 - margin);
            centre.push((share / (1.0 - share)).ln());
            scales.push(width * share * (1.0 - share));
        }
        // Where the data say nothing, a step still moves neither a place nor a free number by much more than 1.
        let curvature = Mat::from_fn(count, count, |row, column| {
            let least = if row == column { scales[row].powi(2).max(0.5) } else { 0.0 };
            scales[row] * peak.information[(row, column)] * scales[column] + least
        });
        let directions = eigenpairs(&curvature, &Vec::from_iter(0..count));
        let step = |(bend, along): (f64, Vec<f64>)| along.iter().map(|part| part / bend.sqrt()).collect();
        Self { centre, steps: directions.into_iter().map(step).collect() }
    }

    pub(super) fn free_numbers(&self, position: &[f64]) -> Vec<f64> {
        let mut free = self.centre.clone();
        for (step, count) in self.steps.iter().zip(position) {
            free.iter_mut().zip(step).for_each(|(free, step)| *free += count * step);
        }
        free
    }
}

/// Of the first free numbers, one for each axis.
pub(super) fn places(axes: &[ParamTransform], free: &[f64]) -> Vec<f64> {
    axes.iter().zip(free).map(|(axis, &x)| axis.ends[0] + (axis.ends[1] - axis.ends[0]) * logistic(x)).collect()
}

pub(super) fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}
