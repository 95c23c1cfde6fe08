//! The deterministic methods, `ode` and `rk4`.
//!
//! `integrator` solves any smooth equations over one segment. `augmented` are the epidemic's equations, and `driver`
//! takes them across jumps, pulses and events, while an observer (`trajectory`, `accumulate`) looks at each step.
//! `lanes` takes many drivers at once.

mod accumulate;
pub(crate) mod adjoint;
mod augmented;
mod bdf;
mod dop853;
mod dop853_step;
mod dosing;
mod driver;
mod integrator;
mod lanes;
mod rk4;
pub(crate) mod sensitivity;
mod step_control;
mod tableau;
mod trajectory;
mod validity;

pub(crate) use accumulate::accounts;
pub(crate) use lanes::{suits_lanes, trajectories};
pub(crate) use trajectory::trajectory;
pub(crate) use validity::is_blow_up;
