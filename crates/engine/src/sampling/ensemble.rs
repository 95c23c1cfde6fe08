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
use epicover_model::{BoundModel, FreeParam};
use rand::{Rng, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::accumulators::{self, annuity};
use super::lanes::{self, RegisterMap};
use super::progress::Progress;
use super::reduce::{BlockBuffer, BlockStats, EnsembleStats, OutputShape};
use super::transitions::Transitions;
use super::{DirectMethod, Replicate, direct_method, ode_replicates, tau_leap, trajectories};
use crate::{AccumulatorSpec, Method, Simulator, Weights, ode};

pub(super) type Generator = rand_xoshiro::Xoshiro256PlusPlus;

/// Runs are cut into about this many blocks, so that all cores have work, until blocks reach [`LARGEST_BLOCK`].
const BLOCKS: usize = 32;
pub(super) const LARGEST_BLOCK: usize = 512;

/// What is asked of every run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Request {
    /// The epidemic at these times.
    Paths(Vec<f64>),
    Accumulators(AccumulatorSpec),
}

/// What is settled before a run starts. Without uncertain parameters, all runs share one.
pub(super) struct ReplicateInputs<'a> {
    pub(super) instance: BoundModel<'a>,
    /// By [`BoundModel::segments`], up to the horizon; for the lanes, cut shorter where rates drift.
    pub(super) segments: Vec<f64>,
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
                let shape = accumulators::shape(spec, stops.len());
                (spec.horizon(until), stops, annuities, shape)
            }
        };
        let (transitions, progress) = (Transitions::new(simulator), Progress::new(simulator, horizon));
        let layout =
            (simulator.run.method == Method::Gillespie).then(|| RegisterMap::new(simulator, request, &transitions));
        let lanes = layout.flatten().map(|layout| (layout, InstructionSet::max_allowed()));
        let mut this =
            Self { simulator, request, horizon, stops, annuities, transitions, progress, lanes, shape, shared: None };
        if !simulator.is_uncertain() {
            this.shared = Some(Arc::new(this.set_up(simulator.instance()?)?));
        }
        Ok(this)
    }

    fn set_up(&self, instance: BoundModel<'a>) -> Result<ReplicateInputs<'a>> {
        let weights = match self.request {
            Request::Paths(_) => Vec::new(),
            Request::Accumulators(spec) => {
                spec.accumulators.iter().map(|accumulator| Weights::new(accumulator, &instance)).collect()
            }
        };
        let segments = instance.segments(self.horizon)?;
        let bounds = self.lanes.as_ref().and_then(|(layout, _)| layout.bounds.as_ref());
        let (segments, suits_lanes) = match bounds.map(|bounds| bounds.cut(&instance, &segments)) {
            Some(Some(shorter)) => (shorter, true),
            Some(None) => (segments, false),
            None => (segments, true),
        };
        Ok(ReplicateInputs { instance, segments, suits_lanes, weights })
    }

    /// The stream of `run`, and the free parameters that it has drawn from it.
    pub(super) fn draw(&self, run: usize) -> (Generator, Vec<f64>) {
        // Seeds are scrambled first, so that run 1 of seed 1 is not run 0 of seed 2.
        let first = rand_xoshiro::SplitMix64::seed_from_u64(self.simulator.run.seed).next_u64();
        let mut stream = Generator::seed_from_u64(first.wrapping_add(run as u64));
        let params = self.simulator.draw_params(&mut stream);
        (stream, params)
    }

    /// `run` at time 0.
    pub(super) fn start(&'a self, run: usize, buffer: &'a RefCell<BlockBuffer>) -> Result<Replicate<'a>> {
        self.progress.check_cancelled()?;
        let (stream, params) = self.draw(run);
        let setup = match &self.shared {
            Some(shared) => shared.clone(),
            None => Arc::new(self.set_up(self.simulator.instance_at(params)?)?),
        };
        let mut replicate = Replicate::new(self, setup, run, stream, buffer);
        direct_method::expect_opening_events(&mut replicate)?;
        Ok(replicate)
    }

    /// Adds to `error` the run that met it and its drawn values, where runs differ in those.
    pub(super) fn with_run_context(&self, run: usize, error: Error) -> Error {
        if !self.simulator.is_uncertain() || error.kind() == ErrorKind::Cancelled {
            return error;
        }
        let (simulator, (_, drawn)) = (self.simulator, self.draw(run));
        let params = simulator.system.params.iter().zip(&simulator.params).zip(drawn);
        let values: Vec<String> = params
            .filter(|&((_, central), drawn)| drawn != *central)
            .map(|((FreeParam::Value(name) | FreeParam::Scale(name), _), drawn)| {
                format!("{name} = {}", rounded(drawn, 6))
            })
            .collect();
        error.during(&format!("in run {}, which drew {}", run + 1, listing(&values)))
    }

    fn block_size(&self) -> usize {
        let runs = self.simulator.run.runs;
        let together = match (&self.lanes, self.request) {
            (Some(_), _) if runs >= 2 * lanes::WIDE => lanes::WIDE,
            (Some(_), _) => lanes::NARROW,
            (None, Request::Paths(times)) if ode::suits_lanes(self.simulator, times.len()) => ode_replicates::MAX_BATCH,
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
        if let Some((layout, set)) = &self.lanes {
            lanes::run_block(self, layout, &buffer, *set)?;
        } else if self.simulator.run.method.is_stochastic() {
            for run in runs.clone() {
                self.replicate(run, &buffer).map_err(|error| self.with_run_context(run, error))?;
            }
        } else {
            ode_replicates::run_block(self, &mut buffer.borrow_mut())?;
        }
        self.progress.finish(runs.len());
        Ok(buffer.into_inner().finish())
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
