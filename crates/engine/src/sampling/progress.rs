//! How fast an ensemble goes: its progress, a notice when it will be slow, and the check on runs that cannot end.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Instant;

use epicover_base::error::{Error, Result};
use epicover_model::{BoundModel, Rhs};

use crate::control::duration;
use crate::{Method, RunConfig, Simulator, ode};

/// The seconds of work from which the speed is judged.
const TRIAL: f64 = 0.5;

/// A forecast of more seconds than this is told at once.
const SLOW: f64 = 60.0;

/// One run of more events than this takes hours.
pub(super) const MAX_EVENTS: f64 = 1e12;

pub(super) struct Progress<'a> {
    simulator: &'a Simulator,
    horizon: f64,
    started: Instant,
    runs: AtomicUsize,
    events: AtomicU64,
    is_judged: AtomicBool,
    /// Over all runs, where the forecast came from the ODE.
    expected_events: OnceLock<f64>,
    is_abandoned: AtomicBool,
}

impl<'a> Progress<'a> {
    pub(super) fn new(simulator: &'a Simulator, horizon: f64) -> Self {
        Self {
            simulator,
            horizon,
            started: Instant::now(),
            runs: AtomicUsize::new(0),
            events: AtomicU64::new(0),
            is_judged: AtomicBool::new(simulator.run.method != Method::Gillespie),
            expected_events: OnceLock::new(),
            is_abandoned: AtomicBool::new(false),
        }
    }

    /// Fails once the caller has cancelled, or another block has failed.
    pub(super) fn check_cancelled(&self) -> Result<()> {
        if self.is_abandoned.load(Relaxed) { Err(Error::cancelled()) } else { self.simulator.control.check_cancelled() }
    }

    pub(super) fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }

    pub(super) fn finish(&self, runs: usize) {
        self.runs.fetch_add(runs, Relaxed);
        self.count(0, 0.0);
    }

    /// Counts the last events of a run; runs may be far too many to report on each.
    pub(super) fn count_quietly(&self, events: u64) {
        self.events.fetch_add(events, Relaxed);
    }

    /// Counts `events` more on this thread, whose unfinished runs have together covered `time`.
    pub(super) fn count(&self, events: u64, time: f64) {
        let events = (self.events.fetch_add(events, Relaxed) + events) as f64;
        let finished = self.runs.load(Relaxed) as f64 / self.simulator.run.runs as f64;
        if !self.is_judged.load(Relaxed)
            && self.started.elapsed().as_secs_f64() > TRIAL
            && !self.is_judged.swap(true, Relaxed)
        {
            self.forecast(finished, events, time);
        }
        let by_events = self.expected_events.get().map_or(0.0, |expected| (events / expected).min(0.99));
        self.simulator.control.progress("sampling runs", finished.max(by_events));
    }

    /// From the blocks that are finished; or where none is, from the events so far and those of the ODE; or where
    /// that fails, from the time covered.
    fn forecast(&self, mut finished: f64, events: f64, time: f64) {
        let (simulator, elapsed) = (self.simulator, self.started.elapsed().as_secs_f64());
        if finished == 0.0 {
            let (runs, instance) = (simulator.run.runs as f64, simulator.instance());
            finished = match instance.and_then(|instance| expected_events(simulator, &instance, self.horizon)) {
                Ok(each) if each.is_finite() => events / self.expected_events.get_or_init(|| each * runs),
                _ => time / self.horizon * (rayon::current_num_threads() as f64 / runs).min(1.0),
            };
        }
        if elapsed > SLOW * finished && finished > 0.0 {
            simulator.control.notice(&format!(
                "`gillespie` will take about {}; `--method hybrid` or `--method tau-leap` is much faster with many people, \
                 and so are fewer `--runs`",
                duration(elapsed / finished)
            ));
        }
    }
}

/// The flows of the ODE up to `horizon`, with migration at its starting rate.
pub(super) fn expected_events(simulator: &Simulator, instance: &BoundModel, horizon: f64) -> Result<f64> {
    let run = RunConfig { method: Method::Ode, until: horizon, tolerance: 1e-4, ..simulator.run };
    let rough = Simulator { run, control: simulator.control.without_listeners(), ..simulator.clone() };
    let flows = ode::total_flows(instance, &rough, horizon)?;
    Ok(flows + horizon * migration_rate(instance))
}

/// The moves between centres in a time unit, at the start.
pub(super) fn migration_rate(instance: &BoundModel) -> f64 {
    let (system, mut drift) = (instance.system, Rhs::new(instance));
    drift.evaluate_rates(0.0, &instance.initial);
    let pressures = drift.rates.chunks(system.centres).skip(system.channels.len());
    let moves = system.routes.iter().zip(pressures).map(|(route, rates)| crate::dot(&route.network.outflow, rates));
    moves.sum()
}

/// What one run remembers between looks at whether it can end.
#[derive(Debug, Clone, Copy)]
pub(super) struct ExplosionGuard {
    pub(super) time: f64,
    /// Past this many people the run may be growing without bound.
    pub(super) population_limit: f64,
}

impl ExplosionGuard {
    pub(super) fn new(people: f64) -> Self {
        Self { time: 0.0, population_limit: 2.0 * people + 1e5 }
    }
}
