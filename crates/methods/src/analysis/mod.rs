//! Reproduction numbers, growth, the probability of an outbreak, and equilibria.
//!
//! Everything here is deterministic, whatever the run's method, and takes uncertain parameters at their central values.

mod analyse;
mod assumptions;
mod branching;
mod consistency;
mod elasticity;
mod equilibrium;
mod jacobian_index;
mod linalg;
mod next_generation;
mod notes;
mod outline;
mod relapse;
mod reproduction;
pub mod results;
mod spectrum;
mod stability;
mod steady_state;
mod susceptible_origins;
mod transmission;
mod variants;

pub(crate) use analyse::reproduction_number;
pub use analyse::{analyse, params, r0};
pub use outline::outline;
