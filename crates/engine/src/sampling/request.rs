//! What is asked of every run of an ensemble.

use epicover_model::{CompiledModel, TotalsProgram};
use serde::{Deserialize, Serialize};

use crate::AccumulatorSpec;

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
