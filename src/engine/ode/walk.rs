//! Takes the epidemic from time 0 to the end: across jumps in the rates, pulses of doses, and events.

use super::dosing::first_crossing;
use super::dynamics::Dynamics;
use super::integrator::{Accuracy, Equations, Integrator, Problem, Step};
use super::vigil::Vigil;
use crate::engine::{Experiment, Run, weighted};
use crate::error::Result;
use crate::model::Compartment;
use crate::numeric::root;

pub(super) trait Observer {
    /// Looks at `step` from its start up to `end`; an event may have cut it short there.
    /// `follows_jump` where the values or their slopes may differ from those that the last step ended with.
    fn step(&mut self, dynamics: &mut Dynamics, step: &mut Step, end: f64, follows_jump: bool);
}

pub(super) struct Goal {
    pub(super) until: f64,
    /// Stop sooner if the outbreak ends.
    pub(super) stops_with_outbreak: bool,
}

pub(super) struct Arrival {
    pub(super) time: f64,
    /// After any pulse at `time`.
    pub(super) values: Vec<f64>,
    pub(super) outbreak_end: Option<f64>,
}

impl Arrival {
    /// Of the tallies, with what they count at the end.
    pub(super) fn totals(&self, dynamics: &Dynamics) -> Vec<f64> {
        let factor = dynamics.discount_factor(self.time);
        let so_far = dynamics.tallies().iter().zip(&self.values[dynamics.first_integral..]);
        so_far.map(|(weights, total)| total + factor * weighted(&weights.at_end, &self.values)).collect()
    }
}

pub(super) struct Walk<'a, O> {
    pub(super) dynamics: Dynamics<'a>,
    pub(super) observer: O,
    pub(super) outbreak_end: Option<f64>,
    pub(super) goal: Goal,
    vigil: Vigil,
    /// The ends of the stretches to come, and the start and end of this one.
    ends: std::vec::IntoIter<f64>,
    stretch: [f64; 2],
    ends_below: f64,
    has_been_above: bool,
    follows_jump: bool,
}

impl<'a, O: Observer> Walk<'a, O> {
    pub(super) fn new(dynamics: Dynamics<'a>, run: &Run, goal: Goal, observer: O) -> Result<Self> {
        Ok(Self {
            vigil: Vigil::new(&dynamics, run),
            ends: dynamics.instance.stretches(goal.until)?.into_iter(),
            stretch: [0.0; 2],
            ends_below: run.ends_below,
            has_been_above: false,
            outbreak_end: None,
            follows_jump: true,
            goal,
            dynamics,
            observer,
        })
    }

    pub(super) fn accuracy(&self, run: &Run) -> Accuracy {
        self.dynamics.accuracy(run, self.goal.until)
    }

    pub(super) fn go(&mut self, experiment: &Experiment) -> Result<Arrival> {
        let mut integrator = Integrator::new(self.accuracy(&experiment.run), &experiment.run, &experiment.control);
        let (mut time, mut values) = (0.0, self.dynamics.start());
        while let Some(end) = self.next_leg(time, &mut values)? {
            time = integrator
                .advance(self, &mut values, time, end)
                .map_err(|halt| self.vigil.explain(halt, &mut self.dynamics, &values, self.goal.until))?;
        }
        Ok(Arrival { time, values, outbreak_end: self.outbreak_end })
    }

    /// Deals with whatever stopped the solver at `time`, and gives the end of the smooth stretch ahead, if any.
    pub(super) fn next_leg(&mut self, time: f64, values: &mut [f64]) -> Result<Option<f64>> {
        if time == self.stretch[1] && time > 0.0 {
            self.dynamics.pulse_if_due(time, values);
        }
        if self.goal.stops_with_outbreak && self.outbreak_end.is_some() {
            return Ok(None);
        }
        if time >= self.stretch[1] {
            let Some(end) = self.ends.next() else { return Ok(None) };
            self.stretch = [time, end];
            self.dynamics.drift.set_clock(0.5 * (time + end));
            if time == 0.0 {
                Vigil::check_start(&mut self.dynamics, values)?;
            }
        }
        let [start, end] = self.stretch;
        self.dynamics.dosing.iter_mut().for_each(|dosing| dosing.settle(0.5 * (start + end), values));
        self.follows_jump = true;
        Ok(Some(end))
    }

    pub(super) fn harmless_deficit(&self) -> f64 {
        self.vigil.harmless_deficit()
    }

    /// The level that the infected are watched for falling through; infinite once they have.
    pub(super) fn awaited_threshold(&self) -> f64 {
        if self.outbreak_end.is_none() { self.ends_below } else { f64::INFINITY }
    }

    /// When, in `step` up to `end`, the infected fall through the threshold.
    fn find_outbreak_end(&mut self, step: &mut Step, end: f64) -> Option<f64> {
        let system = self.dynamics.instance.system;
        let start = step.ends.times[0];
        let early = system.total(step.ends.values[0], &system.infected) - self.ends_below;
        self.has_been_above |= early >= 0.0;
        if !self.has_been_above || early < 0.0 {
            return self.has_been_above.then_some(start);
        }
        // A trough inside the step may dip below the threshold and come back.
        let [falling, rising] = step.ends.slopes.map(|slopes| system.total(slopes, &system.infected));
        let may_dip = falling < 0.0 && rising > 0.0 && early + falling * (end - start) < 0.0;
        let mut excess = |time: f64| total_at(&mut self.dynamics, step, time, &system.infected) - self.ends_below;
        let mut late = (end, excess(end));
        if late.1 >= 0.0 && may_dip {
            let (time, depth) = crate::numeric::maximise(|time| -excess(time), start, end, 1e-6 * (end - start));
            late = (time, -depth);
        }
        (late.1 < 0.0).then(|| root(excess, (start, early), late))
    }
}

/// The people in `compartments` at a time inside `step`.
pub(super) fn total_at(dynamics: &mut Dynamics, step: &mut Step, time: f64, compartments: &[Compartment]) -> f64 {
    let system = dynamics.instance.system;
    if time == step.ends.times[1] {
        return system.total(step.ends.values[1], compartments);
    }
    let mut buffer = [0.0; 16];
    let mut total = 0.0;
    for block in compartments.iter().map(|&each| system.block(each)) {
        for first in block.clone().step_by(buffer.len()) {
            let people = &mut buffer[..(block.end - first).min(16)];
            step.at(dynamics, time, first, people);
            total += people.iter().sum::<f64>();
        }
    }
    total
}

impl<O> Equations for Walk<'_, O> {
    fn slope(&mut self, time: f64, values: &[f64], slope: &mut [f64]) {
        self.dynamics.slope(time, values, slope);
    }

    fn inputs(&self) -> usize {
        self.dynamics.inputs()
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.dynamics.jacobian(time, values, entry);
    }
}

impl<O: Observer> Problem for Walk<'_, O> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        let crossings =
            self.dynamics.dosing.as_ref().map(|dosing| dosing.crossings(step.ends.values[1])).unwrap_or_default();
        // Past an event the step is thrown away, so it may well be negative there.
        if crossings.is_empty() {
            self.vigil.check_step(&mut self.dynamics, step.ends)?;
        }
        let mut stop = first_crossing(&crossings, step, &mut self.dynamics);
        if self.outbreak_end.is_none() && !self.dynamics.instance.system.infected.is_empty() {
            self.outbreak_end = self.find_outbreak_end(step, stop.unwrap_or(step.ends.times[1]));
            stop = self.outbreak_end.filter(|_| self.goal.stops_with_outbreak).or(stop);
        }
        let follows_jump = std::mem::take(&mut self.follows_jump);
        self.observer.step(&mut self.dynamics, step, stop.unwrap_or(step.ends.times[1]), follows_jump);
        Ok(stop)
    }
}
