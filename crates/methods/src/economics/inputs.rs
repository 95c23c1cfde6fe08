//! What a case costs, as amounts of the model: each may differ by cell and by run.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_model::{ConstExprId, Model};

#[derive(Debug, Clone)]
pub struct Economics {
    /// Each item's share x units x price.
    pub costs: Vec<(String, ConstExprId)>,
    pub qaly_loss: Option<ConstExprId>,
    pub attack_rate: Option<AttackRate>,
    pub willingness: Option<WtpGrid>,
    /// The amounts as the user gave them.
    pub bounded: Vec<Bounded>,
}

/// The static view's attack rate, and what a dose avoids at that rate.
#[derive(Debug, Clone)]
pub struct AttackRate {
    pub rate: ConstExprId,
    pub cases_per_dose: ConstExprId,
    /// By cost item.
    pub savings_per_dose: Vec<ConstExprId>,
    pub qalys_per_dose: Option<ConstExprId>,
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
