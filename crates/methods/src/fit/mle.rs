//! Least squares and maximum likelihood: the best values, and their profile intervals.
//!
//! Least squares is the same search under normal noise, whose likelihood falls as the sum of squares rises.

use epicover_base::error::Result;
use epicover_engine::Control;
use rayon::prelude::*;

use super::cost::Cost;
use super::multistart::search;
use super::noise::ObservationModel;
use super::objective::Objective;
use super::plan::{Draw, FitMethod};
use super::profile_likelihood::{End, follow};
use super::results::Fit;
use super::space::ParameterSpace;
use super::trust_region::{OptimResult, minimise};
use super::{diagnostics, predictive, residuals};

/// How often the profiles may start again from a better fit that one of them has found.
const MAX_RESTARTS: usize = 8;

/// Of the differential equations.
pub(super) fn fit(objective: &Objective, control: &Control) -> Result<(Fit, Vec<Draw>)> {
    let (space, plan, likelihood) = (&objective.space, objective.space.plan, &objective.likelihood);
    let (mut fit, place) = with_profiles(objective, space, search(objective, space, control)?, control)?;
    let expected = objective.expected(&place)?;
    let mut spreads = likelihood.best_spreads(&expected);
    let mut log_likelihood = Some(likelihood.log(&expected, &spreads));
    for (index, group) in likelihood.groups.iter().enumerate() {
        if group.spread.noise != ObservationModel::Normal || !group.spread.is_estimated() {
            continue;
        }
        // Through every point, a normal likelihood has no greatest value.
        log_likelihood = log_likelihood.filter(|_| spreads[index] > group.least_deviation);
        spreads[index] = (likelihood.sum_of_squares(index, &expected) / group.rows.len() as f64).sqrt();
        if expected.len() <= space.axes.len() {
            fit.intervals = fit.estimates.iter().map(|(name, _)| (name, [None, None])).collect();
        }
    }
    let draw = space.draw(&place, &spreads)?;
    let is_squares = plan.method == FitMethod::LeastSquares;
    fit.log_likelihood = log_likelihood.filter(|_| !is_squares);
    fit.sum_of_squares = is_squares.then(|| likelihood.sum_of_squares(0, &expected));
    fit.aic = log_likelihood.map(|log| 2.0 * (space.degrees_of_freedom() as f64 - log));
    fit.fitted = plan.beside(&expected, &draw.series);
    predictive::band_at(plan, &mut fit.fitted, &draw);
    residuals::of_solution(plan, &fit, &draw, control);
    Ok((fit, vec![draw]))
}

/// The estimates and intervals from the best of `peaks`, which is first, with their warnings; and the best place.
pub(super) fn with_profiles(
    objective: &dyn Cost,
    space: &ParameterSpace,
    mut peaks: Vec<OptimResult>,
    control: &Control,
) -> Result<(Fit, Vec<f64>)> {
    let mut best = peaks.remove(0);
    control.progress("fitting", 0.5);
    let ends = profile(objective, space.plan.unknowns.len(), &mut best, control)?;
    control.progress("fitting", 1.0);
    let fit = estimates(space, &best, &ends, control);
    diagnostics::warn_multimodal(space, &fit, &best.point, &peaks, control);
    Ok((fit, best.point.place))
}

/// `ends` has the low and then the high end for each unknown.
pub(super) fn estimates(space: &ParameterSpace, best: &OptimResult, ends: &[End], control: &Control) -> Fit {
    let names = || space.plan.unknowns.iter().map(|unknown| &unknown.name);
    let intervals = space.axes.iter().zip(ends.chunks(2)).map(|(axis, ends)| {
        [0, 1].map(|side| if let End::Closed { place, .. } = ends[side] { Some(axis.value(place)) } else { None })
    });
    diagnostics::of_search(space, best, ends, control);
    Fit {
        estimates: names().zip(space.values(&best.point.place)).collect(),
        intervals: names().zip(intervals).collect(),
        ..Fit::default()
    }
}

/// The ends of the first `unknowns` axes. It improves `best` where it comes upon a better fit.
fn profile(objective: &dyn Cost, unknowns: usize, best: &mut OptimResult, control: &Control) -> Result<Vec<End>> {
    let mut restarts = 0;
    loop {
        let sides = (0..2 * unknowns).into_par_iter();
        let ends: Vec<End> = sides.map(|index| follow(objective, &best.point, index / 2, index % 2)).collect();
        control.check_cancelled()?;
        let better = ends.iter().filter_map(|end| if let End::Better(point) = end { Some(point) } else { None });
        let Some(better) = better.min_by(|a, b| a.cost.total_cmp(&b.cost)) else { return Ok(ends) };
        *best = minimise(objective, better.clone(), None, 0.0);
        restarts += 1;
        if restarts > MAX_RESTARTS {
            best.has_converged = false;
            return Ok(ends.iter().map(|_| End::Open).collect());
        }
    }
}
