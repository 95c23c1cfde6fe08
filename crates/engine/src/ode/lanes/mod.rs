//! Many solutions of one system at once, one in each SIMD lane, with the same bits as each has alone.
//!
//! The kernel takes every step, but a lane's driver is shown only the notable ones: those with an output time, a peak,
//! the outbreak's end or the end of a segment. A solution that turns stiff or fails is solved again by itself.

mod integrands;
mod kernel;
mod observer;
mod registers;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{InstructionSet, each_lane, with_simd};
use epicover_model::BoundModel;

use self::integrands::Integrands;
use self::kernel::{Kernel, LaneFlags, Row};
use self::observer::LaneObserver;
use self::registers::{ABSOLUTE, AFTER};
use super::accumulate::{self, AccumulatorObserver, accounts};
use super::dop853_step::Dop853Step;
use super::driver::{FinalState, OdeDriver};
use super::integrator::has_room;
use super::problem::{OdeSystem, StepBudget};
use super::tableau::END;
use super::trajectory::{TrajectoryObserver, trajectory};
use crate::{AccumulatorResults, AccumulatorSpec, Method, Simulator, StoppingRule, Trajectory};

/// Fewer solutions than this are quicker one at a time.
const MIN_BATCH: usize = 6;

/// A solution is given up within twice this many steps, before the lone one would ask whether it can finish.
const MAX_ITERATIONS: usize = StepBudget::CHECK_EVERY / 2;

/// With more registers the lanes leave the cache; with more numbers in the paths, recording them is most of the work.
const MAX_REGISTERS: usize = 4000;
const MAX_RECORDED: usize = 20_000;

/// Whether [`trajectories`] is any faster than one solution after another.
pub fn suits_lanes(simulator: &Simulator, output_times: usize) -> bool {
    let system = &simulator.system;
    simulator.run.method == Method::Ode
        && system.centres == 1
        && !system.needs_clamping
        && system.model.history.is_none()
        && system.queues.is_empty()
        && system.switched.is_none()
        && system.trigger.is_none()
        && system.outputs.is_none()
        && system.program.constants.len() <= MAX_REGISTERS
        && output_times * (system.slots + system.channels.len()) <= MAX_RECORDED
}

/// Gives `take` the position and the [`trajectory`] of each of `instances`, in any order. Unless it `finds_peak_and_end`,
/// they lack the peak and the outbreak's end. Failures go to `fail` in order, and an error from it ends the work.
pub fn trajectories(
    instances: &[BoundModel],
    simulator: &Simulator,
    times: &[f64],
    finds_peak_and_end: bool,
    take: &mut dyn FnMut(usize, Trajectory),
    fail: &dyn Fn(usize, Error) -> Result<()>,
) -> Result<()> {
    let take = &mut |position: usize, mut trajectory: Trajectory| {
        if !finds_peak_and_end {
            (trajectory.peak, trajectory.peak_time) = (None, None);
            (trajectory.outbreak_end, trajectory.unfinished) = (None, None);
        }
        take(position, trajectory);
    };
    let mut alone: Vec<usize> = (0..instances.len()).collect();
    if instances.len() >= MIN_BATCH && suits_lanes(simulator, times.len()) {
        let kernel = Kernel::new(&simulator.system, simulator.run.tolerance, finds_peak_and_end, None);
        let drivers = &mut instances
            .iter()
            .map(|instance| TrajectoryObserver::driver(instance, &simulator.run, times).ok().map(Box::new));
        let take = &mut |position, driver: Box<OdeDriver<TrajectoryObserver>>, last: FinalState| {
            take(position, driver.trajectory(last.values, &simulator.run));
        };
        alone = BatchSolver::new(kernel, drivers, simulator, take).run()?;
        alone.sort_unstable();
    }
    for position in alone {
        simulator.control.check_cancelled()?;
        match trajectory(&instances[position], simulator, times) {
            Ok(trajectory) => take(position, trajectory),
            Err(error) => fail(position, error)?,
        }
    }
    Ok(())
}

/// The [`accounts`] of each of `instances`, in their order, up to the first that fails.
pub fn accounts_of_each(
    instances: &[BoundModel],
    simulator: &Simulator,
    spec: &AccumulatorSpec,
) -> Result<Vec<Result<AccumulatorResults>>> {
    let mut solved: Vec<Option<AccumulatorResults>> = vec![None; instances.len()];
    let system = &simulator.system;
    if instances.len() >= MIN_BATCH && suits_lanes(simulator, 0) && !spec.has_profiles(system) {
        let drivers: Vec<_> =
            instances.iter().map(|instance| accumulate::driver(instance, simulator, spec).ok().map(Box::new)).collect();
        let weights: Vec<_> = drivers.iter().flatten().map(|driver| driver.dynamics.accumulators()).collect();
        let integrands = Some(Integrands::new(system, &weights, spec.discount));
        let kernel = Kernel::new(system, simulator.run.tolerance, spec.term == StoppingRule::Outbreak, integrands);
        let take = &mut |position: usize, driver: Box<OdeDriver<AccumulatorObserver>>, mut last: FinalState| {
            driver.dynamics.troughs.unscale(&mut last.values);
            solved[position] = Some(accumulate::results(*driver, &last, &simulator.control));
        };
        BatchSolver::new(kernel, &mut drivers.into_iter(), simulator, take).run()?;
    }
    let mut all = Vec::new();
    for (instance, solved) in instances.iter().zip(solved) {
        simulator.control.check_cancelled()?;
        all.push(solved.map_or_else(|| accounts(instance, simulator, spec), Ok));
        if matches!(all.last(), Some(Err(_))) {
            break;
        }
    }
    Ok(all)
}

struct Solution<'a, O> {
    position: usize,
    /// Boxed, since it is large and is moved several times.
    driver: Box<OdeDriver<'a, O>>,
    values: Vec<f64>,
    longest_step: f64,
    first_turn: usize,
}

/// The driver of each solution, unless it cannot start.
type Drivers<'a, 't, O> = &'t mut dyn Iterator<Item = Option<Box<OdeDriver<'a, O>>>>;

/// Takes the position of a solution that has arrived, its driver and its last state.
type Take<'a, 't, O> = &'t mut dyn FnMut(usize, Box<OdeDriver<'a, O>>, FinalState);

struct BatchSolver<'a, 't, O> {
    simulator: &'a Simulator,
    waiting: std::iter::Enumerate<Drivers<'a, 't, O>>,
    take: Take<'a, 't, O>,
    /// The positions of the solutions that the lanes gave up.
    given_up: Vec<usize>,
    kernel: Kernel,
    solutions: Vec<Option<Solution<'a, O>>>,
    turns: usize,
    /// A bit for each lane that has a solution.
    busy: u64,
    /// Shows a notable step to its driver.
    attempt: Dop853Step,
    derivatives: Vec<f64>,
}

impl<'a, 't, O: LaneObserver> BatchSolver<'a, 't, O> {
    fn new(kernel: Kernel, drivers: Drivers<'a, 't, O>, simulator: &'a Simulator, take: Take<'a, 't, O>) -> Self {
        Self {
            simulator,
            waiting: drivers.enumerate(),
            take,
            given_up: Vec::new(),
            solutions: (0..Row::LANES).map(|_| None).collect(),
            turns: 0,
            busy: 0,
            attempt: Dop853Step::new(kernel.components().len()),
            derivatives: vec![0.0; kernel.components().len()],
            kernel,
        }
    }

    fn run(mut self) -> Result<Vec<usize>> {
        let level = InstructionSet::max_allowed().level();
        (0..Row::LANES).for_each(|lane| self.take_next(lane));
        while self.busy != 0 {
            self.simulator.control.check_cancelled()?;
            self.turns += 1;
            let LaneFlags { notable, rejected, stopped } = with_simd!(level, simd => self.kernel.step_all(simd));
            each_lane(self.busy & rejected).for_each(|lane| self.kernel.undo(lane));
            let mut failed = if self.turns.is_multiple_of(MAX_ITERATIONS) { self.crawling() } else { 0 };
            for lane in each_lane(self.busy & notable & !rejected) {
                failed |= u64::from(self.show_step(lane).is_none()) << lane;
            }
            for lane in each_lane(self.busy & (stopped | failed)) {
                let (time, end) = (self.kernel.reached[lane], self.kernel.end[lane]);
                if time < end || failed >> lane & 1 == 1 || self.begin_segment(lane, end).is_none() {
                    self.take_next(lane);
                }
            }
        }
        Ok(self.given_up)
    }

    fn crawling(&self) -> u64 {
        let is_old = |solution: &Solution<O>| self.turns - solution.first_turn >= MAX_ITERATIONS;
        each_lane(self.busy)
            .fold(0, |old, lane| old | u64::from(self.solutions[lane].as_ref().is_some_and(is_old)) << lane)
    }

    /// Gives up the lane's solution, if it still has one, and starts the next.
    fn take_next(&mut self, lane: usize) {
        self.busy |= 1 << lane;
        loop {
            self.given_up.extend(self.solutions[lane].take().map(|solution| solution.position));
            let Some((position, driver)) = self.waiting.next() else { break };
            let Some(driver) = driver else {
                self.given_up.push(position);
                continue;
            };
            self.kernel.load_weights(lane, driver.dynamics.accumulators());
            let tolerances = driver.tolerances(&self.simulator.run);
            for (component, &absolute) in self.kernel.components_mut().iter_mut().zip(&tolerances.absolute) {
                component[ABSOLUTE][lane] = absolute;
            }
            self.kernel.chains.iter_mut().for_each(|(chain, most)| most[lane] = tolerances.absolute[chain[0]]);
            self.kernel.floor[lane] = driver.harmless_deficit();
            (self.kernel.peak[lane], self.kernel.peak_time[lane]) = (f64::NEG_INFINITY, 0.0);
            self.kernel.controller.forget(lane);
            let (values, longest_step) = (driver.dynamics.start(), tolerances.longest_step);
            self.solutions[lane] = Some(Solution { position, driver, values, longest_step, first_turn: self.turns });
            if self.begin_segment(lane, 0.0).is_some() {
                return;
            }
        }
        self.busy &= !(1 << lane);
    }

    /// Nothing where the lane cannot go on, because its solution has failed or has been handed over.
    fn begin_segment(&mut self, lane: usize, mut time: f64) -> Option<()> {
        let Solution { driver, values, longest_step, .. } = self.solutions[lane].as_mut()?;
        let end = loop {
            match driver.next_leg(time, values).ok()? {
                Some(end) if has_room(time, end) => break end,
                Some(end) => time = end,
                None => {
                    let Solution { position, driver, values, .. } = self.solutions[lane].take()?;
                    let outbreak_end = driver.outbreak_end;
                    (self.take)(position, driver, FinalState { time, values, outbreak_end });
                    return None;
                }
            }
        };
        let kernel = &mut self.kernel;
        driver.rhs(time, values, &mut self.derivatives);
        for (component, (&value, &derivative)) in
            kernel.components_mut().iter_mut().zip(values.iter().zip(&self.derivatives))
        {
            (component[AFTER][lane], component[END][lane]) = (value, derivative);
        }
        for (register, &value) in kernel.rows.iter_mut().zip(driver.dynamics.drift.lone_registers()) {
            register[lane] = value;
        }
        driver.observer.record_if_due(&driver.dynamics, time, values);
        // A jump may itself end the outbreak, which the driver sees on the step after it.
        let alarm = if kernel.finds_peak_and_end() { time } else { driver.observer.next_time().min(end) };
        (kernel.reached[lane], kernel.alarm[lane], kernel.end[lane]) = (time, alarm, end);
        kernel.controller.begin(lane, [values, &self.derivatives], end - time, *longest_step);
        kernel.next[lane] = kernel.controller.reach(lane, time, end)?;
        Some(())
    }

    fn show_step(&mut self, lane: usize) -> Option<()> {
        let (Solution { driver, values, .. }, kernel) = (self.solutions[lane].as_mut()?, &mut self.kernel);
        driver.observer.offer_peak(kernel.peak_time[lane], kernel.peak[lane]);
        kernel.copy_step(lane, &mut self.attempt);
        let end = kernel.end[lane];
        self.attempt.finish(&mut **driver, [kernel.time[lane], kernel.reached[lane]]);
        if let Some(stop) = self.attempt.show(&mut **driver, end, values).ok()?.filter(|&stop| stop < end) {
            // A solution that stops inside its segment, and is not over, is solved again by itself.
            let is_over = driver.goal.stops_with_outbreak && driver.outbreak_end.is_some();
            return is_over.then(|| self.begin_segment(lane, stop))?;
        }
        kernel.alarm[lane] = driver.observer.next_time().min(end);
        kernel.ends_below[lane] = driver.awaited_threshold();
        Some(())
    }
}
