//! All that a scenario says, checked and typed.

use std::sync::{Arc, OnceLock};

use epicover_engine::RunConfig;
use epicover_methods::allocation::AllocationPlan;
use epicover_methods::catastrophe::CatastrophePlan;
use epicover_methods::economics::Economics;
use epicover_methods::fit::{FitPlan, Fitted};
use epicover_methods::insurance::Policy;
use epicover_model::Model;

use super::builder::ScenarioBuilder;
use super::calendar::Calendar;
use super::forecast;
use super::strategies::StrategySpec;

#[derive(Debug)]
pub(crate) struct Inputs {
    pub(crate) source: ScenarioBuilder,
    pub(crate) title: Option<String>,
    pub(crate) currency: Option<String>,
    pub(crate) calendar: Calendar,
    pub(crate) model: Arc<Model>,
    pub(crate) run: RunConfig,
    pub(crate) policy: Option<Policy>,
    pub(crate) allocation: Option<AllocationPlan>,
    pub(crate) economics: Option<Economics>,
    pub(crate) catastrophe: Option<CatastrophePlan>,
    pub(crate) strategies: Vec<StrategySpec>,
    pub(crate) fit: Option<FitPlan>,
    pub(crate) forecast: forecast::ForecastPlan,
    /// What the user should hear about how the scenario was read.
    pub(crate) warnings: Vec<String>,
    /// The fit with its warnings, kept so that several questions share it.
    pub(crate) fitted: OnceLock<(Fitted, Vec<String>)>,
}
