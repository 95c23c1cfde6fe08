//! Chooses the way to fit, and puts what it finds into the model.

use std::sync::{Arc, OnceLock};

use epicover_base::error::{Error, Result};
use epicover_engine::{Control, RunConfig, Simulator};
use epicover_model::{History, JointDraws, Model};

use super::job::{FitJob, moves_start};
use super::objective::Objective;
use super::plan::{Draw, FitMethod, FitPlan};
use super::results::Fit;
use super::{bayes, final_size, hidden, history, mle, saved, walk};

/// The estimates, and the model with them in place.
#[derive(Debug, Clone)]
pub struct Fitted {
    pub fit: Fit,
    pub model: Arc<Model>,
    /// Equally likely draws from the posterior; or the estimates alone.
    pub draws: Arc<Vec<Draw>>,
    job: FitJob,
    /// Drawn when a run first needs it, with the model that holds it.
    recorded: OnceLock<(Arc<History>, Arc<Model>)>,
    /// Those of the fit itself.
    warnings: Vec<String>,
}

pub fn estimate(model: &Arc<Model>, run: RunConfig, plan: &FitPlan, control: &Control) -> Result<Fitted> {
    let job = FitJob { model: model.clone(), run, plan: plan.clone() };
    let simulator = job.simulator(control)?;
    let earlier = control.warnings().len();
    let (mut fit, draws) = match &plan.saved {
        Some(stored) => saved::restore(&simulator, plan, stored, control)?,
        None => fit_afresh(&job, &simulator, control)?,
    };
    plan.describe(&mut fit);
    let mut model = Model::clone(model);
    fit.estimates.iter().for_each(|(name, &value)| model.set(name, value));
    let names = plan.unknowns.iter().map(|unknown| unknown.name.clone());
    if plan.method == FitMethod::Bayes {
        let rows = draws.iter().map(|draw| draw.values.clone()).collect();
        model.posterior = Some(Arc::new(JointDraws { names: names.clone().collect(), rows: Arc::new(rows) }));
    }
    let starts = names.enumerate().filter(|&(index, _)| moves_start(&simulator, index));
    model.fitted_starts = starts.map(|(_, name)| name).collect();
    let warnings = control.warnings().split_off(earlier);
    Ok(Fitted { fit, model: Arc::new(model), draws: Arc::new(draws), job, recorded: OnceLock::new(), warnings })
}

fn fit_afresh(job: &FitJob, simulator: &Simulator, control: &Control) -> Result<(Fit, Vec<Draw>)> {
    let plan = &job.plan;
    match plan.method {
        FitMethod::Likelihood | FitMethod::Bayes if walk::applies(simulator, plan) => {
            walk::fit(simulator, plan, control)
        }
        FitMethod::Likelihood | FitMethod::Bayes if job.has_hidden_states() => hidden::fit(job, control),
        _ if job.has_hidden_states() => {
            let error = Error::input(format!("`{}` cannot integrate over a random walk", plan.method.name()));
            Err(error.help("use method = \"likelihood\" or \"bayes\"").at("fit.method"))
        }
        FitMethod::FinalSize => Ok((final_size::fit(simulator, plan)?, Vec::new())),
        FitMethod::LeastSquares | FitMethod::Likelihood => mle::fit(&Objective::new(simulator, plan), control),
        FitMethod::Bayes => bayes::fit(job, &Objective::new(simulator, plan), control),
    }
}

impl Fitted {
    /// The model for runs after the fit. Where the fit has hidden states, its runs pass through the observations.
    pub fn model_for_runs(&self, control: &Control) -> Result<&Arc<Model>> {
        Ok(if self.job.has_hidden_states() { &self.recorded(control)?.1 } else { &self.model })
    }

    /// Equally likely paths up to the last observation, and the model with them in place.
    pub(crate) fn recorded(&self, control: &Control) -> Result<&(Arc<History>, Arc<Model>)> {
        if let Some(recorded) = self.recorded.get() {
            return Ok(recorded);
        }
        let history = Arc::new(history::record(&self.job, &self.draws, control)?);
        let model = Arc::new(Model { history: Some(history.clone()), ..Model::clone(&self.model) });
        Ok(self.recorded.get_or_init(|| (history, model)))
    }

    /// The results, with all that is needed to use them again.
    pub fn to_save(&self, control: &Control) -> Result<Fit> {
        let simulator = self.job.simulator(control)?;
        let saved = saved::save(&simulator, &self.job.plan, &self.fit, &self.draws, self.warnings.clone());
        control.check_cancelled()?;
        Ok(Fit { saved: Some(saved), ..self.fit.clone() })
    }
}
