//! What costs money and health, as amounts of the model: each may differ by cell and by run.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::{Accumulator, AccumulatorSource, Role, Simulator};
use epicover_model::{ConstExprId, Model};

#[derive(Debug, Clone)]
pub struct Economics {
    pub costs: Vec<ValuedItem>,
    /// With `qaly_loss` as one of them.
    pub qalys: Vec<ValuedItem>,
    /// The force of discount on costs, per time unit.
    pub discount: f64,
    pub qaly_discount: f64,
    /// The position of the campaign that is evaluated.
    pub campaign: usize,
    /// Only where every item is per infection.
    pub attack_rate: Option<AttackRate>,
    pub willingness: Option<WtpGrid>,
    /// The amounts as the user gave them.
    pub bounded: Vec<Bounded>,
}

impl Economics {
    pub fn is_per_infection(&self) -> bool {
        self.costs.iter().chain(&self.qalys).all(|item| item.is_per_infection)
    }

    /// The worth of a QALY, where there is just one.
    pub(super) fn qaly_price(&self) -> Option<f64> {
        if let Some(WtpGrid::Around(price)) = self.willingness { Some(price) } else { None }
    }

    /// Checks the range of each amount, at the central values of the parameters.
    pub(super) fn check(&self, simulator: &Simulator) -> Result<()> {
        let instance = simulator.instance()?;
        let model = simulator.model();
        let is_for_all = |item: &&ValuedItem| matches!(item.sources[..], [AccumulatorSource::During(_), ..]);
        for item in self.costs.iter().chain(&self.qalys).filter(is_for_all) {
            let (amounts, key) = (instance.amount(item.amount), &model.amounts[item.amount.0].key);
            if amounts.iter().any(|amount| *amount != amounts[0]) {
                let error = Error::input(format!("`{key}` is for the whole population, so it cannot differ by cell"));
                return Err(error.help("give one amount for each time unit that the intervention is on").at(key));
            }
        }
        let doses = model.campaigns.iter().map(|plan| Bounded { amount: plan.dose_cost, is_share: false });
        let mut amounts = self.bounded.iter().copied().chain(doses);
        amounts.try_for_each(|each| each.check(model, instance.amount(each.amount).iter().copied()))
    }
}

/// One cost, or one loss of QALYs.
#[derive(Debug, Clone)]
pub struct ValuedItem {
    pub name: String,
    pub sources: Vec<AccumulatorSource>,
    /// Its share x units x price.
    pub amount: ConstExprId,
    pub is_per_infection: bool,
}

impl ValuedItem {
    pub(super) fn accumulator(&self) -> Accumulator {
        Accumulator::of(self.sources.iter().copied(), self.amount, Role::Other)
    }
}

/// The static view's attack rate, and what a dose avoids at that rate.
#[derive(Debug, Clone)]
pub struct AttackRate {
    pub rate: ConstExprId,
    pub cases_per_dose: ConstExprId,
    /// By cost item.
    pub savings_per_dose: Vec<ConstExprId>,
    /// By QALY item.
    pub qalys_per_dose: Vec<ConstExprId>,
}

/// The prices of a QALY at which the acceptability curve is taken.
#[derive(Debug, Clone)]
pub enum WtpGrid {
    /// From 0 to twice this.
    Around(f64),
    At(Vec<f64>),
}

/// An amount that is 0 or more, and at most 1 if it is a share.
#[derive(Debug, Clone, Copy)]
pub struct Bounded {
    pub amount: ConstExprId,
    pub is_share: bool,
}

impl Bounded {
    pub fn check(self, model: &Model, mut values: impl Iterator<Item = f64>) -> Result<()> {
        let Some(wrong) = values.find(|&value| value < 0.0 || (self.is_share && value > 1.0)) else { return Ok(()) };
        let key = &model.amounts[self.amount.0].key;
        let help = if self.is_share { "it is a share, from 0 to 1: write 20% as 0.2" } else { "give 0 or more" };
        Err(Error::input(format!("`{key}` cannot be {}", rounded(wrong, 6))).help(help).at(key))
    }
}
