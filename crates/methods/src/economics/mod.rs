//! Economic evaluation: whether a vaccination campaign pays, and which of several strategies is worth its cost.
//!
//! `burden` counts discounted costs and QALYs with the engines' accumulators. For one campaign, `arms` runs the model
//! with any number of doses on the same draws, `incremental` and `psa` compare it with none, and `optimal_size` searches
//! for its best and break-even size. For strategies, `comparison` finds the `frontier` and the `decision`.

mod arms;
mod burden;
mod comparison;
mod decision;
mod evaluation;
mod frontier;
mod incremental;
mod inputs;
mod net_benefit_curve;
mod optimal_size;
mod psa;
pub mod results;
mod sample;
mod shared_past;
mod strategy;

pub use comparison::compare;
pub use evaluation::{evaluate, evaluate_as_planned};
pub use inputs::{AttackRate, Bounded, Economics, ValuedItem, WtpGrid};
pub use shared_past::check_shared_past;
pub use strategy::Strategy;
