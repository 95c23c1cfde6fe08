//! From the cases that a campaign avoids to its net benefit and ratios.

use std::cmp::Ordering::{Equal, Greater, Less};

use super::Economics;
use super::burden::Burden;
use super::frontier::NEGLIGIBLE;
use super::results::{CampaignStatus, View};
use super::sample::{EstimatePart, Sample};

/// A campaign against none, run by run.
pub(super) struct IncrementalAnalysis<'a> {
    pub(super) doses: &'a Sample,
    pub(super) programme_cost: &'a Sample,
    pub(super) without: &'a Burden,
    pub(super) avoided: Burden,
}

impl IncrementalAnalysis<'_> {
    pub(super) fn view(&self, economics: &Economics, pick: EstimatePart) -> View {
        let (cases, savings, qalys) = (&self.avoided.cases, self.avoided.cost(), self.avoided.qalys_lost());
        let net_benefit = savings.less(self.programme_cost);
        let ratio = |over: &Sample, under: &Sample| over.over(under).map(|ratio| pick.of(ratio));
        // A campaign that changes nothing still moves the solver's steps, and so its last digits.
        let sign = |change: &Sample, whole: &Sample| match change.mean() {
            change if change.abs() > NEGLIGIBLE * whole.mean().abs() => change.total_cmp(&0.0),
            _ => Equal,
        };
        let health = qalys.as_ref().zip(self.without.qalys_lost()).map(|(gained, lost)| sign(gained, &lost));
        let status = health.and_then(|health| match (health, sign(&net_benefit, &self.without.cost())) {
            (Equal, Equal) => None,
            (Greater, Less) => Some(CampaignStatus::CostlierAndBetter),
            (Less, Greater) => Some(CampaignStatus::CheaperAndWorse),
            (Greater, _) | (_, Greater) => Some(CampaignStatus::Dominant),
            _ => Some(CampaignStatus::Dominated),
        });
        let net_cost = net_benefit.map(|gain| -gain);
        let items = economics.costs.iter().zip(self.avoided.costs.iter().zip(&self.without.costs));
        let saved = |(savings, cost)| if sign(savings, cost) == Equal { 0.0 } else { pick.of_mean(savings) };
        View {
            cases_without: pick.of_mean(&self.without.cases),
            cases_with: pick.of_mean(&self.without.cases.less(cases)),
            cases_avoided: pick.of_mean(cases),
            savings: pick.of_mean(&savings),
            savings_by_item: items.map(|(item, both)| (&item.name, saved(both))).collect(),
            net_benefit: pick.of_mean(&net_benefit),
            benefit_cost_ratio: ratio(&savings, self.programme_cost),
            break_even_price: ratio(&savings, self.doses),
            qalys_gained: qalys.as_ref().map(|qalys| pick.of_mean(qalys)),
            cost_per_qaly: qalys.as_ref().filter(|_| health != Some(Equal)).and_then(|qalys| ratio(&net_cost, qalys)),
            net_monetary_benefit: (economics.qaly_price())
                .map(|price| pick.of_mean(&self.avoided.worth(price).less(self.programme_cost))),
            status,
            uncertainty: (net_benefit.varies() || cases.varies())
                .then(|| self.uncertainty(&net_benefit, economics.willingness.as_ref(), pick)),
        }
    }
}
