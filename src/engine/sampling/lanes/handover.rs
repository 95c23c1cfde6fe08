//! What a lane does by itself, outside the vectors: take up a walk, write its rows at stops, and hand it back.

use std::sync::Arc;

use super::ceilings::ceiling;
use super::layout::{Gain, Local, Proxy};
use super::{Lanes, TURNS_BETWEEN_CHECKS};
use crate::engine::sampling::bookkeeper::{self, annuity};
use crate::engine::sampling::exact::Rates;
use crate::engine::sampling::thinning::Window;
use crate::engine::sampling::walk::Recorder;
use crate::engine::sampling::{Exact, Walk};
use crate::error::{Error, Result};
use crate::numeric::each_lane;

impl<'a, const N: usize> Lanes<'a, N> {
    /// Starts the next run that needs a lane; or leaves the lane idle, with nobody in it and no rates.
    pub(super) fn take_next_run(&mut self, lane: usize) -> Result<()> {
        while let Some(number) = self.waiting.next() {
            let blame = |error| self.ensemble.blame(number, error);
            let mut walk = self.ensemble.start(number, self.sheet).map_err(blame)?;
            if !walk.setup.suits_lanes {
                Exact::new(&walk).run_to_the_end(&mut walk).map_err(blame)?;
            }
            if walk.is_over() {
                walk.finish();
                continue;
            }
            self.dice.seed(lane, &mut walk.random);
            self.busy |= 1 << lane;
            return self.take_up(lane, walk);
        }
        self.busy &= !(1 << lane);
        self.rows.iter_mut().for_each(|row| row[lane] = 0.0);
        if let Some(centres) = &mut self.centres {
            centres.clear(lane);
        }
        Ok(())
    }

    /// Sees to lanes whose wait or state is out of the ordinary, before time passes.
    #[inline(never)]
    pub(super) fn attend(&mut self, lanes: u64) -> Result<()> {
        for lane in each_lane(lanes) {
            let (time, wait) = (self.time[lane], self.wait[lane]);
            let infected = self.layout.infected.iter().map(|&row| self.rows[row][lane]);
            let has_died_out = self.alarm[lane] == 0.0 && infected.sum::<f64>() == 0.0;
            let Some(walk) = &mut self.walks[lane] else { continue };
            if has_died_out {
                (walk.outbreak_end, self.alarm[lane]) = (Some(time), -1.0);
            }
            if walk.is_over() || !(wait > 0.0 && time + wait < walk.stretch_end()) {
                self.leave_stretch(lane)?;
                continue;
            }
            if self.limit[lane] < time + wait {
                self.write_rows_before(lane, time + wait);
            }
            if wait >= self.longest_wait {
                self.span[lane] = self.discount_factor[lane] * annuity(self.discount, wait);
            }
        }
        Ok(())
    }

    /// Lets the walk cross into its next stretch or finish. The lane then misses this turn.
    fn leave_stretch(&mut self, lane: usize) -> Result<()> {
        let is_over = self.walks[lane].as_ref().is_some_and(Walk::is_over);
        if !(is_over || self.wait[lane] > 0.0) {
            return Err(self.fault(lane));
        }
        let Some(mut walk) = self.walks[lane].take() else { return Ok(()) };
        self.hand_back(lane, &mut walk);
        if !is_over {
            walk.cross();
        }
        (self.wait[lane], self.span[lane], self.target[lane]) = (0.0, 0.0, f64::NAN);
        if !walk.is_over() {
            return self.take_up(lane, walk);
        }
        walk.finish();
        self.take_next_run(lane)
    }

    /// The error of a lane whose total rate is not a finite number.
    #[cold]
    pub(super) fn fault(&mut self, lane: usize) -> Error {
        let overflow = Error::computation("the rates overflow").help("look for a huge parameter").at("model.flows");
        let Some(mut walk) = self.walks[lane].take() else { return overflow };
        self.hand_back(lane, &mut walk);
        let mut rates = Rates::new(&walk);
        rates.enter_stretch(&walk);
        let found = (0..walk.system.centres).find_map(|centre| rates.evaluate(&walk, centre, walk.time).err());
        self.ensemble.blame(walk.run, found.unwrap_or(overflow))
    }

    fn write_rows_before(&mut self, lane: usize, time: f64) {
        if self.ledger.is_none() {
            let Some(mut walk) = self.walks[lane].take() else { return };
            self.hand_back(lane, &mut walk);
            walk.write_rows_before(time);
            self.limit[lane] = limit(&walk);
            self.walks[lane] = Some(walk);
            return;
        }
        // The fine grid has too many stops to hand the walk back at each.
        let so_far = if self.discount == 0.0 { self.time[lane] } else { self.annuity[lane] };
        let (Some(walk), rows) = (&mut self.walks[lane], &self.rows) else { return };
        let totals = self.layout.sides.each_ref().map(|side| side.iter().fold(0.0, |sum, &row| sum + rows[row][lane]));
        let mut rates = [0.0; 2];
        for &(people, Gain { sum, weight }) in &self.layout.time_gains {
            if let Some(side) = self.layout.sides.iter().position(|side| side.contains(&sum)) {
                rates[side] += rows[weight][lane] * rows[people][lane];
            }
        }
        let sheet = &mut *self.sheet.borrow_mut();
        while self.ensemble.stops.get(walk.stop).is_some_and(|&stop| stop < time) {
            let span = self.ensemble.annuities[walk.stop] - so_far;
            bookkeeper::write_row(sheet, walk.stop, [0, 1].map(|side| totals[side] + rates[side] * span));
            walk.stop += 1;
        }
        self.limit[lane] = limit(walk);
    }

    pub(super) fn check_for_explosion(&mut self, lane: usize) -> Result<()> {
        let people = self.layout.people.iter().map(|&row| self.rows[row][lane]).sum();
        let Some(walk) = self.walks[lane].as_mut().filter(|_| self.time[lane] > 0.0) else { return Ok(()) };
        let outcome = walk.check_for_explosion(self.time[lane], people, TURNS_BETWEEN_CHECKS);
        outcome.map_err(|error| self.ensemble.blame(walk.run, error))
    }

    fn take_up(&mut self, lane: usize, walk: Walk<'a>) -> Result<()> {
        self.take_up_centres(lane, &walk).map_err(|error| self.ensemble.blame(walk.run, error))?;
        let layout = self.layout;
        let mut set = |row: usize, value: f64| self.rows[row][lane] = value;
        set(layout.one, 1.0);
        for (&row, people) in layout.people.iter().zip(walk.state.chunks(walk.system.centres)) {
            set(row, people.iter().sum());
        }
        for weight in &layout.weights {
            set(weight.row, (weight.list)(&walk.setup.weights[weight.tally])[weight.index]);
        }
        match &walk.recorder {
            Recorder::Paths(chronicle) => {
                let sums = chronicle.person_time.iter().chain(&chronicle.flows).chain([&chronicle.doses]);
                layout.sums.iter().zip(sums).for_each(|(&row, &sum)| set(row, sum));
                (self.highest[lane], self.peak_time[lane]) = (chronicle.peak, chronicle.peak_time);
                self.add_proxies(lane, -1.0);
            }
            Recorder::Accounts(books) => {
                layout.sums.iter().zip(&books.totals).for_each(|(&row, &total)| set(row, total));
                (self.discount_factor[lane], self.annuity[lane]) = (books.discount_factor, books.annuity);
                self.highest[lane] = books.highest;
                self.events_may_lower_the_watch |= self.may_lower_the_watch(lane);
            }
        }
        (self.time[lane], self.limit[lane]) = (walk.time, limit(&walk));
        self.alarm[lane] = if self.awaits_outbreak_end && walk.outbreak_end.is_none() { 0.0 } else { -1.0 };
        self.walks[lane] = Some(walk);
        Ok(())
    }

    /// Sets the rate and the record of every centre, and leaves the first centre in the rows.
    fn take_up_centres(&mut self, lane: usize, walk: &Walk<'a>) -> Result<()> {
        self.rates.take_if(|(_, setup)| !Arc::ptr_eq(setup, &walk.setup));
        let (rates, _) = self.rates.get_or_insert_with(|| (Rates::new(walk), walk.setup.clone()));
        rates.enter_stretch(walk);
        let mut window = self.layout.ceilings.as_ref().map(|_| Window::over_stretch(walk));
        for centre in (0..walk.system.centres).rev() {
            let rate = rates.evaluate(walk, centre, if window.is_some() { walk.clock() } else { walk.time })?;
            let rate = window.as_mut().map_or(rate, |window| window.bound(walk, centre, rates).high);
            let Some(centres) = &mut self.centres else { continue };
            centres.set_rate(lane, centre, rate);
            let places = centres.record(lane, centre).iter_mut().flat_map(|quad| &mut quad.0);
            for (place, &(_, local)) in places.zip(&self.layout.locals) {
                *place = local.value(walk, rates, window.as_ref(), centre);
            }
        }
        self.rows.iter_mut().zip(rates.registers(walk, 0)).for_each(|(row, &[value])| row[lane] = value);
        for &(row, local) in &self.layout.locals {
            self.rows[row][lane] = local.value(walk, rates, window.as_ref(), 0);
        }
        Ok(())
    }

    fn may_lower_the_watch(&self, lane: usize) -> bool {
        let [over, under] = &self.layout.sides;
        let lowers =
            |gain: &Gain| under.contains(&gain.sum) || (over.contains(&gain.sum) && self.rows[gain.weight][lane] < 0.0);
        self.watch.is_some() && self.layout.events.iter().flat_map(|event| &event.gains).any(lowers)
    }

    fn add_proxies(&mut self, lane: usize, factor: f64) {
        for &Proxy { sum, people, change } in &self.layout.proxies {
            self.rows[sum][lane] += factor * change * self.rows[people][lane];
        }
    }

    /// Brings `walk` up to the lane's last event.
    fn hand_back(&mut self, lane: usize, walk: &mut Walk) {
        self.add_proxies(lane, 1.0);
        let (layout, rows, count) = (self.layout, &self.rows, walk.system.centres);
        for centre in 0..count {
            let record = self.centres.as_mut().map(|centres| &*centres.record(lane, centre));
            for (position, &(row, local)) in layout.locals[..layout.changing].iter().enumerate() {
                let value = record.map_or(rows[row][lane], |record| record[position / 4].0[position % 4]);
                match local {
                    Local::Slot(slot) => walk.state[slot * count + centre] = value,
                    Local::Stock(age) => walk.stock[age * count + centre] = value,
                    _ => {}
                }
            }
        }
        for (people, slots) in walk.people.iter_mut().zip(layout.people.chunks(walk.system.ages)) {
            *people = slots.iter().map(|&row| rows[row][lane]).sum();
        }
        walk.count_roles();
        walk.time = self.time[lane];
        let sums = layout.sums.iter().map(|&row| rows[row][lane]);
        match &mut walk.recorder {
            Recorder::Paths(chronicle) => {
                let places = chronicle.person_time.iter_mut().chain(&mut chronicle.flows).chain([&mut chronicle.doses]);
                places.zip(sums).for_each(|(place, sum)| *place = sum);
                (chronicle.peak, chronicle.peak_time) = (self.highest[lane], self.peak_time[lane]);
            }
            Recorder::Accounts(books) => {
                books.totals.iter_mut().zip(sums).for_each(|(total, sum)| *total = sum);
                books.annuity = if self.discount == 0.0 { walk.time } else { self.annuity[lane] };
                (books.discount_factor, books.highest) = (self.discount_factor[lane], self.highest[lane] + 0.0);
                books.set_people(&walk.setup, &walk.state);
            }
        }
        self.add_proxies(lane, -1.0);
    }
}

/// The next stop, or the end of the stretch.
fn limit(walk: &Walk) -> f64 {
    walk.ensemble.stops.get(walk.stop).map_or(walk.stretch_end(), |stop| stop.min(walk.stretch_end()))
}

impl Local {
    /// In `centre`, which is the one that `window` has bounded last.
    fn value(self, walk: &Walk, rates: &Rates, window: Option<&Window>, centre: usize) -> f64 {
        let at = |position: usize| position * walk.system.centres + centre;
        match self {
            Self::Register(register) => rates.registers(walk, centre)[register][0],
            Self::Ceiling(register) => window.map_or(0.0, |window| ceiling(window.registers[register])),
            Self::Slot(slot) => walk.state[at(slot)],
            Self::Stock(age) => walk.stock[at(age)],
            Self::Outflow(route) => walk.system.routes[route].network.outflow[centre],
            Self::Doses { age, take } => {
                let (Some(rates), Some(campaign)) = (walk.dose_rates(), &walk.setup.instance.campaign) else {
                    return 0.0;
                };
                rates[at(age)] * if take { campaign.efficacy[at(age)] } else { 1.0 - campaign.efficacy[at(age)] }
            }
        }
    }
}
