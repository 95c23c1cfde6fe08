//! The exact Markov chain, one event at a time, for any system.
//!
//! A sum tree picks the centre and a scan picks what happens there, so an event costs the formulas of one centre, or
//! of two for a migrant. Where rates drift with time, the tree holds bounds on them, and candidates are thinned.
//!
//! With propensities a_j, the wait is exponential at the rate sum a_j, and event j has the probability a_j / sum a_j. See
//! D. T. Gillespie (1977), "Exact stochastic simulation of coupled chemical reactions", Journal of Physical Chemistry 81,
//! 2340-2361.

use epicover_base::error::Result;
use epicover_base::numeric::bisect;
use rand::RngExt;
use rand_distr::Exp1;

use super::Replicate;
use super::propensities::Propensities;
use super::sum_tree::SumTree;
use super::thinning::RateBound;
use super::transitions::Transition;

/// The draws between two looks at whether to go on.
const DRAWS_BETWEEN_CHECKS: u64 = 1 << 16;

/// A condition that changes smoothly with time is tested at least this many times in a run.
const CONDITION_TESTS: f64 = 2000.0;

enum Candidate {
    Rejected,
    Accepted,
    SetOffAnEvent,
}

/// Moves one replicate. It may be left at any event and taken up again, also after another stepper has moved the replicate.
pub(super) struct DirectMethod {
    rates: Propensities,
    /// By centre: the total rate, or a bound on it over the window.
    tree: SumTree,
    /// Where rates drift with time.
    window: Option<RateBound>,
    draws: u64,
}

impl DirectMethod {
    pub(super) fn new(replicate: &Replicate) -> Self {
        let window = replicate.system.is_time_varying().then(|| RateBound::new(replicate));
        Self { rates: Propensities::new(replicate), tree: SumTree::new(replicate.system.centres), window, draws: 0 }
    }

    pub(super) fn run_to_the_end(&mut self, replicate: &mut Replicate) -> Result<()> {
        while !replicate.is_over() {
            self.resume(replicate)?;
            self.run(replicate, replicate.segment_end(), u64::MAX)?;
            if !replicate.is_over() && replicate.time >= replicate.segment_end() {
                replicate.cross()?;
            }
        }
        replicate.ensemble.progress.count_quietly(self.draws);
        Ok(())
    }

    /// Computes the rates of all centres. It is due at the start of a segment, and after any other stepper.
    pub(super) fn resume(&mut self, replicate: &Replicate) -> Result<()> {
        self.rates.enter_segment(replicate);
        match &mut self.window {
            Some(window) => window.open(replicate, replicate.time, &mut self.rates, &mut self.tree),
            None => (0..replicate.system.centres).try_for_each(|centre| self.refresh(replicate, centre)),
        }
    }

    /// Goes on until `end`, which lies in the segment; or until the replicate is over, `most` transitions have happened,
    /// or a condition has set off an event.
    pub(super) fn run(&mut self, replicate: &mut Replicate, end: f64, mut most: u64) -> Result<()> {
        let mut now = replicate.time;
        let has_timed_conditions = replicate.driver.events.conditions_vary_with_time();
        while most > 0 && !replicate.is_over() {
            self.draws += 1;
            if self.draws == DRAWS_BETWEEN_CHECKS {
                self.draws = 0;
                replicate.ensemble.progress.count(DRAWS_BETWEEN_CHECKS, now);
                replicate.ensemble.progress.check_cancelled()?;
                replicate.check_for_explosion(now, replicate.people.iter().sum(), DRAWS_BETWEEN_CHECKS)?;
            }
            let mut limit = end;
            if let Some(window) = &mut self.window {
                if window.is_spent(now) {
                    window.open(replicate, now, &mut self.rates, &mut self.tree)?;
                }
                limit = limit.min(window.end);
            }
            if has_timed_conditions {
                limit = limit.min(now + replicate.ensemble.horizon / CONDITION_TESTS);
            }
            let total = self.tree.total();
            let next = now + replicate.rng.sample::<f64, _>(Exp1) / total;
            let before = std::mem::replace(&mut now, next.min(limit));
            if has_timed_conditions && replicate.driver.events.is_triggered(now, &replicate.state) {
                let time = bisect(before, now, |time| replicate.driver.events.is_triggered(time, &replicate.state));
                replicate.pass_to(time);
                return replicate.settle().map(drop);
            }
            if now == end {
                replicate.pass_to(end);
                break;
            }
            if next < limit {
                let target = replicate.rng.random::<f64>() * total;
                match self.try_event(replicate, now, target)? {
                    Candidate::Rejected => {}
                    Candidate::Accepted => most -= 1,
                    Candidate::SetOffAnEvent => break,
                }
            }
        }
        Ok(())
    }

    /// Makes the event that `target` falls in happen at `time`; none does where it falls between a rate and its bound.
    #[inline]
    fn try_event(&mut self, replicate: &mut Replicate, time: f64, target: f64) -> Result<Candidate> {
        let (centre, target) = self.tree.find(target);
        if self.window.is_some() {
            self.rates.evaluate(replicate, centre, time)?;
        }
        let index = self.rates.sums(replicate, centre).iter().filter(|&&sum| sum <= target).count();
        let Some(&transition) = replicate.ensemble.transitions.list.get(index) else {
            self.window.iter_mut().for_each(RateBound::note_rejection);
            return Ok(Candidate::Rejected);
        };
        replicate.pass_to(time);
        match transition {
            Transition::Flow { .. } | Transition::Service { .. } => replicate.fire(index, centre, 1.0),
            Transition::Departure { route, slot } => {
                let destination =
                    replicate.ensemble.transitions.destinations[route].pick(centre, replicate.rng.random());
                replicate.migrate(slot, centre, destination, 1.0);
                self.refresh(replicate, destination)?;
            }
        }
        if replicate.settle()? {
            return Ok(Candidate::SetOffAnEvent);
        }
        self.refresh(replicate, centre)?;
        Ok(Candidate::Accepted)
    }

    #[inline]
    fn refresh(&mut self, replicate: &Replicate, centre: usize) -> Result<()> {
        let total = match &mut self.window {
            Some(window) => window.bound(replicate, centre, &self.rates).high,
            None => self.rates.evaluate(replicate, centre, replicate.time)?,
        };
        self.tree.set(centre, total);
        Ok(())
    }
}
