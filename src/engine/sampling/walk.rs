//! One run of a random method: its time, its people and its stock of doses, recorded as they change.
//!
//! A stepper lets time [pass](Walk::pass_to) with the state as it is, makes things happen any whole number of times
//! ([`Walk::fire`], [`Walk::migrate`], [`Walk::give_doses`]), and then has the walk [settle](Walk::settle). It never
//! passes the [end of the stretch](Walk::stretch_end), where it calls [`Walk::cross`], and it stops when the walk
//! [is over](Walk::is_over). Rows at output times are written on the way, without the stepper knowing.

use std::cell::RefCell;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::{Binomial, Distribution};

use super::bookkeeper::Bookkeeper;
use super::chronicle::Chronicle;
use super::pace::Vigil;
use super::sheet::Sheet;
use super::{Ensemble, Request, Setup, Stream};
use crate::engine::Term;
use crate::model::System;

pub(super) enum Recorder<'a> {
    Paths(Chronicle),
    Accounts(Bookkeeper<'a>),
}

/// Steppers read the fields, and change only `random` themselves.
pub(super) struct Walk<'a> {
    pub(super) ensemble: &'a Ensemble<'a>,
    pub(super) system: &'a System,
    /// Clone it to borrow its instance while the walk changes.
    pub(super) setup: Arc<Setup<'a>>,
    pub(super) run: usize,
    pub(super) random: Stream,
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
    pub(super) sheet: &'a RefCell<Sheet>,
    pub(super) vigil: Vigil,
    stretch: usize,
    ends_with_outbreak: bool,
}

impl<'a> Walk<'a> {
    /// At time 0, after any pulse at that time.
    pub(super) fn new(
        ensemble: &'a Ensemble<'a>,
        setup: Arc<Setup<'a>>,
        run: usize,
        random: Stream,
        sheet: &'a RefCell<Sheet>,
    ) -> Self {
        let (instance, system) = (&setup.instance, setup.instance.system);
        let people: Vec<f64> = instance.initial.chunks(system.cells()).map(|cells| cells.iter().sum()).collect();
        let mut this = Self {
            recorder: match ensemble.request {
                Request::Paths(_) => Recorder::Paths(Chronicle::new(system, &people)),
                Request::Accounts(ledger) => Recorder::Accounts(Bookkeeper::new(ledger, &setup)),
            },
            ends_with_outbreak: matches!(ensemble.request, Request::Accounts(ledger) if ledger.term == Term::Outbreak),
            state: instance.initial.clone(),
            stock: instance.campaign.as_ref().map_or_else(Vec::new, |campaign| campaign.stock.clone()),
            vigil: Vigil::new(people.iter().sum()),
            time: 0.0,
            infected: 0.0,
            sick: 0.0,
            outbreak_end: None,
            stop: 0,
            stretch: 0,
            people,
            ensemble,
            system,
            setup,
            run,
            random,
            sheet,
        };
        this.count_roles();
        this.pulse();
        if let Recorder::Accounts(books) = &mut this.recorder {
            books.open(&this.setup, &this.state);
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
        self.stretch == self.setup.stretches.len() || (self.ends_with_outbreak && self.outbreak_end.is_some())
    }

    /// The next time at which a rate jumps, the campaign starts or ends, or the run ends.
    pub(super) fn stretch_end(&self) -> f64 {
        self.setup.stretches[self.stretch]
    }

    /// Where to hold the clock during this stretch.
    pub(super) fn clock(&self) -> f64 {
        0.5 * (self.stretch.checked_sub(1).map_or(0.0, |last| self.setup.stretches[last]) + self.stretch_end())
    }

    /// The doses per time unit in each cell during this stretch, while it has stock and someone to give them to.
    pub(super) fn dose_rates(&self) -> Option<&[f64]> {
        let campaign = self.setup.instance.campaign.as_ref()?;
        campaign.rates.as_deref().filter(|_| (campaign.start..campaign.end).contains(&self.clock()))
    }

    /// Passes to the end of the stretch and into the next, and gives any pulse that is due.
    pub(super) fn cross(&mut self) {
        self.pass_to(self.stretch_end());
        self.stretch += 1;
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
            Recorder::Paths(chronicle) => chronicle.pass(time - self.time, &self.people),
            Recorder::Accounts(books) => books.pass(self.time, time),
        }
        self.time = time;
    }

    /// Writes the rows of the stops before `time`, as they are if the state stays as it is.
    pub(super) fn write_rows_before(&mut self, time: f64) {
        let (ensemble, sheet) = (self.ensemble, &mut *self.sheet.borrow_mut());
        while ensemble.stops.get(self.stop).is_some_and(|&stop| stop < time) {
            match &self.recorder {
                Recorder::Paths(chronicle) => {
                    let states = if self.system.model.cells.are_named() { &self.state[..] } else { &[] };
                    sheet
                        .write(self.stop, [&self.people, &chronicle.flows, &[f64::from(self.infected == 0.0)], states]);
                }
                Recorder::Accounts(books) => books.write_row(sheet, self.stop, ensemble.annuities[self.stop]),
            }
            self.stop += 1;
        }
    }

    /// `channel` happens `count` times in `centre`.
    #[inline]
    pub(super) fn fire(&mut self, channel: usize, centre: usize, count: f64) {
        let each = &self.system.channels[channel];
        match &mut self.recorder {
            Recorder::Paths(chronicle) => chronicle.flows[each.flow.0] += count,
            Recorder::Accounts(books) => books.count_flow(&self.setup, channel * self.system.centres + centre, count),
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
            true => f64::from(self.random.random::<f64>() < efficacy),
            false => Binomial::new(count as u64, efficacy).map_or(0.0, |law| law.sample(&mut self.random) as f64),
        };
        self.stock[cell] -= count;
        match &mut self.recorder {
            Recorder::Paths(chronicle) => chronicle.doses += count,
            Recorder::Accounts(books) => books.count_doses(&self.setup, cell, count),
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
        if let Recorder::Accounts(books) = &mut self.recorder {
            books.add_people(&self.setup, index, count);
        }
    }

    /// Notes the peak, the watch and the outbreak's end, once all that happens at this instant has happened.
    #[inline]
    pub(super) fn settle(&mut self) {
        match &mut self.recorder {
            Recorder::Paths(chronicle) => chronicle.note_sick(self.sick, self.time),
            Recorder::Accounts(books) => books.watch(),
        }
        if self.infected == 0.0 && self.ensemble.transitions.has_infected {
            self.outbreak_end.get_or_insert(self.time);
        }
    }

    /// Writes the rows that are left, and the ending.
    pub(super) fn finish(mut self) {
        if let Recorder::Accounts(books) = &mut self.recorder {
            books.close(&self.setup, &self.state, self.time);
        }
        self.write_rows_before(f64::INFINITY);
        let sheet = &mut *self.sheet.borrow_mut();
        match &self.recorder {
            Recorder::Paths(chronicle) => sheet.end(self.run, chronicle.ending(&self)),
            Recorder::Accounts(books) => {
                let is_unfinished = self.ends_with_outbreak && self.outbreak_end.is_none();
                sheet.end(self.run, books.ending(self.time, is_unfinished));
            }
        }
    }
}
