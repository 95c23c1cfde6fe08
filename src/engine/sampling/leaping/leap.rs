//! Tau-leaping in two halves: Poisson counts at the rates a(x) of the start, and then at 2 a(y) - a(x), where y is
//! the state that the first half reached. That makes means and variances right to second order in the step (the
//! weak trapezoidal rule of Anderson and Mattingly), and [`Forecast`] adds the third order of the means.
//!
//! Where a leap would hold too few events to pay, the run goes on exactly. While few are infected, their
//! transitions are *held* out of the leap and happen one at a time, however busy the rest of the population is.

use rand::RngExt;
use rand_distr::Exp1;

use super::flux::{Flux, ends};
use super::glide::Glide;
use super::step_size::Forecast;
use super::{MOST_STEPS, check_step};
use crate::engine::sampling::transitions::Transition;
use crate::engine::sampling::{Exact, Walk};
use crate::error::{Error, Result};
use crate::numeric::rounded;

/// Candidates for held events come this much faster than their forecast rate, and are thinned.
const MARGIN: f64 = 1.25;

/// Where rates drift with time, a leap is no longer than this share of the run, lest it pass over a burst.
const LONGEST_SHARE: f64 = 0.005;

/// A given step that is too long by this factor is warned of.
const STRAINED: f64 = 4.0;

/// The rounds between two looks at whether to go on, in a system of one transition.
const ROUNDS_BETWEEN_CHECKS: usize = 1 << 14;

pub(super) struct Leaper<'a> {
    flux: Flux<'a>,
    forecast: Forecast,
    glide: Glide,
    /// By transition.
    held: Vec<bool>,
    rates: Vec<f64>,
    means: Vec<f64>,
    rounds: usize,
    time_at_check: f64,
}

impl<'a> Leaper<'a> {
    pub(super) fn new(walk: &Walk, flux: Flux<'a>) -> Self {
        Self {
            forecast: Forecast::new(walk, &flux),
            glide: Glide::default(),
            held: vec![false; flux.transitions.len()],
            rates: flux.zeros(),
            means: flux.zeros(),
            rounds: 0,
            time_at_check: 0.0,
            flux,
        }
    }

    /// Chooses its own steps, and is exact for the infected while there are no more than `few`.
    pub(super) fn run_freely(mut self, walk: &mut Walk, few: f64) -> Result<()> {
        let mut exact = Exact::new(walk);
        // A leap costs about as much as this many exact events.
        let cost = 12.0 + 2.0 * self.rates.len() as f64;
        let share = if walk.system.drifts_with_time() { LONGEST_SHARE } else { 1.0 };
        let mut proposal = f64::INFINITY;
        while self.enter(walk)? {
            let (end, has_few) = (walk.stretch_end(), walk.infected <= few);
            let is_infected = |slot: &usize| walk.ensemble.transitions.slots[*slot].1.infected;
            for (held, &transition) in self.held.iter_mut().zip(self.flux.transitions) {
                *held = has_few && ends(transition).iter().flatten().any(is_infected);
            }
            let [free_rate, held_rate] = self.total_rates();
            let pays = |span: f64| (free_rate + held_rate) * span > cost * (1.0 + MARGIN * held_rate * span);
            let longest = self.forecast.longest(walk, &self.flux, &self.held).min(share * walk.ensemble.horizon);
            let mut span = proposal.min(longest).min(end - walk.time);
            proposal *= 2.0;
            while pays(span) {
                let strain = self.forecast.try_leap(walk, &mut self.flux, &self.held, span);
                proposal = span * if strain.is_nan() { 0.1 } else { (0.9 / strain).clamp(0.1, 2.0) };
                if strain <= 1.0 {
                    break;
                }
                span = proposal;
            }
            if !pays(span) {
                exact.resume(walk)?;
                exact.run(walk, end, 3 * cost as u64)?;
            } else if !self.leap_to_next_held_event(walk, span)? {
                proposal = 0.25 * span;
            }
        }
        Ok(())
    }

    /// Leaps by `step`, and by less only to meet a jump in the rates or to keep clear of a bad rate.
    pub(super) fn run_at(mut self, walk: &mut Walk, step: f64) -> Result<()> {
        check_step(walk, step, MOST_STEPS)?;
        let (mut span, mut is_warned) = (step, false);
        while self.enter(walk)? {
            let (end, [rate, _]) = (walk.stretch_end(), self.total_rates());
            if rate == 0.0 && !walk.system.drifts_with_time() {
                walk.pass_to(end);
            } else if span < step && rate * span < 1.0 {
                let mut exact = Exact::new(walk);
                exact.resume(walk)?;
                exact.run(walk, end.min(walk.time + step), 16)?;
                span = step;
            } else {
                let taken = if end - walk.time < span * (1.0 + 1e-9) { end - walk.time } else { span };
                if self.forecast.try_leap(walk, &mut self.flux, &self.held, taken) > STRAINED && !is_warned {
                    is_warned = true;
                    let warning =
                        "rates change much within one `step`, so figures may be biased: shorten it, or leave it out";
                    walk.ensemble.experiment.control.warn(warning);
                }
                span = if self.leap(walk, taken) { step } else { 0.25 * taken };
            }
        }
        Ok(())
    }

    /// Crosses into the next stretch if it is time, and sets the rates at the start; false once the walk is over.
    fn enter(&mut self, walk: &mut Walk) -> Result<bool> {
        let mut is_new = self.rounds == 0;
        while !walk.is_over() && walk.time >= walk.stretch_end() {
            walk.cross();
            is_new = true;
        }
        if walk.is_over() {
            return Ok(false);
        }
        if is_new {
            self.flux.enter_stretch(walk);
        }
        self.check_progress(walk)?;
        self.flux.evaluate_at(walk, walk.time, &mut self.forecast.start).map(|()| true)
    }

    fn check_progress(&mut self, walk: &Walk) -> Result<()> {
        self.rounds += 1;
        let people: f64 = walk.people.iter().sum();
        let mut has_stalled = false;
        if self.rounds.is_multiple_of(ROUNDS_BETWEEN_CHECKS.div_ceil(self.rates.len().max(1))) {
            walk.ensemble.pace.proceed()?;
        }
        if self.rounds.is_multiple_of(1 << 20) {
            let pace = (walk.time - std::mem::replace(&mut self.time_at_check, walk.time)) / f64::from(1 << 20);
            has_stalled = walk.ensemble.horizon - walk.time > MOST_STEPS * pace;
        }
        let (fault, help) = match (people > 2_f64.powi(53), has_stalled) {
            (true, _) => {
                ("the process blows up, past the limit of 2^53 people", "look for a flow that grows without limit")
            }
            (_, true) => ("the rates are too high to reach the end", "slow the fastest flow, or use method = \"ode\""),
            _ => return Ok(()),
        };
        let error = Error::computation(format!("at time {} {fault}", rounded(walk.time, 6)));
        Err(error.help(format!("{help}; or shorten the run")).at("model.flows"))
    }

    /// At the start: of the transitions that leap, and of those that are held.
    fn total_rates(&self) -> [f64; 2] {
        let mut totals = [0.0; 2];
        for (rates, &held) in self.forecast.start.chunks(self.flux.centres).zip(&self.held) {
            totals[usize::from(held)] += rates.iter().sum::<f64>();
        }
        totals
    }

    /// Leaps by `span`, or up to a candidate for a held event if one comes sooner. False as for [`Self::leap`].
    fn leap_to_next_held_event(&mut self, walk: &mut Walk, span: f64) -> Result<bool> {
        let bound = MARGIN * self.forecast.highest_total(&self.held, self.flux.centres);
        let wait = if bound > 0.0 { walk.random.sample::<f64, _>(Exp1) / bound } else { f64::INFINITY };
        let is_whole = self.leap(walk, span.min(wait));
        if is_whole && wait < span {
            self.flux.evaluate_at(walk, walk.time, &mut self.rates)?;
            self.flux.drop_idle_doses(&walk.state, &mut self.rates);
            let free = self.rates.chunks_mut(self.flux.centres).zip(&self.held).filter(|(_, held)| !**held);
            free.for_each(|(rates, _)| rates.fill(0.0));
            let target = walk.random.random::<f64>() * bound;
            self.flux.fire_one(walk, &self.rates, target);
        }
        Ok(is_whole)
    }

    /// False where it stops short of a state with a bad rate. The chain itself may never get there, as with logistic
    /// growth past its ceiling, so only an exact step can tell.
    fn leap(&mut self, walk: &mut Walk, span: f64) -> bool {
        let (centres, half, stretch_end) = (self.flux.centres, 0.5 * span, walk.stretch_end());
        let end = if span >= stretch_end - walk.time { stretch_end } else { (walk.time + span).min(stretch_end) };
        for (is_second, end) in [(false, (walk.time + half).min(end)), (true, end)] {
            for (index, transition) in self.flux.transitions.iter().enumerate() {
                let is_dose = matches!(transition, Transition::Dose { .. });
                for place in index * centres..(index + 1) * centres {
                    let (start, middle) = (self.forecast.start[place], self.rates[place]);
                    self.means[place] = match (self.held[index], is_second && !is_dose) {
                        (true, _) => 0.0,
                        (_, false) => half * start,
                        (_, true) if middle == 0.0 && start > 0.0 => 0.0,
                        (_, true) => (half * (2.0 * middle - start) + self.forecast.correction(place, span)).max(0.0),
                    };
                }
            }
            self.glide.draw(walk, &self.flux, &self.means);
            if self.flux.evaluate(end, &self.glide.after, &walk.stock, &mut self.rates).is_some() {
                return false;
            }
            self.glide.commit(walk, end);
            if walk.is_over() {
                break;
            }
            if !is_second && walk.dose_rates().is_some() {
                self.flux.evaluate(end, &walk.state, &walk.stock, &mut self.rates);
            }
        }
        true
    }
}
