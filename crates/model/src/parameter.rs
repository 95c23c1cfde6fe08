//! A parameter or starting value as the user gave it: shared by all cells, by age or stratum, or for single cells.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formula::Formula;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Number(f64),
    Formula(Arc<Formula>),
    Schedule(Arc<Schedule>),
    ByGroup(Arc<ByGroup>),
}

/// A number left open when compiling. Everything else is folded into constants.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum FreeParam {
    /// The shared value of a parameter, or of a starting value such as `initial.I`.
    Value(String),
    /// A factor on a parameter, in every cell and whatever its form.
    Scale(String),
}

/// A value for each group of one dimension.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ByGroup {
    pub dimension: usize,
    pub values: Vec<Value>,
}

/// Some of the dimensions, as a bit for each.
pub type DimensionSet = u32;

/// Values at rising times: held from each time on, or joined by straight lines.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub is_linear: bool,
    pub times: Vec<f64>,
    pub values: Vec<Value>,
}

impl Value {
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            _ => None,
        }
    }

    pub fn formulas(&self) -> Vec<&Formula> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Formula(formula) => vec![formula],
            Self::Schedule(schedule) => schedule.values.iter().flat_map(Self::formulas).collect(),
            Self::ByGroup(list) => list.values.iter().flat_map(Self::formulas).collect(),
        }
    }

    /// Whether one of its plain numbers is below 0.
    pub fn has_negative_number(&self) -> bool {
        match self {
            Self::Number(value) => *value < 0.0,
            Self::Formula(_) => false,
            Self::Schedule(schedule) => schedule.values.iter().any(Self::has_negative_number),
            Self::ByGroup(list) => list.values.iter().any(Self::has_negative_number),
        }
    }

    /// The value that stands for a group whose position along each dimension `part` gives, and the dimensions by
    /// which it was chosen.
    pub fn in_group(&self, part: impl Fn(usize) -> usize) -> (&Self, DimensionSet) {
        let (mut value, mut dimensions) = (self, 0);
        while let Self::ByGroup(list) = value {
            value = &list.values[part(list.dimension)];
            dimensions |= 1 << list.dimension;
        }
        (value, dimensions)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ParamSpec {
    /// The scenario key of the shared value, or of the first one for a cell.
    pub key: String,
    /// None, one for all, or one for each group of a centre.
    pub shared: Vec<Value>,
    /// Values for single cells, over the shared ones. A later entry wins.
    pub by_cell: Arc<Vec<(usize, Value)>>,
    /// For each entry of `by_cell`, the dimensions by which the user gave it.
    pub given_by: Arc<Vec<DimensionSet>>,
}

impl ParamSpec {
    pub fn new(key: &str, shared: Vec<Value>) -> Self {
        Self { key: key.to_owned(), shared, ..Self::default() }
    }

    /// The shared value, if it is one plain number.
    pub fn as_number(&self) -> Option<f64> {
        match &self.shared[..] {
            [value] => value.as_number(),
            _ => None,
        }
    }

    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.shared.iter().chain(self.by_cell.iter().map(|(_, value)| value)).flat_map(Value::formulas)
    }
}
