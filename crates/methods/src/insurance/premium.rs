//! Prices a policy: runs its accumulators and gathers the premiums, the reserve and the risk.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{Estimate, rounded};
use epicover_engine::{
    self as engine, AccumulatorResults, AccumulatorSpec, Balance, BalanceResolution, RunningMax, Runs, Simulator,
};

use super::cash_flows::{self, CashFlowEstimates};
use super::cover::Cover;
use super::deficits::{self, Deficits};
use super::estimates::PriceEstimates;
use super::policy::Policy;
use super::present_value::PresentValue;
use super::reserve::ReserveEstimates;
use super::results::Price;
use super::risk::{RiskEstimates, capital_levels};
use super::{by_state, rate_book, shape};

/// The results that cost work of their own. One that is not wanted is left empty.
#[derive(Debug, Clone, Copy)]
pub struct Wanted {
    pub rate_book: bool,
    pub by_state: bool,
    pub cash_flows: bool,
    pub deficits: Deficits,
}

impl Wanted {
    pub const ALL: Self = Self { rate_book: true, by_state: true, cash_flows: true, deficits: Deficits::Tail };

    /// Enough for the results at `paths` in the JSON.
    pub fn for_paths(paths: &[&str]) -> Self {
        let any = |keys: &[&str]| {
            let is_whole = |path: &str| {
                matches!(path.trim_start_matches("standard_error."), "standard_error" | "reserve" | "risk")
            };
            paths.iter().any(|path| is_whole(path) || keys.iter().any(|key| path.contains(key)))
        };
        Self {
            rate_book: any(&["cells"]),
            by_state: any(&["cells", "by_state"]),
            cash_flows: any(&["cash_flows"]),
            deficits: if any(&["risk.capital", "ruin"]) { Deficits::Tail } else { Deficits::None },
        }
    }
}

/// A price, with what each sampled run came to. A run's `highest` is its deepest deficit, if that was wanted
/// of each run.
pub struct PricedRuns {
    pub price: Price,
    pub runs: Option<Runs>,
}

pub fn price(simulator: &Simulator, policy: &Policy, wanted: Wanted) -> Result<PricedRuns> {
    let (cover, cells) = (policy.cover(simulator)?, &simulator.model().cells);
    let (spec, accounts) = run(&cover, policy, wanted)?;
    warn_of_gaps(simulator, policy, &accounts)?;
    let runs = accounts.runs.as_ref();
    let [payer_time, lives, vaccine] =
        [Policy::PAYER_TIME, Policy::FIRST_PAYERS, Policy::VACCINE].map(|each| PresentValue::of(&accounts, each));
    let sum = |factors: [f64; 4]| PresentValue::sum(&accounts, &policy.sum_of(factors));
    let (outgo, income @ [renewal, initial, on_vaccine, on_benefits]) =
        (sum([0.0, 0.0, 1.0, 1.0]), policy.gross_income());
    let (net, gross) = (outgo.per(&payer_time), sum(income).per(&payer_time));
    let given_or = |own: Option<Estimate>| policy.premium.map(Estimate::exact).or(own).unwrap_or(Estimate::exact(0.0));
    let (premium, charged) = (given_or(net), given_or(gross));
    let terms = PresentValue { mean: accounts.term, runs: runs.map_or_else(Vec::new, |runs| runs.terms.clone()) };
    let last = match runs {
        None if simulator.run.method.is_stochastic() => spec.horizon(simulator.run.until),
        _ => terms.runs.iter().copied().fold(accounts.term, f64::max),
    };
    let benefits = policy.benefits.iter().zip(Policy::BENEFITS..);
    let estimates = PriceEstimates {
        start: Estimate::exact(policy.start),
        term: terms.estimate(),
        lives: Estimate { value: without_rounding_error(lives.mean), ..lives.estimate() },
        benefits: benefits.map(|(each, index)| (&*each.name, PresentValue::of(&accounts, index).estimate())).collect(),
        vaccine_cost: vaccine.estimate(),
        outgo: outgo.estimate(),
        expenses: sum([renewal, initial, on_vaccine - 1.0, on_benefits - 1.0]).estimate(),
        payer_time: payer_time.estimate(),
        single: outgo.per(&lives),
        net,
        gross,
        premium,
        charged,
        population: if policy.portfolio.is_some() {
            lives.mean
        } else {
            simulator.instance()?.population().iter().sum()
        },
        reserve: ReserveEstimates::new(policy, &spec, &accounts, premium.value, [&outgo, &payer_time]),
        risk: runs.map(|runs| RiskEstimates::new(&cover, policy, &runs.highest, [&outgo, &payer_time])).transpose()?,
        cells: rate_book::estimates(&accounts, cells.count()),
        cash_flows: CashFlowEstimates::new(&cover.simulator, policy, (&spec, &accounts), charged.value, last)?,
    };
    let by_state = match wanted.by_state {
        true => by_state::reserves(simulator, policy, &cover, premium.value, &estimates.reserve.times)?,
        false => Vec::new(),
    };
    let mut price = estimates.view(cells, by_state, |estimate| estimate.value);
    if outgo.runs.len() > 1 {
        let errors = estimates.view(cells, Vec::new(), |estimate| estimate.standard_error.unwrap_or(0.0));
        price.standard_error = Some(Box::new(errors));
    }
    if let Some(risk) = &mut price.risk {
        risk.histogram = estimates.risk.map(|risk| risk.histogram);
    }
    if let Some(BalanceResolution::Exact(track)) = accounts.course.as_ref().map(|course| &course.detail) {
        let path = shape::Path::new(track, policy, simulator.run.tolerance);
        price.thresholds = Some(path.thresholds());
        price.reserve.shape = Some(path.shape(&spec, price.reserve.premium, &accounts.totals));
    }
    Ok(PricedRuns { price, runs: accounts.runs })
}

/// The accounts with a balance, and their spec. Each run's deficit is taken at the reserve's premium.
fn run(cover: &Cover, policy: &Policy, wanted: Wanted) -> Result<(AccumulatorSpec, AccumulatorResults)> {
    let (simulator, mut spec) = (&cover.simulator, cover.spec.clone());
    let checked = |simulator: &Simulator, spec: &AccumulatorSpec| {
        let accounts = engine::accounts(simulator, spec)?;
        if accounts.totals.iter().all(|total| total.abs() < 1e150) {
            return Ok(accounts);
        }
        Err(Error::computation("the amounts are too large to add up").help("count money in larger units").at("policy"))
    };
    let needs_premium = wanted.deficits != Deficits::None && simulator.is_sampled() && policy.premium.is_none();
    let factor = match needs_premium {
        true => deficits::net_premium(&spec, &checked(&deficits::pilot(simulator, wanted.deficits), &spec)?),
        false => policy.premium.unwrap_or(0.0),
    };
    if wanted.rate_book && simulator.model().cells.are_named() {
        spec.breakdown.by_cell = rate_book::sums(policy);
    }
    let horizon = spec.horizon(simulator.run.until);
    let later = simulator
        .run
        .times_until(horizon)
        .into_iter()
        .filter(|&time| time > policy.start * (1.0 + 1e-12) || time == horizon);
    let times = [policy.start].into_iter().chain(later).collect();
    spec.balance = Some(Balance { times, watch: RunningMax::Deficit { factor } });
    if wanted.cash_flows {
        spec.breakdown.period_ends = cash_flows::period_ends(policy);
    }
    let mut accounts = checked(simulator, &spec)?;
    let premium = deficits::net_premium(&spec, &accounts);
    if let Some(runs) = accounts.runs.as_mut().filter(|_| needs_premium && wanted.deficits == Deficits::Tail) {
        deficits::revalue(simulator, policy, &spec, runs, premium, &capital_levels(policy, simulator.run.runs))?;
    }
    Ok((spec, accounts))
}

/// Lives are shared out and discounted, which leaves a whole number slightly off.
pub fn without_rounding_error(lives: f64) -> f64 {
    if (lives - lives.round()).abs() <= 1e-12 * lives { lives.round() } else { lives }
}

fn warn_of_gaps(simulator: &Simulator, policy: &Policy, accounts: &AccumulatorResults) -> Result<()> {
    let (control, until) = (&simulator.control, rounded(simulator.run.until, 6));
    let advice = if accounts.unfinished > 1e-9 { advice_on_the_end(simulator)? } else { String::new() };
    if accounts.unfinished >= 1.0 {
        control.warn(format!("the outbreak has not ended by `run.until`, so the term is {until}; {advice}"));
    } else if accounts.unfinished > 1e-9 {
        let share = rounded(100.0 * accounts.unfinished, 2);
        control
            .warn(format!("{share}% of outbreaks have not ended by `run.until`, so their term is {until}; {advice}"));
    }
    if accounts.totals[Policy::PAYER_TIME] <= 0.0 {
        control.warn("nobody pays a premium during the term, so there is no premium rate; check `policy.payers`");
    }
    let starts_in_past = simulator.model().history.as_ref().is_some_and(|history| policy.start < history.end());
    if starts_in_past && simulator.system.cells() > 1 && !simulator.run.method.is_stochastic() {
        control.warn("the cover starts before the last observation, so the rate book by cell is approximate for that time; set `policy.start = \"latest\"`, or use a stochastic method");
    }
    if policy.risk.is_some() && accounts.runs.is_none() {
        control.warn("[policy.risk] needs sampled runs: use a method such as `gillespie`, or [uncertain] parameters");
    }
    Ok(())
}

/// Under a deterministic method an outbreak ends as the infected fall through `ends_below`, which they may never reach.
fn advice_on_the_end(simulator: &Simulator) -> Result<String> {
    const LONGER: &str = "raise `until` to cover all of it";
    if simulator.run.method.is_stochastic() {
        return Ok(LONGER.to_owned());
    }
    let instance = simulator.instance()?;
    let level = instance.ends_below()?.unwrap_or(simulator.run.ends_below);
    let meaning = format!("it ends when the infected fall through `run.ends_below`, which is {}", rounded(level, 6));
    Ok(match instance.population().iter().sum::<f64>() {
        people if people < 20.0 * level => {
            format!("{meaning} in a population of {}: set ends_below = \"0.0001 * N\", say", rounded(people, 6))
        }
        _ => format!("{LONGER} ({meaning})"),
    })
}
