//! The terms of a policy, and the accumulators that price it.

use epicover_engine::{
    Accumulator, AccumulatorSource, AccumulatorSpec, AccumulatorTerm, Role, Simulator, StoppingRule,
};
use epicover_model::{Compartment, ConstExprId};

#[derive(Debug, Clone)]
pub struct Policy {
    pub payers: Vec<Compartment>,
    /// The run's `until` if absent.
    pub term: Option<StoppingRule>,
    pub force_of_interest: f64,
    /// The rate at which the reserve is shown; the net premium if absent.
    pub premium: Option<f64>,
    pub opening_reserve: f64,
    pub opening_instalment: bool,
    pub benefits: Vec<Benefit>,
    pub risk: Option<RiskTerms>,
}

#[derive(Debug, Clone)]
pub struct Benefit {
    pub name: String,
    /// Never empty, and all of one kind.
    pub counts: Vec<AccumulatorSource>,
    pub amount: ConstExprId,
}

#[derive(Debug, Clone)]
pub struct RiskTerms {
    pub levels: Vec<f64>,
    pub loading: Option<f64>,
    pub variance: Option<f64>,
    pub deviation: Option<f64>,
    pub esscher: Option<f64>,
    /// The attachment and the limit.
    pub layer: Option<(f64, f64)>,
    pub ruin_target: Option<f64>,
}

impl Default for RiskTerms {
    fn default() -> Self {
        Self {
            levels: vec![0.95, 0.995],
            loading: None,
            variance: None,
            deviation: None,
            esscher: None,
            layer: None,
            ruin_target: None,
        }
    }
}

impl Policy {
    /// The positions of the accumulators in [`Policy::spec`]; the benefits follow in order.
    pub(super) const PAYER_TIME: usize = 0;
    pub(super) const FIRST_PAYERS: usize = 1;
    pub(super) const VACCINE: usize = 2;
    pub(super) const BENEFITS: usize = 3;

    /// The accumulators, with no balance: the net premium is the side over divided by the side under.
    pub fn spec(&self, simulator: &Simulator) -> AccumulatorSpec {
        let with_instalment = |count: AccumulatorSource| match count {
            AccumulatorSource::PersonTime(each) if self.opening_instalment => {
                vec![count, AccumulatorSource::AtStart(each)]
            }
            _ => vec![count],
        };
        let vaccine = simulator.model().campaigns.iter().enumerate().flat_map(|(campaign, plan)| {
            [
                AccumulatorTerm { count: AccumulatorSource::Stock(campaign), amount: plan.dose_cost, factor: 1.0 },
                AccumulatorTerm { count: AccumulatorSource::Doses(campaign), amount: plan.dose_price, factor: -1.0 },
            ]
        });
        let mut accumulators = vec![
            Accumulator::of(
                self.payers.iter().map(|&each| AccumulatorSource::PersonTime(each)).flat_map(with_instalment),
                ConstExprId::ONE,
                Role::Denominator,
            ),
            Accumulator::of(
                self.payers.iter().map(|&each| AccumulatorSource::AtStart(each)),
                ConstExprId::ONE,
                Role::Other,
            ),
            Accumulator { entries: vaccine.collect(), side: Role::Numerator },
        ];
        let paid = |benefit: &Benefit| {
            Accumulator::of(benefit.counts.iter().copied().flat_map(with_instalment), benefit.amount, Role::Numerator)
        };
        accumulators.extend(self.benefits.iter().map(paid));
        AccumulatorSpec {
            accumulators,
            start: 0.0,
            discount: self.force_of_interest,
            term: self.term.unwrap_or(StoppingRule::At(simulator.run.until)),
            balance: None,
        }
    }

    /// Whether the accumulator is a `while_in` or `on` benefit.
    pub(super) fn is_claim(&self, accumulator: usize) -> bool {
        accumulator
            .checked_sub(Self::BENEFITS)
            .is_some_and(|benefit| !matches!(self.benefits[benefit].counts[0], AccumulatorSource::AtEnd(_)))
    }
}
