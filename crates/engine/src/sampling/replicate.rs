//! One run of a stochastic method: its time, its people and its stock of doses, recorded as they change.
//!
//! A stepper lets time [pass](Replicate::pass_to) with the state as it is, makes things happen any whole number of times
//! ([`Replicate::fire`], [`Replicate::migrate`], [`Replicate::give_doses`]), and then has the replicate [settle](Replicate::settle). It never
//! passes the [end of the segment](Replicate::segment_end), where it calls [`Replicate::cross`], and it stops when the replicate
//! [is over](Replicate::is_over). Rows at output times are written on the way, without the stepper knowing.

use std::cell::RefCell;
use std::sync::Arc;

use epicover_model::CompiledModel;
use rand::RngExt;
use rand_distr::{Binomial, Distribution};

use super::accumulators::AccumulatorObserver;
use super::progress::ExplosionGuard;
use super::reduce::BlockBuffer;
use super::trajectories::TrajectoryObserver;
use super::{Ensemble, Generator, ReplicateInputs, Request};
use crate::StoppingRule;

pub(super) enum Recorder<'a> {
    Paths(TrajectoryObserver),
    Accumulators(AccumulatorObserver<'a>),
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
    /// By compartment.
    pub(super) people: Vec<f64>,
    pub(super) infected: f64,
    pub(super) sick: f64,
    /// The doses left in each cell.
    pub(super) stock: Vec<f64>,
    /// When the infected were first all gone.
    pub(super) outbreak_end: Option<f64>,
    pub(super) recorder: Recorder<'a>,
    /// The first stop whose row is not yet written.
    pub(super) stop: usize,
    pub(super) buffer: &'a RefCell<BlockBuffer>,
    pub(super) guard: ExplosionGuard,
    segment: usize,
    ends_with_outbreak: bool,
}

impl<'a> Replicate<'a> {
    /// At time 0, after any pulse at that time.
    pub(super) fn new(
        ensemble: &'a Ensemble<'a>,
        setup: Arc<ReplicateInputs<'a>>,
        run: usize,
        rng: Generator,
        buffer: &'a RefCell<BlockBuffer>,
    ) -> Self {
        let (instance, system) = (&setup.instance, setup.instance.system);
        let people: Vec<f64> = instance.initial.chunks(system.cells()).map(|cells| cells.iter().sum()).collect();
        let mut this = Self {
            recorder: match ensemble.request {
                Request::Paths(_) => Recorder::Paths(TrajectoryObserver::new(system, &people)),
                Request::Accumulators(spec) => Recorder::Accumulators(AccumulatorObserver::new(spec, &setup)),
            },
            ends_with_outbreak: matches!(ensemble.request, Request::Accumulators(spec) if spec.term == StoppingRule::Outbreak),
            state: instance.initial.clone(),
            stock: instance.campaign.as_ref().map_or_else(Vec::new, |campaign| campaign.stock.clone()),
            guard: ExplosionGuard::new(people.iter().sum()),
            time: 0.0,
            infected: 0.0,
            sick: 0.0,
            outbreak_end: None,
            stop: 0,
            segment: 0,
            people,
            ensemble,
            system,
            setup,
            run,
            rng,
            buffer,
        };
        this.count_roles();
        this.pulse();
        if let Recorder::Accumulators(observer) = &mut this.recorder {
            observer.open(&this.setup, &this.state);
        }
        this.settle();
        this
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
        self.segment == self.setup.segments.len() || (self.ends_with_outbreak && self.outbreak_end.is_some())
    }

    /// The next time at which a rate jumps, the campaign starts or ends, or the run ends.
    pub(super) fn segment_end(&self) -> f64 {
        self.setup.segments[self.segment]
    }

    /// Where to hold the segment time during this segment.
    pub(super) fn segment_time(&self) -> f64 {
        0.5 * (self.segment.checked_sub(1).map_or(0.0, |last| self.setup.segments[last]) + self.segment_end())
    }

    /// The doses per time unit in each cell during this segment, while it has stock and someone to give them to.
    pub(super) fn dose_rates(&self) -> Option<&[f64]> {
        let campaign = self.setup.instance.campaign.as_ref()?;
        campaign.rates.as_deref().filter(|_| (campaign.start..campaign.end).contains(&self.segment_time()))
    }

    /// Passes to the end of the segment and into the next, and gives any pulse that is due.
    pub(super) fn cross(&mut self) {
        self.pass_to(self.segment_end());
        self.segment += 1;
        self.pulse();
        self.settle();
    }

    fn pulse(&mut self) {
        let Some(campaign) = &self.setup.instance.campaign else { return };
        if campaign.rates.is_none() && campaign.start.max(0.0) == self.time {
            for (cell, index) in self.system.block(campaign.from).enumerate() {
                self.give_doses(cell, self.stock[cell].min(self.state[index]));
            }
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
        }
        self.time = time;
    }

    /// Writes the rows of the stops before `time`, as they are if the state stays as it is.
    pub(super) fn write_rows_before(&mut self, time: f64) {
        let (ensemble, buffer) = (self.ensemble, &mut *self.buffer.borrow_mut());
        while ensemble.stops.get(self.stop).is_some_and(|&stop| stop < time) {
            match &self.recorder {
                Recorder::Paths(trajectories) => {
                    let states = if self.system.model.cells.are_named() { &self.state[..] } else { &[] };
                    buffer.write(
                        self.stop,
                        [&self.people, &trajectories.flows, &[f64::from(self.infected == 0.0)], states],
                    );
                }
                Recorder::Accumulators(observer) => {
                    observer.write_row(buffer, self.stop, ensemble.annuities[self.stop])
                }
            }
            self.stop += 1;
        }
    }

    /// `channel` happens `count` times in `centre`.
    #[inline]
    pub(super) fn fire(&mut self, channel: usize, centre: usize, count: f64) {
        let each = &self.system.channels[channel];
        match &mut self.recorder {
            Recorder::Paths(trajectories) => trajectories.flows[each.flow.0] += count,
            Recorder::Accumulators(observer) => {
                observer.count_flow(&self.setup, channel * self.system.centres + centre, count)
            }
        }
        each.from.into_iter().for_each(|slot| self.add(slot, centre, -count));
        each.to.into_iter().for_each(|slot| self.add(slot, centre, count));
    }

    /// `count` people of `slot` move between two centres.
    #[inline]
    pub(super) fn migrate(&mut self, slot: usize, origin: usize, destination: usize, count: f64) {
        self.add(slot, origin, -count);
        self.add(slot, destination, count);
    }

    /// Gives `count` doses in `cell`, which has the stock and the people for them, and draws how many take.
    pub(super) fn give_doses(&mut self, cell: usize, count: f64) {
        let Some(campaign) = &self.setup.instance.campaign else { return };
        let (efficacy, cells) = (campaign.efficacy[cell], &self.system.model.cells);
        let [from, to] = [campaign.from, campaign.to].map(|each| each.0 * self.system.ages + cells.age_of(cell));
        let taken = match count == 1.0 {
            true => f64::from(self.rng.random::<f64>() < efficacy),
            false => Binomial::new(count as u64, efficacy).map_or(0.0, |law| law.sample(&mut self.rng) as f64),
        };
        self.stock[cell] -= count;
        match &mut self.recorder {
            Recorder::Paths(trajectories) => trajectories.doses += count,
            Recorder::Accumulators(observer) => observer.count_doses(&self.setup, cell, count),
        }
        self.add(from, cells.centre_of(cell), -taken);
        self.add(to, cells.centre_of(cell), taken);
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
    }

    /// Notes the peak, the watch and the outbreak's end, once all that happens at this instant has happened.
    #[inline]
    pub(super) fn settle(&mut self) {
        match &mut self.recorder {
            Recorder::Paths(trajectories) => trajectories.note_sick(self.sick, self.time),
            Recorder::Accumulators(observer) => observer.watch(),
        }
        if self.infected == 0.0 && self.ensemble.transitions.has_infected {
            self.outbreak_end.get_or_insert(self.time);
        }
    }

    /// Writes the rows that are left, and the ending.
    pub(super) fn finish(mut self) {
        if let Recorder::Accumulators(observer) = &mut self.recorder {
            observer.close(&self.setup, &self.state, self.time);
        }
        self.write_rows_before(f64::INFINITY);
        let buffer = &mut *self.buffer.borrow_mut();
        match &self.recorder {
            Recorder::Paths(trajectories) => buffer.end(self.run, trajectories.ending(&self)),
            Recorder::Accumulators(observer) => {
                let is_unfinished = self.ends_with_outbreak && self.outbreak_end.is_none();
                buffer.end(self.run, observer.ending(self.time, is_unfinished));
            }
        }
    }
}
