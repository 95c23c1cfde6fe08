//! Many runs of one simulator, in blocks that threads share out and that are merged in order.
//!
//! Run k draws from a stream of its own, its uncertain parameters first. The size of a block follows from the
//! simulator alone. So the result is the same for any number of threads, or of machines.

use std::sync::Arc;

use epicover_base::error::{Error, ErrorKind, Result, listing};
use epicover_base::numeric::{InstructionSet, rounded};
use epicover_model::{BoundModel, EventCalendar, FreeParam, Model};

use super::lanes::RegisterMap;
use super::progress::Progress;
use super::reduce::OutputShape;
use super::request::Request;
use super::transitions::Transitions;
use crate::{Generator, Simulator, Weights};

pub(super) const LARGEST_BLOCK: usize = 512;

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
    pub(super) shared: Option<Arc<ReplicateInputs<'a>>>,
}

impl<'a> Ensemble<'a> {
    pub(super) fn set_up(&self, instance: BoundModel<'a>) -> Result<ReplicateInputs<'a>> {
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

    /// The generator and the free parameters of the run that is made at this `position`.
    pub(super) fn draws(&self, position: usize) -> (Generator, Vec<f64>) {
        self.simulator.draws(self.simulator.run_number(position))
    }

    /// Adds to `error` the run that met it and its drawn values, where runs differ in those.
    pub(super) fn with_run_context(&self, run: usize, error: Error) -> Error {
        if !self.simulator.is_uncertain()
            || matches!(self.request, Request::States(_))
            || error.kind() == ErrorKind::Cancelled
        {
            return error;
        }
        let (simulator, (_, drawn)) = (self.simulator, self.draws(run));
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
        error.during(&format!("in run {}{drawn}", simulator.run_number(run) + 1))
    }
}
