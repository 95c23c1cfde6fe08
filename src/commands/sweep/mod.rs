//! Any keys of a scenario against any figures of any question.
//!
//! A [`SweepPlan`] and a scenario make a [`Grid`] of rows. `execute` works out any range of them, `select` picks the
//! figures out of each answer, and `validate` looks over the whole table.

mod axis;
mod execute;
mod grid;
mod outputs;
mod plan;
pub(crate) mod results;
mod run;
mod select;
mod tornado;
mod validate;

pub use plan::SweepPlan;
pub use run::sweep;
