//! From the search and the weighted draws to a fit.

use epicover_base::error::Result;
use epicover_base::numeric::mean;
use epicover_engine::{Control, Method, Simulator, dot};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{ContinuousCDF, Normal};

use super::importance::{self, ENOUGH, Weighted, effective_size, resample};
use super::laplace::Laplace;
use super::problem::WalkProblem;
use super::smoother::Smoothed;
use crate::fit::cost::{Cost, Evaluated, eigenpairs};
use crate::fit::plan::{Draw, FitMethod, FitPlan};
use crate::fit::results::{Fit, FitErrors};
use crate::fit::space::ParameterSpace;
use crate::fit::trust_region::{OptimResult, minimise, step_within};
use crate::fit::{diagnostics, mle, multistart, posterior_summary, predictive, residuals};

const DRAWS: usize = 1000;

/// The draws come in random order, so R-hat can compare this many independent parts of them as it would chains.
const PARTS: usize = 2;

const TRIALS_PER_UNKNOWN: usize = 3;
const MAX_STEPS: usize = 30;
const LONGEST_STEP: f64 = 2.0;

/// Beyond this many numbers in a state, the smoother's matrices cost more than particles do.
const MAX_STATES: usize = 400;

/// Whether the fit is made here, and not by a particle filter.
pub(in crate::fit) fn applies(simulator: &Simulator, plan: &FitPlan) -> bool {
    let has_walks = !simulator.model().random_walks.is_empty();
    has_walks && plan.process == Method::Ode && simulator.system.states() <= MAX_STATES
}

/// The first free parameters of `simulator` are the plan's unknowns. Every draw has a path of its own.
pub(in crate::fit) fn fit(simulator: &Simulator, plan: &FitPlan, control: &Control) -> Result<(Fit, Vec<Draw>)> {
    let (space, seed) = (ParameterSpace::new(simulator, plan).with_spreads(), simulator.run.seed);
    let is_bayesian = plan.method == FitMethod::Bayes && !space.axes.is_empty();
    let problem = WalkProblem::new(simulator, plan, if is_bayesian { 2e-4 } else { 1e-9 })?;
    let mut laplace = Laplace { problem: &problem, space: &space, anchor: Smoothed::default() };
    let peak = search(&mut laplace, control)?;
    let (mut fit, centre, posterior) = if is_bayesian {
        let weighted = importance::posterior(&laplace, &peak.point, seed, control)?;
        let (draws, _) = equally_likely(&weighted, seed);
        let (mut fit, centre) = posterior_summary::summarise(&space, &draws, PARTS, &control.without_listeners())?;
        describe_sampling(&mut fit, &weighted, control);
        diagnostics::of_bounds_on_posterior(&space, &peak.point, control);
        (fit, centre, Some(weighted))
    } else {
        let (fit, place) = mle::with_profiles(&laplace, &space, vec![peak], control)?;
        (fit, space.draw(&place, &[])?, None)
    };
    let (at_centre, [log_likelihood, error]) =
        importance::at(&laplace, &centre, if is_bayesian { 64 } else { 1024 }, seed)?;
    let weighted = posterior.unwrap_or(at_centre);
    if weighted.is_truncated {
        control.warn(
            "the importance weights of the random walks' paths are uneven, so the largest were truncated and the \
             results depend partly on the Laplace approximation; a shorter window (`from` in [fit]) makes them more \
             even",
        );
    }
    let errors = fit.standard_error.get_or_insert_with(FitErrors::default);
    (fit.log_likelihood, errors.log_likelihood) = (Some(log_likelihood), Some(error));
    if plan.method != FitMethod::Bayes {
        (fit.aic, errors.aic) = (Some(2.0 * (space.degrees_of_freedom() as f64 - log_likelihood)), Some(2.0 * error));
    }
    let (mut draws, means) = equally_likely(&weighted, seed);
    stratify_last_steps(&problem, &mut draws, seed);
    let expected: Vec<f64> = (0..means[0].len()).map(|row| mean(means.iter().map(|means| means[row]))).collect();
    fit.fitted = plan.beside(&expected, &centre.series);
    predictive::band(plan, &mut fit.fitted, seed, DRAWS, |draw, row| (means[draw][row], &draws[draw]));
    for ((series, fitted), params) in plan.observations.iter().zip(&fit.fitted).zip(&centre.series) {
        let variances: Vec<f64> = fitted.expected.iter().map(|&mean| series.noise_at(params).variance(mean)).collect();
        residuals::of_series(plan, series, fitted, &variances, control);
    }
    Ok((fit, draws))
}

/// Descends from the first guess or the best of a few trials, and leaves the anchor at the peak.
fn search(laplace: &mut Laplace, control: &Control) -> Result<OptimResult> {
    let space = laplace.space;
    control.progress("fitting", 0.0);
    let at_guess = laplace.anchor_at(&space.guess).and_then(|()| laplace.cost(&space.guess));
    let mut starts = multistart::trials(laplace, space, TRIALS_PER_UNKNOWN * space.plan.unknowns.len());
    starts.extend(at_guess.iter().map(|&cost| (cost, space.guess.clone())));
    let mut place = match starts.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((_, place)) => place,
        None => at_guess.map(|_| space.guess.clone()).map_err(|error| error.during("at the first guess of the fit"))?,
    };
    // The first anchor may be far from the peak's path, so the descent is finished from a second one.
    place = approach(laplace, place, 3.0)?.place;
    laplace.anchor_at(&place)?;
    let peak = match space.plan.method {
        FitMethod::Bayes => OptimResult { point: approach(laplace, place, 0.3)?, has_converged: true },
        _ => minimise(laplace, laplace.point(place)?, None, 0.0),
    };
    control.check_cancelled()?;
    let draw = space.draw(&peak.point.place, &[])?;
    laplace.anchor = laplace.with_dynamics(&draw, |dynamics| dynamics.smooth(&laplace.anchor, 1e-6))?;
    Ok(peak)
}

/// Newton's steps until they gain less than `enough`. Derivatives cost far more than values here, so a step is halved
/// until it gains before any are taken again.
fn approach(laplace: &Laplace, place: Vec<f64>, enough: f64) -> Result<Evaluated> {
    let (axes, mut point) = (laplace.axes(), laplace.point(place)?);
    for _ in 0..MAX_STEPS {
        let is_free =
            |&i: &usize| axes[i].end_at(point.place[i]).is_none_or(|end| (end == 0) == (point.gradient[i] < 0.0));
        let free: Vec<usize> = (0..axes.len()).filter(is_free).collect();
        let step = step_within(&eigenpairs(&point.information, &free), &point.gradient, LONGEST_STEP);
        let gains = |share: f64| {
            let place: Vec<f64> = (0..step.len()).map(|i| axes[i].clamp(point.place[i] + share * step[i])).collect();
            let gain = point.cost - laplace.cost(&place).ok()?;
            (gain > 0.0).then(|| Some((gain, laplace.point(place).ok()?)))?
        };
        let is_promising = |share: &f64| -share * dot(&step, &point.gradient) > 2.0 * enough;
        let mut shares = (0..10).map(|halvings| 0.5_f64.powi(halvings)).take_while(is_promising);
        let Some((gain, next)) = shares.find_map(gains) else { break };
        point = next;
        if gain < 0.3 * enough {
            break;
        }
    }
    Ok(point)
}

/// The draws in random order, and the means of the rows on each one's path.
fn equally_likely(weighted: &Weighted, seed: u64) -> (Vec<Draw>, Vec<&[f64]>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(!seed);
    let mut order: Vec<usize> = (0..weighted.weights.len()).collect();
    order.shuffle(&mut random);
    let weights: Vec<f64> = order.iter().map(|&candidate| weighted.weights[candidate]).collect();
    let first_path = random.random_range(0..DRAWS);
    let chosen = resample(&weights, DRAWS, random.random()).into_iter().enumerate().map(|(number, position)| {
        let candidate = &weighted.candidates[order[position]];
        let path = &candidate.paths[(first_path + number) % candidate.paths.len()];
        (Draw { walk: path.steps.clone(), ..candidate.draw.clone() }, &path.means[..])
    });
    chosen.unzip()
}

/// No observation follows a step at the very end, and yet every forecast begins with it. So it is drawn afresh for each
/// draw, from a stratum of its own.
fn stratify_last_steps(problem: &WalkProblem, draws: &mut [Draw], seed: u64) {
    let last = problem.schedule.stages.last().filter(|stage| stage.rows.is_empty());
    let (mut random, mut strata) = (Xoshiro256PlusPlus::seed_from_u64(seed ^ 1), Vec::from_iter(0..draws.len()));
    for back in 1..=last.map_or(0, |stage| stage.walks.len()) {
        strata.shuffle(&mut random);
        for (draw, &stratum) in draws.iter_mut().zip(&strata) {
            let step = draw.walk.len() - back;
            draw.walk[step] = Normal::standard().inverse_cdf((stratum as f64 + 0.5) / strata.len() as f64);
        }
    }
}

/// Puts the effective sample size of the weights in place of that of chains, and adds the Monte Carlo errors.
fn describe_sampling(fit: &mut Fit, weighted: &Weighted, control: &Control) {
    let size = effective_size(&weighted.weights);
    let error = |(index, (name, estimate)): (usize, (&'_ str, &f64))| {
        let terms = weighted.candidates.iter().zip(&weighted.weights);
        let squares: f64 = terms.map(|(each, weight)| (weight * (each.draw.values[index] - estimate)).powi(2)).sum();
        (name.to_owned(), squares.sqrt())
    };
    let estimates = fit.estimates.iter().enumerate().map(error).collect();
    fit.standard_error = Some(FitErrors { estimates, ..FitErrors::default() });
    fit.ess = Some(fit.estimates.iter().map(|(name, _)| (name, size)).collect());
    if size < 0.15 * ENOUGH {
        control.warn(format!(
            "the posterior is sampled poorly: the effective sample size is {size:.0} (400 is enough); give tighter \
             priors, or fit process = \"tau-leap\" by particle MCMC"
        ));
    }
}
