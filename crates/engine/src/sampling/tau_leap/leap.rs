//! Tau-leaping in two halves: Poisson counts at the rates a(x) of the start, and then at 2 a(y) - a(x), where y is
//! the state that the first half reached. That makes means and variances right to second order in the step (the
//! weak trapezoidal rule of Anderson and Mattingly), and [`TauSelector`] adds the third order of the means.
//!
//! Where a leap would hold too few events to pay, the run goes on exactly. While few are infected, their
//! transitions are *held* out of the leap and happen one at a time, however busy the rest of the population is.
//! [`SmallOutbreaks`] does the like for a few in one cell or of one strain.
//!
//! See D. F. Anderson and J. C. Mattingly (2011), "A weak trapezoidal method for a class of stochastic differential
//! equations", Communications in Mathematical Sciences 9, 301-318.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use rand::RngExt;
use rand_distr::Exp1;

use super::half_leap::HalfLeap;
use super::propensities::{LeapPropensities, ends};
use super::small_outbreaks::SmallOutbreaks;
use super::step_limit::{MAX_STEPS, check_step};
use super::tau_selection::TauSelector;
use super::worth::cost_of_a_leap;
use crate::sampling::transitions::Transition;
use crate::sampling::{DirectMethod, Replicate};

/// Candidates for held events come this much faster than their forecast rate, and are thinned.
const MARGIN: f64 = 1.25;

/// Where rates drift with time, a leap is no longer than this share of the run, lest it pass over a burst.
const LONGEST_SHARE: f64 = 0.005;

/// A given step that is too long by this factor is warned of.
const STRAINED: f64 = 4.0;

/// The rounds between two looks at whether to go on, in a system of one transition.
const ROUNDS_BETWEEN_CHECKS: usize = 1 << 14;

#[derive(PartialEq)]
enum Leap {
    Whole,
    /// It ended early, with an event or with the run.
    Interrupted,
    /// It stopped short of a state with a bad rate. The chain itself may never get there, as with logistic growth past
    /// its ceiling, so only an exact step can tell.
    CutShort,
}

pub(super) struct TauLeap<'a> {
    propensities: LeapPropensities<'a>,
    selector: TauSelector,
    half_leap: HalfLeap,
    small: Option<SmallOutbreaks>,
    /// By transition.
    held: Vec<bool>,
    rates: Vec<f64>,
    means: Vec<f64>,
    rounds: usize,
    time_at_check: f64,
}

impl<'a> TauLeap<'a> {
    pub(super) fn new(replicate: &Replicate, propensities: LeapPropensities<'a>) -> Self {
        Self {
            selector: TauSelector::new(replicate, &propensities),
            half_leap: HalfLeap::default(),
            small: SmallOutbreaks::new(replicate),
            held: vec![false; propensities.transitions.len()],
            rates: propensities.zeros(),
            means: propensities.zeros(),
            rounds: 0,
            time_at_check: 0.0,
            propensities,
        }
    }

    /// Chooses its own steps, and is exact for the infected while there are no more than `few`.
    pub(super) fn run_freely(mut self, replicate: &mut Replicate, few: f64) -> Result<()> {
        let mut exact = DirectMethod::new(replicate);
        let cost = cost_of_a_leap(self.rates.len());
        let share = if replicate.system.is_time_varying() { LONGEST_SHARE } else { 1.0 };
        let mut proposal = f64::INFINITY;
        while self.enter(replicate)? {
            let (end, has_few) = (replicate.segment_end(), replicate.infected <= few);
            let is_infected = |slot: &usize| replicate.ensemble.transitions.slots[*slot].1.infected;
            for (held, &transition) in self.held.iter_mut().zip(self.propensities.transitions) {
                *held = has_few
                    && !matches!(transition, Transition::Service { .. })
                    && ends(transition).iter().flatten().any(is_infected);
            }
            let [free_rate, held_rate] = self.total_rates();
            let pays = |span: f64| (free_rate + held_rate) * span > cost * (1.0 + MARGIN * held_rate * span);
            let longest = self
                .selector
                .longest(replicate, &self.propensities, &self.held)
                .min(share * replicate.ensemble.horizon);
            let mut span = proposal.min(longest).min(end - replicate.time);
            proposal *= 2.0;
            while pays(span) {
                let mut strain = self.selector.try_leap(replicate, &mut self.propensities, &self.held, span);
                // Leaps shorten toward a threshold, so that it is crossed by exact steps.
                if strain <= 1.0 && self.selector.meets_a_condition(replicate) {
                    strain = 2.0;
                }
                proposal = span * if strain.is_nan() { 0.1 } else { (0.9 / strain).clamp(0.1, 2.0) };
                if strain <= 1.0 {
                    break;
                }
                span = proposal;
            }
            if !pays(span) {
                exact.resume(replicate)?;
                exact.run(replicate, end, 3 * cost as u64)?;
                continue;
            }
            self.small.iter_mut().for_each(|small| small.choose(replicate, (!has_few).then_some(few)));
            if !self.leap_to_next_held_event(replicate, span)? {
                proposal = 0.25 * span;
            }
        }
        Ok(())
    }

    /// Leaps by `step`, and by less only to meet a jump in the rates or to keep clear of a bad rate.
    pub(super) fn run_at(mut self, replicate: &mut Replicate, step: f64) -> Result<()> {
        check_step(replicate, step, MAX_STEPS)?;
        let (mut span, mut is_warned) = (step, false);
        while self.enter(replicate)? {
            let (end, [rate, _]) = (replicate.segment_end(), self.total_rates());
            if rate == 0.0 && !replicate.system.is_time_varying() {
                replicate.pass_to(end);
            } else if span < step && rate * span < 1.0 {
                let mut exact = DirectMethod::new(replicate);
                exact.resume(replicate)?;
                exact.run(replicate, end.min(replicate.time + step), 16)?;
                span = step;
            } else {
                let taken = if end - replicate.time < span * (1.0 + 1e-9) { end - replicate.time } else { span };
                if self.selector.try_leap(replicate, &mut self.propensities, &self.held, taken) > STRAINED && !is_warned
                {
                    is_warned = true;
                    let warning = "the rates change a lot within one `step`, so the results may be biased: shorten it, or leave it out";
                    replicate.ensemble.simulator.control.warn(warning);
                }
                span = if self.leap(replicate, taken)? != Leap::CutShort { step } else { 0.25 * taken };
            }
        }
        Ok(())
    }

    /// Crosses into the next segment if it is time, and sets the rates at the start; false once the replicate is over.
    fn enter(&mut self, replicate: &mut Replicate) -> Result<bool> {
        let mut is_new = self.rounds == 0;
        while !replicate.is_over() && replicate.time >= replicate.segment_end() {
            replicate.cross()?;
            is_new = true;
        }
        if replicate.is_over() {
            return Ok(false);
        }
        if is_new {
            self.propensities.enter_segment(replicate);
            self.small.iter_mut().for_each(|small| small.enter_segment(replicate));
        }
        self.check_progress(replicate)?;
        self.propensities.evaluate_at(replicate, replicate.time, &mut self.selector.start).map(|()| true)
    }

    fn check_progress(&mut self, replicate: &Replicate) -> Result<()> {
        self.rounds += 1;
        let people: f64 = replicate.people.iter().sum();
        let mut has_stalled = false;
        if self.rounds.is_multiple_of(ROUNDS_BETWEEN_CHECKS.div_ceil(self.rates.len().max(1))) {
            replicate.ensemble.progress.check_cancelled()?;
        }
        if self.rounds.is_multiple_of(1 << 20) {
            let progress =
                (replicate.time - std::mem::replace(&mut self.time_at_check, replicate.time)) / f64::from(1 << 20);
            has_stalled = replicate.ensemble.horizon - replicate.time > MAX_STEPS * progress;
        }
        let (fault, help) = match (people > 2_f64.powi(53), has_stalled) {
            (true, _) => {
                ("the process blows up, beyond the limit of 2^53 people", "look for a flow that grows without limit")
            }
            (_, true) => ("the rates are too high to reach the end", "slow the fastest flow, or use method = \"ode\""),
            _ => return Ok(()),
        };
        let error = Error::computation(format!("at time {} {fault}", rounded(replicate.time, 6)));
        Err(error.help(format!("{help}; or shorten the run")).at("model.flows"))
    }

    /// At the start: of the transitions that leap, and of those that are held.
    fn total_rates(&self) -> [f64; 2] {
        let mut totals = [0.0; 2];
        for (rates, &held) in self.selector.start.chunks(self.propensities.centres).zip(&self.held) {
            totals[usize::from(held)] += rates.iter().sum::<f64>();
        }
        totals
    }

    /// Leaps by `span`, or up to a candidate for a held event if one comes sooner. False if it is cut short.
    fn leap_to_next_held_event(&mut self, replicate: &mut Replicate, span: f64) -> Result<bool> {
        let bound = MARGIN * self.selector.highest_total(&self.held, self.propensities.centres);
        let wait = if bound > 0.0 { replicate.rng.sample::<f64, _>(Exp1) / bound } else { f64::INFINITY };
        let leap = self.leap(replicate, span.min(wait))?;
        if leap == Leap::Whole && wait < span {
            self.propensities.evaluate_at(replicate, replicate.time, &mut self.rates)?;
            self.propensities.drop_idle_services(&replicate.state, &mut self.rates);
            let free = self.rates.chunks_mut(self.propensities.centres).zip(&self.held).filter(|(_, held)| !**held);
            free.for_each(|(rates, _)| rates.fill(0.0));
            let target = replicate.rng.random::<f64>() * bound;
            self.propensities.fire_one(replicate, &self.rates, target)?;
        }
        Ok(leap != Leap::CutShort)
    }

    fn leap(&mut self, replicate: &mut Replicate, span: f64) -> Result<Leap> {
        let (centres, half, segment_end) = (self.propensities.centres, 0.5 * span, replicate.segment_end());
        let end =
            if span >= segment_end - replicate.time { segment_end } else { (replicate.time + span).min(segment_end) };
        for (is_second, end) in [(false, (replicate.time + half).min(end)), (true, end)] {
            for (index, transition) in self.propensities.transitions.iter().enumerate() {
                let is_service = matches!(transition, Transition::Service { .. });
                for place in index * centres..(index + 1) * centres {
                    let (start, middle) = (self.selector.start[place], self.rates[place]);
                    self.means[place] = match (self.held[index], is_second) {
                        (true, _) => 0.0,
                        (_, false) => half * start,
                        (_, true) if is_service => half * middle,
                        (_, true) if middle == 0.0 && start > 0.0 => 0.0,
                        (_, true) => (half * (2.0 * middle - start) + self.selector.correction(place, span)).max(0.0),
                    };
                }
            }
            let small = self.small.as_mut().filter(|small| !small.is_exact.is_empty());
            self.half_leap.draw(replicate, &self.propensities, &mut self.means, small.map(|small| (small, end)));
            if self.propensities.evaluate(end, &self.half_leap.after, &mut self.rates).is_some() {
                return Ok(Leap::CutShort);
            }
            if self.half_leap.commit(replicate, end)? || replicate.is_over() {
                return Ok(Leap::Interrupted);
            }
            if !is_second && !replicate.system.queues.is_empty() {
                self.propensities.evaluate(end, &replicate.state, &mut self.rates);
            }
        }
        Ok(Leap::Whole)
    }
}
