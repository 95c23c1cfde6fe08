//! What each treaty pays in a year: its expected loss, its attachment and exhaustion probabilities, and basis risk.

use epicover_base::numeric::{Estimate, mean};

use super::influence::{Influence, scaled, with_variance};
use super::plan::{Layer, Trigger};
use super::results::{BasisRisk, TreatyLoss, with_errors};
use super::years::Years;

pub(super) struct Recovery {
    layer: Layer,
    pub(super) expected: Estimate,
    pub(super) attachment: Estimate,
    exhaustion: Estimate,
    /// The correlation, and the probability of missing a large loss.
    basis_risk: Option<[Option<Estimate>; 2]>,
}

impl Recovery {
    pub(super) fn per_event(layer: Layer, losses: &[f64], frequency: f64) -> Self {
        let each = losses.iter().copied();
        Self {
            layer,
            expected: scaled(Estimate::mean(each.clone().map(|loss| layer.payment(loss))), frequency),
            attachment: in_a_year(each.clone().map(|loss| layer.attaches(loss)), frequency),
            exhaustion: in_a_year(each.map(|loss| layer.is_exhausted(loss)), frequency),
            basis_risk: None,
        }
    }

    /// `influence` is that on the year's retained loss.
    pub(super) fn per_year(layer: Layer, years: &Years, influence: &Influence) -> Self {
        let probability = |happens: &dyn Fn(f64) -> bool| {
            let (value, variance) = years.mean(|year| f64::from(happens(year.retained)));
            with_variance(value.min(1.0), variance + influence.variance(|loss| f64::from(happens(loss))))
        };
        let (expected, variance) = years.mean_payment(|loss| layer.payment(loss));
        Self {
            layer,
            expected: with_variance(expected, variance + influence.variance(|loss| layer.payment(loss))),
            attachment: probability(&|loss| layer.attaches(loss)),
            exhaustion: probability(&|loss| layer.is_exhausted(loss)),
            basis_risk: None,
        }
    }

    /// `large` is the loss beyond which paying nothing counts as a miss.
    pub(super) fn parametric(
        layer: Layer,
        trigger: &Trigger,
        [indices, losses]: [&[f64]; 2],
        frequency: f64,
        large: f64,
    ) -> Self {
        let payouts: Vec<f64> = indices.iter().map(|&index| trigger.payout(index)).collect();
        let misses =
            payouts.iter().zip(losses).filter(|(_, loss)| **loss > large).map(|(&paid, _)| f64::from(paid == 0.0));
        let miss = misses.clone().next().map(|_| Estimate::mean(misses));
        Self {
            layer,
            expected: scaled(Estimate::mean(payouts.iter().copied()), frequency * layer.share * layer.limit),
            attachment: in_a_year(payouts.iter().map(|&payout| payout > 0.0), frequency),
            exhaustion: in_a_year(payouts.iter().map(|&payout| payout >= 1.0), frequency),
            basis_risk: Some([correlation(&payouts, losses), miss]),
        }
    }

    pub(super) fn results(&self) -> [TreatyLoss; 2] {
        let most = Some(self.layer.share * self.layer.limit).filter(|most| most.is_finite());
        with_errors(|part| TreatyLoss {
            expected_loss: part(self.expected),
            expected_loss_rate: most.map(|most| part(self.expected) / most),
            attachment_probability: part(self.attachment),
            exhaustion_probability: most.map(|_| part(self.exhaustion)),
            basis_risk: self.basis_risk.map(|[correlation, miss]| BasisRisk {
                correlation: correlation.map(part),
                miss_probability: miss.map(part),
            }),
        })
    }
}

/// The probability that a year has an outbreak in which something `happens`: 1 - exp(-frequency x their share).
fn in_a_year(happens: impl Iterator<Item = bool> + Clone, frequency: f64) -> Estimate {
    let rate = scaled(Estimate::mean(happens.map(f64::from)), frequency);
    Estimate { value: -(-rate.value).exp_m1(), ..scaled(rate, (-rate.value).exp()) }
}

fn correlation(one: &[f64], other: &[f64]) -> Option<Estimate> {
    let standardised = |values: &[f64]| {
        let centre = mean(values.iter().copied());
        let sd = mean(values.iter().map(|value| (value - centre).powi(2))).sqrt();
        (sd > 0.0).then(|| values.iter().map(|value| (value - centre) / sd).collect::<Vec<_>>())
    };
    let (one, other) = (standardised(one)?, standardised(other)?);
    let value = mean(one.iter().zip(&other).map(|(x, y)| x * y)).clamp(-1.0, 1.0);
    Some(Estimate::with_influence(value, one.iter().zip(&other).map(|(x, y)| x * y - 0.5 * value * (x * x + y * y))))
}
