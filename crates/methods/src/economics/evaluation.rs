//! One campaign against none.

use epicover_base::error::{ErrorKind, Result};
use epicover_base::numeric::ByName;
use epicover_engine::Simulator;

use super::Economics;
use super::arms::{PairedArms, UnitCosts};
use super::incremental::IncrementalAnalysis;
use super::optimal_size::{self, OptimalSize};
use super::results::{DynamicView, Evaluation};
use super::sample::{EstimatePart, Sample, columns};

/// The campaign as planned, and the best size for it.
pub fn evaluate(simulator: &Simulator, economics: &Economics) -> Result<Evaluation> {
    assess(simulator, economics, |arms, prices, qaly_price| match optimal_size::search(arms, prices, qaly_price) {
        Err(error) if error.kind() != ErrorKind::Cancelled => {
            simulator.control.warn(format!("the search over the number of doses failed: {}", error.message()));
            Ok(OptimalSize::default())
        }
        sizing => sizing,
    })
}

/// The campaign as planned, without the search over doses, which is most of the work.
pub fn evaluate_as_planned(simulator: &Simulator, economics: &Economics) -> Result<Evaluation> {
    assess(simulator, economics, |_, _, _| Ok(OptimalSize::default()))
}

fn assess(
    simulator: &Simulator,
    economics: &Economics,
    size: impl Fn(&PairedArms, &UnitCosts, f64) -> Result<OptimalSize>,
) -> Result<Evaluation> {
    let arms = PairedArms::new(simulator, economics)?;
    let prices = arms.prices()?;
    let doses = &prices.doses;
    let programme_cost = prices.dose.with(doses, |cost, doses| cost * doses);
    let without = arms.burden(Some(0.0), &simulator.control)?;
    let avoided = without.less(&arms.burden(None, &simulator.control)?);
    let dynamic = IncrementalAnalysis { doses, programme_cost: &programme_cost, without: &without, avoided };
    let fixed = prices.fixed.as_ref().map(|(without, per_dose)| IncrementalAnalysis {
        doses,
        programme_cost: &programme_cost,
        without,
        avoided: per_dose.times(doses),
    });
    if fixed.is_some() && doses.mean() > prices.population {
        simulator.control.warn("there are more doses than people, and the static view counts a gain for each dose");
    }
    let sizing = size(&arms, &prices, 0.0)?;
    let with_qalys = economics.qaly_price().map(|price| size(&arms, &prices, price)).transpose()?;
    let best_with_qalys = with_qalys.as_ref().and_then(|sizing| sizing.best);
    let per_case = economics.costs.iter().filter(|item| item.is_per_infection).zip(&prices.items);
    let evaluation = |pick: EstimatePart| Evaluation {
        doses: pick.of_mean(doses),
        costs: per_case.clone().map(|(item, cost)| (&item.name, pick.of_mean(cost))).collect(),
        cost_per_case: if economics.is_per_infection() { pick.of_mean(&Sample::sum(&prices.items)) } else { f64::NAN },
        programme_cost: pick.of_mean(&programme_cost),
        willingness_to_pay: economics.qaly_price().map(|price| pick.of_exact(price)),
        dynamic: DynamicView {
            view: dynamic.view(economics, pick),
            best_doses: sizing.best.map(|(doses, _)| pick.of(doses)),
            best_net_benefit: sizing.best.map(|(_, net_benefit)| pick.of(net_benefit)),
            break_even_doses: sizing.break_even.map(|doses| pick.of(doses)),
            curve: sizing.curve(pick),
            best_doses_with_qalys: best_with_qalys.map(|(doses, _)| pick.of(doses)),
            best_net_monetary_benefit: best_with_qalys.map(|(_, benefit)| pick.of(benefit)),
            break_even_doses_with_qalys: with_qalys.as_ref().and_then(|sizing| Some(pick.of(sizing.break_even?))),
            curve_with_qalys: with_qalys.as_ref().map(|sizing| sizing.curve(pick)),
        },
        static_view: fixed.as_ref().map(|fixed| fixed.view(economics, pick)),
        standard_error: None,
        per_run: ByName::default(),
    };
    let has_errors = simulator.is_sampled() && simulator.run.runs > 1;
    let standard_error = has_errors.then(|| Box::new(evaluation(EstimatePart::StandardError)));
    let (savings, qalys) = (dynamic.avoided.cost(), dynamic.avoided.qalys_lost());
    let net_benefit = savings.less(&programme_cost);
    let per_run = [
        ("cases_avoided".into(), Some(&dynamic.avoided.cases)),
        ("savings".into(), Some(&savings)),
        ("net_benefit".into(), Some(&net_benefit)),
        ("qalys_gained".into(), qalys.as_ref()),
    ];
    Ok(Evaluation { standard_error, per_run: columns(per_run), ..evaluation(EstimatePart::Value) })
}
