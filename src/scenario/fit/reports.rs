//! How a series comes to be reported: its noise, its delay and its days of the week.

use epicover_base::error::{Error, Result};
use epicover_engine::Method;
use epicover_methods::fit::{Delay, FitMethod, ObservationModel, Observations, Spread, Week};
use epicover_model::{Distribution, ParamSpec, Value};

use crate::scenario::Reader;
use crate::scenario::keyed_value::{KeyedValue, Section};

/// Each key that gives a spread, with its noise.
const SPREADS: [(&str, ObservationModel); 2] =
    [("dispersion", ObservationModel::NegativeBinomial), ("deviation", ObservationModel::Normal)];

/// Gives each series its noise, and lists the spreads. A series that says anything of its own noise has its own
/// spread; the others share that of `[fit]`.
pub(super) fn read_noise(
    fit: &Section,
    entries: &[KeyedValue],
    observations: &mut [Observations],
    (method, process): (FitMethod, Method),
    reader: &mut Reader,
) -> Result<Vec<Spread>> {
    let usual = Spread { noise: ObservationModel::NegativeBinomial, fixed: None, prior: None };
    let common = read_spread(fit, usual, method, reader)?;
    let has_noise = matches!(method, FitMethod::Likelihood | FitMethod::Bayes);
    let (mut spreads, mut shared) = (Vec::new(), None);
    for (item, series) in entries.iter().zip(observations) {
        let section = item.table()?;
        let own_key = ["noise", "dispersion", "deviation"].into_iter().find_map(|key| section.get(key));
        let mut spread = read_spread(&section, common, method, reader)?;
        if !has_noise {
            let unused = own_key.iter().map(|item| format!("`{}` is not used by `{}`", item.key, method.name()));
            reader.warnings.extend(unused);
            spread = Spread { noise: ObservationModel::Normal, ..usual };
        }
        let is_own = has_noise && own_key.is_some();
        series.noise = spread.noise;
        series.spread = if is_own { spreads.len() } else { *shared.get_or_insert(spreads.len()) };
        spreads.extend((series.spread == spreads.len()).then_some(spread));
        let key = if section.get("noise").is_some() { section.key_of("noise") } else { fit.key_of("noise") };
        check_process(series, &section, process).map_err(|error| error.at(key))?;
        check_counted(series, reader)?;
    }
    Ok(spreads)
}

/// What `section` says of the noise, over what is `inherited`.
fn read_spread(section: &Section, inherited: Spread, method: FitMethod, reader: &mut Reader) -> Result<Spread> {
    let noise = section.optional("noise", |item| item.choice("kind of noise", &ObservationModel::NAMED))?;
    let mut spread = match noise.filter(|&noise| noise != inherited.noise) {
        Some(noise) => Spread { noise, fixed: None, prior: None },
        None => inherited,
    };
    for (key, noise) in SPREADS {
        let Some(item) = section.get(key) else { continue };
        if noise != spread.noise {
            let error = item.error(format!("{} noise has no `{key}`", spread.noise.name()));
            return Err(error.help(format!("remove it, or say noise = \"{}\"", noise.name())));
        }
        let wanted = "a number above 0, or a lognormal or gamma prior such as \"lognormal(log(20), 1)\"";
        (spread.fixed, spread.prior) = match (item.positive(), item.value.as_str()) {
            (Ok(value), _) if (1e-100..1e100).contains(&value) => (Some(value), None),
            (Err(_), Some(text)) if text.contains('(') => match Distribution::parse(text, &item.key)? {
                prior @ (Distribution::LogNormal { .. } | Distribution::Gamma { .. }) => (None, Some(prior)),
                _ => return Err(item.expected(wanted)),
            },
            _ => return Err(item.expected(wanted)),
        };
        let is_used = method == FitMethod::Bayes || (method == FitMethod::Likelihood && spread.prior.is_none());
        if !is_used && (section.key == "fit" || method == FitMethod::Likelihood) {
            reader.warnings.push(format!("`{}` is not used by `{}`", item.key, method.name()));
        }
    }
    Ok(spread)
}

fn check_process(series: &Observations, section: &Section, process: Method) -> Result<()> {
    let noise = series.noise.name();
    if process == Method::Kolmogorov && series.delay().is_some() {
        let error = Error::input("the forward algorithm does not support a reporting `delay`");
        return Err(error.help("use process = \"gillespie\", or \"ode\"").at(section.key_of("delay")));
    }
    if !series.noise.needs_stochastic_process() {
        return Ok(());
    }
    if process == Method::Ode {
        let error = Error::input(format!("noise = \"{noise}\" needs a stochastic process, which counts whole people"));
        return Err(error.help("add process = \"gillespie\" or \"kolmogorov\" to [fit], or use noise = \"poisson\""));
    }
    if series.delay().is_some() || series.weekday.is_some() {
        let error = Error::input(format!("noise = \"{noise}\" cannot be combined with `delay` or `weekday`"));
        return Err(error.help("use noise = \"poisson\" or \"negative-binomial\""));
    }
    let is_partial = section.get("reporting").is_some_and(|item| !matches!(item.number(), Ok(1.0)));
    if series.noise == ObservationModel::Exact && is_partial {
        let error = Error::input("noise = \"none\" says that the values are exact, and `reporting` that they are not");
        return Err(error.help("use noise = \"binomial\", under which each person is seen with that probability"));
    }
    Ok(())
}

/// Poisson, negative binomial and binomial noise are for numbers of people.
fn check_counted(series: &Observations, reader: &mut Reader) -> Result<()> {
    if matches!(series.noise, ObservationModel::Normal | ObservationModel::Exact) {
        return Ok(());
    }
    let (label, noise) = (&series.label, series.noise.name());
    let is_binomial = series.noise == ObservationModel::Binomial;
    if let Some(value) = series.values.iter().find(|value| **value < 0.0 || (is_binomial && value.fract() != 0.0)) {
        let error = Error::input(format!("`{label}` is observed as {value}, which {noise} noise cannot give"));
        return Err(error.help("correct it, or say noise = \"normal\" in [fit]").at(&series.key));
    }
    if series.values.iter().any(|value| value.fract() != 0.0) {
        reader.warnings.push(format!(
            "{noise} noise is for whole counts, and `{label}` has fractions; for rates, shares or averages say \
             noise = \"normal\" in [fit]"
        ));
    }
    Ok(())
}

/// `series` with the `weekday` and `delay` of its section.
pub(super) fn read_timing(
    section: &Section,
    mut series: Observations,
    process: Method,
    reader: &mut Reader,
) -> Result<Observations> {
    let calendar = reader.calendar;
    if section.optional("weekday", KeyedValue::flag)? == Some(true) {
        let first_day = calendar.start.map(|start| start.weekday().to_monday_zero_offset() as u8);
        series.weekday = Some(Week { first_day, days_per_unit: calendar.days_per_unit });
        let factor = |row: usize| series.weekday_factor(row, &[1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0]);
        if (1..series.times.len()).all(|row| (factor(row) - factor(0)).abs() < 1e-6) {
            let error = Error::input(format!("every row of `{}` covers the same days of the week", series.label));
            return Err(error.help("remove `weekday`, which is for daily rows").at(section.key_of("weekday")));
        }
    }
    let Some(item) = section.get("delay") else { return Ok(series) };
    let Some(since) = &series.since else {
        let error = item.error("`delay` applies only to `counts`, not to `level`");
        return Err(error.help("observe the level of a later compartment, or shift the times"));
    };
    let Some(delay) = read_delay(&item, reader)? else { return Ok(series) };
    let period = since.iter().zip(&series.times).map(|(since, time)| time - since).fold(f64::MAX, f64::min);
    let typical = delay.mean().or(item.number().ok()).unwrap_or(calendar.days_per_unit.recip().max(period / 4.0));
    // Each step stops every particle, and the noise of a stochastic process hides the error of longer ones.
    let parts = if process == Method::Ode { 8.0 } else { 2.0 };
    Ok(series.with_delay(delay, typical.clamp(period / 4.0, period) / parts))
}

/// None where it is 0.
fn read_delay(item: &KeyedValue, reader: &mut Reader) -> Result<Option<Delay>> {
    let wanted = "a mean of 0 or more, a distribution such as \"gamma(2, 0.5)\", or the probabilities of a delay of \
                  0, 1, 2... time units";
    if let Ok(list) = item.list() {
        let shares: Vec<f64> = list.iter().map(KeyedValue::not_negative).collect::<Result<_>>()?;
        let total: f64 = shares.iter().sum();
        if (total - 1.0).abs() > 0.01 {
            let error = item.error(format!("the probabilities of the delay add up to {total}, not to 1"));
            return Err(error.help("scale them to 1; `reporting` gives the share that is ever seen"));
        }
        return Ok(Some(Delay::Listed(shares.iter().map(|share| share / total).collect())));
    }
    let formula = item.formula();
    if let Some(text) = item.value.as_str().filter(|text| formula.is_err() && text.contains('(')) {
        return match Distribution::parse(text, &item.key)? {
            Distribution::Uniform { low, .. }
            | Distribution::Triangular { low, .. }
            | Distribution::Pert { low, .. }
            | Distribution::GeneralisedPareto { location: low, .. }
                if low < 0.0 =>
            {
                Err(item.error("a delay cannot be negative").help("raise the low end to 0"))
            }
            Distribution::Normal { mean, deviation } if mean < 2.0 * deviation => {
                Err(item.error("this delay would often be negative").help("use a gamma or lognormal distribution"))
            }
            law if !law.mean().is_finite() => Err(item.expected("a distribution with a finite mean")),
            law => Ok(Some(Delay::Distributed(law))),
        };
    }
    match formula.map_err(|_| item.expected(wanted))? {
        Value::Number(0.0) => Ok(None),
        Value::Number(mean) if mean < 0.0 => Err(item.expected(wanted)),
        mean => Ok(Some(Delay::Exponential(reader.model.add_amount(ParamSpec::new(&item.key, vec![mean]))))),
    }
}
