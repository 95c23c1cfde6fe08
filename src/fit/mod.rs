//! Estimates parameters and starting values from observations, always on the differential equations.
//!
//! `objective` joins the model to the `noise`, with each unknown on its own `axis`. `search` runs a `descent` from
//! several starts. From the best, `optimum` follows each `profile`, or `bayes` samples the `posterior`.

mod axis;
mod bayes;
mod cautions;
mod chains;
mod descent;
mod final_size;
mod noise;
mod objective;
mod optimum;
mod plan;
mod posterior;
mod profile;
pub mod results;
mod search;

use std::sync::Arc;

use objective::Objective;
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
    let experiment = Experiment::new(model.clone(), run, knobs, control.silenced())?;
    let mut model = Model::clone(model);
    let mut fit = match plan.method {
        FitMethod::FinalSize => final_size::fit(&experiment, plan)?,
        FitMethod::LeastSquares | FitMethod::Likelihood => {
            optimum::fit(&Objective::new(&experiment, plan), plan, control)?
        }
        FitMethod::Bayes => {
            let (fit, draws) = bayes::fit(&Objective::new(&experiment, plan), plan, run.seed, control)?;
            model.posterior = Some(Arc::new(draws));
            fit
        }
    };
    fit.method = plan.method.name();
    fit.noise = matches!(plan.method, FitMethod::Likelihood | FitMethod::Bayes).then(|| plan.noise.name());
    fit.estimates.iter().for_each(|(name, &value)| model.set(name, value));
    Ok(Fitted { fit, model: Arc::new(model) })
}
