//! One run of a stochastic method: its time and its state, recorded as they change.
//!
//! A stepper lets time [pass](Replicate::pass_to) with the state as it is, makes things happen any whole number of
//! times ([`Replicate::fire`], [`Replicate::migrate`]), and then has the replicate [settle](Replicate::settle). It
//! never passes the [end of the segment](Replicate::segment_end), where it calls [`Replicate::cross`], and it stops
//! when the replicate [is over](Replicate::is_over). Rows at output times are written on the way.

use std::cell::RefCell;
use std::sync::Arc;

use epicover_base::error::Result;
use epicover_model::CompiledModel;

use super::accumulator_observer::AccumulatorObserver;
use super::levels::LevelTracker;
use super::progress::ExplosionGuard;
use super::reduce::BlockBuffer;
use super::trajectories::{self, TrajectoryObserver};
use super::{Ensemble, ReplicateInputs, Request, accumulators, run_summary};
use crate::driver::Driver;
use crate::events::{EventProcessor, Fired};
use crate::recorded::RecordedPath;
use crate::{Generator, Level, State, StoppingRule, Trajectory};

pub(super) enum Recorder<'a> {
    Paths(TrajectoryObserver),
    Accumulators(AccumulatorObserver<'a>),
    /// Only the last state is wanted, which gets these free parameters back.
    State(Vec<f64>),
}

/// Steppers read the fields, and change only `rng` themselves.
pub(super) struct Replicate<'a> {
    pub(super) ensemble: &'a Ensemble<'a>,
    pub(super) system: &'a CompiledModel,
    /// Clone it to borrow its instance while the replicate changes.
    pub(super) setup: Arc<ReplicateInputs<'a>>,
    pub(super) run: usize,
    pub(super) rng: Generator,
    pub(super) time: f64,
    /// As a state vector.
    pub(super) state: Vec<f64>,
    /// The sum of each series of the layout, the compartments first.
    pub(super) people: Vec<f64>,
    pub(super) infected: f64,
    pub(super) sick: f64,
    /// When the infected were first all gone, with no import to come.
    pub(super) outbreak_end: Option<f64>,
    pub(super) recorder: Recorder<'a>,
    /// The outputs, or with accumulators the indices.
    pub(super) levels: Option<Box<LevelTracker<'a>>>,
    pub(super) driver: Driver<'a>,
    /// The first stop whose row is not yet written.
    pub(super) stop: usize,
    pub(super) buffer: &'a RefCell<BlockBuffer>,
    pub(super) guard: ExplosionGuard,
    /// The centres that have changed since formulas of the whole population were last read; with one for every
    /// centre, all are taken to have. It is absent where there is no such formula.
    changed: Option<Vec<usize>>,
    ends_with_outbreak: bool,
}

impl<'a> Replicate<'a> {
    /// At the state's time, after any event at that time.
    pub(super) fn new(
        ensemble: &'a Ensemble<'a>,
        setup: Arc<ReplicateInputs<'a>>,
        run: usize,
        State { time, values, params, rng, has_begun }: State,
        buffer: &'a RefCell<BlockBuffer>,
    ) -> Result<Self> {
        let (instance, system) = (&setup.instance, setup.instance.system);
        let people: Vec<f64> = system.series(&values).map(|cells| cells.iter().sum()).collect();
        let mut driver = Driver::new(setup.calendar.clone(), EventProcessor::new(instance, &params));
        if has_begun {
            driver.resume_at(time);
        }
        let levels =
            ensemble.request.levels(system).map(|program| LevelTracker::new(instance, program, ensemble.horizon));
        let mut this = Self {
            recorder: match ensemble.request {
                Request::Paths(_) => Recorder::Paths(TrajectoryObserver::new(system, &people)),
                Request::Accumulators(spec) => Recorder::Accumulators(AccumulatorObserver::new(spec, &setup)),
                Request::States(_) => Recorder::State(params),
            },
            ends_with_outbreak: matches!(ensemble.request, Request::Accumulators(spec) if spec.term == StoppingRule::Outbreak),
            changed: (levels.is_some() || driver.events.has_conditions()).then(Vec::new),
            levels: levels.map(Box::new),
            state: values,
            guard: ExplosionGuard::new(people.iter().sum()),
            infected: 0.0,
            sick: 0.0,
            outbreak_end: None,
            stop: 0,
            time,
            driver,
            people,
            ensemble,
            system,
            setup,
            run,
            rng,
            buffer,
        };
        this.count_roles();
        match RecordedPath::of(&this.setup.instance).filter(|_| !matches!(this.recorder, Recorder::State(_))) {
            Some(path) => this.follow(&path)?,
            None => this.handle_instant()?,
        }
        Ok(this)
    }

    /// Sets `infected` and `sick` from `people`.
    pub(super) fn count_roles(&mut self) {
        (self.infected, self.sick) = (0.0, 0.0);
        for (roles, people) in self.system.model.compartments.values().zip(&self.people) {
            self.infected += f64::from(roles.infected) * people;
            self.sick += f64::from(roles.sick) * people;
        }
    }

    /// Whether the horizon is crossed, or the term has ended with the outbreak.
    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.driver.is_over() || (self.ends_with_outbreak && self.outbreak_end.is_some())
    }

    #[inline]
    pub(super) fn segment_end(&self) -> f64 {
        self.driver.segment_end()
    }

    pub(super) fn segment_time(&self) -> f64 {
        self.driver.segment_time()
    }

    /// Whether the outbreak would be over if nobody were infected.
    #[inline]
    pub(super) fn awaits_outbreak_end(&self) -> bool {
        self.ensemble.transitions.has_infected
            && self.outbreak_end.is_none()
            && self.time >= self.driver.calendar.last_import
    }

    /// Passes to the end of the segment and into the next.
    pub(super) fn cross(&mut self) -> Result<()> {
        self.pass_to(self.segment_end());
        self.handle_instant()
    }

    /// Lets the events that are due happen, and opens the accumulators if it is time.
    pub(super) fn handle_instant(&mut self) -> Result<()> {
        let opens =
            matches!(&mut self.recorder, Recorder::Accumulators(observer) if observer.is_due_to_open(self.time));
        if let Recorder::Accumulators(observer) = &mut self.recorder
            && opens
        {
            observer.totals.fill(0.0);
            self.levels.iter_mut().for_each(|levels| levels.so_far.fill(Level::NEW));
        }
        if self.driver.handle(&self.setup.instance, self.time, &mut self.state, &mut self.rng)? {
            self.count_events();
        }
        if opens && self.system.model.book.is_some() {
            crate::book::issue(&self.setup.instance, &mut self.state, &mut self.rng)?;
            self.count_events();
        }
        if let Recorder::Accumulators(observer) = &mut self.recorder
            && opens
        {
            observer.open(&self.setup, &self.state);
            self.expect_opening_events()?;
        }
        self.levels.iter_mut().for_each(|levels| levels.evaluator.set_segment_time(self.driver.segment_time()));
        self.mark_all_changed();
        self.note();
        Ok(())
    }

    /// Brings the sums up to date with a state that events have changed.
    pub(super) fn count_events(&mut self) {
        let system = self.system;
        self.people.iter_mut().zip(system.series(&self.state)).for_each(|(sum, cells)| *sum = cells.iter().sum());
        self.count_roles();
        for fired @ Fired { impulse, count, .. } in self.driver.events.fired.drain(..) {
            match &mut self.recorder {
                Recorder::Paths(trajectories) => trajectories.flows[system.impulses[impulse].flow.0] += count,
                Recorder::Accumulators(observer) => observer.count_impulse(&self.setup, self.time, fired),
                Recorder::State(_) => {}
            }
        }
        if let Recorder::Accumulators(observer) = &mut self.recorder {
            observer.set_people(&self.setup, &self.state);
        }
    }

    /// Lets time pass with the state as it is.
    #[inline]
    pub(super) fn pass_to(&mut self, time: f64) {
        if self.ensemble.stops.get(self.stop).is_some_and(|&stop| stop < time) {
            self.write_rows_before(time);
        }
        match &mut self.recorder {
            Recorder::Paths(trajectories) => trajectories.pass(time - self.time, &self.people),
            Recorder::Accumulators(observer) => observer.pass(self.time, time),
            Recorder::State(_) => {}
        }
        if let Some(levels) = &mut self.levels {
            levels.pass(self.time, time, &self.state);
        }
        self.time = time;
    }

    /// Writes the rows of the stops before `time`, as they are if the state stays as it is.
    pub(super) fn write_rows_before(&mut self, time: f64) {
        let (ensemble, buffer) = (self.ensemble, &mut *self.buffer.borrow_mut());
        let (first, ahead) = (self.stop, &ensemble.stops[self.stop..]);
        self.stop += ahead.iter().take_while(|&&stop| stop < time).count();
        let stops = (first..self.stop).zip(ahead);
        match &mut self.recorder {
            Recorder::Paths(trajectories) => {
                for (stop, &at) in stops {
                    let outputs =
                        self.levels.as_mut().map_or(&[][..], |levels| levels.evaluator.evaluate(at, &self.state));
                    let row = [&self.state[..], &self.people, outputs, &trajectories.flows];
                    trajectories::write_row(buffer, self.system, [self.run, stop], row, self.infected == 0.0);
                }
            }
            Recorder::Accumulators(observer) => {
                let mut sides_at = observer.sides_ahead();
                for (stop, &at) in stops {
                    accumulators::write_row(ensemble, buffer, [self.run, stop], sides_at(at, ensemble.annuities[stop]));
                }
            }
            Recorder::State(_) => {}
        }
    }

    /// `channel` happens `count` times in `centre`.
    #[inline]
    pub(super) fn fire(&mut self, channel: usize, centre: usize, count: f64) {
        let (each, centres) = (&self.system.channels[channel], self.system.centres);
        match &mut self.recorder {
            Recorder::Paths(trajectories) => trajectories.flows[each.flow.0] += count,
            Recorder::Accumulators(observer) => observer.count_flow(&self.setup, channel * centres + centre, count),
            Recorder::State(_) => {}
        }
        each.from.into_iter().for_each(|slot| self.add(slot, centre, -count));
        each.to.into_iter().for_each(|slot| self.add(slot, centre, count));
        each.stock.into_iter().for_each(|slot| self.state[slot * centres + centre] -= count);
        each.counter.into_iter().for_each(|slot| self.state[slot * centres + centre] += count);
    }

    /// `count` people of `slot` move between two centres.
    #[inline]
    pub(super) fn migrate(&mut self, slot: usize, origin: usize, destination: usize, count: f64) {
        self.add(slot, origin, -count);
        self.add(slot, destination, count);
    }

    #[inline(always)]
    fn add(&mut self, slot: usize, centre: usize, count: f64) {
        let (index, (compartment, roles)) =
            (slot * self.system.centres + centre, self.ensemble.transitions.slots[slot]);
        self.state[index] += count;
        self.people[compartment] += count;
        self.infected += f64::from(roles.infected) * count;
        self.sick += f64::from(roles.sick) * count;
        if let Recorder::Accumulators(observer) = &mut self.recorder {
            observer.add_people(&self.setup, index, count);
        }
        if let Some(changed) = self.changed.as_mut().filter(|changed| changed.len() < self.system.centres)
            && changed.last() != Some(&centre)
        {
            changed.push(centre);
        }
    }

    /// It is due after the state has been replaced, or formulas have been read at another state.
    pub(super) fn mark_all_changed(&mut self) {
        self.changed.iter_mut().for_each(|changed| changed.resize(self.system.centres, 0));
    }

    pub(super) fn read_levels(&mut self) {
        if let (Some(levels), Some(changed)) = (&mut self.levels, &self.changed) {
            levels.read(self.time, &self.state, changed);
        }
    }

    /// Ends an instant at which people have moved. Gives whether an event followed, after which a stepper must read
    /// the state and the end of the segment afresh.
    #[inline]
    pub(super) fn settle(&mut self) -> Result<bool> {
        if let Some(changed) = &self.changed
            && self.driver.events.is_triggered_by(self.time, &self.state, changed)
        {
            self.read_levels();
            return self.handle_instant().map(|()| true);
        }
        self.note();
        Ok(false)
    }

    /// Notes the peaks, the running maximum and the outbreak's end.
    #[inline]
    pub(super) fn note(&mut self) {
        match &mut self.recorder {
            Recorder::Paths(trajectories) => trajectories.note_sick(self.sick, self.time),
            Recorder::Accumulators(observer) => observer.watch(),
            Recorder::State(_) => {}
        }
        if self.changed.is_some() {
            self.read_levels();
            self.changed.iter_mut().for_each(Vec::clear);
        }
        if self.infected == 0.0 && self.awaits_outbreak_end() {
            self.outbreak_end = Some(self.time);
        }
    }

    /// Writes the rows that are left, and the summary.
    pub(super) fn finish(mut self) {
        if let Recorder::Accumulators(observer) = &mut self.recorder {
            observer.close(&self.setup, &self.state, self.time);
        }
        self.write_rows_before(f64::INFINITY);
        let buffer = &mut *self.buffer.borrow_mut();
        match self.recorder {
            Recorder::Paths(ref trajectories) => buffer.end(self.run, trajectories.ending(&self)),
            Recorder::Accumulators(observer) => {
                let is_unfinished = self.ends_with_outbreak && self.outbreak_end.is_none();
                let peaks = self.levels.iter().flat_map(|levels| &levels.so_far).map(|level| level.peak);
                buffer.end(self.run, observer.ending(&self.setup, &self.state, peaks, self.time, is_unfinished));
            }
            Recorder::State(params) => {
                let state = State { time: self.time, values: self.state, params, rng: self.rng, has_begun: true };
                buffer.states[self.run] = state;
            }
        }
    }
}

impl TrajectoryObserver {
    pub(super) fn ending(&self, replicate: &Replicate) -> Vec<f64> {
        let (transitions, until) = (&replicate.ensemble.transitions, replicate.ensemble.horizon);
        let last = |values: &[f64]| values.iter().map(|&value| vec![value]).collect();
        let mut trajectory = Trajectory {
            series: if replicate.system.layout.switches.is_empty() { Vec::new() } else { last(&replicate.people) },
            flows: last(&self.flows),
            person_time: self.person_time.clone(),
            peak: transitions.has_sick.then_some(self.peak),
            peak_time: transitions.has_sick.then_some(self.peak_time),
            outbreak_end: transitions.has_infected.then_some(replicate.outbreak_end.unwrap_or(until)),
            unfinished: transitions.has_infected.then_some(f64::from(replicate.outbreak_end.is_none())),
            levels: replicate.levels.as_ref().map_or_else(Vec::new, |levels| levels.so_far.clone()),
            ..Trajectory::default()
        };
        trajectory.summarise(replicate.system, self.population, until);
        run_summary::numbers(&trajectory, until)
    }
}
