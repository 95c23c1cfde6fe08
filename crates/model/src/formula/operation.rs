//! The arithmetic of formulas. Folding and every evaluator share it, so they cannot disagree.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Unary {
    Negate,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Floor,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Division by something that holds `N`: 0 in an empty cell.
    PerHead,
    /// Division by compartments: 0 of nobody is 0.
    Share,
    Power,
    Min,
    Max,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    /// The remainder, with the sign of the divisor. A graph holds it as `a - b * floor(a / b)`.
    Modulo,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Floor => x.floor(),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let truth = |holds: bool| if holds { 1.0 } else { 0.0 };
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::PerHead => select(b, a / b, 0.0),
            Self::Share => select(a, a / b, 0.0),
            Self::Modulo => a - b * (a / b).floor(),
            Self::Power => a.powf(b),
            // Unlike `f64::min`, these pass a NaN on, so that it is reported and not hidden.
            Self::Min => select(truth(a < b || a.is_nan()), a, b),
            Self::Max => select(truth(a > b || a.is_nan()), a, b),
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Greater => truth(a > b),
            Self::GreaterOrEqual => truth(a >= b),
            Self::Equal => truth(a == b),
            Self::NotEqual => truth(a != b),
        }
    }

    pub fn is_comparison(self) -> bool {
        use Binary::*;
        matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual)
    }
}

/// `if(test, yes, no)`: any test other than 0 is true.
#[inline(always)]
pub fn select(test: f64, yes: f64, no: f64) -> f64 {
    if test != 0.0 { yes } else { no }
}
