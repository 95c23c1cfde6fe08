//! What cover against the epidemic should cost, and what the insurer must hold.
//!
//! A policy becomes accumulators: the outgo B on one side and the payers' time A on the other. The reserve at premium p
//! is V(t) = e^(dt) (opening reserve + p A(t) - B(t)).

mod policy;
mod premium;
mod reserve;
pub mod results;
mod risk;
mod shape;

pub use policy::{Benefit, Policy, RiskTerms};
pub use premium::price;
