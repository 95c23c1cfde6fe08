//! From the table of outbreaks to the year's loss, gross and net.
//!
//! With a Poisson number of outbreaks of mean lambda, each with the loss X, the year's total has the mean lambda E[X]
//! and the variance lambda E[X^2] (Klugman, Panjer and Willmot 2019, "Loss Models", fifth edition, Wiley, chapter 9).

use epicover_base::error::Result;
use epicover_base::numeric::{ByName, Estimate, mean, rounded};
use epicover_engine::{Control, Simulator};

use super::drivers::drivers;
use super::event_table::EventTable;
use super::exceedance::annual_loss;
use super::influence::{root, scaled, with_variance};
use super::loss_distribution::LossDistribution;
use super::plan::{CatastrophePlan, Cover, Layer};
use super::recoveries::Recovery;
use super::results::{AnnualLoss, Catastrophe, EventLoss};
use super::years::{Losses, Years};
use crate::insurance::Policy;

/// The return period of the loss beyond which basis risk and the drivers are measured.
const LARGE_LOSS_PERIOD: f64 = 100.0;

/// A return period wants at least this many outbreaks, and sampled years, beyond its loss.
const MIN_IN_TAIL: f64 = 20.0;

pub fn catastrophe(simulator: &Simulator, policy: &Policy, plan: &CatastrophePlan) -> Result<Catastrophe> {
    let (table, control) = (EventTable::simulate(simulator, policy)?, &simulator.control);
    let (frequency, losses) = (plan.frequency, &table.losses[..]);
    let years = Years::sample(&table.by_outbreak(plan), frequency, plan.years, simulator.run.seed, control)?;
    let large = LossDistribution::of_largest(losses, frequency).exceeded_with(1.0 / LARGE_LOSS_PERIOD);
    let recoveries = recoveries(plan, &table, &years, large, control)?;
    let gross =
        annual_loss(plan, &years, &years.distribution(|year| year.gross), losses, true, moments(losses, frequency));
    control.check_cancelled()?;
    let (net, excess) =
        if plan.treaties.is_empty() { (gross.clone(), Estimate::exact(0.0)) } else { net(plan, &years, &recoveries) };
    warn_of_thin_tails(simulator, plan, &years);
    warn_of_treaties(control, plan, &recoveries, excess.value);
    let event_mean = Estimate::mean(losses.iter().copied());
    let correction = losses.len() as f64 / (losses.len() as f64 - 1.0).max(1.0);
    let event_sd = root(Estimate::mean(losses.iter().map(|loss| correction * (loss - event_mean.value).powi(2))));
    let (treaties, drivers) =
        (Vec::from_iter(recoveries.iter().map(Recovery::results)), drivers(&table.draws, losses, large));
    let [values, errors] = [0, 1].map(|side| {
        let part = |estimate: Estimate| [estimate.value, estimate.standard_error.unwrap_or(0.0)][side];
        Catastrophe {
            frequency: [frequency, 0.0][side],
            years: [plan.years, 0][side],
            event: EventLoss { mean: part(event_mean), sd: part(event_sd) },
            gross: gross[side].clone(),
            net: net[side].clone(),
            treaties: plan
                .treaties
                .iter()
                .zip(&treaties)
                .map(|(treaty, both)| (&treaty.name, both[side].clone()))
                .collect(),
            excess_recovery_probability: part(excess),
            drivers: drivers[side].clone(),
            standard_error: None,
            events: ByName::default(),
        }
    });
    Ok(Catastrophe { standard_error: Some(Box::new(errors)), events: table.into_columns(plan), ..values })
}

/// The mean and standard deviation of a year's sum of `losses`.
fn moments(losses: &[f64], frequency: f64) -> [Estimate; 2] {
    let moment = |power: i32| scaled(Estimate::mean(losses.iter().map(|loss| loss.powi(power))), frequency);
    [moment(1), root(moment(2))]
}

fn recoveries(
    plan: &CatastrophePlan,
    table: &EventTable,
    years: &Years,
    large: f64,
    control: &Control,
) -> Result<Vec<Recovery>> {
    let (mut retained, mut recoveries) = (None, Vec::new());
    for treaty in &plan.treaties {
        control.check_cancelled()?;
        recoveries.push(match &treaty.cover {
            Cover::PerEvent => Recovery::per_event(treaty.layer, &table.losses, plan.frequency),
            Cover::PerYear => {
                let influence = retained.get_or_insert_with(|| years.distribution(|year| year.retained).influence);
                Recovery::per_year(treaty.layer, years, influence)
            }
            Cover::Parametric(trigger) => Recovery::parametric(
                treaty.layer,
                trigger,
                [&table.indices[trigger.index], &table.losses],
                plan.frequency,
                large,
            ),
        });
    }
    Ok(recoveries)
}

/// The loss after all treaties, and the probability that it is negative.
fn net(plan: &CatastrophePlan, years: &Years, recoveries: &[Recovery]) -> ([AnnualLoss; 2], Estimate) {
    let (layers, yearly_losses): (Vec<Layer>, Vec<f64>) = (plan.treaties.iter().zip(recoveries))
        .filter(|(treaty, _)| matches!(treaty.cover, Cover::PerYear))
        .map(|(treaty, recovery)| (treaty.layer, recovery.expected.value))
        .unzip();
    let yearly = |retained: f64| layers.iter().map(|layer| layer.payment(retained)).sum::<f64>();
    let net = |year: Losses| without_rounding(year.retained - yearly(year.retained) - year.parametric, year.gross);
    let losses: Vec<f64> =
        years.outbreaks().iter().map(|each| without_rounding(each.retained - each.parametric, each.gross)).collect();
    let total = years.distribution(net);
    let over_years = |function: &dyn Fn(f64) -> f64| {
        let (value, variance) = years.mean(|year| function(net(year)));
        with_variance(value, variance + total.influence.variance(function))
    };
    let moments = if layers.is_empty() {
        moments(&losses, plan.frequency)
    } else {
        let before_yearly = plan.frequency * mean(losses.iter().copied());
        let value = without_rounding(before_yearly - yearly_losses.iter().sum::<f64>(), before_yearly);
        let variance = years.mean_payment(yearly).1 + total.influence.variance(|loss| loss);
        [with_variance(value, variance), root(over_years(&|loss| (loss - value).powi(2)))]
    };
    let excess = over_years(&|loss| f64::from(loss < 0.0));
    (annual_loss(plan, years, &total, &losses, layers.is_empty(), moments), excess)
}

/// Treaties that together take all of a `gross` loss leave exactly nothing.
fn without_rounding(net: f64, gross: f64) -> f64 {
    if net.abs() <= 1e-12 * gross.abs() { 0.0 } else { net }
}

fn warn_of_thin_tails(simulator: &Simulator, plan: &CatastrophePlan, years: &Years) {
    let (control, runs) = (&simulator.control, years.outbreaks().len() as f64);
    let longest = plan.return_periods[plan.return_periods.len() - 1];
    // The share of outbreaks whose loss is beyond that of a return period.
    let share_beyond = |period: f64| (-(-1.0 / period).ln_1p() / plan.frequency).min(1.0);
    let is_thin = |period: &&f64| simulator.is_sampled() && runs * share_beyond(**period) < MIN_IN_TAIL;
    if let Some(&period) = plan.return_periods.iter().find(is_thin) {
        control.warn(format!(
            "the return period of {period} years is estimated from too few outbreaks: about {} of the {runs} runs \
             lie beyond it; raise `run.runs` to at least {} for the periods up to {longest} years",
            rounded(runs * share_beyond(period), 2),
            (MIN_IN_TAIL / share_beyond(longest)).ceil(),
        ));
    }
    let shortfall = MIN_IN_TAIL * years.resolution() * longest;
    if shortfall > 1.0 {
        let wanted = (shortfall * plan.years as f64).ceil();
        control.warn(format!(
            "the return period of {longest} years is estimated from too few years; raise `catastrophe.years` to at \
             least {wanted}"
        ));
    }
    for (name, _) in simulator.model().uncertain.iter().filter(|(_, marginal)| !marginal.has_finite_variance()) {
        control.warn(format!(
            "`{name}` has no finite variance. If the loss grows with it, then means, TVaR and `sd` are less certain \
             than their standard errors say; truncate it with `high`"
        ));
    }
}

fn warn_of_treaties(control: &Control, plan: &CatastrophePlan, recoveries: &[Recovery], excess: f64) {
    for (treaty, _) in plan.treaties.iter().zip(recoveries).filter(|(_, recovery)| recovery.attachment.value == 0.0) {
        let cause = match treaty.cover {
            Cover::PerEvent => "no outbreak's loss exceeds its `attachment`",
            Cover::PerYear => "no year's loss, after the treaties per event, exceeds its `attachment`",
            Cover::Parametric(_) => "no outbreak's `index` is high enough",
        };
        let name = &treaty.name;
        control.warn(format!("the treaty `{name}` never pays: {cause}; check its terms, or raise `run.runs`"));
    }
    if excess > 0.0 {
        control.warn(format!(
            "recoveries exceed the loss in a year with a probability of {}, and the net loss is then negative",
            rounded(excess, 2)
        ));
    }
}
