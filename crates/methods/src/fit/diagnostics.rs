//! What the reader of a fit should be warned of.

use epicover_base::error::listing;
use epicover_base::numeric::rounded;
use epicover_engine::Control;

use super::likelihood::LEAST_COUNT;
use super::objective::{Evaluated, Objective};
use super::plan::{FitPlan, ObservationModel};
use super::profile_likelihood::{End, REACH};
use super::results::Fit;
use super::trust_region::OptimResult;

/// A search that did not settle, estimates on a bound, and intervals that do not close.
pub(super) fn of_search(objective: &Objective, plan: &FitPlan, best: &OptimResult, ends: &[End], control: &Control) {
    if !best.has_converged {
        control.warn(
            "the fit did not converge, so these may not be the best values; narrow the bounds, or give first guesses \
             in [parameters]",
        );
    }
    let unclear = of_information(plan, &best.point, control);
    for (index, (unknown, ends)) in plan.unknowns.iter().zip(ends.chunks(2)).enumerate() {
        let (name, axis, place) = (&unknown.name, &objective.axes[index], best.point.place[index]);
        for (side, end) in ends.iter().enumerate() {
            let bound = format!("{} bound, {}", ["low", "high"][side], rounded(axis.value(axis.ends[side]), 6));
            match end {
                _ if unclear.contains(&index) => {}
                _ if axis.end_at(place) == Some(side) => control.warn(format!(
                    "the estimate of `{name}` sits on its {bound}; widen it if the value can lie beyond"
                )),
                End::Open if best.has_converged => {
                    control
                        .warn(format!("the interval of `{name}` is open: the data allow values as far as its {bound}"));
                }
                End::Closed { is_sure: false, .. } => {
                    control.warn(format!("the interval of `{name}` did not converge, and may be too narrow"));
                }
                _ => {}
            }
        }
    }
}

/// Warns of the unknowns that the data say nothing about, or cannot tell apart, and gives them.
pub(super) fn of_information(plan: &FitPlan, point: &Evaluated, control: &Control) -> Vec<usize> {
    let variances = point.variances();
    let alone = |unknown: usize| point.information[(unknown, unknown)];
    let compartments_where =
        |test: &dyn Fn(usize) -> bool| (0..variances.len()).filter(|&each| test(each)).collect::<Vec<_>>();
    let names = |some: &[usize]| listing(&some.iter().map(|&each| &plan.unknowns[each].name).collect::<Vec<_>>());
    let idle = compartments_where(&|unknown| alone(unknown) == 0.0);
    if !idle.is_empty() {
        control.warn(format!("the observations do not depend on {}, so the data say nothing there", names(&idle)));
    }
    // Not known to within a large step, and ten times less well than if the others were known.
    let mut tangled =
        compartments_where(&|unknown| variances[unknown] > 1.0 && variances[unknown] * alone(unknown) > 100.0);
    match tangled.len() {
        0 | 1 => tangled.clear(),
        _ => control.warn(format!(
            "the data cannot tell apart {}: a change in one is made up for by another, so only the bounds or priors \
             limit them; fix one in [parameters], or observe another series",
            names(&tangled)
        )),
    }
    [idle, tangled].concat()
}

/// A posterior that the data press against a bound.
pub(super) fn of_bounds_on_posterior(objective: &Objective, plan: &FitPlan, peak: &Evaluated, control: &Control) {
    for (index, (unknown, axis)) in plan.unknowns.iter().zip(&objective.axes).enumerate() {
        // A flat prior alone gives the cost a slope of 1.
        if axis.end_at(peak.place[index]).is_some() && peak.gradient[index].abs() > 2.0 {
            control.warn(format!(
                "the posterior of `{}` is cut off by its bound, {}; widen it if the value can lie beyond",
                unknown.name,
                rounded(axis.value(peak.place[index]), 6)
            ));
        }
    }
}

/// Another peak of the likelihood that is nearly as high, and lies outside the intervals.
pub(super) fn warn_multimodal(
    objective: &Objective,
    fit: &Fit,
    best: &Evaluated,
    others: &[OptimResult],
    control: &Control,
) {
    for rival in others.iter().filter(|other| other.point.cost < best.cost + 0.49 * REACH * REACH) {
        let mut values = fit.intervals.iter().zip(objective.values(&rival.point.place));
        let is_outside = |[low, high]: &[Option<f64>; 2], x: f64| {
            low.is_some_and(|low| x < low) || high.is_some_and(|high| x > high)
        };
        if let Some(((name, _), value)) = values.find(|((_, ends), value)| is_outside(ends, *value)) {
            return control.warn(format!(
                "a second fit, with `{name}` near {}, is about as good and lies outside the intervals; narrow the \
                 bounds to choose between them",
                rounded(value, 4)
            ));
        }
    }
}

/// Too few observations, ones that the model rules out, and more scatter than the noise allows.
pub(super) fn of_residuals(plan: &FitPlan, fit: &Fit, control: &Control) {
    let count: usize = fit.fitted.iter().map(|series| series.times.len()).sum();
    let freedom = count.saturating_sub(plan.unknowns.len()) as f64;
    if freedom == 0.0 && plan.noise != ObservationModel::Poisson {
        control.warn("there are no more observations than estimates, so the noise cannot be measured");
    }
    if plan.noise == ObservationModel::Normal {
        return;
    }
    let mut pearson = 0.0;
    for series in &fit.fitted {
        let mut rows = series.times.iter().zip(&series.observed).zip(&series.expected);
        pearson += rows.clone().map(|((_, seen), mean)| (seen - mean).powi(2) / mean.max(1.0)).sum::<f64>();
        if let Some(((time, seen), _)) = rows.find(|((_, seen), mean)| **seen > 0.0 && **mean < 1e3 * LEAST_COUNT) {
            control.warn(format!(
                "the model expects none of `{}` at time {}, where {seen} is observed, so the likelihood and the \
                 intervals mean little; check the starting values, or leave that row out",
                series.label,
                rounded(*time, 6)
            ));
        }
    }
    if plan.noise == ObservationModel::Poisson
        && freedom > 0.0
        && pearson > 2.0 * freedom + 4.0 * (2.0 * freedom).sqrt()
    {
        control.warn(format!(
            "the observations vary {} times as much as Poisson counts do, so the intervals are too narrow; try \
             noise = \"negative-binomial\"",
            rounded(pearson / freedom, 2)
        ));
    }
}
