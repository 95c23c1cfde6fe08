//! Estimates parameters and starting values from observations.
//!
//! A `series` joins readings of the model to observed values, through a `delay` and `noise`. Each thing that is
//! estimated has an axis in the parameter `space`. Under the differential equations, `objective` joins the model to the
//! `likelihood`, and `multistart` runs a `trust_region` from several starts. From the best, `mle` follows each
//! `profile_likelihood`, or `bayes` samples the `posterior`. Stochastic models are fitted in `hidden`. Any fit
//! can be `saved`.

mod bayes;
mod cost;
mod delay;
mod diagnostics;
mod estimate;
mod final_size;
mod hidden;
mod history;
mod job;
mod likelihood;
mod mcmc_diagnostics;
mod mle;
mod multistart;
mod noise;
mod objective;
mod plan;
mod posterior;
mod posterior_summary;
mod predictive;
mod profile_likelihood;
pub(crate) mod readings;
mod residuals;
pub mod results;
mod saved;
mod saved_format;
mod series;
mod space;
mod transform;
mod trust_region;
mod walk;
mod whitening;

pub use bayes::NutsChains;
pub use delay::Delay;
pub use estimate::{Fitted, estimate};
pub use hidden::MetropolisRound;
pub use noise::{Noise, ObservationModel};
pub use plan::{Draw, EstimatedParam, FitMethod, FitPlan, Spread};
pub use saved_format::FORMAT as SAVED_FORMAT;
pub use series::{Observations, SeriesParams, Week};
