//! Prices a policy: runs its accumulators and gathers the premiums, the reserve and the risk.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{ByName, Estimate, rounded};
use epicover_engine::{
    self as engine, AccumulatorResults, AccumulatorSpec, Balance, BalanceResolution, RunningMax, Simulator,
};

use super::reserve::ReserveEstimates;
use super::results::{Premiums, Price, Reserve, Risk};
use super::risk::RiskEstimates;
use super::{Policy, shape};

/// One total in each run, and its mean; without runs, the exact value alone.
pub(super) struct PresentValue<'a> {
    pub(super) mean: f64,
    pub(super) runs: &'a [f64],
}

impl PresentValue<'_> {
    fn estimate(&self) -> Estimate {
        Estimate::with_influence(self.mean, self.runs.iter().copied())
    }

    /// `value` over this total's mean, where `influence` is each run's effect on `value`.
    pub(super) fn ratio_estimate(&self, value: f64, influence: impl Iterator<Item = f64> + Clone) -> Option<Estimate> {
        let ratio = value / self.mean;
        let influence = influence.zip(self.runs).map(|(own, divisor)| (own - ratio * divisor) / self.mean);
        (self.mean > 0.0 && ratio.is_finite()).then(|| Estimate::with_influence(ratio, influence))
    }
}

pub fn price(simulator: &Simulator, policy: &Policy) -> Result<Price> {
    let mut spec = policy.spec(simulator);
    let times = simulator.run.times_until(spec.horizon(simulator.run.until));
    spec.balance = Some(Balance { times, watch: RunningMax::Ratio { allowance: policy.opening_reserve } });
    let accounts = engine::accounts(simulator, &spec)?;
    if !accounts.totals.iter().all(|total| total.abs() < 1e150) {
        return Err(Error::computation("the amounts are too large to add up")
            .help("count money in larger units")
            .at("policy"));
    }
    warn_of_gaps(simulator, policy, &accounts);
    let runs = accounts.runs.as_ref();
    let total = |accumulator: usize| PresentValue {
        mean: accounts.totals[accumulator],
        runs: runs.map_or(&[], |runs| &runs.totals[accumulator]),
    };
    let outgo_by_run = outgo_by_run(&accounts);
    let outgo = PresentValue { mean: spec.sides(&accounts.totals)[0], runs: &outgo_by_run };
    let payer_time = total(Policy::PAYER_TIME);
    let net = payer_time.ratio_estimate(outgo.mean, outgo.runs.iter().copied());
    let premium = policy.premium.map(Estimate::exact).or(net).unwrap_or(Estimate::exact(0.0));
    let population: f64 = simulator.instance()?.population().iter().sum();
    let reserve = ReserveEstimates::new(policy, &spec, &accounts, premium.value, [&outgo, &payer_time]);
    let risk = runs
        .map(|runs| RiskEstimates::new(simulator, policy, &spec, runs, premium.value, [&outgo, &payer_time]))
        .transpose()?;
    let figures = PriceEstimates {
        term: PresentValue { mean: accounts.term, runs: runs.map_or(&[], |runs| &runs.terms) }.estimate(),
        benefits: policy
            .benefits
            .iter()
            .zip(Policy::BENEFITS..)
            .map(|(benefit, accumulator)| (&*benefit.name, total(accumulator).estimate()))
            .collect(),
        vaccine_cost: total(Policy::VACCINE).estimate(),
        single: total(Policy::FIRST_PAYERS).ratio_estimate(outgo.mean, outgo.runs.iter().copied()),
        outgo: outgo.estimate(),
        payer_time: payer_time.estimate(),
        net,
        premium,
        population,
        reserve,
        risk,
    };
    let mut price = figures.view(|estimate| estimate.value);
    if outgo.runs.len() > 1 {
        price.standard_error = Some(Box::new(figures.view(|estimate| estimate.standard_error.unwrap_or(0.0))));
    }
    if let Some(risk) = &mut price.risk {
        risk.histogram = figures.risk.map(|risk| risk.histogram);
    }
    describe_shape(&mut price, policy, &spec, &accounts);
    Ok(price)
}

fn outgo_by_run(accounts: &AccumulatorResults) -> Vec<f64> {
    let Some(runs) = &accounts.runs else { return Vec::new() };
    (0..runs.terms.len())
        .map(|run| runs.totals[Policy::VACCINE..].iter().fold(0.0, |sum, accumulator| sum + accumulator[run]))
        .collect()
}

fn describe_shape(price: &mut Price, policy: &Policy, spec: &AccumulatorSpec, accounts: &AccumulatorResults) {
    if let Some(BalanceResolution::Exact(track)) = accounts.course.as_ref().map(|course| &course.detail) {
        price.thresholds = Some(shape::thresholds(track, policy));
        price.reserve.shape = Some(shape::of_reserve(track, policy, spec, price.reserve.premium, &accounts.totals));
    }
}

fn warn_of_gaps(simulator: &Simulator, policy: &Policy, accounts: &AccumulatorResults) {
    let (control, until) = (&simulator.control, rounded(simulator.run.until, 6));
    if accounts.unfinished >= 1.0 {
        control.warn(format!(
            "the outbreak has not ended by `run.until`, so the term is {until}; raise `until` to cover all of it"
        ));
    } else if accounts.unfinished > 1e-9 {
        let share = rounded(100.0 * accounts.unfinished, 2);
        control.warn(format!(
            "{share}% of outbreaks have not ended by `run.until`, so their term is {until}; raise `until` to cover them"
        ));
    }
    if accounts.totals[Policy::PAYER_TIME] <= 0.0 {
        control.warn("nobody pays a premium during the term, so there is no premium rate; check `policy.payers`");
    }
    if policy.risk.is_some() && accounts.runs.is_none() {
        control.warn("[policy.risk] needs sampled runs: use a method such as `gillespie`, or [uncertain] parameters");
    }
}

/// Every figure with its standard error.
struct PriceEstimates<'a> {
    term: Estimate,
    benefits: Vec<(&'a str, Estimate)>,
    vaccine_cost: Estimate,
    outgo: Estimate,
    payer_time: Estimate,
    net: Option<Estimate>,
    single: Option<Estimate>,
    premium: Estimate,
    population: f64,
    reserve: ReserveEstimates,
    risk: Option<RiskEstimates>,
}

impl PriceEstimates<'_> {
    /// The same part of every figure: its value, or its standard error.
    fn view(&self, part: fn(Estimate) -> f64) -> Price {
        let (reserve, risk) = (&self.reserve, self.risk.as_ref());
        let all = |estimates: &[Estimate]| estimates.iter().copied().map(part).collect();
        let some = |estimate: Option<Estimate>| estimate.map(part).filter(|figure| figure.is_finite());
        let of_risk = |figure: fn(&RiskEstimates) -> Option<Estimate>| some(risk.and_then(figure));
        let by_level = |levels: &[(f64, Estimate)]| {
            levels.iter().map(|&(level, figure)| (level.to_string(), part(figure))).collect::<ByName<f64>>()
        };
        Price {
            term: part(self.term),
            benefits: self.benefits.iter().map(|&(name, cost)| (name, part(cost))).collect(),
            vaccine_cost: part(self.vaccine_cost),
            outgo: part(self.outgo),
            payer_time: part(self.payer_time),
            premium: Premiums {
                net: some(self.net),
                solvent: some(reserve.solvent),
                single: some(self.single),
                loading: of_risk(|risk| risk.loading),
                variance: of_risk(|risk| risk.variance),
                deviation: of_risk(|risk| risk.deviation),
                esscher: of_risk(|risk| risk.esscher),
                ruin_target: of_risk(|risk| risk.target_premium),
            },
            reserve: Reserve {
                premium: part(self.premium),
                times: reserve.times.clone(),
                values: all(&reserve.values),
                outgo: all(&reserve.outgo),
                payer_time: all(&reserve.payer_time),
                final_value: some(reserve.last),
                final_per_person: some(reserve.last)
                    .filter(|_| self.population > 0.0)
                    .map(|value| value / self.population),
                capital_needed: part(reserve.capital_needed),
                shape: None,
                ruin_target: of_risk(|risk| risk.target_reserve),
            },
            thresholds: None,
            risk: risk.map(|risk| Risk {
                sd: some(risk.sd),
                var: by_level(&risk.var),
                tvar: by_level(&risk.tvar),
                ruin_probability: part(risk.ruin_probability),
                layer: some(risk.layer),
                histogram: None,
            }),
            standard_error: None,
        }
    }
}
