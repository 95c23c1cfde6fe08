//! The figures of an evaluated campaign. Where runs are sampled they are means over runs, and ratios are ratios of
//! those means.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// The answer of `evaluate`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The doses in stock.
    pub doses: f64,
    /// What each cost item adds to a case. One that differs between cells is averaged over the starting population.
    pub costs: ByName<f64>,
    /// The cost items together.
    pub cost_per_case: f64,
    /// The cost of every dose in stock, whether it takes or not.
    pub programme_cost: f64,
    /// Cases counted in the model with and without the campaign, so with those who are protected indirectly.
    pub dynamic: DynamicView,
    /// Cases from a fixed attack rate, so that only the vaccinated gain; absent without `economics.attack_rate`.
    #[serde(rename = "static")]
    pub static_view: Option<View>,
    /// Where figures are sampled, the standard error of each, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Evaluation>>,
}

/// What the campaign gains, by one way of counting cases.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct View {
    /// The cases without the campaign.
    pub cases_without: f64,
    /// The cases with it.
    pub cases_with: f64,
    /// The difference.
    pub cases_avoided: f64,
    /// What the avoided cases would have cost.
    pub savings: f64,
    /// The savings less the programme's cost.
    pub net_benefit: f64,
    /// The savings over the programme's cost; absent where that is 0.
    pub benefit_cost_ratio: Option<f64>,
    /// The cost of a dose at which the net benefit is 0; absent without doses.
    pub break_even_price: Option<f64>,
    /// The quality-adjusted life years gained; absent without `economics.qaly_loss`.
    pub qalys_gained: Option<f64>,
    /// The net cost of each QALY gained, negative where the campaign saves money; absent where none is gained or lost.
    pub cost_per_qaly: Option<f64>,
    /// How the outcome differs between runs; only where they are sampled.
    pub uncertainty: Option<Uncertainty>,
}

/// The dynamic [`View`], which it dereferences to, and how its net benefit hangs on the number of doses.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DynamicView {
    /// The figures at the scenario's own doses. In JSON their keys stand beside the others.
    #[serde(flatten)]
    pub view: View,
    /// The doses with the greatest net benefit; 0 where no number pays.
    pub best_doses: Option<f64>,
    /// The net benefit at the best doses.
    pub best_net_benefit: Option<f64>,
    /// The most doses at which the net benefit is 0 or more; absent where there is no most, as when doses are free.
    pub break_even_doses: Option<f64>,
    /// The net benefit over doses.
    pub curve: DoseCurve,
}

impl std::ops::Deref for DynamicView {
    type Target = View;

    fn deref(&self) -> &View {
        &self.view
    }
}

/// Campaigns of other sizes with the same dates and shares. The lists are of one length.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct DoseCurve {
    /// The doses, which rise from 0 in uneven steps.
    pub doses: Vec<f64>,
    /// The cases avoided with each.
    pub cases_avoided: Vec<f64>,
    /// The net benefit of each.
    pub net_benefit: Vec<f64>,
}

/// The spread over runs, each made with and without the campaign on the same draws.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Uncertainty {
    /// The range of the middle 95% of runs, for `cases_avoided`, `savings`, `net_benefit` and, where they exist,
    /// `benefit_cost_ratio`, `break_even_price` and `qalys_gained`.
    pub intervals: ByName<[f64; 2]>,
    /// The share of runs whose net benefit is 0 or more.
    pub chance_it_pays: f64,
    /// The expected value of perfect information: the gain from knowing the run before choosing whether to vaccinate.
    pub evpi: f64,
    /// The same two where QALYs have a price; absent without `economics.qaly_loss`.
    pub acceptability: Option<Acceptability>,
}

/// The cost-effectiveness acceptability curve. The lists are of one length.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Acceptability {
    /// What a QALY is taken to be worth; it rises.
    pub willingness_to_pay: Vec<f64>,
    /// The share of runs in which the net benefit, with the worth of the QALYs gained, is 0 or more.
    pub chance: Vec<f64>,
    /// The expected value of perfect information.
    pub evpi: Vec<f64>,
}
