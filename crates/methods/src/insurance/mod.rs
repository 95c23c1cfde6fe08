//! What cover against the epidemic should cost, and what the insurer must hold.
//!
//! A policy becomes accumulators: the outgo B on one side and the payers' time A on the other, both valued at the start
//! s. The retrospective reserve at premium p is V(t) = e^(d (t - s)) (opening reserve + p A(t) - B(t)). See R. Feng
//! and J. Garrido (2011), "Actuarial applications of epidemiological models", North American Actuarial Journal 15,
//! 112-136; and C. Lefèvre, P. Picard and M. Simon (2017), "Epidemic risk and insurance coverage", Journal of Applied
//! Probability 54, 286-303.

mod by_state;
mod cash_flows;
mod cover;
mod deficits;
mod estimates;
mod policy;
mod premium;
mod present_value;
mod rate_book;
mod reserve;
pub mod results;
mod risk;
mod shape;

pub use cover::Cover;
pub use deficits::Deficits;
pub use policy::{Benefit, BenefitKind, Expenses, Policy, Portfolio, RiskTerms};
pub use premium::{PricedRuns, Wanted, price, without_rounding_error};
