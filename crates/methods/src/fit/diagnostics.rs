//! What the reader of a fit should be warned of.

use epicover_base::error::listing;
use epicover_base::numeric::rounded;
use epicover_engine::Control;

use super::cost::Evaluated;
use super::plan::FitPlan;
use super::profile_likelihood::{End, REACH};
use super::results::Fit;
use super::space::ParameterSpace;
use super::trust_region::OptimResult;

/// A search that did not settle, estimates on a bound, and intervals that do not close.
pub(super) fn of_search(space: &ParameterSpace, best: &OptimResult, ends: &[End], control: &Control) {
    let plan = space.plan;
    if !best.has_converged {
        control.warn(
            "the fit did not converge, so these may not be the best values; narrow the bounds, or give first guesses \
             in [parameters]",
        );
    }
    let unclear = of_information(plan, &best.point, control);
    for (index, (unknown, ends)) in plan.unknowns.iter().zip(ends.chunks(2)).enumerate() {
        let (name, axis, place) = (&unknown.name, &space.axes[index], best.point.place[index]);
        for (side, end) in ends.iter().enumerate() {
            let bound = format!("{} bound, {}", ["low", "high"][side], rounded(axis.value(axis.ends[side]), 6));
            match end {
                _ if unclear.contains(&index) => {}
                _ if axis.end_at(place) == Some(side) => control
                    .warn(format!("the estimate of `{name}` is at its {bound}; widen it if the value can lie beyond")),
                End::Open if best.has_converged => {
                    control.warn(format!(
                        "the confidence interval of `{name}` is open: the data allow values as far as its \
                             {bound}"
                    ));
                }
                End::Closed { is_sure: false, .. } => {
                    control
                        .warn(format!("the confidence interval of `{name}` did not converge, and may be too narrow"));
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
    let unknowns_where =
        |test: &dyn Fn(usize) -> bool| (0..plan.unknowns.len()).filter(|&each| test(each)).collect::<Vec<_>>();
    let names = |some: &[usize]| listing(&some.iter().map(|&each| &plan.unknowns[each].name).collect::<Vec<_>>());
    let idle = unknowns_where(&|unknown| alone(unknown) == 0.0);
    if !idle.is_empty() {
        control.warn(format!(
            "the observations do not depend on {}, so only the bounds or priors limit the estimate",
            names(&idle)
        ));
    }
    // Not known to within a large step, and ten times less well than if the others were known.
    let mut confounded =
        unknowns_where(&|unknown| variances[unknown] > 1.0 && variances[unknown] * alone(unknown) > 100.0);
    match confounded.len() {
        0 | 1 => confounded.clear(),
        _ => control.warn(format!(
            "the parameters {} are not identifiable: a change in one is offset by a change in another, so only the \
             bounds or priors limit them; fix one in [parameters], or observe another series",
            names(&confounded)
        )),
    }
    [idle, confounded].concat()
}

/// A posterior that the data press against a bound.
pub(super) fn of_bounds_on_posterior(space: &ParameterSpace, peak: &Evaluated, control: &Control) {
    for (index, (unknown, axis)) in space.plan.unknowns.iter().zip(&space.axes).enumerate() {
        // A flat prior alone gives the cost a derivative of 1.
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
    space: &ParameterSpace,
    fit: &Fit,
    best: &Evaluated,
    others: &[OptimResult],
    control: &Control,
) {
    // -1 below the interval, 1 above it, and 0 inside.
    let side = |[low, high]: &[Option<f64>; 2], x: f64| {
        i8::from(high.is_some_and(|high| x > high)) - i8::from(low.is_some_and(|low| x < low))
    };
    let best_values = space.values(&best.place);
    for rival in others.iter().filter(|other| other.point.cost < best.cost + 0.49 * REACH * REACH) {
        let mut values = fit.intervals.iter().zip(space.values(&rival.point.place)).zip(&best_values);
        // The mode of a skewed posterior may itself lie outside the credible interval, and other starts end there too.
        let apart = values.find(|(((_, ends), value), best)| ![0, side(ends, **best)].contains(&side(ends, *value)));
        if let Some((((name, _), value), _)) = apart {
            return control.warn(format!(
                "a second local optimum, with `{name}` near {}, fits about as well and lies outside the intervals; \
                 narrow the bounds to choose between them",
                rounded(value, 4)
            ));
        }
    }
}
