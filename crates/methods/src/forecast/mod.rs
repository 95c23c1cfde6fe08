//! Forecasts of the observed series from a fitted model, and their scores against what then happened.
//!
//! `prediction` continues the fit's paths and adds the observation noise; `summary` gives the quantiles of those
//! samples, and `reproduction` the effective reproduction number along the paths. `scores` judges past forecasts.

mod prediction;
mod reproduction;
pub mod results;
mod scores;
mod summary;

pub use prediction::Predictor;
pub use scores::backtest;
