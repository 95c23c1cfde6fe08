//! A policy's payments by period, in a form that a spreadsheet can discount exactly.
//!
//! Money flows all through a period, so no fixed date within it gives the right present value. Each payment is
//! instead a quantity Q with the one time t at which Q e^(-d t) is its present value. Running the policy's accumulators
//! at two forces of interest gives both.

use epicover_base::error::Result;
use epicover_engine::{self as engine, AccumulatorSpec, Balance, Role, RunningMax, Simulator};
use epicover_methods::insurance::results::Price;
use epicover_methods::insurance::{Benefit, BenefitKind, Cover, Policy};

use super::writer::thinned;
use crate::scenario::Scenario;

/// Past this, neighbouring periods are joined; the present values stay exact.
const MAX_PERIODS: usize = 10_000;

/// Interest that comes to less than this over the term is too slight to tell when in a period money is paid.
const SLIGHT_INTEREST: f64 = 1e-4;

pub(super) struct Payments<'a> {
    pub(super) policy: &'a Policy,
    /// The end of each period. The first period is the instant 0.
    pub(super) ends: Vec<f64>,
    pub(super) payers: Stream,
    /// The benefits, then the vaccine if there is any.
    pub(super) outgo: Vec<Stream>,
    /// The payers at time 0.
    pub(super) first_payers: f64,
}

pub(super) struct Stream {
    pub(super) name: String,
    /// What its quantities count.
    pub(super) unit: String,
    /// What its amount is paid for, as in "per event".
    pub(super) per: String,
    /// What is paid for each unit. Where that differs by cell or by run, there is none and the unit is money.
    pub(super) amount: Option<f64>,
    pub(super) periods: Vec<Payment>,
}

#[derive(Clone, Copy)]
pub(super) struct Payment {
    pub(super) quantity: f64,
    pub(super) time: f64,
}

impl<'a> Payments<'a> {
    pub(super) fn of(scenario: &Scenario, policy: &'a Policy, price: &Price) -> Result<Self> {
        let Cover { simulator, spec } = policy.cover(&scenario.simulator(Vec::new())?)?;
        let times = &price.reserve.times;
        let ends: Vec<f64> = thinned(times.len(), MAX_PERIODS + 1).into_iter().map(|index| times[index]).collect();

        let on = |side: Role| {
            (0..spec.accumulators.len()).filter(|&accumulator| spec.accumulators[accumulator].side == side).collect()
        };
        let [payers, first_payers, outgo]: [Vec<usize>; 3] = [Role::Denominator, Role::Other, Role::Numerator].map(on);
        let (vaccine, benefits) = outgo.split_at(outgo.len() - policy.benefits.len());
        let vaccine = if spec.accumulators[Policy::VACCINE].entries.is_empty() { &[] } else { vaccine };
        let accumulators = [&payers, benefits, vaccine].concat();

        let interest = policy.force_of_interest;
        let horizon = spec.horizon(simulator.run.until) - policy.start;
        let other = if (interest * horizon).abs() < SLIGHT_INTEREST { 0.01 / horizon } else { 0.0 };
        let (present, totals) = by_period(&simulator, &spec, &accumulators, &ends)?;
        let (at_other, _) =
            by_period(&simulator, &AccumulatorSpec { discount: other, ..spec.clone() }, &accumulators, &ends)?;
        let stream = |index: usize, name: &str, unit: &str, amount: Option<f64>| {
            let payment = |period: usize| {
                let values = [(interest, present[index][period]), (other, at_other[index][period])];
                let time = policy.start
                    + time_of_payment(
                        values,
                        ends[period.saturating_sub(1)] - policy.start,
                        ends[period] - policy.start,
                    );
                Payment {
                    quantity: values[0].1 * (interest * (time - policy.start)).exp() / amount.unwrap_or(1.0),
                    time,
                }
            };
            let periods = (0..ends.len()).map(payment).collect();
            let per =
                if unit == "people" { "per person".into() } else { format!("per {}", unit.trim_end_matches('s')) };
            Stream { name: name.to_owned(), unit: unit.to_owned(), per, amount, periods }
        };

        let person_time = format!("person-{}s", scenario.inputs.calendar.unit);
        let time = format!("{}s", scenario.inputs.calendar.unit);
        let money = scenario.inputs.currency.as_deref().unwrap_or("money");
        let mut outgo = Vec::new();
        for benefit in &policy.benefits {
            let amount = one_amount(&simulator, benefit)?;
            let unit = match (amount, &benefit.kind) {
                (None, _) => money,
                (_, BenefitKind::WhileIn(_) | BenefitKind::Spell(_)) => &person_time,
                (_, BenefitKind::On { .. }) => "events",
                (_, BenefitKind::AtEnd(_)) => "people",
                (_, BenefitKind::During(_)) => &time,
            };
            outgo.push(stream(1 + outgo.len(), &benefit.name, unit, amount));
        }
        if !vaccine.is_empty() {
            outgo.push(stream(1 + outgo.len(), "vaccine", money, None));
        }
        let payers = stream(0, "payers", &person_time, None);
        Ok(Self { policy, payers, outgo, first_payers: totals[first_payers[0]], ends })
    }

    pub(super) fn present_value(&self, stream: &Stream, period: usize) -> f64 {
        let Payment { quantity, time } = stream.periods[period];
        stream.amount.unwrap_or(1.0) * quantity * (-self.policy.force_of_interest * (time - self.policy.start)).exp()
    }

    pub(super) fn total(&self, stream: &Stream) -> f64 {
        (0..self.ends.len()).map(|period| self.present_value(stream, period)).sum()
    }

    pub(super) fn total_outgo(&self) -> f64 {
        self.outgo.iter().map(|stream| self.total(stream)).sum()
    }

    pub(super) fn net_premium(&self) -> Option<f64> {
        let payer_time = self.total(&self.payers);
        (payer_time > 0.0).then(|| self.total_outgo() / payer_time)
    }

    /// The premium at which the reserve is shown.
    pub(super) fn premium(&self) -> f64 {
        self.policy.premium.or(self.net_premium()).unwrap_or(0.0)
    }

    /// The reserve at `time`, after the present values `outgo` and `payer_time`.
    pub(super) fn reserve(&self, premium: f64, time: f64, outgo: f64, payer_time: f64) -> f64 {
        (self.policy.force_of_interest * (time - self.policy.start)).exp()
            * (self.policy.opening_reserve + premium * payer_time - outgo)
    }
}

/// The benefit's amount, if it is the same in every cell and every run, and not 0.
fn one_amount(simulator: &Simulator, benefit: &Benefit) -> Result<Option<f64>> {
    let instance = simulator.instance()?;
    if simulator.system.timed_amount(benefit.amount).is_some() {
        return Ok(None);
    }
    let amounts = instance.amount(benefit.amount);
    let is_fixed = !simulator.is_uncertain() || simulator.model().amounts[benefit.amount.0].as_number().is_some();
    Ok(amounts.first().copied().filter(|&first| is_fixed && first != 0.0 && amounts.iter().all(|&each| each == first)))
}

/// What each of `accumulators` gains in each period, and the total of every accumulator in the accumulator spec.
///
/// An engine follows only two sides through time, so the accumulators take turns. All stay in the accumulator spec, so that the
/// solver takes the steps that it took for the price.
fn by_period(
    simulator: &Simulator,
    spec: &AccumulatorSpec,
    accumulators: &[usize],
    ends: &[f64],
) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    let inner = &ends[..ends.len().saturating_sub(1)];
    let times = inner.iter().copied().chain([spec.horizon(simulator.run.until)]).collect();
    let mut spec = AccumulatorSpec {
        balance: Some(Balance { times, watch: RunningMax::Deficit { factor: 0.0 } }),
        ..spec.clone()
    };
    let (mut gains, mut totals) = (Vec::new(), Vec::new());
    for pair in accumulators.chunks(2) {
        spec.accumulators.iter_mut().for_each(|accumulator| accumulator.side = Role::Other);
        let sides = pair.iter().zip([(Role::Denominator, 1), (Role::Numerator, 0)]);
        sides.clone().for_each(|(&accumulator, (side, _))| spec.accumulators[accumulator].side = side);
        let accounts = engine::accounts(simulator, &spec)?;
        let points = accounts.course.as_ref().map_or(&[][..], |course| &course.at_times);
        let points = &points[..points.len().min(inner.len())];
        for (&accumulator, (_, position)) in sides {
            let so_far =
                |period: usize| points.get(period).map_or(accounts.totals[accumulator], |at| at.mean[position]);
            let gain = |period: usize| so_far(period) - period.checked_sub(1).map_or(0.0, so_far);
            gains.push((0..ends.len()).map(gain).collect());
        }
        totals = accounts.totals;
    }
    Ok((gains, totals))
}

/// The time at which one payment would have both present values, each given with its force of interest.
fn time_of_payment([(force, value), (other_force, other_value)]: [(f64, f64); 2], start: f64, end: f64) -> f64 {
    let time = (other_value / value).ln() / (force - other_force);
    // Where next to nothing is paid, the ratio is the solver's noise.
    let slack = 0.01 * (end - start);
    if (start - slack..=end + slack).contains(&time) { time.clamp(start, end) } else { start.midpoint(end) }
}
