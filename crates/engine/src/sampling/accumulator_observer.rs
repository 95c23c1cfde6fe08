//! How one run keeps its accumulators.
//!
//! Between events both sides grow in proportion to discounted time, so the watch rises or falls all the way, and its
//! highest value is at an event, just before it or just after. Where an amount changes with time, it is also read at
//! every stop.

use std::sync::Arc;

use epicover_model::Channel;

use super::ReplicateInputs;
use super::accumulators::{DiscountSeries, TAYLOR_THRESHOLD, annuity, ending};
use crate::events::Fired;
use crate::exposure::Exposures;
use crate::profile::Profile;
use crate::{AccumulatorSpec, Role, Weights, dot};

/// One run's accumulators so far.
pub(super) struct AccumulatorObserver<'a> {
    pub(super) spec: &'a AccumulatorSpec,
    /// By accumulator.
    pub(super) totals: Vec<f64>,
    /// What each accumulator gains from people in one unit of discounted time.
    rates: Vec<f64>,
    /// What is counted now is multiplied by this.
    pub(super) discount_factor: f64,
    /// The discounted time so far.
    pub(super) annuity: f64,
    pub(super) highest: f64,
    opening_rates: [f64; 2],
    is_open: bool,
    /// For each of the weights after those of the accumulators: the accumulator that it adds to, and its profile.
    profiles: Vec<(usize, Arc<Profile>)>,
    time: f64,
    /// Person-time is summed by parts: each move takes off the discounted time so far where someone arrives, and adds it
    /// where they leave.
    pub(super) exposures: Option<Exposures<'a>>,
}

impl<'a> AccumulatorObserver<'a> {
    pub(super) fn new(spec: &'a AccumulatorSpec, setup: &ReplicateInputs<'a>) -> Self {
        Self {
            spec,
            totals: vec![0.0; setup.weights.len()],
            rates: vec![0.0; setup.weights.len()],
            profiles: setup.weights.iter().filter_map(|each| Some((each.accumulator, each.profile.clone()?))).collect(),
            time: 0.0,
            exposures: Exposures::new(setup.instance.system, spec, &setup.weights),
            is_open: false,
            discount_factor: 1.0,
            annuity: 0.0,
            highest: f64::NEG_INFINITY,
            opening_rates: [0.0; 2],
        }
    }

    pub(super) fn is_due_to_open(&self, time: f64) -> bool {
        !self.is_open && time >= self.spec.start
    }

    /// Counts what is there at the start.
    pub(super) fn open(&mut self, setup: &ReplicateInputs, state: &[f64]) {
        (self.is_open, self.time) = (true, self.spec.start);
        for (total, weights) in self.totals.iter_mut().zip(&setup.weights) {
            *total = if weights.opens_after_events { 0.0 } else { *total };
            *total += self.discount_factor * (weights.opening + dot(&weights.at_start, state));
        }
        self.apply_profiles();
        self.set_people(setup, state);
        self.exposures.iter_mut().for_each(|exposures| exposures.open(state));
        self.expose_all(state, -1.0);
        if let Some(balance) = &self.spec.balance {
            let (totals, rates) =
                (self.spec.sides(&self.totals), self.side_rates(|profile| profile.at(self.time), 1.0));
            (self.highest, self.opening_rates) =
                (balance.watch.opening_limit(totals, rates), rates.map(|rate| self.discount_factor * rate));
        }
    }

    /// Adds to the opening rates what events are expected to bring, given their rate at the start.
    pub(super) fn expect(&mut self, setup: &ReplicateInputs, index: usize, rate: f64) {
        for weights in &setup.weights {
            let (side, Some(weight)) = (self.spec.accumulators[weights.accumulator].side, weights.flows.get(index))
            else {
                continue;
            };
            let amount = weights.profile.as_ref().map_or(1.0, |profile| profile.at(self.time));
            if side != Role::Other {
                self.opening_rates[side as usize] += self.discount_factor * rate * weight * amount;
            }
        }
    }

    /// Each side's rate from people, with its fixed amounts times `fixed` and the others times what `timed` gives.
    fn side_rates(&self, timed: impl Fn(&Profile) -> f64, fixed: f64) -> [f64; 2] {
        let mut sides = self.spec.sides(&self.rates).map(|rate| rate * fixed);
        for ((accumulator, profile), rate) in self.profiles.iter().zip(&self.rates[self.spec.accumulators.len()..]) {
            let side = sides.get_mut(self.spec.accumulators[*accumulator].side as usize);
            side.into_iter().for_each(|side| *side += rate * timed(profile));
        }
        sides
    }

    /// Hands what the weights with a profile have counted at this instant to their accumulators.
    #[inline(always)]
    fn apply_profiles(&mut self) {
        for (index, (accumulator, profile)) in (self.spec.accumulators.len()..).zip(&self.profiles) {
            let counted = std::mem::take(&mut self.totals[index]);
            if counted != 0.0 && self.is_open {
                self.totals[*accumulator] += counted * profile.at(self.time);
            } else {
                self.totals[index] = counted;
            }
        }
    }

    /// Adds `state` to the person-time of the exposures, times `sign` and the discounted time so far.
    pub(super) fn expose_all(&mut self, state: &[f64], sign: f64) {
        for exposure in self.exposures.iter_mut().flat_map(|exposures| &mut exposures.all) {
            exposure.add_time(state, sign * exposure.annuity(self.time, self.annuity));
        }
    }

    /// Notes in the exposures that `count` people arrive in the place `index`.
    #[inline(always)]
    pub(super) fn expose_arrival(&mut self, index: usize, count: f64) {
        for exposure in self.exposures.iter_mut().flat_map(|exposures| &mut exposures.all) {
            exposure.time_in[index] -= count * exposure.annuity(self.time, self.annuity);
        }
    }

    /// Notes in the exposures that a channel happens `count` times.
    #[inline(always)]
    pub(super) fn expose_flow(&mut self, index: usize, count: f64) {
        for exposure in self.exposures.iter_mut().flat_map(|exposures| &mut exposures.all) {
            exposure.flows[index] += count * exposure.factor(self.time, self.discount_factor);
        }
    }

    #[inline(always)]
    pub(super) fn count_flow(&mut self, setup: &ReplicateInputs, index: usize, count: f64) {
        self.count(setup, |weights| &weights.flows, index, count);
        self.expose_flow(index, count);
    }

    pub(super) fn count_impulse(&mut self, setup: &ReplicateInputs, time: f64, fired: Fired) {
        let (system, Fired { impulse, centre, count }) = (setup.instance.system, fired);
        self.count(setup, |weights| &weights.impulses, impulse * system.centres + centre, count);
        self.exposures.iter_mut().for_each(|exposures| exposures.count(time, fired));
        self.expose_move(&system.impulses[impulse], system.centres, centre, count);
    }

    #[inline(always)]
    pub(super) fn expose_move(&mut self, channel: &Channel, centres: usize, centre: usize, count: f64) {
        channel.from.into_iter().for_each(|slot| self.expose_arrival(slot * centres + centre, -count));
        channel.to.into_iter().for_each(|slot| self.expose_arrival(slot * centres + centre, count));
    }

    pub(super) fn set_people(&mut self, setup: &ReplicateInputs, state: &[f64]) {
        self.rates.iter_mut().zip(&setup.weights).for_each(|(rate, weights)| *rate = dot(&weights.time_in, state));
    }

    #[inline(always)]
    pub(super) fn add_people(&mut self, setup: &ReplicateInputs, index: usize, count: f64) {
        add(&mut self.rates, setup.weights.iter().map(|weights| weights.time_in.get(index)), count);
        self.expose_arrival(index, count);
    }

    #[inline(always)]
    fn count(&mut self, setup: &ReplicateInputs, list: impl Fn(&Weights) -> &Vec<f64>, index: usize, count: f64) {
        add(
            &mut self.totals,
            setup.weights.iter().map(|weights| list(weights).get(index)),
            count * self.discount_factor,
        );
        self.apply_profiles();
    }

    #[inline]
    pub(super) fn pass(&mut self, from: f64, to: f64) {
        let (discount, duration) = (self.spec.discount, to - from);
        let span;
        if (discount * duration).abs() < TAYLOR_THRESHOLD {
            span = self.discount_factor * duration * DiscountSeries::new(discount).average(duration);
            self.discount_factor -= discount * span;
        } else {
            span = self.discount_factor * annuity(discount, duration);
            self.discount_factor = (-discount * to).exp();
        }
        self.annuity += span;
        let (fixed, timed) = self.rates.split_at(self.spec.accumulators.len());
        self.totals.iter_mut().zip(fixed).for_each(|(total, rate)| *total += rate * span);
        for ((accumulator, profile), rate) in self.profiles.iter().zip(timed).filter(|(_, rate)| **rate != 0.0) {
            self.totals[*accumulator] += rate * (profile.annuity(to) - profile.annuity(from));
        }
        self.time = to;
        self.watch();
    }

    #[inline]
    pub(super) fn watch(&mut self) {
        if let Some(balance) = &self.spec.balance {
            let [over, under] = self.spec.sides(&self.totals);
            self.highest = self.highest.max(balance.watch.value(over, under));
        }
    }

    /// Gives the sides as they will be at a later time, from that time and its discounted time.
    pub(super) fn sides_ahead(&mut self) -> impl FnMut(f64, f64) -> [f64; 2] {
        let (totals, rates) = (self.spec.sides(&self.totals), self.spec.sides(&self.rates));
        move |time, annuity| {
            let span = annuity - self.annuity;
            if self.profiles.is_empty() {
                return [totals[0] + rates[0] * span, totals[1] + rates[1] * span];
            }
            let gains = self.side_rates(|profile| profile.annuity(time) - profile.annuity(self.time), span);
            let [over, under] = [totals[0] + gains[0], totals[1] + gains[1]];
            if let Some(balance) = &self.spec.balance {
                self.highest = self.highest.max(balance.watch.value(over, under));
            }
            [over, under]
        }
    }

    /// Counts those who are there at the end of the term, after which the accumulators stay as they are.
    pub(super) fn close(&mut self, setup: &ReplicateInputs, state: &[f64], time: f64) {
        let factor = (-self.spec.discount * time).exp();
        for (total, weights) in self.totals.iter_mut().zip(&setup.weights) {
            *total += factor * dot(&weights.at_end, state);
        }
        self.apply_profiles();
        self.expose_all(state, 1.0);
        self.rates.fill(0.0);
        if time == self.spec.start {
            // There is no instant just after the start.
            self.highest = f64::NEG_INFINITY;
        }
        self.watch();
    }

    pub(super) fn ending(
        mut self,
        setup: &ReplicateInputs,
        state: &[f64],
        peaks: impl Iterator<Item = f64>,
        term: f64,
        is_unfinished: bool,
    ) -> impl Iterator<Item = f64> {
        let by_cell = self.exposures.map_or_else(Vec::new, |mut all| all.close(&setup.weights, term, state));
        self.totals.truncate(self.spec.accumulators.len());
        ending(
            self.totals.into_iter().chain(peaks),
            term,
            self.highest,
            is_unfinished.into(),
            self.opening_rates,
            by_cell,
        )
    }
}

#[inline(always)]
fn add<'w>(sums: &mut [f64], weights: impl Iterator<Item = Option<&'w f64>>, count: f64) {
    sums.iter_mut().zip(weights).for_each(|(sum, weight)| weight.into_iter().for_each(|weight| *sum += weight * count));
}
