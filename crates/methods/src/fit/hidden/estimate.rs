//! Maximum likelihood and the posterior of a model with hidden states, and the likelihood that is reported.

use std::time::Instant;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{Estimate, rounded};
use epicover_engine::Control;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::finite_differences::ExactCost;
use super::likelihood::{DEPTHS, Effort, HiddenLikelihood, MAX_PARTICLES, REPLICATES, process_simulator};
use super::metropolis::{self, CHAINS};
use super::outcome::{Outcome, Prediction};
use super::response_surface::ResponseSurface;
use super::{forward_algorithm, starts};
use crate::fit::job::{FitJob, moves_start};
use crate::fit::multistart::descend;
use crate::fit::plan::{Draw, FitMethod};
use crate::fit::posterior_summary::summarise;
use crate::fit::results::{Fit, FitErrors};
use crate::fit::trust_region::OptimResult;
use crate::fit::whitening::Whitening;
use crate::fit::{diagnostics, mle, predictive, residuals};

/// A search on a response surface takes this many times the particles of a sampler, which halves the noise.
const SEARCH_FACTOR: usize = 4;

/// The reported likelihood takes this many times as many, and at least the second number.
const REPORT_FACTOR: usize = 100;
const MIN_REPORTED: usize = 20_000;

/// About how many likelihoods a fit takes for each thing that it estimates.
const EVALUATIONS_PER_AXIS: f64 = 1000.0;

pub(in crate::fit) fn fit(job: &FitJob, control: &Control) -> Result<(Fit, Vec<Draw>)> {
    let simulator = process_simulator(job, control)?;
    let likelihood = HiddenLikelihood::new(&simulator, &job.plan);
    let space = &likelihood.space;
    if likelihood.is_exact() {
        forward_algorithm::check(space, &likelihood.probes)?;
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(job.run.seed);
    let (mut fit, centre, draws) = match space.axes.is_empty() {
        true => (Fit::default(), space.draw(&[], &[])?, None),
        false => estimate(job, &likelihood, &mut random, control)?,
    };
    let outcome = report_likelihood(&likelihood, &mut fit, &centre, &mut random, control);
    let context = if draws.is_some() { "at the posterior means" } else { "at the estimates" };
    let outcome = outcome.map_err(|error| if space.axes.is_empty() { error } else { error.during(context) })?;
    if job.plan.method != FitMethod::Bayes {
        fit.aic = Some(2.0 * (space.degrees_of_freedom() as f64 - outcome.log_likelihood));
        fit.standard_error.iter_mut().for_each(|errors| errors.aic = errors.log_likelihood.map(|error| 2.0 * error));
    }
    report_predictions(job, &mut fit, &centre, &outcome, control);
    Ok((fit, draws.unwrap_or_else(|| vec![centre])))
}

/// The estimates, the same as a draw, and under `bayes` the posterior's draws.
fn estimate(
    job: &FitJob,
    likelihood: &HiddenLikelihood,
    random: &mut impl Rng,
    control: &Control,
) -> Result<(Fit, Draw, Option<Vec<Draw>>)> {
    let (space, plan) = (&likelihood.space, &job.plan);
    let starts = starts::find(job, likelihood, random, control)?;
    let effort_at = |place: &[f64], factor: usize, random: &mut _| -> Result<Effort> {
        let draw = space.draw(place, &[])?;
        Ok(match plan.particles {
            _ if likelihood.is_exact() => Effort::Depth(likelihood.settle(&draw, false)?.0.unwrap_or(DEPTHS[5])),
            Some(particles) => Effort::Particles(particles),
            None => Effort::Particles((factor * likelihood.particles_needed(&draw, random)?).min(MAX_PARTICLES)),
        })
    };
    let effort = effort_at(&starts[0], SEARCH_FACTOR, random)?;
    // Starting values are rounded, so the likelihood changes with them in steps, and has no useful derivative.
    let is_smooth = !(0..plan.unknowns.len()).any(|unknown| moves_start(space.simulator, unknown));
    let is_quick = likelihood.is_exact() && is_smooth && plan.method != FitMethod::Bayes;
    let evaluations = EVALUATIONS_PER_AXIS * space.axes.len() as f64 * if is_quick { 0.15 } else { 1.0 };
    forecast_time(likelihood, &starts[0], effort, evaluations, control)?;
    let cost = |place: &[f64], seed: u64| likelihood.cost(place, effort, seed);
    let surface = ResponseSurface { axes: &space.axes, cost: &cost, control };
    let best = match effort {
        Effort::Depth(depth) if is_smooth => {
            let exact = ExactCost { likelihood, depth };
            let mut peaks = descend(&exact, starts, control)?;
            if plan.method != FitMethod::Bayes {
                let (fit, place) = mle::with_profiles(&exact, space, peaks, control)?;
                return Ok((fit, space.draw(&place, &[])?, None));
            }
            peaks.swap_remove(0)
        }
        _ => {
            let (best, errors) = surface.minimise(starts[0].clone(), random)?.ok_or_else(|| {
                let error =
                    Error::computation("the likelihood is 0 at too many points near the best fit that was found");
                error.help("raise `particles` in [fit], allow more noise, or narrow the bounds").at("fit.estimate")
            })?;
            if plan.method != FitMethod::Bayes {
                return profile(likelihood, &surface, &best, &errors, random, control)
                    .map(|(fit, draw)| (fit, draw, None));
            }
            best
        }
    };
    diagnostics::of_bounds_on_posterior(space, &best.point, control);
    let (effort, shape) = (effort_at(&best.point.place, 1, random)?, Whitening::around(&space.axes, &best.point));
    let places = metropolis::sample(job, likelihood, effort, shape, random, control)?;
    let draws: Vec<Draw> = places.iter().map(|place| space.draw(place, &[])).collect::<Result<_>>()?;
    let (mut fit, centre) = summarise(space, &draws, CHAINS, control)?;
    let error = |(index, (name, ess)): (usize, (&str, &f64))| {
        let error = Estimate::mean(draws.iter().map(|draw| draw.values[index])).standard_error.unwrap_or(0.0);
        (name.to_owned(), error * (draws.len() as f64 / ess).sqrt())
    };
    let estimates = fit.ess.iter().flat_map(|ess| ess.iter().enumerate()).map(error).collect();
    fit.standard_error = Some(FitErrors { estimates, ..FitErrors::default() });
    Ok((fit, centre, Some(draws)))
}

/// The estimates at `best` with their intervals. `errors` are the Monte Carlo errors of its places.
fn profile(
    likelihood: &HiddenLikelihood,
    surface: &ResponseSurface,
    best: &OptimResult,
    errors: &[f64],
    random: &mut impl Rng,
    control: &Control,
) -> Result<(Fit, Draw)> {
    let (space, unknowns) = (&likelihood.space, &likelihood.space.plan.unknowns);
    let mut ends = Vec::new();
    for end in 0..2 * unknowns.len() {
        control.progress("profiling the likelihood", end as f64 / (2 * unknowns.len()) as f64);
        ends.push(surface.follow(&best.point, end / 2, end % 2, random.random())?);
    }
    let mut fit = mle::estimates(space, best, &ends, control);
    let units = space.axes.iter().zip(&best.point.place).map(|(axis, &place)| axis.unit(place));
    let estimates = unknowns.iter().zip(units.zip(errors)).map(|(each, (unit, error))| (&each.name, unit * error));
    fit.standard_error = Some(FitErrors { estimates: estimates.collect(), ..FitErrors::default() });
    Ok((fit, space.draw(&best.point.place, &[])?))
}

fn forecast_time(
    likelihood: &HiddenLikelihood,
    place: &[f64],
    effort: Effort,
    evaluations: f64,
    control: &Control,
) -> Result<()> {
    let start = Instant::now();
    likelihood.log(place, effort, 0)?;
    let minutes = start.elapsed().as_secs_f64() * evaluations / 60.0;
    if minutes > 2.0 {
        control.notice(&format!(
            "this fit may take about {} minutes; save it with `fit --out fit.json`, or use a faster `process`",
            rounded(minutes, 1)
        ));
    }
    Ok(())
}

/// Takes the likelihood at `draw` afresh, and puts it into `fit`.
fn report_likelihood(
    likelihood: &HiddenLikelihood,
    fit: &mut Fit,
    draw: &Draw,
    random: &mut impl Rng,
    control: &Control,
) -> Result<Outcome> {
    let (plan, system) = (likelihood.space.plan, &likelihood.space.simulator.system);
    if likelihood.is_exact() {
        let (depth, outcome) = likelihood.settle(draw, true)?;
        if !outcome.log_likelihood.is_finite() {
            return Err(outcome.collapse(plan, None));
        }
        // Rates that change with time, and transfers, are followed to an absolute tolerance that no depth improves.
        if depth.is_none() || ((system.is_time_varying() || !system.impulses.is_empty()) && outcome.support < 1e-7) {
            control.warn(format!(
                "the log-likelihood is not exact, as {} is so unlikely under the model; check it and the parameters",
                outcome.hardest.describe(plan)
            ));
        }
        fit.log_likelihood = Some(outcome.log_likelihood);
        return Ok(outcome);
    }
    let particles = match plan.particles {
        Some(particles) => particles,
        None => (REPORT_FACTOR * likelihood.particles_needed(draw, random)?).clamp(MIN_REPORTED, 2 * MAX_PARTICLES),
    };
    let (outcome, error, used) = likelihood.replicated(draw, particles, random, control)?;
    if !outcome.log_likelihood.is_finite() {
        return Err(outcome.collapse(plan, Some(particles)));
    }
    let left = outcome.support * (used / REPLICATES) as f64;
    if error > 0.5 || (left < 2.0 && used > particles) {
        control.warn(format!(
            "the particle filter nearly collapsed at {}, where the effective sample size was about {} of {} \
             particles, so the likelihood is uncertain and probably too low; check that observation, raise \
             `particles` in [fit], or allow more noise",
            outcome.hardest.describe(plan),
            left.round(),
            used / REPLICATES,
        ));
    }
    (fit.log_likelihood, fit.particles) = (Some(outcome.log_likelihood), Some(used));
    fit.standard_error.get_or_insert_default().log_likelihood = Some(error);
    Ok(outcome)
}

/// Puts each series into `fit`, beside its predictions one step ahead.
fn report_predictions(job: &FitJob, fit: &mut Fit, draw: &Draw, outcome: &Outcome, control: &Control) {
    let (plan, rows): (_, Vec<&Prediction>) = (&job.plan, outcome.predictions.iter().flatten().collect());
    fit.fitted = plan.beside(&Vec::from_iter(rows.iter().map(|row| row.mean)), &draw.series);
    let count = rows.iter().map(|row| row.sample.len()).fold(usize::MAX, usize::min);
    predictive::band(plan, &mut fit.fitted, job.run.seed, count, |k, row| (rows[row].sample[k], draw));
    for (index, series) in plan.observations.iter().enumerate() {
        let noise = series.noise_at(&draw.series[index]);
        let variances: Vec<f64> =
            outcome.predictions[index].iter().map(|row| row.variance + noise.variance(row.mean)).collect();
        residuals::of_series(plan, series, &fit.fitted[index], &variances, control);
    }
}
