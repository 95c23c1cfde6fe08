//! Carries the probabilities through time: leg by leg inside each smooth segment, and over the jumps between segments.

use std::time::Instant;

use epicover_base::error::Result;
use epicover_base::numeric::rounded;
use epicover_model::formula::Dependence;

use super::expectations::Expectations;
use super::expected_accumulators::ExpectedAccumulators;
use super::limits::{TOLERANCE, too_large};
use super::state_space::{ProbabilityVector, TruncatedStateSpace};
use super::tile::Tile;
use crate::Control;
use crate::control::duration;
use crate::driver::Driver;

/// A sweep costs as much as this many tiles before it has swept any.
const SWEEP_OVERHEAD: f64 = 16.0;

/// Tiles swept in some minutes.
const LONG_WORK: f64 = 5e10;

/// The seconds of work from which the speed is judged, and the forecast that is worth telling.
const TRIAL: f64 = 1.0;
const SLOW: f64 = 60.0;

/// A way to take the probabilities forward inside one segment.
pub(super) trait Scheme {
    /// Goes some or all of the way to `target`.
    fn advance(&mut self, solver: &mut MasterEquationSolver, target: f64, segment_end: f64) -> Result<()>;

    /// Learns that the probabilities were changed from outside.
    fn notice_change(&mut self) {}
}

pub(super) struct MasterEquationSolver<'a, 'b> {
    pub(super) space: TruncatedStateSpace<'a>,
    pub(super) probabilities: ProbabilityVector,
    pub(super) time: f64,
    /// The moments integrated from time 0, with what events have moved.
    pub(super) elapsed: Expectations,
    pub(super) expected: Option<&'b mut ExpectedAccumulators<'a>>,
    pub(super) control: &'a Control,
    /// The middle of the present segment.
    pub(super) segment_time: f64,
    pub(super) driver: Driver<'a>,
    /// Whether paths are to stop with the outbreak, once no import is to come.
    pub(super) will_stop: bool,
    /// Taken out while it works.
    pub(super) scheme: Option<Box<dyn Scheme>>,
    pub(super) sweeps: f64,
    pub(super) tiles_swept: f64,
    /// When the work began, until the user has been told that it will be long.
    pub(super) began: Option<Instant>,
}

impl<'a, 'b> MasterEquationSolver<'a, 'b> {
    pub(super) fn advance_to(&mut self, target: f64) -> Result<()> {
        while !self.driver.is_over() && self.time < target {
            let end = self.driver.segment_end();
            self.control.check_cancelled()?;
            let Some(mut scheme) = self.scheme.take() else { break };
            scheme.advance(self, target.min(end), end)?;
            self.scheme = Some(scheme);
            self.space.check_rates(&self.probabilities, self.time)?;
            self.control.progress("solving the Kolmogorov forward equations", self.time / self.space.chain.horizon);
            if self.time >= end {
                self.begin_segment()?;
            }
        }
        Ok(())
    }

    /// It is due after the probabilities have been changed inside a segment, since they may have come to rest.
    pub(super) fn wake(&mut self) {
        self.scheme.iter_mut().for_each(|scheme| scheme.notice_change());
    }

    pub(super) fn now(&self) -> Expectations {
        Expectations::of(&self.space, &self.probabilities)
    }

    pub(super) fn finish(self) -> Self {
        if self.space.lost > TOLERANCE {
            let lost = rounded(self.space.lost, 2);
            self.control.warn(format!(
                "the probabilities may be off by up to {lost} in all, more than the tolerance of {TOLERANCE:e}"
            ));
        }
        self
    }

    /// The time at which a leg of `span` ends, where `end` is the latest; no sliver is left over.
    pub(super) fn end_of_leg(&self, span: f64, end: f64) -> f64 {
        let legs = ((end - self.time) / span).ceil();
        if legs > 1.0 { self.time + span.min((end - self.time) / legs.min(1e15)) } else { end }
    }

    /// Counts `sweeps` more, which took the probabilities on by `span`, and refuses a run that would never end.
    ///
    /// The pace of an outbreak says little about the quiet after it, so a forecast counts only once everyone has had
    /// time to move many times, or once much work has been done.
    pub(super) fn count_work(&mut self, sweeps: usize, span: f64) -> Result<()> {
        let (chain, sweeps) = (self.space.chain, sweeps as f64);
        let tiles = self.space.open.len() as f64 + SWEEP_OVERHEAD;
        self.sweeps += sweeps;
        self.tiles_swept += sweeps * tiles;
        let sweeps_to_come = sweeps * (chain.horizon - self.time) / span;
        self.forecast(sweeps_to_come * tiles);
        let movers = chain.instance.initial.iter().sum::<f64>().min(1e6);
        let is_endless = (self.sweeps > 1e5 + 50.0 * movers && sweeps_to_come * tiles > LONG_WORK)
            || (self.tiles_swept > 0.04 * LONG_WORK && sweeps_to_come * tiles > 20.0 * LONG_WORK);
        if !is_endless {
            return Ok(());
        }
        let error = too_large(format!(
            "the rates are too high for so long a run: from time {} `kolmogorov` would take about {} more steps",
            rounded(self.time, 3),
            rounded(sweeps_to_come.min(f64::MAX), 1),
        ));
        Err(error
            .help("shorten the run, slow the fastest flow, or use method = \"gillespie\", \"tau-leap\" or \"ode\""))
    }

    /// Says once that the solve will be long, where so many tiles are still to be swept at the present pace.
    fn forecast(&mut self, tiles_to_come: f64) {
        let Some(elapsed) = self.began.map(|began| began.elapsed().as_secs_f64()) else { return };
        let seconds = elapsed * tiles_to_come / self.tiles_swept;
        if elapsed > TRIAL && elapsed + seconds > SLOW {
            self.began = None;
            self.control.notice(&format!(
                "`kolmogorov` will take about {} at its present pace, or less if the outbreak ends early; \
                 `--method gillespie` samples the same chain, and is much faster with so many states",
                duration(elapsed + seconds)
            ));
        }
    }

    /// Opens and closes tiles to fit probabilities that were put in place by hand.
    pub(super) fn settle(&mut self) -> Result<()> {
        self.space.expand(&self.probabilities, 1.0)?;
        self.space.prune(&mut self.probabilities);
        Ok(())
    }

    /// The mean people, as state vectors, on the paths that have stopped and on all paths.
    pub(super) fn people_stopped_and_all(&mut self) -> [Vec<f64>; 2] {
        let running = self.now().people;
        let stops = std::mem::replace(&mut self.space.stops, false);
        let all = self.now().people;
        self.space.stops = stops;
        [all.iter().zip(running).map(|(all, running)| all - running).collect(), all]
    }

    /// The expected number of events in a time unit, and the fastest that any state with probability is left.
    pub(super) fn activity(&self) -> (f64, f64) {
        let (mut events, mut fastest) = (Tile::ZERO, 0.0_f64);
        for &tile in &self.space.open {
            let (exits, probabilities) = (self.space.exit_rates(tile), self.probabilities[tile as usize]);
            events += exits * probabilities;
            fastest = fastest.max(exits.only_where(probabilities, |probability| probability > 0.0).largest());
        }
        (events.sum(), fastest)
    }

    pub(super) fn begin_segment(&mut self) -> Result<()> {
        let (chain, time) = (self.space.chain, self.time);
        let is_priced = self.expected.is_some();
        let stopped_before = is_priced.then(|| self.people_stopped_and_all());
        let impulses = self.handle_events()?;
        if chain.instance.system.model.book.is_some()
            && self.expected.as_ref().is_some_and(|each| each.spec.start == time)
        {
            self.move_states(&mut [], |_, state, outcomes| crate::book::issue(chain.instance, state, outcomes))?;
        }
        self.elapsed.impulses.iter_mut().zip(&impulses).for_each(|(sum, count)| *sum += count);
        if self.will_stop && !self.space.stops && time >= chain.calendar.last_import {
            (self.space.stops, self.elapsed.with_infected) = (true, time);
        }
        if let Some([before, _]) = stopped_before {
            let [after, everyone] = self.people_stopped_and_all();
            let stopped: Vec<f64> = after.iter().zip(before).map(|(after, before)| after - before).collect();
            self.expected.iter_mut().for_each(|expected| expected.add_instant(time, &impulses, &everyone, &stopped));
        }
        if chain.instance.system.trigger.as_ref().is_some_and(|trigger| trigger.depends_on(Dependence::SEGMENT_TIME)) {
            self.space.forget_links();
            self.settle()?;
        }
        self.segment_time = self.driver.segment_time();
        self.space.set_outputs_time(self.segment_time);
        if self.driver.is_over() {
            return Ok(());
        }
        self.space.set_time(self.time, self.segment_time);
        self.space.check_rates(&self.probabilities, self.time)
    }
}
