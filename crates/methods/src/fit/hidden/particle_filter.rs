//! The bootstrap particle filter, whose estimate of the likelihood is unbiased.
//!
//! Particles are runs of the model. At each observation y they get the weights w = p(y | state), the likelihood is
//! multiplied by the mean weight, and they are resampled systematically in proportion to w. Each then goes on with new
//! random numbers, which depend on the seed and its position alone, so threads do not change the result.
//!
//! Gordon, N. J., Salmond, D. J. and Smith, A. F. M. (1993). Novel approach to nonlinear/non-Gaussian Bayesian state
//! estimation. IEE Proceedings F 140, 107-113.
//! Kitagawa, G. (1996). Monte Carlo filter and smoother for non-Gaussian nonlinear state space models. Journal of
//! Computational and Graphical Statistics 5, 1-25.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_base::numeric::mean;
use epicover_engine::{State, advance};
use epicover_model::BoundModel;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::outcome::{Outcome, Prediction, RowId};
use super::schedule::{Stop, stops};
use crate::fit::noise::Density;
use crate::fit::plan::Draw;
use crate::fit::readings::{Probes, Reader};
use crate::fit::space::ParameterSpace;

/// The particles that one thread takes at a time: many for each SIMD lane, and few enough to stay in its cache.
const CHUNK: usize = 1024;

/// The most values that a prediction keeps.
const SAMPLE: usize = 100;

pub(super) struct ParticleFilter<'a> {
    space: &'a ParameterSpace<'a>,
    probes: &'a Probes<'a>,
    pub(super) stops: Vec<Stop>,
    /// The times at which each particle's path is kept.
    kept: &'a [f64],
    /// By series, and one more: where its part of a particle's memory begins.
    offsets: Vec<usize>,
}

pub(super) struct Swarm {
    pub(super) states: Vec<State>,
    pub(super) particles: Vec<Particle>,
}

/// What a particle holds beside its state.
#[derive(Clone, Default)]
pub(super) struct Particle {
    /// For each series of counts: the running total when its period began, and what its delay must remember.
    memory: Vec<f64>,
    /// Its own place and draw, where particles differ in their parameters.
    pub(super) own: Option<Arc<(Vec<f64>, Draw)>>,
    pub(super) path: Option<Arc<Knot>>,
}

/// A state on a path, shared by all the particles that descend from it.
pub(super) struct Knot {
    pub(super) values: Vec<f64>,
    pub(super) earlier: Option<Arc<Knot>>,
}

impl Drop for Knot {
    /// In a loop, since a long path would overflow the stack.
    fn drop(&mut self) {
        let mut earlier = self.earlier.take();
        while let Some(mut knot) = earlier.and_then(Arc::into_inner) {
            earlier = knot.earlier.take();
        }
    }
}

/// Changes a particle's parameters before it goes on.
pub(super) type Perturbation<'a> = &'a (dyn Fn(&mut State, &mut Particle, &mut Xoshiro256PlusPlus) + Sync);

/// A row that is complete at a stop, under the noise of one draw.
struct Observed {
    factor: f64,
    /// None where the row is only predicted.
    density: Option<Density>,
}

impl<'a> ParticleFilter<'a> {
    pub(super) fn new(space: &'a ParameterSpace<'a>, probes: &'a Probes<'a>, kept: &'a [f64]) -> Self {
        let mut offsets = vec![0];
        for series in &space.plan.observations {
            let delayed = series.convolution.as_ref().map_or(0, |delay| delay.memory);
            offsets.push(offsets[offsets.len() - 1] + usize::from(series.since.is_some()) + delayed);
        }
        Self { space, probes, stops: stops(space.plan, kept), kept, offsets }
    }

    /// One particle at time 0. The filter gives it its random numbers.
    pub(super) fn start(&self, draw: &Draw) -> Result<(State, Particle)> {
        let params = self.space.params(&draw.values);
        let state = State::new(self.space.simulator, params, Xoshiro256PlusPlus::seed_from_u64(0))?;
        Ok((state, Particle { memory: vec![0.0; self.offsets[self.offsets.len() - 1]], ..Particle::default() }))
    }

    pub(super) fn swarm(&self, draw: &Draw, count: usize) -> Result<Swarm> {
        let (state, particle) = self.start(draw)?;
        Ok(Swarm { states: vec![state; count], particles: vec![particle; count] })
    }

    /// Takes `swarm` through all the observations, after which its particles are equally likely. `draw` holds for those
    /// that have none of their own.
    pub(super) fn run(
        &self,
        swarm: &mut Swarm,
        draw: &Draw,
        seed: u64,
        with_predictions: bool,
        perturb: Option<Perturbation>,
    ) -> Result<Outcome> {
        let (plan, simulator, count) = (self.space.plan, self.space.simulator, swarm.states.len());
        let instance = simulator.instance_at(self.space.params(&draw.values))?;
        let (mut random, mut outcome) = (Xoshiro256PlusPlus::seed_from_u64(seed), Outcome::new(plan, with_predictions));
        let (mut weights, mut means, mut is_resampled) = (vec![0.0; count], Vec::new(), true);
        for stop in &self.stops {
            simulator.control.check_cancelled()?;
            let complete = stop.readings.iter().filter_map(|each| Some(RowId { series: each.series, row: each.row? }));
            let rows: Vec<RowId> = complete.collect();
            let width = rows.len().max(1);
            means.resize(count * width, 0.0);
            let streams: Vec<_> =
                (0..count.div_ceil(CHUNK)).map(|_| Xoshiro256PlusPlus::from_rng(&mut random)).collect();
            let chunks = (
                swarm.states.par_chunks_mut(CHUNK),
                swarm.particles.par_chunks_mut(CHUNK),
                weights.par_chunks_mut(CHUNK),
                means.par_chunks_mut(CHUNK * width),
                streams,
            );
            let done = chunks.into_par_iter().map(|(states, particles, weights, means, mut stream)| {
                for (state, particle) in states.iter_mut().zip(&mut *particles).filter(|_| is_resampled) {
                    perturb.into_iter().for_each(|perturb| perturb(state, particle, &mut stream));
                    state.rng = Xoshiro256PlusPlus::seed_from_u64(stream.random());
                }
                advance(simulator, states, stop.time)?;
                self.weigh(stop, &rows, (&instance, draw), (states, particles), weights, means)
            });
            done.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
            for (position, row) in rows.iter().enumerate().filter(|_| with_predictions) {
                let of_row = means.iter().copied().skip(position).step_by(width);
                outcome.predictions[row.series][row.row] = prediction(of_row, count);
            }
            is_resampled = rows.iter().any(|row| !plan.observations[row.series].values[row.row].is_nan());
            if !is_resampled {
                continue;
            }
            let highest = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            if highest == f64::NEG_INFINITY {
                outcome.note(self.least_likely(&rows, draw, &means), 0.0);
                return Ok(Outcome { log_likelihood: highest, ..outcome });
            }
            weights.iter_mut().for_each(|weight| *weight = (*weight - highest).exp());
            let (total, squares) = weights.iter().fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
            outcome.log_likelihood += highest + (total / count as f64).ln();
            outcome.note(rows[0], total * total / squares / count as f64);
            swarm.resample(&weights, total, random.random());
        }
        Ok(outcome)
    }

    fn observed(&self, rows: &[RowId], draw: &Draw) -> Vec<Observed> {
        let observed = |&RowId { series, row }: &RowId| {
            let (observations, params) = (&self.space.plan.observations[series], &draw.series[series]);
            let value = Some(observations.values[row]).filter(|value| !value.is_nan());
            let density = value.map(|value| observations.noise_at(params).density_of(value));
            Observed { factor: observations.weekday_factor(row, &params.weekday), density }
        };
        rows.iter().map(observed).collect()
    }

    /// Sets the logarithm of each particle's weight, and its mean for each of `rows`.
    fn weigh(
        &self,
        stop: &Stop,
        rows: &[RowId],
        (instance, draw): (&BoundModel, &Draw),
        (states, particles): (&[State], &mut [Particle]),
        weights: &mut [f64],
        means: &mut [f64],
    ) -> Result<()> {
        let (mut reader, observed) = (self.probes.reader(instance, stop.time), self.observed(rows, draw));
        let is_kept = self.kept.binary_search_by(|time| time.total_cmp(&stop.time)).is_ok();
        for (index, (state, particle)) in states.iter().zip(particles).enumerate() {
            let means = &mut means[index * rows.len()..][..rows.len()];
            weights[index] = match &particle.own {
                None => self.look(stop, &mut reader, (draw, &observed), state, &mut particle.memory, means)?,
                Some(own) => {
                    let instance = self.space.simulator.instance_at(self.space.params(&own.1.values))?;
                    let (mut reader, observed) =
                        (self.probes.reader(&instance, stop.time), self.observed(rows, &own.1));
                    self.look(stop, &mut reader, (&own.1, &observed), state, &mut particle.memory, means)?
                }
            };
            if is_kept {
                particle.path = Some(Arc::new(Knot { values: state.values.to_vec(), earlier: particle.path.take() }));
            }
        }
        Ok(())
    }

    #[inline]
    fn look(
        &self,
        stop: &Stop,
        reader: &mut Reader,
        (draw, observed): (&Draw, &[Observed]),
        state: &State,
        memory: &mut [f64],
        means: &mut [f64],
    ) -> Result<f64> {
        let (mut log, mut complete) = (0.0, 0);
        for reading in &stop.readings {
            let memory = &mut memory[self.offsets[reading.series]..self.offsets[reading.series + 1]];
            let mut value = reader.read(reading.series, &state.values)? - memory.first().unwrap_or(&0.0);
            if let Some(delay) = &self.space.plan.observations[reading.series].convolution {
                let reports = delay.advance(reading.index, value, draw.series[reading.series].delay, &mut memory[1..]);
                value = reports.map_or(0.0, |(_, reports)| reports);
            }
            if reading.row.is_some() {
                let Observed { factor, density } = &observed[complete];
                means[complete] = value * factor;
                log += density.as_ref().map_or(0.0, |density| density.log(value * factor));
                complete += 1;
            }
        }
        for &series in &stop.restarts {
            memory[self.offsets[series]] = reader.read(series, &state.values)?;
        }
        Ok(if log.is_nan() { f64::NEG_INFINITY } else { log })
    }

    /// Of `rows`, the one that the fewest particles can give.
    fn least_likely(&self, rows: &[RowId], draw: &Draw, means: &[f64]) -> RowId {
        let observed = self.observed(rows, draw);
        let able = |&position: &usize| {
            let can_give =
                |mean: &&f64| observed[position].density.is_none_or(|density| density.log(**mean).is_finite());
            means.iter().skip(position).step_by(rows.len()).filter(can_give).count()
        };
        rows[(0..rows.len()).min_by_key(able).unwrap_or(0)]
    }
}

fn prediction(means: impl Iterator<Item = f64> + Clone, count: usize) -> Prediction {
    let centre = mean(means.clone());
    let variance = mean(means.clone().map(|value| (value - centre).powi(2)));
    Prediction { mean: centre, variance, sample: means.step_by(count.div_ceil(SAMPLE)).collect() }
}

impl Swarm {
    /// Systematic resampling from `offset`, in [0, 1). Copies take the places of the particles that are dropped, so
    /// nothing is allocated.
    fn resample(&mut self, weights: &[f64], total: f64, offset: f64) {
        let count = weights.len();
        let (mut dropped, mut copied, mut sum, mut taken) = (Vec::new(), Vec::new(), 0.0, 0);
        for (index, weight) in weights.iter().enumerate() {
            sum += weight;
            let reached = ((sum / total * count as f64 + offset) as usize).min(count);
            match reached - taken {
                0 => dropped.push(index),
                children => copied.extend(std::iter::repeat_n(index, children - 1)),
            }
            taken = reached;
        }
        for (to, from) in dropped.into_iter().zip(copied) {
            if let Ok([to, from]) = self.states.get_disjoint_mut([to, from]) {
                to.values.copy_from_slice(&from.values);
                to.params.copy_from_slice(&from.params);
            }
            if let Ok([to, from]) = self.particles.get_disjoint_mut([to, from]) {
                to.memory.copy_from_slice(&from.memory);
                (to.own, to.path) = (from.own.clone(), from.path.clone());
            }
        }
    }
}
