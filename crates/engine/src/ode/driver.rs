//! Takes one solution to its end: from segment to segment, and to each place where a condition comes to hold.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{Partition, find_root, rounded};
use epicover_model::{Compartment, EventCalendar, TotalsEvaluator};

use super::augmented::AugmentedSystem;
use super::crossings::{self, Condition};
use super::integrator::Integrator;
use super::past;
use super::problem::{OdeSystem, Problem, Step, Tolerances};
use super::queues::first_crossing;
use super::validity::ValidityCheck;
use crate::driver::Driver;
use crate::events::{EventProcessor, Fired};
use crate::moves::Means;
use crate::recorded::RecordedPath;
use crate::{RunConfig, Simulator, dot};

/// Switches that come closer together than this share of the time count toward switching without end.
const CHATTER: f64 = 1e-3;

const SEGMENTS_BETWEEN_CHECKS: usize = 20_000;

pub(super) trait Observer {
    /// Looks at `step` from its start up to `end`; an event may have cut it short there.
    /// `follows_jump` where the values or their derivatives may differ from those that the last step ended with.
    fn step(&mut self, dynamics: &mut AugmentedSystem, step: &mut Step, end: f64, follows_jump: bool);

    /// Looks at an instant's `fired` impulses; and if the accumulators open then, at the state after them.
    fn instant(&mut self, _time: f64, _fired: &[Fired], _opening: Option<&[f64]>) {}
}

pub(super) struct StopCondition {
    pub(super) until: f64,
    /// Stop sooner if the outbreak ends.
    pub(super) stops_with_outbreak: bool,
}

pub(super) struct FinalState {
    pub(super) time: f64,
    /// After any event at `time`.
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
    pub(super) validity: ValidityCheck,
    /// The most steps that the solution may take.
    pub(super) step_limit: usize,
    pub(super) driver: Driver<'a>,
    margins: Option<Box<TotalsEvaluator<'a>>>,
    /// When the accumulators open, until they have.
    opens_at: Option<f64>,
    pub(super) ends_below: f64,
    has_been_above: bool,
    follows_jump: bool,
    /// The size of one person.
    unit: f64,
    /// The time of the last look at how fast segments go by, and the segments since.
    pace: (f64, usize),
}
impl<'a, O: Observer> OdeDriver<'a, O> {
    pub(super) fn new(
        dynamics: AugmentedSystem<'a>,
        run: &RunConfig,
        goal: StopCondition,
        observer: O,
    ) -> Result<Self> {
        let instance = dynamics.instance;
        let mut events = EventProcessor::new(instance, &instance.params);
        events.resolution = CHATTER;
        Ok(Self {
            validity: ValidityCheck::new(&dynamics, run),
            driver: Driver::new(Arc::new(EventCalendar::new(instance, goal.until)?), events),
            margins: instance.system.margins.as_ref().map(|program| Box::new(TotalsEvaluator::new(instance, program))),
            opens_at: Some(0.0),
            step_limit: usize::MAX,
            ends_below: instance.ends_below()?.unwrap_or(run.ends_below),
            has_been_above: false,
            outbreak_end: None,
            follows_jump: true,
            unit: dynamics.unit(),
            pace: (0.0, 0),
            goal,
            dynamics,
            observer,
        })
    }

    pub(super) fn tolerances(&self, run: &RunConfig) -> Tolerances {
        self.dynamics.tolerances(run, self.goal.until)
    }

    /// Makes the accumulators count from `time` on.
    pub(super) fn open_at(&mut self, time: f64) {
        Arc::make_mut(&mut self.driver.calendar).open_at(time);
        self.opens_at = Some(time);
    }

    /// Keeps each step within one piece of the profiles of `weights`.
    pub(super) fn cut_at_profiles(&mut self, weights: &[crate::Weights]) {
        Arc::make_mut(&mut self.driver.calendar).cut_at(crate::weights::profile_ends(weights));
    }

    pub(super) fn resume_at(&mut self, time: f64) {
        self.driver.resume_at(time);
    }

    pub(super) fn go(&mut self, simulator: &Simulator) -> Result<FinalState> {
        let (time, values) = match RecordedPath::of(self.dynamics.instance) {
            Some(path) => self.follow(&path),
            None => (0.0, self.dynamics.start()),
        };
        self.go_from(simulator, time, values)
    }

    /// Goes along `path` from where the accumulators open to its end, and gives the time and the values there.
    fn follow(&mut self, path: &RecordedPath) -> (f64, Vec<f64>) {
        let system = self.dynamics.instance.system;
        let times = path.times(self.opens_at.unwrap_or(0.0), self.goal.until);
        let opens = self.opens_at.take_if(|_| times.len() > 1).is_some();
        let open = |dynamics: &AugmentedSystem, values: &mut [f64]| {
            if opens {
                dynamics.open(times[0], values);
            }
        };
        let values = past::follow(&mut self.dynamics, path, &times, open, |dynamics, step| {
            if step.ends.times[0] == times[0] {
                self.observer.instant(times[0], &[], Some(step.ends.values[0]));
            }
            self.observer.step(dynamics, step, step.ends.times[1], true);
            let [early, late] = step.ends.values.map(|values| system.total(values, &system.infected));
            let may_end = step.ends.times[0] >= self.driver.calendar.last_import && self.outbreak_end.is_none();
            if may_end && early >= self.ends_below && late < self.ends_below {
                self.outbreak_end = Some(step.ends.times[1]);
            }
            !self.goal.stops_with_outbreak || self.outbreak_end.is_none()
        });
        let time = self.outbreak_end.filter(|_| self.goal.stops_with_outbreak).unwrap_or(times[times.len() - 1]);
        self.has_been_above = true;
        self.resume_at(time);
        (time, values)
    }

    pub(super) fn go_from(&mut self, simulator: &Simulator, mut time: f64, mut values: Vec<f64>) -> Result<FinalState> {
        let mut integrator = Integrator::new(self.tolerances(&simulator.run), &simulator.run, &simulator.control);
        integrator.budget.limit = self.step_limit;

        while let Some(end) = self.next_leg(time, &mut values)? {
            time = integrator
                .advance(self, &mut values, time, end)
                .map_err(|halt| self.validity.explain(halt, &mut self.dynamics, &values, self.goal.until))?;
        }
        self.dynamics.troughs.unscale(&mut values);
        Ok(FinalState { time, values, outbreak_end: self.outbreak_end })
    }

    /// Deals with whatever stopped the solver at `time`, and gives the end of the smooth segment ahead, if any.
    pub(super) fn next_leg(&mut self, time: f64, values: &mut [f64]) -> Result<Option<f64>> {
        let (instance, first_integral) = (self.dynamics.instance, self.dynamics.first_integral);
        let opens = self.opens_at.take_if(|start| *start <= time).is_some();
        if opens {
            values[first_integral..].fill(0.0);
        }
        if self.can_scale(time) {
            self.dynamics.troughs.rescale(values);
        }
        self.driver.handle(instance, time, &mut values[..first_integral], &mut Means)?;
        if opens {
            crate::book::issue(instance, values, &mut Means)?;
        }
        self.observer.instant(time, &self.driver.events.fired, opens.then_some(values));
        self.driver.events.fired.drain(..).for_each(|fired| self.dynamics.count(time, fired, values));
        if opens {
            self.dynamics.open(time, values);
        }
        let segment_time = self.driver.segment_time();
        if segment_time != self.dynamics.segment_time {
            self.dynamics.set_segment_time(segment_time);
            self.margins.iter_mut().for_each(|margins| margins.set_segment_time(segment_time));
        }
        if self.driver.is_over() || (self.goal.stops_with_outbreak && self.outbreak_end.is_some()) {
            return Ok(None);
        }
        if time == 0.0 {
            ValidityCheck::check_start(&mut self.dynamics, values)?;
        }
        self.dynamics.update_modes(time, values);
        self.count_segment(time)?;
        self.follows_jump = true;
        Ok(Some(self.driver.segment_end()))
    }

    /// Scaling needs equations that are linear in a few infected, with no import to come.
    fn can_scale(&self, time: f64) -> bool {
        !self.dynamics.instance.system.needs_clamping && time >= self.driver.calendar.last_import
    }

    /// Gives up on a rate that switches so often that the end is out of reach.
    fn count_segment(&mut self, time: f64) -> Result<()> {
        self.pace.1 += usize::from(self.dynamics.surfaces.is_some());
        if self.pace.1 < SEGMENTS_BETWEEN_CHECKS {
            return Ok(());
        }
        let (since, _) = std::mem::replace(&mut self.pace, (time, 0));
        if 50.0 * (time - since) > self.goal.until - time {
            return Ok(());
        }
        let message = format!("a rate switches back and forth too fast to follow, near time {}", rounded(time, 6));
        Err(Error::computation(message)
            .help("make the switch smooth, or write it as an intervention with a gap between its start and its end")
            .at("model"))
    }

    /// Whether the outbreak goes on past a last state with these `values`.
    pub(super) fn is_unfinished(&self, values: &[f64]) -> bool {
        let system = self.dynamics.instance.system;
        let has_infected = system.total(values, &system.infected) >= self.ends_below;
        self.outbreak_end.is_none() && (has_infected || self.driver.calendar.last_import.is_infinite())
    }

    /// Checks the part of `step` that is kept.
    fn check_up_to(&mut self, step: &mut Step, time: f64) -> Result<()> {
        let [mut values, mut derivatives] = [(); 2].map(|()| vec![0.0; self.dynamics.length]);
        step.at(&mut self.dynamics, time, 0, &mut values);
        self.dynamics.rhs(time, &values, &mut derivatives);
        let mut kept = step.ends;
        (kept.times[1], kept.values[1], kept.derivatives[1]) = (time, &values, &derivatives);
        self.validity.check_step(&mut self.dynamics, kept)
    }

    /// When, in `step` up to `end`, the condition of an event first holds or a rate first switches.
    fn find_trigger(&mut self, step: &mut Step, end: f64) -> Option<f64> {
        let (events, margins, dynamics) = (&mut self.driver.events, self.margins.as_deref_mut(), &mut self.dynamics);
        let (start, state) = (step.ends.times[0], vec![0.0; dynamics.first_integral]);
        crossings::first_time(&mut EventConditions { events, margins, dynamics, step, state }, start, end)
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
        if start < self.driver.calendar.last_import {
            self.has_been_above |= total_at(&mut self.dynamics, step, end, &system.infected) >= self.ends_below;
            return None;
        }
        if !self.has_been_above || early < 0.0 {
            return self.has_been_above.then_some(start);
        }
        // A trough inside the step may dip below the threshold and come back.
        let [falling, rising] = step.ends.derivatives.map(|derivatives| system.total(derivatives, &system.infected));
        let may_dip = falling < 0.0 && rising > 0.0 && early + falling * (end - start) < 0.0;
        let mut excess = |time: f64| total_at(&mut self.dynamics, step, time, &system.infected) - self.ends_below;
        let mut late = (end, excess(end));
        if late.1 >= 0.0 && may_dip {
            let (time, depth) =
                epicover_base::numeric::brent_max(|time| -excess(time), start, end, 1e-6 * (end - start));
            late = (time, -depth);
        }
        (late.1 < 0.0).then(|| find_root(excess, (start, early), late))
    }
}

/// The conditions of the model's events and the thresholds in its rates, along one step.
struct EventConditions<'s, 'a, 'p> {
    events: &'s mut EventProcessor<'a>,
    margins: Option<&'s mut TotalsEvaluator<'a>>,
    dynamics: &'s mut AugmentedSystem<'a>,
    step: &'s mut Step<'p>,
    state: Vec<f64>,
}

impl Condition for EventConditions<'_, '_, '_> {
    fn holds_at(&mut self, time: f64) -> bool {
        self.step.at(self.dynamics, time, 0, &mut self.state);
        let mut room = Vec::new();
        self.dynamics.room_at_thresholds(time, &self.state, &mut room);
        self.events.is_triggered(time, &self.state) || room.iter().any(|&room| room < 0.0)
    }

    fn margins_at(&mut self, time: f64, margins: &mut Vec<f64>) {
        self.step.at(self.dynamics, time, 0, &mut self.state);
        margins.clear();
        self.dynamics.room_at_thresholds(time, &self.state, margins);
        if let Some(evaluator) = &mut self.margins {
            margins.extend(evaluator.evaluate(time, &self.state));
            margins.extend(evaluator.local_values());
        }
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

    fn stage_rhs(&mut self, time: f64, values: &[f64], derivative: &mut [f64], is_weighed: bool) {
        self.dynamics.stage_rhs(time, values, derivative, is_weighed);
    }

    fn inputs(&self) -> usize {
        self.dynamics.inputs()
    }

    fn partition(&self) -> Partition {
        self.dynamics.partition()
    }

    fn jacobian(&mut self, time: f64, values: &[f64], entry: &mut dyn FnMut(usize, usize, f64)) {
        self.dynamics.jacobian(time, values, entry);
    }
}

impl<O: Observer> Problem for OdeDriver<'_, O> {
    fn visit(&mut self, step: &mut Step) -> Result<Option<f64>> {
        let crossings =
            self.dynamics.queues.as_ref().map(|queues| queues.crossings(step.ends.values[1])).unwrap_or_default();
        // Past an event the step is thrown away, so it may well be negative there.
        let checked =
            if crossings.is_empty() { self.validity.check_step(&mut self.dynamics, step.ends) } else { Ok(()) };
        let mut stop = first_crossing(&crossings, step, &mut self.dynamics);
        if self.driver.events.has_conditions() || self.dynamics.surfaces.is_some() {
            stop = self.find_trigger(step, stop.unwrap_or(step.ends.times[1])).or(stop);
        }
        if let Some(time) = stop.filter(|&time| checked.is_err() && time > step.ends.times[0]) {
            self.check_up_to(step, time)?;
        }
        if stop.is_none() {
            checked?;
            let [start, end] = step.ends.times;
            if start < self.driver.calendar.last_import {
                self.dynamics.troughs.forget_falls();
            }
            self.dynamics.troughs.look(step.ends.values[0], self.unit);
            stop = (self.dynamics.troughs.look(step.ends.values[1], self.unit) && self.can_scale(start)).then_some(end);
        }
        if self.outbreak_end.is_none() && !self.dynamics.instance.system.infected.is_empty() {
            self.outbreak_end = self.find_outbreak_end(step, stop.unwrap_or(step.ends.times[1]));
            stop = self.outbreak_end.filter(|_| self.goal.stops_with_outbreak).or(stop);
        }
        let follows_jump = std::mem::take(&mut self.follows_jump);
        self.observer.step(&mut self.dynamics, step, stop.unwrap_or(step.ends.times[1]), follows_jump);
        Ok(stop)
    }
}
