//! The deterministic methods, `ode` and `rk4`.
//!
//! `integrator` solves any smooth equations over one stretch. `dynamics` are the epidemic's equations, and `walk`
//! takes them across jumps, pulses and events, while an observer (`figures`, `accounts`) looks at each step.

mod accounts;
pub(crate) mod adjoint;
mod dosing;
mod dynamics;
mod explicit;
mod figures;
mod implicit;
mod integrator;
mod rk4;
pub(crate) mod sensitivity;
mod tableau;
mod vigil;
mod walk;

pub(crate) use accounts::accounts;
pub(crate) use figures::figures;
