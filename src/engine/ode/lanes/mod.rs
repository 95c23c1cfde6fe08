//! Many solutions of one system at once, one in each SIMD lane, with the same bits as each has alone.
//!
//! The kernel takes every step, but a lane's walk is shown only the notable ones: those with an output time, a peak,
//! the outbreak's end or the end of a stretch. A solution that turns stiff or fails is solved again by itself.

mod kernel;
mod layout;

use self::kernel::{Kernel, Outcome, Row};
use self::layout::{ABSOLUTE, AFTER, BEFORE};
use super::attempt::Attempt;
use super::figures::{Recorder, figures};
use super::integrator::{Equations, Pace, has_room};
use super::tableau::END;
use super::walk::Walk;
use crate::engine::{Experiment, Figures, Method};
use crate::error::{Error, Result};
use crate::model::{Instance, Vaccination};
use crate::numeric::{InstructionSet, each_lane, with_simd};

/// Fewer solutions than this are quicker one at a time.
const FEWEST: usize = 6;

/// A solution is given up within twice this many steps, before the lone one would ask whether it can finish.
const PATIENCE: usize = Pace::CHECK_EVERY / 2;

/// With more registers the lanes leave the cache; with more numbers in the paths, recording them is most of the work.
const MOST_REGISTERS: usize = 4000;
const MOST_RECORDED: usize = 20_000;

/// Whether [`figures_of_each`] is any faster than one solution after another.
pub(crate) fn suits_lanes(experiment: &Experiment, output_times: usize) -> bool {
    let system = &experiment.system;
    experiment.run.method == Method::Ode
        && system.centres == 1
        && !system.needs_clamping
        && experiment.vaccination.as_ref().is_none_or(Vaccination::is_pulse)
        && system.program.constants.len() <= MOST_REGISTERS
        && output_times * (system.slots + system.channels.len()) <= MOST_RECORDED
}

/// Gives `take` the position and the [`figures`] of each of `instances`, in any order. Unless it `finds_landmarks`,
/// they lack the peak and the outbreak's end. Failures go to `fail` in order, and an error from it ends the work.
pub(crate) fn figures_of_each(
    instances: &[Instance],
    experiment: &Experiment,
    times: &[f64],
    finds_landmarks: bool,
    take: &mut dyn FnMut(usize, Figures),
    fail: &dyn Fn(usize, Error) -> Result<()>,
) -> Result<()> {
    let take = &mut |position: usize, figures: Figures| match finds_landmarks {
        true => take(position, figures),
        false => take(position, Figures { peak: None, peak_time: None, outbreak_end: None, ..figures }),
    };
    let mut alone: Vec<usize> = (0..instances.len()).collect();
    if instances.len() >= FEWEST && suits_lanes(experiment, times.len()) {
        let kernel = Kernel::new(&experiment.system, experiment.run.tolerance, finds_landmarks);
        alone = Lanes::new(kernel, instances, experiment, times, take).run()?;
        alone.sort_unstable();
    }
    for position in alone {
        experiment.control.proceed()?;
        match figures(&instances[position], experiment, times) {
            Ok(figures) => take(position, figures),
            Err(error) => fail(position, error)?,
        }
    }
    Ok(())
}

struct Solution<'a> {
    position: usize,
    walk: Walk<'a, Recorder<'a>>,
    values: Vec<f64>,
    longest_step: f64,
    first_turn: usize,
}

struct Lanes<'a, 't> {
    experiment: &'a Experiment,
    times: &'a [f64],
    waiting: std::iter::Enumerate<std::slice::Iter<'a, Instance<'a>>>,
    take: &'t mut dyn FnMut(usize, Figures),
    /// The positions of the solutions that the lanes gave up.
    given_up: Vec<usize>,
    kernel: Kernel,
    solutions: Vec<Option<Solution<'a>>>,
    turns: usize,
    /// A bit for each lane that has a solution.
    busy: u64,
    /// Shows a notable step to its walk.
    attempt: Attempt,
    slopes: Vec<f64>,
}

impl<'a, 't> Lanes<'a, 't> {
    fn new(
        kernel: Kernel,
        instances: &'a [Instance<'a>],
        experiment: &'a Experiment,
        times: &'a [f64],
        take: &'t mut dyn FnMut(usize, Figures),
    ) -> Self {
        Self {
            experiment,
            times,
            waiting: instances.iter().enumerate(),
            take,
            given_up: Vec::new(),
            solutions: (0..Row::LANES).map(|_| None).collect(),
            turns: 0,
            busy: 0,
            attempt: Attempt::new(kernel.components().len()),
            slopes: vec![0.0; kernel.components().len()],
            kernel,
        }
    }

    fn run(mut self) -> Result<Vec<usize>> {
        let level = InstructionSet::ceiling().level();
        (0..Row::LANES).for_each(|lane| self.take_next(lane));
        while self.busy != 0 {
            self.experiment.control.proceed()?;
            self.turns += 1;
            let Outcome { notable, rejected, stopped } = with_simd!(level, simd => self.kernel.turn(simd));
            each_lane(self.busy & rejected).for_each(|lane| self.kernel.undo(lane));
            let mut failed = if self.turns.is_multiple_of(PATIENCE) { self.crawling() } else { 0 };
            for lane in each_lane(self.busy & notable & !rejected) {
                failed |= u64::from(self.show_step(lane).is_none()) << lane;
            }
            for lane in each_lane(self.busy & (stopped | failed)) {
                let (time, end) = (self.kernel.reached[lane], self.kernel.end[lane]);
                if time < end || failed >> lane & 1 == 1 || self.begin_stretch(lane, end).is_none() {
                    self.take_next(lane);
                }
            }
        }
        Ok(self.given_up)
    }

    fn crawling(&self) -> u64 {
        let is_old = |solution: &Solution| self.turns - solution.first_turn >= PATIENCE;
        each_lane(self.busy)
            .fold(0, |old, lane| old | u64::from(self.solutions[lane].as_ref().is_some_and(is_old)) << lane)
    }

    /// Gives up the lane's solution, if it still has one, and starts the next.
    fn take_next(&mut self, lane: usize) {
        self.busy |= 1 << lane;
        loop {
            self.given_up.extend(self.solutions[lane].take().map(|solution| solution.position));
            let Some((position, instance)) = self.waiting.next() else { break };
            let Ok(mut walk) = Recorder::walk(instance, &self.experiment.run, self.times) else {
                self.given_up.push(position);
                continue;
            };
            let accuracy = walk.accuracy(&self.experiment.run);
            for (component, &absolute) in self.kernel.components_mut().iter_mut().zip(&accuracy.absolute) {
                component[ABSOLUTE][lane] = absolute;
            }
            self.kernel.floor[lane] = walk.harmless_deficit();
            (self.kernel.peak[lane], self.kernel.peak_time[lane]) = (f64::NEG_INFINITY, 0.0);
            self.kernel.strides.forget(lane);
            let (values, longest_step) = (walk.dynamics.start(), accuracy.longest_step);
            self.solutions[lane] = Some(Solution { position, walk, values, longest_step, first_turn: self.turns });
            if self.begin_stretch(lane, 0.0).is_some() {
                return;
            }
        }
        self.busy &= !(1 << lane);
    }

    /// Nothing where the lane cannot go on, because its solution has failed or has been handed over.
    fn begin_stretch(&mut self, lane: usize, mut time: f64) -> Option<()> {
        let Solution { walk, values, longest_step, .. } = self.solutions[lane].as_mut()?;
        let end = loop {
            match walk.next_leg(time, values).ok()? {
                Some(end) if has_room(time, end) => break end,
                Some(end) => time = end,
                None => {
                    let Solution { position, walk, values, .. } = self.solutions[lane].take()?;
                    (self.take)(position, walk.figures(values, &self.experiment.run));
                    return None;
                }
            }
        };
        let kernel = &mut self.kernel;
        walk.slope(time, values, &mut self.slopes);
        for (component, (&value, &slope)) in kernel.components_mut().iter_mut().zip(values.iter().zip(&self.slopes)) {
            (component[AFTER][lane], component[END][lane]) = (value, slope);
        }
        for (register, &value) in kernel.rows.iter_mut().zip(walk.dynamics.drift.lone_registers()) {
            register[lane] = value;
        }
        walk.observer.record_if_due(&walk.dynamics, time, values);
        // A jump may itself end the outbreak, which the walk sees on the step after it.
        let alarm = if kernel.finds_landmarks() { time } else { walk.observer.next_time().min(end) };
        (kernel.reached[lane], kernel.alarm[lane], kernel.end[lane]) = (time, alarm, end);
        kernel.strides.begin(lane, [values, &self.slopes], end - time, *longest_step);
        kernel.next[lane] = kernel.strides.reach(lane, time, end)?;
        Some(())
    }

    fn show_step(&mut self, lane: usize) -> Option<()> {
        let (Solution { walk, values, .. }, kernel) = (self.solutions[lane].as_mut()?, &mut self.kernel);
        walk.observer.offer_peak(kernel.peak_time[lane], kernel.peak[lane]);
        for (position, component) in kernel.components().iter().enumerate() {
            let ends = [component[BEFORE][lane], component[AFTER][lane]];
            self.attempt.adopt(position, ends, |stage| component[stage][lane]);
        }
        let end = kernel.end[lane];
        self.attempt.finish(walk, [kernel.time[lane], kernel.reached[lane]]);
        self.attempt.show(walk, end, values).ok()?;
        kernel.alarm[lane] = walk.observer.next_time().min(end);
        kernel.ends_below[lane] = walk.awaited_threshold();
        Some(())
    }
}
