//! Whether a vaccination campaign pays: its cost against that of the cases which it avoids.
//!
//! [`PairedArms`] runs the model with any number of doses on the same draws. `incremental` turns cases into money, `psa`
//! gives the spread over runs, and `optimal_size` searches for the best and the break-even size of the campaign.

mod arms;
mod incremental;
mod inputs;
mod net_benefit_curve;
mod optimal_size;
mod psa;
pub mod results;
mod sample;

use arms::{PairedArms, UnitCosts};
use epicover_base::error::{ErrorKind, Result};
use epicover_engine::Simulator;
use incremental::IncrementalAnalysis;
pub use inputs::{AttackRate, Bounded, Economics, WtpGrid};
use optimal_size::OptimalSize;
use results::{DynamicView, Evaluation};
use sample::EstimatePart;

/// The campaign as planned, and the best size for it.
pub fn evaluate(simulator: &Simulator, economics: &Economics) -> Result<Evaluation> {
    assess(simulator, economics, |trial, prices| match optimal_size::search(trial, prices) {
        Err(error) if error.kind() != ErrorKind::Cancelled => {
            simulator.control.warn(format!("the search over the number of doses failed: {}", error.message()));
            Ok(OptimalSize::default())
        }
        sizing => sizing,
    })
}

/// The campaign as planned, without the search over doses, which is most of the work.
pub fn evaluate_as_planned(simulator: &Simulator, economics: &Economics) -> Result<Evaluation> {
    assess(simulator, economics, |_, _| Ok(OptimalSize::default()))
}

fn assess(
    simulator: &Simulator,
    economics: &Economics,
    size: impl FnOnce(&PairedArms, &UnitCosts) -> Result<OptimalSize>,
) -> Result<Evaluation> {
    let trial = PairedArms::new(simulator, economics)?;
    let (doses, prices) = (trial.doses, trial.prices()?);
    let programme_cost = prices.dose.map(|cost| cost * doses);
    let without = trial.burden(0.0, &simulator.control)?;
    let avoided = without.less(&trial.burden(doses, &simulator.control)?);
    let dynamic =
        IncrementalAnalysis { doses, programme_cost: &programme_cost, cases_without: &without.cases, avoided };
    let fixed = prices.fixed.as_ref().map(|(cases_without, per_dose)| IncrementalAnalysis {
        doses,
        programme_cost: &programme_cost,
        cases_without,
        avoided: per_dose.times(doses),
    });
    if fixed.is_some() && doses > prices.population {
        simulator.control.warn("there are more doses than people, and the static view counts a gain for each dose");
    }
    let sizing = size(&trial, &prices)?;
    let willingness = economics.willingness.as_ref();
    let evaluation = |pick: EstimatePart| Evaluation {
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
    let has_errors = simulator.is_sampled() && simulator.run.runs > 1;
    let standard_error = has_errors.then(|| Box::new(evaluation(EstimatePart::StandardError)));
    Ok(Evaluation { standard_error, ..evaluation(EstimatePart::Value) })
}
