//! A parameter or starting value as the user gave it: shared by all cells, by age, or for single cells.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::formula::Formula;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Number(f64),
    Formula(Arc<Formula>),
    Schedule(Arc<Schedule>),
}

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
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ParamSpec {
    /// The scenario key of the shared value, or of the first one for a cell.
    pub key: String,
    /// None, one for all, or one for each age group.
    pub shared: Vec<Value>,
    /// Values for single cells, over the shared ones. A later entry wins.
    pub by_cell: Arc<Vec<(usize, Value)>>,
}

impl ParamSpec {
    pub fn new(key: &str, shared: Vec<Value>) -> Self {
        Self { key: key.to_owned(), shared, by_cell: Arc::default() }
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
