//! `[fit]`: the method, the window, and what is estimated.

mod counts;
mod coverage;
mod observations;
mod reports;
mod saved;
mod sums;
mod window;

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_engine::Method;
use epicover_methods::fit::{EstimatedParam, FitMethod, FitPlan, Observations};
use epicover_model::{Distribution, Marginal, Value};

#[cfg(test)]
pub(super) use self::observations::OBSERVATION_KEYS;
use self::window::Window;
use super::Reader;
use super::keyed_value::{KeyedValue, Section};

pub(super) const KEYS: &[&str] =
    &["method", "process", "particles", "noise", "dispersion", "deviation", "from", "until", "estimate", "saved"];

pub(super) fn read(root: &Section, reader: &mut Reader) -> Result<Option<FitPlan>> {
    let section = root.optional("fit", |item| item.section(KEYS))?;
    let window = read_window(section.as_ref(), reader)?;
    let process = section.as_ref().map_or(Ok(None), |fit| fit.optional("process", read_process))?;
    let process = process.unwrap_or(Method::Ode);
    let entries = root.get("observations").map_or_else(Vec::new, |item| item.one_or_more());
    let read_series = |item: &KeyedValue| {
        let series = observations::read(item, reader, window)?;
        reports::read_timing(&item.table()?, series, process, reader)
    };
    let mut observations: Vec<Observations> = entries.iter().map(read_series).collect::<Result<_>>()?;
    let Some(section) = section else {
        if !observations.is_empty() {
            reader.warnings.push("the observations are not used, as the scenario has no [fit]".into());
        }
        return Ok(None);
    };
    if observations.is_empty() {
        let help = "add [[observations]] with, say, file = \"cases.csv\" and counts = \"infection\"";
        return Err(Error::input("[fit] has no observations to fit to").help(help).at("fit"));
    }
    let method = section.optional("method", |item| item.choice("method of fitting", &FitMethod::NAMED))?;
    let method = method.unwrap_or(FitMethod::Likelihood);
    if process != Method::Ode && matches!(method, FitMethod::LeastSquares | FitMethod::FinalSize) {
        let error = Error::input(format!("`{}` fits only the differential equations", method.name()));
        return Err(error.help("use method = \"likelihood\" or \"bayes\", or remove `process`").at("fit.process"));
    }
    let spreads = reports::read_noise(&section, &entries, &mut observations, (method, process), reader)?;
    let unknowns = match method {
        FitMethod::FinalSize => vec![beta(&section, reader)?],
        _ => read_unknowns(&section, reader)?,
    };
    // With nothing to estimate there is no posterior, only the likelihood.
    let method = if method == FitMethod::Bayes && unknowns.is_empty() { FitMethod::Likelihood } else { method };
    let is_count = |count: f64| count.fract() == 0.0 && (10.0..=1e7).contains(&count);
    let particles =
        section.optional("particles", |item| item.number_where("a whole number from 10 to 10,000,000", is_count))?;
    let particles = particles.map(|count| count as usize);
    let saved = section.optional("saved", |item| saved::read(item, reader.files))?.map(Arc::new);
    Ok(Some(FitPlan { method, process, particles, unknowns, observations, spreads, saved }))
}

fn read_process(item: &KeyedValue) -> Result<Method> {
    let processes = [Method::Ode, Method::Kolmogorov, Method::Gillespie, Method::TauLeap];
    item.choice("process", &processes.map(|process| (process.name(), process)))
}

fn read_window(section: Option<&Section>, reader: &Reader) -> Result<Window> {
    let time = |name: &str| section.and_then(|fit| fit.get(name)).map(|item| reader.calendar.time(&item)).transpose();
    let window = Window { from: time("from")?.unwrap_or(0.0).max(0.0), until: time("until")?.unwrap_or(f64::MAX) };
    if window.until > window.from {
        return Ok(window);
    }
    Err(Error::input("the window ends before it begins").help("put `until` after `from` and after 0").at("fit.until"))
}

fn read_unknowns(section: &Section, reader: &mut Reader) -> Result<Vec<EstimatedParam>> {
    let mut unknowns: Vec<EstimatedParam> = Vec::new();
    for (name, item) in section.settings_of("estimate")? {
        if unknowns.iter().any(|unknown| unknown.name == name) {
            return Err(item.error(format!("`{name}` is estimated twice")).help("remove one of the two"));
        }
        let value = &reader.calendar.with_times(&item)?;
        let prior = read_prior(&KeyedValue { value, key: item.key.clone() })?;
        unknowns.push(open(&name, &item, prior, reader)?);
    }
    Ok(unknowns)
}

fn read_prior(item: &KeyedValue) -> Result<Marginal> {
    if item.value.is_str() || item.value.is_table() {
        return super::uncertain::marginal(item);
    }
    let wrong = || item.expected("bounds as [low, high], or a prior such as \"lognormal(0, 0.5)\"");
    let [low, high] = &item.one_or_more()[..] else { return Err(wrong()) };
    match (low.number()?, high.number()?) {
        (low, high) if low < high && (high - low).is_finite() => Ok(Distribution::Uniform { low, high }.into()),
        _ => {
            Err(item.error("the low bound must be below the high one").help("to fix a value, move it to [parameters]"))
        }
    }
}

/// The one unknown of `final-size`, which needs no bounds.
fn beta(section: &Section, reader: &mut Reader) -> Result<EstimatedParam> {
    if let Some((name, item)) = section.settings_of("estimate")?.into_iter().find(|(name, _)| name != "beta") {
        let error = item.error(format!("`final-size` estimates only `beta`, not `{name}`"));
        return Err(error.help("remove it, or use method = \"likelihood\""));
    }
    let item = section.require("method", "method = \"final-size\"")?;
    open("beta", &item, Distribution::Uniform { low: 0.0, high: 2.0 }.into(), reader)
}

/// Makes `name` a plain number of the model, for the estimate to replace.
fn open(name: &str, item: &KeyedValue, prior: Marginal, reader: &mut Reader) -> Result<EstimatedParam> {
    let name = reader.open_setting(name, item)?;
    if reader.model.uncertain.contains_key(&name) {
        let error = item.error(format!("`{name}` is both uncertain and estimated"));
        return Err(error.help("remove it from [uncertain]; a distribution in [fit.estimate] is its prior"));
    }
    let setting = &reader.model.settings[&name];
    let guess = setting.as_number();
    match &setting.shared[..] {
        [] => reader.model.set(&name, prior.mean()),
        [Value::Number(_)] => {}
        [Value::Formula(formula)] => {
            reader.warnings.push(format!("the estimate of `{name}` is one number, and replaces `{}`", formula.text));
        }
        _ => {
            let help = "name each value and estimate those, as in { steps = [[0, \"before\"], [30, \"after\"]] } \
                        or [\"young\", \"old\"]";
            return Err(item.error(format!("`{name}` has several values, and an estimate is one number")).help(help));
        }
    }
    let (prior, limits) = prior.as_prior(&item.key)?;
    Ok(EstimatedParam { name, prior, limits, guess })
}
