//! Losses at return periods, with their standard errors.
//!
//! At the return period T the value at risk v is the least x with P(X > x) <= 1 / T, and the tail value at risk is
//! v + T E[max(X - v, 0)]. The error of v is that of the probability, carried through the quantile function (Woodruff
//! 1952, "Confidence intervals for medians and other position measures", Journal of the American Statistical
//! Association 47, 635-646).

use epicover_base::numeric::{ByName, Estimate};

use super::CatastrophePlan;
use super::influence::{Influence, with_variance};
use super::loss_distribution::LossDistribution;
use super::results::{AnnualLoss, ExceedanceCurve, with_errors};
use super::years::{AnnualDistribution, Years};

const CURVE_STEPS: u32 = 90;

/// One return period's value at risk and tail value at risk.
type Tail = [Estimate; 2];

/// The results for a year whose `total` and outbreaks' `losses` are given, with its mean and standard deviation.
/// `is_sum` unless a yearly treaty comes between those losses and the total.
pub(super) fn annual_loss(
    plan: &CatastrophePlan,
    years: &Years,
    total: &AnnualDistribution,
    losses: &[f64],
    is_sum: bool,
    [mean, sd]: [Estimate; 2],
) -> [AnnualLoss; 2] {
    let (largest, periods) = (largest(losses, plan.frequency), &plan.return_periods);
    let oep: Vec<Tail> = periods.iter().map(|&period| tail(&largest, None, period)).collect();
    let mut aep: Vec<Tail> = periods.iter().map(|&period| tail(total, Some(years), period)).collect();
    let mut curve = curve(plan, &total.distribution, &largest.distribution);
    // Where the total must be at least the largest outbreak, the noise of the sampled years may not say otherwise.
    if is_sum && losses.iter().all(|&loss| loss >= 0.0) {
        for (total, largest) in aep.iter_mut().flatten().zip(oep.iter().flatten()) {
            total.value = total.value.max(largest.value);
        }
        curve.aep.iter_mut().zip(&curve.oep).for_each(|(total, largest)| *total = total.max(*largest));
    }
    let [values, errors] = with_errors(|part| {
        let by_period = |tails: &[Tail], measure: usize| -> ByName<f64> {
            periods.iter().zip(tails).map(|(period, tail)| (period.to_string(), part(tail[measure]))).collect()
        };
        AnnualLoss {
            mean: part(mean),
            sd: part(sd),
            aep: by_period(&aep, 0),
            oep: by_period(&oep, 0),
            aep_tvar: by_period(&aep, 1),
            oep_tvar: by_period(&oep, 1),
            curve: None,
        }
    });
    [AnnualLoss { curve: Some(curve), ..values }, errors]
}

fn largest(losses: &[f64], frequency: f64) -> AnnualDistribution {
    let distribution = LossDistribution::of_largest(losses, frequency);
    let joined =
        |year: usize, outbreak: usize| losses.get(year).map_or(losses[outbreak], |loss| loss.max(losses[outbreak]));
    let alone = LossDistribution::of_sample(losses.iter().copied());
    AnnualDistribution { influence: Influence::new(frequency, &alone, &distribution, joined), distribution }
}

/// `years` are given where the distribution rests on sampled years.
fn tail(annual: &AnnualDistribution, years: Option<&Years>, period: f64) -> Tail {
    let (distribution, probability) = (&annual.distribution, 1.0 / period);
    let at_risk = distribution.exceeded_with(probability);
    let variance = |function: &dyn Fn(f64) -> f64| {
        let from_years = years.map_or(0.0, |years| years.tail_variance(distribution, at_risk, function));
        (annual.influence.variance(function) + from_years).max(0.0)
    };
    // The two sides differ where the loss itself has a probability, as the largest of the sample has.
    let above = distribution.exceeded_with(probability - 2.0 * variance(&|loss| f64::from(loss > at_risk)).sqrt());
    let below = distribution.exceeded_with(probability + 2.0 * variance(&|loss| f64::from(loss >= at_risk)).sqrt());
    let error = (above - below) / 4.0;
    let excess = distribution.mean_excess(at_risk);
    let excess_variance = period * period * variance(&|loss| (loss - at_risk).max(0.0));
    [
        with_variance(at_risk, error * error),
        with_variance(at_risk + period * excess, if excess > 0.0 { excess_variance } else { error * error }),
    ]
}

/// From the return period of any outbreak at all, or the shortest that was asked for, to the longest.
fn curve(plan: &CatastrophePlan, total: &LossDistribution, largest: &LossDistribution) -> ExceedanceCurve {
    let longest = plan.return_periods[plan.return_periods.len() - 1];
    let shortest = (-1.0 / (-plan.frequency).exp_m1()).max(2.0).min(plan.return_periods[0]).min(longest.sqrt());
    let period = |step: u32| longest * (shortest / longest).powf(f64::from(step) / f64::from(CURVE_STEPS));
    let return_periods: Vec<f64> = (0..=CURVE_STEPS).rev().map(period).collect();
    let losses = |of: &LossDistribution| return_periods.iter().map(|period| of.exceeded_with(1.0 / period)).collect();
    ExceedanceCurve { aep: losses(total), oep: losses(largest), return_periods }
}
