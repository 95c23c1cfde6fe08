//! Draws from the posterior with the No-U-Turn sampler, in chains that each have a random stream of their own.
//!
//! Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte
//! Carlo. Journal of Machine Learning Research 15, 1593-1623.

use std::sync::atomic::{AtomicUsize, Ordering};

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::{Control, Tasks, run_tasks};
use nuts_rs::{Chain, CpuMath, DiagNutsSettings, Settings};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::job::FitJob;
use super::multistart::search;
use super::objective::Objective;
use super::plan::Draw;
use super::posterior::{Position, Posterior};
use super::posterior_summary::summarise;
use super::results::Fit;
use super::whitening::Whitening;
use super::{diagnostics, predictive, residuals};

const CHAINS: usize = 4;
const WARM_UP: usize = 400;
const DRAWS: usize = 1000;

/// A path has at most 2 to this power steps, which bounds the time that a hopeless posterior takes.
const DEEPEST_TREE: u64 = 7;

pub(super) fn fit(job: &FitJob, objective: &Objective, control: &Control) -> Result<(Fit, Vec<Draw>)> {
    let (space, plan) = (&objective.space, objective.space.plan);
    let peaks = search(objective, space, control)?;
    let peak = &peaks[0].point;
    let spreads = objective.likelihood.best_spreads(&objective.expected(&peak.place)?);
    let positions = sample(job, &Posterior::around(objective, peak, &spreads), control)?;
    let draws = positions.iter().map(|position| space.draw(&position.place, &position.spreads));
    let draws: Vec<Draw> = draws.collect::<Result<_>>()?;
    let (mut fit, centre) = summarise(space, &draws, CHAINS, control)?;
    let expected = objective.expected_at(&centre).map_err(|error| error.during("at the posterior means"))?;
    fit.log_likelihood = Some(objective.likelihood.log(&expected, &space.spreads_of(&centre)));
    fit.fitted = plan.beside(&expected, &centre.series);
    let some: Vec<&Draw> = draws.iter().step_by(draws.len().div_ceil(predictive::DRAWS)).collect();
    let means: Vec<Vec<f64>> = some.par_iter().map(|draw| objective.expected_at(draw)).collect::<Result<_>>()?;
    predictive::band(plan, &mut fit.fitted, job.run.seed, means.len(), |draw, row| (means[draw][row], some[draw]));
    diagnostics::of_information(plan, peak, control);
    diagnostics::of_bounds_on_posterior(space, peak, control);
    diagnostics::warn_multimodal(space, &fit, peak, &peaks[1..], control);
    residuals::of_solution(plan, &fit, &centre, control);
    Ok((fit, draws))
}

/// The draws of every chain, one chain after another.
fn sample(job: &FitJob, posterior: &Posterior, control: &Control) -> Result<Vec<Position>> {
    let chains = if control.has_cluster() {
        let chains = NutsChains { job: job.clone(), shape: posterior.shape.clone() };
        run_tasks(&chains, CHAINS, "sampling the posterior", control)?
    } else {
        let finished = AtomicUsize::new(0);
        let run = |chain| run_chain(posterior, stream(job.run.seed, chain), &finished, control);
        let chains: Vec<Result<_>> = (0..CHAINS).into_par_iter().map(run).collect();
        control.check_cancelled()?;
        chains.into_iter().collect::<Result<_>>()?
    };
    let (draws, divergent): (Vec<Vec<Position>>, Vec<usize>) = chains.into_iter().unzip();
    let share = divergent.iter().sum::<usize>() as f64 / (CHAINS * DRAWS) as f64;
    if share > 0.005 {
        control.warn(format!(
            "{}% of the sampler's transitions were divergent, so part of the posterior may be missed; give tighter priors, and \
             none that reach values at which the model fails",
            rounded(100.0 * share, 2)
        ));
    }
    Ok(draws.into_iter().flatten().collect())
}

/// The chains of one posterior, for other machines.
#[derive(Serialize, Deserialize)]
pub struct NutsChains {
    job: FitJob,
    shape: Whitening,
}

impl Tasks for NutsChains {
    const NAME: &'static str = "No-U-Turn chains";
    type Output = (Vec<Position>, usize);

    fn run(&self, number: usize, control: &Control) -> Result<Self::Output> {
        let simulator = self.job.simulator(control)?;
        let objective = Objective::new(&simulator, &self.job.plan);
        let posterior = Posterior { objective: &objective, shape: self.shape.clone() };
        run_chain(&posterior, stream(self.job.run.seed, number), &AtomicUsize::new(0), control)
    }
}

fn stream(seed: u64, chain: usize) -> Xoshiro256PlusPlus {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..chain).for_each(|_| _ = Xoshiro256PlusPlus::from_rng(&mut seeds));
    Xoshiro256PlusPlus::from_rng(&mut seeds)
}

/// The draws after the warm-up, and how many of their paths diverged.
fn run_chain(
    posterior: &Posterior,
    mut random: Xoshiro256PlusPlus,
    finished: &AtomicUsize,
    control: &Control,
) -> Result<(Vec<Position>, usize)> {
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
    chain
        .set_position(&start.ok_or_else(|| failure("the model fails at every point that was tried near the best fit"))?)
        .map_err(failure)?;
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
