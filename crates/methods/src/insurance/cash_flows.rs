//! Premiums, claims and expenses in each period, before discounting.

use epicover_base::error::Result;
use epicover_base::numeric::Estimate;
use epicover_engine::{self as engine, AccumulatorResults, AccumulatorSpec, BalancePoint, Role, Simulator};

use super::policy::Policy;
use super::present_value::{quotient, with_variance};

#[derive(Default)]
pub(super) struct CashFlowEstimates {
    pub(super) start: Vec<f64>,
    pub(super) end: Vec<f64>,
    pub(super) premiums: Vec<Estimate>,
    pub(super) claims: Vec<Estimate>,
    pub(super) expenses: Vec<Estimate>,
    pub(super) loss_ratio: Vec<Option<Estimate>>,
}

/// The ends of the periods as engines take them. What is paid at the instant between two belongs to the later one.
pub(super) fn period_ends(policy: &Policy) -> Vec<f64> {
    let last = policy.period_ends.len().saturating_sub(1);
    policy.period_ends.iter().enumerate().map(|(k, &end)| if k < last { end * (1.0 - 1e-12) } else { end }).collect()
}

fn periods(accounts: &AccumulatorResults) -> &[BalancePoint] {
    accounts.course.as_ref().map_or(&[], |course| &course.periods)
}

impl CashFlowEstimates {
    /// `accounts` are those of `spec`, and `last` is the latest that any of their terms ends. Standard errors take the
    /// `premium` and the lives at the start as given.
    pub(super) fn new(
        simulator: &Simulator,
        policy: &Policy,
        (spec, accounts): (&AccumulatorSpec, &AccumulatorResults),
        premium: f64,
        last: f64,
    ) -> Result<Self> {
        let (rates, mut without_vaccine, mut this) = (policy.expenses, None, Self::default());
        if rates.claims > 0.0 && accounts.totals[Policy::VACCINE] != 0.0 && !periods(accounts).is_empty() {
            let mut spec = spec.clone();
            spec.accumulators[Policy::VACCINE].side = Role::Other;
            without_vaccine = Some(engine::accounts(simulator, &spec)?);
        }
        let of_benefits = periods(without_vaccine.as_ref().unwrap_or(accounts));
        let (per_time, mut start) = (rates.renewal + rates.premium * premium, policy.start);
        let mut initial = rates.initial * accounts.totals[Policy::FIRST_PAYERS];
        for ((all, benefits), &end) in periods(accounts).iter().zip(of_benefits).zip(&policy.period_ends) {
            let ([claims, time], [claims_variance, time_variance]) = (all.mean, all.variance);
            let (income, income_variance) = (premium * time, premium * premium * time_variance);
            this.premiums.push(with_variance(income, income_variance));
            this.claims.push(with_variance(claims, claims_variance));
            this.loss_ratio.push(quotient(
                [claims, income],
                [claims_variance, income_variance],
                premium * all.covariance,
            ));
            this.expenses.push(with_variance(
                std::mem::take(&mut initial) + per_time * time + rates.claims * benefits.mean[0],
                per_time * (per_time * time_variance + 2.0 * rates.claims * benefits.covariance)
                    + rates.claims * rates.claims * benefits.variance[0],
            ));
            this.start.push(std::mem::replace(&mut start, end));
            this.end.push(end.min(last));
            if end * (1.0 - 1e-12) >= last {
                break;
            }
        }
        Ok(this)
    }
}
