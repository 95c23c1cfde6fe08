//! `[policy]`: who pays, for how long, and for what.

use epicover_base::error::{Error, Result};
use epicover_engine::{AccumulatorSource, RunConfig, StoppingRule};
use epicover_methods::insurance::{Benefit, Policy, RiskTerms};

use super::Reader;
use super::calendar::UNITS;
use super::keyed_value::{KeyedValue, Section};
use super::model::{compartments, distinct};

pub(super) const KEYS: &[&str] =
    &["payers", "term", "interest", "premium", "opening_reserve", "opening_instalment", "benefits", "risk"];
pub(super) const BENEFIT_KEYS: &[&str] = &["while_in", "on", "at_end", "amount"];
pub(super) const RISK_KEYS: &[&str] =
    &["levels", "loading", "variance", "deviation", "esscher", "attachment", "limit", "ruin_target"];

/// Past this, compound interest over the term leaves the range of numbers.
const LARGEST_EXPONENT: f64 = 500.0;

pub(super) fn read(item: &KeyedValue, reader: &mut Reader, run: &RunConfig) -> Result<Policy> {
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
    if (force_of_interest * horizon).abs() > LARGEST_EXPONENT {
        let error = Error::input(format!(
            "this interest compounds out of range over the term: it is a force per {}",
            reader.calendar.unit
        ));
        return Err(error.help("write a yearly rate as \"3% a year\"").at("policy.interest"));
    }
    let benefit = |(name, item): (&str, KeyedValue)| benefit(name, &item, reader);
    Ok(Policy {
        payers,
        term,
        force_of_interest,
        premium: section.optional("premium", KeyedValue::not_negative)?,
        opening_reserve: section.optional("opening_reserve", KeyedValue::number)?.unwrap_or(0.0),
        opening_instalment: section.optional("opening_instalment", KeyedValue::flag)?.unwrap_or(false),
        benefits: section.entries_of("benefits")?.into_iter().map(benefit).collect::<Result<_>>()?,
        risk: section.optional("risk", |item| risk(&item.section(RISK_KEYS)?))?,
    })
}

fn term(item: &KeyedValue, reader: &Reader, run: &RunConfig) -> Result<StoppingRule> {
    match item.value.as_str() {
        Some("outbreak") if reader.model.compartments_where(|roles| roles.infected).is_empty() => {
            Err(item.error("the model has no `infected`, so no outbreak ends").help("give the term as a time"))
        }
        Some(word) if word.starts_with(char::is_alphabetic) => {
            item.choice("term", &[("outbreak", StoppingRule::Outbreak)])
        }
        _ => {
            let time = reader.calendar.later_time(item)?;
            super::run::check_horizon(run, time)?;
            Ok(StoppingRule::At(time))
        }
    }
}

/// A force of interest, or an effective rate such as "3% a year".
pub(super) fn interest(item: &KeyedValue, reader: &Reader) -> Result<f64> {
    const WANTED: &str = "a force of interest per time unit, or an effective rate such as \"3% a year\"";
    let Some((percent, period)) = item.value.as_str().and_then(|text| text.split_once('%')) else {
        return item.number_where(WANTED, |_| true);
    };
    let days = match period.split_whitespace().collect::<Vec<_>>()[..] {
        ["a" | "per" | "/", unit] => UNITS.iter().find(|(name, _)| *name == unit).map(|(_, days)| *days),
        _ => None,
    };
    match (percent.trim().parse::<f64>(), days) {
        (Ok(percent), Some(days)) if percent > -100.0 && percent.is_finite() => {
            Ok((percent / 100.0).ln_1p() * reader.calendar.days_per_unit / days)
        }
        _ => Err(item.expected(WANTED)),
    }
}

fn benefit(name: &str, item: &KeyedValue, reader: &mut Reader) -> Result<Benefit> {
    let section = item.section(BENEFIT_KEYS)?;
    let model = &reader.model;
    let counts: Vec<AccumulatorSource> = match ["while_in", "on", "at_end"].map(|key| section.get(key)) {
        [Some(item), None, None] => {
            compartments(model, &item)?.into_iter().map(AccumulatorSource::PersonTime).collect()
        }
        [None, Some(item), None] => {
            let flows = distinct(&item, |entry| model.flow(entry.text()?).map_err(|error| error.at(&entry.key)))?;
            flows.into_iter().map(AccumulatorSource::Flow).collect()
        }
        [None, None, Some(item)] => compartments(model, &item)?.into_iter().map(AccumulatorSource::AtEnd).collect(),
        _ => Vec::new(),
    };
    if counts.is_empty() {
        let error = item.error(format!("the benefit `{name}` needs exactly one of `while_in`, `on` and `at_end`"));
        return Err(error.help("write, say, { while_in = \"I\", amount = 100 }"));
    }
    section.require("amount", "amount = 100")?;
    Ok(Benefit { name: name.to_owned(), counts, amount: reader.amount(&section, "amount", 0.0)? })
}

fn risk(section: &Section) -> Result<RiskTerms> {
    let chance = |item: &KeyedValue| {
        item.number_where("a chance between 0 and 1, such as 0.995", |chance| 0.0 < chance && chance < 1.0)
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
