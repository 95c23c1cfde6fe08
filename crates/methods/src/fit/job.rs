//! What a fit starts from, in a form that can travel to another machine.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::{Control, Method, RunConfig, Simulator};
use epicover_model::formula::{Expr, Input};
use epicover_model::{FreeParam, Model};
use serde::{Deserialize, Serialize};

use super::plan::FitPlan;

/// The loosest tolerance of the solver under which a search can still tell its last steps from noise.
const TOLERANCE: f64 = 1e-9;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct FitJob {
    pub(super) model: Arc<Model>,
    pub(super) run: RunConfig,
    pub(super) plan: FitPlan,
}

impl FitJob {
    /// The model under the differential equations, with the plan's unknowns as its first free parameters.
    pub(super) fn simulator(&self, control: &Control) -> Result<Simulator> {
        let run = RunConfig { method: Method::Ode, tolerance: self.run.tolerance.min(TOLERANCE), ..self.run };
        Simulator::new(self.model.clone(), run, self.unknowns(), control.without_listeners())
    }

    /// Whether the parameters leave the course of the epidemic open.
    pub(super) fn has_hidden_states(&self) -> bool {
        self.plan.process != Method::Ode || !self.model.random_walks.is_empty()
    }

    pub(super) fn unknowns(&self) -> Vec<FreeParam> {
        self.plan.unknowns.iter().map(|unknown| FreeParam::Value(unknown.name.clone())).collect()
    }
}

/// Whether a starting value depends on free parameter number `param`.
pub(super) fn moves_start(simulator: &Simulator, param: usize) -> bool {
    let system = &simulator.system;
    let needed = system.graph.needed_by(&system.fixed[..system.slots]);
    needed.iter().any(|&node| system.graph.expr(node) == Expr::Input(Input::FreeParam(param)))
}
