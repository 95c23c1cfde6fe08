//! `[policy]`: who pays, for how long, and for what.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::{RunConfig, StoppingRule};
use epicover_methods::fit::FitPlan;
use epicover_methods::insurance::{Expenses, Policy, RiskTerms};
use epicover_model::formula::is_name;
use jiff::ToSpan;

use super::calendar::{Calendar, UNITS};
use super::keyed_value::{KeyedValue, Section};
use super::model::compartments;
use super::{Reader, benefits, portfolio};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "payers", "start", "term", "interest", "premium", "opening_reserve", "opening_instalment", "period",
    "reserves_by_state", "benefits", "expenses", "risk",
];
pub(super) const EXPENSE_KEYS: &[&str] = &["initial", "renewal", "premium", "claims"];
pub(super) const RISK_KEYS: &[&str] =
    &["levels", "loading", "variance", "deviation", "esscher", "attachment", "limit", "ruin_target"];

/// Past this, compound interest over the term leaves the range of numbers.
const LARGEST_EXPONENT: f64 = 500.0;

/// The most periods of cash flows; and the most months, beyond which they are by year unless `period` is given.
const MAX_PERIODS: usize = 10_000;
const MAX_MONTHS: f64 = 600.0;

pub(super) fn read(
    root: &Section,
    reader: &mut Reader,
    run: &RunConfig,
    fit: Option<&FitPlan>,
) -> Result<Option<Policy>> {
    let Some(item) = root.get("policy") else {
        let error = |item: KeyedValue| {
            item.error("[portfolio] holds the lives of a policy, but there is no [policy]")
                .help("add one, or remove [portfolio]")
        };
        return root.get("portfolio").map_or(Ok(None), |item| Err(error(item)));
    };
    let portfolio = root.optional("portfolio", |item| portfolio::read(item, reader))?;
    let section = item.section(KEYS)?;
    let item = section.require("payers", "payers = [\"S\"]: the compartments in which people pay the premium")?;
    let payers = compartments(&reader.model, &item)?;
    if payers.is_empty() {
        return Err(item
            .error("`payers` is empty, so nobody pays the premium")
            .help("name a compartment, as in [\"S\"]"));
    }
    let term = section.optional("term", |item| term(item, reader, run))?;
    let force_of_interest = section.optional("interest", |item| interest(item, reader))?.unwrap_or(0.0);
    let horizon = if let Some(StoppingRule::At(time)) = term { time } else { run.until };
    let start = section.optional("start", |item| start(item, reader, fit, horizon))?.unwrap_or(0.0);
    if (force_of_interest * horizon).abs() > LARGEST_EXPONENT {
        let error = Error::input(format!(
            "this interest overflows when it is compounded over the term, as it is read as a force of interest per \
             {}",
            reader.calendar.unit
        ));
        return Err(error.help("write a yearly rate as \"3% a year\"").at("policy.interest"));
    }
    let benefit = |(name, item): (&str, KeyedValue)| benefits::read(name, &item, reader, portfolio.is_some());
    let benefits = section.entries_of("benefits")?.into_iter().map(benefit).collect::<Result<_>>()?;
    Ok(Some(Policy {
        payers,
        portfolio,
        start,
        term,
        force_of_interest,
        premium: section.optional("premium", KeyedValue::not_negative)?,
        opening_reserve: section.optional("opening_reserve", KeyedValue::number)?.unwrap_or(0.0),
        opening_instalment: section.optional("opening_instalment", KeyedValue::flag)?.unwrap_or(false),
        benefits,
        expenses: section.optional("expenses", |item| expenses(&item.section(EXPENSE_KEYS)?))?.unwrap_or_default(),
        risk: section.optional("risk", |item| risk(&item.section(RISK_KEYS)?))?,
        period_ends: period_ends(section.get("period"), &reader.calendar, [start, horizon])?,
        reserves_by_state: section.optional("reserves_by_state", KeyedValue::flag)?,
    }))
}

fn start(item: &KeyedValue, reader: &mut Reader, fit: Option<&FitPlan>, horizon: f64) -> Result<f64> {
    let start = if is_word(item, "latest", reader)? {
        let rows = fit.iter().flat_map(|plan| &plan.observations).flat_map(|series| &series.times);
        rows.copied().reduce(f64::max).ok_or_else(|| {
            let error = item.error("\"latest\" is the time of the last observation, but the scenario has none");
            error.help("add [observations] and [fit], or give the start as a time")
        })?
    } else {
        reader.settled_time(item)?
    };
    if start < 0.0 {
        return Err(item.expected("time 0 or later"));
    }
    if start >= horizon * (1.0 - 1e-9) {
        let (start, horizon) = (rounded(start, 6), rounded(horizon, 6));
        let error = item.error(format!("the cover would start at time {start}, but its term ends by time {horizon}"));
        return Err(error.help("`term` is the time at which the cover ends, not its length: raise it, or `run.until`"));
    }
    Ok(start + 0.0)
}

/// Whether `item` is `word`. A near miss is an error, unless a parameter has that name.
fn is_word(item: &KeyedValue, word: &str, reader: &Reader) -> Result<bool> {
    match item.value.as_str() {
        Some(text) if text == word => Ok(true),
        Some(text) if is_name(text) && !reader.model.settings.contains_key(text) => {
            let known = [word].into_iter().chain(reader.model.parameters().map(|(name, _)| name.as_str()));
            Err(Error::unknown(item.key.trim_start_matches("policy."), text, known).at(&item.key))
        }
        _ => Ok(false),
    }
}

fn term(item: &KeyedValue, reader: &mut Reader, run: &RunConfig) -> Result<StoppingRule> {
    if is_word(item, "outbreak", reader)? {
        return match reader.model.compartments_where(|roles| roles.infected).is_empty() {
            true => Err(item.error("the model has no `infected`, so no outbreak ends").help("give the term as a time")),
            false => Ok(StoppingRule::Outbreak),
        };
    }
    let time = reader.settled_time(item)?;
    if !(1e-100..1e100).contains(&time) {
        return Err(item.expected("a time after the start"));
    }
    super::run::check_horizon(run, time)?;
    Ok(StoppingRule::At(time))
}

/// A force of interest, or an effective rate such as "3% a year".
pub(super) fn interest(item: &KeyedValue, reader: &Reader) -> Result<f64> {
    const WANTED: &str = "a force of interest per time unit, or an effective rate such as \"3% a year\"";
    let Some(text) = item.value.as_str().filter(|text| text.contains('%')) else {
        return item.number_where(WANTED, |_| true);
    };
    match reader.calendar.share_per_period(text) {
        Some((rate, period)) if rate > -1.0 => Ok(rate.ln_1p() / period),
        _ => Err(item.expected(WANTED)),
    }
}

fn expenses(section: &Section) -> Result<Expenses> {
    let amount = |key: &str| Ok::<_, Error>(section.optional(key, KeyedValue::not_negative)?.unwrap_or(0.0));
    let share = |item: &KeyedValue| {
        item.number_where("a share below 1: write 15% as 0.15", |share| (0.0..1.0).contains(&share))
    };
    Ok(Expenses {
        initial: amount("initial")?,
        renewal: amount("renewal")?,
        premium: section.optional("premium", share)?.unwrap_or(0.0),
        claims: amount("claims")?,
    })
}

/// With a start date, months, quarters and years are those of the calendar. Otherwise periods run from `start`.
fn period_ends(item: Option<KeyedValue>, calendar: &Calendar, [start, horizon]: [f64; 2]) -> Result<Vec<f64>> {
    let [day, week, month, _] = UNITS.map(|(_, days)| days / calendar.days_per_unit);
    let named = [
        ("day", (day, 0)),
        ("week", (week, 0)),
        ("month", (month, 1)),
        ("quarter", (3.0 * month, 3)),
        ("year", (12.0 * month, 12)),
    ];
    let (length, months) = match &item {
        Some(item) if item.value.as_str().is_some_and(is_name) => item.choice("period", &named)?,
        Some(item) => (item.positive()?, 0),
        None if horizon - start <= MAX_MONTHS * month => (month, 1),
        None if horizon - start <= MAX_MONTHS * 12.0 * month => (12.0 * month, 12),
        None => ((horizon - start) / 100.0, 0),
    };
    let first = calendar.date_of(start).filter(|_| months > 0).map(|date| date.first_of_month());
    let end = |count: i32| {
        let on_calendar = first.and_then(|first| {
            let date = first.checked_add((count * months - (i32::from(first.month()) - 1) % months).months()).ok()?;
            calendar.time_of(date).ok()
        });
        on_calendar.unwrap_or(start + f64::from(count) * length)
    };
    let inner = (1..).map(end).take_while(|&end| end < horizon - 1e-9 * length).take(MAX_PERIODS);
    let ends: Vec<f64> = inner.chain([horizon]).collect();
    match item.filter(|_| ends.len() > MAX_PERIODS) {
        Some(item) => {
            Err(item.error("the cash flows have more than the limit of 10,000 periods").help("lengthen `period`"))
        }
        None => Ok(ends),
    }
}

fn risk(section: &Section) -> Result<RiskTerms> {
    let chance = |item: &KeyedValue| {
        item.number_where("a probability between 0 and 1, such as 0.995", |chance| 0.0 < chance && chance < 1.0)
    };
    let levels = section.optional("levels", |item| item.one_or_more().iter().map(chance).collect())?;
    let amount = |key: &str| section.optional(key, KeyedValue::not_negative);
    let (attachment, limit) = (amount("attachment")?, amount("limit")?);
    Ok(RiskTerms {
        levels: levels.unwrap_or(RiskTerms::default().levels),
        loading: amount("loading")?,
        variance: amount("variance")?,
        deviation: amount("deviation")?,
        esscher: amount("esscher")?,
        layer: attachment.or(limit).map(|_| (attachment.unwrap_or(0.0), limit.unwrap_or(f64::INFINITY))),
        ruin_target: section.optional("ruin_target", chance)?,
    })
}
