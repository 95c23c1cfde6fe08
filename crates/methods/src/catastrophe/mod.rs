//! The loss in a year that has any number of outbreaks, and what reinsurance and parametric cover pay of it.
//!
//! `event_table` runs the model once for each outbreak. The number of outbreaks in a year is Poisson, so means, the
//! largest outbreak and the treaties that pay by outbreak have closed forms; `years` samples what has none.
//! `exceedance` reads the return periods off a `loss_distribution`, with standard errors from `influence`.

mod annual;
mod drivers;
mod event_table;
mod exceedance;
mod influence;
mod loss_distribution;
mod plan;
mod recoveries;
pub mod results;
mod years;

pub use annual::catastrophe;
pub use plan::{CatastrophePlan, Cover, Layer, Treaty, Trigger};
