//! Many runs of one simulator, in blocks that threads share out and that are merged in order.
//!
//! Run k draws from a stream of its own, its uncertain parameters first. The size of a block follows from the
//! simulator alone. So the result is the same for any number of threads, or of machines.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use epicover_base::error::{Error, ErrorKind, Result, listing};
use epicover_base::numeric::{InstructionSet, rounded};
use epicover_model::{BoundModel, CompiledModel, EventCalendar, FreeParam, Model, TotalsProgram};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::accumulators::{self, annuity};
use super::lanes::{self, RegisterMap};
use super::progress::Progress;
use super::reduce::{BlockBuffer, BlockStats, EnsembleStats, OutputShape};
use super::transitions::Transitions;
use super::{DirectMethod, Replicate, ode_replicates, tau_leap, trajectories};
use crate::{AccumulatorSpec, Method, Simulator, State, Weights, ode};

/// Runs are cut into about this many blocks, so that all cores have work, until blocks reach [`LARGEST_BLOCK`].
const BLOCKS: usize = 32;
pub(super) const LARGEST_BLOCK: usize = 512;

/// What is asked of every run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Request {
    /// The epidemic at these times.
    Paths(Vec<f64>),
    Accumulators(AccumulatorSpec),
    /// Given states, taken to this time.
    States(f64),
}

impl Request {
    /// The formulas of the whole population that each run follows.
    pub(super) fn levels<'s>(&self, system: &'s CompiledModel) -> Option<&'s TotalsProgram> {
        match self {
            Self::Paths(_) => system.outputs.as_ref(),
            Self::Accumulators(_) => system.indices.as_ref(),
            Self::States(_) => None,
        }
    }
}

/// Takes `states` to the time `to` by a stochastic method, on this thread.
pub(crate) fn advance(simulator: &Simulator, states: &mut [State], to: f64) -> Result<()> {
    let Some(first) = states.first() else { return Ok(()) };
    let request = Request::States(to);
    let mut ensemble = Ensemble::new(simulator, &request)?;
    ensemble.shared = Some(Arc::new(ensemble.set_up(simulator.instance_at(first.params.clone())?)?));
    let buffer = RefCell::new(BlockBuffer::new(ensemble.shape, 0..states.len()));
    buffer.borrow_mut().states = states.iter_mut().map(take).collect();
    ensemble.fill(&buffer)?;
    states.swap_with_slice(&mut buffer.borrow_mut().states);
    Ok(())
}

/// The state, leaving an empty one in its place.
fn take(state: &mut State) -> State {
    let (values, params) = (std::mem::take(&mut state.values), std::mem::take(&mut state.params));
    State { values, params, ..state.clone() }
}

/// What is settled before a run starts. Without uncertain parameters, all runs share one.
pub(super) struct ReplicateInputs<'a> {
    pub(super) instance: BoundModel<'a>,
    /// Up to the horizon; for the lanes, its segments are cut shorter where rates vary with time.
    pub(super) calendar: Arc<EventCalendar>,
    /// False where the lanes would waste most of their candidates.
    pub(super) suits_lanes: bool,
    /// Of each accumulator.
    pub(super) weights: Vec<Weights>,
}

pub struct Ensemble<'a> {
    pub(super) simulator: &'a Simulator,
    pub(super) request: &'a Request,
    /// The latest that a run ends.
    pub(super) horizon: f64,
    /// The times at which every run writes a row.
    pub stops: Vec<f64>,
    /// The discounted time up to each stop, for accounts.
    pub(super) annuities: Vec<f64>,
    /// The period of each stop, and the factor that undoes its discounting.
    pub(super) periods: Vec<(usize, f64)>,
    pub(super) transitions: Transitions,
    pub(super) progress: Progress<'a>,
    /// Where the runs go in lanes, with the instructions to use.
    pub lanes: Option<(RegisterMap, InstructionSet)>,
    pub shape: OutputShape,
    shared: Option<Arc<ReplicateInputs<'a>>>,
}

impl<'a> Ensemble<'a> {
    pub fn new(simulator: &'a Simulator, request: &'a Request) -> Result<Self> {
        let until = simulator.run.until;
        let (horizon, stops, annuities, shape) = match request {
            Request::Paths(times) => (until, times.clone(), Vec::new(), trajectories::shape(simulator, times.len())),
            Request::Accumulators(spec) => {
                let stops = accumulators::stops(simulator, spec);
                let annuities = stops.iter().map(|&time| annuity(spec.discount, time)).collect();
                let shape = accumulators::shape(simulator, spec, stops.len());
                (spec.horizon(until), stops, annuities, shape)
            }
            Request::States(to) => (*to, Vec::new(), Vec::new(), OutputShape::default()),
        };
        let periods =
            if let Request::Accumulators(spec) = request { accumulators::periods(spec, &stops) } else { Vec::new() };
        let (transitions, progress) = (Transitions::new(simulator), Progress::new(simulator, horizon));
        let is_exact = simulator.run.method == Method::Gillespie || tau_leap::exact_is_faster(simulator, horizon);
        let layout = is_exact.then(|| RegisterMap::new(simulator, request, &transitions));
        let lanes = layout.flatten().map(|layout| (layout, InstructionSet::max_allowed()));
        let mut this = Self {
            simulator,
            request,
            horizon,
            stops,
            annuities,
            periods,
            transitions,
            progress,
            lanes,
            shape,
            shared: None,
        };
        if !simulator.is_uncertain() && !matches!(request, Request::States(_)) {
            this.shared = Some(Arc::new(this.set_up(simulator.instance()?)?));
        }
        Ok(this)
    }

    fn set_up(&self, instance: BoundModel<'a>) -> Result<ReplicateInputs<'a>> {
        let (mut calendar, mut weights) = (EventCalendar::new(&instance, self.horizon)?, Vec::new());
        if let Request::Accumulators(spec) = self.request {
            calendar.open_at(spec.start);
            weights = spec.weights(&instance, self.horizon)?;
        }
        let bounds = self.lanes.as_ref().and_then(|(layout, _)| layout.bounds.as_ref());
        let shorter = bounds.map(|bounds| bounds.cut(&instance, &calendar.ends));
        let suits_lanes = !matches!(shorter, Some(None));
        calendar.ends = shorter.flatten().unwrap_or(calendar.ends);
        Ok(ReplicateInputs { instance, calendar: Arc::new(calendar), suits_lanes, weights })
    }

    /// `run` at time 0, or at the state that was given for it.
    pub(super) fn start(&'a self, run: usize, buffer: &'a RefCell<BlockBuffer>) -> Result<Replicate<'a>> {
        self.progress.check_cancelled()?;
        let given = buffer.borrow_mut().states.get_mut(run).map(take);
        let mut state = given.unwrap_or_else(|| {
            let (rng, params) = self.simulator.draws(run);
            State { time: 0.0, values: Vec::new(), params, rng, has_begun: false }
        });
        let seed = self.simulator.system.noise_seed();
        let is_alike = |shared: &&Arc<ReplicateInputs>| {
            let mut pairs = shared.instance.params.iter().zip(&state.params).enumerate();
            pairs.all(|(position, (shared, own))| shared == own || seed == Some(position))
        };
        let setup = match self.shared.as_ref().filter(is_alike) {
            Some(shared) => shared.clone(),
            None => Arc::new(self.set_up(self.simulator.instance_at(state.params.clone())?)?),
        };
        if state.values.is_empty() {
            state.values.clone_from(&setup.instance.initial);
        }
        Replicate::new(self, setup, run, state, buffer)
    }

    /// Adds to `error` the run that met it and its drawn values, where runs differ in those.
    pub(super) fn with_run_context(&self, run: usize, error: Error) -> Error {
        if !self.simulator.is_uncertain()
            || matches!(self.request, Request::States(_))
            || error.kind() == ErrorKind::Cancelled
        {
            return error;
        }
        let (simulator, (_, drawn)) = (self.simulator, self.simulator.draws(run));
        let params = simulator.system.params.iter().zip(&simulator.params).zip(drawn);
        let values: Vec<String> = params
            .filter(|&((param, central), drawn)| {
                drawn != *central && *param != FreeParam::Value(Model::NOISE_SEED.into())
            })
            .map(|((FreeParam::Value(name) | FreeParam::Scale(name), _), drawn)| {
                format!("{name} = {}", rounded(drawn, 6))
            })
            .collect();
        let drawn = if values.is_empty() { String::new() } else { format!(", which drew {}", listing(&values)) };
        error.during(&format!("in run {}{drawn}", run + 1))
    }

    fn block_size(&self) -> usize {
        let runs = self.simulator.run.runs;
        let together = match (&self.lanes, self.request) {
            (Some(_), _) if runs >= 2 * lanes::WIDE => lanes::WIDE,
            (Some(_), _) => lanes::NARROW,
            (None, Request::Paths(times)) if ode::suits_lanes(self.simulator, times.len()) => ode_replicates::MAX_BATCH,
            (None, Request::Accumulators(_)) if ode::suits_lanes(self.simulator, 0) => ode_replicates::MAX_BATCH,
            (None, _) => 1,
        };
        runs.div_ceil(BLOCKS).clamp(1, LARGEST_BLOCK).next_multiple_of(together)
    }

    /// The numbers of all blocks.
    pub fn blocks(&self) -> Range<usize> {
        0..self.simulator.run.runs.div_ceil(self.block_size())
    }

    fn block(&self, number: usize) -> Result<BlockStats> {
        let runs = number * self.block_size()..((number + 1) * self.block_size()).min(self.simulator.run.runs);
        let buffer = RefCell::new(BlockBuffer::new(self.shape, runs.clone()));
        self.fill(&buffer)?;
        self.progress.finish(runs.len());
        Ok(buffer.into_inner().finish())
    }

    fn fill(&self, buffer: &RefCell<BlockBuffer>) -> Result<()> {
        let mut runs = buffer.borrow().runs.clone();
        match &self.lanes {
            Some((layout, set)) => lanes::run_block(self, layout, buffer, *set),
            None if self.simulator.run.method.is_stochastic() => {
                runs.try_for_each(|run| self.replicate(run, buffer).map_err(|error| self.with_run_context(run, error)))
            }
            None => ode_replicates::run_block(self, &mut buffer.borrow_mut()),
        }
    }

    fn replicate(&'a self, run: usize, buffer: &'a RefCell<BlockBuffer>) -> Result<()> {
        let mut replicate = self.start(run, buffer)?;
        match self.simulator.run.method {
            Method::Gillespie => DirectMethod::new(&replicate).run_to_the_end(&mut replicate)?,
            _ => tau_leap::run(&mut replicate)?,
        }
        replicate.finish();
        Ok(())
    }

    /// Computes `blocks` on all threads and hands them to `take` in order. Of several failures the first counts.
    pub fn compute(&self, blocks: Range<usize>, take: impl FnMut(BlockStats) + Send) -> Result<()> {
        struct Queue<Take> {
            take: Take,
            due: usize,
            early: BTreeMap<usize, Result<BlockStats>>,
            outcome: Result<()>,
        }
        let next = AtomicUsize::new(blocks.start);
        let queue = Mutex::new(Queue { take, due: blocks.start, early: BTreeMap::new(), outcome: Ok(()) });
        (0..rayon::current_num_threads().min(blocks.len())).into_par_iter().for_each(|_| {
            while let Some(number) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|number| *number < blocks.end) {
                let block = self.block(number);
                if block.is_err() {
                    next.fetch_max(blocks.end, Ordering::Relaxed);
                }
                let queue = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
                queue.early.insert(number, block);
                while let Some(block) = queue.early.remove(&queue.due).filter(|_| queue.outcome.is_ok()) {
                    queue.due += 1;
                    queue.outcome = block.map(&mut queue.take).inspect_err(|_| self.progress.abandon());
                }
            }
        });
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
    }

    /// Every block, merged.
    pub fn total(&self) -> Result<EnsembleStats> {
        let mut total = EnsembleStats::new(self.shape);
        crate::distributed::compute(self, self.simulator, self.request, |block| total.add(block))?;
        Ok(total)
    }
}
