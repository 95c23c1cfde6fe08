//! One solution's paths at the output times, with its peak found between them.

use epicover_base::error::Result;
use epicover_base::numeric::{Partition, brent_max};
use epicover_model::BoundModel;

use super::augmented::{AugmentedSystem, Integrals};
use super::driver::{Observer, OdeDriver, StopCondition, total_at};
use super::levels::Levels;
use super::problem::Step;
use crate::{RunConfig, Simulator, Trajectory};

/// Solves `instance` up to the last of `times`, with the run settings and control of `simulator`.
pub fn trajectory(instance: &BoundModel, simulator: &Simulator, times: &[f64]) -> Result<Trajectory> {
    Partition::within_pool(instance.system.slots, instance.system.centres, || {
        let mut driver = TrajectoryObserver::driver(instance, &simulator.run, times)?;
        let values = driver.go(simulator)?.values;
        Ok(driver.trajectory(values, &simulator.run))
    })
}

/// The whole state vector at each of `times`, with stages and hidden slots, after the events at that time.
pub fn states_at(instance: &BoundModel, simulator: &Simulator, times: &[f64]) -> Result<Vec<Vec<f64>>> {
    let mut driver = TrajectoryObserver::driver(instance, &simulator.run, times)?;
    driver.observer.keeps_whole_states = true;
    let values = driver.go(simulator)?.values;
    Ok(driver.trajectory(values, &simulator.run).states)
}

/// All the flows of one solution up to `until`, which are infinite where it grows without bound.
pub(crate) fn total_flows(instance: &BoundModel, simulator: &Simulator, until: f64) -> Result<f64> {
    let times = [0.0, until];
    let mut driver = TrajectoryObserver::driver(instance, &simulator.run, &times)?;
    match driver.go(simulator) {
        Ok(last) => Ok(last.values[last.values.len() - instance.system.layout.flows..].iter().sum()),
        Err(_) if driver.validity.has_blown_up => Ok(f64::INFINITY),
        Err(error) => Err(error),
    }
}

impl OdeDriver<'_, TrajectoryObserver<'_>> {
    /// Of a driver that has arrived with `values`.
    pub(super) fn trajectory(self, values: Vec<f64>, run: &RunConfig) -> Trajectory {
        let is_unfinished = self.is_unfinished(&values);
        let OdeDriver { dynamics, observer: mut recorder, outbreak_end, goal: StopCondition { until, .. }, .. } = self;
        let system = dynamics.instance.system;
        recorder.values = values;
        (0..recorder.waiting.len()).for_each(|_| recorder.record(&dynamics));
        let last_sick = system.total(&recorder.values, &system.sick);
        recorder.offer_peak(until, last_sick);
        let TrajectoryObserver { mut trajectory, values, outputs, peak: (peak_time, peak), .. } = recorder;
        if !system.sick.is_empty() {
            // A curve that rises to a plateau peaks at the end, wherever rounding happens to put its largest value.
            let is_plateau = peak_time > 0.0 && last_sick >= peak * (1.0 - 30.0 * run.tolerance.min(1e-6));
            (trajectory.peak, trajectory.peak_time) = (Some(peak), Some(if is_plateau { until } else { peak_time }));
        }
        trajectory.outbreak_end = outbreak_end;
        trajectory.warning = dynamics.troughs.warning;
        trajectory.unfinished = (!system.infected.is_empty()).then_some(f64::from(is_unfinished));
        trajectory.levels = outputs.map_or_else(Vec::new, |outputs| outputs.so_far);
        trajectory.person_time = values[dynamics.first_integral..][..system.layout.series.len()].to_vec();
        trajectory.summarise(system, dynamics.instance.population().iter().sum(), until);
        trajectory
    }
}

pub(super) struct TrajectoryObserver<'a> {
    waiting: &'a [f64],
    trajectory: Trajectory,
    values: Vec<f64>,
    peak: (f64, f64),
    outputs: Option<Box<Levels<'a>>>,
    keeps_whole_states: bool,
}

impl<'a> TrajectoryObserver<'a> {
    /// A driver up to the last of `times` that records them all.
    pub(super) fn driver(instance: &'a BoundModel, run: &RunConfig, times: &'a [f64]) -> Result<OdeDriver<'a, Self>> {
        let (system, dynamics) = (instance.system, AugmentedSystem::new(instance, Integrals::Totals));
        let lists = |count: usize| (0..count).map(|_| Vec::with_capacity(times.len())).collect();
        let recorder = Self {
            waiting: times,
            trajectory: Trajectory {
                series: lists(system.layout.series.len()),
                outputs: lists(system.model.outputs.len()),
                flows: lists(system.layout.flows),
                ..Trajectory::default()
            },
            values: vec![0.0; dynamics.length],
            peak: (0.0, f64::NEG_INFINITY),
            keeps_whole_states: false,
            outputs: system.outputs.as_ref().map(|program| Box::new(Levels::new(instance, program, run.tolerance))),
        };
        let goal = StopCondition { until: times.last().copied().unwrap_or(0.0), stops_with_outbreak: false };
        OdeDriver::new(dynamics, run, goal, recorder)
    }

    /// Records `values` if `time` is the next output time, as the step from there would.
    pub(super) fn record_if_due(&mut self, dynamics: &AugmentedSystem, time: f64, values: &[f64]) {
        if self.next_time() == time {
            self.values.copy_from_slice(values);
            self.record(dynamics);
        }
    }

    pub(super) fn next_time(&self) -> f64 {
        self.waiting.first().copied().unwrap_or(f64::INFINITY)
    }

    /// Takes `values` as those of the next output time. What is below zero here is the solver's rounding.
    fn record(&mut self, dynamics: &AugmentedSystem) {
        dynamics.troughs.unscale(&mut self.values);
        let system = dynamics.instance.system;
        let people = |cells: &[f64]| cells.iter().fold(0.0, |sum, people| sum + people.max(0.0));
        for (series, cells) in self.trajectory.series.iter_mut().zip(system.series(&self.values)) {
            series.push(people(cells));
        }
        let totals = &self.values[dynamics.first_integral + self.trajectory.series.len()..];
        self.trajectory.flows.iter_mut().zip(totals).for_each(|(flow, total)| flow.push(total.max(0.0)));
        if self.keeps_whole_states {
            self.trajectory.states.push(self.values[..system.states()].iter().map(|value| value.max(0.0)).collect());
        } else if system.model.cells.are_named() {
            self.trajectory
                .states
                .push(system.by_compartment(&self.values).iter().map(|people| people.max(0.0) + 0.0).collect());
        }
        if let Some(outputs) = &mut self.outputs {
            let values = outputs.read(dynamics, self.waiting[0], &self.values);
            self.trajectory.outputs.iter_mut().zip(values).for_each(|(series, &value)| series.push(value));
        }
        self.waiting = &self.waiting[1..];
    }

    pub(super) fn offer_peak(&mut self, time: f64, sick: f64) {
        if sick > self.peak.1 {
            self.peak = (time, sick);
        }
    }
}

impl Observer for TrajectoryObserver<'_> {
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, _: bool) {
        let (system, start) = (dynamics.instance.system, step.ends.times[0]);
        while let Some(&time) = self.waiting.first().filter(|&&time| time < end) {
            step.at(dynamics, time.max(start), 0, &mut self.values);
            self.record(dynamics);
        }
        self.outputs.iter_mut().for_each(|outputs| outputs.step(dynamics, step, end));
        let early = system.total(step.ends.values[0], &system.sick);
        let late = total_at(dynamics, step, end, &system.sick);
        self.offer_peak(start, early);
        self.offer_peak(end, late);
        let [rising, falling] = step.ends.derivatives.map(|derivatives| system.total(derivatives, &system.sick));
        let reach = early.max(late) + rising.max(-falling) * (end - start);
        if rising >= 0.0 && falling < 0.0 && reach > self.peak.1 {
            let (time, sick) =
                brent_max(|time| total_at(dynamics, step, time, &system.sick), start, end, 1e-7 * (end - start));
            self.offer_peak(time, sick);
        }
    }
}
