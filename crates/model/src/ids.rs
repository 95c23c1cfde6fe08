//! Positions in a model's lists.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Compartment(pub usize);

/// One of the model's flows. A compiled model numbers its own running totals, such as doses, after them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Flow(pub usize);

/// A formula of parameters that stays fixed through a run, such as a benefit; it has a value in each cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConstExprId(pub usize);

/// A formula that may read the state and the time, such as an observed level.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ObservableId(pub usize);

impl ConstExprId {
    /// Every model has the amount 1.
    pub const ONE: Self = Self(0);
}

/// One number for the whole population. A formula must have the same value in every cell.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Scalar {
    Number(f64),
    Formula(ConstExprId),
}
