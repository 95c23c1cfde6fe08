//! Takes the epidemic from time 0 to the end: across jumps in the rates, pulses of doses, and events.

use epicover_base::error::Result;
use epicover_base::numeric::find_root;
use epicover_model::Compartment;

use super::augmented::AugmentedSystem;
use super::dosing::first_crossing;
use super::integrator::{Integrator, OdeSystem, Problem, Step, Tolerances};
use super::validity::ValidityCheck;
use crate::{RunConfig, Simulator, dot};

pub(super) trait Observer {
    /// Looks at `step` from its start up to `end`; an event may have cut it short there.
    /// `follows_jump` where the values or their derivatives may differ from those that the last step ended with.
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, follows_jump: bool);
}

pub(super) struct StopCondition {
    pub(super) until: f64,
    /// Stop sooner if the outbreak ends.
    pub(super) stops_with_outbreak: bool,
}

pub(super) struct FinalState {
    pub(super) time: f64,
    /// After any pulse at `time`.
    pub(super) values: Vec<f64>,
    pub(super) outbreak_end: Option<f64>,
}

impl FinalState {
    /// Of the accumulators, with what they count at the end.
    pub(super) fn totals(&self, dynamics: &AugmentedSystem) -> Vec<f64> {
        let factor = dynamics.discount_factor(self.time);
        let so_far = dynamics.accumulators().iter().zip(&self.values[dynamics.first_integral..]);
        so_far.map(|(weights, total)| total + factor * dot(&weights.at_end, &self.values)).collect()
    }
}

pub(super) struct OdeDriver<'a, O> {
    pub(super) dynamics: AugmentedSystem<'a>,
    pub(super) observer: O,
    pub(super) outbreak_end: Option<f64>,
    pub(super) goal: StopCondition,
    validity: ValidityCheck,
    /// The ends of the segments to come, and the start and end of this one.
    ends: std::vec::IntoIter<f64>,
    segment: [f64; 2],
    ends_below: f64,
    has_been_above: bool,
    follows_jump: bool,
}

impl<'a, O: Observer> OdeDriver<'a, O> {
    pub(super) fn new(
        dynamics: AugmentedSystem<'a>,
        run: &RunConfig,
        goal: StopCondition,
        observer: O,
    ) -> Result<Self> {
        Ok(Self {
            validity: ValidityCheck::new(&dynamics, run),
            ends: dynamics.instance.segments(goal.until)?.into_iter(),
            segment: [0.0; 2],
            ends_below: run.ends_below,
            has_been_above: false,
            outbreak_end: None,
            follows_jump: true,
            goal,
            dynamics,
            observer,
        })
    }

    pub(super) fn tolerances(&self, run: &RunConfig) -> Tolerances {
        self.dynamics.tolerances(run, self.goal.until)
    }

    pub(super) fn go(&mut self, simulator: &Simulator) -> Result<FinalState> {
        let mut integrator = Integrator::new(self.tolerances(&simulator.run), &simulator.run, &simulator.control);
        let (mut time, mut values) = (0.0, self.dynamics.start());
        while let Some(end) = self.next_leg(time, &mut values)? {
            time = integrator
                .advance(self, &mut values, time, end)
                .map_err(|halt| self.validity.explain(halt, &mut self.dynamics, &values, self.goal.until))?;
        }
        Ok(FinalState { time, values, outbreak_end: self.outbreak_end })
    }

    /// Deals with whatever stopped the solver at `time`, and gives the end of the smooth segment ahead, if any.
    pub(super) fn next_leg(&mut self, time: f64, values: &mut [f64]) -> Result<Option<f64>> {
        if time == self.segment[1] && time > 0.0 {
            self.dynamics.pulse_if_due(time, values);
        }
        if self.goal.stops_with_outbreak && self.outbreak_end.is_some() {
            return Ok(None);
        }
        if time >= self.segment[1] {
            let Some(end) = self.ends.next() else { return Ok(None) };
            self.segment = [time, end];
            self.dynamics.drift.set_segment_time(0.5 * (time + end));
            if time == 0.0 {
                ValidityCheck::check_start(&mut self.dynamics, values)?;
            }
        }
        let [start, end] = self.segment;
        self.dynamics.dosing.iter_mut().for_each(|dosing| dosing.settle(0.5 * (start + end), values));
        self.follows_jump = true;
        Ok(Some(end))
    }

    pub(super) fn harmless_deficit(&self) -> f64 {
        self.validity.harmless_deficit()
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
        let [falling, rising] = step.ends.derivatives.map(|derivatives| system.total(derivatives, &system.infected));
        let may_dip = falling < 0.0 && rising > 0.0 && early + falling * (end - start) < 0.0;
        let mut error_ratio = |time: f64| total_at(&mut self.dynamics, step, time, &system.infected) - self.ends_below;
        let mut late = (end, error_ratio(end));
        if late.1 >= 0.0 && may_dip {
            let (time, depth) =
                epicover_base::numeric::brent_max(|time| -error_ratio(time), start, end, 1e-6 * (end - start));
            late = (time, -depth);
        }
        (late.1 < 0.0).then(|| find_root(error_ratio, (start, early), late))
    }
}

/// The people in `compartments` at a time inside `step`.
pub(super) fn total_at(
    dynamics: &mut AugmentedSystem,
    step: &mut Step,
    time: f64,
    compartments: &[Compartment],
) -> f64 {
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

impl<O> OdeSystem for OdeDriver<'_, O> {
    fn rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64]) {
        self.dynamics.rhs(time, values, derivative);
    }

    fn inputs(&self) -> usize {
        self.dynamics.inputs()
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.dynamics.jacobian(time, values, entry);
    }
}

impl<O: Observer> Problem for OdeDriver<'_, O> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        let crossings =
            self.dynamics.dosing.as_ref().map(|dosing| dosing.crossings(step.ends.values[1])).unwrap_or_default();
        // Past an event the step is thrown away, so it may well be negative there.
        if crossings.is_empty() {
            self.validity.check_step(&mut self.dynamics, step.ends)?;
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
