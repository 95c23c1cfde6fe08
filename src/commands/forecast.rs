//! `forecast`, and `backtest`, which reads the scenario again with its data cut off at each past date.

use epicover_base::error::{Error, ErrorKind, Result};
use epicover_base::numeric::{Estimate, rounded};
use epicover_engine::{Control, Simulator, Tasks, run_tasks};
use epicover_methods::fit::{FitPlan, Fitted};
use epicover_methods::forecast::results::{Backtest, ClaimsCheck, Forecast, ScoredForecast};
use epicover_methods::forecast::{Predictor, backtest};
use epicover_methods::insurance::results::Price;
use serde::{Deserialize, Serialize};

use super::answer::Answer;
use super::command::{Command, answer};
use crate::scenario::{Inputs, Scenario};

fn no_fit() -> Error {
    Error::input("the scenario has no [fit], so there are no observations to forecast")
        .help("`epicover new NAME --data FILE --population N` writes a scenario for a file of cases")
}

fn fit_of(inputs: &Inputs) -> Result<(&Fitted, &FitPlan)> {
    inputs.fitted.get().map(|(fitted, _)| fitted).zip(inputs.fit.as_ref()).ok_or_else(no_fit)
}

impl Command for Forecast {
    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        let ((fitted, plan), control) = (fit_of(inputs)?, &simulator.control);
        let ends = plan.observations.iter().map(|series| inputs.forecast.periods_after(series, &inputs.calendar));
        let mut forecast =
            Predictor::new(fitted, plan, simulator.run, control)?.forecast(&Vec::from_iter(ends), control)?;
        for series in &mut forecast.forecasts {
            let date = |&time: &f64| inputs.calendar.day_of(time, series.since.is_some()).map(|day| day.to_string());
            series.dates = series.times.iter().map(date).collect();
        }
        Ok(forecast)
    }

    fn amend(answer: &mut Answer<Self>) {
        let run = answer.scenario.inputs.run;
        (answer.runs, answer.seed) = (Some(run.runs), Some(run.seed));
    }
}

/// The forecasts from each past date, as tasks.
#[derive(Serialize, Deserialize)]
pub(super) struct PastForecasts {
    bundle: Vec<u8>,
    origins: Vec<f64>,
    /// By series: when each row's period begins, when it ends, and its value.
    rows: Vec<Vec<[f64; 3]>>,
}

/// What one date's fit said.
#[derive(Serialize, Deserialize)]
pub(super) struct PastForecast {
    scored: Vec<ScoredForecast>,
    /// With `[policy]`: the end of the cover, its net premium, and its outgo with the standard error.
    cover: Option<(f64, Option<f64>, f64, Option<f64>)>,
    warnings: Vec<String>,
}

impl Tasks for PastForecasts {
    const NAME: &str = "backtest";
    type Output = PastForecast;

    fn run(&self, number: usize, control: &Control) -> Result<PastForecast> {
        let origin = self.origins[number];
        let context = format!("in the forecast from time {}", rounded(origin, 6));
        self.forecast_from(origin, control).map_err(|error| error.during(&context))
    }
}

impl PastForecasts {
    fn forecast_from(&self, origin: f64, control: &Control) -> Result<PastForecast> {
        let whole = Scenario::from_bundle(&self.bundle)?;
        let next = |rows: &'_ Vec<[f64; 3]>| -> Vec<[f64; 3]> {
            rows.iter().filter(|row| row[1] > origin).take(whole.inputs.forecast.horizon).copied().collect()
        };
        let mut targets: Vec<Vec<[f64; 3]>> = self.rows.iter().map(next).collect();
        let until = targets[0].last().map_or(origin, |row| row[1]);
        let builder = whole.edit().without("fit", "saved").set("fit.until", &format!("{origin:?}"))?;
        let scenario = with_cover(&whole, builder, [origin, until])?.with_control(control.without_listeners());
        let simulator = scenario.simulator(Vec::new())?;
        let (fitted, plan) = fit_of(&scenario.inputs)?;
        let mut ends = Vec::new();
        for (targets, known) in targets.iter_mut().zip(&plan.observations) {
            // A later correction may have pooled a row with some that were known already.
            let last = known.times[known.times.len() - 1];
            targets.retain(|row| row[0] >= last);
            let mut edges: Vec<f64> =
                targets.iter().flat_map(|row| [row[0], row[1]]).filter(|&edge| edge > last).collect();
            edges.dedup();
            ends.push(edges);
        }
        let [forecasts, _] = Predictor::new(fitted, plan, simulator.run, control)?.series(&ends, &simulator.control)?;
        let mut scored = Vec::new();
        for (index, (forecast, targets)) in forecasts.iter().zip(&targets).enumerate() {
            let source = (origin, index, &plan.observations[index]);
            scored.extend((1..).zip(targets).map(|(ahead, row)| forecast.scored(row[1], ahead, row[2], source)));
        }
        let cover = scenario.inputs.policy.is_some().then(|| answer::<Price>(&scenario)).transpose()?;
        let cover = cover.map(|price| (until, price.premium.net, price.outgo, outgo(&price).standard_error));
        let is_new = |warning: &String| !scenario.inputs.warnings.contains(warning);
        Ok(PastForecast { scored, cover, warnings: simulator.control.warnings().into_iter().filter(is_new).collect() })
    }
}

/// The scenario of `builder`, with any policy of `whole` moved to cover `period`.
fn with_cover(whole: &Scenario, mut builder: crate::ScenarioBuilder, period: [f64; 2]) -> Result<Scenario> {
    for (key, time) in ["policy.start", "policy.term"].into_iter().zip(period).filter(|_| whole.inputs.policy.is_some())
    {
        builder = builder.set(key, &format!("{time:?}"))?;
    }
    builder.build()
}

fn outgo(price: &Price) -> Estimate {
    Estimate { value: price.outgo, standard_error: price.standard_error.as_ref().map(|errors| errors.outgo) }
}

impl Command for Backtest {
    const FITS_FIRST: bool = false;

    fn ask(inputs: &Inputs, simulator: &Simulator) -> Result<Self> {
        let (plan, control) = (inputs.fit.as_ref().ok_or_else(no_fit)?, &simulator.control);
        let whole = inputs.source.build()?.with_control(control.clone());
        let rows = plan.observations.iter().map(|series| {
            let since = series.since.as_ref().unwrap_or(&series.times);
            (0..since.len()).map(|row| [since[row], series.times[row], series.values[row]]).collect()
        });
        let tasks =
            PastForecasts { bundle: whole.to_bundle()?, origins: inputs.forecast.origins(plan)?, rows: rows.collect() };
        let past = run_tasks(&tasks, tasks.origins.len(), "forecasting from past dates", control)?;
        let doubts: Vec<(&f64, &String)> = tasks
            .origins
            .iter()
            .zip(&past)
            .filter_map(|(origin, each)| Some((origin, each.warnings.first()?)))
            .collect();
        if let Some(&(&origin, warning)) = doubts.first() {
            let (count, all, origin) = (doubts.len(), past.len(), rounded(origin, 6));
            control.warn(format!(
                "{count} of the {all} past fits gave warnings; the first, up to time {origin}: {warning}"
            ));
        }
        let claims = match inputs.policy.is_some().then(|| check_claims(&whole, &tasks.origins, &past, control)) {
            Some(Err(error)) if error.kind() == ErrorKind::Input => {
                control.warn(format!("the claims are not checked: {}", error.message()));
                None
            }
            claims => claims.transpose()?,
        };
        let scored: Vec<ScoredForecast> = past.into_iter().flat_map(|each| each.scored).collect();
        if scored.is_empty() {
            let error = Error::input(
                "no row after these dates can be forecast, as corrections have pooled them with earlier rows",
            );
            return Err(error.help("choose other dates").at("backtest.dates"));
        }
        Ok(backtest(scored, claims))
    }

    fn amend(answer: &mut Answer<Self>) {
        let run = answer.scenario.inputs.run;
        (answer.runs, answer.seed) = (Some(run.runs), Some(run.seed));
    }
}

/// Prices each date's cover again, under the fit to all the data.
fn check_claims(
    whole: &Scenario,
    origins: &[f64],
    past: &[PastForecast],
    control: &Control,
) -> Result<Vec<ClaimsCheck>> {
    let simulator = whole.simulator(Vec::new())?;
    simulator.control.warnings().into_iter().for_each(|warning| control.warn(warning));
    let simulator = Simulator { control: control.without_listeners(), ..simulator };
    let check = |(&origin, (until, premium, value, standard_error)): (&f64, (f64, _, _, _))| {
        let scenario = with_cover(whole, whole.edit(), [origin, until])?;
        let actual = outgo(&Price::ask(&scenario.inputs, &simulator)?);
        Ok(ClaimsCheck::new([origin, until], premium, Estimate { value, standard_error }, actual))
    };
    origins.iter().zip(past.iter().filter_map(|each| each.cover)).map(check).collect()
}
