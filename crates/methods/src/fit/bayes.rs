//! Draws from the posterior with the No-U-Turn sampler, in chains that each have a random stream of their own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{mean, quantile_of_sorted, rounded};
use epicover_engine::Control;
use epicover_model::JointDraws;
use nuts_rs::{Chain, CpuMath, DiagNutsSettings, Settings};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::diagnostics;
use super::mcmc_diagnostics::{Convergence, mixing, sorted};
use super::multistart::search;
use super::objective::Objective;
use super::plan::{FitPlan, ObservationModel};
use super::posterior::{Draw, Posterior};
use super::results::Fit;

const CHAINS: usize = 4;
const WARM_UP: usize = 400;
const DRAWS: usize = 1000;

/// A path has at most 2 to this power steps, which bounds the time that a hopeless posterior takes.
const DEEPEST_TREE: u64 = 7;

pub(super) fn fit(objective: &Objective, plan: &FitPlan, seed: u64, control: &Control) -> Result<(Fit, JointDraws)> {
    let peaks = search(objective, plan, control)?;
    let draws = sample(&Posterior::around(objective, &peaks[0].point), seed, control)?;
    let rows: Vec<Vec<f64>> = draws.iter().map(|draw| objective.values(&draw.place)).collect();
    let names: Vec<String> = plan.unknowns.iter().map(|unknown| unknown.name.clone()).collect();
    let columns: Vec<Vec<f64>> = (0..names.len()).map(|index| rows.iter().map(|row| row[index]).collect()).collect();
    let means: Vec<f64> = columns.iter().map(|column| mean(column.iter().copied())).collect();
    let place: Vec<f64> = objective.axes.iter().zip(&means).map(|(axis, &value)| axis.place(value)).collect();
    let expected = objective.expected(&place).map_err(|error| error.during("at the posterior means"))?;
    let spread = quantile_of_sorted(&sorted(&Vec::from_iter(draws.iter().map(|draw| draw.spread))), 0.5);
    let mixed: Vec<Convergence> = columns.iter().map(|column| mixing(column, CHAINS)).collect();
    let middle = |column: &Vec<f64>| [0.025, 0.975].map(|level| Some(quantile_of_sorted(&sorted(column), level)));
    let fit = Fit {
        estimates: names.iter().zip(means).collect(),
        intervals: names.iter().zip(columns.iter().map(middle)).collect(),
        log_likelihood: Some(objective.likelihood.log(&expected, spread)),
        dispersion: (plan.noise == ObservationModel::NegativeBinomial).then_some(spread),
        deviation: (plan.noise == ObservationModel::Normal).then_some(spread),
        rhat: Some(names.iter().zip(mixed.iter().map(|mixed| mixed.rhat)).collect()),
        ess: Some(names.iter().zip(mixed.iter().map(|mixed| mixed.ess)).collect()),
        fitted: plan.beside(&expected),
        ..Fit::default()
    };
    for (name, Convergence { rhat, ess }) in names.iter().zip(mixed).filter(|(_, of)| of.rhat > 1.01 || of.ess < 400.0)
    {
        control.warn(format!(
            "the chains have not mixed for `{name}`: R-hat is {rhat:.3} (at most 1.01 is good) and they are worth \
             {ess:.0} draws (400 are enough); estimate fewer values, or give tighter priors"
        ));
    }
    diagnostics::of_information(plan, &peaks[0].point, control);
    diagnostics::of_bounds_on_posterior(objective, plan, &peaks[0].point, control);
    diagnostics::warn_multimodal(objective, &fit, &peaks[0].point, &peaks[1..], control);
    diagnostics::of_residuals(plan, &fit, control);
    Ok((fit, JointDraws { names, rows: Arc::new(rows) }))
}

/// The draws of every chain, one chain after another.
fn sample(posterior: &Posterior, seed: u64, control: &Control) -> Result<Vec<Draw>> {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    let streams: Vec<_> = (0..CHAINS).map(|_| Xoshiro256PlusPlus::from_rng(&mut seeds)).collect();
    let finished = AtomicUsize::new(0);
    let chains: Vec<Result<_>> =
        streams.into_par_iter().map(|random| run_chain(posterior, random, &finished, control)).collect();
    control.check_cancelled()?;
    let (draws, divergent): (Vec<Vec<Draw>>, Vec<usize>) = chains.into_iter().collect::<Result<_>>()?;
    let share = divergent.iter().sum::<usize>() as f64 / (CHAINS * DRAWS) as f64;
    if share > 0.005 {
        control.warn(format!(
            "{}% of the sampler's paths broke off, so part of the posterior may be missed; give tighter priors, and \
             none that reach values at which the model fails",
            rounded(100.0 * share, 2)
        ));
    }
    Ok(draws.into_iter().flatten().collect())
}

/// The draws after the warm-up, and how many of their paths diverged.
fn run_chain(
    posterior: &Posterior,
    mut random: Xoshiro256PlusPlus,
    finished: &AtomicUsize,
    control: &Control,
) -> Result<(Vec<Draw>, usize)> {
    let settings = DiagNutsSettings {
        num_tune: WARM_UP as u64,
        num_draws: DRAWS as u64,
        maxdepth: DEEPEST_TREE,
        ..DiagNutsSettings::default()
    };
    let mut chain = settings.new_chain(0, CpuMath::new(posterior), &mut random).map_err(failure)?;
    // Chains start well apart, so that R-hat can tell if they stay so; nearer the peak only where the model fails.
    let mut scatter =
        |reach: f64| Vec::from_iter((0..posterior.dimensions()).map(|_| random.random_range(-reach..reach)));
    let mut starts = (0..40).map(|attempt| scatter(2.0 * 0.7_f64.powi(attempt)));
    let start = starts.find(|start| posterior.log_density(start, &mut start.clone()).is_ok());
    chain.set_position(&start.ok_or_else(|| failure("the model fails all round the best fit"))?).map_err(failure)?;
    let (mut draws, mut divergent) = (Vec::with_capacity(DRAWS), 0);
    for index in 0..WARM_UP + DRAWS {
        control.check_cancelled()?;
        let (position, progress) = chain.draw().map_err(failure)?;
        if index >= WARM_UP {
            draws.push(posterior.draw_at(&position));
            divergent += usize::from(progress.diverging);
        }
        let count = finished.fetch_add(1, Ordering::Relaxed) + 1;
        if count.is_multiple_of(20) {
            control.progress("sampling the posterior", count as f64 / (CHAINS * (WARM_UP + DRAWS)) as f64);
        }
    }
    Ok((draws, divergent))
}

fn failure(cause: impl std::fmt::Display) -> Error {
    let error = Error::computation(format!("the posterior cannot be sampled: {cause}"));
    error.help("narrow the bounds, or try method = \"likelihood\" to see what the data say").at("fit.method")
}
