//! Warns when the residuals show that the model does not follow the observations.
//!
//! Standardised residuals of a right model are uncorrelated, so over n rows their autocorrelation has a standard error
//! of about 1 / sqrt(n); and about a tenth of the observations lie outside the predictive band.

use epicover_base::numeric::rounded;
use epicover_engine::{Control, Method};
use statrs::distribution::{Binomial, DiscreteCDF};

use super::likelihood::LEAST_COUNT;
use super::noise::ObservationModel;
use super::plan::{Draw, FitPlan};
use super::results::{Fit, FittedSeries};
use super::series::Observations;

/// How many standard errors an autocorrelation must reach. A right model passes it in about 1 fit of 5,000.
const SIGNIFICANT: f64 = 3.5;

/// A smaller autocorrelation does little harm, however sure it is.
const HARMFUL: f64 = 0.3;

/// For a fit of the differential equations, whose estimates are `draw`.
pub(super) fn of_solution(plan: &FitPlan, fit: &Fit, draw: &Draw, control: &Control) {
    let count: usize = fit.fitted.iter().map(|series| series.times.len()).sum();
    let freedom = count.saturating_sub(plan.unknowns.len()) as f64;
    if freedom == 0.0 && plan.spreads.iter().any(|spread| spread.is_estimated()) {
        control.warn("there are no more observations than estimates, so the noise cannot be measured");
    }
    let (mut pearson, mut poisson_rows) = (0.0, 0.0);
    for ((series, fitted), params) in plan.observations.iter().zip(&fit.fitted).zip(&draw.series) {
        let variances: Vec<f64> = fitted.expected.iter().map(|&mean| series.noise_at(params).variance(mean)).collect();
        of_series(plan, series, fitted, &variances, control);
        if series.noise == ObservationModel::Normal {
            continue;
        }
        let mut rows = fitted.times.iter().zip(&fitted.observed).zip(&fitted.expected);
        if series.noise == ObservationModel::Poisson {
            pearson += rows.clone().map(|((_, seen), mean)| (seen - mean).powi(2) / mean.max(1.0)).sum::<f64>();
            poisson_rows += fitted.times.len() as f64;
        }
        if let Some(((time, seen), _)) = rows.find(|((_, seen), mean)| **seen > 0.0 && **mean < 1e3 * LEAST_COUNT) {
            control.warn(format!(
                "the model expects none of `{}` at time {}, where {seen} is observed, so the likelihood and the \
                 intervals mean little; check the starting values, or leave that row out",
                series.label,
                rounded(*time, 6)
            ));
        }
    }
    let freedom = freedom * poisson_rows / count as f64;
    if freedom > 0.0 && pearson > 2.0 * freedom + 4.0 * (2.0 * freedom).sqrt() {
        control.warn(format!(
            "the observations vary {} times as much as Poisson counts do (overdispersion), so the intervals are too \
             narrow; try noise = \"negative-binomial\"",
            rounded(pearson / freedom, 2)
        ));
    }
}

/// `variances` has the predictive variance of each row.
pub(super) fn of_series(
    plan: &FitPlan,
    series: &Observations,
    fitted: &FittedSeries,
    variances: &[f64],
    control: &Control,
) {
    let largest = fitted.observed.iter().fold(0.0, |most, value| value.abs().max(most));
    // What is left of a perfect fit is the solver's error, which is smooth.
    if fitted.residuals.iter().all(|residual| residual.abs() <= 1e-4 * largest) {
        return;
    }
    // A row whose count is almost surely 0 says nothing, and one wild row must not decide.
    let floor = if series.noise == ObservationModel::Normal { f64::MIN_POSITIVE } else { 0.25 };
    let scores =
        fitted.residuals.iter().zip(variances).filter(|(residual, variance)| residual.abs().max(**variance) > floor);
    let scores: Vec<f64> = scores.map(|(residual, variance)| residual / variance.max(floor).sqrt()).collect();
    let limit = 3.0 * (scores.iter().map(|score| score.abs()).sum::<f64>() / scores.len() as f64).max(1.0);
    let scores: Vec<f64> = scores.iter().map(|score| score.clamp(-limit, limit)).collect();
    let (count, squares) = (scores.len() as f64, scores.iter().map(|score| score * score).sum::<f64>());
    let correlation =
        |lag: usize| scores.iter().zip(scores.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>() / squares;
    // Residuals far smaller than the noise, as of rounded model output, do not make the intervals too narrow.
    let stands_out = |r: f64| r > HARMFUL && r * count.sqrt() > SIGNIFICANT && squares > 0.25 * count;
    let label = &series.label;
    let is_daily = series.times.windows(2).filter(|pair| pair[1] - pair[0] == 1.0).count() > series.times.len() / 2;
    if series.weekday.is_none() && is_daily && stands_out(correlation(7) - correlation(3).max(correlation(4)).max(0.0))
    {
        control.warn(format!(
            "the model does not fit `{label}`: its residuals repeat every seven rows; if those are days, add \
             weekday = true or sum_by = \"week\" to the series"
        ));
    } else if stands_out(correlation(1)) {
        let stochastic = if plan.process == Method::Ode { ", or fit a stochastic `process`" } else { "" };
        control.warn(format!(
            "the model does not fit `{label}`: its residuals keep the same sign for long periods (autocorrelation \
             {:.2}), so the intervals and forecasts are too narrow; let transmission change, for example with a \
             `random_walk`{stochastic}",
            correlation(1)
        ));
    }
    let rows = fitted.observed.iter().zip(fitted.lower.iter().zip(&fitted.upper));
    let outside =
        rows.filter(|(seen, (lower, upper))| **seen < **lower - 1e-5 || **seen > **upper + 1e-5).count() as u64;
    let total = fitted.observed.len() as u64;
    let is_rare = |law: Binomial| law.sf(outside - 1) < 2e-4;
    if 4 * outside > total && Binomial::new(0.1, total).is_ok_and(is_rare) {
        control.warn(format!(
            "the model does not fit `{label}`: {outside} of its {total} values lie outside the 90% predictive \
             band, so the intervals and forecasts are too narrow; allow more noise, or estimate more of the model"
        ));
    }
}
