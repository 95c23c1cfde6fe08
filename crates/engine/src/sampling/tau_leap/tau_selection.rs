//! Judges a leap before any of it is drawn, from the rates along the mean path, so that the choice biases nothing.
//!
//! The rates at the start, middle and end are those of Kutta's rule of order three. They also give what the
//! two halves of a leap lack of that order.

use super::propensities::{LeapPropensities, ends};
use crate::sampling::Replicate;
use crate::sampling::transitions::Transition;

/// The share by which a rate may change in one leap.
const CHANGE: f64 = 0.125;

/// A change in a rate is also let pass if it comes to no more events than this, plus [`SLIGHT_SHARE`] of the people
/// at either end. Otherwise a rate that starts from 0, or jumps at a threshold, would allow no leap at all.
const SLIGHT_EVENTS: f64 = 0.03;
const SLIGHT_SHARE: f64 = 1e-4;

/// The share of a compartment that may leave in one leap. It holds the error in the variance near 1%.
const TURNOVER: f64 = 0.25;

pub(super) struct TauSelector {
    pub(super) start: Vec<f64>,
    middle: Vec<f64>,
    end: Vec<f64>,
    /// The leap that was last tried.
    span: f64,
    counts: Vec<f64>,
    at_middle: Vec<f64>,
    at_end: Vec<f64>,
}

impl TauSelector {
    pub(super) fn new(replicate: &Replicate, propensities: &LeapPropensities) -> Self {
        let [start, middle, end, counts] = [(); 4].map(|()| propensities.zeros());
        Self {
            start,
            middle,
            end,
            span: 0.0,
            counts,
            at_middle: replicate.state.clone(),
            at_end: replicate.state.clone(),
        }
    }

    /// The longest leap in which no compartment turns over too much, and no queue runs out unseen.
    /// Transitions that are `held` take no part in it.
    pub(super) fn longest(&mut self, replicate: &Replicate, propensities: &LeapPropensities, held: &[bool]) -> f64 {
        let (centres, leaving) = (propensities.centres, &mut self.at_end);
        let since_start = replicate.time - replicate.driver.segment_start();
        let mut longest = f64::INFINITY;
        leaving.fill(0.0);
        for (index, (transition, rates)) in propensities.transitions.iter().zip(self.start.chunks(centres)).enumerate()
        {
            let Some(first) = transition.source().filter(|_| !held[index]).map(|slot| slot * centres) else { continue };
            if let Transition::Service { stock, .. } = transition {
                for (centre, rate) in rates.iter().enumerate().filter(|(_, rate)| **rate > 0.0) {
                    let left = replicate.state[stock * centres + centre].min(replicate.state[first + centre]).max(1.0);
                    longest = longest.min((left / rate).max(0.02 * since_start));
                }
            } else {
                leaving[first..].iter_mut().zip(rates).for_each(|(sum, rate)| *sum += rate);
            }
        }
        for (&leaving, people) in leaving.iter().zip(&replicate.state) {
            if leaving * longest > TURNOVER * people {
                longest = TURNOVER * people / leaving;
            }
        }
        longest
    }

    /// Follows the mean path for `span`, and gives its strain: the leap is too long by about that factor.
    pub(super) fn try_leap(
        &mut self,
        replicate: &Replicate,
        propensities: &mut LeapPropensities,
        held: &[bool],
        span: f64,
    ) -> f64 {
        let centres = propensities.centres;
        let each_free = || {
            held.iter().enumerate().filter(|(_, held)| !**held).map(|(index, _)| index * centres..(index + 1) * centres)
        };
        self.span = span;
        self.counts.fill(0.0);
        each_free().for_each(|places| places.for_each(|place| self.counts[place] = 0.5 * span * self.start[place]));
        propensities.move_on_average(&replicate.state, &self.counts, &mut self.at_middle);
        propensities.evaluate(replicate.time + 0.5 * span, &self.at_middle, &mut self.middle);
        for places in each_free() {
            places.for_each(|place| self.counts[place] = span * (2.0 * self.middle[place] - self.start[place]));
        }
        propensities.move_on_average(&replicate.state, &self.counts, &mut self.at_end);
        propensities.evaluate(replicate.time + span, &self.at_end, &mut self.end);
        let mut strain = self.bend(&replicate.state[..replicate.system.people_states()]);
        for (index, &transition) in propensities.transitions.iter().enumerate() {
            let slots = ends(transition);
            for centre in 0..centres {
                let place = index * centres + centre;
                let [start, middle, end] = [self.start[place], self.middle[place], self.end[place]];
                let change = span * (end - start).abs().max(2.0 * (middle - start).abs());
                let allowed = CHANGE * span * start + SLIGHT_EVENTS;
                if change > strain * allowed {
                    let people = slots.iter().flatten().map(|slot| replicate.state[slot * centres + centre]);
                    strain = strain.max(change / (allowed + SLIGHT_SHARE * people.reduce(f64::min).unwrap_or(0.0)));
                }
            }
        }
        strain
    }

    /// Whether the mean path of the leap that was last tried meets the condition of an event.
    pub(super) fn meets_a_condition(&self, replicate: &mut Replicate) -> bool {
        replicate.mark_all_changed();
        let (time, events) = (replicate.time, &mut replicate.driver.events);
        events.is_triggered(time + 0.5 * self.span, &self.at_middle)
            || events.is_triggered(time + self.span, &self.at_end)
    }

    /// The strain from the bend in the mean path. Near a balance of large flows their rates hardly change, and only
    /// this shows that a leap would overshoot.
    fn bend(&self, state: &[f64]) -> f64 {
        let (mut straight, mut bent, mut people) = (0.0, 0.0, 0.0);
        for ((start, middle), end) in state.iter().zip(&self.at_middle).zip(&self.at_end) {
            straight += 2.0 * (middle - start).abs();
            bent += (end - 2.0 * middle + start).abs();
            people += start;
        }
        bent / (TURNOVER * straight + 1.0 + 1e-6 * people)
    }

    /// The events to add at `place` to the second half of a leap of `span`, no longer than the one tried.
    #[inline]
    pub(super) fn correction(&self, place: usize, span: f64) -> f64 {
        let share = span / self.span;
        share * share * span * (self.start[place] - 2.0 * self.middle[place] + self.end[place]) / 6.0
    }

    /// The highest that the rates of the `held` transitions add up to, on the mean path.
    pub(super) fn highest_total(&self, held: &[bool], centres: usize) -> f64 {
        let total = |rates: &Vec<f64>| -> f64 {
            rates.chunks(centres).zip(held).filter(|(_, held)| **held).flat_map(|(rates, _)| rates).sum()
        };
        [&self.start, &self.middle, &self.end].map(total).into_iter().fold(0.0, f64::max)
    }
}
