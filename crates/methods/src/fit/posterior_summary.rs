//! From the draws of Markov chains to estimates, credible intervals and convergence diagnostics.

use epicover_base::error::Result;
use epicover_base::numeric::{mean, quantile_of_sorted};
use epicover_engine::Control;

use super::mcmc_diagnostics::{Convergence, mixing, sorted};
use super::plan::Draw;
use super::results::Fit;
use super::series::SeriesParams;
use super::space::ParameterSpace;

/// `draws` holds `chains` chains of one even length, one after another. Beside the fit comes its centre: the
/// posterior means, with the medians of the spreads.
pub(super) fn summarise(
    space: &ParameterSpace,
    draws: &[Draw],
    chains: usize,
    control: &Control,
) -> Result<(Fit, Draw)> {
    let names = || space.plan.unknowns.iter().map(|unknown| &unknown.name);
    let columns: Vec<Vec<f64>> =
        (0..names().len()).map(|index| draws.iter().map(|draw| draw.values[index]).collect()).collect();
    let means: Vec<f64> = columns.iter().map(|column| mean(column.iter().copied())).collect();
    let mixed: Vec<Convergence> = columns.iter().map(|column| mixing(column, chains)).collect();
    let middle = |column: &Vec<f64>| [0.025, 0.975].map(|level| Some(quantile_of_sorted(&sorted(column), level)));
    let fit = Fit {
        estimates: names().zip(means.iter().copied()).collect(),
        intervals: names().zip(columns.iter().map(middle)).collect(),
        rhat: Some(names().zip(mixed.iter().map(|mixed| mixed.rhat)).collect()),
        ess: Some(names().zip(mixed.iter().map(|mixed| mixed.ess)).collect()),
        ..Fit::default()
    };
    for (name, Convergence { rhat, ess }) in names().zip(mixed).filter(|(_, of)| !of.is_good()) {
        control.warn(format!(
            "the chains have not mixed for `{name}`: R-hat is {rhat:.3} (at most 1.01 is good) and the effective sample \
             size is {ess:.0} (400 is enough); estimate fewer values, or give tighter priors"
        ));
    }
    let central = |index: usize| {
        let all = || draws.iter().map(move |draw| draw.series[index]);
        SeriesParams {
            spread: quantile_of_sorted(&sorted(&Vec::from_iter(all().map(|params| params.spread))), 0.5),
            weekday: std::array::from_fn(|day| mean(all().map(|params| params.weekday[day]))),
            delay: 0.0,
        }
    };
    let series = (0..space.plan.observations.len()).map(central).collect();
    Ok((fit, space.bound(Draw { values: means, series, walk: Vec::new() })?))
}
