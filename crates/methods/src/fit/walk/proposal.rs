//! A multivariate Student's t distribution over places, fitted to a peak or to weighted draws.

use epicover_engine::dot;
use faer::Mat;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::fit::cost::{Evaluated, eigenpairs};
use crate::fit::transform::ParamTransform;

/// Tails heavier than the posterior's keep the weights bounded.
const FREEDOM: usize = 10;

pub(super) struct Proposal {
    centre: Vec<f64>,
    /// The principal directions of the scale matrix, each after the variance along it.
    directions: Vec<(f64, Vec<f64>)>,
}

impl Proposal {
    pub(super) fn around(peak: &Evaluated, axes: &[ParamTransform]) -> Self {
        // Where the cost is flat or the peak is on a bound, the bounds and the derivative set the scale.
        let least = |i: usize| {
            let slope = if axes[i].end_at(peak.place[i]).is_some() { peak.gradient[i] } else { 0.0 };
            0.1 + 6.0 / (axes[i].ends[1] - axes[i].ends[0]).powi(2) + 0.5 * slope * slope
        };
        let precision =
            Mat::from_fn(axes.len(), axes.len(), |i, j| peak.information[(i, j)] + f64::from(i == j) * least(i));
        let directions = eigenpairs(&precision, &Vec::from_iter(0..axes.len())).into_iter();
        let directions = directions.map(|(curvature, along)| (curvature.recip(), along)).collect();
        Self { centre: peak.place.clone(), directions }
    }

    /// Moved towards the moments of `places`, the further the more draws their `weights`, which add up to 1, are worth.
    pub(super) fn adapted(&self, places: &[&[f64]], weights: &[f64]) -> Self {
        let (size, effective) = (self.centre.len(), dot(weights, weights).recip());
        let mean = |of: &dyn Fn(&[f64]) -> f64| places.iter().zip(weights).map(|(x, w)| w * of(x)).sum::<f64>();
        let centre: Vec<f64> = (0..size).map(|i| mean(&|x| x[i])).collect();
        let trust = effective / (effective + 2.0 * size as f64);
        let shift: Vec<f64> = centre.iter().zip(&self.centre).map(|(new, old)| (1.0 - trust) * (new - old)).collect();
        let scale = Mat::from_fn(size, size, |i, j| {
            let old: f64 = self.directions.iter().map(|(variance, along)| variance * along[i] * along[j]).sum();
            trust * mean(&|x| (x[i] - centre[i]) * (x[j] - centre[j])) + (1.0 - trust) * old + shift[i] * shift[j]
        });
        let centre = centre.iter().zip(shift).map(|(new, shift)| new - shift).collect();
        Self { centre, directions: eigenpairs(&scale, &Vec::from_iter(0..size)) }
    }

    pub(super) fn sample(&self, random: &mut impl Rng) -> Vec<f64> {
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let stretch = FREEDOM as f64 / (0..FREEDOM).map(|_| normal().powi(2)).sum::<f64>();
        let mut place = self.centre.clone();
        for (variance, along) in &self.directions {
            let distance = (stretch * variance).sqrt() * normal();
            place.iter_mut().zip(along).for_each(|(x, along)| *x += distance * along);
        }
        place
    }

    /// Less a factor that depends only on the number of axes.
    pub(super) fn density(&self, place: &[f64]) -> f64 {
        let (mut distance, mut volume) = (0.0, 1.0);
        for (variance, along) in &self.directions {
            distance += (dot(along, place) - dot(along, &self.centre)).powi(2) / variance;
            volume *= variance.sqrt();
        }
        (1.0 + distance / FREEDOM as f64).powf(-0.5 * (FREEDOM + place.len()) as f64) / volume
    }
}
