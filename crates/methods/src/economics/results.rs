//! The results for an evaluated campaign, and for compared strategies. Where runs are sampled they are means over
//! runs, and ratios are ratios of those means.

use epicover_base::numeric::ByName;
use serde::Serialize;

/// The answer of `evaluate`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The doses in stock.
    pub doses: f64,
    /// What each cost item that is per infection adds to a case. One that differs between cells is averaged over the
    /// starting population.
    pub costs: ByName<f64>,
    /// The cost items together. Where any item is not per infection it is NaN, and null in JSON.
    pub cost_per_case: f64,
    /// The cost of every dose in stock, whether it takes or not.
    pub programme_cost: f64,
    /// The worth of a QALY, where `economics.willingness_to_pay` is one number.
    pub willingness_to_pay: Option<f64>,
    /// Cases counted in the model with and without the campaign, so with those who are protected indirectly.
    pub dynamic: DynamicView,
    /// Cases from a fixed attack rate, so that only the vaccinated gain; absent without `economics.attack_rate`, and
    /// where any item is not per infection.
    #[serde(rename = "static")]
    pub static_view: Option<View>,
    /// Where results are sampled, the standard error of each, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Evaluation>>,
    /// By column, the dynamic view of each sampled run: `cases_avoided`, `savings`, `net_benefit` and `qalys_gained`.
    #[serde(skip)]
    pub per_run: ByName<Vec<f64>>,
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
    /// The present value of the costs that are avoided.
    pub savings: f64,
    /// The same for each cost item.
    pub savings_by_item: ByName<f64>,
    /// The savings less the programme's cost.
    pub net_benefit: f64,
    /// The savings over the programme's cost; absent where that is 0.
    pub benefit_cost_ratio: Option<f64>,
    /// The cost of a dose at which the net benefit is 0; absent without doses.
    pub break_even_price: Option<f64>,
    /// The quality-adjusted life years gained, discounted; absent where none are counted.
    pub qalys_gained: Option<f64>,
    /// The net cost of each QALY gained, negative where the campaign saves money; absent where none is gained or lost.
    pub cost_per_qaly: Option<f64>,
    /// The net benefit with the worth of the QALYs gained; absent without one `willingness_to_pay`.
    pub net_monetary_benefit: Option<f64>,
    /// Whether the campaign costs more and whether it gains health; absent where no QALYs are counted, or where the
    /// campaign changes neither.
    pub status: Option<CampaignStatus>,
    /// How the outcome differs between runs; only where they are sampled.
    pub uncertainty: Option<Uncertainty>,
}

/// Where a campaign stands on the cost-effectiveness plane, against no campaign.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum CampaignStatus {
    /// It is no worse in cost or in health, and better in one.
    #[serde(rename = "dominant")]
    Dominant,
    /// It is no better in either, and worse in one.
    #[serde(rename = "dominated")]
    Dominated,
    /// It gains health at a cost.
    #[serde(rename = "costlier and better")]
    CostlierAndBetter,
    /// It saves money and loses health.
    #[serde(rename = "cheaper and worse")]
    CheaperAndWorse,
}

/// The dynamic [`View`], which it dereferences to, and how its net benefit depends on the number of doses.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DynamicView {
    /// The results at the scenario's own doses. In JSON their keys stand beside the others.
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
    /// The doses with the greatest net monetary benefit. This and the next three need one `willingness_to_pay`.
    pub best_doses_with_qalys: Option<f64>,
    /// The net monetary benefit at those doses.
    pub best_net_monetary_benefit: Option<f64>,
    /// The most doses at which the net monetary benefit is 0 or more.
    pub break_even_doses_with_qalys: Option<f64>,
    /// As `curve`, with the net monetary benefit as its `net_benefit`.
    pub curve_with_qalys: Option<DoseCurve>,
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
    /// The same two where QALYs have a price; absent where none are counted.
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

/// The answer of `compare`. What needs `[economics]`, one `willingness_to_pay` or sampled runs is absent without them.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// Each strategy, as written. The first is the comparator.
    pub strategies: ByName<StrategyOutcome>,
    /// The worth of a QALY, where `economics.willingness_to_pay` is one number.
    pub willingness_to_pay: Option<f64>,
    /// The strategies that are not dominated, by rising cost.
    pub frontier: Option<Vec<String>>,
    /// The strategy with the greatest net monetary benefit.
    pub best: Option<String>,
    /// The expected value of perfect information: the gain from knowing each run before choosing.
    pub evpi: Option<f64>,
    /// The probability that each strategy is best, over a range of prices for a QALY.
    pub acceptability: Option<StrategyAcceptability>,
    /// Where results are sampled, the standard error of each, in its own place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub standard_error: Option<Box<Comparison>>,
    /// By column, the result of each sampled run: `NAME.infections`, `NAME.deaths`, `NAME.cost` and `NAME.qalys_lost`.
    #[serde(skip)]
    pub per_run: ByName<Vec<f64>>,
}

/// What one strategy costs, and how the epidemic runs under it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StrategyOutcome {
    /// The present value of all costs, with those of the doses.
    pub cost: Option<f64>,
    /// The discounted quality-adjusted life years that are lost.
    pub qalys_lost: Option<f64>,
    /// The cost by item. The stock of vaccine is the item `doses`.
    pub costs: ByName<f64>,
    /// The QALYs lost by item. `economics.qaly_loss` is the item `qaly_loss`.
    pub qalys: ByName<f64>,
    /// All infections, undiscounted.
    pub infections: f64,
    /// All who enter a dead compartment, undiscounted.
    pub deaths: f64,
    /// The largest number sick at any instant.
    pub peak: Option<f64>,
    /// The comparator's infections, deaths and peak, less these.
    pub averted: Averted,
    /// The net premium of the scenario's `[policy]`.
    pub premium: Option<f64>,
    /// The cost less the comparator's.
    pub extra_cost: Option<f64>,
    /// The comparator's QALYs lost, less these.
    pub qalys_gained: Option<f64>,
    /// Whether it is on the frontier.
    pub status: Option<StrategyStatus>,
    /// On the frontier, the cost less that of the next cheaper strategy there.
    pub incremental_cost: Option<f64>,
    /// On the frontier, the QALYs gained over the next cheaper strategy there.
    pub incremental_qalys: Option<f64>,
    /// The incremental cost-effectiveness ratio: the first of those two over the second.
    pub icer: Option<f64>,
    /// `willingness_to_pay` x `qalys_gained` - `extra_cost`.
    pub net_monetary_benefit: Option<f64>,
    /// The share of runs in which it has the greatest net monetary benefit. Equals share a run.
    pub chance_best: Option<f64>,
    /// The number sick over time.
    pub curve: SickCurve,
}

/// The comparator's results less a strategy's own.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Averted {
    /// The infections averted.
    pub infections: f64,
    /// The deaths averted.
    pub deaths: f64,
    /// How much lower the peak is.
    pub peak: Option<f64>,
}

/// The prevalence of sickness over time. Both lists are empty where no compartment is sick, and under `standard_error`.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct SickCurve {
    /// The output times.
    pub times: Vec<f64>,
    /// The number sick at each.
    pub sick: Vec<f64>,
}

/// Where a strategy stands among the others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StrategyStatus {
    /// It is the best at some willingness to pay.
    Frontier,
    /// Another costs no more and loses no more QALYs.
    Dominated,
    /// A mix of two others costs less for the same QALYs.
    Extended,
}

/// The cost-effectiveness acceptability curves. The lists are of one length.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct StrategyAcceptability {
    /// What a QALY is taken to be worth; it rises.
    pub willingness_to_pay: Vec<f64>,
    /// For each strategy, the share of runs in which it is best.
    pub chance: ByName<Vec<f64>>,
    /// The strategy with the greatest mean net monetary benefit.
    pub best: Vec<String>,
    /// The expected value of perfect information.
    pub evpi: Vec<f64>,
}
