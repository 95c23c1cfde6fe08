//! What a lane does by itself, outside the vectors: take up a replicate, write its rows at stops, and hand it back.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::each_lane;
use epicover_model::formula::Stage;

use super::rate_bounds::ceiling;
use super::register_map::{CentreVariable, DerivedCounter, Increment};
use super::watched::Watched;
use super::{SimdDirectMethod, TURNS_BETWEEN_CHECKS, exposures};
use crate::sampling::accumulators::{self, annuity};
use crate::sampling::propensities::Propensities;
use crate::sampling::replicate::Recorder;
use crate::sampling::thinning::RateBound;
use crate::sampling::{DirectMethod, Replicate};

impl<'a, const N: usize> SimdDirectMethod<'a, N> {
    /// Starts the next run that needs a lane; or leaves the lane idle, with nobody in it and no rates.
    pub(super) fn take_next_run(&mut self, lane: usize) -> Result<()> {
        while let Some(number) = self.waiting.next() {
            let with_run_context = |error| self.ensemble.with_run_context(number, error);
            let mut replicate = self.ensemble.start(number, self.buffer).map_err(with_run_context)?;
            if !replicate.setup.suits_lanes {
                DirectMethod::new(&replicate).run_to_the_end(&mut replicate).map_err(with_run_context)?;
            }
            if replicate.is_over() {
                replicate.finish();
                continue;
            }
            self.rng.seed(lane, &mut replicate.rng);
            self.busy |= 1 << lane;
            return self.load_lane(lane, replicate);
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
    pub(super) fn handle_boundary(&mut self, lanes: u64) -> Result<()> {
        for lane in each_lane(lanes) {
            let (time, wait) = (self.time[lane], self.wait[lane]);
            let infected = self.layout.infected.iter().map(|&row| self.rows[row][lane]);
            let has_died_out = self.alarm[lane] == 0.0 && infected.sum::<f64>() == 0.0;
            let Some(replicate) = &mut self.replicates[lane] else { continue };
            if has_died_out {
                (replicate.outbreak_end, self.alarm[lane]) = (Some(time), -1.0);
            }
            if replicate.is_over() || !(wait > 0.0 && time + wait < replicate.segment_end()) {
                if !(wait > 0.0 && self.exchange_state(lane)) {
                    self.leave_segment(lane)?;
                }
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

    /// Lets the replicate handle an event, cross into its next segment, or finish. The lane then misses this turn.
    fn leave_segment(&mut self, lane: usize) -> Result<()> {
        let is_over = self.replicates[lane].as_ref().is_some_and(Replicate::is_over);
        let Some(mut replicate) = self.replicates[lane].take() else { return Ok(()) };
        self.store_lane(lane, &mut replicate);
        let went_on = match is_over {
            true => Ok(true),
            false if self.wait[lane] > 0.0 => replicate.cross().map(|()| true),
            false => replicate.settle(),
        };
        if !went_on.map_err(|error| self.ensemble.with_run_context(replicate.run, error))? {
            self.replicates[lane] = Some(replicate);
            return Err(self.fault(lane));
        }
        (self.wait[lane], self.span[lane], self.target[lane]) = (0.0, 0.0, f64::NAN);
        if !replicate.is_over() {
            return self.load_lane(lane, replicate);
        }
        replicate.finish();
        self.take_next_run(lane)
    }

    /// The error of a lane whose total rate is not a finite number.
    #[cold]
    pub(super) fn fault(&mut self, lane: usize) -> Error {
        let overflow = Error::computation("the rates overflow").help("look for a huge parameter").at("model.flows");
        let Some(mut replicate) = self.replicates[lane].take() else { return overflow };
        self.store_lane(lane, &mut replicate);
        let mut rates = Propensities::new(&replicate);
        rates.enter_segment(&replicate);
        let found =
            (0..replicate.system.centres).find_map(|centre| rates.evaluate(&replicate, centre, replicate.time).err());
        self.ensemble.with_run_context(replicate.run, found.unwrap_or(overflow))
    }

    fn write_rows_before(&mut self, lane: usize, time: f64) {
        if self.spec.is_none() {
            let Some(mut replicate) = self.replicates[lane].take() else { return };
            self.store_lane(lane, &mut replicate);
            replicate.write_rows_before(time);
            self.limit[lane] = limit(&replicate);
            self.replicates[lane] = Some(replicate);
            return;
        }
        // The fine grid has too many stops to hand the replicate back at each.
        let so_far = if self.discount == 0.0 { self.time[lane] } else { self.annuity[lane] };
        let (Some(replicate), rows) = (&mut self.replicates[lane], &self.rows) else { return };
        let (mut totals, mut rates) = ([0.0; 2], [0.0; 2]);
        for side in 0..2 {
            for &row in &self.layout.sides[side] {
                totals[side] += rows[row][lane];
            }
            for &[weight, people] in &self.layout.side_rates[side] {
                rates[side] += rows[weight][lane] * rows[people][lane];
            }
        }
        let buffer = &mut *self.buffer.borrow_mut();
        while self.ensemble.stops.get(replicate.stop).is_some_and(|&stop| stop < time) {
            let span = self.ensemble.annuities[replicate.stop] - so_far;
            let sides = [totals[0] + rates[0] * span, totals[1] + rates[1] * span];
            accumulators::write_row(self.ensemble, buffer, [replicate.run, replicate.stop], sides);
            replicate.stop += 1;
        }
        self.limit[lane] = limit(replicate);
    }

    pub(super) fn check_for_explosion(&mut self, lane: usize) -> Result<()> {
        let people =
            self.layout.people[..self.ensemble.transitions.slots.len()].iter().map(|&row| self.rows[row][lane]).sum();
        let Some(replicate) = self.replicates[lane].as_mut().filter(|_| self.time[lane] > 0.0) else { return Ok(()) };
        let outcome = replicate.check_for_explosion(self.time[lane], people, TURNS_BETWEEN_CHECKS);
        outcome.map_err(|error| self.ensemble.with_run_context(replicate.run, error))
    }

    fn load_lane(&mut self, lane: usize, mut replicate: Replicate<'a>) -> Result<()> {
        self.load_exposures(lane, &mut replicate);
        self.load_centres(lane, &replicate).map_err(|error| self.ensemble.with_run_context(replicate.run, error))?;
        let layout = self.layout;
        let mut set = |row: usize, value: f64| self.rows[row][lane] = value;
        set(layout.one, 1.0);
        for (&row, people) in layout.people.iter().zip(replicate.state.chunks(replicate.system.centres)) {
            set(row, people.iter().sum());
        }
        layout.trigger.iter().chain(&layout.levels).for_each(|watched| watched.load(&replicate, &mut set));
        for (level, &[_, peak, peak_time, total]) in
            replicate.levels.iter().flat_map(|all| &all.so_far).zip(&layout.level_rows)
        {
            [(peak, level.peak), (peak_time, level.peak_time), (total, level.total)]
                .into_iter()
                .for_each(|(row, value)| set(row, value));
        }
        for weight in &layout.weights {
            set(weight.row, (weight.list)(&replicate.setup.weights[weight.accumulator])[weight.index]);
        }
        match &replicate.recorder {
            Recorder::Paths(trajectories) => {
                let sums = trajectories.person_time.iter().chain(&trajectories.flows);
                layout.sums.iter().zip(sums).for_each(|(&row, &sum)| set(row, sum));
                (self.highest[lane], self.peak_time[lane]) = (trajectories.peak, trajectories.peak_time);
                self.add_proxies(lane, -1.0);
            }
            Recorder::Accumulators(observer) => {
                layout.sums.iter().zip(&observer.totals).for_each(|(&row, &total)| set(row, total));
                (self.discount_factor[lane], self.annuity[lane]) = (observer.discount_factor, observer.annuity);
                self.highest[lane] = observer.highest;
                self.events_may_lower_the_watch |= self.may_lower_the_watch(lane);
            }
            Recorder::State(_) => {}
        }
        (self.time[lane], self.limit[lane]) = (replicate.time, limit(&replicate));
        self.alarm[lane] = if self.awaits_outbreak_end && replicate.awaits_outbreak_end() { 0.0 } else { -1.0 };
        self.replicates[lane] = Some(replicate);
        Ok(())
    }

    /// Sets the rate and the record of every centre, and leaves the first centre in the rows.
    fn load_centres(&mut self, lane: usize, replicate: &Replicate<'a>) -> Result<()> {
        self.rates.take_if(|(_, setup)| !Arc::ptr_eq(setup, &replicate.setup));
        let (rates, _) = self.rates.get_or_insert_with(|| (Propensities::new(replicate), replicate.setup.clone()));
        rates.enter_segment(replicate);
        let mut window = self.layout.bounds.as_ref().map(|_| RateBound::over_segment(replicate));
        for centre in (0..replicate.system.centres).rev() {
            let rate = rates.evaluate(
                replicate,
                centre,
                if window.is_some() { replicate.segment_time() } else { replicate.time },
            )?;
            let rate = window.as_mut().map_or(rate, |window| window.bound(replicate, centre, rates).high);
            let Some(centres) = &mut self.centres else { continue };
            centres.set_rate(lane, centre, rate);
            let places = centres.record(lane, centre).iter_mut().flat_map(|quad| &mut quad.0);
            for (place, &(_, local)) in places.zip(&self.layout.locals) {
                *place = local.value(replicate, rates, window.as_ref(), centre);
            }
        }
        self.rows.iter_mut().zip(rates.registers(replicate, 0)).for_each(|(row, &[value])| row[lane] = value);
        for &(row, local) in &self.layout.locals {
            self.rows[row][lane] = local.value(replicate, rates, window.as_ref(), 0);
        }
        Ok(())
    }

    fn may_lower_the_watch(&self, lane: usize) -> bool {
        let [over, under] = &self.layout.sides;
        let lowers = |gain: &Increment| {
            under.contains(&gain.sum) || (over.contains(&gain.sum) && self.rows[gain.weight][lane] < 0.0)
        };
        self.watch.is_some() && self.layout.events.iter().flat_map(|event| &event.gains).any(lowers)
    }

    fn add_proxies(&mut self, lane: usize, factor: f64) {
        for &DerivedCounter { sum, people, change } in &self.layout.proxies {
            self.rows[sum][lane] += factor * change * self.rows[people][lane];
        }
    }

    /// Brings `replicate` up to the lane's last event.
    fn store_lane(&mut self, lane: usize, replicate: &mut Replicate) {
        self.add_proxies(lane, 1.0);
        let (layout, rows, count) = (self.layout, &self.rows, replicate.system.centres);
        for centre in 0..count {
            let record = self.centres.as_mut().map(|centres| &*centres.record(lane, centre));
            for (position, &(row, local)) in layout.locals[..layout.changing].iter().enumerate() {
                let value = record.map_or(rows[row][lane], |record| record[position / 4].0[position % 4]);
                if let CentreVariable::Slot(slot) = local {
                    replicate.state[slot * count + centre] = value;
                }
            }
        }
        for (people, slots) in replicate.people.iter_mut().zip(&replicate.system.layout.series) {
            *people = layout.people[slots.clone()].iter().map(|&row| rows[row][lane]).sum();
        }
        replicate.count_roles();
        replicate.time = self.time[lane];
        for (level, at) in replicate.levels.iter_mut().flat_map(|all| &mut all.so_far).zip(&layout.level_rows) {
            [_, level.peak, level.peak_time, level.total] = at.map(|row| rows[row][lane]);
        }
        replicate.mark_all_changed();
        replicate.read_levels();
        let sums = layout.sums.iter().map(|&row| rows[row][lane]);
        match &mut replicate.recorder {
            Recorder::Paths(trajectories) => {
                let places = trajectories.person_time.iter_mut().chain(&mut trajectories.flows);
                places.zip(sums).for_each(|(place, sum)| *place = sum);
                (trajectories.peak, trajectories.peak_time) = (self.highest[lane], self.peak_time[lane]);
            }
            Recorder::Accumulators(observer) => {
                observer.totals.iter_mut().zip(sums).for_each(|(total, sum)| *total = sum);
                observer.annuity = if self.discount == 0.0 { replicate.time } else { self.annuity[lane] };
                (observer.discount_factor, observer.highest) = (self.discount_factor[lane], self.highest[lane] + 0.0);
                observer.set_people(&replicate.setup, &replicate.state);
                exposures::store(layout, |row| rows[row][lane], observer, &replicate.state);
            }
            Recorder::State(_) => {}
        }
        self.add_proxies(lane, -1.0);
    }
}

/// The next stop, or the end of the segment.
fn limit(replicate: &Replicate) -> f64 {
    replicate
        .ensemble
        .stops
        .get(replicate.stop)
        .map_or(replicate.segment_end(), |stop| stop.min(replicate.segment_end()))
}

impl CentreVariable {
    /// In `centre`, which is the one that `window` has bounded last.
    fn value(self, replicate: &Replicate, rates: &Propensities, window: Option<&RateBound>, centre: usize) -> f64 {
        let at = |position: usize| position * replicate.system.centres + centre;
        match self {
            Self::Register(register) => rates.registers(replicate, centre)[register][0],
            Self::Ceiling(register) => window.map_or(0.0, |window| ceiling(window.registers[register])),
            Self::Slot(slot) => replicate.state[at(slot)],

            Self::Outflow(route) => replicate.system.routes[route].network.outflow[centre],
        }
    }
}

impl Watched {
    /// Gives `set` each of its rows with the value for `replicate`.
    pub(super) fn load(&self, replicate: &Replicate, mut set: impl FnMut(usize, f64)) {
        let (system, program) = (replicate.system, &self.program);
        let mut registers = replicate.setup.instance.registers(program, 0);
        for (slot, (register, centres)) in registers.iter_mut().zip(replicate.state.chunks(system.centres)).enumerate()
        {
            *register = [if slot < system.layout.first_discrete { centres.iter().sum() } else { centres[0] }];
        }
        registers[program.segment_time_register()] = [replicate.segment_time()];
        [Stage::Segment, Stage::Step].into_iter().for_each(|stage| program.run(stage, &mut registers));
        (self.first_row..).zip(registers).for_each(|(row, [value])| set(row, value));
    }
}
