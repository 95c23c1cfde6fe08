//! The terms of a policy, and the tallies that price it.

use crate::engine::{Count, Entry, Experiment, Ledger, Side, Tally, Term};
use crate::model::{Amount, Compartment};

#[derive(Debug, Clone)]
pub(crate) struct Policy {
    pub(crate) payers: Vec<Compartment>,
    /// The run's `until` if absent.
    pub(crate) term: Option<Term>,
    pub(crate) force_of_interest: f64,
    /// The rate at which the reserve is shown; the net premium if absent.
    pub(crate) premium: Option<f64>,
    pub(crate) opening_reserve: f64,
    pub(crate) opening_instalment: bool,
    pub(crate) benefits: Vec<Benefit>,
    pub(crate) risk: Option<RiskTerms>,
}

#[derive(Debug, Clone)]
pub(crate) struct Benefit {
    pub(crate) name: String,
    /// Never empty, and all of one kind.
    pub(crate) counts: Vec<Count>,
    pub(crate) amount: Amount,
}

#[derive(Debug, Clone)]
pub(crate) struct RiskTerms {
    pub(crate) levels: Vec<f64>,
    pub(crate) loading: Option<f64>,
    pub(crate) variance: Option<f64>,
    pub(crate) deviation: Option<f64>,
    pub(crate) esscher: Option<f64>,
    /// The attachment and the limit.
    pub(crate) layer: Option<(f64, f64)>,
    pub(crate) ruin_target: Option<f64>,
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
    /// The positions of the tallies in [`Policy::ledger`]; the benefits follow in order.
    pub(super) const PAYER_TIME: usize = 0;
    pub(super) const FIRST_PAYERS: usize = 1;
    pub(super) const VACCINE: usize = 2;
    pub(super) const BENEFITS: usize = 3;

    /// The tallies, with no balance: the net premium is the side over divided by the side under.
    pub(crate) fn ledger(&self, experiment: &Experiment) -> Ledger {
        let with_instalment = |count: Count| match count {
            Count::TimeIn(each) if self.opening_instalment => vec![count, Count::AtStart(each)],
            _ => vec![count],
        };
        let vaccine = experiment.vaccination.iter().flat_map(|plan| {
            [
                Entry { count: Count::Stock, amount: plan.dose_cost, factor: 1.0 },
                Entry { count: Count::Doses, amount: plan.dose_price, factor: -1.0 },
            ]
        });
        let mut tallies = vec![
            Tally::of(
                self.payers.iter().map(|&each| Count::TimeIn(each)).flat_map(with_instalment),
                Amount::ONE,
                Side::Under,
            ),
            Tally::of(self.payers.iter().map(|&each| Count::AtStart(each)), Amount::ONE, Side::Aside),
            Tally { entries: vaccine.collect(), side: Side::Over },
        ];
        let paid = |benefit: &Benefit| {
            Tally::of(benefit.counts.iter().copied().flat_map(with_instalment), benefit.amount, Side::Over)
        };
        tallies.extend(self.benefits.iter().map(paid));
        Ledger {
            tallies,
            discount: self.force_of_interest,
            term: self.term.unwrap_or(Term::At(experiment.run.until)),
            balance: None,
        }
    }

    /// Whether the tally is a `while_in` or `on` benefit.
    pub(super) fn is_claim(&self, tally: usize) -> bool {
        tally
            .checked_sub(Self::BENEFITS)
            .is_some_and(|benefit| !matches!(self.benefits[benefit].counts[0], Count::AtEnd(_)))
    }
}
