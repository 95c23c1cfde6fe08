//! The deterministic methods, `ode` and `rk4`.
//!
//! `integrator` solves any smooth equations over one segment. `augmented` are the epidemic's equations, and `driver`
//! takes them across breakpoints and events, while an observer (`trajectory`, `accumulate`) looks at each step.
//! `lanes` takes many drivers at once.

mod accumulate;
pub mod adjoint;
mod augmented;
mod bdf;
mod crossings;
mod dop853;
mod dop853_step;
mod driver;
mod integrator;
mod lanes;
mod levels;
mod lockstep;
mod past;
mod powers;
mod problem;
mod queues;
mod resume;
mod rk4;
pub mod sensitivity;
mod sliding;
mod step_control;
mod tableau;
mod thiele;
mod trajectory;
mod troughs;
mod validity;

pub use accumulate::accounts;
pub use lanes::{accounts_of_each, suits_lanes, trajectories};
pub use lockstep::LockstepSolver;
pub(crate) use resume::advance;
pub use thiele::prospective_values;
pub(crate) use trajectory::total_flows;
pub use trajectory::{states_at, trajectory};
