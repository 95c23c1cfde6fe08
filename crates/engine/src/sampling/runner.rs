//! Runs an ensemble: chooses its stepper, cuts its runs into blocks, and shares the blocks among threads.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use epicover_base::error::Result;
use epicover_base::numeric::InstructionSet;
use rayon::prelude::*;

use super::accumulators::{self, annuity};
use super::ensemble::{Ensemble, LARGEST_BLOCK, ReplicateInputs};
use super::lanes::{self, RegisterMap};
use super::progress::Progress;
use super::reduce::{BlockBuffer, BlockStats, EnsembleStats, OutputShape};
use super::request::Request;
use super::transitions::Transitions;
use super::{DirectMethod, Replicate, ode_replicates, tau_leap, trajectories};
use crate::{Method, Simulator, State, ode};

/// Runs are cut into about this many blocks, so that all cores have work, until blocks reach [`LARGEST_BLOCK`].
const BLOCKS: usize = 32;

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

    /// `run` at time 0, or at the state that was given for it.
    pub(super) fn start(&'a self, run: usize, buffer: &'a RefCell<BlockBuffer>) -> Result<Replicate<'a>> {
        self.progress.check_cancelled()?;
        let given = buffer.borrow_mut().states.get_mut(run).map(take);
        let mut state = given.unwrap_or_else(|| {
            let (rng, params) = self.draws(run);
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
