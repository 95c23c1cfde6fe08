//! Estimates parameters and starting values from observations, always on the differential equations.
//!
//! `objective` joins the model to the `likelihood`, with each unknown on its own `transform`. `multistart` runs a `trust_region` from
//! several starts. From the best, `mle` follows each `profile_likelihood`, or `bayes` samples the `posterior`.

mod bayes;
mod diagnostics;
mod final_size;
mod likelihood;
mod mcmc_diagnostics;
mod mle;
mod multistart;
mod objective;
mod plan;
mod posterior;
mod profile_likelihood;
pub mod results;
mod transform;
mod trust_region;

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::{Control, Method, RunConfig, Simulator};
use epicover_model::{FreeParam, Model};
use objective::Objective;
pub use plan::{EstimatedParam, FitMethod, FitPlan, ObservationModel, Observations};

/// The loosest tolerance of the solver under which a search can still tell its last steps from noise.
const TOLERANCE: f64 = 1e-9;

/// The estimates, and the model with them in place.
#[derive(Debug, Clone)]
pub struct Fitted {
    pub fit: results::Fit,
    pub model: Arc<Model>,
}

pub fn estimate(model: &Arc<Model>, run: RunConfig, plan: &FitPlan, control: &Control) -> Result<Fitted> {
    let run = RunConfig { method: Method::Ode, tolerance: run.tolerance.min(TOLERANCE), ..run };
    let params = plan.unknowns.iter().map(|unknown| FreeParam::Value(unknown.name.clone())).collect();
    let simulator = Simulator::new(model.clone(), run, params, control.without_listeners())?;
    let mut model = Model::clone(model);
    let mut fit = match plan.method {
        FitMethod::FinalSize => final_size::fit(&simulator, plan)?,
        FitMethod::LeastSquares | FitMethod::Likelihood => mle::fit(&Objective::new(&simulator, plan), plan, control)?,
        FitMethod::Bayes => {
            let (fit, draws) = bayes::fit(&Objective::new(&simulator, plan), plan, run.seed, control)?;
            model.posterior = Some(Arc::new(draws));
            fit
        }
    };
    fit.method = plan.method.name();
    fit.noise = matches!(plan.method, FitMethod::Likelihood | FitMethod::Bayes).then(|| plan.noise.name());
    fit.estimates.iter().for_each(|(name, &value)| model.set(name, value));
    Ok(Fitted { fit, model: Arc::new(model) })
}
