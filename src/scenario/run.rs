//! `[run]`: the horizon and the method.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::{Method, RunConfig};

use epicover_model::Value;

use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] =
    &["until", "every", "method", "runs", "seed", "step", "tolerance", "ends_below", "keep"];

const MAX_TIMES: f64 = 1e6;
const MAX_FIXED_STEPS: f64 = 5e6;
const MAX_RUNS: f64 = 1e8;
const ENDS_BELOW: f64 = 0.5;

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<RunConfig> {
    let absent = toml::Value::Table(toml::Table::new());
    let section = root.get("run").unwrap_or(KeyedValue { key: "run".into(), value: &absent }).section(KEYS)?;
    let until = section
        .optional("until", |item| match reader.settled_time(item)? {
            time if (1e-100..1e100).contains(&time) => Ok(time),
            _ => Err(item.expected("a time after the start")),
        })?
        .unwrap_or_else(|| {
            reader.warnings.push("the scenario has no `run.until`, so it runs for a year".into());
            365.25 / reader.calendar.days_per_unit
        });
    let whole = |item: &KeyedValue, wanted: &str, least: f64, most: f64| {
        item.number_where(wanted, |number| number.fract() == 0.0 && (least..=most).contains(&number))
    };
    let seed = |item: &KeyedValue| match item.value.as_integer().and_then(|seed| u64::try_from(seed).ok()) {
        Some(seed) => Ok(seed),
        None => whole(item, "a whole number, 0 or more", 0.0, 2_f64.powi(53)).map(|seed| seed as u64),
    };
    let tolerance =
        |item: &KeyedValue| item.number_where("a number from 1e-14 to 0.01", |number| (1e-14..=1e-2).contains(&number));
    let run = RunConfig {
        until,
        every: section.optional("every", KeyedValue::positive)?.unwrap_or(until / 100.0),
        method: section.optional("method", |item| item.choice("method", &Method::NAMED))?.unwrap_or(Method::Ode),
        runs: section
            .optional("runs", |item| whole(item, "a whole number from 1 to 100,000,000", 1.0, MAX_RUNS))?
            .map_or(10_000, |runs| runs as usize),
        seed: section.optional("seed", seed)?.unwrap_or(1),
        step: section.optional("step", KeyedValue::positive)?,
        tolerance: section.optional("tolerance", tolerance)?.unwrap_or(1e-8),
        ends_below: match section.optional("ends_below", KeyedValue::formula)? {
            Some(Value::Formula(formula)) => {
                reader.model.ends_below = Some(formula);
                ENDS_BELOW
            }
            _ => section.optional("ends_below", KeyedValue::positive)?.unwrap_or(ENDS_BELOW),
        },
        keep: section
            .optional("keep", |item| whole(item, "a whole number from 0 to 10,000", 0.0, 1e4))?
            .map_or(0, |keep| keep as usize),
    };
    if matches!(run.method, Method::Rk4 | Method::Dtmc) {
        section.require("step", &format!("a step for `{}`, as in --set run.step=0.01", run.method.name()))?;
    }
    check_horizon(&run, until)?;
    Ok(run)
}

/// Refuses a horizon that holds too many output times or fixed steps.
pub(super) fn check_horizon(run: &RunConfig, horizon: f64) -> Result<()> {
    if horizon / run.every > MAX_TIMES * (1.0 + 1e-12) {
        let error = Error::input(format!(
            "`every` gives {} output times, more than the limit of 1,000,000",
            rounded(horizon / run.every, 7)
        ));
        return Err(error
            .help(format!("raise `every` to {} or more", rounded(horizon / MAX_TIMES, 9)))
            .at("run.every"));
    }
    if run.step.is_some_and(|step| run.method == Method::Rk4 && horizon / step > MAX_FIXED_STEPS) {
        let error = Error::input("`step` gives more than the limit of 5,000,000 steps");
        return Err(error.help("raise `step`, or use method = \"ode\"").at("run.step"));
    }
    Ok(())
}
