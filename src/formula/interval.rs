//! Interval arithmetic: bounds on a program's outputs over a range of its inputs.
//!
//! Bounds are not rounded outward, so they hold to within rounding error.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::operation::{Binary, Unary};
use super::program::{Code, Program, Stage};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Interval {
    const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub(crate) fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub(crate) fn is_point(self) -> bool {
        self.low == self.high
    }

    fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ANYTHING;
        }
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        Self { low, high: values.iter().copied().fold(low, f64::max) }
    }

    fn unary(self, op: Unary) -> Self {
        let ends = Self::around(&[op.apply(self.low), op.apply(self.high)]);
        match op {
            Unary::Abs if self.holds(0.0) => Self { low: 0.0, ..ends },
            Unary::Sqrt | Unary::Log if self.low < 0.0 && self.high >= 0.0 => Self { low: 0.0, ..self }.unary(op),
            Unary::Sin | Unary::Cos => {
                let crest = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let reaches = |phase: f64| ((self.low - phase) / TAU).ceil() * TAU + phase <= self.high;
                Self {
                    low: if reaches(crest + PI) { -1.0 } else { ends.low },
                    high: if reaches(crest) { 1.0 } else { ends.high },
                }
            }
            _ => ends,
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        use Binary::*;
        let [a, b, c, d] =
            [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)]
                .map(|(a, b)| op.apply(a, b));
        let is_single = self.is_point() && other.is_point();
        let overlap = self.low <= other.high && other.low <= self.high;
        match op {
            _ if is_single => Self::around(&[a]),
            Multiply | Share if self == Self::point(0.0) => self,
            Multiply if other == Self::point(0.0) => other,
            Divide | PerHead | Share if other.holds(0.0) && !other.is_point() => Self::ANYTHING,
            Power if self.low < 0.0 && (!other.is_point() || (other.low < 0.0 && self.holds(0.0))) => Self::ANYTHING,
            Power if self.low < 0.0 && self.holds(0.0) => Self::around(&[a, d, 0.0]),
            Equal | NotEqual if overlap => Self { low: 0.0, high: 1.0 },
            // The rest are monotone in each operand.
            _ => Self::around(&[a, b, c, d]),
        }
    }
}

impl Program {
    /// As [`Program::run`], over intervals.
    pub(crate) fn bound(&self, stage: Stage, registers: &mut [Interval]) {
        for operation in self.operations(stage) {
            let a = registers[operation.a as usize];
            let (b, c) = (operation.b as usize, operation.c as usize);
            registers[operation.result as usize] = match operation.code {
                Code::Unary(op) => a.unary(op),
                Code::Binary(op) => a.binary(op, registers[b]),
                Code::Product => a.binary(Binary::Multiply, registers[b]).binary(Binary::Multiply, registers[c]),
                Code::AddProduct => a.binary(Binary::Multiply, registers[b]).binary(Binary::Add, registers[c]),
                Code::If if !a.holds(0.0) => registers[b],
                Code::If if a.is_point() => registers[c],
                Code::If => {
                    Interval::around(&[registers[b].low, registers[b].high, registers[c].low, registers[c].high])
                }
                Code::Steps => {
                    let steps = &self.steps[b];
                    Interval::around(&steps.values[steps.position(a.low)..=steps.position(a.high)])
                }
            };
        }
    }
}
