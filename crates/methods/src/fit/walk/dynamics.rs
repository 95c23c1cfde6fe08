//! The model at one draw of the parameters: it takes paths through a stage, and scores what they expect to be observed.

use epicover_base::error::Result;
use epicover_model::BoundModel;

use super::problem::{Autoregression, WalkProblem};
use super::schedule::Stage;
use super::solver::Solver;
use crate::fit::likelihood::LEAST_COUNT;
use crate::fit::noise::{Density, Noise, ObservationModel};
use crate::fit::plan::Draw;
use crate::fit::readings::Reader;

pub(super) struct Dynamics<'a> {
    pub(super) problem: &'a WalkProblem<'a>,
    pub(super) laws: Vec<Autoregression>,
    /// The path at time 0.
    pub(super) initial: Vec<f64>,
    /// A number of people too small to matter, which keeps logarithms finite.
    pub(super) offset: f64,
    pub(super) rows: Vec<ObservedValue>,
    instance: &'a BoundModel<'a>,
    draw: &'a Draw,
    solver: Solver<'a>,
    reader: Reader<'a>,
}

/// One observed value.
pub(super) struct ObservedValue {
    observed: f64,
    noise: Noise,
    density: Density,
    weekday: f64,
}

impl<'a> Dynamics<'a> {
    pub(super) fn new(problem: &'a WalkProblem<'a>, instance: &'a BoundModel<'a>, draw: &'a Draw) -> Result<Self> {
        let (system, all_series) = (instance.system, &problem.plan.observations);
        let mut rows = Vec::new();
        for (series, params) in all_series.iter().zip(&draw.series) {
            let noise = series.noise_at(params);
            rows.extend(series.values.iter().enumerate().map(|(row, &observed)| ObservedValue {
                observed,
                noise,
                density: noise.density_of(observed),
                weekday: series.weekday_factor(row, &params.weekday),
            }));
        }
        let solver = Solver::new(&problem.steered.simulator, std::slice::from_ref(instance), problem.plan.horizon())?;
        let mut initial = solver.initial(0)?;
        let people: f64 = initial[..system.layout.people_slots * system.centres].iter().sum();
        initial.resize(system.states() + problem.schedule.memory.last().map_or(0, |last| last.end), 0.0);
        Ok(Self {
            laws: problem.steered.laws(instance),
            offset: 1e-9 * if people > 0.0 { people } else { 1.0 },
            reader: problem.probes.reader(instance, 0.0),
            problem,
            initial,
            rows,
            instance,
            draw,
            solver,
        })
    }

    /// Takes `paths`, whose walks have made their steps, to the end of `stage`. The mean of the stage's row number r
    /// on path p goes to `means[r * paths + p]`.
    pub(super) fn run(&mut self, stage: &Stage, paths: &mut [Vec<f64>], means: &mut Vec<f64>) -> Result<()> {
        let (states, memory) = (self.instance.system.states(), &self.problem.schedule.memory);
        let mut time = stage.start;
        means.clear();
        for stop in &stage.stops {
            for sign in [-1.0, 1.0] {
                for &series in &stop.counting {
                    for path in paths.iter_mut() {
                        path[states + memory[series].start] += sign * self.reader.read(series, path)?;
                    }
                }
                if stop.time > time {
                    self.solver.advance(paths, time, stop.time)?;
                    time = stop.time;
                }
            }
            self.reader.set_time(time);
            for &(index, reading) in &stop.readings {
                let series = &self.problem.plan.observations[index];
                for path in paths.iter_mut() {
                    let (state, rest) = path.split_at_mut(states);
                    let memory = &mut rest[memory[index].clone()];
                    let events = std::mem::take(&mut memory[0]);
                    means.extend(match (&series.since, &series.convolution) {
                        (None, _) => Some(self.reader.read(index, state)?),
                        (_, Some(delay)) => {
                            let mean = self.draw.series[index].delay;
                            delay.advance(reading, events, mean, &mut memory[1..]).map(|(_, reports)| reports)
                        }
                        (_, None) => Some(events),
                    });
                }
            }
        }
        for (means, &row) in means.chunks_mut(paths.len()).zip(&stage.rows) {
            means.iter_mut().for_each(|mean| *mean = self.rows[row].mean(*mean));
        }
        Ok(())
    }
}

impl ObservedValue {
    fn mean(&self, reports: f64) -> f64 {
        match self.noise.kind {
            ObservationModel::Normal => self.weekday * reports,
            _ => self.weekday * reports.max(0.0) + LEAST_COUNT,
        }
    }

    pub(super) fn log_density(&self, mean: f64) -> f64 {
        self.density.log(mean)
    }

    /// The gradient of minus the log density by the mean, and its curvature. For counts that is the curvature in the
    /// mean's logarithm, which is positive and along which an epidemic is nearly linear.
    pub(super) fn derivatives(&self, mean: f64) -> [f64; 2] {
        let variance = self.noise.variance(mean);
        let adjustment = match self.noise.kind {
            ObservationModel::NegativeBinomial => 1.0 + (self.observed - mean) / (self.noise.spread + mean),
            _ => 1.0,
        };
        [(mean - self.observed) / variance, adjustment / variance]
    }
}
