//! What happens at a time or on a condition, as the user described it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formula::Formula;
use crate::ids::{Compartment, ConstExprId, Flow, Scalar};
use crate::parameter::{ParamSpec, Value};

/// When an intervention starts or ends.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Moment {
    Time(Value),
    /// Compartments, `N`, outputs and running totals stand in it for their sums over cells.
    Condition(Arc<Formula>),
}

impl Moment {
    pub fn time(&self) -> Option<&Value> {
        if let Self::Time(time) = self { Some(time) } else { None }
    }

    pub fn condition(&self) -> Option<&Formula> {
        if let Self::Condition(condition) = self { Some(condition) } else { None }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Intervention {
    pub key: String,
    pub start: Moment,
    pub end: Option<Moment>,
    pub lasts: Option<Value>,
    pub delay: Option<Value>,
    /// The most starts.
    pub times: Option<f64>,
    /// Factors on parameters while it is on.
    pub multiply: Vec<(String, ParamSpec)>,
    /// Each centre has its own, and tests its own totals.
    pub is_local: bool,
    pub is_enabled: bool,
}

impl Intervention {
    fn moments(&self) -> impl Iterator<Item = &Moment> {
        [&self.start].into_iter().chain(&self.end)
    }

    /// Whether it starts and ends at times that are known in advance.
    pub fn is_scheduled(&self) -> bool {
        self.moments().all(|moment| moment.time().is_some())
    }

    /// The formulas of its times and durations.
    pub fn time_formulas(&self) -> impl Iterator<Item = &Formula> {
        self.moments().filter_map(Moment::time).chain(&self.lasts).chain(&self.delay).flat_map(Value::formulas)
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let factors = self.multiply.iter().flat_map(|(_, factor)| factor.formulas());
        self.time_formulas().chain(self.moments().filter_map(Moment::condition)).chain(factors)
    }
}

/// A flow that happens at an instant. Its ends are those of `flow`, whose rate is 0.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Transfer {
    pub key: String,
    pub flow: Flow,
    pub at: Vec<Value>,
    pub every: Option<Value>,
    /// In each chosen cell: a number of people, or a share of those in the source.
    pub size: ParamSpec,
    pub is_share: bool,
    /// Every cell if absent.
    pub cells: Option<Vec<usize>>,
}

/// Whom a campaign doses, and what a dose that takes makes of them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Recipients {
    Compartments {
        from: Compartment,
        to: Compartment,
    },
    /// Two groups of one dimension; the people of `who` keep their compartment.
    Groups {
        dimension: usize,
        from: usize,
        to: usize,
        who: Vec<Compartment>,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CampaignSpec {
    pub name: String,
    pub key: String,
    pub recipients: Recipients,
    pub doses: Scalar,
    pub start: Scalar,
    pub end: Option<Scalar>,
    /// Doses per time unit in each cell.
    pub rates: Option<ParamSpec>,
    /// Groups of cells with their share, which each group splits by its starting population. All cells if empty.
    pub shares: Vec<(Vec<usize>, Scalar)>,
    pub efficacy: ConstExprId,
    pub dose_cost: ConstExprId,
    pub dose_price: ConstExprId,
}

impl CampaignSpec {
    /// Whether all doses are given at `start`.
    pub fn is_pulse(&self) -> bool {
        self.rates.is_none() && self.end.is_none()
    }

    /// The compartments between which a dose moves someone, unless it moves them between groups.
    pub fn ends(&self) -> Option<(Compartment, Compartment)> {
        if let Recipients::Compartments { from, to } = self.recipients { Some((from, to)) } else { None }
    }

    /// The compartments whose people can be dosed.
    pub fn sources(&self) -> &[Compartment] {
        match &self.recipients {
            Recipients::Compartments { from, .. } => std::slice::from_ref(from),
            Recipients::Groups { who, .. } => who,
        }
    }
}

/// A parameter x that at each multiple of `every` becomes `mean (x / mean)^persistence exp(step_sd Z)`, where Z is
/// one standard normal draw for all cells. The parameter's setting holds its starting value.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RandomWalk {
    pub key: String,
    pub every: f64,
    pub step_sd: Value,
    /// The starting value if absent.
    pub mean: Option<Value>,
    pub persistence: Value,
}

impl RandomWalk {
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        [&self.step_sd, &self.persistence].into_iter().chain(&self.mean).flat_map(Value::formulas)
    }
}
