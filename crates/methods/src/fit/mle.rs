//! Least squares and maximum likelihood: the best values, and their profile intervals.
//!
//! Least squares is the same search under normal noise, whose likelihood falls as the sum of squares rises.

use epicover_base::error::Result;
use epicover_engine::Control;
use rayon::prelude::*;

use super::diagnostics;
use super::multistart::search;
use super::objective::Objective;
use super::plan::{FitMethod, FitPlan, ObservationModel};
use super::profile_likelihood::{End, follow};
use super::results::Fit;
use super::trust_region::{OptimResult, minimise};

/// How often the profiles may start again from a better fit that one of them has found.
const MAX_RESTARTS: usize = 8;

pub(super) fn fit(objective: &Objective, plan: &FitPlan, control: &Control) -> Result<Fit> {
    let mut others = search(objective, plan, control)?;
    let mut best = others.remove(0);
    control.progress("fitting", 0.5);
    let ends = profile(objective, &mut best, control)?;
    control.progress("fitting", 1.0);
    let (likelihood, point) = (&objective.likelihood, &best.point);
    let expected = objective.expected(&point.place)?;
    let names = || plan.unknowns.iter().map(|unknown| &unknown.name);
    let is_normal = plan.noise == ObservationModel::Normal;
    let can_measure_noise = !is_normal || expected.len() > plan.unknowns.len();
    let interval = |(axis, ends): (&super::transform::ParamTransform, &[End])| {
        [0, 1].map(|side| match ends[side] {
            End::Closed { place, .. } if can_measure_noise => Some(axis.value(place)),
            _ => None,
        })
    };
    let intervals: Vec<[Option<f64>; 2]> = objective.axes.iter().zip(ends.chunks(2)).map(interval).collect();

    // Through every point, a normal likelihood has no greatest value.
    let is_exact = is_normal && point.spread <= likelihood.least_deviation;
    let log_likelihood = (!is_exact).then(|| likelihood.log(&expected, point.spread));
    let estimated = plan.unknowns.len() + usize::from(plan.noise != ObservationModel::Poisson);
    let (is_squares, squares) = (plan.method == FitMethod::LeastSquares, likelihood.sum_of_squares(&expected));
    let fit = Fit {
        estimates: names().zip(objective.values(&point.place)).collect(),
        intervals: names().zip(intervals).collect(),
        log_likelihood: log_likelihood.filter(|_| !is_squares),
        sum_of_squares: is_squares.then_some(squares),
        aic: log_likelihood.map(|log| 2.0 * (estimated as f64 - log)),
        dispersion: Some(point.spread).filter(|k| !is_normal && k.is_finite()),
        deviation: is_normal.then(|| (squares / expected.len() as f64).sqrt()),
        fitted: plan.beside(&expected),
        ..Fit::default()
    };
    diagnostics::of_search(objective, plan, &best, &ends, control);
    diagnostics::warn_multimodal(objective, &fit, point, &others, control);
    diagnostics::of_residuals(plan, &fit, control);
    Ok(fit)
}

/// The low and then the high end for each unknown. It improves `best` where it comes upon a better fit.
fn profile(objective: &Objective, best: &mut OptimResult, control: &Control) -> Result<Vec<End>> {
    let mut restarts = 0;
    loop {
        let sides = (0..2 * objective.axes.len()).into_par_iter();
        let ends: Vec<End> = sides.map(|index| follow(objective, &best.point, index / 2, index % 2)).collect();
        control.check_cancelled()?;
        let better = ends.iter().filter_map(|end| if let End::Better(point) = end { Some(point) } else { None });
        let Some(better) = better.min_by(|a, b| a.cost.total_cmp(&b.cost)) else { return Ok(ends) };
        *best = minimise(objective, better.clone(), None);
        restarts += 1;
        if restarts > MAX_RESTARTS {
            best.has_converged = false;
            return Ok(ends.iter().map(|_| End::Open).collect());
        }
    }
}
