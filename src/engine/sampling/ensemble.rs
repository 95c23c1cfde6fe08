//! Many runs of one experiment, in blocks that threads share out and that are merged in order.
//!
//! Run k draws from a stream of its own, its uncertain parameters first. The size of a block follows from the
//! experiment alone. So the result is the same for any number of threads, or of machines.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use rand::{Rng, SeedableRng};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::bookkeeper::{self, annuity};
use super::lanes::{self, Layout};
use super::pace::Pace;
use super::sheet::{Block, Shape, Sheet, Total};
use super::transitions::Transitions;
use super::{Exact, Walk, chronicle, exact, leaping, solved};
use crate::engine::{Experiment, Ledger, Method, Weights, ode};
use crate::error::{Error, ErrorKind, Result, listing};
use crate::model::{Instance, Knob};
use crate::numeric::{InstructionSet, rounded};

pub(super) type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// Runs are cut into about this many blocks, so that all cores have work, until blocks reach [`LARGEST_BLOCK`].
const BLOCKS: usize = 32;
pub(super) const LARGEST_BLOCK: usize = 512;

/// What is asked of every run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum Request {
    /// The epidemic at these times.
    Paths(Vec<f64>),
    Accounts(Ledger),
}

/// What is settled before a run starts. Without uncertain parameters, all runs share one.
pub(super) struct Setup<'a> {
    pub(super) instance: Instance<'a>,
    /// By [`Instance::stretches`], up to the horizon; for the lanes, cut shorter where rates drift.
    pub(super) stretches: Vec<f64>,
    /// False where the lanes would waste most of their candidates.
    pub(super) suits_lanes: bool,
    /// Of each tally.
    pub(super) weights: Vec<Weights>,
}

pub(crate) struct Ensemble<'a> {
    pub(super) experiment: &'a Experiment,
    pub(super) request: &'a Request,
    /// The latest that a run ends.
    pub(super) horizon: f64,
    /// The times at which every run writes a row.
    pub(super) stops: Vec<f64>,
    /// The discounted time up to each stop, for accounts.
    pub(super) annuities: Vec<f64>,
    pub(super) transitions: Transitions,
    pub(super) pace: Pace<'a>,
    /// Where the runs go in lanes, with the instructions to use.
    pub(super) lanes: Option<(Layout, InstructionSet)>,
    pub(super) shape: Shape,
    shared: Option<Arc<Setup<'a>>>,
}

impl<'a> Ensemble<'a> {
    pub(crate) fn new(experiment: &'a Experiment, request: &'a Request) -> Result<Self> {
        let until = experiment.run.until;
        let (horizon, stops, annuities, shape) = match request {
            Request::Paths(times) => (until, times.clone(), Vec::new(), chronicle::shape(experiment, times.len())),
            Request::Accounts(ledger) => {
                let stops = bookkeeper::stops(experiment, ledger);
                let annuities = stops.iter().map(|&time| annuity(ledger.discount, time)).collect();
                let shape = bookkeeper::shape(ledger, stops.len());
                (ledger.horizon(until), stops, annuities, shape)
            }
        };
        let (transitions, pace) = (Transitions::new(experiment), Pace::new(experiment, horizon));
        let layout =
            (experiment.run.method == Method::Gillespie).then(|| Layout::new(experiment, request, &transitions));
        let lanes = layout.flatten().map(|layout| (layout, InstructionSet::ceiling()));
        let mut this =
            Self { experiment, request, horizon, stops, annuities, transitions, pace, lanes, shape, shared: None };
        if !experiment.is_uncertain() {
            this.shared = Some(Arc::new(this.set_up(experiment.instance()?)?));
        }
        Ok(this)
    }

    fn set_up(&self, instance: Instance<'a>) -> Result<Setup<'a>> {
        let weights = match self.request {
            Request::Paths(_) => Vec::new(),
            Request::Accounts(ledger) => ledger.tallies.iter().map(|tally| Weights::new(tally, &instance)).collect(),
        };
        let stretches = instance.stretches(self.horizon)?;
        let ceilings = self.lanes.as_ref().and_then(|(layout, _)| layout.ceilings.as_ref());
        let (stretches, suits_lanes) = match ceilings.map(|ceilings| ceilings.cut(&instance, &stretches)) {
            Some(Some(shorter)) => (shorter, true),
            Some(None) => (stretches, false),
            None => (stretches, true),
        };
        Ok(Setup { instance, stretches, suits_lanes, weights })
    }

    /// The stream of `run`, and the knobs that it has drawn from it.
    pub(super) fn draw(&self, run: usize) -> (Stream, Vec<f64>) {
        // Seeds are scrambled first, so that run 1 of seed 1 is not run 0 of seed 2.
        let first = rand_xoshiro::SplitMix64::seed_from_u64(self.experiment.run.seed).next_u64();
        let mut stream = Stream::seed_from_u64(first.wrapping_add(run as u64));
        let knobs = self.experiment.draw_knobs(&mut stream);
        (stream, knobs)
    }

    /// `run` at time 0.
    pub(super) fn start(&'a self, run: usize, sheet: &'a RefCell<Sheet>) -> Result<Walk<'a>> {
        self.pace.proceed()?;
        let (stream, knobs) = self.draw(run);
        let setup = match &self.shared {
            Some(shared) => shared.clone(),
            None => Arc::new(self.set_up(self.experiment.instance_at(knobs)?)?),
        };
        let mut walk = Walk::new(self, setup, run, stream, sheet);
        exact::expect_opening_events(&mut walk)?;
        Ok(walk)
    }

    /// Adds to `error` the run that met it and its drawn values, where runs differ in those.
    pub(super) fn blame(&self, run: usize, error: Error) -> Error {
        if !self.experiment.is_uncertain() || error.kind() == ErrorKind::Cancelled {
            return error;
        }
        let (experiment, (_, drawn)) = (self.experiment, self.draw(run));
        let knobs = experiment.system.knobs.iter().zip(&experiment.knobs).zip(drawn);
        let values: Vec<String> = knobs
            .filter(|&((_, central), drawn)| drawn != *central)
            .map(|((Knob::Value(name) | Knob::Scale(name), _), drawn)| format!("{name} = {}", rounded(drawn, 6)))
            .collect();
        error.during(&format!("in run {}, which drew {}", run + 1, listing(&values)))
    }

    fn block_size(&self) -> usize {
        let runs = self.experiment.run.runs;
        let together = match (&self.lanes, self.request) {
            (Some(_), _) if runs >= 2 * lanes::WIDE => lanes::WIDE,
            (Some(_), _) => lanes::NARROW,
            (None, Request::Paths(times)) if ode::suits_lanes(self.experiment, times.len()) => solved::MOST_TOGETHER,
            (None, _) => 1,
        };
        runs.div_ceil(BLOCKS).clamp(1, LARGEST_BLOCK).next_multiple_of(together)
    }

    /// The numbers of all blocks.
    pub(crate) fn blocks(&self) -> Range<usize> {
        0..self.experiment.run.runs.div_ceil(self.block_size())
    }

    fn block(&self, number: usize) -> Result<Block> {
        let runs = number * self.block_size()..((number + 1) * self.block_size()).min(self.experiment.run.runs);
        let sheet = RefCell::new(Sheet::new(self.shape, runs.clone()));
        if let Some((layout, set)) = &self.lanes {
            lanes::run_block(self, layout, &sheet, *set)?;
        } else if self.experiment.run.method.is_random() {
            for run in runs.clone() {
                self.walk(run, &sheet).map_err(|error| self.blame(run, error))?;
            }
        } else {
            solved::run_block(self, &mut sheet.borrow_mut())?;
        }
        self.pace.finish(runs.len());
        Ok(sheet.into_inner().seal())
    }

    fn walk(&'a self, run: usize, sheet: &'a RefCell<Sheet>) -> Result<()> {
        let mut walk = self.start(run, sheet)?;
        match self.experiment.run.method {
            Method::Gillespie => Exact::new(&walk).run_to_the_end(&mut walk)?,
            _ => leaping::run(&mut walk)?,
        }
        walk.finish();
        Ok(())
    }

    /// Computes `blocks` on all threads and hands them to `take` in order. Of several failures the first counts.
    pub(crate) fn compute(&self, blocks: Range<usize>, take: impl FnMut(Block) + Send) -> Result<()> {
        struct Queue<Take> {
            take: Take,
            due: usize,
            early: BTreeMap<usize, Result<Block>>,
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
                    queue.outcome = block.map(&mut queue.take).inspect_err(|_| self.pace.abandon());
                }
            }
        });
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
    }

    /// Every block, merged.
    pub(super) fn total(&self) -> Result<Total> {
        let mut total = Total::new(self.shape);
        crate::engine::remote::compute(self, self.experiment, self.request, |block| total.add(block))?;
        Ok(total)
    }
}
