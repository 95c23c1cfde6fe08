//! Estimates parameters and starting values from observations, always on the differential equations.

mod final_size;
mod plan;
pub mod results;

use std::sync::Arc;

pub(crate) use plan::{FitMethod, FitPlan, Noise, Observations, Unknown};

use crate::engine::{Control, Experiment, Method, Run};
use crate::error::Result;
use crate::model::{Knob, Model};

/// The loosest tolerance of the solver under which a search can still tell its last steps from noise.
const TOLERANCE: f64 = 1e-9;

/// The estimates, and the model with them in place.
#[derive(Debug, Clone)]
pub(crate) struct Fitted {
    pub(crate) fit: results::Fit,
    pub(crate) model: Arc<Model>,
}

pub(crate) fn estimate(model: &Arc<Model>, run: Run, plan: &FitPlan, control: &Control) -> Result<Fitted> {
    let run = Run { method: Method::Ode, tolerance: run.tolerance.min(TOLERANCE), ..run };
    let knobs = plan.unknowns.iter().map(|unknown| Knob::Value(unknown.name.clone())).collect();
    let experiment = Experiment::new(model.clone(), run, knobs, control.clone())?;
    let mut model = Model::clone(model);
    let mut fit = match plan.method {
        FitMethod::FinalSize => final_size::fit(&experiment, plan)?,
        _ => return Err(crate::error::Error::computation("only `final-size` is built so far")),
    };
    fit.method = plan.method.name();
    fit.estimates.iter().for_each(|(name, &value)| model.set(name, value));
    Ok(Fitted { fit, model: Arc::new(model) })
}
