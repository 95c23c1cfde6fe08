//! What a fit keeps so that it can be used again, and the checks that it still belongs to the scenario.
//!
//! A model is recognised by what it does up to the last observation, not by its text. So the policy, the run and
//! anything that begins later may change, and a saved fit outlives changes in how models are compiled.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_engine::ode::sensitivity::{ObservationOperator, ObservationSpec, Quantity};
use epicover_engine::{Control, Simulator};
use epicover_model::{BoundModel, CompiledModel, ConstExprId, Flow, Model, ParamSpec};

use super::plan::{Draw, FitMethod, FitPlan};
use super::results::Fit;
use super::saved_format::{FORMAT, SavedDraw, SavedFit, SavedSeries};
use super::series::SeriesParams;
use super::space::ParameterSpace;
use super::walk;

/// Two solutions of one model agree far better than this, under any solver.
const TOLERANCE: f64 = 1e-6;

/// `simulator` has the plan's unknowns as its first free parameters.
pub(super) fn save(
    simulator: &Simulator,
    plan: &FitPlan,
    fit: &Fit,
    draws: &[Draw],
    warnings: Vec<String>,
) -> SavedFit {
    let series = |params: &SeriesParams| SavedSeries {
        spread: Some(params.spread).filter(|spread| spread.is_finite()),
        weekday: Some(params.weekday).filter(|factors| *factors != [1.0; 7]),
    };
    let draw = |draw: &Draw| SavedDraw {
        values: draw.values.clone(),
        series: draw.series.iter().map(series).collect(),
        walk: draw.walk.clone(),
    };
    let space = ParameterSpace::new(simulator, plan);
    SavedFit {
        format: FORMAT,
        settings: settings(simulator, plan),
        priors: priors(&space),
        model: behaviour(&space, fit),
        draws: draws.iter().map(draw).collect(),
        warnings,
    }
}

/// The fit without what was saved beside it, and its draws.
pub(super) fn restore(
    simulator: &Simulator,
    plan: &FitPlan,
    stored: &Fit,
    control: &Control,
) -> Result<(Fit, Vec<Draw>)> {
    let refusal = |cause: String| {
        let help = "remove `saved` from [fit], and save the fit again with `epicover fit --out FILE.json`";
        Error::input(format!("the saved fit {cause}")).help(help).at("fit.saved")
    };
    let damaged = || refusal("is damaged".into());
    let (saved, space) = (stored.saved.as_ref().ok_or_else(damaged)?, ParameterSpace::new(simulator, plan));
    if stored.fitted.len() != plan.observations.len() {
        return Err(refusal(format!("was made for other data: it has {} series", stored.fitted.len())));
    }
    for (was, series) in stored.fitted.iter().zip(&plan.observations) {
        let periods = [&was.since, &series.since].map(|since| since.as_deref().unwrap_or_default());
        let pairs = [periods, [&was.times, &series.times], [&was.observed, &series.values]];
        if !pairs.iter().all(|[was, is]| agree(was, is, 1e-13)) {
            return Err(refusal(format!("was made for other data: the rows of `{}` have changed", series.label)));
        }
    }
    let now = settings(simulator, plan);
    if let Some(setting) = saved.settings.iter().find(|setting| !now.contains(setting)) {
        return Err(refusal(format!("was made for another model: it has {setting}")));
    }
    if saved.settings != now || !agree(&saved.priors, &priors(&space), 1e-9) {
        return Err(refusal("was made for another model: its bounds, priors, noise or `particles` differ".into()));
    }
    if !is_whole(stored, saved, plan) {
        return Err(damaged());
    }
    if !agree(&saved.model, &behaviour(&space, stored), TOLERANCE) {
        return Err(refusal(
            "was made for another model: this one runs differently before the last observation".into(),
        ));
    }
    let steps: usize = walk::steps(simulator.model(), plan.horizon())?.iter().map(|(_, walks)| walks.len()).sum();
    if walk::applies(simulator, plan) && saved.draws[0].walk.len() != steps {
        return Err(damaged());
    }
    saved.warnings.iter().for_each(|warning| control.warn(warning));
    let series = |saved: &SavedSeries| SeriesParams {
        spread: saved.spread.unwrap_or(f64::INFINITY),
        weekday: saved.weekday.unwrap_or([1.0; 7]),
        delay: 0.0,
    };
    let draw = |draw: &SavedDraw| {
        let series = draw.series.iter().map(series).collect();
        space.bound(Draw { values: draw.values.clone(), series, walk: draw.walk.clone() })
    };
    Ok((Fit { saved: None, ..stored.clone() }, saved.draws.iter().map(draw).collect::<Result<_>>()?))
}

/// Whether every list is as long as the others say, as it is unless the file was edited.
fn is_whole(fit: &Fit, saved: &SavedFit, plan: &FitPlan) -> bool {
    let names = || plan.unknowns.iter().map(|unknown| unknown.name.as_str());
    let tables = [Some(&fit.estimates), fit.rhat.as_ref(), fit.ess.as_ref()];
    let is_draw = |draw: &SavedDraw| {
        let spreads = draw.series.iter().filter_map(|series| series.spread);
        let factors = draw.series.iter().filter_map(|series| series.weekday).flatten();
        (draw.values.len(), draw.series.len()) == (plan.unknowns.len(), plan.observations.len())
            && draw.walk.len() == saved.draws[0].walk.len()
            && spreads.chain(factors).all(|value| value >= 0.0)
    };
    tables.into_iter().flatten().all(|table| table.iter().map(|(name, _)| name).eq(names()))
        && fit.rhat.is_some() == fit.ess.is_some()
        && fit.intervals.iter().map(|(name, _)| name).eq(names())
        && (plan.method == FitMethod::FinalSize || !saved.draws.is_empty())
        && saved.draws.iter().all(is_draw)
        && fit.fitted.iter().all(|series| {
            [&series.expected, &series.residuals].iter().all(|list| list.len() == series.times.len())
                && series.lower.len() == series.upper.len()
                && [0, series.times.len()].contains(&series.lower.len())
        })
}

fn agree(was: &[f64], is: &[f64], tolerance: f64) -> bool {
    let largest = was.iter().fold(0.0, |most, value| value.abs().max(most));
    was.len() == is.len() && was.iter().zip(is).all(|(a, b)| (a - b).abs() <= tolerance * a.abs().max(1e-3 * largest))
}

/// These words are stored, so they must never change.
fn settings(simulator: &Simulator, plan: &FitPlan) -> Vec<String> {
    let mut settings =
        vec![format!("method = \"{}\"", plan.method.name()), format!("process = \"{}\"", plan.process.name())];
    settings.extend(walk::applies(simulator, plan).then(|| "random walks fitted without `particles`".to_owned()));
    settings.extend(plan.unknowns.iter().map(|unknown| format!("an estimate of `{}`", unknown.name)));
    for (number, series) in (1..).zip(&plan.observations) {
        settings.push(format!("noise = \"{}\" in series {number}", series.noise.name()));
        settings.extend(series.weekday.map(|_| format!("weekday = true in series {number}")));
    }
    settings
}

/// Numbers that tell one set of bounds and priors from another, each brought to a like size.
fn priors(space: &ParameterSpace) -> Vec<f64> {
    let mut numbers = Vec::new();
    for axis in &space.axes[..space.plan.unknowns.len()] {
        let inside = [0.4, 0.7].map(|share| axis.ends[0] + share * (axis.ends[1] - axis.ends[0]));
        numbers.extend(axis.ends.map(|end| axis.value(end)));
        numbers.push(axis.log_prior(inside[0]).0 - axis.log_prior(inside[1]).0);
    }
    for series in &space.plan.observations {
        let spread = &space.plan.spreads[series.spread];
        numbers.extend([series.spread as f64, spread.fixed.unwrap_or(0.0)]);
        numbers.extend([1.0, 10.0].map(|value| spread.log_prior(value, 0.0).1));
        numbers.extend(series.weekday.and_then(|week| week.first_day).map(f64::from));
    }
    numbers.into_iter().map(|number| if number.is_finite() { number.asinh() } else { 0.0 }).collect()
}

/// What the differential equations give for each observation, and the totals of the flows that happen, at the estimates
/// and a little aside of them.
fn behaviour(space: &ParameterSpace, fit: &Fit) -> Vec<f64> {
    let (plan, simulator) = (space.plan, space.simulator);
    let total = |flow: usize| ObservationSpec {
        quantity: Quantity::Incidence { flows: vec![Flow(flow)], since: vec![0.0] },
        reporting: ConstExprId::ONE,
        cells: (0..simulator.system.cells()).collect(),
        times: vec![plan.horizon()],
    };
    let totals: Vec<ObservationSpec> = (0..simulator.model().flows.len()).map(total).collect();
    let probes = plan.probes().into_iter().chain(&totals).collect();
    let operator = ObservationOperator::new(simulator, probes, plan.unknowns.len());
    let at = |shift: f64| -> Result<Vec<f64>> {
        let moved = space.axes.iter().zip(fit.estimates.iter()).map(|(axis, (_, &value))| {
            let place = axis.place(value);
            axis.value(place + shift * (axis.ends[0] + axis.ends[1] - 2.0 * place).clamp(-1.0, 1.0))
        });
        let series = vec![SeriesParams::default(); plan.observations.len()];
        let draw = space.bound(Draw { values: moved.collect(), series, walk: Vec::new() })?;
        let readings = operator.read(&draw.values)?;
        let flows = readings[readings.len() - totals.len()..].iter().copied().filter(|total| *total != 0.0);
        let steps = walk_steps(simulator, space.params(&draw.values))?;
        Ok(plan.expected(&readings, &draw.series).into_iter().chain(flows).chain(steps).map(f64::asinh).collect())
    };
    [0.0, 0.02].into_iter().flat_map(|shift| at(shift).unwrap_or_default()).collect()
}

/// How often each random walk steps and how far, which its median path does not show.
fn walk_steps(simulator: &Simulator, params: Vec<f64>) -> Result<Vec<f64>> {
    let (walks, mut model) = (&simulator.model().random_walks, Model::clone(simulator.model()));
    if walks.is_empty() {
        return Ok(Vec::new());
    }
    let values = walks.values().flat_map(|walk| [&walk.step_sd, &walk.persistence]);
    let amounts: Vec<_> = values.map(|value| model.add_amount(ParamSpec::new("", vec![value.clone()]))).collect();
    let system = CompiledModel::compile(Arc::new(model), simulator.system.params.clone())?;
    let instance = BoundModel::new(&system, params, None, false)?;
    let every = walks.values().map(|walk| walk.every);
    Ok(every.chain(amounts.iter().flat_map(|&amount| instance.amount(amount)).copied()).collect())
}
