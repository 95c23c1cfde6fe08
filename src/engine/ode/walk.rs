//! Takes the epidemic from time 0 to the end: across jumps in the rates, pulses of doses, and events.

use super::dosing::first_crossing;
use super::dynamics::Dynamics;
use super::integrator::{Equations, Integrator, Problem, Step};
use super::vigil::Vigil;
use crate::engine::Experiment;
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

pub(super) fn walk(
    dynamics: &mut Dynamics,
    experiment: &Experiment,
    goal: Goal,
    observer: &mut dyn Observer,
) -> Result<Arrival> {
    let (instance, run) = (dynamics.instance, &experiment.run);
    let mut integrator = Integrator::new(dynamics.accuracy(run, goal.until), run, &experiment.control);
    let mut values = dynamics.start();
    let mut walker = Walker {
        vigil: Vigil::new(dynamics, run),
        infected: instance.system.model.those(|roles| roles.infected),
        ends_below: run.ends_below,
        has_been_above: false,
        outbreak_end: None,
        follows_jump: true,
        stops_with_outbreak: goal.stops_with_outbreak,
        dynamics,
        observer,
    };
    let mut time = 0.0;
    for end in instance.stretches(goal.until)? {
        let clock = 0.5 * (time + end);
        walker.dynamics.drift.set_clock(clock);
        if time == 0.0 {
            Vigil::check_start(walker.dynamics, &values)?;
        }
        while time < end && !walker.is_done() {
            walker.dynamics.dosing.iter_mut().for_each(|dosing| dosing.settle(clock, &mut values));
            walker.follows_jump = true;
            time = match integrator.advance(&mut walker, &mut values, time, end) {
                Ok(time) => time,
                Err(halt) => return Err(walker.vigil.explain(halt, walker.dynamics, &values, goal.until)),
            };
        }
        if time == end && time > 0.0 {
            walker.dynamics.pulse_if_due(time, &mut values);
        }
        if walker.is_done() {
            break;
        }
    }
    Ok(Arrival { time, values, outbreak_end: walker.outbreak_end })
}

struct Walker<'w, 'a> {
    dynamics: &'w mut Dynamics<'a>,
    observer: &'w mut dyn Observer,
    vigil: Vigil,
    infected: Vec<Compartment>,
    ends_below: f64,
    has_been_above: bool,
    outbreak_end: Option<f64>,
    stops_with_outbreak: bool,
    follows_jump: bool,
}

impl Walker<'_, '_> {
    fn is_done(&self) -> bool {
        self.stops_with_outbreak && self.outbreak_end.is_some()
    }

    /// When, in `step` up to `end`, the infected fall through the threshold.
    fn find_outbreak_end(&mut self, step: &mut Step, end: f64) -> Option<f64> {
        let system = self.dynamics.instance.system;
        let start = step.ends.times[0];
        let early = system.total(step.ends.values[0], &self.infected) - self.ends_below;
        self.has_been_above |= early >= 0.0;
        if !self.has_been_above || early < 0.0 {
            return self.has_been_above.then_some(start);
        }
        // A trough inside the step may dip below the threshold and come back.
        let [falling, rising] = step.ends.slopes.map(|slopes| system.total(slopes, &self.infected));
        let may_dip = falling < 0.0 && rising > 0.0 && early + falling * (end - start) < 0.0;
        let mut excess = |time: f64| total_at(self.dynamics, step, time, &self.infected) - self.ends_below;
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

impl Equations for Walker<'_, '_> {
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

impl Problem for Walker<'_, '_> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        let crossings =
            self.dynamics.dosing.as_ref().map(|dosing| dosing.crossings(step.ends.values[1])).unwrap_or_default();
        // Past an event the step is thrown away, so it may well be negative there.
        if crossings.is_empty() {
            self.vigil.check_step(self.dynamics, step.ends)?;
        }
        let mut stop = first_crossing(&crossings, step, self.dynamics);
        if self.outbreak_end.is_none() && !self.infected.is_empty() {
            self.outbreak_end = self.find_outbreak_end(step, stop.unwrap_or(step.ends.times[1]));
            stop = self.outbreak_end.filter(|_| self.stops_with_outbreak).or(stop);
        }
        let follows_jump = std::mem::take(&mut self.follows_jump);
        self.observer.step(self.dynamics, step, stop.unwrap_or(step.ends.times[1]), follows_jump);
        Ok(stop)
    }
}
