//! The deterministic methods, `ode` and `rk4`.
//!
//! `integrator` solves any smooth equations over one stretch. `dynamics` are the epidemic's equations, and `walk`
//! takes them across jumps, pulses and events, while an observer (`figures`, `accounts`) looks at each step.
//! `lanes` takes many walks at once.

mod accounts;
pub(crate) mod adjoint;
mod attempt;
mod dosing;
mod dynamics;
mod explicit;
mod figures;
mod implicit;
mod integrator;
mod lanes;
mod rk4;
pub(crate) mod sensitivity;
mod stride;
mod tableau;
mod vigil;
mod walk;

pub(crate) use accounts::accounts;
pub(crate) use figures::figures;
pub(crate) use lanes::{figures_of_each, suits_lanes};
pub(crate) use vigil::is_blow_up;
