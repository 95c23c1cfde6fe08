//! The terms of a policy.

use epicover_engine::StoppingRule;
use epicover_model::{Compartment, ConstExprId, Flow, ObservableId, Scalar, Spell};

#[derive(Debug, Clone)]
pub struct Policy {
    pub payers: Vec<Compartment>,
    /// Without one, everybody is insured.
    pub portfolio: Option<Portfolio>,
    /// When the cover begins, and the time at which present values are taken.
    pub start: f64,
    /// The run's `until` if absent.
    pub term: Option<StoppingRule>,
    pub force_of_interest: f64,
    /// The rate at which the reserve is shown; the net premium if absent.
    pub premium: Option<f64>,
    pub opening_reserve: f64,
    pub opening_instalment: bool,
    pub benefits: Vec<Benefit>,
    pub expenses: Expenses,
    pub risk: Option<RiskTerms>,
    /// The ends of the periods of the cash flows, up to the latest that the term can end.
    pub period_ends: Vec<f64>,
    /// Whether to solve for the reserves by state; if absent, the size of the model decides.
    pub reserves_by_state: Option<bool>,
}

#[derive(Debug, Clone)]
pub struct Portfolio {
    /// Sets of cells, each with the lives that it spreads as its payers are. All the payers if absent.
    pub lives: Option<Vec<(Vec<usize>, Scalar)>>,
    /// The rate at which a payer lapses.
    pub lapse: Option<ObservableId>,
}

#[derive(Debug, Clone)]
pub struct Benefit {
    pub name: String,
    pub kind: BenefitKind,
    pub amount: ConstExprId,
}

/// What a benefit is paid for. No list is empty.
#[derive(Debug, Clone)]
pub enum BenefitKind {
    WhileIn(Vec<Compartment>),
    /// Time in some compartments, with a waiting period or a limit on each spell.
    Spell(Spell),
    On {
        flows: Vec<Flow>,
        once: bool,
    },
    AtEnd(Vec<Compartment>),
    /// The time for which this intervention is on.
    During(usize),
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Expenses {
    /// For each payer at the start.
    pub initial: f64,
    /// Per payer per time unit.
    pub renewal: f64,
    /// The share of premiums, which is below 1.
    pub premium: f64,
    /// The share of benefits.
    pub claims: f64,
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
    /// The deficit above which a run with this `outgo` is ruined. A rounding error is not ruin.
    pub(super) fn ruin_level(&self, outgo: f64) -> f64 {
        self.opening_reserve + 1e-12 * outgo.abs()
    }

    /// The positions of the policy's accumulators; the benefits follow in order.
    pub const PAYER_TIME: usize = 0;
    pub const FIRST_PAYERS: usize = 1;
    pub const VACCINE: usize = 2;
    pub const BENEFITS: usize = 3;

    /// The sum with these factors on the payer time, the first payers, the vaccine and every benefit, as a factor on
    /// each accumulator.
    pub(super) fn sum_of(&self, [payer_time, first_payers, vaccine, benefits]: [f64; 4]) -> Vec<f64> {
        [payer_time, first_payers, vaccine].into_iter().chain(self.benefits.iter().map(|_| benefits)).collect()
    }

    /// The factors for [`Policy::sum_of`] that give the outgo with all expenses, and so the gross premium's income.
    pub(super) fn gross_income(&self) -> [f64; 4] {
        let Expenses { initial, renewal, premium, claims } = self.expenses;
        [renewal, initial, 1.0, 1.0 + claims].map(|factor| factor / (1.0 - premium))
    }

    /// Whether the accumulator is a benefit that is paid during the term.
    pub(super) fn is_claim(&self, accumulator: usize) -> bool {
        let benefit = accumulator.checked_sub(Self::BENEFITS);
        benefit.is_some_and(|benefit| !matches!(self.benefits[benefit].kind, BenefitKind::AtEnd(_)))
    }
}
