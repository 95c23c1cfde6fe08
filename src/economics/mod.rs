//! Whether a vaccination campaign pays: its cost against that of the cases which it avoids.
//!
//! [`Trial`] runs the model with any number of doses on the same draws. `view` turns cases into money, `uncertainty`
//! gives the spread over runs, and `doses` searches for the best and the break-even size of the campaign.

mod doses;
mod inputs;
mod profile;
pub(crate) mod results;
mod sample;
mod trial;
mod uncertainty;
mod view;

use doses::Sizing;
pub(crate) use inputs::{AttackRate, Bounded, Economics, Willingness};
use results::{DynamicView, Evaluation};
use sample::Pick;
use trial::{Prices, Trial};
use view::Comparison;

use crate::engine::Experiment;
use crate::error::{ErrorKind, Result};

/// The campaign as planned, and the best size for it.
pub(crate) fn evaluate(experiment: &Experiment, economics: &Economics) -> Result<Evaluation> {
    assess(experiment, economics, |trial, prices| match doses::search(trial, prices) {
        Err(error) if error.kind() != ErrorKind::Cancelled => {
            experiment.control.warn(format!("the search over the number of doses failed: {}", error.message()));
            Ok(Sizing::default())
        }
        sizing => sizing,
    })
}

/// The campaign as planned, without the search over doses, which is most of the work.
pub(crate) fn evaluate_as_planned(experiment: &Experiment, economics: &Economics) -> Result<Evaluation> {
    assess(experiment, economics, |_, _| Ok(Sizing::default()))
}

fn assess(
    experiment: &Experiment,
    economics: &Economics,
    size: impl FnOnce(&Trial, &Prices) -> Result<Sizing>,
) -> Result<Evaluation> {
    let trial = Trial::new(experiment, economics)?;
    let (doses, prices) = (trial.plan.doses, trial.prices()?);
    let programme_cost = prices.dose.map(|cost| cost * doses);
    let without = trial.burden(0.0, &experiment.control)?;
    let avoided = without.less(&trial.burden(doses, &experiment.control)?);
    let dynamic = Comparison { doses, programme_cost: &programme_cost, cases_without: &without.cases, avoided };
    let fixed = prices.fixed.as_ref().map(|(cases_without, per_dose)| Comparison {
        doses,
        programme_cost: &programme_cost,
        cases_without,
        avoided: per_dose.times(doses),
    });
    if fixed.is_some() && doses > prices.population {
        experiment.control.warn("there are more doses than people, and the static view counts a gain for each dose");
    }
    let sizing = size(&trial, &prices)?;
    let willingness = economics.willingness.as_ref();
    let evaluation = |pick: Pick| Evaluation {
        doses: pick.of_exact(doses),
        costs: economics.costs.iter().zip(&prices.items).map(|((name, _), cost)| (name, pick.of_mean(cost))).collect(),
        cost_per_case: pick.of_mean(&prices.case),
        programme_cost: pick.of_mean(&programme_cost),
        dynamic: DynamicView {
            view: dynamic.view(willingness, pick),
            best_doses: sizing.best.map(|(doses, _)| pick.of(doses)),
            best_net_benefit: sizing.best.map(|(_, net_benefit)| pick.of(net_benefit)),
            break_even_doses: sizing.break_even.map(|doses| pick.of(doses)),
            curve: sizing.curve(pick),
        },
        static_view: fixed.as_ref().map(|fixed| fixed.view(willingness, pick)),
        standard_error: None,
    };
    let has_errors = experiment.is_sampled() && experiment.run.runs > 1;
    let standard_error = has_errors.then(|| Box::new(evaluation(Pick::StandardError)));
    Ok(Evaluation { standard_error, ..evaluation(Pick::Value) })
}
