//! The spread of a campaign's outcome over runs, and what it would be worth to know the outcome beforehand.
//!
//! With net benefit B, the expected value of perfect information is E[max(B, 0)] - max(E[B], 0).

use super::WtpGrid;
use super::incremental::IncrementalAnalysis;
use super::results::{Acceptability, Uncertainty};
use super::sample::{EstimatePart, Sample};

/// The acceptability curve has this many steps.
const STEPS: u32 = 40;

impl IncrementalAnalysis<'_> {
    pub(super) fn uncertainty(
        &self,
        net_benefit: &Sample,
        willingness: Option<&WtpGrid>,
        pick: EstimatePart,
    ) -> Uncertainty {
        let (avoided, savings, qalys) = (&self.avoided, &self.avoided.cost(), self.avoided.qalys_lost());
        let ratios = savings.with(self.programme_cost, |savings, cost| savings / cost);
        let prices = savings.with(self.doses, |savings, doses| savings / doses);
        let samples = [
            ("cases_avoided", Some(&avoided.cases)),
            ("savings", Some(savings)),
            ("net_benefit", Some(net_benefit)),
            ("benefit_cost_ratio", Some(&ratios)),
            ("break_even_price", Some(&prices)),
            ("qalys_gained", qalys.as_ref()),
        ];
        let intervals = samples.into_iter().filter_map(|(name, sample)| {
            let sample = sample.filter(|sample| sample.values().all(f64::is_finite))?;
            Some((name, sample.interval().map(|bound| pick.of(bound))))
        });
        let acceptability = qalys.as_ref().map(|qalys| {
            let prices = price_grid(willingness, || highest_relevant_price(net_benefit, qalys));
            let at_price = |price: &f64| decide(&net_benefit.with(qalys, |gain, qalys| gain + price * qalys), pick);
            let (chance, evpi) = prices.iter().map(at_price).unzip();
            Acceptability {
                willingness_to_pay: prices.iter().map(|&price| pick.of_exact(price)).collect(),
                chance,
                evpi,
            }
        });
        let (chance_it_pays, evpi) = decide(net_benefit, pick);
        Uncertainty { intervals: intervals.collect(), chance_it_pays, evpi, acceptability }
    }
}

/// The probability that the campaign pays, and the mean loss from choosing by the mean alone.
fn decide(net_benefit: &Sample, pick: EstimatePart) -> (f64, f64) {
    let regret = if net_benefit.mean() >= 0.0 { -1.0 } else { 1.0 };
    let (pays, loss) =
        (net_benefit.map(|gain| f64::from(gain >= 0.0)), net_benefit.map(|gain| (regret * gain).max(0.0)));
    (pick.of_mean(&pays), pick.of_mean(&loss))
}

/// The prices of a QALY for an acceptability curve; up to `highest` where the scenario gives none.
pub(super) fn price_grid(willingness: Option<&WtpGrid>, highest: impl FnOnce() -> f64) -> Vec<f64> {
    let most = match willingness {
        Some(WtpGrid::At(prices)) => return prices.clone(),
        Some(WtpGrid::Around(price)) => 2.0 * price,
        None => highest(),
    };
    (0..=STEPS).map(|step| most * f64::from(step) / f64::from(STEPS)).collect()
}

/// A round price of a QALY by which the curve has done most of its changing.
pub(super) fn highest_relevant_price(net_benefit: &Sample, qalys: &Sample) -> f64 {
    let turning = net_benefit.with(qalys, |gain, qalys| -gain / qalys);
    let mut turning: Vec<f64> = turning.values().filter(|price| *price > 0.0 && price.is_finite()).collect();
    turning.sort_by(f64::total_cmp);
    let Some(price) = turning.get(turning.len() * 9 / 10) else { return 1000.0 };
    let unit = 10_f64.powf((1.5 * price).log10().floor());
    [2.0, 4.0].into_iter().map(|digit| digit * unit).find(|round| *round >= 1.5 * price).unwrap_or(10.0 * unit)
}
