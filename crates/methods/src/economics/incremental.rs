//! From the cases that a campaign avoids to its net benefit and ratios.

use super::WtpGrid;
use super::arms::Burden;
use super::results::View;
use super::sample::{EstimatePart, Sample};

/// A campaign against none, run by run.
pub(super) struct IncrementalAnalysis<'a> {
    pub(super) doses: f64,
    pub(super) programme_cost: &'a Sample,
    pub(super) cases_without: &'a Sample,
    pub(super) avoided: Burden,
}

impl IncrementalAnalysis<'_> {
    pub(super) fn view(&self, willingness: Option<&WtpGrid>, pick: EstimatePart) -> View {
        let Burden { cases, cost: savings, qalys } = &self.avoided;
        let net_benefit = savings.less(self.programme_cost);
        let ratio = |over: &Sample, under: &Sample| over.over(under).map(|ratio| pick.of(ratio));
        // A campaign that changes nothing still moves the solver's steps, and so its last digits.
        let avoids_any = cases.mean().abs() > 1e-9 * self.cases_without.mean();
        let net_cost = net_benefit.map(|gain| -gain);
        View {
            cases_without: pick.of_mean(self.cases_without),
            cases_with: pick.of_mean(&self.cases_without.less(cases)),
            cases_avoided: pick.of_mean(cases),
            savings: pick.of_mean(savings),
            net_benefit: pick.of_mean(&net_benefit),
            benefit_cost_ratio: ratio(savings, self.programme_cost),
            break_even_price: ratio(savings, &Sample(vec![self.doses])),
            qalys_gained: qalys.as_ref().map(|qalys| pick.of_mean(qalys)),
            cost_per_qaly: qalys.as_ref().filter(|_| avoids_any).and_then(|qalys| ratio(&net_cost, qalys)),
            uncertainty: net_benefit.varies().then(|| self.uncertainty(&net_benefit, willingness, pick)),
        }
    }
}
